//! Stata's `.dta` files.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::Read;

use dta::stata::dta::characteristic_reader::CharacteristicReader;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::release::Release;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;
use encoding_rs::WINDOWS_1252;

use super::limits::{self, Budget};
use super::stata_lengths::Walk;
use super::{dates, text};
use crate::io::cells::Cells;
use crate::io::labels::Labels;
use crate::io::table::Sheet;

fn damaged(error: impl Display) -> String {
    format!("this cannot be read as a Stata file ({error})")
}

fn schema<R: Read>(file: R) -> Result<CharacteristicReader<R>, String> {
    let reader = DtaReader::new().encoding(WINDOWS_1252).from_reader(file);
    let reader = reader.read_header().map_err(damaged)?;
    limits::check_shape(
        reader.header().observation_count(),
        reader.header().variable_count() as usize,
    )?;
    // Rows of no variables take no bytes, so a tiny file could state millions.
    if reader.header().variable_count() == 0 {
        return Err(damaged("it has no variables"));
    }
    if reader.header().release() < Release::V110 {
        return Err(damaged("it is from Stata 6 or before. Save it again"));
    }
    reader.read_schema().map_err(damaged)
}

fn records<R: Read>(file: R) -> Result<RecordReader<R>, String> {
    let mut reader = schema(file)?;
    reader.skip_to_end().map_err(damaged)?;
    reader.into_record_reader().map_err(damaged)
}

fn check_lengths(bytes: &[u8]) -> Result<(), String> {
    let (mut rest, too_long) = (bytes, || damaged("a note, a label or a text runs past its end"));
    let header = schema(&mut rest)?.header().clone();
    Walk { rest, header: &header }.notes().ok_or_else(too_long)?;
    rest = bytes;
    records(&mut rest)?.skip_to_end().map_err(damaged)?;
    Walk { rest, header: &header }.appendices().ok_or_else(too_long)
}

/// The long texts and the labels, which come after the records.
fn appendices(bytes: &[u8]) -> Result<(LongStringTable, ValueLabelTable), String> {
    let (mut texts, mut labels, mut reader) =
        (LongStringTable::for_reading(), ValueLabelTable::new(), records(bytes)?);
    reader.skip_to_end().map_err(damaged)?;
    let mut reader = reader.into_long_string_reader().map_err(damaged)?;
    reader.read_remaining_into(&mut texts).map_err(damaged)?;
    reader
        .into_value_label_reader()
        .and_then(|mut reader| reader.read_remaining_into(&mut labels))
        .map_err(damaged)?;
    Ok((texts, labels))
}

/// The library reads every text as Windows-1252, which keeps each byte. Files of any release may hold
/// either that or UTF-8, and some hold both, so each text is judged by itself.
#[derive(Default)]
struct Decoder {
    has_guessed: bool,
}

impl Decoder {
    fn text<'a>(&mut self, as_read: &'a str) -> Cow<'a, str> {
        if as_read.is_ascii() {
            return as_read.into();
        }
        let (bytes, ..) = WINDOWS_1252.encode(as_read);
        let (text, is_guess) = text::decode_cell(&bytes);
        self.has_guessed |= is_guess;
        text.into_owned().into()
    }
}

/// What a variable's display format says that its numbers count, from the start of 1960.
#[derive(Clone, Copy)]
enum Time {
    /// So many to a day.
    Clock(f64),
    /// So many to a year, with the letter that Stata shows.
    Period(f64, char),
}

impl Time {
    /// `%ty` holds the year itself, so it needs nothing.
    fn of(format: &str) -> Option<Self> {
        match format.strip_prefix('%')?.trim_start_matches('-').as_bytes() {
            [b'd', ..] | [b't', b'd', ..] => Some(Self::Clock(1.0)),
            [b't', b'c' | b'C', ..] => Some(Self::Clock(1000.0 * dates::SECONDS_A_DAY)),
            [b't', b'w', ..] => Some(Self::Period(52.0, 'w')),
            [b't', b'm', ..] => Some(Self::Period(12.0, 'm')),
            [b't', b'q', ..] => Some(Self::Period(4.0, 'q')),
            [b't', b'h', ..] => Some(Self::Period(2.0, 'h')),
            _ => None,
        }
    }

    fn push(self, cells: &mut Cells, count: f64) {
        match self {
            Self::Clock(in_day) => dates::push(cells, dates::STATA, count / in_day),
            Self::Period(in_year, letter) => {
                let year = f64::from(dates::STATA) + count.div_euclid(in_year);
                cells.push_clean(&format!(
                    "{year}{letter}{}",
                    count.rem_euclid(in_year).floor() + 1.0
                ));
            }
        }
    }
}

/// The rows that a file says it has.
pub(super) fn stated_rows(file: impl Read) -> Option<u64> {
    let reader = DtaReader::new().encoding(WINDOWS_1252).from_reader(file).read_header().ok()?;
    Some(reader.header().observation_count())
}

pub(super) fn read(bytes: &[u8], budget: Budget) -> Result<Sheet, String> {
    check_lengths(bytes)?;
    let ((texts, sets), mut reader) = (appendices(bytes)?, records(bytes)?);
    let (variables, mut decoder) = (reader.schema().variables(), Decoder::default());
    let mut sheet = Sheet::new(
        variables.iter().map(|variable| decoder.text(variable.name()).into_owned()).collect(),
    )?;
    let mut labels = |variable: &Variable| {
        let set = sets.get(variable.value_label_name());
        let entries = set.into_iter().flat_map(|set| set.entries());
        Labels::new(entries.map(|entry| (f64::from(entry.value()), decoder.text(entry.label()))))
    };
    let kinds: Vec<(Labels, Option<Time>)> =
        variables.iter().map(|variable| (labels(variable), Time::of(variable.format()))).collect();
    while let Some(record) = reader.read_record().map_err(damaged)? {
        let row = sheet.row_numbers.len() + 1;
        for ((cells, (labels, time)), value) in
            sheet.columns.iter_mut().zip(&kinds).zip(record.values())
        {
            // `.` and `.a` to `.z` are all missing.
            let number = match value {
                Value::Byte(stored) => stored.present().map(f64::from),
                Value::Int(stored) => stored.present().map(f64::from),
                Value::Long(stored) => stored.present().map(f64::from),
                Value::Float(stored) => stored.present().map(f64::from),
                Value::Double(stored) => stored.present(),
                Value::String(text) => {
                    cells.push_text(&decoder.text(text));
                    continue;
                }
                // This is how an empty long text is written.
                Value::LongStringRef(place)
                    if (place.variable(), place.observation()) == (0, 0) =>
                {
                    None
                }
                Value::LongStringRef(place) => {
                    let lost = || damaged(format!("a long text of row {row} is not in the file"));
                    let text = texts.get(place).ok_or_else(lost)?;
                    cells.push_text(&decoder.text(&text.data_str(WINDOWS_1252).ok_or_else(lost)?));
                    continue;
                }
            };
            match (number, time, value) {
                (None, ..) => cells.push_clean(""),
                (Some(count), Some(time), _) => time.push(cells, count),
                (Some(number), _, Value::Float(_)) => {
                    labels.push(cells, number as f32, Cells::push_single)
                }
                (Some(number), ..) => labels.push(cells, number, Cells::push_double),
            }
        }
        sheet.end_row(row, budget)?;
    }
    sheet.warnings.extend(decoder.has_guessed.then(|| text::GUESSED.to_owned()));
    Ok(sheet)
}
