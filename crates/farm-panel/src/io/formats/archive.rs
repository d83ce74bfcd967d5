//! Zip files, which is what `.xlsx` and `.ods` workbooks are.

use std::io::{self, Cursor, Read};

use zip::read::ZipReadOptions;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::excel::{self, damaged};
use super::header::Search;
use super::limits::Budget;
use super::ods;
use crate::io::table::Sheet;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Some programs give a part one time, or one set of flags, in its own header and another in the
/// directory. Spreadsheets go by the directory, and the checksum still guards the content.
fn by_directory() -> ZipReadOptions<'static> {
    ZipReadOptions::new().enforce_header_consistency(false)
}

/// A zip file states its parts' sizes, and may lie. So each is unpacked once without being kept.
fn check_size(archive: &mut Archive<'_>, budget: Budget) -> Result<(), String> {
    let mut total = 0;
    for index in 0..archive.len() {
        let part = archive.by_index_with_options(index, by_directory()).map_err(damaged)?;
        budget.check(part.size())?;
        total += io::copy(&mut part.take(budget.0 + 1), &mut io::sink()).map_err(damaged)?;
        budget.check(total)?;
    }
    Ok(())
}

/// The same parts under headers that agree, which the library of workbooks insists on.
fn repacked(archive: &mut Archive<'_>) -> zip::result::ZipResult<Vec<u8>> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for index in 0..archive.len() {
        let mut part = archive.by_index_with_options(index, by_directory())?;
        writer.start_file(String::from_utf8_lossy(part.name_raw()), options)?;
        io::copy(&mut part, &mut writer)?;
    }
    Ok(writer.finish()?.into_inner())
}

pub(super) fn read(
    bytes: &[u8],
    search: &Search<'_>,
    budget: Budget,
) -> Result<Vec<Sheet>, String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_size(&mut archive, budget)?;
    let strictly = || ZipReadOptions::new().enforce_header_consistency(true);
    let agrees =
        (0..archive.len()).all(|index| archive.by_index_with_options(index, strictly()).is_ok());
    // Of two parts with one name, nothing tells which is meant, so that fault is left to be refused.
    let can_be_mended = !agrees && !archive.has_duplicate_names();
    let repacked = can_be_mended.then(|| repacked(&mut archive)).transpose().map_err(damaged)?;
    let (bytes, has) =
        (repacked.as_deref().unwrap_or(bytes), |name: &str| archive.index_for_name(name).is_some());
    if has("content.xml") {
        ods::read(bytes, search, budget)
    } else if has("xl/workbook.bin") {
        Err("this is a binary workbook (.xlsb). Save it as .xlsx".to_owned())
    } else if has("[Content_Types].xml") || has("xl/workbook.xml") {
        excel::read_xlsx(bytes, search, budget)
    } else {
        Err("this is a zip file, and no workbook. Unpack it, and name the files in it".to_owned())
    }
}
