//! Finding the line that a message is about.

use farm_panel::names::fold;
use toml::de::{DeTable, DeValue};

/// A key, or a text among the values of one.
struct Entry {
    /// The keys that lead to it, each with a dot before and after.
    path: String,
    name: String,
    place: usize,
}

fn walk(path: &str, value: &DeValue<'_>, place: usize, entries: &mut Vec<Entry>) {
    match value {
        DeValue::String(text) => {
            entries.push(Entry { path: path.to_owned(), name: fold(text), place })
        }
        DeValue::Array(values) => {
            values.iter().for_each(|item| walk(path, item.get_ref(), item.span().start, entries))
        }
        DeValue::Table(table) => {
            // A long key would be copied for each value below it.
            for (key, item) in
                table.iter().filter(|(key, _)| key.get_ref().len() < 200 && path.len() < 400)
            {
                let name = fold(key.get_ref());
                let path = format!("{path}{name}.");
                entries.push(Entry { path: path.clone(), name, place: key.span().start });
                walk(&path, item.get_ref(), item.span().start, entries);
            }
        }
        _ => {}
    }
}

/// In the order of the text.
fn entries(text: &str) -> Vec<Entry> {
    let mut entries = Vec::new();
    if let Ok(table) = DeTable::parse(text) {
        walk(".", &DeValue::Table(table.into_inner()), 0, &mut entries);
    }
    entries.sort_by_key(|entry| entry.place);
    entries
}

/// The place of the first key or value that is `name`.
pub(super) fn name(text: &str, name: &str) -> Option<usize> {
    let name = fold(name);
    entries(text).iter().find(|entry| entry.name == name).map(|entry| entry.place)
}

/// A message starts with its setting, as in `data.crops: `, or has it first among its names in
/// backticks. Within that setting, the place is that of this first name.
pub(super) fn setting(text: &str, message: &str) -> Option<usize> {
    let entries = entries(text);
    let lead =
        message.split_once(": ").map(|(lead, _)| format!(".{}.", fold(lead.trim_matches('`'))));
    let under: Vec<&Entry> = entries
        .iter()
        .filter(|entry| lead.as_ref().is_some_and(|lead| entry.path.contains(lead)))
        .collect();
    let named = message
        .split_once('`')
        .filter(|(before, _)| !fold(before).ends_with("farm"))
        .and_then(|(_, after)| after.split(['`', '=']).next())
        .map(fold);
    let is_named = |entry: &&Entry| Some(&entry.name) == named.as_ref();
    let found = match under[..] {
        [] => entries.iter().find(is_named),
        [first, ..] => under.iter().copied().find(is_named).or(Some(first)),
    };
    found.map(|entry| entry.place)
}

/// The number of the line at `place`, and its start.
pub(super) fn line(text: &str, place: usize) -> Option<(usize, String)> {
    let number = text.get(..place)?.matches('\n').count();
    Some((number + 1, text.lines().nth(number).unwrap_or_default().chars().take(100).collect()))
}
