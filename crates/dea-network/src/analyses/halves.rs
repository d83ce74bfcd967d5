//! The generalised jackknife over halves of the farms (Kneip, Simar and Wilson, 2015).
//!
//! The bias of a mean over `n` farms is of the order `n^−κ`. What the mean loses when the frontiers
//! hold half of the farms, divided by `2^κ − 1`, therefore estimates that bias.
//!
//! The correction magnifies the noise of the frontier, which the spread of the scores does not show.
//! Each half is therefore corrected in the same way from its own halves. The two halves of a split are
//! independent, so the difference between their corrected means gives the standard error.

use farm_inference::resample::Selection;
use farm_inference::{Estimate, Range};
use farm_numerics::{Stream, mean};
use farm_panel::Panel;
use rayon::prelude::*;

use super::intervals::rate;
use crate::Error;
use crate::data::Cohort;
use crate::scoring::{Land, Scorer};

/// The number of times that the farms are split in two.
pub(super) const SPLITS: usize = 20;
/// Each half is split this often, twice over.
const INNER_SPLITS: usize = 2;
/// How many times the jackknife goes through the sample.
pub(super) const PASSES: usize = 1 + SPLITS * (1 + 2 * INNER_SPLITS);
/// A quarter of this many farms still makes a frontier.
const LEAST_FARMS: usize = 20;
/// A mean of fewer values than this is not corrected.
pub(super) const LEAST_VALUES: usize = 5;

/// The sums behind a weighted mean.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    total: f64,
    weight: f64,
    pub count: usize,
}

impl Tally {
    pub fn add(&mut self, value: f64, weight: f64) {
        self.total += weight * value;
        self.weight += weight;
        self.count += usize::from(weight > 0.0);
    }

    pub fn mean(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.total / self.weight)
    }

    /// The mean less its bias. `halves` are both halves of each of several splits. A half counts by
    /// its weight, so one with few values or none does no harm.
    fn corrected<'a>(&self, halves: impl Iterator<Item = &'a Self>, factor: f64) -> Option<f64> {
        let whole = self.mean()?;
        let loss = 2.0 * mean(halves.map(|half| whole * half.weight - half.total))?;
        Some(whole + factor * loss / self.weight)
    }
}

/// Refuses a frontier that is too small to be halved twice.
pub(super) fn check(panel: &Panel, cohorts: &[Cohort]) -> Result<(), Error> {
    for cohort in cohorts {
        let farms =
            cohort.reference.chunk_by(|&a, &b| panel.farm_of(a) == panel.farm_of(b)).count();
        if farms < LEAST_FARMS {
            return Err(Error::Data(format!(
                "`bias_correction` needs at least {LEAST_FARMS} farms in each frontier, and that of {} has {farms}",
                panel.describe(cohort.rows[0])
            )));
        }
    }
    Ok(())
}

/// `1 / (2^κ − 1)`, at the slowest rate among the processes that the direction involves.
pub(super) fn factor(scorer: &Scorer<'_>, direction: usize) -> f64 {
    let uses = scorer.plan.uses(direction, Land::Present).iter();
    let rates = uses
        .filter(|usage| !usage.scores.is_empty())
        .map(|usage| rate(scorer, &scorer.plan.parts[usage.part]));
    (rates.fold(1.0, f64::min).exp2() - 1.0).recip()
}

/// The cohorts with only the rows of these farms.
pub(super) fn restrict(cohorts: &[Cohort], farms: &[&[usize]]) -> Vec<Cohort> {
    let mut kept = farms.concat();
    kept.sort_unstable();
    let keep = |rows: &[usize]| -> Vec<usize> {
        rows.iter().copied().filter(|row| kept.binary_search(row).is_ok()).collect()
    };
    let restricted =
        |cohort: &Cohort| Cohort { rows: keep(&cohort.rows), reference: keep(&cohort.reference) };
    cohorts.iter().map(restricted).collect()
}

/// Splits whole farms in two at random. Farms that enter and leave in the same years are shared out
/// evenly, so that each year's frontier is about halved.
pub(super) fn halve<'a>(
    panel: &Panel,
    farms: &[&'a [usize]],
    stream: &mut Stream,
) -> [Vec<&'a [usize]>; 2] {
    let mut shuffled = Selection::Subsample(farms.len()).draw(farms, stream);
    shuffled.sort_by_key(|rows| (panel.years()[rows[0]], panel.years()[rows[rows.len() - 1]]));
    let mut halves = [Vec::new(), Vec::new()];
    for pair in shuffled.chunks(2) {
        let first = usize::from(stream.uniform() < 0.5);
        for (place, &farm) in pair.iter().enumerate() {
            halves[(first + place) % 2].push(farm);
        }
    }
    halves
}

