//! Starting values from least squares, and the scales that the priors take from them.

use farm_inference::quantile;
use ndarray::{Array1, Array2};
use saem::Population;

use super::parameters::{Parameters, Places};
use crate::curve::Mix;
use crate::data::least_squares;
use crate::data::problem::{Cell, Problem, Year};

/// The least variance of a total, relative to its size, that the guesses allow for.
const LEAST_VARIANCE: f64 = 1e-4;

pub(super) struct Start {
    /// Each crop's `m`.
    centres: Array1<f64>,
    /// Each year's mean level.
    effects: Vec<f64>,
    /// The change in `m` that raises a typical total by its own size: 1 under the log link.
    pub reach: f64,
    /// The variances of the totals' levels, between and within farms.
    pub between: f64,
    pub within: f64,
}

impl Start {
    pub fn new(problem: &Problem) -> Self {
        let uses = least_squares::uses(problem, 0.05);
        let centres = Array1::from_shape_fn(uses.len(), |crop| {
            problem.curves[crop].near(problem.prior_means[crop].unwrap_or(uses[crop].max(0.1)))
        });
        let total = |cells: &[Cell]| {
            let normals: Vec<f64> = cells.iter().map(|cell| centres[cell.crop]).collect();
            Mix { curves: &problem.curves, cells, normals: &normals }.total(0.0)
        };
        let (mut fitted_sum, mut slope_sum) = (0.0, 0.0);
        for (fitted, slope) in problem.farm_years().map(|(_, cells)| total(cells)) {
            fitted_sum += fitted;
            slope_sum += slope;
        }
        let reach = fitted_sum / slope_sum;
        let level = |(year, cells): (&Year, &[Cell])| match (total(cells), problem.is_lognormal) {
            ((fitted, _), true) => (year.total / fitted).ln(),
            ((fitted, slope), false) => {
                ((year.total - fitted) / slope).clamp(-3.0 * reach, 3.0 * reach)
            }
        };

        // One outlying total must not set the variances, or the run can end at a poor local maximum.
        let mut sizes: Vec<f64> =
            problem.farm_years().map(|farm_year| level(farm_year).abs()).collect();
        let furthest =
            quantile::upper_median(&mut sizes).map_or(f64::INFINITY, |median| 6.0 * median);
        let level = |farm_year: (&Year, &[Cell])| level(farm_year).max(-furthest).min(furthest);

        let mut by_year = vec![(0.0, 0.0); problem.years.len()];
        for (year, cells) in problem.farm_years() {
            let (sum, count) = &mut by_year[year.period];
            *sum += level((year, cells));
            *count += 1.0;
        }
        let effects: Vec<f64> = by_year.iter().map(|(sum, count)| sum / (count + 1.0)).collect();
        let (mut between, mut within, mut freedom) = (0.0, 0.0, 0.0);
        for farm in &problem.farms {
            let residuals: Array1<f64> = farm
                .farm_years()
                .map(|(year, cells)| level((year, cells)) - effects[year.period])
                .collect();
            between += residuals.mean().unwrap_or_default().powi(2) / problem.farms.len() as f64;
            within += residuals.var(0.0) * residuals.len() as f64;
            freedom += residuals.len() as f64 - 1.0;
        }
        // With no farm seen twice, the variance within farms is taken as a quarter of that between them.
        let within = (within + 0.25 * between) / (freedom + 1.0);
        let least = LEAST_VARIANCE * reach * reach;
        Self { centres, effects, reach, between: between.max(least), within: within.max(least) }
    }

    pub fn parameters(&self, places: &Places) -> Option<Parameters> {
        let crops = places.crops;
        let covariance = (Array2::<f64>::eye(crops) + 1.0) * (0.7 * self.between);
        let mut effects: Vec<f64> =
            self.effects.iter().flat_map(|&effect| std::iter::repeat_n(effect, crops)).collect();
        effects.resize(places.controls.end, 0.0);
        Parameters::new(
            Population::new(self.centres.clone(), covariance)?,
            effects,
            Array1::from_elem(crops, (2.0 * self.within).sqrt()),
            (0.2 * self.within).sqrt() / self.reach,
        )
    }
}
