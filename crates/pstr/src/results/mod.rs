//! From `θ` to tables in the user's units.

mod farms;
mod groups;
mod tables;

use farm_numerics::factor;
pub use farms::{Curve, Farm};
pub(crate) use farms::{with_farm_transitions, with_one_transition};
pub use groups::Group;
pub(crate) use groups::groups;
use ndarray::{Array1, Array2};
use saem::{Estimate, Range};
pub use tables::Elasticity;
pub(crate) use tables::{elasticities, parameters};

/// What either estimator gives.
pub(crate) struct Estimates {
    pub theta: Vec<f64>,
    pub covariance: Option<Array2<f64>>,
    /// The parameters that have no standard error, such as those at a bound.
    pub unknown: Vec<usize>,
    /// The estimates from the bootstrap's samples.
    pub draws: Vec<Vec<f64>>,
}

/// A function of `θ` that is reported.
pub(crate) struct Quantity {
    pub value: f64,
    pub range: Range,
    /// Whether the bootstrap's samples vary it as other data would.
    pub resampled: bool,
}

impl Estimates {
    /// The estimates of `quantities`, with errors by the delta method or from the bootstrap.
    fn of(&self, quantities: impl Fn(&[f64]) -> Vec<Quantity>) -> Vec<Estimate> {
        const DIFFERENCE: f64 = 1e-6;
        let values = |theta: &[f64]| -> Array1<f64> {
            quantities(theta).iter().map(|quantity| quantity.value).collect()
        };
        let centre = values(&self.theta);
        let mut slopes = Array2::<f64>::zeros((centre.len(), self.theta.len()));
        for (place, mut column) in slopes.columns_mut().into_iter().enumerate() {
            let mut theta = self.theta.clone();
            theta[place] += DIFFERENCE;
            column.assign(&((values(&theta) - &centre) / DIFFERENCE));
        }
        let variances =
            self.covariance.as_ref().map(|covariance| factor::sandwich(&slopes, covariance));
        let draws: Vec<Array1<f64>> = self.draws.iter().map(|theta| values(theta)).collect();
        let estimate = |(row, quantity): (usize, Quantity)| {
            let is_known = self.unknown.iter().all(|&place| slopes[[row, place]] == 0.0);
            let error = variances
                .as_ref()
                .map(|covariance| covariance[[row, row]].sqrt())
                .filter(|error| is_known && error.is_finite() && *error > 0.0);
            let mut estimate = Estimate::new(quantity.value, error, quantity.range);
            if error.is_some() && quantity.resampled {
                estimate = estimate.resampled(draws.iter().map(|draw| draw[row]).collect());
            }
            estimate
        };
        quantities(&self.theta).into_iter().enumerate().map(estimate).collect()
    }
}
