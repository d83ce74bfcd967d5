//! One file: its packing, its format, and its sheets. Its first bytes say what it is, whatever its name.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::PathBuf;

use flate2::read::MultiGzDecoder;
use liblzma::read::XzDecoder;

use super::header::Search;
use super::limits::{self, Budget, unreadable};
use super::{archive, delimited, excel, parquet, rds, sas, spss, stata, text};
use crate::Error;
use crate::io::table::Sheet;

/// Less text than this cannot have too many rows, and is safe to hold.
const SMALL: u64 = 40 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Packing {
    None,
    Gzip,
    Xz,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Zip,
    Xls,
    Parquet,
    Stata,
    Spss,
    Sas,
    Rds,
    Text,
}

impl Format {
    /// For a format that is not read, the error says how to convert it.
    fn of(start: &[u8]) -> Result<Self, String> {
        let has = |place: usize, mark: &[u8]| {
            start.get(place..).is_some_and(|rest| rest.starts_with(mark))
        };
        let problem = match start {
            [b'P', b'K', 3, 4, ..] => return Ok(Self::Zip),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => return Ok(Self::Xls),
            [b'P', b'A', b'R', b'1', 0x15, ..] => return Ok(Self::Parquet),
            [b'<', b's', b't', b'a', b't', b'a', ..] | [102..=115, 1 | 2, 1, ..] => {
                return Ok(Self::Stata);
            }
            [b'$', b'F', b'L', b'2' | b'3', ..] => return Ok(Self::Spss),
            [b'X', b'\n', 0, 0, ..] => return Ok(Self::Rds),
            _ if has(12, b"\xC2\xEA\x81\x60") => return Ok(Self::Sas),
            [b'R', b'D', b'X' | b'A' | b'B', b'2' | b'3', b'\n', ..] => {
                "this is a workspace of R. In R, load() it, and write its data frame with saveRDS()"
            }
            [b'A', b'\n', b'2' | b'3', b'\n', ..] | [b'B', b'\n', 2 | 3, 0, ..] => {
                "R wrote this in a rare form. Write it with saveRDS() and no further arguments"
            }
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => {
                "this is packed by bzip2. Unpack it, or in R write it with saveRDS() and no further arguments"
            }
            _ if has(0, b"HEADER RECORD*******LIB") => {
                "this is a SAS transport file. In SAS, save it as .sas7bdat, or as CSV with PROC EXPORT"
            }
            _ if has(40, b"ASCII SPSS PORT") => {
                "this is a portable file of SPSS. In SPSS, save it as .sav"
            }
            _ if has(4, b"Standard Jet DB")
                || has(4, b"Standard ACE DB")
                || has(0, b"SQLite format") =>
            {
                "this is a database. Export the table as CSV"
            }
            _ => return Ok(Self::Text),
        };
        Err(problem.to_owned())
    }
}

/// A file that has been looked at but not read.
pub(super) struct Input {
    /// For messages.
    pub name: String,
    path: PathBuf,
    size: u64,
    packing: Packing,
    format: Format,
}

impl Input {
    pub fn new(name: String, path: PathBuf) -> Result<Self, Error> {
        let name = if path.exists() { name } else { path.display().to_string() };
        let mut input = Self { name, path, size: 0, packing: Packing::None, format: Format::Text };
        input.look().map_err(|problem| Error::File { file: input.name.clone(), problem })?;
        Ok(input)
    }

    fn look(&mut self) -> Result<(), String> {
        let about = fs::metadata(&self.path).map_err(unreadable)?;
        if !about.is_file() {
            return Err("this is no file. For all the files in a folder, write a pattern such as \"folder/*.csv\"".to_owned());
        }
        let start = |input: &Self| {
            let mut bytes = Vec::new();
            input.open()?.take(64).read_to_end(&mut bytes).map_err(unreadable).map(|_| bytes)
        };
        self.size = about.len();
        self.packing = match start(self)?[..] {
            [0x1F, 0x8B, ..] => Packing::Gzip,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Packing::Xz,
            _ => Packing::None,
        };
        self.format = Format::of(&start(self)?)?;
        Ok(())
    }

    /// Its bytes, unpacked.
    fn open(&self) -> Result<Box<dyn Read>, String> {
        let file = File::open(&self.path).map_err(unreadable)?;
        Ok(match self.packing {
            Packing::None => Box::new(file),
            Packing::Gzip => Box::new(MultiGzDecoder::new(file)),
            Packing::Xz => Box::new(XzDecoder::new_multi_decoder(file)),
        })
    }

    /// The libraries of the binary formats panic on some damaged files.
    pub fn guarded<T>(&self, work: impl FnOnce() -> Result<T, String>) -> Result<T, Error> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err("the file is damaged".to_owned()))
            .map_err(|problem| Error::File { file: self.name.clone(), problem })
    }

    /// Its rows, where they can be counted without holding them, and otherwise 0.
    fn count_rows(&self) -> Result<u64, String> {
        let budget = Budget::for_file(self.size);
        if self.format == Format::Text {
            return limits::check_text(self.open()?, budget);
        }
        if self.packing != Packing::None {
            let unpacked = io::copy(&mut self.open()?.take(budget.0 + 1), &mut io::sink());
            budget.check(unpacked.map_err(unreadable)?)?;
        }
        let stated = match self.format {
            Format::Parquet => File::open(&self.path).ok().and_then(parquet::stated_rows),
            Format::Stata => stata::stated_rows(self.open()?),
            _ => None,
        };
        Ok(stated.unwrap_or(0))
    }

    pub fn sheets(&self, search: &Search<'_>) -> Result<Vec<Sheet>, String> {
        let (mut bytes, budget) = (Vec::new(), Budget::for_file(self.size));
        self.open()?.read_to_end(&mut bytes).map_err(unreadable)?;
        let sheet = match self.format {
            Format::Zip => return archive::read(&bytes, search, budget),
            Format::Xls => return excel::read_xls(&bytes, search, budget),
            _ if !search.sheets.is_empty() => {
                Err("`sheet` is set, and this is no workbook".to_owned())
            }
            Format::Parquet => parquet::read(bytes, budget),
            Format::Stata => stata::read(&bytes, budget),
            Format::Spss => spss::read(&bytes, budget),
            Format::Sas => sas::read(bytes, budget),
            Format::Rds => rds::read(bytes, budget),
            Format::Text => delimited(bytes, search),
        };
        Ok(vec![sheet?])
    }
}

/// Refuses files that are over a limit when taken together, before any of them is held in memory.
pub(super) fn check_together(inputs: &[Input]) -> Result<(), Error> {
    let (size, mut rows) = (inputs.iter().map(|input| input.size).sum(), 0_u64);
    for input in inputs {
        input.guarded(|| {
            Budget::ALL.check(size)?;
            if size > SMALL || input.format != Format::Text || input.packing != Packing::None {
                rows = rows.saturating_add(input.count_rows()?);
            }
            limits::check_shape(rows, 0)
        })?;
    }
    Ok(())
}

fn delimited(bytes: Vec<u8>, search: &Search<'_>) -> Result<Sheet, String> {
    let (text, guessed) = text::decode(bytes)?;
    let mut sheet = delimited::read(&text, search)?;
    sheet.warnings.extend(guessed.then(|| text::GUESSED.to_owned()));
    Ok(sheet)
}
