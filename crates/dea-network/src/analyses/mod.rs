//! What is given on request. Each analysis scores the farms again, against other frontiers.

mod allocative;
mod bias;
mod change;
mod halves;
mod intervals;
mod mean_change;
mod regressors;
mod returns_test;
mod scale;
mod second_stage;
mod truncated;

pub(crate) use allocative::economic_efficiency;
pub use allocative::{EconomicEfficiency, OptimalQuantity};
pub(crate) use bias::correct;
pub use bias::{CorrectedMean, CorrectedScore};
pub use change::Change;
pub(crate) use change::changes;
use farm_panel::Panel;
pub use intervals::Interval;
pub(crate) use intervals::intervals;
pub(crate) use mean_change::mean_changes;
pub use mean_change::{Component, MeanChange};
use rayon::prelude::*;
pub use returns_test::ReturnsTest;
pub(crate) use returns_test::returns_tests;
pub(crate) use scale::scales;
pub use scale::{Returns, Scale};
pub(crate) use second_stage::second_stages;
pub use second_stage::{Coefficient, SecondStage};

use crate::data::Cohort;
use crate::network::Network;
use crate::scoring::{Scorer, Standing};
use crate::{Analysis, Error, Role, Settings, Status};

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

/// Refuses data that an analysis cannot use, before anything is solved.
pub(crate) fn check(panel: &Panel, settings: &Settings, cohorts: &[Cohort]) -> Result<(), Error> {
    for role in [Role::Input, Role::Output] {
        allocative::price_columns(panel, settings.prices(role))?;
    }
    if settings.analyses.contains(&Analysis::BiasCorrection) {
        halves::check(panel, cohorts)?;
    }
    if settings.analyses.contains(&Analysis::SecondStage) {
        regressors::Regressors::new(panel, &settings.explanatory, &rows_of(cohorts))?;
    }
    Ok(())
}

/// How many times an analysis goes through the sample, at most.
pub(crate) fn passes(analysis: Analysis, settings: &Settings) -> usize {
    let directions = settings.network.directions.len();
    match analysis {
        Analysis::SuperEfficiency | Analysis::CostEfficiency | Analysis::RevenueEfficiency => 1,
        Analysis::ScaleEfficiency | Analysis::ProductivityChange => 4,
        Analysis::Intervals => settings.subsamples + 1,
        Analysis::BiasCorrection => {
            let of_changes = settings.analyses.contains(&Analysis::ProductivityChange);
            bias::PASSES + usize::from(of_changes) * 4 * halves::PASSES
        }
        Analysis::ReturnsToScaleTest => directions * returns_test::PASSES,
        Analysis::SecondStage => {
            let corrections = usize::from(settings.double_bootstrap) * second_stage::CORRECTIONS;
            directions * (corrections + settings.replications)
        }
    }
}

/// The rows that are scored, in order.
fn rows_of(cohorts: &[Cohort]) -> Vec<usize> {
    let mut rows: Vec<usize> = cohorts.iter().flat_map(|cohort| &cohort.rows).copied().collect();
    rows.sort_unstable();
    rows
}

/// Cuts rows that are in order into those of each farm.
fn by_farm<'a>(panel: &Panel, rows: &'a [usize]) -> Vec<&'a [usize]> {
    rows.chunk_by(|&a, &b| panel.farm_of(a) == panel.farm_of(b)).collect()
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
