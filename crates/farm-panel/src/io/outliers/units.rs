//! Columns that hold two units. Where each has many rows, no single value is far from the rest.

use std::collections::BTreeMap;

use ndarray::Axis;
use rayon::prelude::*;

use super::{Series, figure, search};
use crate::io::VariableColumn;
use crate::{Panel, Variable};

/// The nearest units, such as quintals and tonnes, differ by 10. This leaves room for chance.
const FACTOR: f64 = 7.0;
/// The two clusters must lie this many of their robust standard deviations apart, in logarithms. The
/// halves of one bell lie under 3 apart.
const SPREADS: f64 = 4.5;
/// Or else their near ends, less a twentieth of each, must lie this many apart.
const GAP_SPREADS: f64 = 2.0;
/// Each must have this many values, and this share of all. Fewer are outliers.
const LEAST_VALUES: usize = 5;
const LEAST_SHARE: f64 = 0.05;
/// A long column is judged from about this many of its values.
const SAMPLE: usize = 2000;

/// The median and the robust standard deviation of sorted values.
fn centre_and_spread(sorted: &[f64]) -> (f64, f64) {
    let centre = sorted[sorted.len() / 2];
    let mut distances: Vec<f64> = sorted.iter().map(|value| (value - centre).abs()).collect();
    (centre, 1.4826 * search::median(&mut distances))
}

/// Splits the sorted logarithms where the variance between the two parts is largest (Otsu's rule).
fn two_clusters(logs: &[f64]) -> Option<String> {
    let least = LEAST_VALUES.max((LEAST_SHARE * logs.len() as f64) as usize);
    let (total, count, mut below) = (logs.iter().sum::<f64>(), logs.len() as f64, 0.0);
    let between = logs.iter().zip(1_usize..).map(|(log, size)| {
        below += log;
        let lower = size as f64;
        (size, (below - total * lower / count).powi(2) / (lower * (count - lower)))
    });
    let (size, _) = between
        .filter(|(size, _)| *size >= least && size + least <= logs.len())
        .max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    let ((low, low_spread), (high, high_spread)) =
        (centre_and_spread(&logs[..size]), centre_and_spread(&logs[size..]));
    let spread = low_spread.max(high_spread);
    let gap = logs[size + (logs.len() - size) / 20] - logs[size - 1 - size / 20];
    let are_apart = high - low >= SPREADS * spread || gap >= GAP_SPREADS * spread;
    (high - low >= FACTOR.ln() && are_apart).then(|| {
        let share = 100.0 * size as f64 / count;
        format!(
            "has {share:.0}% of its values about {:.0} times below the rest",
            (high - low).exp()
        )
    })
}

/// A change of unit between the files of two years shows even where farms differ widely.
fn jump(values: &[(i32, f64)]) -> Option<String> {
    let mut by_year: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
    values.iter().for_each(|&(year, value)| by_year.entry(year).or_default().push(value));
    let levels: Vec<(i32, f64, f64)> = (by_year.into_iter())
        .filter(|(_, values)| values.len() >= 2 * LEAST_VALUES)
        .map(|(year, values)| {
            let mut logs: Vec<f64> = values.iter().map(|value| value.ln()).collect();
            logs.sort_by(f64::total_cmp);
            let (centre, spread) = centre_and_spread(&logs);
            // This is the squared standard error of a median.
            (year, centre, 1.57 * spread.powi(2) / logs.len() as f64)
        })
        .collect();
    levels.iter().zip(levels.iter().skip(1)).find_map(
        |(&(earlier, before, doubt_before), &(later, after, doubt_after))| {
            let chance = 2.0 * (doubt_before + doubt_after).sqrt();
            ((after - before).abs() >= FACTOR.ln() + chance).then(|| {
                let (before, after) = (figure(before.exp()), figure(after.exp()));
                format!("has a median of {before} in {earlier}, and of {after} in {later}")
            })
        },
    )
}

/// What in a series suggests two units.
fn symptom(years: &[i32], values: &[f64]) -> Option<String> {
    let is_positive = |(_, value): &(i32, f64)| *value > 0.0 && value.is_finite();
    let known = || years.iter().copied().zip(values.iter().copied()).filter(is_positive);
    let (low, high) = search::extremes(known().map(|(_, value)| value));
    if high < FACTOR * low {
        return None;
    }
    // Rows go by farm and then by year, so a fixed step could meet only some years. The multiples of
    // the golden ratio fall evenly on all.
    let share = SAMPLE as f64 / known().count() as f64;
    let sample: Vec<(i32, f64)> = (known().enumerate())
        .filter(|(place, _)| (*place as f64 * 0.618_033_988_749_895).fract() < share)
        .map(|(_, value)| value)
        .collect();
    let mut logs: Vec<f64> = sample.iter().map(|(_, value)| value.ln()).collect();
    logs.sort_by(f64::total_cmp);
    jump(&sample).or_else(|| two_clusters(&logs))
}

/// A warning on the series that seem to hold two units.
pub(in crate::io) fn mixed_units(panel: &Panel, columns: &[VariableColumn]) -> Option<String> {
    const NAMED: usize = 4;
    let land = panel.area().sum_axis(Axis(1)) + panel.other_area();
    let mut whole_farm: Vec<(String, Vec<f64>)> = vec![("farms' land".to_owned(), land.to_vec())];
    for (place, input) in panel.inputs().iter().enumerate() {
        let totals = input.totals.iter().flatten().zip(&land);
        let per_hectare = totals.map(|(total, land)| total / land).collect();
        whole_farm.push((Series::Total(place).name(panel), per_hectare));
    }
    let is_quantity = |variable: &&Variable| search::is_quantity(variable, columns);
    let quantities: Vec<&Variable> = panel.variables().iter().filter(is_quantity).collect();
    let sizes = (quantities.len() >= 3).then(|| search::sizes(panel, &quantities));
    // A number that may have either sign may also lie near zero.
    for variable in
        panel.variables().iter().filter(|variable| !variable.values.iter().any(|&x| x < 0.0))
    {
        whole_farm.push((variable.name.clone(), variable.values.to_vec()));
        if let Some(sizes) = sizes.as_ref().filter(|_| is_quantity(&variable)) {
            let relative = variable.values.iter().zip(sizes).map(|(value, size)| value / size);
            let name = format!("{}, relative to the farm's size,", variable.name);
            whole_farm.push((name, relative.collect()));
        }
    }
    let by_crop = search::by_crop(panel).into_par_iter().map(|(series, array)| {
        (series.describe(panel), array.column(series.crop().unwrap_or_default()).to_vec())
    });
    let found: Vec<String> = by_crop
        .chain(whole_farm)
        .filter_map(|(name, values)| Some(format!("{name} {}", symptom(panel.years(), &values)?)))
        .collect();
    let more = match found.len() {
        0 => return None,
        1..=NAMED => String::new(),
        count => format!(", and {} more are like these", count - NAMED),
    };
    Some(format!(
        "A column may hold two units, such as kilograms and tonnes, which would spoil the fit. The {}{more}.",
        found[..found.len().min(NAMED)].join("; the ")
    ))
}
