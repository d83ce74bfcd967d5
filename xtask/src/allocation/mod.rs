//! Input allocation.

mod paper;
mod replicate;
mod study;

use input_alloc::InputFit;
pub use replicate::replicate;
use saem::{Estimate, Statistic};
pub use study::study;

/// The estimate in one block for one crop.
fn estimate(input: &InputFit, block: &str, crop: &str) -> Option<Estimate> {
    let name = format!("{crop}:{}", input.name);
    let mut rows = input.parameters.iter().filter(|row| row.statistic != Statistic::Correlation);
    rows.find(|row| row.block == block && row.name == name).map(|row| row.estimate)
}
