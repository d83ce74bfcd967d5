//! Reading text as numbers, with the decimal mark decided from the whole column.

use super::DecimalMark;
use super::cells::Content;
use super::table::{Part, Table};
use crate::Error;

#[inline]
pub(super) fn is_missing(cell: &str) -> bool {
    match cell.as_bytes() {
        // Stata's missing values are `.`, and `.a` to `.z`.
        [] | [b'.'] | [b'.', b'a'..=b'z'] => true,
        [b'0'..=b'9', ..] => false,
        _ => ["na", "n/a", "#n/a", "<na>", "nan", "null"]
            .iter()
            .any(|token| cell.eq_ignore_ascii_case(token)),
    }
}

/// NaN if the cell is missing, and `None` if it is no number.
#[inline]
pub(super) fn read(content: Content<'_>, mark: DecimalMark) -> Option<f64> {
    match content {
        Content::Typed(number) => number.parse().ok(),
        Content::Text(cell) => plain(cell, if mark == DecimalMark::Point { b'.' } else { b',' })
            .or_else(|| if is_missing(cell) { Some(f64::NAN) } else { parse(cell, mark) }),
    }
}

/// The commonest kind of number, and the quickest to read: up to 15 digits and a mark. Both those
/// digits and a power of ten are exact, so their quotient is rounded correctly.
#[inline]
fn plain(cell: &str, decimal: u8) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (bytes, mut digits, mut decimals) = (cell.as_bytes(), 0_i64, None);
    (bytes.len() <= 15 && bytes.last()?.is_ascii_digit()).then_some(())?;
    for (place, &byte) in bytes.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
            _ if byte == decimal && decimals.is_none() => decimals = Some(bytes.len() - 1 - place),
            _ => return None,
        }
    }
    Some(digits as f64 / POWERS[decimals.unwrap_or(0)])
}

/// The number in `cell`, if it is one under this decimal mark.
fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, other) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };

    if let (DecimalMark::Point, Ok(value)) = (mark, cell.parse::<f64>()) {
        return (!value.is_nan()).then_some(value);
    }
    let digits = cell.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(cell);
    let sign = if cell.starts_with(['-', '\u{2212}']) { "-" } else { "+" };
    let (whole, fraction) = digits
        .split_once(decimal)
        .map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> =
        whole.split([other, ' ', '\u{A0}', '\u{202F}', '\'', '\u{2019}']).collect();
    // Thousands come in threes, after a first group that does not start with 0.
    let in_threes =
        |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
    if groups.len() > 1
        && !((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(in_threes))
    {
        return None;
    }
    let fraction = fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    format!("{sign}{}{fraction}", groups.concat())
        .parse::<f64>()
        .ok()
        .filter(|value| !value.is_nan())
}

/// A year, which may be written `2011.0`.
pub(super) fn parse_year(cell: &str) -> Option<i32> {
    if let (4, Ok(year @ 0..)) = (cell.len(), cell.parse()) {
        return Some(year);
    }
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    let plain = fraction.len() < 3 && fraction.bytes().all(|byte| byte == b'0');
    whole.parse::<i32>().ok().filter(|year| plain && (0..=9999).contains(year))
}

pub(super) fn read_year(content: Content<'_>) -> Option<i32> {
    let (Content::Typed(cell) | Content::Text(cell)) = content;
    parse_year(cell)
}

/// What the cells of a column say about the decimal mark.
#[derive(Default)]
struct Evidence {
    point: usize,
    comma: usize,
    /// A row whose cell is one number with a point, and another with a comma.
    ambiguous: Option<usize>,
}

impl Evidence {
    /// `enough` ends the search early.
    fn gather(table: &Table, part: &Part, column: usize, enough: impl Fn(&Self) -> bool) -> Self {
        let mut evidence = Self::default();
        for row in part.rows.clone() {
            let Content::Text(cell) = table.columns[column].content(row) else { continue };
            // Only a mark before exactly three digits can be either.
            let marks = || cell.bytes().filter(|byte| b".,".contains(byte));
            let is_plain =
                |mark: u8| plain(cell, mark).is_some() && cell.bytes().rev().nth(3) != Some(mark);
            match marks().next() {
                None => {}
                Some(b'.') if is_plain(b'.') => evidence.point += 1,
                Some(b',') if is_plain(b',') => evidence.comma += 1,
                _ => match (parse(cell, DecimalMark::Point), parse(cell, DecimalMark::Comma)) {
                    (Some(_), None) => evidence.point += 1,
                    (None, Some(_)) => evidence.comma += 1,
                    // In a file split by commas, a point is a decimal mark unless a quoted cell says otherwise.
                    (Some(_), Some(_)) if !part.is_split_by_commas || cell.contains(',') => {
                        evidence.ambiguous = evidence.ambiguous.or(Some(row))
                    }
                    _ => {}
                },
            }
            if enough(&evidence) {
                break;
            }
        }
        evidence
    }
}

/// The decimal mark of a column in one file: from its own cells, or else from the rest of that file.
pub(super) fn decimal_mark(
    table: &Table,
    part: &Part,
    column: usize,
) -> Result<DecimalMark, Error> {
    let has = |mark: u8| {
        memchr::memchr(mark, table.columns[column].span(part.rows.clone()).as_bytes()).is_some()
    };
    let (has_comma, has_point) = (has(b','), has(b'.'));
    if !has_comma && (part.is_split_by_commas || !has_point) {
        return Ok(DecimalMark::Point);
    }
    let own = Evidence::gather(table, part, column, |own| {
        !(has_comma && has_point) && own.point + own.comma > 20 && own.point * own.comma == 0
    });
    if own.comma > own.point {
        return Ok(DecimalMark::Comma);
    }
    let (0, Some(row)) = (own.point, own.ambiguous) else {
        return Ok(DecimalMark::Point);
    };
    let all = (0..table.headers.len())
        .map(|column| Evidence::gather(table, part, column, |own| own.point + own.comma > 0));
    match all.fold((0, 0), |sum, column| (sum.0 + column.point, sum.1 + column.comma)) {
        (1.., 0) => Ok(DecimalMark::Point),
        (0, 1..) => Ok(DecimalMark::Comma),
        _ => Err(super::setting_error(
            "data.decimal",
            format!(
                "`{}` in {}, column `{}`, could have a decimal mark or a thousands separator. Set decimal = \".\" or decimal = \",\" in [data]",
                table.cell(column, row),
                table.place(row),
                table.headers[column]
            ),
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 20_000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_quick_way_gives_the_standard_librarys_bits(cell in "[0-9]{0,9}[.]?[0-9]{1,9}") {
            assert_eq!(read(Content::Text(&cell.replace('.', ",")), Comma), cell.parse().ok());
        }
    }

    #[test]
    fn marks_and_thousands() {
        for (cell, point, comma) in [
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1.234,5", None, Some(1234.5)),
            ("1,234.5", Some(1234.5), None),
            ("\u{2212}1 234", Some(-1234.0), Some(-1234.0)),
            ("1,5E+03", None, Some(1500.0)),
            ("12 34", None, None),
            ("--1", None, None),
            ("-nan", None, None),
            ("#DIV/0!", None, None),
        ] {
            assert_eq!((parse(cell, Point), parse(cell, Comma)), (point, comma), "{cell}");
        }
        assert_eq!(
            ["2011.0", "2011,0", "2011.5", "2.000"].map(parse_year),
            [Some(2011), Some(2011), None, None]
        );
    }
}
