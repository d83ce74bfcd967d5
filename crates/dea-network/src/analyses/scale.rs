//! How much of a farm's inefficiency under constant returns comes from its size.

use super::{efficiency, rescore};
use crate::data::Cohort;
use crate::scoring::{Scorer, Standing};
use crate::{ReturnsToScale, Status};

/// The returns to scale where a farm meets the frontier (Färe, Grosskopf and Lovell, 1985).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Returns {
    /// The farm is below its most productive size.
    Increasing,
    /// The farm is scale efficient.
    Constant,
    /// The farm is above its most productive size.
    Decreasing,
    /// The farm's processes have different returns to scale.
    Mixed,
}

impl Returns {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Increasing => "increasing",
            Self::Constant => "constant",
            Self::Decreasing => "decreasing",
            Self::Mixed => "mixed",
        }
    }
}

/// A farm under constant and under variable returns, with the present split.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scale {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// Whether it has a score under all kinds of returns.
    pub status: Status,
    /// Its inefficiency under constant returns.
    pub constant: Option<f64>,
    /// Its inefficiency under variable returns.
    pub variable: Option<f64>,
    /// The ratio of the two efficiencies, which is at most 1.
    pub efficiency: Option<f64>,
    /// Whether it operates under increasing, constant or decreasing returns.
    pub returns: Option<Returns>,
}

pub(crate) fn scales(scorer: &Scorer<'_>, cohorts: &[Cohort]) -> Vec<Scale> {
    use ReturnsToScale::{Constant, NonDecreasing, NonIncreasing, Variable};
    let all = [Constant, Variable, NonIncreasing, NonDecreasing]
        .map(|returns| rescore(&Scorer { returns, ..*scorer }, cohorts, Standing::Member));
    let scale = |place: usize| {
        let (row, direction, _) = all[0][place];
        let values = all.each_ref().map(|scores| {
            let (.., score) = scores[place];
            score
        });
        let [constant, variable, ..] = values.map(Result::ok);
        let is_variable = |kind: usize| {
            values[kind]
                .ok()
                .zip(variable)
                .is_some_and(|(score, variable)| score - variable < 1e-7 * (1.0 + variable))
        };
        let returns = match [0, 2, 3].map(is_variable) {
            [true, ..] => Returns::Constant,
            [_, true, false] => Returns::Decreasing,
            [_, false, true] => Returns::Increasing,
            _ => Returns::Mixed,
        };
        let ratio = |score: Option<f64>| efficiency(&scorer.settings.network, direction, score?);
        let status = Status::of(&values);
        Scale {
            row,
            direction,
            status,
            constant,
            variable,
            efficiency: ratio(constant).zip(ratio(variable)).map(|(constant, variable)| {
                if returns == Returns::Constant { 1.0 } else { constant / variable }
            }),
            returns: (status == Status::Ok).then_some(returns),
        }
    };
    (0..all[0].len()).map(scale).collect()
}
