//! Mean scores by year.

use std::collections::BTreeMap;

use farm_panel::Panel;
use farm_panel::weights::{self, Missing, Weights};

use crate::{Class, Score, Status};

/// The means over the farms that have a score, with the panel's weights if it has any.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mean {
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// The year, or `None` for all of them.
    pub year: Option<i32>,
    /// The number of farm-years.
    pub farms: usize,
    /// The share of them whose inefficiency is zero. They may still have slack.
    pub at_zero: f64,
    /// With the present split.
    pub inefficiency: f64,
    /// With the best split.
    pub inefficiency_reallocated: f64,
    /// The separate score of emissions.
    pub emission_inefficiency: Option<f64>,
    /// The same with the best split.
    pub emission_inefficiency_reallocated: Option<f64>,
    /// The mean of [`Score::efficiency`].
    pub efficiency: Option<f64>,
    /// The mean of [`Score::farrell_efficiency`].
    pub farrell_efficiency: Option<f64>,
    /// The share of the farm-years that score zero and have no slack. It needs the details.
    pub efficient: Option<f64>,
    /// The share that score zero and have slack. It needs the details too.
    pub weakly_efficient: Option<f64>,
}

impl Mean {
    /// What the best split adds.
    pub fn coordination(&self) -> f64 {
        self.inefficiency_reallocated - self.inefficiency
    }
}

type Weighted<'a> = Vec<(f64, &'a Score)>;

/// For each direction, all years and then each year.
pub(crate) fn means(panel: &Panel, scores: &[Score]) -> Vec<Mean> {
    let weights = Weights::new(panel, Missing::Zero);
    let mut groups: BTreeMap<(usize, Option<i32>), Weighted<'_>> = BTreeMap::new();
    for score in scores
        .iter()
        .filter(|score| score.status == Status::Ok || score.emission_inefficiency.is_some())
    {
        let weight = weights.of(score.row);
        for year in [None, Some(panel.years()[score.row])].into_iter().filter(|_| weight > 0.0) {
            groups.entry((score.direction, year)).or_default().push((weight, score));
        }
    }
    let summarise = |((direction, year), group): ((usize, Option<i32>), Weighted<'_>)| {
        let mean = |value: fn(&Score) -> Option<f64>| {
            weights::mean(group.iter().filter_map(|&(weight, score)| Some((value(score)?, weight))))
        };
        let has_slacks = group.iter().any(|(_, score)| score.largest_slack.is_some());
        Some(Mean {
            efficiency: mean(|score| score.efficiency),
            farrell_efficiency: mean(|score| score.farrell_efficiency),
            efficient: mean(|score| Some(f64::from(score.class()? == Class::Efficient)))
                .filter(|_| has_slacks),
            weakly_efficient: mean(|score| {
                Some(f64::from(score.class()? == Class::WeaklyEfficient))
            })
            .filter(|_| has_slacks),
            direction,
            year,
            farms: group.iter().filter(|(_, score)| score.inefficiency.is_some()).count(),
            at_zero: mean(|score| Some(f64::from(score.inefficiency? == 0.0)))?,
            inefficiency: mean(|score| score.inefficiency)?,
            inefficiency_reallocated: mean(|score| score.inefficiency_reallocated)?,
            emission_inefficiency: mean(|score| score.emission_inefficiency),
            emission_inefficiency_reallocated: mean(|score| {
                score.emission_inefficiency_reallocated
            }),
        })
    };
    groups.into_iter().filter_map(summarise).collect()
}
