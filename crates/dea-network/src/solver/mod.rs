//! The simplex method for programs with few rows and a column for every farm.
//!
//! `columns` holds and prices the farms, `program` the rest of one farm's program, and `basis` the
//! algebra. `start` makes the first basis, `simplex` pivots, and
//! `proof` checks where it ends against the data.

mod basis;
mod columns;
mod program;
mod proof;
mod simplex;
mod start;

pub(crate) use columns::{Columns, Pool};
pub(crate) use program::{Block, Extra, Program, Row};
pub(crate) use simplex::{ATTEMPTS, End, Goal, Simplex, Variable};
