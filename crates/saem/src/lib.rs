#![doc = include_str!("../README.md")]

mod chains;
mod engine;
mod error;
mod information;
mod metropolis;
pub mod mixed;
mod model;
mod newton;
mod population;
mod progress;
mod settings;
mod shrinkage;
mod stopping;
mod uncertainty;

pub use engine::{Run, run};
pub use error::Error;
pub use metropolis::RandomWalk;
pub use model::{Direction, Model, Sweep};
pub use population::Population;
pub use progress::{Observer, Progress, Stage, unobserved};
pub use settings::Settings;
pub use shrinkage::Shrinkage;
pub use stopping::Convergence;
pub use uncertainty::{Estimate, Parameter, Range, Statistic, Uncertainty};
