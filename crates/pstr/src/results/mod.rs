//! From `θ` to tables in the user's units.

mod farms;
mod groups;
mod tables;

use farm_inference::years::Variance;
use farm_numerics::factor;
pub use farms::{Curve, Farm};
pub(crate) use farms::{with_farm_transitions, with_one_transition};
pub use groups::Group;
pub(crate) use groups::groups;
use ndarray::{Array1, Array2, s};
use saem::{Estimate, Range};
pub use tables::Elasticity;
pub(crate) use tables::{elasticities, parameters};

use crate::fixed::YearShocks;

/// Years that add less than this share to a variance leave its interval as it is.
const NEGLIGIBLE: f64 = 0.05;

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
    fn of(
        &self,
        shocks: Option<&YearShocks>,
        quantities: impl Fn(&[f64]) -> Vec<Quantity>,
    ) -> Vec<Estimate> {
        self.with_covariance(shocks, quantities).0
    }

    /// The same, with their covariance by the delta method.
    fn with_covariance(
        &self,
        shocks: Option<&YearShocks>,
        quantities: impl Fn(&[f64]) -> Vec<Quantity>,
    ) -> (Vec<Estimate>, Option<Array2<f64>>) {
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
        let from_years = shocks.map(|shocks| {
            let slopes = slopes.slice(s![.., ..shocks.covariance.nrows()]).to_owned();
            (factor::sandwich(&slopes, &shocks.covariance), shocks.freedom)
        });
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
            // The bootstrap draws farms, so it misses the years' shocks too.
            if let Some((error, (added, freedom))) = estimate.std_error.zip(from_years.as_ref())
                && added[[row, row]] > NEGLIGIBLE * error * error
            {
                let variance = Variance::new(error * error, added[[row, row]], *freedom);
                estimate = variance.estimate(quantity.value, quantity.range);
            }
            estimate
        };
        let estimates = quantities(&self.theta).into_iter().enumerate().map(estimate).collect();
        let covariance = variances.map(|variance| match &from_years {
            Some((added, _)) => variance + added,
            None => variance,
        });
        (estimates, covariance)
    }
}
