//! Reading a table of a result folder that an earlier run wrote.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use farm_report::{Cell, restore_text};

use super::types::Type;
use crate::Error;

/// Rows, any of which may turn out to be damaged.
pub(crate) type CheckedRows<'a> = Box<dyn Iterator<Item = Result<Vec<Cell>, Error>> + 'a>;

/// The columns' names and the typed rows of the table `file` in `folder`.
pub(crate) fn read(
    folder: &Path,
    file: &str,
) -> Result<(Vec<String>, CheckedRows<'static>), Error> {
    let path: PathBuf = folder.join(file);
    if !ends_with_a_row(&path).map_err(|error| Error::of_file(&path, error))? {
        return Err(Error::of_file(&path, "the file is damaged: it is cut short in a row"));
    }
    let source = File::open(&path).map_err(|error| Error::of_file(&path, error))?;
    parse(source, path, file)
}

/// The same, from the table's text. Messages call it `path`.
pub(crate) fn parse(
    source: impl Read + 'static,
    path: PathBuf,
    file: &str,
) -> Result<(Vec<String>, CheckedRows<'static>), Error> {
    let mut reader = csv::Reader::from_reader(source);
    let headers = reader.headers().map_err(|error| Error::of_file(&path, error))?;
    let headers: Vec<String> = headers.iter().map(|name| restore_text(name).to_owned()).collect();
    let types = Type::of_columns(file, &headers);
    let rows = reader.into_records().map(move |record| {
        let record = record.map_err(|error| Error::of_file(&path, error))?;
        Ok(record.iter().zip(&types).map(|(text, &expected)| cell(text, expected)).collect())
    });
    Ok((headers, Box::new(rows)))
}

/// A number that is cut short is still a number, so only the line end shows that the last row is whole.
fn ends_with_a_row(path: &Path) -> io::Result<bool> {
    let (mut file, mut last) = (File::open(path)?, [0]);
    if file.metadata()?.len() > 0 {
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last)?;
    }
    Ok(matches!(last, [b'\n' | b'\r']))
}

/// A cell that is not of the `expected` type stays text.
fn cell(text: &str, expected: Type) -> Cell {
    let typed = match expected {
        _ if text.is_empty() => Some(Cell::Empty),
        Type::Text => None,
        Type::Integer => text.parse().ok().map(Cell::Integer),
        Type::Number => {
            text.parse().ok().filter(|number: &f64| number.is_finite()).map(Cell::Number)
        }
    };
    typed.unwrap_or_else(|| Cell::from(restore_text(text)))
}
