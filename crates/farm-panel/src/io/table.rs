//! One file as columns of text. Nothing is typed here, so `007` stays `007`.

use std::io::Cursor;
use std::path::Path;

use polars::prelude::{CsvReadOptions, PolarsResult, SerReader, StringChunked};

use super::text::{self, Text};
use crate::{Error, names};

const MAX_BYTES: u64 = 4 << 30;
const MAX_ROWS: usize = 20_000_000;
const MAX_COLUMNS: usize = 20_000;

pub(super) struct Table {
    /// The path as the user wrote it.
    pub file: String,
    pub headers: Vec<String>,
    pub separator: u8,
    pub warning: Option<String>,
    /// With the header as their first cell.
    columns: Vec<StringChunked>,
    row_numbers: Vec<usize>,
}

fn split(text: &Text) -> PolarsResult<Vec<StringChunked>> {
    // The header is read as data, because polars would rename a repeated name.
    let frame = CsvReadOptions::default()
        .with_has_header(false)
        .with_infer_schema_length(Some(0))
        .with_rechunk(true)
        .map_parse_options(|options| options.with_separator(text.separator))
        .into_reader_with_file_handle(Cursor::new(text.content.as_bytes()))
        .finish()?;
    frame.columns().iter().map(|column| column.str().cloned()).collect()
}

impl Table {
    pub fn open(folder: &Path, path: &Path) -> Result<Self, Error> {
        let file = path.display().to_string();
        let fail = |problem: String| Error::File { file: file.clone(), problem };
        let full = folder.join(path);
        let unreadable = |error: std::io::Error| Error::File {
            file: full.display().to_string(),
            problem: format!("cannot be read: {error}"),
        };
        if std::fs::metadata(&full).map_err(unreadable)?.len() > MAX_BYTES {
            return Err(fail("the file is over the limit of 4 GiB".to_owned()));
        }
        let (decoded, guessed) =
            text::decode(&std::fs::read(&full).map_err(unreadable)?).map_err(fail)?;
        let text = text::find_table(&decoded).map_err(fail)?;
        drop(decoded);
        if text.width > MAX_COLUMNS || text.row_numbers.len() > MAX_ROWS {
            return Err(fail(
                "the table is over the limit of 20,000 columns or 20 million rows".to_owned(),
            ));
        }
        let misplaced = "a quote (\") stands inside a field. Such a field must be in quotes, with its own quotes doubled";
        let columns = split(&text).map_err(|error| {
            fail(format!("{misplaced} ({})", error.to_string().lines().next().unwrap_or_default()))
        })?;
        if columns.len() != text.width
            || columns.iter().any(|column| column.len() != text.row_numbers.len())
        {
            return Err(fail(misplaced.to_owned()));
        }
        let headers = columns
            .iter()
            .map(|column| column.get(0).unwrap_or_default().trim().to_owned())
            .collect();
        let warning = guessed.then(|| format!("{file} is not UTF-8, and was read as Windows-1252. Check the names that have accents."));
        Ok(Self {
            file,
            headers,
            separator: text.separator,
            warning,
            columns,
            row_numbers: text.row_numbers,
        })
    }

    pub fn rows(&self) -> usize {
        self.row_numbers.len() - 1
    }

    pub fn cell(&self, column: usize, row: usize) -> &str {
        self.columns[column].get(row + 1).unwrap_or_default().trim()
    }

    /// The column of this name, whatever its case.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Error> {
        let Some(first) = names::find(name, &self.headers) else { return Ok(None) };
        match names::find(name, &self.headers[first + 1..]) {
            None => Ok(Some(first)),
            Some(gap) => Err(Error::File {
                file: self.file.clone(),
                problem: format!(
                    "columns {} and {} are both named `{name}`",
                    first + 1,
                    first + gap + 2
                ),
            }),
        }
    }

    /// A row's place, for a message.
    pub fn place(&self, row: usize) -> String {
        format!("{}, row {}", self.file, self.row_numbers[row + 1])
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
