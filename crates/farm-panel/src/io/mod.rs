//! From files, or from a frame in memory, to a panel.

// `formats` turns files into a `table` of text, `source` joins tables and finds columns, `keys` and
// `layout` decide which row holds which farm, year and crop, and `variables` fills the arrays.
mod by;
mod cells;
mod crops;
mod decimal;
mod fadn;
mod faults;
mod filter;
mod formats;
mod frame;
mod gaps;
mod keys;
mod labels;
mod layout;
mod named;
mod notation;
mod numbers;
mod outliers;
mod reader;
mod records;
mod source;
mod spec;
mod spelling;
mod survey;
mod table;
mod variables;
mod years;

use std::path::Path;

use crops::Crops;
use formats::Search;
pub use formats::decode;
pub use frame::{Column, Frame};
use keys::{Key, Keys};
use named::Named;
pub use records::Records;
use source::Source;
pub use spec::{
    Columns, Data, DecimalMark, InputColumns, Join, Outliers, Paths, Preset, Use, Values,
    VariableColumn,
};
use table::Table;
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

/// One panel for each value of a column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Groups {
    /// Each value, in alphabetical order, with its rows.
    pub groups: Vec<(String, Reading)>,
    /// One for each row that is in no group.
    pub notes: Vec<Note>,
}

/// Reads the files of `data`, whose paths are relative to `folder`, into one panel whatever its `by`.
///
/// An input whose use is [`Use::Allocation`] comes back with no uses: the caller has that folder.
///
/// # Errors
/// If a file cannot be read, a column is not there, a cell is not valid, or a row stands twice.
pub fn read(data: &Data, columns: &Columns, folder: &Path) -> Result<Reading, Error> {
    Job::new(open(data, columns, folder)?, data, columns, folder)?.whole()
}

/// Like [`read`], with a panel for each value of the column `by`.
///
/// # Errors
/// As for [`read`], or if `by` is not set or splits a farm-year.
pub fn read_groups(data: &Data, columns: &Columns, folder: &Path) -> Result<Groups, Error> {
    Job::new(open(data, columns, folder)?, data, columns, folder)?.groups()
}

/// Like [`read`], with a polars frame in place of the main file. Its rows are numbered from 0.
///
/// # Errors
/// As for [`read`].
#[cfg(feature = "polars")]
pub fn read_frame(
    frame: &polars_core::frame::DataFrame,
    data: &Data,
    columns: &Columns,
) -> Result<Reading, Error> {
    use self::frame::NAME;
    let mut table = Table::new(NAME.to_owned());
    table.stack(
        NAME,
        formats::polars::read(frame)
            .map_err(|problem| Error::File { file: NAME.to_owned(), problem })?,
    )?;
    Job::new(table, data, columns, Path::new(""))?.whole()
}

fn open(data: &Data, columns: &Columns, folder: &Path) -> Result<Table, Error> {
    if data.path.0.iter().all(|path| path.as_os_str().is_empty()) {
        return Err(setting_error("data.path", "no data file is named"));
    }
    let search = Search {
        sheets: &data.sheet.0,
        key: Some(if data.farm.is_empty() { fadn::FARM } else { &data.farm }),
        named: Named::all(data, columns, &[]),
        header_row: data.header_row,
    };
    formats::open(folder, &data.path.0, &search).map(|(table, _)| table)
}

/// The tables, and the settings with their preset filled in.
struct Job {
    source: Source,
    data: Data,
    columns: Columns,
}

impl Job {
    fn new(mut table: Table, data: &Data, columns: &Columns, folder: &Path) -> Result<Self, Error> {
        let (mut data, mut columns) = (data.clone(), columns.clone());
        table.adopt(&data, &columns);
        data.fill_down.0.iter().try_for_each(|name| table.fill_down(name))?;
        if let Some(Preset::Fadn) = data.preset {
            fadn::apply(&mut table, &mut data, &mut columns)?;
        }
        layout::check(&data, &columns)?;
        Ok(Self { source: Source::new(table, &data, &columns, folder)?, data, columns })
    }

    fn keys(&self) -> Result<(Keys<'_>, Crops), Error> {
        let keys = Keys::read(&self.source, &self.data)?;
        let crops = Crops::find(&self.source, &self.data, &self.columns, &keys.spellings)?;
        Ok((keys, crops))
    }

    fn whole(&self) -> Result<Reading, Error> {
        let (keys, crops) = self.keys()?;
        let mut reading = self.read(&crops, &keys.taken)?;
        reading.rows_read += keys.notes.len();
        reading.notes.splice(0..0, keys.notes);
        Ok(reading)
    }

    fn groups(&self) -> Result<Groups, Error> {
        let by: Vec<&str> = self.data.by_columns().collect();
        if by.is_empty() {
            return Err(setting_error("data.by", "it is missing"));
        }
        let (mut keys, crops) = self.keys()?;
        let groups = keys
            .group(&self.source, &by)?
            .into_iter()
            .map(|(name, keys)| Ok((name, self.read(&crops, &keys)?)));
        Ok(Groups { groups: groups.collect::<Result<_, Error>>()?, notes: keys.notes })
    }

    fn read(&self, crops: &Crops, keys: &[Key<'_>]) -> Result<Reading, Error> {
        let (layout, mut notes) = layout::Layout::new(&self.source, &self.data, crops, keys)?;
        let panel = variables::fill(&self.source, &layout, &self.data, &self.columns)?;
        let (panel, weightless) = panel.without_zero_weights()?;
        notes.extend(weightless);
        let mut reading =
            Reading { panel, rows_read: keys.len(), notes, warnings: self.source.warnings() };
        reading.warnings.extend(outliers::mixed_units(&reading.panel, &self.columns.variables));
        outliers::treat(&mut reading, &self.columns.variables, self.data.outliers)?;
        reading.warnings.extend(gaps::missing_years(&reading.panel));
        Ok(reading)
    }
}

fn setting_error(setting: &str, problem: impl Into<String>) -> Error {
    Error::Setting { setting: setting.to_owned(), problem: problem.into() }
}

/// The first few of these names, for a message.
fn list(names: &[&str]) -> String {
    const SHOWN: usize = 6;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| format!("`{name}`")).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
