//! Which of a scenario's outcomes may leave a data room.
//!
//! A figure is withheld if it rests on too few farms. The levels of a group add up to the whole, the crops to the
//! land, and the payments to their total. So more figures of such a sum are withheld, until what is missing from it
//! rests on enough farms.

use std::collections::HashMap;

use farm_report::Table;

use crate::sheet::{Row, rows_of};

/// The sum within one level that an indicator is a part of.
fn sum_of(indicator: &str) -> Option<&'static str> {
    match indicator.split_once(':').map_or(indicator, |(kind, _)| kind) {
        "area" | "fallow" => Some("land"),
        "payment" => Some("payments"),
        _ => None,
    }
}

pub(super) fn safe_outcomes(table: &Table, least: usize) -> Table {
    let rows: Vec<Row<'_>> = rows_of(table).collect();
    let farms: Vec<usize> =
        rows.iter().map(|row| row.integer("farms").unwrap_or(0) as usize).collect();
    // Each sum has its parts, and the row of its total.
    let (mut sums, mut places) = (HashMap::<_, Vec<usize>>::new(), HashMap::new());
    for (place, row) in rows.iter().enumerate() {
        let (step, [group, level, indicator]) =
            (row.integer("step"), ["group", "level", "indicator"].map(|column| row.text(column)));
        places.insert((step, group, level, indicator), place);
        if row.number("baseline") != Some(0.0) || row.number("scenario") != Some(0.0) {
            if group != "all" {
                sums.entry((group, (step, "all", "all", indicator))).or_default().push(place);
            }
            if let Some(total) = sum_of(indicator) {
                sums.entry(("", (step, group, level, total))).or_default().push(place);
            }
        }
    }
    let mut sums: Vec<_> =
        sums.into_iter().map(|((_, total), parts)| (parts, places.get(&total).copied())).collect();
    sums.sort();

    let mut is_withheld: Vec<bool> = farms.iter().map(|&farms| farms < least).collect();
    loop {
        let exposed = sums
            .iter()
            .filter(|(_, total)| total.is_none_or(|total| !is_withheld[total]))
            .filter_map(|(parts, total)| {
                let (hidden, shown): (Vec<usize>, Vec<usize>) =
                    parts.iter().partition(|&&part| is_withheld[part]);
                // The same few farms may stand behind several parts of one level.
                let behind = hidden.iter().map(|&part| farms[part]).max()?;
                (behind < least || hidden.len() == 1)
                    .then(|| shown.into_iter().min_by_key(|&part| farms[part]).or(*total))?
            });
        let more: Vec<usize> = exposed.collect();
        if more.is_empty() {
            break;
        }
        more.into_iter().for_each(|place| is_withheld[place] = true);
    }
    let kept = rows.iter().zip(is_withheld).filter(|(_, is_withheld)| !is_withheld);
    Table::with_rows(table.headers(), kept.map(|(row, _)| row.cells.to_vec()))
}
