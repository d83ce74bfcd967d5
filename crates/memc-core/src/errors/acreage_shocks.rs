//! Shocks to the crops' returns that all farms of a year share, or all farms of a region and year.
//!
//! Each is a random walk plus a part that is new each year, with the farms' own covariance `Σ` across
//! crops. Such a series is a sum of cosines over the years with independent coefficients. The estimator
//! moves those coefficients with the other parameters, so their uncertainty reaches the standard errors.
//! The constant is left out, since the mean acreage cost has it.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use farm_numerics::{LANES, Lanes, dense};
use ndarray::Array2;

use super::{ErrorEstimates, ErrorModel};
use crate::data::problem::Farm;
use crate::data::sample::Sample;

/// The most coefficients for the regions' shocks. The work grows with their number.
const MOST_REGIONAL: usize = 500;
/// With fewer farms than this in the average region, its shocks are the farms' own errors.
const LEAST_FARMS: usize = 5;
/// The prior on each variance rises with this power of it. That keeps an estimate from a few years off
/// zero, where it would claim that the years carry no common shock at all.
const PULL_FROM_ZERO: f64 = 0.2;
/// The share of the way to its fixed point that the logarithm of a variance goes in one iteration.
const PACE: f64 = 0.2;
const LARGEST_VARIANCE: f64 = 25.0;

/// One cosine over the years, for the whole sample or for one region.
pub(crate) struct Component {
    /// 0 for the whole sample, and 1 for a region.
    pub level: usize,
    /// Its value in each cell. Cells go by region and then by year.
    pub pattern: Vec<f64>,
    /// The variance of its coefficient in a random walk with steps of variance 1.
    pub walk: f64,
    /// For each crop, how many independent farm-years the data on that coefficient are worth.
    information: Vec<f64>,
}

impl Component {
    /// The variance of its coefficient, as a multiple of `Σ`.
    pub fn variance(&self, estimates: &ErrorEstimates) -> f64 {
        let [passing, lasting] = estimates.shock_variances[self.level];
        passing + lasting * self.walk
    }
}

/// Each farm's region as a number, and a warning if regions are named but too many to be used.
pub(super) fn number_regions(
    sample: &Sample,
    years: usize,
    regions: Option<Vec<&str>>,
) -> (Vec<usize>, Option<String>) {
    let names = Vec::from_iter(BTreeSet::from_iter(regions.iter().flatten().copied()));
    let none = vec![0; sample.farms.len()];
    if names.len() < 2 || sample.farms.len() < LEAST_FARMS * names.len() {
        return (none, None);
    }
    let per_region = (years - 1) * (sample.crops.len() - 1);
    if names.len() * per_region > MOST_REGIONAL {
        let warning = format!(
            "The {} regions are too many to have year effects of their own, so only those of the whole sample are allowed for. If prices and shocks both differ by region, the intervals are too narrow: name at most {} larger regions.",
            names.len(),
            (MOST_REGIONAL / per_region).max(1)
        );
        return (none, Some(warning));
    }
    let number = |name: &&str| names.partition_point(|other| other < name);
    (regions.iter().flatten().map(number).collect(), None)
}

/// The cosines over the years at `places`, each with its variance in a random walk.
fn cosines(places: &[usize], years: usize) -> impl Iterator<Item = (Vec<f64>, f64)> {
    let count = places.len() as f64;
    (1..places.len()).map(move |order| {
        let (frequency, mut values) = (PI * order as f64 / count, vec![0.0; years]);
        for (step, &place) in places.iter().enumerate() {
            values[place] = (2.0 / count).sqrt() * (frequency * (step as f64 + 0.5)).cos();
        }
        (values, (2.0 * (0.5 * frequency).sin()).powi(-2))
    })
}

