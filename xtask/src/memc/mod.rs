//! The multi-crop model.

mod cross_section;
mod real_panels;
mod replicate;
mod shuffle;
mod study;

pub use cross_section::corner_solutions;
use memc_core::{Elasticity, Fit};
pub use replicate::replicate;
use saem::{Estimate, Statistic};
pub use study::{StudyOptions, study};

/// A parameter's standard deviation, or else its mean or its common value.
fn estimate(fit: &Fit, block: &str, name: &str, is_sd: bool) -> Option<Estimate> {
    let mut rows = fit.parameters.iter().filter(|row| row.block == block && row.name == name);
    rows.find(|row| (row.statistic == Statistic::Sd) == is_sd).map(|row| row.estimate)
}

fn own_price<'a>(fit: &'a Fit, crop: &str) -> Option<&'a Elasticity> {
    fit.elasticities.iter().find(|row| row.crop == crop && row.price_of == crop)
}
