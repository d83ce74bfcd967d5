//! What is given on request. Each analysis scores the farms again, against other frontiers.

mod change;
mod intervals;
mod scale;

pub use change::Change;
pub(crate) use change::changes;
pub use intervals::Interval;
pub(crate) use intervals::intervals;
use rayon::prelude::*;
pub(crate) use scale::scales;
pub use scale::{Returns, Scale};

use crate::data::Cohort;
use crate::network::Network;
use crate::scoring::{Scorer, Standing};
use crate::{Role, Status};

/// A farm against the frontier of the others, with the present split.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SuperEfficiency {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// Whether it has a score.
    pub status: Status,
    /// Negative for a farm that lies beyond the others' frontier.
    pub inefficiency: Option<f64>,
}

/// For each row that has all its values, in order, its score in each direction.
fn rescore(
    scorer: &Scorer<'_>,
    cohorts: &[Cohort],
    standing: Standing,
) -> Vec<(usize, usize, Result<f64, Status>)> {
    let sweep = |cohort: &Cohort| {
        scorer.sweep(&cohort.reference, &cohort.rows, standing, |worker| {
            let row = worker.row;
            worker
                .values()
                .into_iter()
                .enumerate()
                .map(move |(direction, value)| (row, direction, value))
        })
    };
    let mut scores: Vec<_> =
        cohorts.par_iter().flat_map_iter(|cohort| sweep(cohort).into_iter().flatten()).collect();
    scores.sort_by_key(|&(row, direction, _)| (row, direction));
    scores
}

pub(crate) fn super_efficiency(scorer: &Scorer<'_>, cohorts: &[Cohort]) -> Vec<SuperEfficiency> {
    let scores = rescore(scorer, cohorts, Standing::Excluded).into_iter();
    scores
        .map(|(row, direction, value)| SuperEfficiency {
            row,
            direction,
            status: Status::of(&[value]),
            inefficiency: value.ok(),
        })
        .collect()
}

/// A score as a ratio that is 1 on the frontier: `θ = 1 − β` where no output moves, `1 / (1 + β)`
/// where outputs move and no input does, and `(1 − β) / (1 + β)` where both move.
pub(crate) fn efficiency(network: &Network, direction: usize, score: f64) -> Option<f64> {
    let moves = |role: Role| network.moves(&network.directions[direction], role);
    let grown = if moves(Role::Output) { 1.0 + score } else { 1.0 };
    let shrunk = if moves(Role::Input) || !moves(Role::Output) { 1.0 - score } else { 1.0 };
    (grown.min(shrunk) > 1e-9).then(|| shrunk / grown)
}
