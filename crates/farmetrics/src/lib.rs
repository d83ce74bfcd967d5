#![doc = include_str!("../README.md")]

// The modules are in layers, and each uses only those below it. `docs/architecture.md` lists them.
mod cli;
mod commands;
mod comparison;
mod demo;
mod disclosure;
mod document;
mod error;
mod findings;
mod folder;
mod init;
mod library;
mod model;
mod models;
mod options;
mod output;
mod scenario;
mod schema;
mod sheet;
mod spec;
mod study;
mod summary;
mod validation;

pub use cli::command_line;
pub use commands::{check, compare, fit, simulate, validate};
pub use demo::{Synthetic, demo};
pub use error::Error;
pub use farm_panel::io::{Column, Frame};
pub use init::init;
pub use library::{Description, Results, Scenario, Spec, open};
pub use model::Model;
pub use options::{Export, Options, Step};
pub use schema::{scenario_schema, spec_schema};
pub use study::run;
pub use summary::{Status, Summary};
pub use validation::Holdout;
