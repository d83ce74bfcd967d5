//! Panel smooth transition regression.

mod replicate;
mod study;

pub use replicate::replicate;
use saem::{Estimate, Parameter, Statistic};
pub use study::study;

/// The paper's number of farms.
const FARMS: usize = 714;

/// A parameter's standard deviation, or else its mean or its common value.
fn find(parameters: &[Parameter], block: &str, name: &str, is_sd: bool) -> Option<Estimate> {
    let mut rows = parameters.iter().filter(|row| row.block == block && row.name == name);
    rows.find(|row| (row.statistic == Statistic::Sd) == is_sd).map(|row| row.estimate)
}
