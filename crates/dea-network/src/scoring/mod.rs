//! From farms to scores.
//!
//! `plan` cuts the network into parts that can be solved apart, `part` writes a part's program for
//! one farm, and `sweep` runs the farms. In a large sample, `frontier` first drops the reference farms
//! that can be nobody's peer.

mod frontier;
mod part;
mod plan;
mod sweep;

pub(crate) use part::Part;
pub(crate) use plan::{Bound, Land, Plan};
pub(crate) use sweep::{Scorer, Standing, Worker};

use crate::analyses::efficiency;
use crate::{Detail, Role};

/// A score within this distance of zero is zero, and two scores within it of each other are equal.
pub(crate) const TIE: f64 = 1e-9;

/// A slack below this share of its variable is rounding error.
const LEAST_SLACK: f64 = 1e-6;

/// Whether a farm has a score, and why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// The farm has a score.
    Ok,
    /// One of its variables is missing. It is no other farm's peer either.
    MissingValue,
    /// It has none of anything that the direction moves.
    ZeroDirection,
    /// No mix of the reference farms matches it, however far it is moved back along the direction.
    Infeasible,
    /// There is no limit to its score, because some farm makes something from nothing.
    Unbounded,
    /// Its numbers differ so much in size that no optimum could be proved.
    Unproved,
}

impl Status {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::MissingValue => "missing_value",
            Self::ZeroDirection => "zero_direction",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Unproved => "unproved",
        }
    }

    /// The first reason why one of these has no score.
    pub(crate) fn of(outcomes: &[Result<f64, Self>]) -> Self {
        outcomes.iter().find_map(|outcome| outcome.err()).unwrap_or(Self::Ok)
    }
}

/// Where a farm stands, with the present split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// Its score is zero, and it has no slack: it is efficient in the sense of Pareto and Koopmans.
    Efficient,
    /// Its score is zero, but a mix of other farms does better in some input, output or emission.
    WeaklyEfficient,
    /// Its score is above zero.
    Inefficient,
}

impl Class {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Efficient => "efficient",
            Self::WeaklyEfficient => "weakly_efficient",
            Self::Inefficient => "inefficient",
        }
    }
}

/// One farm-year in one direction.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// `Ok` if the farm has a score with both the present and the best split, and no separate
    /// emission score has failed.
    pub status: Status,
    /// The largest `β` with the inputs split as they are: the paper's NRTIE.
    pub inefficiency: Option<f64>,
    /// The largest `β` with the best split: the paper's RTIE.
    pub inefficiency_reallocated: Option<f64>,
    /// With separate scores, the `α` of the emissions that the direction moves.
    pub emission_inefficiency: Option<f64>,
    /// The same with the best split.
    pub emission_inefficiency_reallocated: Option<f64>,
    /// Peers, targets, prices and the best split, if they were asked for and could be proved.
    pub detail: Option<Detail>,
    /// `inefficiency` as a ratio that is 1 on the frontier and less elsewhere: `1 − β` where no output
    /// moves, `1 / (1 + β)` where outputs move and no input does, and `(1 − β) / (1 + β)` where both do.
    pub efficiency: Option<f64>,
    /// Farrell's measure: `θ = 1 − β` where the direction only shrinks, and `φ = 1 + β` where it only
    /// expands. There is none where it does both.
    pub farrell_efficiency: Option<f64>,
    /// The largest slack in an input, an output or an emission, as a share of the farm's value. A slack
    /// in an output that the farm lacks counts as 1. It needs the `detail`.
    pub largest_slack: Option<f64>,
}

impl Score {
    /// What the best split adds: the paper's CI.
    pub fn coordination(&self) -> Option<f64> {
        Some(self.inefficiency_reallocated? - self.inefficiency?)
    }

    /// Whether the farm is efficient, weakly efficient or neither. A score of zero needs the `detail`.
    pub fn class(&self) -> Option<Class> {
        if self.inefficiency? > 0.0 || self.emission_inefficiency > Some(0.0) {
            return Some(Class::Inefficient);
        }
        Some(if self.largest_slack? > LEAST_SLACK {
            Class::WeaklyEfficient
        } else {
            Class::Efficient
        })
    }

    pub(crate) fn missing(row: usize, direction: usize) -> Self {
        Self {
            row,
            direction,
            status: Status::MissingValue,
            inefficiency: None,
            inefficiency_reallocated: None,
            emission_inefficiency: None,
            emission_inefficiency_reallocated: None,
            detail: None,
            efficiency: None,
            farrell_efficiency: None,
            largest_slack: None,
        }
    }
}

impl Worker<'_> {
    /// The scores of the farm that was solved last.
    pub fn score(&self, direction: usize) -> Score {
        let settings = self.scorer.settings;
        let count = self.scorer.plan.scores(direction);
        let pair = |score: usize| match [Land::Present, Land::Best]
            .map(|land| self.value(direction, land, score))
        {
            [Ok(present), Ok(best)] if (best - present).abs() < TIE * (1.0 + present) => {
                [Ok(present); 2]
            }
            // The present split is one of those allowed, so a lone score can fall only by rounding.
            [Ok(present), Ok(best)] if count == 1 && best < present => [
                Ok(present),
                if present - best < 1e-6 * (1.0 + present) {
                    Ok(present)
                } else {
                    Err(Status::Unproved)
                },
            ],
            other => other,
        };
        let first = pair(0);
        let has_emission_score = settings.separate_scores
            && settings.network.moves(&settings.network.directions[direction], Role::Emission);
        let emission =
            if has_emission_score { pair(count - 1) } else { [Err(Status::ZeroDirection); 2] };
        let failure = emission
            .iter()
            .find_map(|score| score.err().filter(|&status| status != Status::ZeroDirection));
        let (network, inefficiency) = (&settings.network, first[0].ok());
        let moved = self.scorer.plan.moved(direction, 0);
        let outputs =
            moved.iter().filter(|&&term| network.terms[term].role == Role::Output).count();
        Score {
            efficiency: inefficiency.and_then(|score| efficiency(network, direction, score)),
            farrell_efficiency: inefficiency.and_then(|score| match outputs {
                0 => Some(1.0 - score),
                _ => (outputs == moved.len()).then_some(1.0 + score),
            }),
            largest_slack: None,
            row: self.row,
            direction,
            status: failure.unwrap_or(Status::of(&first)),
            inefficiency,
            inefficiency_reallocated: first[1].ok(),
            emission_inefficiency: emission[0].ok(),
            emission_inefficiency_reallocated: emission[1].ok(),
            detail: None,
        }
    }
}
