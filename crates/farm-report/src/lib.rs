#![doc = include_str!("../README.md")]

mod chart;
mod export;
mod latex;
mod number;
mod page;
mod table;

pub use chart::{Bar, Chart};
pub use number::{exact, rounded};
pub use page::{Page, Section};
pub use table::{Cell, Table, restore_text, write_csv};

/// A table or a chart could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is NaN or infinite, which is never a result.
    #[error("the column `{0}` holds a number that is not finite")]
    NotFinite(String),
    /// The library that writes it failed.
    #[error("{0}")]
    Writer(String),
}
