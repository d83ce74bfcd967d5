//! Reading a table of a result folder that an earlier run wrote.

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
    let mut reader = csv::Reader::from_path(&path).map_err(|error| Error::of_file(&path, error))?;
    let headers = reader.headers().map_err(|error| Error::of_file(&path, error))?;
    let headers: Vec<String> = headers.iter().map(|name| restore_text(name).to_owned()).collect();
    let types = Type::of_columns(file, &headers);
    let rows = reader.into_records().map(move |record| {
        let record = record.map_err(|error| Error::of_file(&path, error))?;
        Ok(record.iter().zip(&types).map(|(text, &expected)| cell(text, expected)).collect())
    });
    Ok((headers, Box::new(rows)))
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
