#![doc = include_str!("../README.md")]

mod average;
mod builder;
mod change;
mod error;
mod fill;
pub mod gaps;
pub mod gross;
#[cfg(feature = "io")]
pub mod io;
pub mod menu;
pub mod names;
mod note;
mod panel;
mod payments;
pub mod prices;
pub mod weights;

pub use builder::PanelBuilder;
pub use change::Change;
pub use error::Error;
pub use note::{Action, Note, Review};
pub use panel::{Control, Input, Label, Panel, Variable};

/// The most crops that a panel can hold. A set of crops is then one 64-bit word.
pub const MAX_CROPS: usize = 64;
