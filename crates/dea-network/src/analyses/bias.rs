//! Mean inefficiency and farms' scores, corrected for the bias of the sample's frontier.
//!
//! A score of zero says only that the sample has no better farm. With many variables most scores are
//! zero, and their mean then grows far from the rate at which theory says that it converges. The
//! jackknife is therefore applied to the mean of the scores above zero. That mean has the same limit
//! if no share of the population lies exactly on the true frontier, and it is much nearer to it.
//!
//! The exception is a farm that other farms match exactly, as when many have the least possible
//! labour. More farms would not raise its score, so its zero counts in the mean.

use farm_inference::Estimate;
use farm_numerics::Stream;
use farm_panel::Panel;
use farm_panel::weights::{Missing, Weights};

use super::halves::{self, Groups, Jackknife, LEAST_VALUES, SPLITS, Tally};
use super::{efficiency, rescore};
use crate::data::Cohort;
use crate::scoring::{Scorer, Standing};
use crate::{Role, Score};

/// A farm ties with the frontier if it scores exactly zero against this many of the other halves.
const LEAST_TIES: usize = 3 * SPLITS / 4;
/// How many times the correction goes through the sample.
pub(super) const PASSES: usize = halves::PASSES + SPLITS;

/// The population's mean inefficiency against the true frontier, with the present split.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CorrectedMean {
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// The year, or `None` for all of them.
    pub year: Option<i32>,
    /// The number of farm-years.
    pub farms: usize,
    /// The mean score against the sample's frontier.
    pub inefficiency: f64,
    /// The corrected mean, with its 95% interval. There is none if too few scores are above zero.
    pub corrected: Option<Estimate>,
}

/// A farm's score with its share of the mean's correction, with the present split.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CorrectedScore {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// The score against the sample's frontier.
    pub inefficiency: f64,
    /// The corrected score, which is never lower.
    pub corrected: f64,
    /// The corrected score as a ratio, like [`Score::efficiency`].
    pub corrected_efficiency: Option<f64>,
}

pub(crate) fn correct(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
    scores: &[Score],
) -> (Vec<CorrectedMean>, Vec<CorrectedScore>) {
    let (groups, weights) = (Groups::new(scorer), Weights::new(panel, Missing::Zero));
    let tally = |values: &mut dyn Iterator<Item = (usize, usize, f64)>| {
        let mut tallies = vec![Tally::default(); groups.count()];
        for (row, direction, value) in values {
            for place in groups.places(direction, panel.years()[row]) {
                tallies[place].add(value, weights.of(row));
            }
        }
        tallies
    };
    let directions = scorer.settings.network.directions.len();
    let outside = against_other_halves(scorer, panel, cohorts);
    let is_tied: Vec<bool> = (outside.iter())
        .map(|values| values.iter().filter(|&&value| value == 0.0).count() >= LEAST_TIES)
        .collect();
    let jackknife = Jackknife::new(panel, cohorts, scorer.settings.seed, |cohorts| {
        let scores = rescore(scorer, cohorts, Standing::Member).into_iter();
        tally(&mut scores.filter_map(|(row, direction, value)| {
            let counts = |&value: &f64| value > 0.0 || is_tied[row * directions + direction];
            Some((row, direction, value.ok().filter(counts)?))
        }))
    });
    let scored = || {
        scores.iter().filter_map(|score| Some((score.row, score.direction, score.inefficiency?)))
    };
    let plain = tally(&mut scored());
    let above_zero = tally(&mut scored().filter(|&(_, _, score)| score > 0.0));
    let corrected_mean = |place: usize| {
        let ((direction, year), inefficiency) = (groups.key(place), plain[place].mean()?);
        let most = ceiling(scorer, direction);
        let estimate = jackknife
            .estimate(place, halves::factor(scorer, direction))
            .filter(|_| above_zero[place].count >= LEAST_VALUES);
        let corrected = estimate.map(|mut estimate| {
            // The true frontier cannot lie within the sample's.
            let value = estimate.value.max(inefficiency).min(most);
            estimate.interval = estimate
                .interval
                .map(|(lower, upper)| (lower.max(0.0).min(value), upper.max(value).min(most)));
            estimate.value = value;
            estimate
        });
        Some(CorrectedMean { direction, year, farms: plain[place].count, inefficiency, corrected })
    };
    let means: Vec<Option<CorrectedMean>> = (0..groups.count()).map(corrected_mean).collect();

    // Each direction's correction is shared out in proportion to what the farms' scores lose against
    // the other halves. A large loss shows that the frontier is thin there.
    let overall = |direction: usize| {
        let [place, _] = groups.places(direction, 0);
        Some((place, means[place]?.inefficiency, means[place]?.corrected?.value))
    };
    let loss = |row: usize, direction: usize, score: f64| -> f64 {
        // A farm far beyond a half's frontier tells nothing about its own inefficiency, so its score
        // is not followed further below zero than the mean lies above it.
        let floor = overall(direction).map_or(0.0, |(_, _, corrected)| -corrected);
        let values = outside[row * directions + direction].iter();
        values.map(|value| (score - value.max(floor)).max(0.0)).sum()
    };
    let mean_losses = tally(
        &mut scored().map(|(row, direction, score)| (row, direction, loss(row, direction, score))),
    );
    let corrected_score = |(row, direction, inefficiency): (usize, usize, f64)| {
        let (place, plain, corrected) = overall(direction)?;
        let mean_loss = mean_losses[place].mean()?;
        let share =
            if mean_loss > 0.0 { loss(row, direction, inefficiency) / mean_loss } else { 1.0 };
        let corrected = (inefficiency + share * (corrected - plain))
            .min(ceiling(scorer, direction))
            .max(inefficiency);
        let corrected_efficiency = efficiency(&scorer.settings.network, direction, corrected);
        Some(CorrectedScore { row, direction, inefficiency, corrected, corrected_efficiency })
    };
    let corrected_scores = scored().filter_map(corrected_score).collect();
    (means.into_iter().flatten().collect(), corrected_scores)
}

/// An input or an emission cannot fall by more than 100%.
fn ceiling(scorer: &Scorer<'_>, direction: usize) -> f64 {
    let network = &scorer.settings.network;
    let moves = |role: Role| network.moves(&network.directions[direction], role);
    if moves(Role::Input) || moves(Role::Emission) { 1.0 } else { f64::INFINITY }
}

/// For each score and each split, its value against the half that does not hold its farm. It is minus
/// infinity where that half cannot match the farm.
fn against_other_halves(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
) -> Vec<[f64; SPLITS]> {
    let rows = super::rows_of(cohorts);
    let farms = super::by_farm(panel, &rows);
    let directions = scorer.settings.network.directions.len();
    let mut values = vec![[f64::NEG_INFINITY; SPLITS]; panel.years().len() * directions];
    for split in 0..SPLITS {
        let mut stream = Stream::new(scorer.settings.seed, "losses", "", split as u64);
        let [first, second] =
            halves::halve(panel, &farms, &mut stream).map(|half| halves::restrict(cohorts, &half));
        let pairs = first.iter().zip(&second).flat_map(|(a, b)| [(a, b), (b, a)]);
        let crossed: Vec<Cohort> = pairs
            .map(|(a, b)| Cohort { rows: a.rows.clone(), reference: b.reference.clone() })
            .collect();
        for (row, direction, value) in rescore(scorer, &crossed, Standing::Outsider) {
            values[row * directions + direction][split] = value.unwrap_or(f64::NEG_INFINITY);
        }
    }
    values
}
