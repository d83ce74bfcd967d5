//! Values far from the rest, and areas that seem to be missing. They are pointed out, and never changed.

use std::collections::BTreeMap;

use ndarray::ArrayView1;

use super::VariableColumn;
use crate::{Action, Note, Panel, Variable};

/// A value is suspect beyond this many robust standard deviations from the median, in logarithms,
const SPREADS: f64 = 5.0;
/// and only if it is also this many times larger or smaller.
const FACTOR: f64 = 5.0;
/// The models take the logarithm of a share, in which one this small outweighs the rest.
const LEAST_SHARE: f64 = 1e-6;
const LEAST_VALUES: usize = 8;

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The values that are far from the rest: each one's row, itself, and its ratio to the median.
fn far(values: impl Iterator<Item = f64>) -> Vec<(usize, f64, f64)> {
    let positive: Vec<(usize, f64)> =
        values.enumerate().filter(|(_, value)| *value > 0.0 && value.is_finite()).collect();
    if positive.len() < LEAST_VALUES {
        return Vec::new();
    }
    let centre = median(positive.iter().map(|cell| cell.1).collect());
    let distance = |value: f64| (value / centre).ln().abs();
    let spread = 1.4826 * median(positive.iter().map(|cell| distance(cell.1)).collect());
    let reach = (SPREADS * spread).max(FACTOR.ln());
    positive
        .into_iter()
        .filter(|cell| distance(cell.1) > reach)
        .map(|(row, value)| (row, value, value / centre))
        .collect()
}

/// Each row's size: the median, over these quantities, of its value against the usual one. A value
/// in the wrong unit stands out from its own farm long before it stands out from all farms.
fn sizes(panel: &Panel, quantities: &[&Variable]) -> Vec<f64> {
    let usual = |own: &&Variable| {
        let positive: Vec<f64> = own.values.iter().copied().filter(|&value| value > 0.0).collect();
        if positive.is_empty() { 1.0 } else { median(positive) }
    };
    let usual: Vec<f64> = quantities.iter().map(usual).collect();
    let size = |row: usize| {
        let ratios = quantities.iter().zip(&usual).map(|(own, usual)| own.values[row] / usual);
        let ratios: Vec<f64> = ratios.filter(|&ratio| ratio > 0.0).collect();
        if ratios.len() < 3 { 1.0 } else { median(ratios) }
    };
    (0..panel.years().len()).map(size).collect()
}

