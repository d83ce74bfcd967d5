//! Intervals by subsampling (Simar and Wilson, 2011).
//!
//! A frontier of `n` farms falls short of the true one by an amount of the order `n^−κ`. What a
//! subsample of `m` farms loses against all `n`, scaled by that rate, stands in for that amount.
//! Theory gives the slowest rate, which sets the upper end. Where some variables hardly matter the rate
//! is faster, so the lower end takes the fastest, `κ = 1`.
//!
//! Each part of the network has its own rate, so the least of their scores is taken draw by draw.

use farm_inference::quantile::{self, Rule};
use farm_inference::resample::Selection;
use farm_numerics::Stream;
use farm_panel::Panel;
use rayon::prelude::*;

use crate::data::Cohort;
use crate::scoring::{Bound, Land, Part, Scorer, Standing};
use crate::{Error, ReturnsToScale, Role};

/// The number of farms whose draws are held in memory at once.
const FARMS_IN_BATCH: usize = 2048;
const LEAST_FARMS: usize = 10;

/// What a farm's inefficiency may be against the true frontier, which lies beyond the sample's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The row of the panel.
    pub row: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// Whether this is for the best split, and not the present one.
    pub reallocated: bool,
    /// The score against the sample's frontier.
    pub inefficiency: f64,
    /// The lower end of the 95% interval.
    pub lower: f64,
    /// The upper end. There is none for a farm at the edge of the data, which too many subsamples
    /// cannot match at all.
    pub upper: Option<f64>,
}

pub(crate) fn intervals(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
) -> Result<Vec<Interval>, Error> {
    let mut intervals = Vec::new();
    for cohort in cohorts {
        // A farm's years are correlated, so whole farms are drawn.
        let farms: Vec<&[usize]> =
            cohort.reference.chunk_by(|&a, &b| panel.farm_of(a) == panel.farm_of(b)).collect();
        if farms.len() < LEAST_FARMS {
            return Err(Error::Data(format!(
                "`intervals` needs at least {LEAST_FARMS} farms in each frontier, and that of {} has {}",
                panel.describe(cohort.rows[0]),
                farms.len()
            )));
        }
        let count = farms.len() as f64;
        let drawn = scorer
            .settings
            .subsample_share
            .map_or(count.powf(0.75).min(0.5 * count), |share| share * count)
            .round()
            .max(2.0);
        let factors: Vec<[f64; 2]> = scorer
            .plan
            .parts
            .iter()
            .map(|part| {
                [1.0, rate(scorer, part)].map(|rate| ((count / drawn).powf(rate) - 1.0).recip())
            })
            .collect();
        let frontier = panel.years()[cohort.rows[0]].to_string();
        for rows in cohort.rows.chunks(FARMS_IN_BATCH) {
            let batch = Batch::new(scorer, &cohort.reference, rows);
            let draw = |replicate: usize| {
                let mut stream =
                    Stream::new(scorer.settings.seed, "subsample", &frontier, replicate as u64);
                let subsample = Selection::Subsample(drawn as usize).draw(&farms, &mut stream);
                batch.draw(scorer, &subsample.concat(), &factors)
            };
            let draws: Vec<Vec<[f64; 2]>> =
                (0..scorer.settings.subsamples).into_par_iter().map(draw).collect();
            intervals.extend(batch.summarise(scorer, &draws));
        }
    }
    intervals.sort_by_key(|interval| (interval.row, interval.direction, interval.reallocated));
    Ok(intervals)
}

/// `κ` for the process with the most variables (Kneip, Simar and Wilson, 2008; Park, Jeong and
/// Simar, 2010, for constant returns).
pub(super) fn rate(scorer: &Scorer<'_>, part: &Part) -> f64 {
    let variables = part
        .processes
        .iter()
        .map(|&process| scorer.settings.network.spans[process].len())
        .fold(2, usize::max);
    2.0 / (variables + usize::from(scorer.returns != ReturnsToScale::Constant)) as f64
}

