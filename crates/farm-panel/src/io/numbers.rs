//! Reading one cell as a number, under a given decimal mark.

use super::DecimalMark;
use super::cells::Content;
use super::notation::{self, Figure};

/// NaN if the cell is missing, and `None` if it is no number.
#[inline]
pub(super) fn read(content: Content<'_>, mark: DecimalMark) -> Option<f64> {
    match content {
        Content::Typed(number) => number.parse().ok(),
        Content::Text(cell) => plain(cell, if mark == DecimalMark::Point { b'.' } else { b',' })
            .or_else(|| notation::is_missing(cell).then_some(f64::NAN))
            .or_else(|| notation::is_next_to_zero(cell).then_some(0.0))
            .or_else(|| parse(cell, mark)),
    }
}

/// The commonest kind of number, and the quickest to read: up to 15 digits and a mark. Both those
/// digits and a power of ten are exact, so their quotient is rounded correctly.
#[inline]
pub(super) fn plain(cell: &str, decimal: u8) -> Option<f64> {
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
pub(super) fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, other) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };

    if let (DecimalMark::Point, Ok(value)) = (mark, cell.parse::<f64>()) {
        return (!value.is_nan()).then_some(value);
    }
    let Figure { is_negative, digits, .. } = Figure::of(cell);
    let sign = if is_negative { "-" } else { "+" };
    let (whole, fraction) = digits
        .split_once(decimal)
        .map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> =
        whole.split([other, ' ', '\u{A0}', '\u{202F}', '\'', '\u{2019}']).collect();
    // Thousands come in threes, after a first group that does not start with 0. In South Asia, all
    // groups but the last have two digits.
    if let [first, middle @ .., last] = &groups[..] {
        let has = |group: &str, digits: usize| {
            group.len() == digits && group.bytes().all(|byte| byte.is_ascii_digit())
        };
        let is_in = |size: usize| {
            (1..=size).contains(&first.len()) && middle.iter().all(|group| has(group, size))
        };
        if first.starts_with('0') || !has(last, 3) || !(is_in(3) || (other == ',' && is_in(2))) {
            return None;
        }
    }
    let fraction = fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    format!("{sign}{}{fraction}", groups.concat())
        .parse::<f64>()
        .ok()
        .filter(|value| !value.is_nan())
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
            ("12,34,567", Some(1234567.0), None),
            ("1,23", None, Some(1.23)),
            ("14.0 p", Some(14.0), None),
            ("14 (bep)", Some(14.0), Some(14.0)),
            ("14 t", None, None),
            ("14 pc", None, None),
            ("-$1,234.50", Some(-1234.5), None),
            ("€ -5", Some(-5.0), Some(-5.0)),
            ("-€-5", None, None),
            ("1 234,5 zł", None, Some(1234.5)),
            ("€", None, None),
        ] {
            assert_eq!((parse(cell, Point), parse(cell, Comma)), (point, comma), "{cell}");
        }
    }
}
