//! CSV files, which are made row by row as they are written.

use std::io;
use std::rc::Rc;

use farm_report::{Cell, Table, restore_text};

use crate::Error;
use crate::folder::Content;

pub(crate) type Rows<'a> = Box<dyn Iterator<Item = Vec<Cell>> + 'a>;
/// A file's column names, with spaces between them, and its rows.
pub(crate) type Sheet<T> = for<'a> fn(&'a T) -> (String, Rows<'a>);

pub(crate) fn streamed<T: 'static>(source: &Rc<T>, sheet: Sheet<T>) -> Content {
    let source = Rc::clone(source);
    Box::new(move |out| {
        let (headers, rows) = sheet(&source);
        farm_report::write_csv(out, &headers.split(' ').collect::<Vec<&str>>(), rows)
            .map_err(io::Error::other)
    })
}

pub(crate) fn whole(table: Table) -> Content {
    Box::new(move |out| table.write_csv(out).map_err(io::Error::other))
}

/// A CSV file as it would be written, to be stacked or cut down.
#[derive(Default)]
pub(crate) struct Written {
    pub headers: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Written {
    /// The file `name` among `files`, if it is there.
    pub fn find(files: &[(impl AsRef<str>, Content)], name: &str) -> Result<Option<Self>, Error> {
        let read = |content: &Content| -> io::Result<Self> {
            let mut bytes = Vec::new();
            content(&mut bytes)?;
            let mut rows = csv::ReaderBuilder::new()
                .has_headers(false)
                .from_reader(&bytes[..])
                .into_records()
                .map(|record| {
                    Ok(record?.iter().map(|cell| restore_text(cell).to_owned()).collect())
                });
            Ok(Self {
                headers: rows.next().unwrap_or(Ok(Vec::new()))?,
                rows: rows.collect::<io::Result<_>>()?,
            })
        };
        files
            .iter()
            .find(|file| file.0.as_ref() == name)
            .map(|file| read(&file.1).map_err(|error| Error::writing(name.as_ref(), &error)))
            .transpose()
    }

    /// A row's cell, which is empty if there is no such column.
    pub fn cell<'a>(&self, row: &'a [String], column: &str) -> &'a str {
        self.headers.iter().position(|own| own == column).map_or("", |column| &row[column])
    }

    pub fn number(&self, row: &[String], column: &str) -> Option<f64> {
        self.cell(row, column).parse().ok()
    }

    /// A cell is a number only if that number is written the same way, so `007` stays text.
    pub fn to_table(&self) -> Table {
        let cell = |text: &String| match (text.parse::<i64>(), text.parse::<f64>()) {
            _ if text.is_empty() => Cell::Empty,
            (Ok(number), _) if number.to_string() == *text => Cell::Integer(number),
            (_, Ok(number)) if number.is_finite() && farm_report::exact(number) == *text => {
                Cell::Number(number)
            }
            _ => Cell::Text(text.clone()),
        };
        Table::with_rows(&self.headers, self.rows.iter().map(|row| row.iter().map(cell).collect()))
    }
}
