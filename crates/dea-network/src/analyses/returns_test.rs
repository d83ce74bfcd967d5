//! A test of constant against variable returns to scale.
//!
//! The statistic is that of Simar and Wilson (2002): mean efficiency under constant returns, over that
//! under variable returns. Under constant returns, a farm that is scaled up or down as a whole stays
//! feasible and keeps its score. If size is unrelated to efficiency and to the mix of variables, giving
//! each farm the size of another therefore yields a sample as likely as the observed one. These samples
//! give the statistic's distribution, with its bias, and each farm's years stay together.

use std::collections::BTreeMap;

use farm_inference::quantile::{self, Rule};
use farm_inference::resample::{self, Selection};
use farm_numerics::{Stream, mean};
use farm_panel::Panel;
use rayon::prelude::*;

use super::{efficiency, rescore};
use crate::ReturnsToScale;
use crate::data::{Cohort, Sample};
use crate::scoring::{Land, Plan, Scorer, Standing, TIE};

const PERMUTATIONS: usize = 199;
/// How many times the test goes through the sample, for each direction.
pub(super) const PASSES: usize = PERMUTATIONS + 2;

/// The test of the hypothesis that returns to scale are constant, with the present split.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReturnsTest {
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// Mean efficiency under constant returns, over that under variable returns. It is at most 1.
    pub statistic: f64,
    /// A statistic below this rejects constant returns at the 5% level.
    pub critical_value: f64,
    /// The chance of so low a statistic under constant returns. It is at least 0.005.
    pub p_value: f64,
}

pub(crate) fn returns_tests(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
) -> Vec<ReturnsTest> {
    let directions = scorer.settings.network.directions.iter().enumerate();
    let tests = directions.filter_map(|(place, direction)| {
        let settings = &scorer.settings.in_direction(direction.clone());
        let plan = &Plan::new(settings, Land::Present);
        test(&Scorer { settings, plan, ..*scorer }, panel, cohorts, place)
    });
    tests.collect()
}

/// The test in the scorer's only direction, which is the fit's `direction`.
fn test(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
    direction: usize,
) -> Option<ReturnsTest> {
    let network = &scorer.settings.network;
    let efficiencies = |sample: &Sample, cohorts: &[Cohort], returns: ReturnsToScale| {
        let scores = rescore(&Scorer { sample, returns, ..*scorer }, cohorts, Standing::Member);
        let ratios = scores.into_iter().map(|(_, _, score)| efficiency(network, 0, score.ok()?));
        ratios.collect::<Vec<Option<f64>>>()
    };
    let constant = efficiencies(scorer.sample, cohorts, ReturnsToScale::Constant);
    let statistic = |sample: &Sample, cohorts: &[Cohort]| {
        let variable = efficiencies(sample, cohorts, ReturnsToScale::Variable);
        let pairs = || constant.iter().zip(&variable).filter_map(|(a, b)| a.zip(*b));
        Some(mean(pairs().map(|(constant, _)| constant))? / mean(pairs().map(|(_, other)| other))?)
    };
    let observed = statistic(scorer.sample, cohorts)?;

    let rows = super::rows_of(cohorts);
    let farms = super::by_farm(panel, &rows);
    let sizes = log_sizes(scorer, &farms);
    let copies: Vec<Cohort> = cohorts
        .iter()
        .map(|cohort| Cohort {
            rows: scorer.sample.copies(&cohort.rows),
            reference: scorer.sample.copies(&cohort.reference),
        })
        .collect();
    let permuted = |replicate: usize| {
        let mut stream = Stream::new(scorer.settings.seed, "sizes", "", replicate as u64);
        let drawn = Selection::Subsample(sizes.len()).draw(&sizes, &mut stream);
        let mut factors = vec![1.0; panel.years().len()];
        for ((rows, size), drawn) in farms.iter().zip(&sizes).zip(drawn) {
            rows.iter().for_each(|&row| factors[row] = (drawn - size).exp());
        }
        statistic(&scorer.sample.with_copies(network, |row, _| factors[row]), &copies)
    };
    let mut draws: Vec<f64> = (0..PERMUTATIONS).into_par_iter().filter_map(permuted).collect();
    let as_low = draws.iter().filter(|&&draw| draw <= observed + TIE).count();
    Some(ReturnsTest {
        direction,
        statistic: observed,
        p_value: resample::p_value(as_low, draws.len()),
        critical_value: quantile::of_unsorted(&mut draws, 0.05, Rule::Outward)?,
    })
}

/// The logarithm of each farm's size, relative to the other farms of its years.
///
/// Size is measured by the variables that the direction leaves as they are, since the others hold the
/// inefficiency. It is the geometric mean of those that every farm has, or else their relative mean.
fn log_sizes(scorer: &Scorer<'_>, farms: &[&[usize]]) -> Vec<f64> {
    let (network, sample) = (&scorer.settings.network, scorer.sample);
    let all: Vec<usize> = (0..network.variables.len()).collect();
    let preferring = |variables: &[usize], is_preferred: &dyn Fn(usize) -> bool| {
        let preferred: Vec<usize> =
            variables.iter().copied().filter(|&variable| is_preferred(variable)).collect();
        (!preferred.is_empty()).then_some(preferred)
    };
    let unmoved = preferring(&all, &|variable| !network.moves_variable(0, variable)).unwrap_or(all);
    let universal = preferring(&unmoved, &|variable| {
        farms.iter().copied().flatten().all(|&row| sample.row(row)[variable] > 0.0)
    });
    let log_size = |row: usize| {
        let relative = |&variable: &usize| sample.row(row)[variable] / sample.typical[variable];
        match &universal {
            Some(variables) => mean(variables.iter().map(relative).map(f64::ln)),
            None => mean(unmoved.iter().map(relative)).filter(|&size| size > 0.0).map(f64::ln),
        }
    };
    let mut centred = BTreeMap::new();
    for rows in sample.years.values() {
        let centre = mean(rows.iter().filter_map(|&row| log_size(row))).unwrap_or_default();
        centred.extend(rows.iter().filter_map(|&row| Some((row, log_size(row)? - centre))));
    }
    let of_farm = |rows: &&[usize]| mean(rows.iter().filter_map(|row| centred.get(row).copied()));
    farms.iter().map(|rows| of_farm(rows).unwrap_or_default()).collect()
}
