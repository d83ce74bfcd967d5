//! From paths to one table. A file's first bytes say what it is, whatever its name.

mod delimited;
mod excel;
mod fields;
pub(super) mod limits;
mod parquet;
#[cfg(feature = "polars")]
pub(super) mod polars;
mod stata;
mod stata_lengths;
mod text;

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use limits::{Budget, unreadable};
pub use text::decode;

use super::table::{Sheet, Table};
use crate::{Error, names};

/// The separator and the header are judged from this many rows.
const SAMPLE: usize = 200;
/// A smaller text cannot have too many rows, and is safe to hold.
const SMALL: u64 = 40 << 20;

/// The header's place among the first rows, from how many cells each fills. A title fills a cell or
/// two, and a header about as many as the fullest row.
fn header_among(filled: &[usize]) -> Option<usize> {
    let fullest = *filled.iter().max()?;
    filled.iter().position(|&count| count > 1 && 2 * count > fullest)
}

fn delimited(bytes: Vec<u8>) -> Result<Sheet, String> {
    let (text, guessed) = decode(bytes)?;
    let mut sheet = delimited::read(&text)?;
    sheet.warnings.extend(guessed.then(|| {
        "is not UTF-8, and was read as Windows-1252. Check the names that have accents.".to_owned()
    }));
    Ok(sheet)
}

/// The sheets of one file.
fn sheets(path: &Path, wanted: &[String]) -> Result<Vec<Sheet>, String> {
    let about = fs::metadata(path).map_err(unreadable)?;
    if !about.is_file() {
        return Err("this is no file. For all the files in a folder, write a pattern such as \"folder/*.csv\"".to_owned());
    }
    Budget::ALL.check(about.len())?;
    let (budget, mut start) = (Budget::for_file(about.len()), Vec::new());
    let (open, all) =
        (|| File::open(path).map_err(unreadable), || fs::read(path).map_err(unreadable));
    open()?.take(16).read_to_end(&mut start).map_err(unreadable)?;
    let sheet = match start[..] {
        [b'P', b'K', 3, 4, ..] => return excel::read_xlsx(&all()?, wanted, budget),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => return excel::read_xls(&all()?, wanted, budget),
        _ if !wanted.is_empty() => Err("`sheet` is set, and this is no Excel workbook".to_owned()),
        [b'P', b'A', b'R', b'1', 0x15, ..] => parquet::read(all()?, budget),
        [b'<', b's', b't', b'a', b't', b'a', ..] | [102..=115, 1 | 2, 1, ..] => {
            stata::read(&all()?, budget)
        }
        [0x1F, 0x8B, ..] => {
            limits::check_text(MultiGzDecoder::new(open()?), budget)?;
            let mut bytes = Vec::new();
            MultiGzDecoder::new(open()?).read_to_end(&mut bytes).map_err(unreadable)?;
            delimited(bytes)
        }
        _ => {
            if about.len() > SMALL {
                limits::check_text(open()?, budget)?;
            }
            delimited(all()?)
        }
    };
    Ok(vec![sheet?])
}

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
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| fail(format!("this is no valid pattern: {}", error.msg)))?;
    let mut files =
        found.collect::<Result<Vec<PathBuf>, _>>().map_err(|error| fail(error.to_string()))?;
    // Excel leaves such a file beside each open workbook.
    files.retain(|file| {
        !file.file_name().is_some_and(|name| name.to_string_lossy().starts_with("~$"))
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
    wanted: &[String],
    key: Option<&str>,
) -> Result<(Table, Option<String>), Error> {
    let files =
        paths.iter().map(|path| expand(folder, path)).collect::<Result<Vec<_>, Error>>()?.concat();
    Budget::ALL
        .check(
            files
                .iter()
                .filter_map(|file| fs::metadata(&file.1).ok())
                .map(|about| about.len())
                .sum(),
        )
        .map_err(|problem| Error::File { file: files[0].0.clone(), problem })?;
    let (mut table, mut chosen) = (
        Table::new(
            paths
                .iter()
                .map(|path| path.display().to_string())
                .collect::<Vec<String>>()
                .join(" and "),
        ),
        None,
    );
    for (name, path) in files {
        let fail = |problem: String| Error::File {
            file: if path.exists() { name.clone() } else { path.display().to_string() },
            problem,
        };
        // The libraries of the binary formats panic on some damaged files.
        let mut found = std::panic::catch_unwind(|| sheets(&path, wanted))
            .unwrap_or_else(|_| Err("the file is damaged".to_owned()))
            .map_err(fail)?;
        if wanted.is_empty() {
            found = vec![choose(found, key).map_err(fail)?];
        }
        for sheet in found {
            chosen.clone_from(&sheet.name);
            table.stack(&name, sheet)?;
        }
    }
    Ok((table, chosen))
}
