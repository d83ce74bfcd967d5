//! The controls, their farm means, and the regressors that they make for each crop.

use farm_numerics::dense::{add_scaled, dot};
use farm_panel::{Control, Note, gaps};
use ndarray::{Array1, Array2, Array3, s};

use super::problem::Problem;
use super::{Land, mean};
use crate::Settings;

/// The name of a crop's own share of the land, as a control.
const OWN_SHARE: &str = "share";
/// A regressor is left out when others explain all but this share of its variance.
const LEAST_OWN_VARIANCE: f64 = 1e-8;

/// A control or its farm mean, for every row and crop. NaN stands for the crop's usual value.
pub(crate) struct Variable {
    pub name: String,
    pub is_farm_mean: bool,
    /// Whether it is a handbook's use, whose coefficient is expected to be 1.
    pub is_handbook: bool,
    pub values: Array2<f64>,
}

/// The variables, with each farm mean after its control.
pub(crate) fn variables(
    land: &Land<'_>,
    settings: &Settings,
    notes: &mut Vec<Note>,
) -> Vec<Variable> {
    let controls = land.panel.controls().iter();
    let controls = controls.map(|control| (control.name.as_str(), complete(land, control, notes)));
    let own_share = settings.own_share.then(|| (OWN_SHARE, shares(land)));
    let mut variables = Vec::new();
    for (name, both) in controls.chain(own_share) {
        for (is_farm_mean, values) in [false, true].into_iter().zip(both) {
            if settings.farm_means || !is_farm_mean {
                variables.push(Variable {
                    name: name.to_owned(),
                    is_farm_mean,
                    is_handbook: false,
                    values,
                });
            }
        }
    }
    variables
}

/// A control with its gaps filled, and its farm means.
fn complete(land: &Land<'_>, control: &Control, notes: &mut Vec<Note>) -> [Array2<f64>; 2] {
    let of_row = |row: usize| control.values.row(row).into_iter().copied().filter(|x| !x.is_nan());
    let whole_farm = land.panel.is_whole_farm(control);
    // Where a crop is not grown, a file often has a zero that stands for nothing.
    let mut values = Array2::from_shape_fn(land.area.dim(), |(row, crop)| match whole_farm {
        true => of_row(row).next().unwrap_or(f64::NAN),
        false if land.area[[row, crop]] > 0.0 => {
            *control.values.get([row, crop]).unwrap_or(&f64::NAN)
        }
        false => f64::NAN,
    });
    let mut means = values.clone();
    for crop in 0..land.crops.len() {
        for cell in gaps::fill(land.farms(), |row| values[[row, crop]]).unwrap_or_default() {
            let row = cell.row;
            (values[[row, crop]], means[[row, crop]]) = (cell.value, cell.farm_mean);
            let matters = if whole_farm { crop == 0 } else { land.area[[row, crop]] > 0.0 };
            if let Some(source) = cell.filled_from.filter(|_| matters && land.is_used(row)) {
                let place = (row, (!whole_farm).then_some(crop));
                notes.push(land.filled(place, &control.name, cell.value, source.reason()));
            }
        }
    }
    [values, means]
}

/// Each crop's share and the farm's mean of it. A crop that is not grown gets the share that it
/// has on this farm when it is.
fn shares(land: &Land<'_>) -> [Array2<f64>; 2] {
    let mut values = Array2::from_shape_fn(land.area.dim(), |(row, crop)| {
        land.area[[row, crop]] / land.whole[row]
    });
    let mut means = Array2::from_elem(values.dim(), f64::NAN);
    for (rows, crop) in
        land.farms().flat_map(|rows| (0..land.crops.len()).map(move |crop| (rows.clone(), crop)))
    {
        let mut on_farm = values.slice_mut(s![rows.clone(), crop]);
        let usual = mean(on_farm.iter().copied().filter(|&share| share > 0.0));
        let with_zeros = usual.and(mean(on_farm.iter().copied()));
        means.slice_mut(s![rows, crop]).fill(with_zeros.unwrap_or(f64::NAN));
        on_farm.mapv_inplace(|share| if share > 0.0 { share } else { usual.unwrap_or(f64::NAN) });
    }
    [values, means]
}

