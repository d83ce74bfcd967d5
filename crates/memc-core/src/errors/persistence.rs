//! How a farm's acreage errors are correlated over its years.
//!
//! An error is a first-order autoregression, plus a part that is new each year, plus a steady drift.
//! All three have the same covariance `Σ` across crops, so a farm's errors have the covariance `R ⊗ Σ`.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Persistence {
    /// `ρ` of the autoregression. At 1 it is a random walk, and below 0 crops rotate.
    pub correlation: f64,
    /// The variance of its innovations. The part that is new each year has one less this.
    pub share: f64,
    /// The variance of the farm's yearly drift.
    pub drift: f64,
}

impl Persistence {
    pub fn is_valid(&self) -> bool {
        self.correlation > -1.0
            && self.correlation <= 1.0
            && (0.0..=1.0).contains(&self.share)
            && (0.0..=1e3).contains(&self.drift)
    }

    pub fn is_absent(&self) -> bool {
        self.share * self.correlation == 0.0 && self.drift == 0.0
    }

    /// Half the variance of the autoregression's change over `lag` years, with innovations of variance 1.
    fn semivariance(&self, lag: f64) -> f64 {
        let rho = self.correlation;
        if rho < 1.0 { (1.0 - rho.powf(lag)) / (1.0 - rho * rho) } else { 0.5 * lag }
    }

    /// Half the variance of an error's change from one year to the next.
    pub fn yearly_semivariance(&self) -> f64 {
        self.share * self.semivariance(1.0) + 1.0 - self.share + 0.5 * self.drift
    }

    /// `R` for these years, which are in order.
    ///
    /// The autoregression's level over the whole span cannot be told from the farm's acreage cost, and
    /// has no finite variance at `ρ = 1`. So the acreage cost takes that level, and only as much
    /// variance is left to it here as independent errors would give their mean.
    pub fn covariance(&self, years: &[i32]) -> Array2<f64> {
        let times: Vec<f64> = years.iter().copied().map(f64::from).collect();
        let (first, last) = times.first().zip(times.last()).map_or((0.0, 0.0), |(a, b)| (*a, *b));
        let (rho, span, middle) = (self.correlation, last - first + 1.0, 0.5 * (first + last));
        let level = (span - 1.0) / ((1.0 + rho) * (span * (1.0 - rho) + 2.0 * rho)) + span.recip();
        let by_lag: Vec<f64> =
            (0..span.min(256.0) as usize).map(|lag| self.semivariance(lag as f64)).collect();
        Array2::from_shape_fn((times.len(), times.len()), |(t, s)| {
            let lag = (times[t] - times[s]).abs();
            let semivariance =
                by_lag.get(lag as usize).copied().unwrap_or_else(|| self.semivariance(lag));
            self.share * (level - semivariance)
                + f64::from(t == s) * (1.0 - self.share)
                + self.drift * (times[t] - middle) * (times[s] - middle)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use farm_numerics::factor;

    #[test]
    fn changes_have_the_variance_of_the_process_and_the_matrix_is_positive_definite() {
        let years = [2001, 2002, 2003, 2007, 2008, 2030];
        for correlation in [-0.6, 0.0, 0.5, 0.95, 1.0] {
            let persistence = Persistence { correlation, share: 0.7, drift: 0.02 };
            let matrix = persistence.covariance(&years);
            assert!(factor::cholesky(&matrix).is_some());
            // The change over five years, as a sum over the innovations of the years before.
            let weight = |year: i32, age: i32| {
                if age + year < 0 { 0.0 } else { f64::powi(correlation, age + year) }
            };
            let lasting: f64 =
                (-5..2000).map(|age| (weight(5, age) - weight(0, age)).powi(2)).sum();
            let expected = 0.7 * lasting + 2.0 * 0.3 + 25.0 * 0.02;
            let found = matrix[[1, 1]] + matrix[[3, 3]] - 2.0 * matrix[[1, 3]];
            assert!((found - expected).abs() < 1e-9, "{correlation}: {found} against {expected}");
        }
        let none = Persistence { correlation: 0.0, share: 0.7, drift: 0.0 }.covariance(&years);
        assert!((none - Array2::<f64>::eye(6)).abs().sum() < 1e-12);
    }
}
