//! Covariances clustered by farm, and the test that there are any effects.

use farm_numerics::{factor, p_value};
use ndarray::{Array1, Array2};

use super::normal::{Normal, Purpose};
use super::state::{PRIOR_SD, State};
use crate::data::Sample;

/// The standard deviation that `ln ρ` keeps where the data say nothing of it.
const LOG_RHO_SD: f64 = 1.0;

/// The prior's precision, and one that holds ρ still unless it `is_free`.
fn prior(sample: &Sample, is_free: bool) -> Array1<f64> {
    let last = if is_free { LOG_RHO_SD.powi(-2) } else { 1e30 };
    std::iter::repeat_n(PRIOR_SD.powi(-2), sample.effects()).chain([last]).collect()
}

/// Each is of the effects and then `ln ρ`.
pub(crate) struct Covariances {
    /// The sandwich. The prior counts as one more farm, so what the data leave open keeps its variance.
    clustered: Array2<f64>,
    /// If the sequences were known, and the errors independent: what the netputs show, apart from the farmers' choices.
    regression: Array2<f64>,
}

/// The variance of one estimate less another.
fn of_difference(covariance: &Array2<f64>, one: usize, other: usize) -> f64 {
    covariance[[one, one]] + covariance[[other, other]] - 2.0 * covariance[[one, other]]
}

impl Covariances {
    pub fn new(sample: &Sample, state: &State, is_free: bool) -> Option<Self> {
        let (normal, prior) = (
            Normal::new(sample, state, Purpose::Clusters)?,
            Array2::from_diag(&prior(sample, is_free)),
        );
        let plain = factor::inverse(&(normal.information + &prior))?;
        Some(Self {
            clustered: factor::sandwich(
                &plain,
                &(normal.farm_scores.t().dot(&normal.farm_scores) + &prior),
            ),
            regression: factor::inverse(
                &(Normal::new(sample, state, Purpose::Regression)?.information + &prior),
            )?,
        })
    }

    /// The larger of the two. At a large ρ the sandwich leans on the few farms that are about to
    /// switch sequences, and alone it is too thin.
    pub fn of_difference(&self, one: usize, other: usize) -> f64 {
        of_difference(&self.clustered, one, other).max(of_difference(&self.regression, one, other))
    }

    /// What that would be if the sequences were known and the errors independent.
    pub fn of_regression(&self, one: usize, other: usize) -> f64 {
        of_difference(&self.regression, one, other)
    }
}

/// The evidence of any effects at ρ = 0, where the model is a linear regression on last year's shares.
pub(crate) struct Signal {
    pub p_value: f64,
    /// How many times clustering widens a variance, on average.
    pub design_effect: f64,
    /// The number of effects that the data bear on.
    pub freedom: f64,
}

impl Signal {
    /// Wald's statistic is scaled for clustering by its first two moments (Rao and Scott, 1984), which
    /// also works with more effects than farms.
    pub fn new(sample: &Sample, state: &State) -> Option<Self> {
        let (normal, prior) = (
            Normal::new(sample, state, Purpose::Clusters)?,
            Array2::from_diag(&prior(sample, false)),
        );
        let effects: Array1<f64> = state.effects.iter().copied().chain([0.0]).collect();
        let curvature = &normal.information + &prior;
        let inverse = factor::inverse(&curvature)?;
        let ratio = inverse.dot(&normal.farm_scores.t().dot(&normal.farm_scores));
        let (mean, half_variance) = (ratio.diag().sum(), (&ratio * &ratio.t()).sum());
        let statistic = effects.dot(&curvature.dot(&effects));
        let freedom = (&inverse * &normal.information).sum();
        Some(Self {
            freedom,
            p_value: p_value::chi_squared(
                statistic * mean / half_variance,
                mean * mean / half_variance,
            )
            .unwrap_or(1.0),
            design_effect: (mean / freedom).max(1.0),
        })
    }
}
