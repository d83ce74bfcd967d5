//! Values far from the rest. They are pointed out, and never changed.

use crate::{Action, Note, Panel};

/// A value is suspect beyond this many robust standard deviations from the median, in logarithms,
const SPREADS: f64 = 5.0;
/// and only if it is also this many times larger or smaller.
const FACTOR: f64 = 5.0;
const LEAST_VALUES: usize = 8;

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The places in `values` that are far from the rest, each with its reason.
fn far(values: impl Iterator<Item = f64>) -> Vec<(usize, f64, String)> {
    let positive: Vec<(usize, f64)> =
        values.enumerate().filter(|(_, value)| *value > 0.0 && value.is_finite()).collect();
    if positive.len() < LEAST_VALUES {
        return Vec::new();
    }
    let centre = median(positive.iter().map(|cell| cell.1).collect());
    let distance = |value: f64| (value / centre).ln().abs();
    let spread = 1.4826 * median(positive.iter().map(|cell| distance(cell.1)).collect());
    let reach = (SPREADS * spread).max(FACTOR.ln());
    let reason = |value: f64| {
        format!("it is far {} the usual value", if value > centre { "above" } else { "below" })
    };
    positive
        .into_iter()
        .filter(|cell| distance(cell.1) > reach)
        .map(|(row, value)| (row, value, reason(value)))
        .collect()
}

pub(super) fn find(panel: &Panel) -> Vec<Note> {
    let mut notes = Vec::new();
    let mut by_crop =
        vec![("yield".to_owned(), panel.yields()), ("price".to_owned(), panel.prices())];
    let land = panel.area().sum_axis(ndarray::Axis(1)) + panel.other_area();
    for input in panel.inputs() {
        by_crop.push((format!("{} use", input.name), input.uses.as_ref()));
        by_crop.push((format!("{} price", input.name), input.prices.as_ref()));
        let per_hectare =
            input.totals.iter().flatten().zip(&land).map(|(total, land)| total / land);
        for (row, value, reason) in far(per_hectare) {
            notes.push(
                panel
                    .note(Action::Suspect, row, None, &reason)
                    .about(&format!("{} per hectare", input.name), value),
            );
        }
    }
    for (variable, array) in by_crop {
        for (crop, column) in array.into_iter().flat_map(|array| array.columns()).enumerate() {
            for (row, value, reason) in far(column.iter().copied()) {
                notes.push(
                    panel.note(Action::Suspect, row, Some(crop), &reason).about(&variable, value),
                );
            }
        }
    }
    notes
}