/// The components for a sample. `weights` has each farm's weight in the likelihood.
pub(super) fn components(
    model: &ErrorModel,
    sample: &Sample,
    farms: &[Farm],
    weights: &[f64],
) -> Vec<Component> {
    let (years, regions) = (model.years.len(), model.regions.iter().max().map_or(1, |top| top + 1));
    let component = |level: usize, pattern: Vec<f64>, walk: f64| {
        let mut information = vec![0.0; sample.crops.len()];
        for ((farm, records), weight) in farms.iter().zip(&sample.farms).zip(weights) {
            let values = farm.years.chunks(LANES).map(|years| {
                Lanes::from_fn(|lane| years.get(lane).map_or(0.0, |year| pattern[year.cell]))
            });
            let values: Vec<Lanes> = values.collect();
            let mut weighted = values.clone();
            farm.weigh_years(&values, 1, &mut weighted);
            let squares: f64 = values.iter().zip(&weighted).map(|(&a, &b)| (a * b).sum()).sum();
            let per_year = weight * squares / farm.years.len() as f64;
            for record in records.years.iter().filter(|record| record.regime().count_ones() > 1) {
                for (sum, &area) in information.iter_mut().zip(&record.area) {
                    *sum += per_year * f64::from(area > 0.0);
                }
            }
        }
        Component { level, pattern, walk, information }
    };
    let every_year: Vec<usize> = (0..years).collect();
    let mut all: Vec<Component> = cosines(&every_year, years)
        .map(|(values, walk)| component(0, values.repeat(regions), walk))
        .collect();
    for region in (0..regions).filter(|_| regions > 1) {
        let cells = farms.iter().flat_map(|farm| &farm.years).map(|year| year.cell);
        let seen = cells.filter(|cell| cell / years == region).map(|cell| cell % years);
        for (values, walk) in cosines(&Vec::from_iter(BTreeSet::from_iter(seen)), years) {
            let mut pattern = vec![0.0; regions * years];
            pattern[region * years..][..years].copy_from_slice(&values);
            all.push(component(1, pattern, walk));
        }
    }
    all
}

/// Variances at which a shock is as large as the sampling error of a year's mean.
pub(super) fn first_variances(components: &[Component]) -> Vec<[f64; 2]> {
    let of_level = |components: &[Component]| {
        let most = |factor: fn(&Component) -> f64| {
            let all =
                components.iter().flat_map(|c| c.information.iter().map(move |n| n * factor(c)));
            all.fold(1.0, f64::max).recip()
        };
        [most(|_| 1.0), most(|component| component.walk)]
    };
    components.chunk_by(|a, b| a.level == b.level).map(of_level).collect()
}

/// One step toward the restricted likelihood's maximum in the variances, by the fixed point of Fellner
/// and Schall. `precision` is `Σ⁻¹`. The price response of each of the `nests` may be fitted to the
/// years' means, which takes a degree of freedom from them.
pub(crate) fn next_variances(
    components: &[Component],
    estimates: &ErrorEstimates,
    precision: &Array2<f64>,
    (reference, nests): (usize, usize),
) -> Vec<[f64; 2]> {
    let (equations, levels) = (precision.nrows(), estimates.shock_variances.len());
    let (mut observed, mut expected) = (vec![[0.0; 2]; levels], vec![[0.0; 2]; levels]);
    let (mut weighted, mut counts) = (vec![0.0; equations], vec![0.0; levels]);
    for (component, shocks) in components.iter().zip(estimates.acreage_shocks.chunks(equations)) {
        let (variance, level) = (component.variance(estimates), component.level);
        dense::multiply(dense::flat(precision), shocks, &mut weighted);
        let squares = dense::dot(shocks, &weighted) / variance;
        let compared =
            component.information.iter().enumerate().filter(|(crop, _)| *crop != reference);
        let freedom: f64 = compared.map(|(_, count)| 1.0 - (1.0 + variance * count).recip()).sum();
        let passing = estimates.shock_variances[level][0] / variance;
        for (kind, share) in [passing, 1.0 - passing].into_iter().enumerate() {
            observed[level][kind] += share * squares;
            expected[level][kind] += share * freedom;
        }
        counts[level] += equations as f64;
    }
    let next = |level: usize, kind: usize| {
        let left = (1.0 - nests as f64 / counts[level]).max(0.25);
        let ratio = (observed[level][kind] + 2.0 * PULL_FROM_ZERO) / (left * expected[level][kind]);
        let step = ratio.powf(PACE).clamp(0.8, 1.25);
        (estimates.shock_variances[level][kind] * step).min(LARGEST_VARIANCE)
    };
    (0..levels).map(|level| [next(level, 0), next(level, 1)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cosines_add_up_to_a_random_walk() {
        let all: Vec<(Vec<f64>, f64)> = cosines(&[0, 1, 2, 3, 4, 5, 6], 7).collect();
        for (from, to) in [(0, 1), (2, 3), (1, 5), (0, 6)] {
            let changes =
                all.iter().map(|(values, walk)| ((values[to] - values[from]).powi(2), walk));
            let (passing, lasting) =
                changes.fold((0.0, 0.0), |(a, b), (square, walk)| (a + square, b + square * walk));
            assert!((passing - 2.0).abs() < 1e-12 && (lasting - (to - from) as f64).abs() < 1e-12);
        }
    }
}
