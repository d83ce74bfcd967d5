#![doc = include_str!("../README.md")]

mod check;
mod demo;
mod document;
mod error;
mod folder;
mod init;
mod models;
mod options;
mod output;
mod results;
mod run;
mod scenario;
mod schema;
mod sheet;
mod spec;
mod summary;

pub use check::{Description, check};
pub use demo::demo;
pub use error::Error;
pub use init::init;
pub use models::Model;
pub use options::{Options, Step};
pub use output::Export;
pub use run::{fit, simulate};
pub use schema::{scenario_schema, spec_schema};
pub use summary::{Status, Summary};
