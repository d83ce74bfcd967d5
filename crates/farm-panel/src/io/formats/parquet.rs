//! Parquet files.

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::dates;
use super::limits::{self, Budget};
use super::text::decode_cell;
use crate::io::notation::{LIST, TIME};
use crate::io::table::Sheet;

fn damaged(error: impl std::fmt::Display) -> String {
    format!(
        "this cannot be read as a Parquet file ({error}). If it is sound, save it again, or as CSV"
    )
}

/// The rows that a file says it has.
pub(super) fn stated_rows(file: std::fs::File) -> Option<u64> {
    Some(SerializedFileReader::new(file).ok()?.metadata().file_metadata().num_rows().unsigned_abs())
}

pub(super) fn read(bytes: Vec<u8>, budget: Budget) -> Result<Sheet, String> {
    let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(damaged)?;
    let (groups, schema) =
        (reader.metadata().row_groups(), reader.metadata().file_metadata().schema_descr());
    let mut chunks = groups.iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| {
        chunk
            .compressed_size()
            .min(chunk.data_page_offset())
            .min(chunk.dictionary_page_offset().unwrap_or(0))
            < 0
    }) {
        return Err(damaged("a column has a negative size or place"));
    }
    let total = |sizes: &mut dyn Iterator<Item = i64>| {
        sizes.fold(0, |sum: u64, size| sum.saturating_add(size.unsigned_abs()))
    };
    let rows = total(&mut groups.iter().map(|group| group.num_rows()));
    limits::check_shape(rows, schema.num_columns())?;
    budget.check(total(
        &mut groups.iter().flat_map(|group| group.columns()).map(|chunk| chunk.uncompressed_size()),
    ))?;
    budget.check(4 * rows * schema.num_columns() as u64)?;

    let mut sheet = Sheet::new(
        schema.root_schema().get_fields().iter().map(|field| field.name().to_owned()).collect(),
    )?;
    for row in reader.get_row_iter(None).map_err(damaged)? {
        for (cells, (_, field)) in
            sheet.columns.iter_mut().zip(row.map_err(damaged)?.get_column_iter())
        {
            match field {
                Field::Null => cells.push_clean(""),
                Field::Bool(truth) => cells.push_number(u8::from(*truth)),
                Field::Float(number) => cells.push_single(*number),
                Field::Double(number) => cells.push_double(*number),
                Field::Byte(_)
                | Field::Short(_)
                | Field::Int(_)
                | Field::Long(_)
                | Field::UByte(_)
                | Field::UShort(_)
                | Field::UInt(_)
                | Field::ULong(_)
                | Field::Float16(_) => cells.push_number(field),
                Field::Decimal(_) => {
                    // A year or an identifier may have a scale, and is still a whole number.
                    let digits = field.to_string();
                    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
                    match fraction.trim_end_matches('0') {
                        "" => cells.push_number(if whole.is_empty() { "0" } else { whole }),
                        fraction => cells.push_number(format_args!("{whole}.{fraction}")),
                    }
                }
                Field::Date(days) => dates::push(cells, dates::UNIX, f64::from(*days)),
                Field::Str(text) => cells.push_text(text),
                Field::Bytes(text) => cells.push_text(&decode_cell(text.data()).0),
                Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
                    cells.push_clean(LIST)
                }
                _ => cells.push_clean(TIME),
            }
        }
        sheet.end_rows(1, budget)?;
    }
    Ok(sheet)
}
