//! A table of named, typed columns, which can take the place of the main data file.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::cells::{Cells, Content};
use super::formats::Search;
use super::labels::Labels;
use super::named::Named;
use super::notation::{self, Figure};
use super::table::{Sheet, Table};
use super::{Columns, Data, Groups, Job, Reading, formats};
use crate::{Error, names};

/// What messages call a frame that was made in memory.
pub(super) const NAME: &str = "the data frame";
/// A double holds this many decimal digits exactly.
const EXACT_DIGITS: usize = 15;

/// The values of one column. `None` is a missing value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Names and identifiers.
    Text(Vec<Option<String>>),
    /// Years and counts.
    Integer(Vec<Option<i64>>),
    /// Quantities. In data, NaN is missing too.
    Number(Vec<Option<f64>>),
}

macro_rules! column_from {
    ($($type:ty => $variant:ident,)*) => {$(
        impl From<Vec<$type>> for Column {
            fn from(values: Vec<$type>) -> Self {
                Self::$variant(values.into_iter().map(|value| Some(value.into())).collect())
            }
        }
    )*};
}
column_from! {
    &str => Text,
    String => Text,
    i32 => Integer,
    i64 => Integer,
    f64 => Number,
}

impl Column {
    fn rows(&self) -> usize {
        match self {
            Self::Text(values) => values.len(),
            Self::Integer(values) => values.len(),
            Self::Number(values) => values.len(),
        }
    }

    fn to_cells(&self, labels: &Labels) -> Cells {
        fn fill<T>(values: &[Option<T>], push: impl Fn(&mut Cells, &T)) -> Cells {
            let mut cells = Cells::default();
            for value in values {
                match value {
                    Some(value) => push(&mut cells, value),
                    None => cells.push_clean(""),
                }
            }
            cells
        }
        match self {
            Self::Text(values) => fill(values, |cells, text| cells.push_text(text)),
            Self::Integer(values) => fill(values, |cells, &number| match i32::try_from(number) {
                Ok(code) => labels.push(cells, code, |cells, code| cells.push_number(code)),
                Err(_) => cells.push_number(number),
            }),
            Self::Number(values) => {
                fill(values, |cells, &number| labels.push(cells, number, Cells::push_double))
            }
        }
    }

    /// A file's column has the narrowest type that loses nothing, so `007` stays text.
    fn of_file(table: &Table, column: usize) -> Self {
        let (cells, rows) = (&table.columns[column], 0..table.rows());
        let text = |row: usize| Some(cells.name(row)).filter(|cell| !notation::is_missing(cell));
        let integer = |row: usize| match text(row) {
            None => Some(None),
            Some(cell) => cell.parse().ok().filter(|n: &i64| n.to_string() == cell).map(Some),
        };
        if let Some(integers) = rows.clone().map(integer).collect() {
            return Self::Integer(integers);
        }
        let is_long = |cell: &str| {
            cell.len() > EXACT_DIGITS && cell.bytes().all(|byte| byte.is_ascii_digit())
        };
        let is_code = |row: usize| match cells.content(row) {
            Content::Typed(cell) => cells.has_labels || (is_long(cell) && !cells.is_rounded),
            Content::Text(cell) if notation::is_missing(cell) => false,
            Content::Text(cell) => {
                let Figure { currency, is_flagged, .. } = Figure::of(cell);
                matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..])
                    || is_long(cell)
                    || is_flagged
                    || currency.is_some()
            }
        };
        let as_numbers = || {
            let number = table.numbers(column, None).ok()?;
            let value = |row: usize| number(row).map(|value| (!value.is_nan()).then_some(value));
            rows.clone()
                .map(|row| if is_code(row) { None } else { value(row) })
                .collect::<Option<_>>()
        };
        as_numbers().map_or_else(
            || Self::Text(rows.clone().map(|row| text(row).map(String::from)).collect()),
            Self::Number,
        )
    }
}

