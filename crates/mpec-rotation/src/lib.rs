#![doc = include_str!("../README.md")]

mod data;
mod diagnosis;
mod effects;
mod error;
mod estimator;
mod fit;
mod settings;
pub mod synthetic;
mod transport;

pub use effects::{Doubt, Effect};
pub use error::Error;
pub use farm_numerics::PanelNoise;
pub use farm_numerics::progress::{Observer, Progress};
pub use farm_panel;
pub use fit::{Fit, Sequences, check, fit, fit_observed};
pub use settings::{KnownSequence, Settings};
pub use transport::{Plan, transport};
