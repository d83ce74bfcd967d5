//! The crate, through its public interface.

mod awkward;
mod cancel;
mod recovery;
mod transport;

use farm_panel::{Input, Panel};
use mpec_rotation::synthetic::Design;
use ndarray::{Array2, Axis};

fn quiet(farms: usize) -> Design {
    let mut design = Design::new(farms);
    (design.yield_noise, design.input_noise) = (0.3, 0.1);
    design
}

/// Some of a panel's rows, with each array changed by its name.
fn rebuilt(
    panel: &Panel,
    rows: &[usize],
    change: impl Fn(&str, &mut Array2<f64>),
) -> farm_panel::PanelBuilder {
    let part = |name: &str, array: &Array2<f64>| {
        let mut array = array.select(Axis(0), rows);
        change(name, &mut array);
        array
    };
    let keys = rows.iter().enumerate().map(|(place, &row)| {
        let repeats = rows[..place].iter().filter(|&&other| other == row).count();
        (format!("{}{}", panel.farm_of(row), "+".repeat(repeats)), panel.years()[row])
    });
    let builder = Panel::builder(keys, panel.crops(), part("area", panel.area()))
        .yields(part("yield", panel.yields().unwrap()))
        .prices(part("price", panel.prices().unwrap()));
    panel.inputs().iter().fold(builder, |builder, original| {
        let mut input = Input::new(&original.name);
        input.uses = Some(part(&original.name, original.uses.as_ref().unwrap()));
        input.prices =
            Some(part(&format!("{} price", original.name), original.prices.as_ref().unwrap()));
        builder.input(input)
    })
}

fn all_rows(panel: &Panel) -> Vec<usize> {
    (0..panel.years().len()).collect()
}