/// The tallies of half of the farms, and those of the halves of that half.
struct Half {
    tallies: Vec<Tally>,
    quarters: Vec<Vec<Tally>>,
}

/// Several means, in the whole sample and in its halves and quarters.
pub(super) struct Jackknife {
    pub whole: Vec<Tally>,
    splits: Vec<[Half; 2]>,
}

impl Jackknife {
    /// `tally` gives the same list of means for any part of the cohorts.
    pub fn new(
        panel: &Panel,
        cohorts: &[Cohort],
        seed: u64,
        tally: impl Fn(&[Cohort]) -> Vec<Tally> + Sync,
    ) -> Self {
        let rows = super::rows_of(cohorts);
        let farms = super::by_farm(panel, &rows);
        let split = |replicate: usize| {
            let mut stream = Stream::new(seed, "halves", "", replicate as u64);
            halve(panel, &farms, &mut stream).map(|half| Half {
                tallies: tally(&restrict(cohorts, &half)),
                quarters: (0..2 * INNER_SPLITS)
                    .flat_map(|_| halve(panel, &half, &mut stream))
                    .map(|quarter| tally(&restrict(cohorts, &quarter)))
                    .collect(),
            })
        };
        Self { whole: tally(cohorts), splits: (0..SPLITS).into_par_iter().map(split).collect() }
    }

    /// One of the means less its bias, with a 95% interval. There is none if it has too few values.
    pub fn estimate(&self, place: usize, factor: f64) -> Option<Estimate> {
        let whole = Some(self.whole[place]).filter(|whole| whole.count >= LEAST_VALUES)?;
        let halves = self.splits.iter().flatten().map(|half| &half.tallies[place]);
        let value = whole.corrected(halves, factor)?;

        // Each half is corrected twice, from independent inner splits. The product of the two
        // differences between the halves is then free of the noise of those splits.
        let twice = |half: &Half| {
            let (first, second) = half.quarters.split_at(2 * INNER_SPLITS);
            let [first, second] = [first, second].map(|quarters| {
                half.tallies[place].corrected(quarters.iter().map(|all| &all[place]), factor)
            });
            Some([first?, second?])
        };
        let pairs: Vec<[[f64; 2]; 2]> =
            self.splits.iter().filter_map(|[a, b]| Some([twice(a)?, twice(b)?])).collect();
        if 2 * pairs.len() < SPLITS {
            return None;
        }
        let gaps = || pairs.iter().map(|[a, b]| [0.5 * (a[0] - b[0]), 0.5 * (a[1] - b[1])]);
        let product = mean(gaps().map(|[first, second]| first * second))?;
        let square = mean(gaps().map(|[first, second]| (0.5 * (first + second)).powi(2)))?;
        // By chance, the product can be near zero or negative.
        let std_error = product.max(0.5 * square).sqrt();
        let freedom = pairs.len().min(whole.count - 1) as f64;
        let mut estimate = Estimate::with_freedom(value, Some(std_error), Range::Any, freedom);

        // At the right rate, the corrected mean is the same in the halves as in the whole. Where it
        // still moves as the sample doubles, the interval allows for that much more.
        let drift = value - mean(pairs.iter().flatten().flatten().copied())?;
        estimate.interval = estimate
            .interval
            .map(|(lower, upper)| (lower + drift.min(0.0), upper + drift.max(0.0)));
        Some(estimate)
    }
}

/// The means that an analysis reports: for each direction, all years and then each year.
pub(super) struct Groups {
    directions: usize,
    years: Vec<i32>,
}

impl Groups {
    pub fn new(scorer: &Scorer<'_>) -> Self {
        Self {
            directions: scorer.settings.network.directions.len(),
            years: scorer.sample.years.keys().copied().collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.directions * (1 + self.years.len())
    }

    /// The places of the two means that a value counts in: that of all years, and that of its year.
    pub fn places(&self, direction: usize, year: i32) -> [usize; 2] {
        let first = direction * (1 + self.years.len());
        [first, first + 1 + self.years.partition_point(|&other| other < year)]
    }

    /// The direction and the year of the mean at `place`.
    pub fn key(&self, place: usize) -> (usize, Option<i32>) {
        let width = 1 + self.years.len();
        (place / width, (place % width).checked_sub(1).map(|year| self.years[year]))
    }
}
