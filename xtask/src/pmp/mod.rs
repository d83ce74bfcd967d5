//! Costs from totals.

mod replicate;
mod study;

pub use replicate::replicate;
pub use study::study;

const FARMS: usize = 738;
