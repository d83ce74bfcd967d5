//! Finding the values that are far from the rest.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::{Series, Suspect};
use crate::io::VariableColumn;
use crate::io::notation::is_code;
use crate::{Panel, Variable};

/// A value is suspect beyond this many robust standard deviations from the median, in logarithms,
const SPREADS: f64 = 5.0;
/// and only if it is also this many times larger or smaller.
const FACTOR: f64 = 5.0;
/// The models take the logarithm of a share, in which one this small outweighs the rest.
const LEAST_SHARE: f64 = 1e-6;
const LEAST_VALUES: usize = 8;

/// Of positive values, which are in the order of their bits.
pub(super) fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by_key(values.len() / 2, |value| value.to_bits()).1
}

pub(super) fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, 0.0), |(low, high), value| (low.min(value), high.max(value)))
}

fn far(series: Series, values: impl Iterator<Item = f64> + Clone) -> Vec<Suspect> {
    let is_positive = |value: &f64| *value > 0.0 && value.is_finite();
    let mut positive: Vec<f64> = values.clone().filter(is_positive).collect();
    let (low, high) = extremes(positive.iter().copied());
    if positive.len() < LEAST_VALUES || high <= FACTOR * low {
        return Vec::new();
    }
    let centre = median(&mut positive);
    let distance = |value: f64| value.max(centre) / value.min(centre);
    if distance(low).max(distance(high)) <= FACTOR {
        return Vec::new();
    }
    let spread = median(&mut positive.iter().map(|&value| distance(value)).collect::<Vec<f64>>());
    let reach = spread.powf(1.4826 * SPREADS).max(FACTOR);
    let (low, high) = extremes(positive.into_iter().filter(|&value| distance(value) <= reach));
    let found =
        values.enumerate().filter(|cell| is_positive(&cell.1) && !(low..=high).contains(&cell.1));
    found
        .map(|(row, value)| Suspect {
            series,
            row,
            value,
            ratio: value / centre,
            remedy: Some(value.clamp(low, high) / value),
        })
        .collect()
}

/// Each row's size: the median, over these quantities, of its value against the usual one. A value
/// in the wrong unit stands out from its own farm long before it stands out from all farms.
pub(super) fn sizes(panel: &Panel, quantities: &[&Variable]) -> Vec<f64> {
    let usual = |variable: &&Variable| {
        let mut positive: Vec<f64> =
            variable.values.iter().copied().filter(|&value| value > 0.0).collect();
        if positive.is_empty() { 1.0 } else { median(&mut positive) }
    };
    let usual: Vec<f64> = quantities.iter().map(usual).collect();
    let size = |row: usize| {
        let ratios =
            quantities.iter().zip(&usual).map(|(variable, usual)| variable.values[row] / usual);
        let mut ratios: Vec<f64> = ratios.filter(|&ratio| ratio > 0.0).collect();
        if ratios.len() < 3 { 1.0 } else { median(&mut ratios) }
    };
    (0..panel.years().len()).map(size).collect()
}

/// The series that each crop has, with the arrays that hold them.
pub(super) fn by_crop(panel: &Panel) -> Vec<(Series, &Array2<f64>)> {
    let mut by_crop: Vec<(Series, &Array2<f64>)> = Vec::new();
    for crop in 0..panel.crops().len() {
        by_crop.extend(panel.yields().map(|values| (Series::Yield(crop), values)));
        by_crop.extend(panel.prices().map(|values| (Series::Price(crop), values)));
        for (place, input) in panel.inputs().iter().enumerate() {
            by_crop.extend(input.uses.as_ref().map(|values| (Series::Use(place, crop), values)));
            by_crop.extend(
                input.prices.as_ref().map(|values| (Series::InputPrice(place, crop), values)),
            );
        }
    }
    by_crop
}

pub(super) fn all(panel: &Panel, columns: &[VariableColumn]) -> Vec<Suspect> {
    let by_crop = by_crop(panel);
    let column = |&(series, array): &(Series, &Array2<f64>)| {
        far(series, array.column(series.crop().unwrap_or_default()).iter().copied())
    };
    let (mut found, land): (Vec<Suspect>, _) = (
        by_crop.par_iter().flat_map_iter(column).collect(),
        panel.area().sum_axis(Axis(1)) + panel.other_area(),
    );
    for (place, input) in panel.inputs().iter().enumerate() {
        found.extend(far(
            Series::Total(place),
            input.totals.iter().flatten().zip(&land).map(|(total, land)| total / land),
        ));
    }
    // A farm with far more land than the rest most likely has its largest crop in the wrong unit.
    for suspect in
        far(Series::Area(0), land.iter().copied()).into_iter().filter(|suspect| suspect.ratio > 1.0)
    {
        let largest = panel
            .area()
            .row(suspect.row)
            .into_iter()
            .copied()
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1));
        found.extend(largest.map(|(crop, value)| Suspect {
            series: Series::Area(crop),
            value,
            remedy: None,
            ..suspect
        }));
    }
    for (row, areas) in panel.area().rows().into_iter().enumerate() {
        for (crop, &area) in areas.iter().enumerate().filter(|cell| *cell.1 > 0.0) {
            if area < LEAST_SHARE * land[row] {
                found.push(Suspect {
                    series: Series::Area(crop),
                    row,
                    value: area,
                    ratio: area / land[row],
                    remedy: None,
                });
            }
            if panel.yields().is_some_and(|yields| yields[[row, crop]] == 0.0) {
                found.push(Suspect {
                    series: Series::Yield(crop),
                    row,
                    value: 0.0,
                    ratio: 0.0,
                    remedy: None,
                });
            }
        }
    }
    found.extend(of_variables(panel, columns));
    found
}

pub(super) fn is_quantity(variable: &Variable, columns: &[VariableColumn]) -> bool {
    columns.iter().any(|column| column.name == variable.name && !column.signed)
}

fn of_variables(panel: &Panel, columns: &[VariableColumn]) -> Vec<Suspect> {
    let is_quantity = |variable: &&Variable| is_quantity(variable, columns);
    let quantities: Vec<&Variable> = panel.variables().iter().filter(is_quantity).collect();
    let (sizes, mut found) =
        (if quantities.is_empty() { Vec::new() } else { sizes(panel, &quantities) }, Vec::new());
    for (place, variable) in panel.variables().iter().enumerate() {
        let (series, values) = (Series::Variable(place), &variable.values);
        let as_given = |suspect: Suspect| Suspect { value: values[suspect.row], ..suspect };
        if is_quantity(&variable) {
            found.extend(
                far(series, values.iter().zip(&sizes).map(|(value, size)| value / size))
                    .into_iter()
                    .map(as_given),
            );
            continue;
        }
        found.extend((0..values.len()).filter(|&row| is_code(values[row])).map(|row| Suspect {
            series,
            row,
            value: values[row],
            ratio: 1e-30,
            remedy: None,
        }));
        // A number that may have either sign may also lie near zero.
        found.extend(
            far(series, values.iter().map(|value| value.abs()))
                .into_iter()
                .map(as_given)
                .filter(|suspect| suspect.ratio > 1.0 && !is_code(suspect.value)),
        );
    }
    found
}
