//! The account of what was done to the data.

use std::collections::BTreeMap;

use farm_panel::{Action, Note};
use farm_report::{Table, row};

pub(crate) fn left_out(notes: &[Note]) -> usize {
    notes.iter().filter(|note| note.action == Action::LeftOut).count()
}

pub(crate) fn sentences(notes: &[Note], rows_read: usize) -> Vec<String> {
    let left_out = left_out(notes);
    let mut counts: BTreeMap<(Action, &str), usize> = BTreeMap::new();
    for note in notes {
        *counts
            .entry((
                note.action,
                if note.action == Action::LeftOut { &note.reason } else { &note.variable },
            ))
            .or_default() += 1;
    }
    let list = |action: Action, item: fn(&str, usize) -> String| {
        let items: Vec<String> = counts
            .iter()
            .filter(|&(&(done, _), _)| done == action)
            .map(|(&(_, subject), &count)| item(subject, count))
            .collect();
        (!items.is_empty()).then(|| items.join("; "))
    };
    let mut facts = vec![format!(
        "Rows: {rows_read} read, {} used, {left_out} left out.",
        rows_read - left_out
    )];
    facts.extend(
        list(Action::LeftOut, |reason, count| format!("{count} ({reason})"))
            .map(|list| format!("Left out: {list}.")),
    );
    for (action, lead) in [
        (Action::Filled, "Values filled in"),
        (Action::Ignored, "Values not used"),
        (Action::Winsorised, "Values winsorised"),
        (Action::Suspect, "Values far from the rest, and kept"),
    ] {
        facts.extend(
            list(action, |variable, count| format!("{count} of {variable}"))
                .map(|list| format!("{lead}: {list}.")),
        );
    }
    facts
}

pub(crate) fn table(notes: &[Note]) -> Table {
    let rows = notes.iter().map(|note| {
        row![
            note.action.name(),
            &note.farm,
            note.year,
            &note.crop,
            &note.variable,
            note.value,
            &note.reason
        ]
    });
    Table::with_rows(["action", "farm", "year", "crop", "variable", "value", "reason"], rows)
}
