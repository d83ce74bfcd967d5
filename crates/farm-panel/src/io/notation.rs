//! What statistical offices and spreadsheets write in place of a number, or beside it.

/// What a reader puts in a cell that has no value to give.
pub(super) const UNSAVED: &str = "#(a formula with no saved value)";
pub(super) const LIST: &str = "#(a list)";
pub(super) const TIME: &str = "#(a date or time)";

/// Eurostat's flags: a break, confidential, another definition, estimated, forecast, and so on.
const FLAGS: &[u8] = b"bcdefinprsuz";
const CURRENCIES: [&str; 33] = [
    "€", "US$", "R$", "$", "£", "¥", "₹", "₺", "₴", "₦", "₱", "₩", "zł", "Kč", "kr.", "kr", "Ft",
    "lei", "Rs.", "Rs", "EUR", "USD", "GBP", "CHF", "DKK", "SEK", "NOK", "PLN", "CZK", "HUF",
    "RON", "BGN", "INR",
];

#[inline]
pub(super) fn is_missing(cell: &str) -> bool {
    // The last three are `#N/A` in spreadsheets of other languages.
    const WORDS: [&str; 12] =
        ["na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "none", "#n/a", "#nv", "#n/d", "#n/b"];
    match cell.as_bytes() {
        // Stata's missing values are `.`, and `.a` to `.z`. SAS writes its own in capitals.
        [] | [b'.'] | [b'.', b'a'..=b'z' | b'A'..=b'Z' | b'_'] => true,
        [b'0'..=b'9', ..] => false,
        _ => WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)) || is_withheld(cell),
    }
}

/// A mark of a statistical office, for a value that may well exist: Eurostat's `:`, USDA's letters,
/// the OECD's dots, or a dash.
pub(super) fn is_withheld(cell: &str) -> bool {
    const MARKS: [&str; 11] =
        ["(D)", "(NA)", "(S)", "(X)", "..", "...", "…", "-", "--", "\u{2013}", "\u{2014}"];
    match cell.strip_prefix(':') {
        Some(rest) => rest.is_empty() || are_flags(rest.trim_start()),
        None => MARKS.contains(&cell),
    }
}

/// USDA's mark for less than half of the unit shown.
pub(super) fn is_next_to_zero(cell: &str) -> bool {
    cell == "(Z)"
}

/// −99, −999, −999.9 and so on are the usual codes for a missing value.
#[inline]
pub(super) fn is_code(value: f64) -> bool {
    value <= -99.0
        && value.to_string().bytes().skip(1).all(|byte| byte == b'9' || byte == b'.')
        && (value.fract() == 0.0 || value <= -999.0)
}

/// A spreadsheet's error in any language, such as `#REF!`, or one of our own.
pub(super) fn is_error(cell: &str) -> bool {
    match cell.as_bytes() {
        [b'#', _, .., b'!' | b'?'] | [b'#', b'(', .., b')'] | [b'#', b'#', b'#', ..] => true,
        [b'E', b'r', b'r', b':', code @ ..] => code.iter().all(u8::is_ascii_digit),
        _ => false,
    }
}

/// Eurostat writes several flags in alphabetical order, which a word or a unit seldom is.
fn are_flags(text: &str) -> bool {
    let bare = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let letters = bare.unwrap_or(text).as_bytes();
    !letters.is_empty()
        && letters.iter().all(|letter| FLAGS.contains(letter))
        && letters.is_sorted_by(|a, b| a < b)
}

/// A cell, split into its number and what stands beside that.
pub(super) struct Figure<'a> {
    pub is_negative: bool,
    /// With any marks and exponent.
    pub digits: &'a str,
    pub currency: Option<&'static str>,
    pub is_flagged: bool,
}

impl<'a> Figure<'a> {
    pub fn of(cell: &'a str) -> Self {
        let flagged = cell.rsplit_once(' ').filter(|(_, last)| are_flags(last));
        let cell = flagged.map_or(cell, |(number, _)| number.trim_end());
        let unsigned = |text: &'a str| text.strip_prefix(['-', '\u{2212}', '+']);
        let is_negative = |text: &str| text.starts_with(['-', '\u{2212}']);
        let rest = unsigned(cell).unwrap_or(cell);
        let mut figure = Self {
            is_negative: is_negative(cell),
            digits: rest,
            currency: None,
            is_flagged: flagged.is_some(),
        };
        let is_digit = |letter: char| letter.is_ascii_digit();
        if rest.starts_with(is_digit) && rest.ends_with(is_digit) {
            return figure;
        }
        for currency in CURRENCIES {
            if let Some(bare) = rest.strip_prefix(currency).or(rest.strip_suffix(currency)) {
                (figure.digits, figure.currency) = (bare.trim(), Some(currency));
                // The sign may also follow the currency, as in `€ -5`.
                if let (None, Some(digits)) = (unsigned(cell), unsigned(figure.digits)) {
                    (figure.is_negative, figure.digits) = (is_negative(figure.digits), digits);
                }
                break;
            }
        }
        figure
    }
}
