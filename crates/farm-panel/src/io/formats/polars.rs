//! A polars `DataFrame`.

use polars_core::prelude::{AnyValue, DataFrame};

use super::limits;
use crate::io::table::Sheet;

pub(in crate::io) fn read(frame: &DataFrame) -> Result<Sheet, String> {
    limits::check_shape(frame.height() as u64, frame.width())?;
    let mut sheet =
        Sheet::new(frame.columns().iter().map(|column| column.name().to_string()).collect())?;
    for (cells, column) in sheet.columns.iter_mut().zip(frame.columns()) {
        for row in 0..frame.height() {
            match column.get(row).map_err(|error| error.to_string())? {
                AnyValue::Null => cells.push_clean(""),
                AnyValue::Boolean(truth) => cells.push_number(u8::from(truth)),
                AnyValue::Float32(number) => cells.push_single(number),
                AnyValue::Float64(number) => cells.push_double(number),
                value => match value.extract::<i128>().filter(|_| column.dtype().is_integer()) {
                    Some(number) => cells.push_number(number),
                    None => cells.push_text(&value.str_value()),
                },
            }
        }
    }
    sheet.row_numbers = (0..frame.height() as u32).collect();
    Ok(sheet)
}
