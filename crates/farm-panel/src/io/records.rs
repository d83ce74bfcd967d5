//! A table that is no panel, such as a list of parcels, read by the same rules.

use std::path::Path;

use super::source::Faults;
use super::table::Table;
use super::{DecimalMark, numbers};
use crate::{Error, names};

/// The rows of one file.
pub struct Records(Table);

impl Records {
    /// Reads the file at `path`, which is relative to `folder`.
    ///
    /// # Errors
    /// If it cannot be read, or is no table.
    pub fn open(folder: &Path, path: &Path) -> Result<Self, Error> {
        Table::open(folder, path).map(Self)
    }

    fn column(&self, name: &str) -> Result<usize, Error> {
        self.0.column(name)?.ok_or_else(|| Error::File {
            file: self.0.file.clone(),
            problem: format!(
                "there is no column `{name}`. {}",
                names::suggest(name, &self.0.headers)
            ),
        })
    }

    fn parsed<'a, T>(
        &'a self,
        column: usize,
        kind: &str,
        parse: impl Fn(&'a str) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let mut faults = Faults::default();
        let values = (0..self.0.rows()).filter_map(|row| {
            let value = parse(self.0.cell(column, row));
            if value.is_none() {
                faults.add(format!("{} is not {kind}", self.0.describe(column, row)));
            }
            value
        });
        let values = values.collect();
        faults.into_result().map(|()| values)
    }

    /// A column of names.
    ///
    /// # Errors
    /// If there is no such column, or a cell is empty. Likewise for the others.
    pub fn texts(&self, name: &str) -> Result<Vec<&str>, Error> {
        self.parsed(self.column(name)?, "a name", |cell| Some(cell).filter(|cell| !cell.is_empty()))
    }

    /// A column of years.
    ///
    /// # Errors
    /// If a cell is no year.
    pub fn years(&self, name: &str) -> Result<Vec<i32>, Error> {
        self.parsed(self.column(name)?, "a year, such as 2011", numbers::parse_year)
    }

    /// A column of quantities.
    ///
    /// # Errors
    /// If a cell is no finite number of zero or more.
    pub fn quantities(&self, name: &str, decimal: Option<DecimalMark>) -> Result<Vec<f64>, Error> {
        let column = self.column(name)?;
        let mark = decimal.map_or_else(|| numbers::decimal_mark(&self.0, column), Ok)?;
        self.parsed(column, "a number of zero or more", |cell| {
            numbers::parse(cell, mark).filter(|value| (0.0..f64::INFINITY).contains(value))
        })
    }
}
