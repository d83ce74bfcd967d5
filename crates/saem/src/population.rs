//! The normal distribution of the units' parameters.

use farm_numerics::dense::{add_outer_lower, add_scaled, dot, row};
use farm_numerics::factor;
use ndarray::{Array1, Array2};

use crate::CovariancePrior;

/// `γ ~ N(μ, Ω)`, with its M step and its centred scores.
///
/// Its methods are for hot loops: like indexing, they panic on a wrong index or length.
#[derive(Clone, Debug, PartialEq)]
pub struct Population {
    mean: Array1<f64>,
    covariance: Array2<f64>,
    precision: Array2<f64>,
}

impl Population {
    /// The distribution, or `None` if it is not finite with a positive definite covariance.
    pub fn new(mean: Array1<f64>, covariance: Array2<f64>) -> Option<Self> {
        if mean.len() != covariance.nrows() || !mean.iter().all(|value| value.is_finite()) {
            return None;
        }
        let precision = factor::inverse(&covariance)?;
        Some(Self { mean, covariance, precision })
    }

    /// `μ`.
    pub fn mean(&self) -> &Array1<f64> {
        &self.mean
    }

    /// `Ω`.
    pub fn covariance(&self) -> &Array2<f64> {
        &self.covariance
    }

    /// `Ω⁻¹`.
    pub fn precision(&self) -> &Array2<f64> {
        &self.precision
    }

    /// The standard deviation of one parameter.
    pub fn sd(&self, index: usize) -> f64 {
        self.covariance[[index, index]].sqrt()
    }

    /// The correlation of two.
    pub fn correlation(&self, first: usize, second: usize) -> f64 {
        self.covariance[[first, second]] / (self.sd(first) * self.sd(second))
    }

    /// The standard deviation of one parameter, given the others.
    #[inline]
    pub fn conditional_sd(&self, index: usize) -> f64 {
        self.precision[[index, index]].sqrt().recip()
    }

    /// Element `index` of `Ω⁻¹ deviation`, where `deviation = γ − μ`. This is the centred score
    /// of that mean. Times the deviation, less 1, it is the score of that log standard deviation.
    #[inline]
    pub fn pull(&self, index: usize, deviation: &[f64]) -> f64 {
        dot(row(&self.precision, index), deviation)
    }

    /// The change in the log density when element `index` of `γ` moves by `step`.
    #[inline]
    pub fn log_ratio(&self, index: usize, step: f64, deviation: &[f64]) -> f64 {
        -step * (self.pull(index, deviation) + 0.5 * step * self.precision[[index, index]])
    }

    /// Writes `γ − μ`.
    #[inline]
    pub fn deviate(&self, values: &[f64], deviation: &mut [f64]) {
        for ((out, value), mean) in deviation.iter_mut().zip(values).zip(&self.mean) {
            *out = value - mean;
        }
    }

    /// How many sums the M step needs for `dimension` parameters.
    pub fn statistic_count(dimension: usize) -> usize {
        dimension * (dimension + 1) + 1
    }

    /// Adds one unit's `γ − μ` to those sums.
    #[inline(always)]
    pub fn add_statistics(deviation: &[f64], sums: &mut [f64]) {
        let (first, second) = sums.split_at_mut(deviation.len());
        add_scaled(first, 1.0, deviation);
        add_outer_lower(second, deviation);
        second[deviation.len().pow(2)] += 1.0;
    }

    /// The M step, from those sums over all units. `mean_score` is the derivative of a weak log
    /// prior on the means, or empty.
    pub fn maximise(
        &self,
        sums: &[f64],
        shrinkage: &CovariancePrior,
        mean_score: &[f64],
    ) -> Option<Self> {
        let n = self.mean.len();
        let count = sums[n * (n + 1)];
        let average = Array1::from(sums[..n].to_vec()) / count;
        let mut shift = average.clone();
        for (index, score) in mean_score.iter().enumerate() {
            shift.scaled_add(score / count, &self.covariance.row(index));
        }
        let outer = |x: &Array1<f64>| factor::outer(x) * count;
        let squares =
            factor::from_lower(&sums[n..], n) - outer(&average) + outer(&(&shift - &average));
        let best = shrinkage.update(&squares, count, &self.precision);
        let growth = (&best.diag() / &self.covariance.diag()).mapv(f64::sqrt);
        let stretched = factor::stretch(&self.covariance, &growth);
        let step = shrinkage.correlation_step();
        Self::new(&self.mean + shift, best * step + stretched * (1.0 - step))
    }

    /// `(1 − weight) · self + weight · other`.
    pub fn blend(&self, other: &Self, weight: f64) -> Option<Self> {
        Self::new(
            &self.mean * (1.0 - weight) + &other.mean * weight,
            &self.covariance * (1.0 - weight) + &other.covariance * weight,
        )
    }
}
