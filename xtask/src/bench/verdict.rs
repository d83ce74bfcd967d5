//! Whether one build is slower than another, given the noise.

use farm_numerics::{mean, p_value};
use serde::Serialize;

/// A change must be larger than this to count, since a new build also moves code in memory.
const MARGIN: f64 = 0.05;
/// There are many workloads, so each gets a strict level.
const LEVEL: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Faster,
    Slower,
    NoClearChange,
}

#[derive(Serialize)]
pub struct Comparison {
    /// Of our time to the other's: the geometric mean over the rounds.
    pub ratio: f64,
    /// Of its logarithm.
    pub std_error: f64,
    pub verdict: Verdict,
}

/// A paired t-test on the logarithms, which a machine's drifting speed leaves alone.
pub fn compare(ours: &[f64], other: &[f64]) -> Option<Comparison> {
    let logs: Vec<f64> = ours.iter().zip(other).map(|(ours, other)| (ours / other).ln()).collect();
    let (centre, freedom) = (mean(logs.iter().copied())?, logs.len() as f64 - 1.0);
    let std_error =
        (mean(logs.iter().map(|log| (log - centre).powi(2)))? / freedom).sqrt().max(1e-9);
    let excess = (centre.abs() - MARGIN.ln_1p()).max(0.0) / std_error;
    let verdict = match p_value::student(excess, freedom)? < 2.0 * LEVEL {
        true if centre > 0.0 => Verdict::Slower,
        true => Verdict::Faster,
        false => Verdict::NoClearChange,
    };
    Some(Comparison { ratio: centre.exp(), std_error, verdict })
}

#[cfg(test)]
mod tests {
    use farm_numerics::Stream;

    use super::*;

    #[test]
    fn noise_and_drift_are_no_change_and_a_third_more_time_is() {
        let mut stream = Stream::new(1, "times", "", 0);
        let mut share = |ratio: f64, verdict: Verdict| {
            let mut times = |ratio: f64| {
                (0..10)
                    .map(|round| {
                        ratio * (1.0 + 0.1 * f64::from(round)) * (0.08 * stream.normal()).exp()
                    })
                    .collect::<Vec<f64>>()
            };
            mean((0..500).map(|_| {
                f64::from(compare(&times(ratio), &times(1.0)).unwrap().verdict == verdict)
            }))
            .unwrap()
        };
        assert!(share(1.0, Verdict::NoClearChange) > 0.99);
        assert!(share(1.33, Verdict::Slower) > 0.95 && share(0.75, Verdict::Faster) > 0.95);
    }
}
