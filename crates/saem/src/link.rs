//! From a normal variable to a parameter that keeps to its range.

use farm_numerics::normal;

/// The function `h` that turns a normal `γ` into the parameter `h(γ)`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Link {
    /// `γ` itself.
    #[default]
    Identity,
    /// `exp γ`, which is positive.
    Log,
    /// `lower + (upper − lower) / (1 + exp −γ)`, between two finite bounds.
    Logit(f64, f64),
    /// `lower + (upper − lower) Φ(γ)`, between two finite bounds.
    Probit(f64, f64),
    /// `γ`, held at a bound that it passes. Either bound may be infinite.
    Censored(f64, f64),
}

#[inline]
fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

impl Link {
    /// The least and the greatest value.
    #[inline]
    pub fn bounds(self) -> (f64, f64) {
        match self {
            Self::Identity => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Log => (0.0, f64::INFINITY),
            Self::Logit(lower, upper) | Self::Probit(lower, upper) => (lower, upper),
            Self::Censored(lower, upper) => (lower, upper),
        }
    }

    /// `h(γ)`. Rounding never takes it past a bound.
    #[inline]
    pub fn apply(self, normal: f64) -> f64 {
        match self {
            Self::Identity => normal,
            Self::Log => normal.exp(),
            Self::Logit(lower, upper) => (lower + (upper - lower) * logistic(normal)).min(upper),
            Self::Probit(lower, upper) => {
                (lower + (upper - lower) * normal::cdf(normal)).min(upper)
            }
            Self::Censored(lower, upper) => normal.max(lower).min(upper),
        }
    }

    /// `h(γ)`, and its first two derivatives.
    #[inline]
    pub fn derivatives(self, normal: f64) -> [f64; 3] {
        let value = self.apply(normal);
        match self {
            Self::Identity => [value, 1.0, 0.0],
            Self::Log => [value; 3],
            Self::Logit(lower, upper) => {
                let part = (value - lower) / (upper - lower);
                let slope = (upper - value) * part;
                [value, slope, slope * (1.0 - 2.0 * part)]
            }
            Self::Probit(lower, upper) => {
                let slope = (upper - lower) * normal::density(normal);
                [value, slope, -normal * slope]
            }
            Self::Censored(..) => [value, f64::from(value == normal), 0.0],
        }
    }

    /// The `γ` that gives `value`, or `None` unless that lies strictly between the bounds.
    pub fn invert(self, value: f64) -> Option<f64> {
        let (lower, upper) = self.bounds();
        let normal = match self {
            Self::Identity | Self::Censored(..) => value,
            Self::Log => value.ln(),
            Self::Logit(..) => ((value - lower) / (upper - value)).ln(),
            Self::Probit(..) => normal::quantile((value - lower) / (upper - lower)),
        };
        (lower < value && value < upper && normal.is_finite()).then_some(normal)
    }

    /// The mean of `h(γ)` for `γ ~ N(centre, variance)`, and its derivative in the centre.
    pub fn mean(self, centre: f64, variance: f64) -> [f64; 2] {
        let sd = variance.sqrt();
        let at = |normal: f64| {
            let [value, slope, _] = self.derivatives(normal);
            [value, slope]
        };
        let [mean, slope] = match self {
            _ if variance <= 0.0 => at(centre),
            Self::Identity => at(centre),
            Self::Log => at(centre + 0.5 * variance),
            Self::Probit(..) => {
                let spread = (1.0 + variance).sqrt();
                let [value, slope] = at(centre / spread);
                [value, slope / spread]
            }
            Self::Logit(..) => {
                // The trapezoid rule converges geometrically, once its step is short of the
                // logistic's own width.
                let half = (7.0 * sd.clamp(1.0, 30.0)).ceil() as i32;
                let mut sums = [0.0; 3];
                for node in -half..=half {
                    let z = 5.6 * f64::from(node) / f64::from(half);
                    let (weight, [value, slope]) = (normal::density(z), at(centre + sd * z));
                    sums = [sums[0] + weight * value, sums[1] + weight * slope, sums[2] + weight];
                }
                [sums[0] / sums[2], sums[1] / sums[2]]
            }
            Self::Censored(lower, upper) => {
                // The mean of max(x + sd · z, 0), and the chance that it is above zero.
                let excess = |x: f64| match x.is_finite() {
                    true => {
                        let chance = normal::cdf(x / sd);
                        [x * chance + sd * normal::density(x / sd), chance]
                    }
                    false => [0.0; 2],
                };
                let (below, above) = (excess(lower - centre), excess(centre - upper));
                [centre + below[0] - above[0], 1.0 - below[1] - above[1]]
            }
        };
        let (lower, upper) = self.bounds();
        [mean.max(lower).min(upper), slope]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINKS: [Link; 6] = [
        Link::Identity,
        Link::Log,
        Link::Logit(-1.0, 3.0),
        Link::Probit(-1.0, 3.0),
        Link::Censored(0.0, 1.0),
        Link::Censored(0.0, f64::INFINITY),
    ];

    #[test]
    fn derivatives_and_inverses_agree_with_the_function() {
        for link in LINKS {
            let [value, slope, bend] = link.derivatives(0.4);
            let [down, up] = [0.399, 0.401].map(|normal| link.apply(normal));
            assert!((slope - (up - down) / 0.002).abs() < 1e-6, "{link:?}");
            assert!((bend - (up + down - 2.0 * value) / 1e-6).abs() < 1e-6, "{link:?}");
            assert!((link.invert(value).unwrap() - 0.4).abs() < 1e-12, "{link:?}");
            let (lower, _) = link.bounds();
            assert_eq!(link.invert(lower), None);
        }
    }

    #[test]
    fn means_agree_with_a_fine_grid() {
        for (link, sd) in LINKS.into_iter().flat_map(|link| [(link, 0.3), (link, 2.0)]) {
            let by_grid = |centre: f64| -> f64 {
                let nodes = (-100_000..100_000).map(|node| f64::from(node) * 1e-4);
                nodes.map(|z| 1e-4 * normal::density(z) * link.apply(centre + sd * z)).sum()
            };
            let [mean, slope] = link.mean(0.2, sd * sd);
            assert!((mean - by_grid(0.2)).abs() < 1e-6, "{link:?}");
            assert!((slope - (by_grid(0.201) - by_grid(0.199)) / 0.002).abs() < 1e-4, "{link:?}");
        }
    }
}
