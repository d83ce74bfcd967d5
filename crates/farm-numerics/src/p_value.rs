//! The chance of a statistic at least this large. Each is `None` for NaN, or for degrees of freedom
//! that are not positive.

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

fn tail<E>(distribution: Result<impl ContinuousCDF<f64, f64>, E>, statistic: f64) -> Option<f64> {
    let distribution = distribution.ok().filter(|_| !statistic.is_nan())?;
    Some(if statistic > 1e100 { 0.0 } else { distribution.sf(statistic.max(0.0)) })
}

/// Under the χ² distribution.
pub fn chi_squared(statistic: f64, freedom: f64) -> Option<f64> {
    tail(ChiSquared::new(freedom), statistic)
}

/// Under the F distribution.
pub fn fisher(statistic: f64, numerator: f64, denominator: f64) -> Option<f64> {
    tail(FisherSnedecor::new(numerator, denominator), statistic)
}

/// Under the t distribution, on both sides.
pub fn student(statistic: f64, freedom: f64) -> Option<f64> {
    fisher(statistic * statistic, 1.0, freedom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_have_their_closed_forms() {
        for x in [0.0, 0.3, 4.0, 60.0_f64] {
            let close = |found: Option<f64>, exact: f64| {
                assert!((found.unwrap() / exact - 1.0).abs() < 1e-9, "{x}")
            };
            close(chi_squared(x, 2.0), (-x / 2.0).exp());
            close(fisher(x, 2.0, 10.0), (1.0 + x / 5.0).powi(-5));
            close(student(-x, 1.0), 1.0 - x.atan() / std::f64::consts::FRAC_PI_2);
        }
        assert_eq!(
            [chi_squared(f64::NAN, 1.0), student(1.0, 0.0), fisher(f64::INFINITY, 1.0, 1.0)],
            [None, None, Some(0.0)]
        );
    }
}
