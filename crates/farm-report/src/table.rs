//! Tidy tables, and their CSV.

use std::io::Write;

use crate::{Error, number};

/// What a spreadsheet takes for the start of a formula, and the mark that stops it doing so.
const ACTIVE: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// One cell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    Empty,
    /// Text.
    Text(String),
    /// A count or a year.
    Integer(i64),
    /// A number.
    Number(f64),
}

macro_rules! cell_from {
    ($($type:ty, $value:ident => $cell:expr;)*) => {$(
        impl From<$type> for Cell {
            fn from($value: $type) -> Self {
                $cell
            }
        }
    )*};
}
cell_from! {
    &str, text => Self::Text(text.to_owned());
    &String, text => Self::Text(text.clone());
    String, text => Self::Text(text);
    i32, number => Self::Integer(number.into());
    usize, number => Self::Integer(number as i64);
    bool, truth => Self::Text(truth.to_string());
    f64, number => Self::Number(number);
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// A row of cells, from values of any of their types.
#[macro_export]
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$($crate::Cell::from($value)),*] };
}

/// A table with named columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(crate) headers: Vec<String>,
    pub(crate) rows: Vec<Vec<Cell>>,
    pub(crate) title: Option<String>,
    pub(crate) has_total: bool,
}

impl Table {
    /// An empty table.
    pub fn new(headers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            headers: headers.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
            title: None,
            has_total: false,
        }
    }

    /// A table with these rows.
    pub fn with_rows(
        headers: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self { rows: rows.into_iter().collect(), ..Self::new(headers) }
    }

    /// Gives it a title, which says what it holds and in which unit. Each column of a table with a title is in one
    /// unit, and so is always shown with one number of decimals.
    #[must_use]
    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: Some(title.into()), ..self }
    }

    /// Adds a last row, which is shown as the total.
    #[must_use]
    pub fn with_total(mut self, row: Vec<Cell>) -> Self {
        self.rows.push(row);
        Self { has_total: true, ..self }
    }

    /// Each row's cells as people read them. A column's numbers have the same decimals, unless they differ too much in size.
    pub(crate) fn texts(&self) -> impl Iterator<Item = Vec<String>> {
        let of_column = |column: usize| {
            let numbers = self.rows.iter().filter_map(|row| {
                if let Cell::Number(number) = row.get(column)? { Some(*number) } else { None }
            });
            number::decimals(numbers, self.title.is_some())
        };
        let decimals: Vec<Option<usize>> = (0..self.headers.len()).map(of_column).collect();
        let text = |(cell, decimals): (&Cell, &Option<usize>)| match cell {
            Cell::Empty => String::new(),
            Cell::Text(text) => text.clone(),
            Cell::Integer(number) => number.to_string(),
            Cell::Number(value) => decimals.map_or_else(
                || number::rounded(*value),
                |decimals| number::fixed(*value, decimals),
            ),
        };
        self.rows.iter().map(move |row| row.iter().zip(&decimals).map(text).collect())
    }

    /// The columns' names.
    pub fn headers(&self) -> &[String] {
        &self.headers
    }

    /// The rows.
    pub fn rows(&self) -> &[Vec<Cell>] {
        &self.rows
    }

    /// Whether a column holds numbers, and so is set to the right.
    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        self.rows
            .iter()
            .any(|row| matches!(row.get(column), Some(Cell::Number(_) | Cell::Integer(_))))
    }

    /// Adds a row, with a cell for each column.
    pub fn push(&mut self, row: Vec<Cell>) {
        self.rows.push(row);
    }

    /// The CSV text. Numbers keep every digit. Text that a spreadsheet would run as a formula gets
    /// a `'` before it, which [`restore_text`] takes off.
    ///
    /// # Errors
    /// If a number is not finite, or a row has the wrong length.
    pub fn to_csv(&self) -> Result<String, Error> {
        let mut bytes = Vec::new();
        self.write_csv(&mut bytes)?;
        String::from_utf8(bytes).map_err(|error| Error::Writer(error.to_string()))
    }

    /// Writes that text.
    ///
    /// # Errors
    /// Likewise, or if `out` fails.
    pub fn write_csv(&self, out: &mut dyn Write) -> Result<(), Error> {
        write_csv(out, &self.headers, &self.rows)
    }
}

/// Writes what [`Table::to_csv`] gives, row by row, for a table too large to hold.
///
/// # Errors
/// If a number is not finite, a row has the wrong length, or `out` fails.
pub fn write_csv(
    out: &mut dyn Write,
    headers: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = impl AsRef<[Cell]>>,
) -> Result<(), Error> {
    let failed = |error: &dyn std::error::Error| Error::Writer(error.to_string());
    let mut writer = csv::Writer::from_writer(out);
    writer
        .write_record(headers.iter().map(|header| inert(header.as_ref())))
        .map_err(|error| failed(&error))?;
    for row in rows {
        for (column, cell) in row.as_ref().iter().enumerate() {
            let text = match cell {
                Cell::Empty => String::new(),
                Cell::Text(text) => inert(text),
                Cell::Integer(number) => number.to_string(),
                Cell::Number(number) if !number.is_finite() => {
                    return Err(Error::NotFinite(
                        headers.get(column).map_or("", AsRef::as_ref).to_owned(),
                    ));
                }
                Cell::Number(number) => crate::exact(*number),
            };
            writer.write_field(text).map_err(|error| failed(&error))?;
        }
        writer.write_record(None::<&[u8]>).map_err(|error| failed(&error))?;
    }
    writer.flush().map_err(|error| failed(&error))
}

fn inert(text: &str) -> String {
    let is_number = || text.parse::<f64>().is_ok_and(f64::is_finite);
    if text.starts_with(ACTIVE) && !is_number() { format!("'{text}") } else { text.to_owned() }
}

/// The text that a cell of [`Table::to_csv`] was made from.
pub fn restore_text(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}