/// The variables, standardised over the farm-years in which each crop is grown.
#[derive(Default)]
pub(crate) struct Regressors {
    /// Each one's name, and whether it is a farm mean.
    pub names: Vec<(String, bool)>,
    /// By row, crop and regressor. One that is left out for a crop is zero there.
    values: Array3<f64>,
    /// By crop and regressor: the standard deviation, or `None` if it is left out.
    pub spreads: Array2<Option<f64>>,
    /// By crop and then by regressor, the value toward which its coefficient is shrunk.
    pub expected: Array1<f64>,
    /// The place of the handbook's regressor, if there is one.
    pub handbook: Option<usize>,
}

impl Regressors {
    pub fn new(problem: &Problem, variables: &[&Variable], rows: usize) -> Self {
        let (crops, count) = (problem.crops.len(), variables.len());
        let mut regressors = Self {
            names: variables
                .iter()
                .map(|variable| (variable.name.clone(), variable.is_farm_mean))
                .collect(),
            values: Array3::zeros((rows, crops, count)),
            spreads: Array2::from_elem((crops, count), None),
            expected: Array1::zeros(crops * count),
            handbook: variables.iter().position(|variable| variable.is_handbook),
        };
        for crop in (0..crops).filter(|_| !variables.is_empty()) {
            regressors.add_crop(problem, variables, crop);
        }
        regressors
    }

    fn add_crop(&mut self, problem: &Problem, variables: &[&Variable], crop: usize) {
        let grown = problem.weighted_years().filter(|(_, year, _)| year.cell_of(crop).is_some());
        let (weights, years): (Vec<f64>, Vec<_>) =
            grown.map(|(weight, year, _)| (weight, year)).unzip();
        let whole: f64 = weights.iter().sum();
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for (place, variable) in variables.iter().enumerate() {
            if variable.is_farm_mean && self.spreads[[crop, place - 1]].is_none() {
                continue;
            }
            let column = variable.values.column(problem.crops[crop]);
            let when_grown: Array1<f64> = years.iter().map(|year| column[year.row]).collect();
            let centre = dot(&when_grown.to_vec(), &weights) / whole;
            let mut rest = (when_grown - centre).to_vec();
            let variance =
                rest.iter().zip(&weights).map(|(x, weight)| weight * x * x).sum::<f64>() / whole;
            let size = dot(&rest, &rest);

            // Partial out the year effects and the earlier regressors, to test for collinearity.
            let (mut sums, mut counts) =
                (vec![0.0; problem.years.len()], vec![0.0; problem.years.len()]);
            for (year, value) in years.iter().zip(&rest) {
                sums[year.period] += value;
                counts[year.period] += 1.0;
            }
            for (year, value) in years.iter().zip(&mut rest) {
                *value -= sums[year.period] / counts[year.period];
            }
            for earlier in &basis {
                let part = dot(&rest, earlier) / dot(earlier, earlier);
                add_scaled(&mut rest, -part, earlier);
            }
            // A handbook by year alone is collinear with the year effects, which then measure departures from it.
            let is_distinct = variable.is_handbook || dot(&rest, &rest) > LEAST_OWN_VARIANCE * size;
            if variance > (1e-10 * centre).powi(2) && is_distinct {
                let spread = variance.sqrt();
                let standard =
                    column.mapv(|x| if x.is_nan() { 0.0 } else { (x - centre) / spread });
                self.values.slice_mut(s![.., crop, place]).assign(&standard);
                self.spreads[[crop, place]] = Some(spread);
                self.expected[crop * variables.len() + place] =
                    spread * f64::from(variable.is_handbook);
                basis.push(rest);
            }
        }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.names.len()
    }

    /// The regressors of one crop in one row of the panel.
    #[inline]
    pub fn of(&self, row: usize, crop: usize) -> &[f64] {
        let (_, crops, count) = self.values.dim();
        &self.values.as_slice().unwrap_or_default()[(row * crops + crop) * count..][..count]
    }
}
