//! Deciding that the estimates are stable against their own Monte Carlo noise.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A change in a monitored value that never counts as drift, unless the model says otherwise.
pub(crate) const NEGLIGIBLE: f64 = 1e-3;
/// Two stretches agree when their means differ by at most this many standard deviations of one
/// iterate. A steady trend gives √12, about 3.5, however slow it is.
const TOLERANCE: f64 = 1.75;

/// A stretch is cut into this many batches, to tell a trend from a random walk.
const BATCHES: usize = 12;
/// The steps between them show a trend if their mean is this many standard errors from zero.
const TREND: f64 = 4.0;

/// How a run went.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Convergence {
    /// Whether the run stopped by itself.
    pub converged: bool,
    /// If it did not, the parameters that still drifted, worst first. Empty if the run was too
    /// short to tell.
    pub drifting: Vec<String>,
    /// The parameters that never settled, but only wandered with the Monte Carlo noise, worst first.
    /// The data hardly determine them, and their estimates differ from seed to seed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wandering: Vec<String>,
    /// Iterations in all.
    pub iterations: usize,
    /// Iterations with a full step. Those after them are averaged into the estimate.
    pub exploration: usize,
    /// Chains for each unit.
    pub chains: usize,
    /// The names of the monitored values.
    #[serde(skip)]
    pub names: Vec<String>,
    /// The monitored values after each iteration.
    #[serde(skip)]
    pub trace: Vec<Vec<f64>>,
}

fn mean_and_variance(trace: &[Vec<f64>], column: usize) -> (f64, f64) {
    let count = trace.len() as f64;
    let mean = trace.iter().map(|row| row[column]).sum::<f64>() / count;
    (mean, trace.iter().map(|row| (row[column] - mean).powi(2)).sum::<f64>() / count)
}

fn halves(trace: &[Vec<f64>]) -> (&[Vec<f64>], &[Vec<f64>]) {
    trace.split_at(trace.len() / 2)
}

/// The columns whose mean differs between the halves of `stretch` by more than their Monte Carlo
/// noise, worst first. The noise is measured within the halves of `noisy`.
pub(crate) fn drifting(
    trace: &[Vec<f64>],
    stretch: Range<usize>,
    noisy: Range<usize>,
    negligible: &[f64],
) -> Vec<usize> {
    let (early, late) = halves(&trace[stretch]);
    let (first, second) = halves(&trace[noisy]);
    let mut excess: Vec<(usize, f64)> = (0..trace[0].len())
        .map(|column| {
            let [(early_mean, _), (late_mean, _), (_, first_variance), (_, second_variance)] =
                [early, late, first, second].map(|half| mean_and_variance(half, column));
            let shift = late_mean - early_mean;
            let variance = (first_variance + second_variance) / 2.0;
            (
                column,
                shift.abs()
                    / (TOLERANCE * variance.sqrt())
                        .max(*negligible.get(column).unwrap_or(&NEGLIGIBLE)),
            )
        })
        .filter(|(_, excess)| *excess > 1.0 || excess.is_nan())
        .collect();
    excess.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    excess.into_iter().map(|(column, _)| column).collect()
}

/// Whether a column moves one way over `stretch` more steadily than a random walk would.
pub(crate) fn has_trend(stretch: &[Vec<f64>], column: usize) -> bool {
    let batches = stretch.chunks_exact((stretch.len() / BATCHES).max(1));
    let means: Vec<f64> = batches.map(|batch| mean_and_variance(batch, column).0).collect();
    let steps: Vec<Vec<f64>> = means.windows(2).map(|pair| vec![pair[1] - pair[0]]).collect();
    let (mean, variance) = mean_and_variance(&steps, 0);
    mean.is_nan() || mean.abs() > TREND * (variance / (steps.len() as f64 - 1.0)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use farm_numerics::Stream;

    #[test]
    fn a_random_walk_seldom_has_a_trend_and_one_with_a_drift_has() {
        let (mut stream, mut places) = (Stream::new(2, "test", "", 0), vec![0.0; 400]);
        let mut step = |_| {
            for (column, place) in places.iter_mut().enumerate() {
                *place += stream.normal() + if column < 200 { 0.0 } else { 0.25 };
            }
            places.clone()
        };
        let trace: Vec<Vec<f64>> = (0..800).map(&mut step).collect();
        let count = |columns: Range<usize>| columns.filter(|&at| has_trend(&trace, at)).count();
        assert!(count(0..200) <= 6 && count(200..400) >= 194);
    }

    #[test]
    fn a_trend_drifts_and_noise_does_not() {
        let mut stream = Stream::new(1, "test", "", 0);
        let trace: Vec<Vec<f64>> = (0..200)
            .map(f64::from)
            .map(|i| vec![stream.normal(), 1e-4 * i, 3.0, stream.normal() + 0.03 * i, f64::NAN])
            .collect();
        let mut found = drifting(&trace, 0..200, 0..200, &[]);
        found.sort_unstable();
        assert_eq!(found, [1, 3, 4]);
        assert!(!drifting(&trace, 0..200, 0..200, &[0.0, 0.02]).contains(&1));
    }
}
