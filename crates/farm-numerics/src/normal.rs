//! The standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// The density.
#[inline]
pub fn density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / TAU.sqrt()
}

/// The probability of a value below `x`, with full relative precision in the lower tail.
#[inline]
pub fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The value below which lies the probability `p`, or NaN unless `0 < p < 1`.
pub fn quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -quantile(1.0 - p);
    }
    // ln Φ is concave, so Newton's method on it converges from any start.
    let mut x = -(-2.0 * p.ln()).sqrt();
    for _ in 0..10 {
        x -= (cdf(x) / p).ln() * cdf(x) / density(x);
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_inverts_the_distribution() {
        assert!((quantile(0.975) - crate::Z_95).abs() < 1e-14);
        for p in [1e-200, 1e-9, 0.01, 0.3, 0.5, 0.9] {
            assert!((cdf(quantile(p)) / p - 1.0).abs() < 1e-11, "{p}");
        }
        assert!([0.0, 1.0, -1.0, f64::NAN].iter().all(|&p| quantile(p).is_nan()));
    }
}
