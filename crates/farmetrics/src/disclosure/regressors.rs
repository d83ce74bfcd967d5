//! The farms behind a coefficient.
//!
//! It rests on the farms whose regressor differs from the usual value, as with a dummy that marks one farm. And by the
//! theorem of Frisch, Waugh and Lovell, a farm counts in it by the square of what the other regressors leave
//! unexplained. So a farm that alone tells two regressors apart, or is alone in their reference class, dominates both.

use std::collections::{BTreeSet, HashMap};

use farm_inference::{Support, quantile};
use farm_numerics::{factor, mean};
use farm_panel::Panel;
use ndarray::Array2;

pub(super) struct Observation {
    pub farm: usize,
    pub row: usize,
    pub weight: f64,
}

/// The panel's variables, and then its controls.
pub(super) fn names(panel: &Panel) -> impl Iterator<Item = &str> {
    let variables = panel.variables().iter().map(|variable| variable.name.as_str());
    variables.chain(panel.controls().iter().map(|control| control.name.as_str()))
}

/// The value of the variable or the control at this place in [`names`].
fn value(panel: &Panel, place: usize, row: usize, crop: Option<usize>) -> f64 {
    if let Some(variable) = panel.variables().get(place) {
        return variable.values[row];
    }
    let values = panel.controls()[place - panel.variables().len()].values.row(row);
    let of_farm = || mean(values.iter().copied().filter(|value| !value.is_nan()));
    crop.and_then(|crop| values.get(crop).copied()).or_else(of_farm).unwrap_or(f64::NAN)
}

/// Takes the `centre` of the known values off each of them, and makes the others zero.
fn centre(values: &mut [f64], centre: fn(&mut [f64]) -> Option<f64>) {
    let mut known: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    let centre = centre(&mut known).unwrap_or(0.0);
    values.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value - centre });
}

/// What is left of each column when it is regressed on the others, up to a factor.
fn partial_residuals(columns: &[&Vec<f64>], rows: usize) -> Option<Array2<f64>> {
    let lengths: Vec<f64> =
        columns.iter().map(|column| farm_numerics::dense::dot(column, column).sqrt()).collect();
    let scaled = Array2::from_shape_fn((rows, columns.len()), |(row, column)| {
        if lengths[column] > 0.0 { columns[column][row] / lengths[column] } else { 0.0 }
    });
    let products = scaled.t().dot(&scaled) + 1e-12 * Array2::<f64>::eye(columns.len());
    Some(scaled.dot(&factor::inverse(&products)?))
}

/// The farms behind each variable and control, over `observations` that are in the order of the farms.
/// With `farm_effects`, a regressor counts only as far as it varies within a farm.
pub(super) fn supports<'a>(
    panel: &'a Panel,
    observations: &[Observation],
    crop: Option<usize>,
    regressors: &BTreeSet<&str>,
    farm_effects: bool,
) -> HashMap<&'a str, Support> {
    let farms = || {
        observations.chunk_by(|a, b| a.farm == b.farm).scan(0, |start, years| {
            *start += years.len();
            Some(*start - years.len()..*start)
        })
    };
    let of_squares = |values: &dyn Fn(usize) -> f64| {
        let square = |place: usize| observations[place].weight * values(place).powi(2);
        Support::of_contributions(farms().map(|places| places.map(square).sum()))
    };
    let (mut supports, mut columns) = (HashMap::new(), Vec::new());
    for (place, name) in names(panel).enumerate() {
        let mut values: Vec<f64> =
            observations.iter().map(|one| value(panel, place, one.row, crop)).collect();
        centre(&mut values, quantile::upper_median);
        let mut support =
            Support::of_farms(farms().count()).with(of_squares(&|place| values[place]));
        if regressors.contains(name) {
            let mut within = values.clone();
            // The median leaves exact zeros on a farm whose value never changes.
            farms().for_each(|places| centre(&mut within[places], quantile::upper_median));
            let average: fn(&mut [f64]) -> Option<f64> = |values| mean(values.iter().copied());
            if farm_effects && within.iter().any(|&value| value != 0.0) {
                support = support.with(of_squares(&|place| within[place]));
                farms().for_each(|places| centre(&mut values[places], average));
            } else {
                centre(&mut values, average);
            }
            columns.push((name, values));
        }
        supports.insert(name, support);
    }
    let values: Vec<&Vec<f64>> = columns.iter().map(|(_, values)| values).collect();
    let residuals =
        (!values.is_empty()).then(|| partial_residuals(&values, observations.len())).flatten();
    for (column, (name, _)) in columns.iter().enumerate() {
        supports.entry(name).and_modify(|support| {
            *support = residuals.as_ref().map_or(Support::of_farms(0), |residuals| {
                support.with(of_squares(&|place| residuals[[place, column]]))
            });
        });
    }
    supports
}
