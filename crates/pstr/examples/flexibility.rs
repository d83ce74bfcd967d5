//! Fits a transition for each of 714 synthetic dairy farms, and sets the truth beside it.

use pstr::synthetic::Design;

fn main() -> Result<(), pstr::Error> {
    let mut design = Design::new(714);
    design.noise = 0.02;
    let data = design.draw(1)?;
    let fit = pstr::fit(&data.panel, &data.settings)?;
    println!("{:16} {:>8} {:>9} {:>11}", "Synthetic data", "truth", "estimate", "std. error");
    for truth in data.parameters.iter().filter(|row| row.block == "transition") {
        for row in fit
            .parameters
            .iter()
            .filter(|row| (&row.name, row.statistic) == (&truth.name, truth.statistic))
        {
            let name = format!("{} {}", row.name, row.statistic.name());
            let error =
                row.estimate.std_error.map(|error| format!("{error:.3}")).unwrap_or_default();
            println!(
                "{name:16} {:8.3} {:9.3} {error:>11}",
                truth.estimate.value, row.estimate.value
            );
        }
    }
    fit.warnings.iter().for_each(|warning| println!("Warning: {warning}"));
    Ok(())
}
