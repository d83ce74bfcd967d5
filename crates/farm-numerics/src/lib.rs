#![doc = include_str!("../README.md")]

pub mod dense;
pub mod factor;
mod lanes;
pub mod normal;
mod serial;
mod stream;

pub use lanes::{LANES, Lanes, instruction_set, vectorised};
pub use serial::SerialCorrelation;
pub use stream::Stream;

/// The standard normal quantile at 97.5%: the half-width of a 95% interval, in standard errors.
pub const Z_95: f64 = 1.959_963_984_540_054;
