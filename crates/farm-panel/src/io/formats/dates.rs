//! Dates, which statistical programs store as counts. As text they cannot pass for a year or a quantity.

use chrono::{NaiveDate, TimeDelta};

use crate::io::cells::Cells;
use crate::io::notation::TIME;

/// The year from whose first day Stata and SAS count, and that of R and Parquet.
pub(super) const STATA: i32 = 1960;
pub(super) const UNIX: i32 = 1970;
pub(super) const SECONDS_A_DAY: f64 = 86_400.0;

/// Adds the day that comes `days` after the start of the year `epoch`. NaN is missing.
pub(super) fn push(cells: &mut Cells, epoch: i32, days: f64) {
    let date = || {
        NaiveDate::from_yo_opt(epoch, 1)?
            .checked_add_signed(TimeDelta::try_days(days.floor() as i64)?)
    };
    match date() {
        _ if days.is_nan() => cells.push_clean(""),
        Some(date) => cells.push_clean(&date.to_string()),
        None => cells.push_clean(TIME),
    }
}
