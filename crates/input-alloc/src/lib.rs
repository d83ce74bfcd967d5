#![doc = include_str!("../README.md")]

mod allocate;
mod correlated;
mod curve;
mod data;
mod diagnosis;
mod error;
mod estimator;
mod fit;
mod input_settings;
mod predict;
mod scoring;
mod settings;
pub mod synthetic;

pub use error::Error;
pub use farm_panel;
pub use fit::{Fit, InputFit, OTHER, check, fit, fit_observed};
pub use input_settings::{Distribution, InputSettings};
pub use predict::CropUse;
pub use scoring::{Accuracy, Score};
pub use settings::{Errors, Method, Prediction, Settings, Shrinkage, Weighting};
