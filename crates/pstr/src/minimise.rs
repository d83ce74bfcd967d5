//! BFGS within bounds, from a known approximation to the curvature.

use farm_numerics::dense::dot;
use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};

/// For each coordinate, its least and greatest value. They are equal for one that is held.
pub(crate) type Bounds = Vec<(f64, f64)>;

#[derive(Clone, Debug)]
pub(crate) struct Minimum {
    pub at: Vec<f64>,
    pub value: f64,
    /// Whether a further step would gain next to nothing.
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
    let within = |at: &[f64]| -> Vec<f64> {
        at.iter().zip(bounds).map(|(value, bound)| value.clamp(bound.0, bound.1)).collect()
    };
    let mut at = within(start);
    let (mut value, mut gradient) = objective(&at)?;
    let mut promised = f64::INFINITY;
    for _ in 0..200 {
        let Some(step) = descent(&at, &gradient, bounds, &curvature) else { break };
        promised = -0.5 * dot(&step, &gradient);
        if promised < tolerance {
            break;
        }
        // Coordinates are scaled so that 1 is a long way.
        let longest = step.iter().fold(1.0, |longest, own| own.abs().max(longest));
        let found = (0..20).find_map(|cuts| {
            let length = 0.4_f64.powi(cuts) / longest;
            let next = within(
                &at.iter().zip(&step).map(|(at, step)| at + length * step).collect::<Vec<f64>>(),
            );
            let moved: Array1<f64> = next.iter().zip(&at).map(|(next, at)| next - at).collect();
            let enough = value + 1e-4 * moved.dot(&ndarray::aview1(&gradient)).min(0.0);
            objective(&next).filter(|found| found.0 < enough).map(|found| (next, moved, found))
        });
        let Some((next, moved, found)) = found else { break };
        let turned: Array1<f64> =
            found.1.iter().zip(&gradient).map(|(new, old)| new - old).collect();
        // Powell's damping keeps the matrix positive definite.
        let expected = curvature.dot(&moved);
        let (before, after) = (expected.dot(&moved), turned.dot(&moved));
        let share = if after >= 0.2 * before { 1.0 } else { 0.8 * before / (before - after) };
        let turned = turned * share + &expected * (1.0 - share);
        curvature +=
            &(factor::outer(&turned) / turned.dot(&moved) - factor::outer(&expected) / before);
        (at, (value, gradient)) = (next, found);
    }
    Some(Minimum { at, value, converged: promised < 1e-3_f64.max(tolerance) })
}

/// The Newton step in the coordinates that no bound stops.
fn descent(
    at: &[f64],
    gradient: &[f64],
    bounds: &[(f64, f64)],
    curvature: &Array2<f64>,
) -> Option<Vec<f64>> {
    let blocked = |place: usize, way: f64| {
        (way <= 0.0 && at[place] <= bounds[place].0) || (way >= 0.0 && at[place] >= bounds[place].1)
    };
    let mut free: Vec<usize> =
        (0..at.len()).filter(|&place| !blocked(place, -gradient[place])).collect();
    let mut step = vec![0.0; at.len()];
    while !free.is_empty() {
        let mut part = curvature.select(Axis(0), &free).select(Axis(1), &free);
        part.diag_mut().mapv_inplace(|value| value * (1.0 + 1e-12) + 1e-9);
        let own = factor::solve(
            &part,
            &free.iter().map(|&place| -gradient[place]).collect::<Vec<f64>>(),
        )?;
        match (0..free.len()).find(|&place| blocked(free[place], own[place])) {
            Some(place) => drop(free.remove(place)),
            None => {
                free.iter().zip(own).for_each(|(&place, own)| step[place] = own);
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
