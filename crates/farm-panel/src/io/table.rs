//! A table from one file or several, and the places of its cells.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::OnceLock;

use super::cells::Cells;
use super::formats::limits;
use super::{DecimalMark, numbers};
use crate::{Error, names};

/// What a format's reader finds.
#[derive(Default)]
pub(super) struct Sheet {
    /// Its name, if its file has others.
    pub name: Option<String>,
    pub headers: Vec<String>,
    pub columns: Vec<Cells>,
    /// Each row's number, as the file's own program shows it.
    pub row_numbers: Vec<u32>,
    pub is_split_by_commas: bool,
    /// Each goes after the file's name.
    pub warnings: Vec<String>,
}

impl Sheet {
    pub fn new(headers: Vec<String>) -> Result<Self, String> {
        limits::check_shape(0, headers.len())?;
        let headers: Vec<String> = headers.iter().map(|name| name.trim().to_owned()).collect();
        Ok(Self {
            columns: headers.iter().map(|_| Cells::default()).collect(),
            headers,
            ..Self::default()
        })
    }

    pub fn size(&self) -> u64 {
        self.columns.iter().map(Cells::size).sum()
    }

    /// Ends a row whose cells have been added, within a `budget` of bytes.
    pub fn end_row(&mut self, number: usize, budget: limits::Budget) -> Result<(), String> {
        self.row_numbers.push(number as u32);
        limits::check_shape(self.row_numbers.len() as u64, 0)?;
        budget.check(self.size())
    }
}

/// The rows that came from one sheet.
#[derive(Clone)]
pub(super) struct Part {
    pub file: String,
    pub rows: Range<usize>,
    pub is_split_by_commas: bool,
    /// The columns that it has.
    columns: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Table {
    /// The path as the user wrote it.
    pub file: String,
    pub headers: Vec<String>,
    pub warnings: Vec<String>,
    pub parts: Vec<Part>,
    pub columns: Vec<Cells>,
    folded: Vec<String>,
    /// For each column, the mark of each part.
    marks: Vec<OnceLock<Result<Vec<DecimalMark>, Error>>>,
    row_numbers: Vec<u32>,
}

impl Table {
    pub fn new(file: String) -> Self {
        Self {
            file,
            headers: Vec::new(),
            warnings: Vec::new(),
            parts: Vec::new(),
            columns: Vec::new(),
            folded: Vec::new(),
            marks: Vec::new(),
            row_numbers: Vec::new(),
        }
    }

    /// Puts a sheet below the rows that are there. Columns are matched by name.
    pub fn stack(&mut self, file: &str, sheet: Sheet) -> Result<(), Error> {
        let file =
            sheet.name.as_ref().map_or(file.to_owned(), |name| format!("{file}, sheet `{name}`"));
        let fail = |problem: String| Error::File { file: file.clone(), problem };
        if sheet.row_numbers.is_empty() {
            return Err(fail("the file has a header and no rows of data".to_owned()));
        }
        let (start, end) = (self.rows(), self.rows() + sheet.row_numbers.len());
        let mut free: HashMap<String, Vec<usize>> = HashMap::new();
        self.folded
            .iter()
            .enumerate()
            .rev()
            .for_each(|(column, name)| free.entry(name.clone()).or_default().push(column));
        let places: Vec<Option<usize>> =
            sheet.headers.iter().map(|name| free.get_mut(&names::fold(name))?.pop()).collect();
        let width = self.columns.len() + places.iter().filter(|place| place.is_none()).count();
        let padding = 4 * (end * width - start * self.columns.len() - (end - start) * places.len());
        limits::check_shape(end as u64, width).map_err(fail)?;
        limits::Budget::ALL
            .check(
                self.columns.iter().map(Cells::size).sum::<u64>() + sheet.size() + padding as u64,
            )
            .map_err(fail)?;

        let mut columns = Vec::new();
        for ((name, cells), place) in sheet.headers.into_iter().zip(sheet.columns).zip(places) {
            let column = place.unwrap_or_else(|| self.add_column(name));
            match start {
                0 => self.columns[column] = cells,
                _ => self.columns[column].append(&cells),
            }
            columns.push(column);
        }
        self.columns.iter_mut().for_each(|cells| cells.pad(end));
        self.row_numbers.extend(sheet.row_numbers);
        self.warnings.extend(sheet.warnings.iter().map(|warning| format!("{file} {warning}")));
        self.parts.push(Part {
            file,
            rows: start..end,
            is_split_by_commas: sheet.is_split_by_commas,
            columns,
        });
        Ok(())
    }

