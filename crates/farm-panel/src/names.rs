//! Matching the names that people type.

use std::borrow::Cow;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// One spelling for texts that print alike. A Mac writes `é` as two characters, and text from a web
/// page has spaces that do not break and marks that do not show.
pub(crate) fn tidy(text: &str) -> Cow<'_, str> {
    let is_unseen = |letter: char| {
        matches!(letter, '\u{AD}' | '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
    };
    let is_odd_space = |letter: char| !letter.is_ascii() && letter.is_whitespace();
    if text.is_ascii()
        || (is_nfc_quick(text.chars()) == IsNormalized::Yes
            && !text.contains(|letter| is_unseen(letter) || is_odd_space(letter)))
    {
        return text.into();
    }
    let seen = text.chars().filter(|&letter| !is_unseen(letter));
    let spaced = seen.map(|letter| if is_odd_space(letter) { ' ' } else { letter });
    spaced.nfc().collect::<String>().trim().to_owned().into()
}

/// The form in which names are compared: in lower case, with single spaces between words, and with
/// one spelling of each accent, apostrophe and dash.
pub fn fold(name: &str) -> String {
    let mut folded = tidy(name.trim()).to_lowercase();
    if !folded.is_ascii() {
        folded = folded.replace('\u{2019}', "'").replace(['\u{2010}', '\u{2011}', '\u{2013}'], "-");
    }
    match folded.contains(char::is_whitespace) {
        true => folded.split_whitespace().collect::<Vec<&str>>().join(" "),
        false => folded,
    }
}

/// The place of `name` among `names`, whatever its case and stray spaces.
pub fn find(name: &str, names: &[impl AsRef<str>]) -> Option<usize> {
    let folded = fold(name);
    names.iter().position(|other| fold(other.as_ref()) == folded)
}

/// A sentence that helps with an unknown `name`: the nearest one, or else the first few.
pub fn suggest(name: &str, names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let folded = fold(name);
    let nearest = names
        .iter()
        .map(|other| {
            (strsim::normalized_damerau_levenshtein(&folded, &fold(other.as_ref())), other.as_ref())
        })
        .max_by(|(a, _), (b, _)| a.total_cmp(b));
    match nearest {
        None => "There are none.".to_owned(),
        Some((likeness, other)) if likeness >= 0.5 => format!("Did you mean `{other}`?"),
        Some(_) => {
            let shown: Vec<String> =
                names.iter().take(SHOWN).map(|other| format!("`{}`", other.as_ref())).collect();
            format!(
                "There are: {}{}.",
                shown.join(", "),
                if names.len() > SHOWN { " and more" } else { "" }
            )
        }
    }
}

/// The place of `name` among `names`, for the `setting` that asks for it.
///
/// # Errors
/// A message that names the setting, and offers the nearest name.
pub fn require(setting: &str, name: &str, names: &[impl AsRef<str>]) -> Result<usize, String> {
    find(name, names)
        .ok_or_else(|| format!("{setting}: there is no `{name}`. {}", suggest(name, names)))
}

/// Whether a name among crops stands for their total.
pub fn is_total(name: &str) -> bool {
    ["total", "tot", "all", "sum", "uaa"].contains(&fold(name).as_str())
}
