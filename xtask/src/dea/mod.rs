//! Network DEA.

mod inference;
mod replicate;
mod study;

pub use inference::coverage;
pub use replicate::{FAULTS, replicate};
pub use study::study;
