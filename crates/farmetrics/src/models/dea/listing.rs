//! What of a DEA may leave a data room.

use std::collections::{BTreeMap, HashMap, HashSet};

use dea_network::Score;
use farm_inference::Support;

use super::Scored;
use crate::disclosure::{Aggregate, Figure, Listing, Stated, Weighing};

const BLOCKS: &str = "inefficiency inefficiency_reallocated coordination emission_inefficiency \
    emission_inefficiency_reallocated inefficiency_bias_corrected";
const MEANS: &str = "means";
/// A score below this is zero.
const ZERO: f64 = 1e-9;

/// `share_at_zero` is not among the columns, since it may count a few farms.
pub(super) const LISTING: Listing = Listing {
    aggregates: &[Aggregate {
        file: "means.csv",
        keys: "direction year",
        values: "farms inefficiency inefficiency_reallocated coordination emission_inefficiency \
            emission_inefficiency_reallocated efficiency farrell_efficiency",
        figure: |census, row| {
            let support = census.about("", row.year(), Weighing::Equal);
            // The mean over all years, less the other years, would give away a year that is withheld.
            Figure::new(census.with_stated(support, MEANS, &row.texts("direction year")))
                .named(row.text("direction").to_owned())
        },
    }],
    blocks: BLOCKS,
    ..Listing::NOTHING
};

/// The scores that a mean adds up, and the gains from reallocating.
fn kinds(score: &Score) -> [f64; 6] {
    let with_gain = |present: Option<f64>, best: Option<f64>| {
        [present, best, best.zip(present).map(|(best, present)| best - present)]
    };
    let both = [
        with_gain(score.inefficiency, score.inefficiency_reallocated),
        with_gain(score.emission_inefficiency, score.emission_inefficiency_reallocated),
    ];
    std::array::from_fn(|kind| {
        both[kind / 3][kind % 3].filter(|&value| value > ZERO).unwrap_or(0.0)
    })
}

#[derive(Default)]
struct Behind<'a> {
    scores: BTreeMap<&'a str, [f64; 6]>,
    frontier: HashSet<&'a str>,
}

/// Many scores are zero, so a mean rests on the farms whose score is not. It rests on the farms that span the frontier
/// too: with one of them, a mean score is the mean productivity over that farm's.
pub(super) fn stated(Scored { panel, fit, .. }: &Scored) -> Stated {
    let mut means = HashMap::<(usize, Option<i32>), Behind<'_>>::new();
    for score in &fit.scores {
        let farm = panel.farm_of(score.row);
        for year in [None, Some(panel.years()[score.row])] {
            let behind = means.entry((score.direction, year)).or_default();
            let sums = behind.scores.entry(farm).or_default();
            sums.iter_mut().zip(kinds(score)).for_each(|(sum, value)| *sum += value);
            match &score.detail {
                Some(detail) => {
                    behind.frontier.extend(detail.peers.iter().map(|peer| panel.farm_of(peer.row)))
                }
                None => behind
                    .frontier
                    .extend(score.inefficiency.filter(|&value| value <= ZERO).map(|_| farm)),
            }
        }
    }
    let mut stated = Stated::new();
    for ((direction, year), Behind { scores, frontier }) in means {
        let of_kinds =
            (0..6).map(|kind| Support::of_contributions(scores.values().map(|sums| sums[kind])));
        let support = of_kinds.fold(Support::of_farms(frontier.len()), Support::with);
        let direction = &fit.directions[direction];
        match year {
            Some(year) => stated.extend([((MEANS, Some(format!("{direction} {year}"))), support)]),
            None => stated.extend(
                BLOCKS.split_whitespace().map(|block| ((block, Some(direction.clone())), support)),
            ),
        }
    }
    stated
}