#[derive(Clone)]
enum Values {
    Given(Arc<Column>, Arc<Labels>),
    /// The column at the same place in the frame's file. It is typed when it is first asked for.
    InFile(OnceLock<Arc<Column>>),
}

/// Named, typed columns of equal length, from a file or from memory.
///
/// A frame that was read from a file gives the same panel as that file, and its errors name the
/// file's rows. Errors in any other frame count its rows from 1.
#[derive(Clone)]
pub struct Frame {
    names: Vec<String>,
    values: Vec<Values>,
    rows: usize,
    file: Option<Arc<Table>>,
}

impl Frame {
    /// A frame of these columns.
    ///
    /// # Errors
    /// If they differ in length, or two have the same name.
    pub fn new(
        columns: impl IntoIterator<Item = (impl Into<String>, Column)>,
    ) -> Result<Self, Error> {
        let empty = Self { names: Vec::new(), values: Vec::new(), rows: 0, file: None };
        columns.into_iter().try_fold(empty, |frame, (name, column)| {
            let name = name.into();
            match frame.names.contains(&name) {
                true => Err(Error::Invalid(format!("two columns are named `{name}`"))),
                false => frame.with_column(name, column),
            }
        })
    }

    /// Reads a file, or stacks the files that a pattern names. Of a workbook, it takes the largest sheet.
    ///
    /// # Errors
    /// If the file cannot be read, or is no table.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let search = Search { named: Named::usual(None), ..Search::default() };
        let (table, _) = formats::open(Path::new(""), &[path.as_ref().to_owned()], &search)?;
        Ok(Self {
            names: table.headers.clone(),
            values: vec![Values::InFile(OnceLock::new()); table.headers.len()],
            rows: table.rows(),
            file: Some(Arc::new(table)),
        })
    }

    /// Adds a column, or replaces the one of exactly this name.
    ///
    /// # Errors
    /// If its length is not that of the other columns.
    pub fn with_column(
        mut self,
        name: impl Into<String>,
        column: impl Into<Column>,
    ) -> Result<Self, Error> {
        let (name, column) = (name.into(), column.into());
        if !self.names.is_empty() && column.rows() != self.rows {
            return Err(Error::Invalid(format!(
                "the column `{name}` has {} values, and the others have {}",
                column.rows(),
                self.rows
            )));
        }
        self.rows = column.rows();
        let values = Values::Given(Arc::new(column), Arc::default());
        match self.names.iter().position(|other| *other == name) {
            Some(place) => self.values[place] = values,
            None => {
                self.names.push(name);
                self.values.push(values);
            }
        }
        Ok(self)
    }

    /// Gives a column of codes its value labels, as Stata and SPSS have them. A panel then takes the
    /// label where it needs a name, and the code where it needs a number.
    ///
    /// # Errors
    /// If there is no column of exactly this name, or it holds text.
    pub fn with_labels(mut self, column: &str, labels: &[(f64, String)]) -> Result<Self, Error> {
        let place = self.names.iter().position(|name| name == column);
        let codes = place.map(|place| self.column_at(place));
        let (Some(place), Some(codes @ (Column::Integer(_) | Column::Number(_)))) = (place, codes)
        else {
            return Err(Error::Invalid(format!("there is no column of codes `{column}` to label")));
        };
        let labels = Labels::new(labels.iter().map(|(code, label)| (*code, label)));
        self.values[place] = Values::Given(Arc::new(codes.clone()), Arc::new(labels));
        Ok(self)
    }

    /// The columns' names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    fn column_at(&self, place: usize) -> &Column {
        match (&self.values[place], &self.file) {
            (Values::Given(column, _), _) => column,
            (Values::InFile(typed), Some(table)) => {
                typed.get_or_init(|| Arc::new(Column::of_file(table, place)))
            }
            (Values::InFile(_), None) => unreachable!("only `read` makes such columns"),
        }
    }

    /// The column of this name, whatever its case.
    ///
    /// # Errors
    /// If there is none. The message offers the nearest name.
    pub fn column(&self, name: &str) -> Result<&Column, Error> {
        let exact = self.names.iter().position(|other| other == name);
        match exact.or_else(|| names::find(name, &self.names)) {
            Some(place) => Ok(self.column_at(place)),
            None => Err(Error::Invalid(format!(
                "there is no column `{name}`. {}",
                names::suggest(name, &self.names)
            ))),
        }
    }

    /// The values of a column of numbers or integers.
    ///
    /// # Errors
    /// If there is no such column, or it holds text.
    pub fn numbers(&self, name: &str) -> Result<Vec<Option<f64>>, Error> {
        match self.column(name)? {
            Column::Number(values) => Ok(values.clone()),
            Column::Integer(values) => {
                Ok(values.iter().map(|value| value.map(|integer| integer as f64)).collect())
            }
            Column::Text(_) => {
                Err(Error::Invalid(format!("the column `{name}` holds text, and not numbers")))
            }
        }
    }

    /// The values of a column of text.
    ///
    /// # Errors
    /// If there is no such column, or it holds numbers.
    pub fn texts(&self, name: &str) -> Result<Vec<Option<&str>>, Error> {
        match self.column(name)? {
            Column::Text(values) => Ok(values.iter().map(Option::as_deref).collect()),
            _ => Err(Error::Invalid(format!("the column `{name}` holds numbers, and not text"))),
        }
    }

    /// Like [`read`](super::read), with this frame in place of the main file. The paths of joined
    /// files are relative to `folder`.
    ///
    /// # Errors
    /// As for [`read`](super::read).
    pub fn to_panel(
        &self,
        data: &Data,
        columns: &Columns,
        folder: &Path,
    ) -> Result<Reading, Error> {
        Job::new(self.to_table()?, data, columns, folder)?.whole()
    }

    /// Like [`read_groups`](super::read_groups), with this frame in place of the main file.
    ///
    /// # Errors
    /// As for [`read_groups`](super::read_groups).
    pub fn to_groups(
        &self,
        data: &Data,
        columns: &Columns,
        folder: &Path,
    ) -> Result<Groups, Error> {
        Job::new(self.to_table()?, data, columns, folder)?.groups()
    }

    pub(super) fn to_table(&self) -> Result<Table, Error> {
        let given = self.values.iter().enumerate().filter_map(|(place, values)| match values {
            Values::Given(column, labels) => Some((place, column.to_cells(labels))),
            Values::InFile(_) => None,
        });
        if let Some(file) = &self.file {
            let mut table = Table::clone(file);
            given.for_each(|(place, cells)| table.set_column(place, &self.names[place], cells));
            return Ok(table);
        }
        let fail = |problem: String| Error::File { file: NAME.to_owned(), problem };
        if self.rows == 0 {
            return Err(fail("it has no rows".to_owned()));
        }
        formats::limits::check_shape(self.rows as u64, self.names.len()).map_err(fail)?;
        let mut sheet = Sheet::new(self.names.clone()).map_err(fail)?;
        sheet.columns = given.map(|(_, cells)| cells).collect();
        sheet.row_numbers = (1..=self.rows as u32).collect();
        let mut table = Table::new(NAME.to_owned());
        table.stack(NAME, sheet)?;
        Ok(table)
    }
}

/// Frames are equal if their columns have the same names, types and values, in the same order.
impl PartialEq for Frame {
    fn eq(&self, other: &Self) -> bool {
        self.names == other.names
            && (0..self.names.len()).all(|place| self.column_at(place) == other.column_at(place))
    }
}

/// It shows no values, which may be confidential.
impl fmt::Debug for Frame {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Frame");
        fields.field("names", &self.names).field("rows", &self.rows).finish_non_exhaustive()
    }
}
