#![doc = include_str!("../README.md")]

mod data;
mod diagnosis;
mod error;
mod fit;
mod fixed;
mod hypotheses;
mod minimise;
mod random;
mod response;
mod results;
mod settings;
mod span;
pub mod synthetic;

pub use error::Error;
pub use farm_numerics::PanelNoise;
pub use farm_panel;
pub use fit::{Fit, check, fit, fit_observed};
pub use hypotheses::{Hypothesis, Test};
pub use response::{FarmResponse, Model, Outcome, Response, Scenario, Step};
pub use results::{Curve, Elasticity, Farm, Group};
pub use settings::{Equation, Settings, Transition, TransitionVariable};
