//! The cells that are not valid. Reading goes on past them, so that all are counted.

use std::collections::HashSet;

use crate::Error;
use crate::builder::LARGEST;

#[derive(Default)]
pub(super) struct Faults {
    seen: HashSet<[usize; 3]>,
    examples: Vec<String>,
}

impl Faults {
    /// `place` is a table, a column and a row.
    pub fn add(&mut self, place: [usize; 3], fault: impl FnOnce() -> String) {
        if self.seen.insert(place) && self.examples.len() < 5 {
            self.examples.push(fault());
        }
    }

    pub fn into_result(self) -> Result<(), Error> {
        match self.seen.len() {
            0 => Ok(()),
            count => Err(Error::Cells { count, examples: self.examples }),
        }
    }
}

/// A cell's number, or what is wrong with it.
#[inline]
pub(super) fn judge(number: Option<f64>, signed: bool) -> Result<f64, &'static str> {
    match number {
        None => Err("is not a number"),
        Some(value) if value.is_infinite() => Err("is infinite"),
        Some(value) if value.abs() > LARGEST => Err("is too large"),
        Some(value) if value < 0.0 && !signed => Err("is negative"),
        Some(value) => Ok(value + 0.0),
    }
}

/// A whole column of one table, with NaN for what is missing or at fault.
pub(super) fn column(
    table: &super::table::Table,
    column: usize,
    decimal: Option<super::DecimalMark>,
    signed: bool,
    faults: &mut Faults,
) -> Result<Vec<f64>, Error> {
    let number = table.values(column, decimal, signed)?;
    let value = |row: usize| {
        judge(number(row), signed).unwrap_or_else(|fault| {
            faults.add([0, column, row], || format!("{} {fault}", table.describe(column, row)));
            f64::NAN
        })
    };
    Ok((0..table.rows()).map(value).collect())
}
