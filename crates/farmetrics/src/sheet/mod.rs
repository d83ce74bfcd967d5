//! The tables of results, as typed rows. A large table makes its rows as they are asked for.

pub(crate) mod stored;
mod types;

use std::io::{self, Write};
use std::sync::Arc;

use farm_report::{Cell, Table};
pub(crate) use types::to_frame;

pub(crate) type Rows<'a> = Box<dyn Iterator<Item = Vec<Cell>> + 'a>;
/// Makes a table from a source: its columns' names, with spaces between them, and its rows.
pub(crate) type MakeRows<T> = for<'a> fn(&'a T) -> (String, Rows<'a>);

/// A table of results.
#[derive(Clone)]
pub(crate) struct Sheet(Arc<dyn Source>);

trait Source: Send + Sync {
    fn rows(&self) -> (Vec<String>, Rows<'_>);
}

impl Source for Table {
    fn rows(&self) -> (Vec<String>, Rows<'_>) {
        (self.headers().to_vec(), Box::new(Table::rows(self).iter().cloned()))
    }
}

struct Streamed<T> {
    source: Arc<T>,
    make_rows: MakeRows<T>,
}

impl<T: Send + Sync> Source for Streamed<T> {
    fn rows(&self) -> (Vec<String>, Rows<'_>) {
        let (headers, rows) = (self.make_rows)(&self.source);
        (headers.split(' ').map(String::from).collect(), rows)
    }
}

/// A table that is never held whole.
pub(crate) fn streamed<T: Send + Sync + 'static>(source: &Arc<T>, make_rows: MakeRows<T>) -> Sheet {
    Sheet(Arc::new(Streamed { source: Arc::clone(source), make_rows }))
}

/// Makes a table from a source, for columns whose names come from the user.
type MakeNamedRows<T> = for<'a> fn(&'a T) -> (Vec<String>, Rows<'a>);

impl<T: Send + Sync> Source for (T, MakeNamedRows<T>) {
    fn rows(&self) -> (Vec<String>, Rows<'_>) {
        (self.1)(&self.0)
    }
}

/// The same, for columns whose names may have spaces.
pub(crate) fn streamed_with_headers<T: Send + Sync + 'static>(
    source: T,
    make_rows: MakeNamedRows<T>,
) -> Sheet {
    Sheet(Arc::new((source, make_rows)))
}

/// A table whose rows are all there.
pub(crate) fn whole(table: Table) -> Sheet {
    Sheet(Arc::new(table))
}

impl Sheet {
    /// The columns' names, and the rows.
    pub fn rows(&self) -> (Vec<String>, Rows<'_>) {
        self.0.rows()
    }

    pub fn to_table(&self) -> Table {
        let (headers, rows) = self.rows();
        Table::with_rows(headers, rows)
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let (headers, rows) = self.rows();
        farm_report::write_csv(out, &headers, rows).map_err(io::Error::other)
    }
}

/// A row whose cells are found by the names of their columns.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub headers: &'a [String],
    pub cells: &'a [Cell],
}

pub(crate) fn rows_of(table: &Table) -> impl DoubleEndedIterator<Item = Row<'_>> {
    table.rows().iter().map(|cells| Row { headers: table.headers(), cells })
}

impl<'a> Row<'a> {
    /// The cell is empty if there is no such column.
    pub fn cell(self, column: &str) -> &'a Cell {
        let place = self.headers.iter().position(|header| header == column);
        place.and_then(|place| self.cells.get(place)).unwrap_or(&Cell::Empty)
    }

    /// The text is empty if the cell holds none.
    pub fn text(self, column: &str) -> &'a str {
        if let Cell::Text(text) = self.cell(column) { text } else { "" }
    }

    /// The cells of these columns, which have spaces between them, in the same form.
    pub fn texts(self, columns: &str) -> String {
        let text = |column: &str| match self.cell(column) {
            Cell::Text(text) => Some(text.clone()),
            _ => self.number(column).map(farm_report::exact),
        };
        columns.split(' ').filter_map(text).collect::<Vec<String>>().join(" ")
    }

    /// A number that is no count or year.
    pub fn fraction(self, column: &str) -> Option<f64> {
        if let Cell::Number(number) = *self.cell(column) { Some(number) } else { None }
    }

    pub fn integer(self, column: &str) -> Option<i64> {
        if let Cell::Integer(integer) = *self.cell(column) { Some(integer) } else { None }
    }

    pub fn year(self) -> Option<i32> {
        self.integer("year")?.try_into().ok()
    }

    pub fn number(self, column: &str) -> Option<f64> {
        match *self.cell(column) {
            Cell::Number(number) => Some(number),
            Cell::Integer(integer) => Some(integer as f64),
            _ => None,
        }
    }

    /// The columns `lower` and `upper`.
    pub fn interval(self) -> Option<(f64, f64)> {
        self.number("lower").zip(self.number("upper"))
    }
}
