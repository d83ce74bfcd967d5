//! Stata's `.dta` files. A labelled value is a name or a number, whichever its column is used for.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io::Read;

use dta::stata::dta::characteristic_reader::CharacteristicReader;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::release::Release;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label::ValueLabelSet;
use dta::stata::dta::value_label_table::ValueLabelTable;

use super::limits::{self, Budget};
use super::stata_lengths::Walk;
use crate::io::cells::Cells;
use crate::io::table::Sheet;

fn damaged(error: impl Display) -> String {
    format!("this cannot be read as a Stata file ({error})")
}

fn schema<R: Read>(file: R) -> Result<CharacteristicReader<R>, String> {
    let reader = DtaReader::new().from_reader(file).read_header().map_err(damaged)?;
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

#[derive(Default)]
struct Labels<'a> {
    of_code: HashMap<i32, &'a str>,
    /// Stata's `encode` turns the texts "2010" and "2011" into 1 and 2, with those texts as labels.
    are_values: bool,
}

impl<'a> Labels<'a> {
    fn new(set: &'a ValueLabelSet) -> Self {
        let of_code: HashMap<i32, &str> =
            set.entries().iter().map(|entry| (entry.value(), entry.label().trim())).collect();
        let is_value = |label: &&str| {
            label.replace(',', ".").parse::<f64>().is_ok() || crate::io::numbers::is_missing(label)
        };
        // Labels that two codes share would make one farm of two.
        match of_code.values().collect::<HashSet<_>>().len() == of_code.len() {
            true => Self { are_values: of_code.values().all(is_value), of_code },
            false => Self::default(),
        }
    }

    /// `.` and `.a` to `.z` are all missing.
    fn push(&self, cells: &mut Cells, number: Option<impl Display + Into<f64> + Copy>) {
        let Some(number) = number else { return cells.push_clean("") };
        let code = number.into() as i32;
        match self.of_code.get(&code).filter(|_| f64::from(code) == number.into()) {
            Some(label) if self.are_values => cells.push_text(label),
            Some(label) => cells.push_labelled(number, label),
            None => cells.push_number(number),
        }
    }
}

pub(super) fn read(bytes: &[u8], budget: Budget) -> Result<Sheet, String> {
    check_lengths(bytes)?;
    let ((texts, sets), mut reader) = (appendices(bytes)?, records(bytes)?);
    let (variables, encoding) = (reader.schema().variables(), reader.encoding());
    let mut sheet = Sheet::new(variables.iter().map(|own| own.name().to_owned()).collect())?;
    let (sets, none): (HashMap<&str, Labels<'_>>, _) =
        (sets.iter().map(|set| (set.name(), Labels::new(set))).collect(), Labels::default());
    let labels: Vec<&Labels<'_>> =
        variables.iter().map(|own| sets.get(own.value_label_name()).unwrap_or(&none)).collect();
    while let Some(record) = reader.read_record().map_err(damaged)? {
        for ((cells, labels), value) in sheet.columns.iter_mut().zip(&labels).zip(record.values()) {
            match value {
                Value::Byte(own) => labels.push(cells, own.present()),
                Value::Int(own) => labels.push(cells, own.present()),
                Value::Long(own) => labels.push(cells, own.present()),
                Value::Float(own) => labels.push(cells, own.present()),
                Value::Double(own) => labels.push(cells, own.present()),
                Value::String(text) => cells.push_text(text),
                Value::LongStringRef(place) => cells.push_text(
                    texts
                        .get(place)
                        .as_ref()
                        .and_then(|text| text.data_str(encoding))
                        .as_deref()
                        .unwrap_or_default(),
                ),
            }
        }
        sheet.end_row(sheet.row_numbers.len() + 1, budget)?;
    }
    Ok(sheet)
}
