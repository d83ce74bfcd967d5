//! Matching the names that people type.

/// The form in which names are compared: trimmed, and in lower case.
pub fn fold(name: &str) -> String {
    name.trim().to_lowercase()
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
