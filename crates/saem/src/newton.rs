//! The Newton step on the complete-data likelihood, and the curvature behind it.

use farm_numerics::dense::add_scaled;
use farm_numerics::factor;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::chains::Chains;
use crate::{Draw, Model};

/// The step of a forward difference. Scores are exact, so it can be this small.
const DIFFERENCE: f64 = 1e-6;
/// A unit is scored after this many moves in a row, while its data are in the processor's cache.
const MOVES_IN_GROUP: usize = 12;
/// The least eigenvalue of a curvature with unit diagonal. It damps a step along a flat ridge.
const LEAST_EIGENVALUE: f64 = 1e-3;

/// Moved parameters, and the amounts of the move.
struct Moved<P> {
    to: P,
    amounts: Vec<f64>,
}

/// Minus the derivative of a score along each of `directions`, by forward differences. `scores`
/// gives it after each of a few moves.
fn differences<M: Model>(
    model: &M,
    at: &M::Parameters,
    directions: &[usize],
    scores: impl Fn(&[Moved<M::Parameters>]) -> Vec<Vec<f64>> + Sync,
) -> Option<Array2<f64>> {
    let moves: Vec<Option<usize>> = directions.iter().copied().map(Some).chain([None]).collect();
    let displace = |direction: &Option<usize>| {
        let mut amounts = vec![0.0; model.directions().len()];
        if let Some(direction) = *direction {
            amounts[direction] = DIFFERENCE;
        }
        Some(Moved { to: model.displace(at, &amounts)?, amounts })
    };
    // The size of a group changes no result, so it may depend on the threads.
    let group = moves.len().div_ceil(4 * rayon::current_num_threads()).min(MOVES_IN_GROUP);
    let scores = moves
        .par_chunks(group)
        .with_max_len(1)
        .map(|group| Some(scores(&group.iter().map(displace).collect::<Option<Vec<_>>>()?)))
        .collect::<Option<Vec<_>>>()?
        .concat();
    let n = directions.len();
    Some(Array2::from_shape_fn((n, n), |(i, j)| {
        let earlier = directions[i.min(j)];
        (scores[n][earlier] - scores[i.max(j)][earlier]) / DIFFERENCE
    }))
}

/// The curvature of the log prior along `directions`.
pub(crate) fn prior_curvature<M: Model>(
    model: &M,
    at: &M::Parameters,
    directions: &[usize],
) -> Option<Array2<f64>> {
    differences(model, at, directions, |moves| {
        moves.iter().map(|moved| model.prior_score(&moved.to)).collect()
    })
}

