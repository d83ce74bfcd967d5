//! The limits on a file, checked before it is held in memory.

use std::io::{self, Read};

use crate::io::table::Sheet;

const MAX_BYTES: u64 = u32::MAX as u64;
pub(super) const MAX_ROWS: u64 = 20_000_000;
pub(super) const MAX_COLUMNS: usize = 20_000;
/// Accounts compress to a tenth or so. A file may unpack to this many times its size,
const MAX_RATIO: u64 = 200;
/// or to this many bytes, whichever is more.
const ANY_RATIO: u64 = 128 << 20;

/// The bytes that a file may unpack to.
#[derive(Clone, Copy)]
pub(in crate::io) struct Budget(pub(super) u64);

impl Budget {
    pub const ALL: Self = Self(MAX_BYTES);

    pub fn for_file(size: u64) -> Self {
        Self(size.saturating_mul(MAX_RATIO).clamp(ANY_RATIO, MAX_BYTES))
    }

    pub fn check(self, bytes: u64) -> Result<(), String> {
        match bytes {
            _ if bytes > MAX_BYTES => Err("the data are over the limit of 4 GiB".to_owned()),
            _ if bytes > self.0 => Err("the file unpacks to over the limit of 128 MiB and 200 times its size. If it is sound, save it as plain CSV".to_owned()),
            _ => Ok(()),
        }
    }
}

pub(in crate::io) fn check_shape(rows: u64, columns: usize) -> Result<(), String> {
    match (rows > MAX_ROWS, columns > MAX_COLUMNS) {
        (true, _) => Err("the table is over the limit of 20 million rows".to_owned()),
        (_, true) => Err("the table is over the limit of 20,000 columns".to_owned()),
        _ => Ok(()),
    }
}

/// A file that was cut short has fewer rows than it states.
pub(super) fn check_whole(sheet: &Sheet, stated: Option<u64>) -> Result<(), String> {
    let rows = sheet.row_numbers.len();
    match stated {
        Some(stated) if stated != rows as u64 => {
            Err(format!("it states {stated} rows, and has {rows}"))
        }
        _ if sheet.columns.iter().any(|cells| cells.len() != rows) => {
            Err("a row lacks values".to_owned())
        }
        _ => Ok(()),
    }
}

/// Runs through a text without keeping it, and gives the number of its lines after the first.
pub(super) fn check_text(mut text: impl Read, budget: Budget) -> Result<u64, String> {
    let (mut chunk, mut bytes, mut feeds, mut returns) = (Vec::new(), 0, 0, 0);
    loop {
        let rows = u64::max(feeds, returns).saturating_sub(1);
        check_shape(rows, 0)?;
        chunk.clear();
        if text.by_ref().take(1 << 20).read_to_end(&mut chunk).map_err(unreadable)? == 0 {
            return Ok(rows);
        }
        if bytes == 0 {
            let widths = |line: &[u8]| {
                super::delimited::SEPARATORS
                    .map(|separator| memchr::memchr_iter(separator, line).count())
            };
            let lines = chunk.split(|byte| b"\r\n".contains(byte)).take(5);
            check_shape(0, lines.flat_map(widths).max().unwrap_or(0))?;
        }
        bytes += chunk.len() as u64;
        feeds += memchr::memchr_iter(b'\n', &chunk).count() as u64;
        returns += memchr::memchr_iter(b'\r', &chunk).count() as u64;
        budget.check(bytes)?;
    }
}

pub(super) fn unreadable(error: io::Error) -> String {
    format!("cannot be read: {error}")
}
