//! What a mixed model estimates, and its closed-form M step.

use farm_numerics::dense::{add_outer_lower, add_scaled, row};
use farm_numerics::factor;
use ndarray::{Array2, s};

use super::covariance::Covariance;
use super::design::Design;

/// The least that a parameter's own standard deviation can be, as a share of its scale.
pub(super) const LEAST_SD: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(super) struct Parameters {
    /// In the order of [`Design::coefficients`].
    pub coefficients: Vec<f64>,
    pub covariance: Covariance,
    /// The matrix by which the step that led to these parameters multiplies each unit's deviation.
    pub arrival: Option<Array2<f64>>,
}

impl Parameters {
    pub fn new(design: &Design<'_>, coefficients: Vec<f64>, mut spreads: Vec<f64>) -> Option<Self> {
        for (spread, &(row, column)) in spreads.iter_mut().zip(&design.shape.entries) {
            if row == column {
                *spread = spread.max(LEAST_SD * design.scale(row));
            }
        }
        let covariance = design.shape.covariance(spreads)?;
        let finite = coefficients.iter().all(|value| value.is_finite());
        finite.then_some(Self { coefficients, covariance, arrival: None })
    }

    pub fn start(design: &Design<'_>) -> Option<Self> {
        let coefficients = design.coefficients.iter().map(|coefficient| {
            if coefficient.column == 0 { design.starts[coefficient.term] } else { 0.0 }
        });
        let sds: Vec<f64> = (0..design.random.len()).map(|index| design.scale(index)).collect();
        Self::new(design, coefficients.collect(), design.shape.start(&sds))
    }

    /// Writes a unit's `μ + Π c`, for each term.
    #[inline]
    pub fn centres(&self, design: &Design<'_>, unit: usize, centres: &mut [f64]) {
        let regressors = row(&design.regressors, unit);
        centres.fill(0.0);
        for (coefficient, value) in design.coefficients.iter().zip(&self.coefficients) {
            centres[coefficient.term] += value * regressors[coefficient.column];
        }
    }

    /// The dimension of the matrix that sums the outer products of (deviation, regressors).
    pub fn statistic_side(design: &Design<'_>) -> usize {
        design.random.len() + design.regressors.ncols()
    }

    /// Adds a unit to that sum. `both` starts with its deviation, and has room for the rest.
    pub fn add_statistics(design: &Design<'_>, unit: usize, both: &mut [f64], sums: &mut [f64]) {
        both[design.random.len()..].copy_from_slice(row(&design.regressors, unit));
        add_outer_lower(sums, both);
    }

    /// Generalised least squares for the random terms' coefficients, and then `Ω` given them.
    pub fn maximise(&self, design: &Design<'_>, sums: &[f64]) -> Option<Self> {
        let (n, first) = (design.random.len(), design.common_count());
        let sums = factor::from_lower(sums, Self::statistic_side(design));
        let places: Vec<(usize, usize)> = design.coefficients[first..]
            .iter()
            .map(|coefficient| (design.place(coefficient.term), n + coefficient.column))
            .collect();
        let precision = &self.covariance.precision;
        let mut products = Array2::from_shape_fn((places.len(), places.len()), |(a, b)| {
            let ((first_term, first_column), (second_term, second_column)) = (places[a], places[b]);
            precision[[first_term, second_term]] * sums[[first_column, second_column]]
        });
        // A resample can leave a rare covariate constant. This small ridge then leaves its
        // coefficient unchanged.
        products.diag_mut().mapv_inplace(|value| value * (1.0 + 1e-10));
        let moments: Vec<f64> = places
            .iter()
            .map(|&(index, column)| precision.row(index).dot(&sums.slice(s![..n, column])))
            .collect();
        let changes = factor::solve(&products, &moments)?;

        let mut residual = Array2::from_shape_fn((n, sums.ncols()), |(i, j)| f64::from(i == j));
        places.iter().zip(&changes).for_each(|(&place, change)| residual[place] = -change);
        let mut sample = factor::sandwich(&residual, &sums) / sums[[n, n]];
        sample.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-12));
        let mut coefficients = self.coefficients.clone();
        add_scaled(&mut coefficients[first..], 1.0, &changes);
        Self::new(design, coefficients, design.shape.fit(&sample, &self.covariance.coordinates)?)
    }
}
