//! Identifiers and names that may be one thing under two spellings, or that have lost digits.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// What is left of a name without its case, accents, punctuation, leading zeros and a final `.0`.
/// Runs of digits stay apart, so that `1-11` is not `11-1`.
pub(super) fn skeleton(name: &str) -> Cow<'_, str> {
    if name.bytes().all(|byte| byte.is_ascii_digit()) {
        return name.trim_start_matches('0').into();
    }
    let name = match name.rsplit_once(['.', ',']) {
        Some((whole, "0" | "00")) => whole,
        _ => name,
    };
    let (mut skeleton, mut in_number, mut after_number, mut has_begun) =
        (String::new(), false, false, false);
    // Only the accents of Latin, Greek and Cyrillic are dropped. In other scripts, such marks are vowels.
    let letters = name.nfkd().filter(|letter| !('\u{300}'..='\u{36F}').contains(letter));
    for letter in letters.flat_map(char::to_lowercase) {
        if letter.is_ascii_digit() {
            if !in_number {
                skeleton.extend(after_number.then_some('.'));
                has_begun = false;
            }
            has_begun |= letter != '0';
            skeleton.extend(has_begun.then_some(letter));
            after_number = true;
        } else if letter.is_alphanumeric() || is_combining_mark(letter) {
            skeleton.push(letter);
            after_number = false;
        }
        in_number = letter.is_ascii_digit();
    }
    skeleton.into()
}

/// Each of these different names that looks like an earlier one, after that one.
pub(super) fn alike<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<[&'a str; 2]> {
    let mut firsts: HashMap<Cow<'a, str>, &str> = HashMap::new();
    let pair = |name: &'a str| {
        let first = *firsts.entry(skeleton(name)).or_insert(name);
        (first != name).then_some([first, name])
    };
    names.into_iter().filter_map(pair).collect()
}

/// The warning on `pairs` of `things`, which ends in a `remedy`.
pub(super) fn warning(pairs: &[[&str; 2]], things: &str, remedy: &str) -> Option<String> {
    let [one, other] = pairs.first()?;
    let more = match pairs.len() {
        1 => String::new(),
        count => format!(" There are {count} such pairs."),
    };
    Some(format!("`{one}` and `{other}` count as two {things}, and look like one.{more} {remedy}."))
}

/// Warnings on identifiers that a spreadsheet has taken for numbers or dates.
pub(super) fn mangled(farms: &[&str]) -> Vec<String> {
    let is_rounded = |farm: &&&str| {
        farm.as_bytes().windows(2).any(|pair| matches!(pair, b"E+" | b"e+"))
            && farm.replace(',', ".").parse::<f64>().is_ok()
    };
    let is_date = |farm: &&&str| farm.len() == 10 && farm.parse::<chrono::NaiveDate>().is_ok();
    let rounded = farms.iter().find(is_rounded).map(|farm| format!(
        "The farm `{farm}` looks like a long identifier that a spreadsheet has rounded. Different farms may now share it."
    ));
    let date = farms.iter().find(is_date).map(|farm| {
        format!("The farm `{farm}` looks like an identifier that a spreadsheet has made a date of.")
    });
    rounded.into_iter().chain(date).collect()
}
