#![doc = include_str!("../README.md")]

mod bootstrap;
mod chains;
mod covariance_prior;
mod damping;
mod engine;
mod error;
mod information;
mod likelihood;
mod link;
mod metropolis;
pub mod mixed;
mod model;
mod newton;
mod population;
mod posterior;
mod progress;
mod schedule;
mod settings;
mod stopping;
mod uncertainty;

pub use bootstrap::{Bootstrap, bootstrap};
pub use covariance_prior::CovariancePrior;
pub use engine::{Run, run};
pub use error::Error;
pub use farm_inference::{Estimate, Range};
pub use likelihood::Likelihood;
pub use link::Link;
pub use metropolis::RandomWalk;
pub use model::{Direction, Draw, Model, Sweep};
pub use population::Population;
pub use posterior::{Posterior, UnitChain, UnitDraw};
pub use progress::{Observer, Progress, Stage, unobserved};
pub use schedule::Effort;
pub use settings::Settings;
pub use stopping::Convergence;
pub use uncertainty::{Parameter, Statistic, Uncertainty};