/// The curvature of the complete-data log-likelihood along the first `count` directions, summed
/// over `draws` with their weights.
pub(crate) fn data_curvature<M: Model>(
    model: &M,
    at: &M::Parameters,
    draws: &[Draw<'_, M::Latent>],
    count: usize,
) -> Option<Array2<f64>> {
    differences(model, at, &(0..count).collect::<Vec<_>>(), |moves| {
        // Carrying has buffers of its own, which keep what they have worked out at `at`.
        let (mut carrying, mut scoring) = (model.workspace(), model.workspace());
        let (mut sums, mut score) = (vec![vec![0.0; count]; moves.len()], vec![0.0; count]);
        let mut latent = draws[0].latent.clone();
        for draw in draws {
            for (Moved { to, amounts }, sum) in moves.iter().zip(&mut sums) {
                latent.clone_from(draw.latent);
                model.carry(at, to, amounts, draw.unit, &mut latent, &mut carrying);
                score.fill(0.0);
                model.add_score(to, draw.unit, &latent, &mut scoring, &mut score);
                add_scaled(sum, draw.weight, &score);
            }
        }
        sums
    })
}

/// A nearby positive definite matrix. The matrix is scaled to a unit diagonal, and each eigenvalue
/// is replaced by its absolute value, or by `least` if that is larger.
pub(crate) fn positive_definite(matrix: &Array2<f64>, least: f64) -> Option<Array2<f64>> {
    let scale = matrix.diag().mapv(|value| value.abs().max(1e-12).sqrt());
    let scales = factor::outer(&scale);
    Some(factor::map_eigenvalues(&(matrix / &scales), |value| value.abs().max(least))? * scales)
}

/// The inverse curvature along the stepped directions. It only scales the step, and so does not
/// move the fixed point: it can be kept for many iterations.
pub(crate) struct Newton {
    curvature: Array2<f64>,
    inverse: Array2<f64>,
}

impl Newton {
    /// The curvature at the present draws, averaged with the `earlier` one to reduce its noise.
    pub fn new<M: Model>(
        model: &M,
        at: &M::Parameters,
        chains: &Chains<M>,
        count: usize,
        earlier: Option<&Self>,
    ) -> Option<Self> {
        if count == 0 {
            return Some(Self { curvature: Array2::zeros((0, 0)), inverse: Array2::zeros((0, 0)) });
        }
        let draws = chains.thinned_draws();
        let data =
            model.curvature(at, &draws).or_else(|| data_curvature(model, at, &draws, count))?;
        let prior = prior_curvature(model, at, &(0..count).collect::<Vec<_>>())?;
        let mut curvature = positive_definite(&(data + prior), LEAST_EIGENVALUE)?;
        if let Some(earlier) = earlier {
            curvature = curvature * 0.6 + &earlier.curvature * 0.4;
        }
        Some(Self { inverse: factor::inverse(&curvature)?, curvature })
    }

    /// The full step for `score`.
    pub fn solve(&self, score: &[f64]) -> Array1<f64> {
        self.inverse.dot(&ndarray::aview1(score))
    }

    /// Keeps `step` within `limits`. The direction that is furthest past its limit is fixed at the
    /// limit, and the others are solved again given that, until all are within their limits.
    pub fn limit(&self, mut step: Array1<f64>, limits: impl Fn(usize) -> (f64, f64)) -> Vec<f64> {
        let limits: Vec<(f64, f64)> = (0..step.len()).map(limits).collect();
        let within = |step: &Array1<f64>, i: usize| {
            let (lower, upper) = limits[i];
            step[i].max(lower).min(upper)
        };
        let mut inverse = self.inverse.clone();
        let mut free: Vec<usize> = (0..step.len()).collect();
        while let Some((place, _)) = free
            .iter()
            .map(|&i| (step[i] - within(&step, i)).abs() / inverse[[i, i]].sqrt())
            .enumerate()
            .filter(|(_, excess)| *excess > 0.0)
            .max_by(|(_, a), (_, b)| a.total_cmp(b))
        {
            let held = free.swap_remove(place);
            let column = inverse.column(held).to_owned();
            let limit = within(&step, held);
            let correction = limit - step[held];
            step.scaled_add(correction / column[held], &column);
            // With a curvature near zero, the step can be so long that the correction loses the
            // limit to rounding.
            step[held] = limit;
            for &i in &free {
                inverse.row_mut(i).scaled_add(-column[i] / column[held], &column);
            }
            inverse.row_mut(held).fill(0.0);
        }
        (0..step.len()).map(|i| within(&step, i)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn a_held_direction_leaves_the_others_at_their_best() {
        let curvature = array![[2.0, 1.0], [1.0, 2.0]];
        let newton = Newton { inverse: factor::inverse(&curvature).unwrap(), curvature };
        let step = newton
            .limit(newton.solve(&[6.0, 3.0]), |i| if i == 0 { (-1.0, 1.0) } else { (-9.0, 9.0) });
        // Free, the step is (3, 0). With the first held at 1, the second solves 1 + 2x = 3.
        assert!((step[0] - 1.0).abs() < 1e-12 && (step[1] - 1.0).abs() < 1e-12, "{step:?}");
    }
}
