//! BFGS within bounds, from a known approximation to the curvature.
//!
//! `argmin`'s BFGS has no bounds. Given the same curvature and a projection onto them, it needs about as many
//! evaluations. Of 64 searches for a common transition, it ended short of this one's optimum in 3, and beyond it in 1.

use farm_numerics::dense::dot;
use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};

/// For each coordinate, its least and greatest value. They are equal for one that is held.
pub(crate) type Bounds = Vec<(f64, f64)>;

#[derive(Clone, Debug)]
pub(crate) struct Minimum {
    pub at: Vec<f64>,
    pub value: f64,
    /// Whether a further step would gain almost nothing.
    pub converged: bool,
}

/// Minimises minus a log-likelihood, to within `tolerance` of its least value. `objective` gives
/// that and its gradient. `None` if it has no value at the start.
pub(crate) fn minimise(
    objective: impl Fn(&[f64]) -> Option<(f64, Vec<f64>)>,
    start: &[f64],
    bounds: &[(f64, f64)],
    mut curvature: Array2<f64>,
    tolerance: f64,
) -> Option<Minimum> {
    let mut at = within(start, bounds);
    let (mut value, mut gradient) = objective(&at)?;
    let mut predicted_gain = f64::INFINITY;
    for _ in 0..200 {
        let Some(step) = descent(&at, &gradient, bounds, &curvature) else { break };
        predicted_gain = -0.5 * dot(&step, &gradient);
        if predicted_gain < tolerance {
            break;
        }
        // The coordinates are standardised, so no step needs to move one by more than 1.
        let longest = step.iter().fold(1.0, |longest, length| length.abs().max(longest));
        let found = (0..20).find_map(|cuts| {
            let length = 0.4_f64.powi(cuts) / longest;
            let next = within(
                &at.iter().zip(&step).map(|(at, step)| at + length * step).collect::<Vec<f64>>(),
                bounds,
            );
            let moved: Array1<f64> = next.iter().zip(&at).map(|(next, at)| next - at).collect();
            let enough = value + 1e-4 * moved.dot(&ndarray::aview1(&gradient)).min(0.0);
            objective(&next).filter(|&(value, _)| value < enough).map(|found| (next, moved, found))
        });
        let Some((next, moved, (next_value, next_gradient))) = found else { break };
        let gradient_change: Array1<f64> =
            next_gradient.iter().zip(&gradient).map(|(new, old)| new - old).collect();
        // Powell's damping keeps the matrix positive definite.
        let expected = curvature.dot(&moved);
        let (before, after) = (expected.dot(&moved), gradient_change.dot(&moved));
        let share = if after >= 0.2 * before { 1.0 } else { 0.8 * before / (before - after) };
        let gradient_change = gradient_change * share + &expected * (1.0 - share);
        curvature += &(factor::outer(&gradient_change) / gradient_change.dot(&moved)
            - factor::outer(&expected) / before);
        (at, value, gradient) = (next, next_value, next_gradient);
    }
    Some(Minimum { at, value, converged: predicted_gain < 1e-3_f64.max(tolerance) })
}

/// The nearest point within the bounds.
fn within(point: &[f64], bounds: &[(f64, f64)]) -> Vec<f64> {
    point.iter().zip(bounds).map(|(value, &(lower, upper))| value.clamp(lower, upper)).collect()
}

/// The Newton step in the coordinates that no bound stops.
fn descent(
    at: &[f64],
    gradient: &[f64],
    bounds: &[(f64, f64)],
    curvature: &Array2<f64>,
) -> Option<Vec<f64>> {
    let blocked = |place: usize, way: f64| {
        let (lower, upper) = bounds[place];
        (way <= 0.0 && at[place] <= lower) || (way >= 0.0 && at[place] >= upper)
    };
    let mut free: Vec<usize> =
        (0..at.len()).filter(|&place| !blocked(place, -gradient[place])).collect();
    let mut step = vec![0.0; at.len()];
    while !free.is_empty() {
        let mut part = curvature.select(Axis(0), &free).select(Axis(1), &free);
        part.diag_mut().mapv_inplace(|value| value * (1.0 + 1e-12) + 1e-9);
        let free_step = factor::solve(
            &part,
            &free.iter().map(|&place| -gradient[place]).collect::<Vec<f64>>(),
        )?;
        match (0..free.len()).find(|&place| blocked(free[place], free_step[place])) {
            Some(place) => drop(free.remove(place)),
            None => {
                free.iter().zip(free_step).for_each(|(&place, length)| step[place] = length);
                break;
            }
        }
    }
    Some(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rosenbrocks_valley_is_followed_to_its_end_or_to_a_bound() {
        let valley = |at: &[f64]| {
            let (short, off) = (1.0 - at[0], at[1] - at[0] * at[0]);
            Some((
                short * short + 100.0 * off * off,
                vec![-2.0 * short - 400.0 * at[0] * off, 200.0 * off],
            ))
        };
        for (limit, end) in [(9.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let found = minimise(
                valley,
                &[-1.2, 1.0],
                &[(-9.0, limit), (-9.0, 9.0)],
                Array2::eye(2),
                1e-14,
            )
            .unwrap();
            assert!(
                found.converged
                    && (found.at[0] - end[0]).abs() + (found.at[1] - end[1]).abs() < 1e-5,
                "{found:?}"
            );
        }
    }
}
