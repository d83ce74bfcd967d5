//! The multi-crop model.

mod cross_section;
mod real_panels;
mod replicate;
mod shuffle;
mod study;
mod totals;

pub use cross_section::corner_solutions;
use memc_core::synthetic::Synthetic;
use memc_core::{Elasticity, Fit, FixedCosts, Settings};
pub use replicate::replicate;
use saem::{Estimate, Statistic};
pub use study::{StudyOptions, study};

use crate::Outcome;
use crate::replication::{Fault, Found, Trial};

const NO_FIXED_COSTS: Fault = Fault::Setting("it leaves out the fixed costs");
pub const FAULTS: [Fault; 6] =
    [Fault::Units, Fault::Noise, Fault::Rows, Fault::Prices, Fault::Areas, NO_FIXED_COSTS];

fn fit(data: &Synthetic, mut settings: Settings, trial: Trial) -> Outcome<Fit> {
    if trial.has(NO_FIXED_COSTS) {
        settings = settings.with_fixed_costs(FixedCosts::None);
    }
    let fit = memc_core::fit(&*trial.read(&data.panel, &[])?, &settings)?;
    trial.require(fit.convergence.converged)?;
    Ok(fit)
}

/// The percent of the farm-years that grow a set of crops, and the percent that the fit predicts.
fn frequency(fit: &Fit, crops: &str) -> Found {
    let regime = fit.regimes.iter().find(|regime| regime.crops.join(" + ") == crops);
    Found::plain(
        regime.map(|regime| 100.0 * regime.observed),
        regime.map(|regime| 100.0 * regime.predicted),
    )
}

/// A parameter's standard deviation, or else its mean or its common value.
fn estimate(fit: &Fit, block: &str, name: &str, is_sd: bool) -> Option<Estimate> {
    let mut rows = fit.parameters.iter().filter(|row| row.block == block && row.name == name);
    rows.find(|row| (row.statistic == Statistic::Sd) == is_sd).map(|row| row.estimate)
}

fn own_price<'a>(fit: &'a Fit, crop: &str) -> Option<&'a Elasticity> {
    fit.elasticities.iter().find(|row| row.crop == crop && row.price_of == crop)
}
