//! Fits a synthetic panel, raises the price of peas, and sets the results beside the truth.
//!
//! Usage: `peas [FARMS]`

use memc_core::{Quantity, Scenario, synthetic};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let farms: usize = std::env::args().nth(1).map_or(Ok(415), |text| text.parse())?;
    let data = synthetic::generate(farms, 1)?;
    let fit = memc_core::fit(&data.panel, &data.settings)?;
    println!(
        "{farms} synthetic farms. Converged: {}. {:?}",
        fit.convergence.converged, fit.warnings
    );

    let outcomes =
        fit.model.simulate(&[Scenario::default().with_price("pea", "+40%".parse()?)], None)?;
    let pea = fit.model.crops().iter().position(|crop| crop == "pea").ok_or("nobody grows peas")?;
    let [before, after] = [1.0, 1.4].map(|factor| {
        let [present, new] = data.truth.areas(pea, factor);
        present + new
    });
    println!(
        "Peas at +40%: the change in each area, in percent.\n{:12}{:>10}{:>10}{:>12}",
        "", "truth", "estimate", "std. error"
    );
    for (crop, total) in
        outcomes[0].totals.iter().filter(|total| total.quantity == Quantity::Area).enumerate()
    {
        let change = total.percent_change.ok_or("a crop has no area")?;
        let error = change.std_error.map(|error| format!("{error:.1}")).unwrap_or_default();
        println!(
            "{:12}{:>10.1}{:>10.1}{error:>12}",
            total.crop,
            100.0 * (after[crop] / before[crop] - 1.0),
            change.value
        );
    }
    Ok(())
}
