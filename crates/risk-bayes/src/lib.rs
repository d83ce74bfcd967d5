#![doc = include_str!("../README.md")]

mod covariance;
mod data;
mod diagnosis;
mod doubts;
mod error;
mod farm;
mod fit;
mod laplace;
mod model;
mod parameters;
mod portfolio;
mod posterior;
mod prior;
mod scenario;
mod settings;
pub mod synthetic;

pub use covariance::nearest_positive_definite;
pub use error::Error;
pub use farm_numerics::PanelNoise;
pub use farm_numerics::progress::{Observer, Progress};
pub use farm_panel;
pub use farm_policy;
pub use fit::{Fit, Parameter, check, fit, fit_observed};
pub use model::{CostTerms, Model};
pub use portfolio::Portfolio;
pub use prior::{Prior, Subject};
pub use scenario::{FarmOutcome, Outcome, Scenario, Spread, Total};
pub use settings::{Likelihood, PlannedYield, Settings, Trend};
