//! What is estimated, and what follows from it for each regime and pattern.

use farm_numerics::{dense, factor};
use ndarray::{Array1, Array2};
use saem::Population;
use serde::{Deserialize, Serialize};

use super::moves::Displacement;
use crate::data::problem::Problem;

/// The estimates, in the estimator's own units and order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimates {
    /// Of the farm parameters.
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
    /// The covariance of `(εy, εx)`.
    pub measurement_errors: Array2<f64>,
    /// The covariance of `εs`.
    pub acreage_errors: Array2<f64>,
}

/// The normal distribution of the errors of the crops not grown, given those of the grown ones.
#[derive(Clone)]
pub(crate) struct Conditional {
    /// For each crop not grown, the row that gives its error less that error's conditional mean.
    pub surprise: Vec<f64>,
    /// The Cholesky factor of the conditional precision.
    pub factor: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct Parameters {
    pub estimates: Estimates,
    pub population: Population,
    /// `Q`, such that `e' Q e` is the quadratic form of the differences from the reference crop.
    /// It has a row for every crop, so that the reference need not be grown.
    pub acreage_precision: Vec<f64>,
    /// The Cholesky factor of the acreage errors' covariance.
    pub acreage_factor: Vec<f64>,
    /// For each regime.
    pub conditionals: Vec<Conditional>,
    /// For each pattern, the precision of the observed equations, with zeros for the others.
    pub measurement_precisions: Vec<Vec<f64>>,
    /// The move that led here, which the farms have yet to follow.
    pub arrival: Option<Displacement>,
}

impl Parameters {
    /// `None` if the estimates do not have this problem's shape, or a covariance is singular.
    pub fn new(problem: &Problem, estimates: Estimates) -> Option<Self> {
        let (layout, crops) = (&problem.layout, problem.tree.crops);
        let shapes = [
            estimates.covariance.dim(),
            estimates.measurement_errors.dim(),
            estimates.acreage_errors.dim(),
        ];
        if shapes != [layout.len(), layout.equations, crops - 1].map(|side| (side, side)) {
            return None;
        }
        let population = Population::new(estimates.mean.clone(), estimates.covariance.clone())?;
        let differences = Array2::from_shape_fn((crops, crops - 1), |(crop, equation)| {
            f64::from(crop == layout.compared_crop(equation)) - f64::from(crop == layout.reference)
        });
        let precision =
            factor::sandwich(&differences, &factor::inverse(&estimates.acreage_errors)?);
        let conditionals = problem
            .not_grown
            .iter()
            .map(|latent| Conditional::new(&precision, latent))
            .collect::<Option<_>>()?;
        let measurement_precisions = problem
            .patterns
            .iter()
            .map(|pattern| padded_inverse(&estimates.measurement_errors, &pattern.rows))
            .collect::<Option<_>>()?;
        Some(Self {
            population,
            acreage_precision: precision.iter().copied().collect(),
            acreage_factor: factor::cholesky(&estimates.acreage_errors)?.iter().copied().collect(),
            conditionals,
            measurement_precisions,
            estimates,
            arrival: None,
        })
    }

    /// `1 / α` of a nest, on the median farm.
    pub fn spread(&self, problem: &Problem, nest: usize) -> f64 {
        (-self.estimates.mean[problem.layout.flexibilities.start + nest]).exp()
    }

    /// `σ`, on the median farm.
    pub fn regime_scale(&self, problem: &Problem) -> f64 {
        problem.layout.scale.map_or(1.0, |index| self.estimates.mean[index].exp())
    }
}

fn factor_of(matrix: &Array2<f64>, rows: &[usize]) -> Option<Vec<f64>> {
    let mut factor: Vec<f64> =
        rows.iter().flat_map(|&i| rows.iter().map(move |&j| matrix[[i, j]])).collect();
    dense::cholesky(&mut factor, rows.len()).then_some(factor)
}

fn solve(factor: &[f64], x: &mut [f64]) {
    dense::solve_lower(factor, x);
    dense::solve_lower_transposed(factor, x);
}

fn padded_inverse(matrix: &Array2<f64>, rows: &[usize]) -> Option<Vec<f64>> {
    let (factor, side) = (factor_of(matrix, rows)?, matrix.nrows());
    let (mut inverse, mut column) = (vec![0.0; side * side], vec![0.0; rows.len()]);
    for (place, &i) in rows.iter().enumerate() {
        column.fill(0.0);
        column[place] = 1.0;
        solve(&factor, &mut column);
        rows.iter().zip(&column).for_each(|(&j, &value)| inverse[i * side + j] = value);
    }
    Some(inverse)
}

impl Conditional {
    fn new(precision: &Array2<f64>, latent: &[usize]) -> Option<Self> {
        let (factor, crops) = (factor_of(precision, latent)?, precision.nrows());
        let (mut surprise, mut column) = (vec![0.0; latent.len() * crops], vec![0.0; latent.len()]);
        for crop in 0..crops {
            column.iter_mut().zip(latent).for_each(|(value, &row)| *value = precision[[row, crop]]);
            solve(&factor, &mut column);
            column
                .iter()
                .enumerate()
                .for_each(|(place, &value)| surprise[place * crops + crop] = value);
        }
        Some(Self { surprise, factor })
    }
}