/// A note on each suspect value, and a warning that names the worst.
///
/// A very low yield gets a note alone: crops do fail, and it lies no further than zero does.
pub(super) fn find(panel: &Panel, columns: &[VariableColumn]) -> (Vec<Note>, Option<String>) {
    let mut found: Vec<(f64, Note)> = Vec::new();
    let mut add = |variable: &str, crop: Option<usize>, (row, value, ratio): (usize, f64, f64)| {
        let reason = if ratio > 1.0 {
            "it is far above the usual value"
        } else {
            "it is far below the usual value"
        };
        let harm = if variable == "yield" { ratio.ln() } else { ratio.ln().abs() };
        found.push((harm, panel.note(Action::Suspect, row, crop, reason).about(variable, value)));
    };
    let mut by_crop =
        vec![("yield".to_owned(), panel.yields()), ("price".to_owned(), panel.prices())];
    let land = panel.area().sum_axis(ndarray::Axis(1)) + panel.other_area();
    for input in panel.inputs() {
        by_crop.push((format!("{} use", input.name), input.uses.as_ref()));
        by_crop.push((format!("{} price", input.name), input.prices.as_ref()));
        let per_hectare =
            input.totals.iter().flatten().zip(&land).map(|(total, land)| total / land);
        far(per_hectare)
            .into_iter()
            .for_each(|cell| add(&format!("{} per hectare", input.name), None, cell));
    }
    for (variable, array) in by_crop {
        for (crop, column) in array.into_iter().flat_map(|array| array.columns()).enumerate() {
            far(column.iter().copied())
                .into_iter()
                .for_each(|cell| add(&variable, Some(crop), cell));
        }
    }
    for ((row, crop), _) in panel
        .yields()
        .into_iter()
        .flat_map(|yields| yields.indexed_iter())
        .filter(|&(cell, &value)| value == 0.0 && panel.area()[cell] > 0.0)
    {
        add("yield", Some(crop), (row, 0.0, 0.0));
    }
    for ((row, crop), &area) in panel
        .area()
        .indexed_iter()
        .filter(|&((row, _), &area)| area > 0.0 && area < LEAST_SHARE * land[row])
    {
        add("area", Some(crop), (row, area, area / land[row]));
    }
    let (quantities, signed): (Vec<&Variable>, Vec<&Variable>) = panel
        .variables()
        .iter()
        .partition(|own| columns.iter().any(|column| column.name == own.name && !column.signed));
    let sizes = sizes(panel, &quantities);
    for Variable { name, values } in quantities {
        for (row, _, ratio) in far(values.iter().zip(&sizes).map(|(value, size)| value / size)) {
            add(name, None, (row, values[row], ratio));
        }
    }
    // A number that may have either sign may also lie near zero.
    for Variable { name, values } in signed {
        // −99, −999 and so on are the usual codes for a missing value.
        let is_code = |value: f64| (2..10).any(|digits| value == 1.0 - 10_f64.powi(digits));
        values
            .iter()
            .enumerate()
            .filter(|cell| is_code(*cell.1))
            .for_each(|(row, &value)| add(name, None, (row, value, 1e-30)));
        for (row, _, ratio) in far(values.iter().map(|value| value.abs()))
            .into_iter()
            .filter(|cell| cell.2 > 1.0 && !is_code(values[cell.0]))
        {
            add(name, None, (row, values[row], ratio));
        }
    }

    let worst = found.iter().filter(|(harm, _)| *harm > 0.0).max_by(|a, b| a.0.total_cmp(&b.0));
    let warning = worst.map(|(_, note)| {
        let crop = if note.crop.is_empty() { String::new() } else { format!(" of {}", note.crop) };
        let value = note.value.unwrap_or_default();
        let value = if (1e-3..1e9).contains(&value) { format!("{value:.3}") } else { format!("{value:.2e}") };
        format!(
            "The {}{crop} on farm `{}`{} is {value}, the furthest of the values far from the rest. They are used as they stand, and one in the wrong unit can spoil the whole fit: check them.",
            note.variable,
            note.farm,
            note.year.filter(|&year| year != 0).map(|year| format!(" in {year}")).unwrap_or_default()
        )
    });
    (found.into_iter().map(|(_, note)| note).collect(), warning)
}

/// A warning for each crop that most farms grow, and that none of them has in some year.
pub(super) fn missing_years(panel: &Panel) -> Vec<String> {
    let mut rows_by_year: BTreeMap<i32, Vec<usize>> = BTreeMap::new();
    panel
        .years()
        .iter()
        .enumerate()
        .for_each(|(row, &year)| rows_by_year.entry(year).or_default().push(row));
    let warning = |(name, area): (&String, ArrayView1<'_, f64>)| {
        let usual = 2 * area.iter().filter(|&&area| area > 0.0).count() > area.len();
        let empty = rows_by_year.iter().filter(|(_, rows)| {
            usual && rows.len() >= LEAST_VALUES && rows.iter().all(|&row| area[row] == 0.0)
        });
        let years: Vec<String> = empty.map(|(year, _)| year.to_string()).collect();
        (!years.is_empty()).then(|| format!("Most farms grow {name}, but none has any in {}. If those areas are only missing, leave those years out with `where`: a missing area counts as not grown.", years.join(", ")))
    };
    panel.crops().iter().zip(panel.area().columns()).filter_map(warning).collect()
}
