//! Covariances clustered by farm, and the test that there are any effects.

use farm_inference::cluster::{Correction, ScoreVariance};
use farm_numerics::{factor, p_value};
use ndarray::{Array1, Array2};

use super::normal::{Normal, Purpose};
use super::state::{PRIOR_SD, State};
use crate::data::Sample;

/// The standard deviation that `ln ρ` keeps where the data say nothing of it.
const LOG_RHO_SD: f64 = 1.0;

/// The prior's precision for each effect and for `ln ρ`. Unless ρ `is_free`, a huge one fixes it.
fn prior(sample: &Sample, is_free: bool) -> Array1<f64> {
    let last = if is_free { LOG_RHO_SD.powi(-2) } else { 1e30 };
    std::iter::repeat_n(PRIOR_SD.powi(-2), sample.effects()).chain([last]).collect()
}

/// Two covariances of the estimates, each over the effects and then `ln ρ`.
pub(crate) struct Covariances {
    /// The sandwich. The prior counts as one more farm, so what the data leave open keeps its variance.
    clustered: Array2<f64>,
    /// The covariance if the sequences were known and the errors independent. It uses only what the
    /// netputs show, and not the farmers' choices.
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
        let inverse = factor::inverse(&(normal.information + &prior))?;
        Some(Self {
            clustered: ScoreVariance::new(&normal.farm_scores)
                .with_prior(&prior)
                .sandwich(&inverse, Correction::None)?,
            regression: factor::inverse(
                &(Normal::new(sample, state, Purpose::Regression)?.information + &prior),
            )?,
        })
    }

    /// The variance of a difference, by whichever covariance gives the larger. At a large ρ the
    /// sandwich rests on the few farms that are about to switch sequences, and is too small.
    pub fn of_difference(&self, one: usize, other: usize) -> f64 {
        of_difference(&self.clustered, one, other).max(of_difference(&self.regression, one, other))
    }

    /// The clustered variance of a difference if ρ were known.
    pub fn given_rho(&self, one: usize, other: usize) -> f64 {
        let (covariance, rho) = (&self.clustered, self.clustered.nrows() - 1);
        let with_rho = covariance[[one, rho]] - covariance[[other, rho]];
        (of_difference(covariance, one, other) - with_rho * with_rho / covariance[[rho, rho]])
            .max(0.0)
    }

    /// The variance of a difference if the sequences were known and the errors independent.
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
        let ratio = inverse.dot(ScoreVariance::new(&normal.farm_scores).matrix());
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
