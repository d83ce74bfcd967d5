//! A table that is no panel, such as a list of parcels, read by the same rules.

use std::path::Path;

use super::faults::{self, Faults};
use super::formats::Search;
use super::named::Named;
use super::table::Table;
use super::years::{self, Years};
use super::{DecimalMark, Frame, fadn, formats, notation, numbers};
use crate::{Error, names};

/// The rows of one file.
pub struct Records {
    table: Table,
    sheet: Option<String>,
}

impl Records {
    /// Reads the file or the pattern at `path`, which is relative to `folder`. Of a workbook, it
    /// takes the sheet with the column `key`, or else the largest.
    ///
    /// # Errors
    /// If it cannot be read, or is no table.
    pub fn open(folder: &Path, path: &Path, key: Option<&str>) -> Result<Self, Error> {
        let search = Search { key, named: Named::usual(key), ..Search::default() };
        formats::open(folder, &[path.to_owned()], &search)
            .map(|(table, sheet)| Self { table, sheet })
    }

    /// The rows of a frame.
    ///
    /// # Errors
    /// If it has none, or is over a limit.
    pub fn of_frame(frame: &Frame) -> Result<Self, Error> {
        Ok(Self { table: frame.to_table()?, sheet: None })
    }

    /// The sheet that was taken, if there were several.
    pub fn sheet(&self) -> Option<&str> {
        self.sheet.as_deref()
    }

    /// The columns' names.
    pub fn headers(&self) -> &[String] {
        &self.table.headers
    }

    /// The cells of the column at this place in the headers, with `None` for a missing value.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        let cells = self
            .table
            .columns
            .get(column)
            .into_iter()
            .flat_map(|cells| (0..cells.len()).map(|row| cells.name(row)));
        cells.map(|cell| Some(cell).filter(|cell| !notation::is_missing(cell)))
    }

    /// The same cells as numbers, with `None` for what is missing or no number. A decimal mark that
    /// the file leaves open is taken for a point, so they serve only for a first look.
    pub fn numbers(&self, column: usize) -> impl Iterator<Item = Option<f64>> {
        let cells = self.table.columns.get(column);
        let decided = cells.and_then(|_| self.table.numbers(column, None).ok());
        (0..cells.map_or(0, |cells| cells.len())).map(move |row| {
            let value = match &decided {
                Some(number) => number(row),
                None => numbers::read(cells?.content(row), DecimalMark::Point),
            };
            value.filter(|value| !value.is_nan())
        })
    }

    /// The crops of a FADN extract that have a harvest and a price, each with its share of the land,
    /// from the largest down. `None` if the file has no area under FADN's names.
    pub fn fadn_crops(&self) -> Option<Vec<(String, f64)>> {
        fadn::sold_crops(&self.table)
    }

    fn column(&self, name: &str) -> Result<usize, Error> {
        self.table.column(name)?.ok_or_else(|| Error::File {
            file: self.table.file.clone(),
            problem: format!(
                "there is no column `{name}`. {}",
                names::suggest(name, &self.table.headers)
            ),
        })
    }

    fn parsed<T>(
        &self,
        column: usize,
        kind: &str,
        parse: impl Fn(usize) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let mut faults = Faults::default();
        let values = (0..self.table.rows()).filter_map(|row| {
            let value = parse(row);
            if value.is_none() {
                faults.add([0, column, row], || {
                    format!("{} is not {kind}", self.table.describe(column, row))
                });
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
        let column = self.column(name)?;
        self.table.check_names(column)?;
        self.parsed(column, "a name", |row| {
            Some(self.table.cell(column, row)).filter(|cell| !cell.is_empty())
        })
    }

    /// A column of years.
    ///
    /// # Errors
    /// If a cell is no year.
    pub fn years(&self, name: &str) -> Result<Vec<i32>, Error> {
        let column = self.column(name)?;
        let years = self.parsed(column, "a year, such as 2011", |row| {
            years::read(self.table.columns[column].content(row))
        })?;
        let (faulty, _) = Years::count(years.iter().copied()).faulty().unwrap_or_default();
        self.parsed(column, "a year of four digits", |row| {
            Some(years[row]).filter(|year| !faulty.contains(year))
        })
    }

    /// A column of quantities.
    ///
    /// # Errors
    /// If a cell is no finite number of zero or more.
    pub fn quantities(&self, name: &str, decimal: Option<DecimalMark>) -> Result<Vec<f64>, Error> {
        let column = self.column(name)?;
        let number = self.table.numbers(column, decimal)?;
        self.parsed(column, "a number of zero or more", |row| {
            faults::judge(number(row), false).ok().filter(|value| !value.is_nan())
        })
    }
}
