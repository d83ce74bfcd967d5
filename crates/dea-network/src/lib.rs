#![doc = include_str!("../README.md")]

mod analyses;
mod data;
mod detail;
mod diagnosis;
mod error;
mod fit;
mod means;
mod network;
mod scoring;
mod settings;
mod solver;
pub mod synthetic;

pub use analyses::{
    Change, Coefficient, Component, CorrectedMean, CorrectedScore, EconomicEfficiency, Interval,
    MeanChange, OptimalQuantity, Returns, ReturnsTest, Scale, SecondStage, SuperEfficiency,
};
pub use data::PriceIndex;
pub use detail::{Abatement, Detail, Peer, ProcessScore, Split, Target};
pub use error::Error;
pub use farm_inference::Estimate;
pub use farm_panel;
pub use fit::{Fit, Progress, check, fit, fit_cancellable, fit_observed};
pub use means::Mean;
pub use network::{Process, Role, Term};
pub use scoring::{Class, Score, Status};
pub use settings::{Analysis, Frontier, PricesBy, ReturnsToScale, Settings};
