#![doc = include_str!("../README.md")]

#[cfg(feature = "unstable-bench")]
#[doc(hidden)]
pub mod bench;
mod data;
mod error;
mod estimator;
mod fit;
mod model;
mod regimes;
mod results;
mod settings;
pub mod synthetic;
mod tree;

pub use error::Error;
pub use fit::{Fit, fit, fit_observed};
pub use model::Model;
pub use results::elasticities::Elasticity;
pub use results::scenario::{FarmOutcome, Outcome, Quantity, Scenario, Total};
pub use results::summary::{CropShare, FarmParameter, Fitted, Regime};
pub use settings::{Deflation, ExpectedPrice, Settings};
