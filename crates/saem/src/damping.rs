//! Shortening the Newton step while it oscillates, or is mostly noise.

use farm_numerics::dense::dot;

/// The largest share of a Newton step that is taken. The curvature is estimated from a few draws,
/// and may be well below the true one.
const FULL_SHARE: f64 = 0.6;
/// The weight of the last iteration in the running measure of noise.
const FRESHNESS: f64 = 0.15;
/// Two successive steps whose cosine exceeds this count as progress, and not as noise.
const ALIGNED: f64 = 0.5;
/// A score is an outlier when it has this many times the usual noise.
const OUTLIER: f64 = 20.0;
/// However long the noise lasts, at least this fraction of `FULL_SHARE` is taken.
const LEAST_SHARE: f64 = 0.05;

pub(crate) struct Damping {
    tolerated: f64,
    /// A running mean of the distance between successive scores, in the units of
    /// [`Effort::noise`](crate::Effort).
    noise: f64,
    /// The last score, and its full Newton step.
    last: Option<(Vec<f64>, Vec<f64>)>,
}

impl Damping {
    pub fn new(tolerated: f64) -> Self {
        Self { tolerated: tolerated.min(1e100), noise: 0.0, last: None }
    }

    /// The part to take of the full Newton `step` for `score`.
    ///
    /// The share depends only on the noise of earlier scores, since a share that depended on this
    /// score would bias the estimate. The exception is an outlying score, whose step is shortened.
    pub fn share(&mut self, score: Vec<f64>, step: Vec<f64>) -> f64 {
        let usual = self.noise.max(self.tolerated);
        let mut share = FULL_SHARE * (self.tolerated / usual).clamp(LEAST_SHARE, 1.0);
        if let Some((last_score, last_step)) = &self.last {
            let (before, now) = (dot(last_score, last_step), dot(&score, &step));
            let both = 0.5 * (dot(last_score, &step) + dot(&score, last_step));
            let aligned = both > ALIGNED * (before * now).sqrt();
            let noise =
                if aligned { 0.0 } else { (0.5 * (before + now) - both) / score.len() as f64 };
            if noise > OUTLIER * usual && now > before {
                share *= (OUTLIER * usual / noise).sqrt();
            }
            self.noise += FRESHNESS * (noise.min(OUTLIER * usual) - self.noise);
        }
        self.last = Some((score, step));
        share
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The distance from the optimum after 100 steps on a parabola whose curvature is `ratio` times
    /// the assumed one.
    fn left(ratio: f64, tolerated: f64) -> f64 {
        let (mut damping, mut x) = (Damping::new(tolerated), 100.0);
        for _ in 0..100 {
            x -= damping.share(vec![-ratio * x], vec![-ratio * x]) * ratio * x;
        }
        x.abs()
    }

    #[test]
    fn it_ends_swinging_and_leaves_progress_alone() {
        assert!(left(8.0, f64::INFINITY) > 1e6 && left(8.0, 0.2) < 1.0);
        assert_eq!(left(0.1, 0.2), left(0.1, f64::INFINITY));
    }
}
