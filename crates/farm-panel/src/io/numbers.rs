//! Reading text as numbers, with the decimal mark decided from the whole column.

use super::DecimalMark;
use super::table::Table;
use crate::Error;

pub(super) fn is_missing(cell: &str) -> bool {
    ["", ".", "na", "n/a", "#n/a", "nan", "null"]
        .iter()
        .any(|token| cell.eq_ignore_ascii_case(token))
}

/// The number in `cell`, if it is one under this decimal mark.
pub(super) fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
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
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    let plain = fraction.len() < 3 && fraction.bytes().all(|byte| byte == b'0');
    whole.parse::<i32>().ok().filter(|year| plain && (0..=9999).contains(year))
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
    fn gather(table: &Table, column: usize) -> Self {
        let mut evidence = Self::default();
        for row in 0..table.rows() {
            let cell = table.cell(column, row);
            // In a file split by commas, a point is a decimal mark unless a quoted cell says otherwise.
            let telling: &[char] = if table.separator == b',' { &[','] } else { &[',', '.'] };
            if !cell.contains(telling) {
                evidence.point += usize::from(
                    cell.contains('.')
                        && cell.rsplit('.').next().is_some_and(|tail| tail.len() != 3)
                        && cell.parse::<f64>().is_ok(),
                );
                continue;
            }
            match (parse(cell, DecimalMark::Point), parse(cell, DecimalMark::Comma)) {
                (Some(_), None) => evidence.point += 1,
                (None, Some(_)) => evidence.comma += 1,
                (Some(_), Some(_)) => evidence.ambiguous = evidence.ambiguous.or(Some(row)),
                (None, None) => {}
            }
        }
        evidence
    }
}

/// The decimal mark of a column: from its own cells, or else from the rest of the file.
pub(super) fn decimal_mark(table: &Table, column: usize) -> Result<DecimalMark, Error> {
    let own = Evidence::gather(table, column);
    if own.comma > own.point {
        return Ok(DecimalMark::Comma);
    }
    let (0, Some(row)) = (own.point, own.ambiguous) else {
        return Ok(DecimalMark::Point);
    };
    let all = (0..table.headers.len()).map(|column| Evidence::gather(table, column));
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
