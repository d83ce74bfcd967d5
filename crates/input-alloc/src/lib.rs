#![doc = include_str!("../README.md")]

mod error;
mod estimator;
mod fit;
mod least_squares;
mod predict;
mod problem;
mod scoring;
mod settings;
pub mod synthetic;

pub use error::Error;
pub use fit::{Fit, InputFit, OTHER, fit, fit_observed};
pub use predict::CropUse;
pub use scoring::{Accuracy, Score};
pub use settings::Settings;
