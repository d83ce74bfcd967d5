//! The error in each crop's cost, over many panels.

use farm_numerics::mean;
use pmp_calib::synthetic::Design;
use pmp_calib::{Fit, Method, Settings};

use super::FARMS;
use crate::{Outcome, table};

pub fn study(panels: u64, only: &str) -> Outcome {
    let mut rows = Vec::new();
    for (name, spread) in [0.15, 0.4]
        .map(|spread| (format!("spread {spread}"), spread))
        .into_iter()
        .filter(|case| case.0.contains(only))
    {
        let mut design = Design::new(FARMS);
        design.cost_spread = spread;
        let fits = (1..=panels)
            .map(|seed| pmp_calib::fit(&design.draw(seed)?, &Settings::new(Method::TotalCost)))
            .collect::<Result<Vec<Fit>, _>>()?;
        for (crop, crop_name) in fits[0].model.crops().iter().enumerate() {
            let errors = || {
                fits.iter()
                    .map(|fit| fit.validation[crop].estimated / fit.validation[crop].observed - 1.0)
            };
            let covered = fits.iter().map(|fit| {
                (fit.validation[crop].estimated - fit.validation[crop].observed).abs()
                    < farm_numerics::Z_95 * fit.mean_costs[crop].std_error.unwrap_or_default()
            });
            let figures = [
                mean(errors()),
                mean(errors().map(|error| error * error)).map(f64::sqrt),
                errors().map(f64::abs).reduce(f64::max),
                mean(errors().map(|error| f64::from(error.abs() < 0.15))),
                mean(covered.map(f64::from)),
            ];
            rows.push(
                [format!("{name}, {crop_name}")]
                    .into_iter()
                    .chain(figures.map(|share| format!("{:.1}", 100.0 * share.unwrap_or(f64::NAN))))
                    .collect(),
            );
        }
    }
    if rows.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of {FARMS} farms each: the error in each crop's mean cost. All figures are in percent."
    );
    table::print(
        &title,
        &["", "bias", "root mean square", "worst", "panels within 15%", "coverage"],
        &rows,
    );
    Ok(())
}
