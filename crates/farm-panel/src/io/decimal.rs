//! Deciding the decimal mark of a column.

use super::cells::Content;
use super::numbers::{parse, plain};
use super::table::{Part, Table};
use super::{DecimalMark, setting_error};
use crate::Error;

/// The mark of one column in one file.
#[derive(Clone)]
pub(super) struct Decision {
    pub mark: DecimalMark,
    /// If it rests on a column that the spec does not use.
    pub warning: Option<String>,
}

impl From<DecimalMark> for Decision {
    fn from(mark: DecimalMark) -> Self {
        Self { mark, warning: None }
    }
}

enum Witness {
    Of(DecimalMark),
    /// It is one number with a point, and another with a comma.
    Ambiguous,
}

/// What a cell says of the mark.
fn witness(content: Content<'_>, part: &Part) -> Option<Witness> {
    let Content::Text(cell) = content else { return None };
    // Only a mark before exactly three digits can be either.
    let is_plain =
        |mark: u8| plain(cell, mark).is_some() && cell.bytes().rev().nth(3) != Some(mark);
    match cell.bytes().find(|byte| b".,".contains(byte))? {
        b'.' if is_plain(b'.') => Some(Witness::Of(DecimalMark::Point)),
        b',' if is_plain(b',') => Some(Witness::Of(DecimalMark::Comma)),
        _ => match (parse(cell, DecimalMark::Point), parse(cell, DecimalMark::Comma)) {
            (Some(_), None) => Some(Witness::Of(DecimalMark::Point)),
            (None, Some(_)) => Some(Witness::Of(DecimalMark::Comma)),
            // In a file split by commas, a point is a decimal mark unless a quoted cell says otherwise.
            (Some(_), Some(_)) if !part.is_split_by_commas || cell.contains(',') => {
                Some(Witness::Ambiguous)
            }
            _ => None,
        },
    }
}

/// Whether a number cannot well be a code such as `01.50` or `1.2`, a day, or a list such as `1,2`.
fn is_no_code(cell: &str) -> bool {
    let Some((whole, fraction)) = cell.rsplit_once(['.', ',']) else { return false };
    let has_comma = cell.contains(',');
    (has_comma && cell.contains('.'))
        || whole == "0"
        || whole.starts_with('-')
        || (!whole.starts_with('0') && !whole.contains(['.', ',']))
            && (fraction.len() > 4 || (has_comma && whole.len() + fraction.len() > 2))
}

/// Each mark that these columns show, with the first column that does, going by the cells that `count`.
fn shown(
    table: &Table,
    part: &Part,
    columns: &[usize],
    count: fn(&str) -> bool,
) -> Vec<(DecimalMark, usize)> {
    let mut found: Vec<(DecimalMark, usize)> = Vec::new();
    for &column in columns {
        let mark = part.rows.clone().find_map(|row| {
            match witness(table.columns[column].content(row), part)? {
                Witness::Of(mark) => count(table.cell(column, row)).then_some(mark),
                Witness::Ambiguous => None,
            }
        });
        let is_new = |mark: &DecimalMark| found.iter().all(|(other, _)| other != mark);
        found.extend(mark.filter(is_new).map(|mark| (mark, column)));
    }
    found
}

/// From the column's own cells, or else from the other columns of numbers in that file.
pub(super) fn decide(table: &Table, part: &Part, column: usize) -> Result<Decision, Error> {
    let cells = &table.columns[column];
    let has = |mark: u8| memchr::memchr(mark, cells.span(part.rows.clone()).as_bytes()).is_some();
    let (has_comma, has_point) = (has(b','), has(b'.'));
    if !has_comma && (part.is_split_by_commas || !has_point) {
        return Ok(DecimalMark::Point.into());
    }
    let (mut points, mut commas, mut ambiguous) = (0_usize, 0_usize, None);
    for row in part.rows.clone() {
        match witness(cells.content(row), part) {
            Some(Witness::Of(DecimalMark::Point)) => points += 1,
            Some(Witness::Of(DecimalMark::Comma)) => commas += 1,
            Some(Witness::Ambiguous) => ambiguous = ambiguous.or(Some(row)),
            None => {}
        }
        if !(has_comma && has_point) && points + commas > 20 && points.min(commas) == 0 {
            break;
        }
    }
    if commas > points {
        return Ok(DecimalMark::Comma.into());
    }
    let (0, Some(row)) = (points, ambiguous) else { return Ok(DecimalMark::Point.into()) };

    let (cell, name) = (table.cell(column, row), &table.headers[column]);
    let place = format!("`{cell}` in {}, column `{name}`,", table.place(row));
    let (used, unused): (Vec<usize>, _) =
        (0..table.headers.len()).partition(|&other| table.is_named_number(other));
    match shown(table, part, &used, |_| true)[..] {
        [(mark, _)] => return Ok(mark.into()),
        [] => {
            if let [(mark, other)] = shown(table, part, &unused, is_no_code)[..] {
                let warning = format!(
                    "{place} is read as {}, going by the column `{}`. If that is wrong, set `decimal` in [data].",
                    parse(cell, mark).unwrap_or_default(),
                    table.headers[other]
                );
                return Ok(Decision { mark, warning: Some(warning) });
            }
        }
        _ => {}
    }
    Err(setting_error(
        "data.decimal",
        format!(
            "{place} could have a decimal mark or a thousands separator. Set decimal = \".\" or decimal = \",\" in [data]"
        ),
    ))
}
