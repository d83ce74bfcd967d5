#![doc = include_str!("../README.md")]

pub mod dense;
pub mod factor;
mod lanes;
mod noise;
pub mod normal;
pub mod p_value;
pub mod padded;
pub mod progress;
pub mod quadratic;
mod serial;
mod stream;
pub mod student;

pub use lanes::{LANES, Lanes, instruction_set, vectorised};
pub use noise::PanelNoise;
pub use serial::SerialCorrelation;
pub use stream::Stream;

/// The standard normal quantile at 97.5%: the half-width of a 95% interval, in standard errors.
pub const Z_95: f64 = 1.959_963_984_540_054;

/// The mean of the values that are not NaN, or `None` if there is none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let known = values.into_iter().filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The logarithm of the gamma function, for a positive argument.
pub fn log_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}
