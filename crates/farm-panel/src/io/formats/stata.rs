//! Stata's `.dta` files. A labelled value is a name or a number, whichever its column is used for.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io::Read;

use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::header::Header;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::release::Release;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label::ValueLabelSet;
use dta::stata::dta::value_label_table::ValueLabelTable;

use super::limits::{self, Budget};
use crate::io::cells::Cells;
use crate::io::table::Sheet;

fn damaged(error: impl Display) -> String {
    format!("this cannot be read as a Stata file ({error})")
}

fn records<R: Read>(file: R) -> Result<RecordReader<R>, String> {
    let reader = DtaReader::new().from_reader(file).read_header().map_err(damaged)?;
    limits::check_shape(
        reader.header().observation_count(),
        reader.header().variable_count() as usize,
    )?;
    // Rows of no variables take no bytes, so a tiny file could state millions.
    if reader.header().variable_count() == 0 {
        return Err(damaged("it has no variables"));
    }
    let mut reader = reader.read_schema().map_err(damaged)?;
    reader.skip_to_end().map_err(damaged)?;
    reader.into_record_reader().map_err(damaged)
}

/// The library sets aside memory for whatever length a long text or a table of labels states. `rest`
/// is the file after its records. `None` if a length goes beyond it.
fn check_lengths(mut rest: &[u8], header: &Header) -> Option<()> {
    let (release, is_big) = (header.release(), header.byte_order() == ByteOrder::BigEndian);
    // Passes over an item that has these many bytes before its length, and besides that length after it.
    let skip = |rest: &mut &[u8], before: usize, after: usize| {
        let word = *rest.get(before..)?.first_chunk()?;
        let length = if is_big { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) };
        *rest = rest.get(before + 4 + after..)?.get(length as usize..)?;
        Some(())
    };
    let (key, name) = if release >= Release::V118 { (12, 132) } else { (8, 36) };
    while (Release::V110..Release::V117).contains(&release) && !rest.is_empty() {
        skip(&mut rest, 0, name)?;
    }
    rest = rest.strip_prefix(b"<strls>").unwrap_or_default();
    while rest.starts_with(b"GSO") {
        skip(&mut rest, 3 + key + 1, 0)?;
    }
    rest = rest.strip_prefix(b"</strls><value_labels>").unwrap_or_default();
    while rest.starts_with(b"<lbl>") {
        skip(&mut rest, 5, name + 6)?;
    }
    Some(())
}

/// The long texts and the labels, which come after the records.
fn appendices(bytes: &[u8]) -> Result<(LongStringTable, ValueLabelTable), String> {
    let mut rest = bytes;
    let mut reader = records(&mut rest)?;
    reader.skip_to_end().map_err(damaged)?;
    let header = reader.header().clone();
    drop(reader);
    check_lengths(rest, &header).ok_or_else(|| damaged("a label or a text runs past its end"))?;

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
