//! One input's totals, rescaled and laid out for the sampler.

use std::ops::Range;

use farm_inference::quantile;
use farm_panel::{Input, Note, weights};
use ndarray::{Array1, Array2};

use super::controls::{Regressors, Variable};
use super::{Land, handbook, mean, prices};
use crate::curve::{Curve, reach};
use crate::{Settings, Weighting};

/// The relative error variance that gives a total no weight in the estimation. It is used for a
/// total whose precision is zero, that is far beyond what the bounds allow, or that is an outlier.
const SILENT: f64 = 1e16;
/// A total is an outlier when it is this many times above or below its farm's median. A single token
/// amount or slip of the unit would otherwise set a crop's variance, and so every farm's allocation.
const OUTLIER_ON_FARM: f64 = 50.0;
/// The same for a farm with fewer than three years, which is compared with the sample's mean total.
const OUTLIER_IN_SAMPLE: f64 = 500.0;

/// A crop that is grown in a farm-year.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    /// Its place in [`Problem::crops`].
    pub crop: usize,
    /// Its part of the land, each hectare counted by the input's price on it. A year's sum to 1.
    pub share: f64,
}

pub(crate) struct Year {
    /// Its row in the panel.
    pub row: usize,
    /// Its place in [`Problem::years`].
    pub period: usize,
    /// The mean use per hectare that the total pays for, in [`Problem::unit`]s.
    pub total: f64,
    /// The variance of its error, over `σ²`.
    pub noisiness: f64,
    /// Its places in [`Farm::cells`].
    pub cells: Range<usize>,
    /// One bit for each crop that is grown.
    grown: u128,
}

impl Year {
    /// Whether its total has a say in the estimation.
    #[inline]
    pub fn counts(&self) -> bool {
        self.noisiness < SILENT
    }

    /// The place in [`Farm::cells`] of a crop, if it is grown.
    #[inline]
    pub fn cell_of(&self, crop: usize) -> Option<usize> {
        let before = (self.grown & ((1 << crop) - 1)).count_ones() as usize;
        (self.grown >> crop & 1 == 1).then_some(self.cells.start + before)
    }
}

#[derive(Default)]
pub(crate) struct Farm {
    pub years: Vec<Year>,
    pub cells: Vec<Cell>,
}

/// The farm-years whose total is above zero.
pub(crate) struct Problem {
    pub names: Vec<String>,
    pub farms: Vec<Farm>,
    /// Each farm's sampling weight, if there are any.
    pub weights: Option<Vec<f64>>,
    /// The columns of the areas that these farm-years grow.
    pub crops: Vec<usize>,
    /// The columns that get none of the input, and those that have no price of their own.
    pub none_on: Vec<usize>,
    pub unpriced: Vec<usize>,
    pub years: Vec<i32>,
    /// The mean use per hectare, so that nothing depends on the user's unit,
    pub unit: f64,
    /// and the mean bill that it makes for a hectare of the whole farm, over that use.
    pub price: f64,
    /// For each crop, in those units.
    pub curves: Vec<Curve>,
    pub prior_means: Vec<Option<f64>>,
    pub prior_sd: f64,
    /// Whether every use is `exp m`, for which the levels have a closed form.
    pub is_lognormal: bool,
    /// Each crop's bounds, in the user's unit.
    pub bounds: Vec<(f64, f64)>,
    pub regressors: Regressors,
}

fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    mean(values.map(f64::ln)).map_or(1.0, f64::exp)
}