/// Some farms, with their bounds and scores against the whole sample.
struct Batch<'a> {
    rows: &'a [usize],
    bounds: Vec<Vec<Bound>>,
    /// Each score's farm among `rows`, its direction and split, and its value.
    scores: Vec<(usize, usize, Land, f64)>,
}

impl<'a> Batch<'a> {
    fn new(scorer: &Scorer<'_>, reference: &[usize], rows: &'a [usize]) -> Self {
        let network = &scorer.settings.network;
        let lands = &[Land::Present, Land::Best][..1 + usize::from(!network.groups.is_empty())];
        let cases: Vec<(usize, Land)> = (0..network.directions.len())
            .flat_map(|direction| lands.iter().map(move |&land| (direction, land)))
            .collect();
        let (bounds, values): (Vec<Vec<Bound>>, Vec<Vec<_>>) = scorer
            .sweep(reference, rows, Standing::Member, |worker| {
                (
                    worker.bounds.clone(),
                    cases
                        .iter()
                        .map(|&(direction, land)| worker.value(direction, land, 0))
                        .collect(),
                )
            })
            .into_iter()
            .unzip();
        let scores = values.into_iter().enumerate().flat_map(|(farm, values)| {
            cases.iter().zip(values).filter_map(move |(&(direction, land), value)| {
                Some((farm, direction, land, value.ok()?))
            })
        });
        Self { rows, bounds, scores: scores.collect() }
    }

    /// One draw of each true score, at each of the two rates. Infinity means that the draw sets no limit.
    fn draw(
        &self,
        scorer: &Scorer<'_>,
        reference: &[usize],
        factors: &[[f64; 2]],
    ) -> Vec<[f64; 2]> {
        let drawn =
            scorer.sweep(reference, self.rows, Standing::Outsider, |worker| worker.bounds.clone());
        let truth = |farm: usize, end: usize| -> Vec<Bound> {
            let parts = self.bounds[farm].iter().zip(&drawn[farm]).zip(factors);
            let bounds = parts.map(|(pair, factor)| match pair {
                (Ok([whole, _]), Ok([part, _])) if whole.is_finite() => {
                    whole + factor[end] * (whole - part).max(0.0)
                }
                _ => f64::INFINITY,
            });
            bounds.map(|bound| Ok([bound; 2])).collect()
        };
        let scores = self.scores.iter().map(|&(farm, direction, land, _)| {
            [0, 1].map(|end| {
                scorer.plan.least(&truth(farm, end), direction, land, 0).unwrap_or(f64::INFINITY)
            })
        });
        scores.collect()
    }

    fn summarise(&self, scorer: &Scorer<'_>, draws: &[Vec<[f64; 2]>]) -> Vec<Interval> {
        let network = &scorer.settings.network;
        let interval = |(place, &(farm, direction, land, inefficiency)): (
            usize,
            &(usize, usize, Land, f64),
        )| {
            // An input or an emission cannot fall by more than 100%, unless a reallocation replaces it.
            let quantities = scorer.sample.row(self.rows[farm]);
            let mut moved = scorer.plan.moved(direction, 0).iter().map(|&term| network.terms[term]);
            let most = if moved.any(|term| {
                let is_refilled = land == Land::Best
                    && network.groups.iter().any(|group| group.contains(&term.variable));
                term.role != Role::Output && quantities[term.variable] > 0.0 && !is_refilled
            }) {
                1.0
            } else {
                f64::INFINITY
            };

            let [lower, upper] = [(0, 0.025), (1, 0.975)].map(|(end, probability)| {
                let mut values: Vec<f64> = draws.iter().map(|draw| draw[place][end]).collect();
                let value = quantile::of_unsorted(&mut values, probability, Rule::Outward)?;
                value.is_finite().then(|| value.min(most))
            });
            Interval {
                row: self.rows[farm],
                direction,
                reallocated: land == Land::Best,
                inefficiency,
                lower: lower.unwrap_or(inefficiency),
                upper,
            }
        };
        self.scores.iter().enumerate().map(interval).collect()
    }
}
