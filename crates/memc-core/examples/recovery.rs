//! Fits synthetic panels, and sets the estimates beside the truth.
//!
//! Usage: `recovery [PANELS] [FARMS]`

use std::collections::BTreeMap;

use memc_core::synthetic;
use saem::{Estimate, Statistic};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |place: usize, default: usize| {
        std::env::args().nth(place).map_or(Ok(default), |text| text.parse())
    };
    let (panels, farms) = (argument(1, 3)?, argument(2, 415)?);
    let mut results: BTreeMap<String, Vec<(f64, Estimate)>> = BTreeMap::new();
    for seed in 1..=panels as u64 {
        let data = synthetic::generate(farms, seed)?;
        let fit = memc_core::fit(&data.panel, &data.settings)?;
        eprintln!(
            "panel {seed}: {} iterations, converged: {}",
            fit.convergence.iterations, fit.convergence.converged
        );
        let flexibilities = data
            .acreage_flexibilities
            .iter()
            .map(|(nest, truth)| ("acreage_flexibility", nest.as_str(), *truth));
        for (block, name, truth) in
            flexibilities.chain([("regime_scale", "all", data.regime_scale)])
        {
            let row = fit.parameters.iter().find(|row| {
                (row.block, row.name.as_str(), row.statistic) == (block, name, Statistic::Mean)
            });
            results
                .entry(format!("{block} {name}"))
                .or_default()
                .extend(row.map(|row| (truth, row.estimate)));
        }
        for (crop, truth) in &data.own_price_elasticities {
            let row =
                fit.elasticities.iter().find(|row| &row.crop == crop && &row.price_of == crop);
            results
                .entry(format!("elasticity {crop}"))
                .or_default()
                .extend(row.map(|row| (*truth, row.acreage)));
        }
    }

    println!("{panels} synthetic panels of {farms} farms. Errors are in percent of the truth.");
    println!(
        "{:34}{:>10}{:>8}{:>8}{:>8}{:>12}{:>10}",
        "", "truth", "bias", "rms", "worst", "std. error", "covered"
    );
    for (name, rows) in results {
        let mean = |value: &dyn Fn(f64, Estimate) -> f64| {
            rows.iter().map(|&(truth, estimate)| value(truth, estimate)).sum::<f64>()
                / rows.len() as f64
        };
        let error = |truth: f64, estimate: Estimate| 100.0 * (estimate.value / truth - 1.0);
        println!(
            "{name:34}{:>10.5}{:>8.1}{:>8.1}{:>8.1}{:>12.1}{:>9.0}%",
            mean(&|truth, _| truth),
            mean(&error),
            mean(&|truth, estimate| error(truth, estimate).powi(2)).sqrt(),
            rows.iter().map(|&(truth, estimate)| error(truth, estimate).abs()).fold(0.0, f64::max),
            mean(&|truth, estimate| 100.0 * estimate.std_error.unwrap_or(f64::NAN) / truth),
            mean(&|truth, estimate| 100.0
                * f64::from(
                    estimate.interval.is_some_and(|(low, high)| (low..=high).contains(&truth))
                )),
        );
    }
    Ok(())
}