impl Problem {
    /// The problem, or why there is none.
    pub fn new(
        land: &Land<'_>,
        (input, totals): (&Input, &Array1<f64>),
        variables: &[Variable],
        settings: &Settings,
        notes: &mut Vec<Note>,
    ) -> Result<Self, String> {
        let (panel, area) = (land.panel, &land.area);
        let input_settings = settings.of_input(&input.name);
        let none_on = input_settings.none_on(&land.crops)?;
        let uses_it = |row: usize, crop: usize| area[[row, crop]] > 0.0 && !none_on.contains(&crop);
        let usable =
            |&row: &usize| totals[row] > 0.0 && (0..area.ncols()).any(|crop| uses_it(row, crop));
        let rows: Vec<usize> = (0..totals.len()).filter(usable).collect();
        let crops: Vec<usize> =
            (0..area.ncols()).filter(|&crop| rows.iter().any(|&row| uses_it(row, crop))).collect();
        let mut years: Vec<i32> = rows.iter().map(|&row| panel.years()[row]).collect();
        years.sort_unstable();
        years.dedup();

        let (prices, unpriced) = prices::complete(land, input, &crops, notes)?.unzip();
        let priced = Array2::from_shape_fn(area.dim(), |(row, crop)| match uses_it(row, crop) {
            true => area[[row, crop]] * prices.as_ref().map_or(1.0, |prices| prices[[row, crop]]),
            false => 0.0,
        });
        let whole = priced.sum_axis(ndarray::Axis(1));
        let unit = geometric_mean(rows.iter().map(|&row| totals[row] / whole[row]));
        let price = geometric_mean(rows.iter().map(|&row| whole[row] / land.whole[row]));
        let mean_weight =
            land.weights.as_ref().and_then(|all| mean(rows.iter().map(|&row| all[row])));
        if mean_weight == Some(0.0) {
            return Err("every farm with a total has a weight of zero".to_owned());
        }
        let weights =
            |kind: Weighting| land.weights.as_ref().filter(|_| settings.weighting == kind);
        let noisiness = |row: usize| {
            let precision = weights(Weighting::Precision).zip(mean_weight);
            let precision = precision.map_or(1.0, |(all, mean)| all[row] / mean);
            (price * land.whole[row] / whole[row]).powi(2) / precision
        };

        let known = input_settings.resolve(&land.crops, &crops)?;
        let mut problem = Self {
            names: Vec::new(),
            farms: Vec::new(),
            weights: None,
            crops,
            none_on: none_on.clone(),
            unpriced: unpriced.unwrap_or_default(),
            years,
            unit,
            price,
            curves: known.iter().map(|known| known.curve.in_units(unit)).collect(),
            prior_means: known.iter().map(|known| Some(known.prior_mean? / unit)).collect(),
            prior_sd: input_settings.prior_sd,
            is_lognormal: known.iter().all(|known| known.curve == Curve::LOG),
            bounds: known.iter().map(|known| known.curve.bounds()).collect(),
            regressors: Regressors::default(),
        };
        for (rows, name) in land.farms().zip(panel.farms()) {
            let mut farm = Farm::default();
            for row in rows.filter(usable) {
                let first = farm.cells.len();
                let cells = problem.crops.iter().enumerate();
                let cells = cells.map(|(crop, &column)| Cell {
                    crop,
                    share: priced[[row, column]] / whole[row],
                });
                farm.cells.extend(cells.filter(|cell| cell.share > 0.0));
                let total = totals[row] / whole[row] / unit;
                let (least, most) = reach(&problem.curves, &farm.cells[first..]);
                let far_out = total < 0.5 * least || total > 1.5 * most;
                farm.years.push(Year {
                    row,
                    period: problem.years.partition_point(|&year| year < panel.years()[row]),
                    total,
                    noisiness: if far_out { SILENT } else { noisiness(row).min(SILENT) },
                    cells: first..farm.cells.len(),
                    grown: farm.cells[first..].iter().map(|cell| 1 << cell.crop).sum(),
                });
            }
            farm.ignore_outlying_totals();
            if !farm.years.is_empty() {
                problem.names.push(name.clone());
                problem.farms.push(farm);
            }
        }
        problem.weights = weights(Weighting::Sampling).and_then(|all| problem.farm_weights(all));
        let handbook = handbook::apply(&input_settings.handbook, land, &mut problem)?;
        let variables: Vec<&Variable> = variables.iter().chain(&handbook).collect();
        problem.regressors = Regressors::new(&problem, &variables, totals.len());
        Ok(problem)
    }

    /// Each farm's mean weight over the largest, unless they are all the same.
    fn farm_weights(&self, by_row: &Array1<f64>) -> Option<Vec<f64>> {
        let farms = self.farms.iter().map(|farm| farm.years.iter().map(|year| by_row[year.row]));
        let means = weights::of_farms(farms)?;
        let largest = means.iter().copied().fold(0.0, f64::max);
        Some(means.iter().map(|weight| weight / largest).collect())
    }

    /// Each farm-year, with its cells.
    pub fn farm_years(&self) -> impl Iterator<Item = (&Year, &[Cell])> {
        self.farms.iter().flat_map(Farm::farm_years)
    }

    /// A farm's weight. It is kept just above zero, so that every crop has a mean.
    pub fn weight(&self, farm: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[farm].max(1e-12))
    }

    /// Each farm-year with its farm's weight and its cells.
    pub fn weighted_years(&self) -> impl Iterator<Item = (f64, &Year, &[Cell])> {
        self.farms.iter().enumerate().flat_map(|(place, farm)| {
            let weight = self.weight(place);
            farm.farm_years().map(move |(year, cells)| (weight, year, cells))
        })
    }
}

impl Farm {
    fn ignore_outlying_totals(&mut self) {
        let mut totals: Vec<f64> = self.years.iter().map(|year| year.total).collect();
        let (usual, factor) = match quantile::upper_median(&mut totals) {
            Some(median) if totals.len() >= 3 => (median, OUTLIER_ON_FARM),
            _ => (1.0, OUTLIER_IN_SAMPLE),
        };
        for year in
            self.years.iter_mut().filter(|year| (year.total / usual).ln().abs() > factor.ln())
        {
            year.noisiness = SILENT;
        }
    }

    #[inline]
    pub fn grows(&self, crop: usize) -> bool {
        self.years.iter().any(|year| year.grown >> crop & 1 == 1)
    }

    pub fn farm_years(&self) -> impl Iterator<Item = (&Year, &[Cell])> {
        self.years.iter().map(|year| (year, &self.cells[year.cells.clone()]))
    }
}