    fn add_column(&mut self, name: String) -> usize {
        let mut cells = Cells::default();
        cells.pad(self.rows());
        self.folded.push(names::fold(&name));
        self.headers.push(name);
        self.columns.push(cells);
        self.marks.push(OnceLock::new());
        self.columns.len() - 1
    }

    /// Replaces the column at `place`, or adds one if that is past the last.
    pub fn set_column(&mut self, place: usize, name: &str, cells: Cells) {
        let is_new = place >= self.columns.len();
        let column = if is_new { self.add_column(name.to_owned()) } else { place };
        (self.columns[column], self.marks[column]) = (cells, OnceLock::new());
        for part in self.parts.iter_mut().filter(|part| !part.columns.contains(&column)) {
            part.columns.push(column);
        }
    }

    /// Adds a column that is worked out from others, unless there is one of that name.
    pub fn derive(&mut self, name: String, values: impl Iterator<Item = f64>) {
        if !self.folded.contains(&names::fold(&name)) {
            let mut cells = Cells::default();
            values.for_each(|value| {
                if value.is_finite() { cells.push_number(value) } else { cells.push_clean("") }
            });
            self.set_column(self.columns.len(), &name, cells);
        }
    }

    pub fn rows(&self) -> usize {
        self.row_numbers.len()
    }

    #[inline]
    pub fn cell(&self, column: usize, row: usize) -> &str {
        self.columns[column].name(row)
    }

    /// The column of this name, whatever its case.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Error> {
        let folded = names::fold(name);
        let mut found = (0..self.folded.len())
            .filter(|&column| self.folded[column] == folded && !folded.is_empty());
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(Error::File {
                file: self.file.clone(),
                problem: format!(
                    "columns {} and {} are both named `{name}`",
                    first + 1,
                    second + 1
                ),
            }),
            (first, _) => Ok(first),
        }
    }

    /// The first of the stacked files that lacks a column.
    pub fn lacking(&self, column: usize) -> Option<&str> {
        self.parts
            .iter()
            .find(|part| !part.columns.contains(&column))
            .map(|part| part.file.as_str())
    }

    fn part_of(&self, row: usize) -> usize {
        self.parts.partition_point(|part| part.rows.end <= row)
    }

    /// A column's number in each row: NaN if it is missing, and `None` if it is no number.
    pub fn numbers(
        &self,
        column: usize,
        given: Option<DecimalMark>,
    ) -> Result<impl Fn(usize) -> Option<f64> + Sync, Error> {
        let marks = match given {
            Some(mark) => vec![mark; self.parts.len()],
            None => self.marks[column]
                .get_or_init(|| {
                    self.parts
                        .iter()
                        .map(|part| numbers::decimal_mark(self, part, column))
                        .collect()
                })
                .clone()?,
        };
        let cells = &self.columns[column];
        Ok(move |row: usize| {
            numbers::read(
                cells.content(row),
                if marks.len() == 1 { marks[0] } else { marks[self.part_of(row)] },
            )
        })
    }

    /// A row's place, for a message.
    pub fn place(&self, row: usize) -> String {
        format!("{}, row {}", self.parts[self.part_of(row)].file, self.row_numbers[row])
    }

    /// A cell's file, row, column and text, for a message.
    pub fn describe(&self, column: usize, row: usize) -> String {
        let text: String = self.cell(column, row).chars().take(40).collect();
        format!("{}, column `{}`: `{text}`", self.place(row), self.headers[column])
    }

    /// The error for two rows that are both about `key`.
    pub fn repeated(&self, key: String, first: usize, second: usize) -> Error {
        const SHOWN: usize = 8;
        let show = |row: usize| {
            let cells: Vec<&str> =
                (0..self.headers.len().min(SHOWN)).map(|column| self.cell(column, row)).collect();
            format!(
                "{}: {}{}",
                self.place(row),
                cells.join(", "),
                if self.headers.len() > SHOWN { ", ..." } else { "" }
            )
        };
        Error::Repeated { key, first: show(first), second: show(second) }
    }
}
