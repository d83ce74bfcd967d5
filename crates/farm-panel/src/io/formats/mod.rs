//! From paths to one table.

mod archive;
mod dates;
mod delimited;
mod excel;
mod fields;
mod grid;
mod header;
mod input;
pub(super) mod limits;
mod ods;
mod parquet;
#[cfg(feature = "polars")]
pub(super) mod polars;
mod rds;
mod sas;
mod spss;
mod stata;
mod stata_lengths;
mod text;

use std::path::{Path, PathBuf};

pub(super) use header::Search;
use input::{Input, check_together};
pub use text::decode;

use super::table::{Sheet, Table};
use crate::{Error, names};

/// Of a workbook's sheets, the only one that has the `key` column, or with no key the largest.
fn choose(mut sheets: Vec<Sheet>, key: Option<&str>) -> Result<Sheet, String> {
    let has_key = |sheet: &Sheet| key.is_some_and(|key| names::find(key, &sheet.headers).is_some());
    let fitting: Vec<&str> = sheets
        .iter()
        .filter(|sheet| has_key(sheet))
        .filter_map(|sheet| sheet.name.as_deref())
        .collect();
    if fitting.len() > 1 {
        return Err(format!(
            "several sheets could hold the data. Name one beside the path, as in sheet = {:?}, or stack them with sheet = {fitting:?}",
            fitting[0]
        ));
    }
    sheets.reverse();
    sheets
        .into_iter()
        .max_by_key(|sheet| (has_key(sheet), sheet.row_numbers.len() * sheet.headers.len()))
        .ok_or_else(|| "no sheet has a header with two or more columns".to_owned())
}

/// The files that a path or a pattern names, each with its name for messages.
fn expand(folder: &Path, path: &Path) -> Result<Vec<(String, PathBuf)>, Error> {
    let (name, full) = (path.display().to_string(), folder.join(path));
    if full.exists() || !name.contains(['*', '?', '[']) {
        return Ok(vec![(name, full)]);
    }
    let fail = |problem: String| Error::File { file: full.display().to_string(), problem };
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(path);
    // Windows and macOS make no difference between `.csv` and `.CSV`, so a spec works alike everywhere.
    let options = glob::MatchOptions {
        case_sensitive: false,
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let found = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| fail(format!("this is no valid pattern: {}", error.msg)))?;
    let mut files =
        found.collect::<Result<Vec<PathBuf>, _>>().map_err(|error| fail(error.to_string()))?;
    // Excel leaves the first kind beside each open workbook, and Windows leaves the others.
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !name.starts_with("~$") && !["desktop.ini", "thumbs.db"].contains(&name.as_str())
    });
    match files.is_empty() {
        true => Err(fail("no file matches this pattern".to_owned())),
        false => Ok(files
            .into_iter()
            .map(|file| {
                (file.strip_prefix(folder).unwrap_or(&file).display().to_string(), file.clone())
            })
            .collect()),
    }
}

/// Stacks the files at `paths`, which are relative to `folder`. Also gives the name of the last sheet that was chosen.
pub(super) fn open(
    folder: &Path,
    paths: &[PathBuf],
    search: &Search<'_>,
) -> Result<(Table, Option<String>), Error> {
    let files =
        paths.iter().map(|path| expand(folder, path)).collect::<Result<Vec<_>, Error>>()?.concat();
    let inputs = files.into_iter().map(|(name, path)| Input::new(name, path));
    let inputs = inputs.collect::<Result<Vec<Input>, Error>>()?;
    check_together(&inputs)?;
    let names: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    let (mut table, mut chosen) = (Table::new(names.join(" and ")), None);
    for input in inputs {
        let found = input.guarded(|| match input.sheets(search)? {
            all if search.sheets.is_empty() => Ok(vec![choose(all, search.key)?]),
            wanted => Ok(wanted),
        })?;
        for sheet in found {
            chosen.clone_from(&sheet.name);
            table.stack(&input.name, sheet)?;
        }
    }
    Ok((table, chosen))
}
