#![doc = include_str!("../README.md")]

mod calibration;
mod data;
mod error;
mod finding;
mod fit;
mod model;
mod response;
mod scenario;
mod screening;
mod settings;
pub mod synthetic;
mod validation;

pub use error::Error;
pub use farm_numerics::progress::{Observer, Progress};
pub use farm_panel;
pub use farm_policy;
pub use finding::{Finding, Kind};
pub use fit::{CropCost, Fit, MeanCost, Rent, check, fit, fit_observed};
pub use model::Model;
pub use scenario::{Adoption, FarmOutcome, Outcome, Scenario, Total};
pub use settings::{Form, Method, Resource, Rule, Settings, Slopes, Source};
pub use validation::Validation;
