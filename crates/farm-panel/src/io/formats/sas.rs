//! SAS's `.sas7bdat` files.

use std::fmt::Display;
use std::ops::ControlFlow;

use sas7bdat::{CellValue, Dataset};

use super::limits::{self, Budget};
use super::{dates, text};
use crate::io::notation::TIME;
use crate::io::table::Sheet;

fn damaged(error: impl Display) -> String {
    format!(
        "this cannot be read as a SAS data set ({error}). In SAS, write it as CSV with PROC EXPORT"
    )
}

pub(super) fn read(bytes: Vec<u8>, budget: Budget) -> Result<Sheet, String> {
    let data = Dataset::from_bytes(bytes).map_err(damaged)?;
    let about = data.metadata();
    let stated = about.row_count.saturating_sub(about.deleted_row_count);
    limits::check_shape(stated, 0)?;
    let mut sheet = Sheet::new(data.columns().iter().map(|column| column.name.clone()).collect())?;
    if sheet.columns.is_empty() {
        return Err(damaged("it has no variables"));
    }
    let mut within_limits = Ok(());
    let visit = data.visit_rows(|row| {
        for (cells, value) in sheet.columns.iter_mut().zip(row.iter()) {
            match *value {
                CellValue::Null => cells.push_clean(""),
                CellValue::Int32(number) => cells.push_number(number),
                // SAS holds every number as a double, whatever the library makes of it.
                CellValue::Int64(number) => cells.push_double(number as f64),
                CellValue::Float64(number) => cells.push_double(number),
                CellValue::Str(text) => cells.push_text(text),
                CellValue::Bytes(bytes) => cells.push_text(&text::decode_cell(bytes).0),
                CellValue::Date(date) => {
                    dates::push(cells, dates::STATA, date.days_since_sas_epoch.into())
                }
                CellValue::DateTime(_) | CellValue::Time(_) => cells.push_clean(TIME),
            }
        }
        within_limits = sheet.end_rows(1, budget);
        Ok(if within_limits.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    });
    within_limits?;
    visit.map_err(damaged)?;
    limits::check_whole(&sheet, Some(stated)).map_err(damaged)?;
    Ok(sheet)
}
