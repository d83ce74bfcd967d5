//! Builds a small synthetic panel, and prints each farm-year's share of wheat.

use farm_panel::Panel;
use ndarray::array;

fn main() -> Result<(), farm_panel::Error> {
    let area = array![[30.0, 0.0], [12.0, 8.0], [10.0, 10.0]];
    let panel = Panel::builder([("b", 2020), ("a", 2021), ("a", 2020)], ["barley", "wheat"], area)
        .build()?;
    for (row, areas) in panel.area().rows().into_iter().enumerate() {
        println!("{}: {:.0}% wheat", panel.describe(row), 100.0 * areas[1] / areas.sum());
    }
    Ok(())
}
