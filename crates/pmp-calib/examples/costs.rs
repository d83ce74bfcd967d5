//! Estimates each crop's cost from the total costs of synthetic farms, and sets the truth beside it.

use pmp_calib::{Method, Settings, synthetic};

fn main() -> Result<(), pmp_calib::Error> {
    let fit =
        pmp_calib::fit(&synthetic::Design::new(738).draw(1)?, &Settings::new(Method::TotalCost))?;
    println!("Cost per tonne on synthetic farms\n{:12} {:>8} {:>9}", "crop", "truth", "estimate");
    for row in fit.validation.iter().filter(|row| row.region.is_none() && row.size.is_none()) {
        println!("{:12} {:8.1} {:9.1}", fit.model.crops()[row.crop], row.observed, row.estimated);
    }
    fit.warnings.iter().for_each(|warning| println!("Warning: {warning}"));
    Ok(())
}
