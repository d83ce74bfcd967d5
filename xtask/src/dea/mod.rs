//! Network DEA.

mod replicate;
mod study;

pub use replicate::replicate;
pub use study::study;
