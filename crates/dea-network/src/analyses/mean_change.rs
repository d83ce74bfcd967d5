//! The geometric mean of Malmquist's index and of its two factors, with intervals.
//!
//! The jackknife is applied to the mean of the logarithms (Kneip, Simar and Wilson, 2021).

use farm_inference::Estimate;
use farm_panel::Panel;
use farm_panel::weights::{Missing, Weights};

use super::changes;
use super::halves::{self, Groups, Jackknife, Tally};
use crate::data::Cohort;
use crate::scoring::Scorer;

/// Malmquist's index, or one of its two factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Component {
    /// The whole index.
    Productivity,
    /// Catching up with the frontier.
    Efficiency,
    /// The shift of the frontier.
    Technical,
}

const COMPONENTS: [Component; 3] =
    [Component::Productivity, Component::Efficiency, Component::Technical];

impl Component {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Productivity => "malmquist",
            Self::Efficiency => "malmquist_efficiency",
            Self::Technical => "malmquist_technical",
        }
    }
}

/// A geometric mean over the farms that have a Malmquist index, with the panel's weights.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeanChange {
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// The later of two successive years, or `None` for the mean over all such pairs.
    pub year: Option<i32>,
    /// What the mean is of.
    pub component: Component,
    /// The number of changes behind it.
    pub farms: usize,
    /// The mean against the sample's frontiers.
    pub index: f64,
    /// The corrected mean, with its 95% interval. There is none if too few farms have an index.
    pub corrected: Option<Estimate>,
}

pub(crate) fn mean_changes(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
) -> Vec<MeanChange> {
    let (groups, weights) = (Groups::new(scorer), Weights::new(panel, Missing::Zero));
    let jackknife = Jackknife::new(panel, cohorts, scorer.settings.seed, |cohorts| {
        let mut tallies = vec![[Tally::default(); COMPONENTS.len()]; groups.count()];
        for change in changes(scorer, panel, cohorts) {
            let Some((index, catching_up)) = change.malmquist.zip(change.malmquist_efficiency)
            else {
                continue;
            };
            for place in groups.places(change.direction, panel.years()[change.row]) {
                let factors = [index, catching_up, index / catching_up];
                for (tally, factor) in tallies[place].iter_mut().zip(factors) {
                    tally.add(factor.ln(), weights.of(change.row));
                }
            }
        }
        tallies.concat()
    });
    let mean_change = |(place, whole): (usize, &Tally)| {
        let (direction, year) = groups.key(place / COMPONENTS.len());
        let logarithm = jackknife.estimate(place, halves::factor(scorer, direction));
        Some(MeanChange {
            direction,
            year,
            component: COMPONENTS[place % COMPONENTS.len()],
            farms: whole.count,
            index: whole.mean()?.exp(),
            corrected: logarithm.map(|mut estimate| {
                estimate.value = estimate.value.exp();
                estimate.std_error = estimate.std_error.map(|error| error * estimate.value);
                estimate.interval = estimate.interval.map(|(low, high)| (low.exp(), high.exp()));
                estimate
            }),
        })
    };
    jackknife.whole.iter().enumerate().filter_map(mean_change).collect()
}
