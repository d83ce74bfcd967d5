//! Parquet files.

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::limits::{self, Budget};
use crate::io::table::Sheet;

fn damaged(error: impl std::fmt::Display) -> String {
    format!(
        "this cannot be read as a Parquet file ({error}). If it is sound, save it again, packed by Snappy or Zstandard"
    )
}

pub(super) fn read(bytes: Vec<u8>, budget: Budget) -> Result<Sheet, String> {
    let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(damaged)?;
    let (groups, schema) =
        (reader.metadata().row_groups(), reader.metadata().file_metadata().schema_descr());
    let mut chunks = groups.iter().flat_map(|group| group.columns());
    if chunks.any(|own| {
        own.compressed_size()
            .min(own.data_page_offset())
            .min(own.dictionary_page_offset().unwrap_or(0))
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
                Field::Float(number) => cells.push_number(number),
                Field::Double(number) => cells.push_number(number),
                Field::Byte(_)
                | Field::Short(_)
                | Field::Int(_)
                | Field::Long(_)
                | Field::UByte(_)
                | Field::UShort(_)
                | Field::UInt(_)
                | Field::ULong(_)
                | Field::Float16(_) => cells.push_number(field),
                Field::Decimal(_) => cells.push_number(field.to_string().trim_end_matches('.')),
                Field::Str(text) => cells.push_text(text),
                Field::Bytes(text) => cells.push_text(&String::from_utf8_lossy(text.data())),
                Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
                    cells.push_clean("a list")
                }
                _ => cells.push_clean("a date or time"),
            }
        }
        sheet.end_row(sheet.row_numbers.len() + 1, budget)?;
    }
    Ok(sheet)
}
