//! From files to a panel.
//!
//! `text` and `table` turn a file into columns of text, `source` joins tables and finds columns,
//! `layout` decides which row holds which farm, year and crop, and `variables` fills the arrays.

mod layout;
mod numbers;
mod outliers;
mod records;
mod source;
mod spec;
mod table;
mod text;
mod variables;

use std::path::Path;

pub use spec::{Columns, Data, DecimalMark, InputColumns, Join, Use, Values, VariableColumn};

pub use records::Records;
pub use text::decode;
pub use variables::control_name;

use crate::{Error, Note, Panel};

/// A panel, with the account of how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The panel.
    pub panel: Panel,
    /// The rows of data in the main file. Each is in the panel or has a note that leaves it out.
    pub rows_read: usize,
    /// Rows left out, and suspect values.
    pub notes: Vec<Note>,
    /// What the user should know about the files as a whole.
    pub warnings: Vec<String>,
}

/// Reads the files of `data`, whose paths are relative to `folder`.
///
/// An input whose use is [`Use::Allocation`] comes back with no uses: the caller has that folder.
///
/// # Errors
/// If a file cannot be read, a column is not there, a cell is not valid, or a row stands twice.
pub fn read(data: &Data, columns: &Columns, folder: &Path) -> Result<Reading, Error> {
    let source = source::Source::open(data, folder)?;
    let (layout, mut notes) = layout::Layout::find(&source, data, columns)?;
    let panel = variables::fill(&source, &layout, data, columns)?;
    let (suspects, warning) = outliers::find(&panel, &columns.variables);
    notes.extend(suspects);
    warning
        .into_iter()
        .chain(outliers::missing_years(&panel))
        .for_each(|warning| source.warn(warning));
    Ok(Reading { panel, rows_read: source.main().rows(), notes, warnings: source.into_warnings() })
}

fn setting_error(setting: &str, problem: impl Into<String>) -> Error {
    Error::Setting { setting: setting.to_owned(), problem: problem.into() }
}
