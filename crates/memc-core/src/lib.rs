#![doc = include_str!("../README.md")]

#[cfg(feature = "unstable-bench")]
#[doc(hidden)]
pub mod bench;
mod data;
mod error;
mod errors;
mod estimator;
mod fit;
mod forecast;
mod form;
mod model;
mod regimes;
mod results;
mod scenario;
mod settings;
pub mod synthetic;
mod tree;
mod use_errors;

pub use error::Error;
pub use farm_panel;
pub use farm_policy;
pub use fit::{Fit, check, fit, fit_observed};
pub use forecast::{Forecast, PredictedShare, forecast};
pub use form::{Block, Covariance, FixedCosts, InputMatrix, Intercepts, RegimeChoice, Shrinkage};
pub use model::Model;
pub use results::calibration::Calibration;
pub use results::drivers::Driver;
pub use results::elasticities::Elasticity;
pub use results::slopes::PmpSlopes;
pub use results::summary::{CropShare, FarmParameter, Fitted, Regime};
pub use results::verdict::Identification;
pub use scenario::outcome::{FarmOutcome, Outcome, Quantity, TechnologyShare, Total};
pub use scenario::{RegimeRule, Scenario};
pub use settings::{
    Deflation, Equation, Errors, ExpectedPrice, RegimeProbability, Regimes, Settings,
};
