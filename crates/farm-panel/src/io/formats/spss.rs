//! SPSS's `.sav` and `.zsav` files.

use std::fmt::Display;
use std::io::Cursor;

use ambers::{MissingSpec, SpssMetadata, Value};
use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type};

use super::dates;
use super::limits::{self, Budget};
use crate::io::cells::Cells;
use crate::io::labels::Labels;
use crate::io::notation::TIME;
use crate::io::table::Sheet;

/// The library unpacks this many rows at a time.
const BATCH: usize = 512;

fn damaged(error: impl Display) -> String {
    format!("this cannot be read as an SPSS file ({error}). In SPSS, save it again, or as CSV")
}

/// The library sets aside the size that each block of a `.zsav` file states, so those are checked first.
fn check_blocks(bytes: &[u8], budget: Budget) -> Result<(), String> {
    /// The last record of the dictionary, after which stands the place of the list of blocks.
    const END: [u8; 8] = 999_u64.to_le_bytes();
    for end in memchr::memmem::find_iter(bytes, &END) {
        let word = bytes.get(end + 16..).and_then(<[u8]>::first_chunk);
        let place = word.and_then(|word| usize::try_from(u64::from_le_bytes(*word)).ok());
        let Some(list) = place.filter(|&place| place > end).and_then(|place| bytes.get(place..))
        else {
            continue;
        };
        for entry in list.as_chunks::<24>().0.iter().skip(1) {
            let size = u32::from_le_bytes([entry[16], entry[17], entry[18], entry[19]]);
            budget
                .check(u64::from(size))
                .map_err(|_| damaged("a block states too large a size"))?;
        }
    }
    Ok(())
}

/// What the dictionary says of one variable's values.
struct Variable {
    labels: Labels,
    /// The values that its author has declared missing.
    missing: Vec<MissingSpec>,
}

impl Variable {
    fn new(dictionary: &SpssMetadata, name: &str) -> Self {
        let mut variable = Self {
            labels: Labels::default(),
            missing: dictionary.variable_missing_values.get(name).cloned().unwrap_or_default(),
        };
        let labels = dictionary.variable_value_labels.get(name).into_iter().flatten();
        variable.labels = Labels::new(labels.filter_map(|(value, label)| match value {
            Value::Numeric(code) if !variable.is_missing(*code) => Some((*code, label)),
            _ => None,
        }));
        variable
    }

    fn is_missing(&self, number: f64) -> bool {
        self.missing.iter().any(|rule| match *rule {
            MissingSpec::Value(code) => number == code,
            MissingSpec::Range { lo, hi } => (lo..=hi).contains(&number),
            MissingSpec::StringValue(_) => false,
        })
    }

    fn push(&self, cells: &mut Cells, values: &dyn Array) {
        if let Some(numbers) = values.as_primitive_opt::<Float64Type>() {
            for number in numbers {
                let number = number.filter(|&value| !self.is_missing(value)).unwrap_or(f64::NAN);
                self.labels.push(cells, number, Cells::push_double);
            }
        } else if let Some(texts) = values.as_string_view_opt() {
            let is_missing = |text: &str| {
                let is_it = |rule: &MissingSpec| matches!(rule, MissingSpec::StringValue(code) if code.trim() == text.trim());
                self.missing.iter().any(is_it)
            };
            for text in texts {
                cells.push_text(text.filter(|text| !is_missing(text)).unwrap_or_default());
            }
        } else if let Some(days) = values.as_primitive_opt::<Date32Type>() {
            days.iter()
                .for_each(|day| dates::push(cells, dates::UNIX, day.map_or(f64::NAN, f64::from)));
        } else {
            (0..values.len())
                .for_each(|row| cells.push_clean(if values.is_null(row) { "" } else { TIME }));
        }
    }
}

pub(super) fn read(bytes: &[u8], budget: Budget) -> Result<Sheet, String> {
    // This is the layout code. The library would read such a file's numbers back to front.
    if let Some([0, 0, 0, 2 | 3]) = bytes.get(64..68) {
        return Err(damaged("it is from a big-endian machine"));
    }
    // This is the code of compression.
    if let Some([2, 0, 0, 0]) = bytes.get(72..76) {
        check_blocks(bytes, budget)?;
    }
    let mut scanner = ambers::scan_sav_from_reader(Cursor::new(bytes), BATCH).map_err(damaged)?;
    let dictionary = scanner.metadata();
    let stated = dictionary.number_rows.and_then(|rows| u64::try_from(rows).ok());
    limits::check_shape(stated.unwrap_or(0), 0)?;
    let mut sheet = Sheet::new(dictionary.variable_names.clone())?;
    let variables: Vec<Variable> =
        dictionary.variable_names.iter().map(|name| Variable::new(dictionary, name)).collect();
    while let Some(batch) = scanner.next_batch().map_err(damaged)? {
        if batch.num_columns() != variables.len() {
            return Err(damaged("its rows do not fit its list of variables"));
        }
        for ((cells, variable), values) in
            sheet.columns.iter_mut().zip(&variables).zip(batch.columns())
        {
            variable.push(cells, values);
        }
        sheet.end_rows(batch.num_rows(), budget)?;
    }
    limits::check_whole(&sheet, stated).map_err(damaged)?;
    Ok(sheet)
}
