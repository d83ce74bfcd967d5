//! The regression of efficiency on farms' traits (Simar and Wilson, 2007).
//!
//! ```text
//! δ = 1 / efficiency = z'b + ε ≥ 1,    ε normal, and truncated at 1 − z'b
//! ```
//!
//! Their first algorithm fits this to the farms with `δ > 1`. The second, the double bootstrap, then
//! draws samples from that fit to correct each `δ` for its bias, and fits it again to all farms.

use std::sync::atomic::Ordering;

use farm_inference::resample::Selection;
use farm_inference::{Estimate, Range};
use farm_numerics::Stream;
use farm_panel::Panel;
use rayon::prelude::*;

use super::regressors::Regressors;
use super::truncated::{Observation, Regression};
use super::{efficiency, rescore};
use crate::data::Cohort;
use crate::scoring::{Land, Plan, Scorer, Standing};
use crate::{Error, Role, Score};

/// The number of samples behind the correction of the scores, as in Simar and Wilson's paper.
pub(super) const CORRECTIONS: usize = 100;
/// If a larger share of the replications has no maximum, the rest would give too narrow an interval.
const MOST_FAILURES: f64 = 0.05;

/// One parameter of the truncated regression.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coefficient {
    /// `intercept`, a variable's name, or `sigma`.
    pub name: String,
    /// Its value, with the bootstrap's standard error and 95% percentile interval. It has neither if
    /// over 5% of the replications have no maximum.
    pub estimate: Estimate,
}

/// The truncated regression of `1 / efficiency` in one direction, with the present split. A variable
/// with a positive coefficient goes with lower efficiency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SecondStage {
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// The number of farm-years in the regression.
    pub farms: usize,
    /// The intercept, the slopes and `σ`. It is empty if the likelihood has no maximum.
    pub coefficients: Vec<Coefficient>,
}

/// A row of the panel, with its `δ − 1`.
#[derive(Clone, Copy)]
struct Distance {
    row: usize,
    excess: f64,
}

/// The regression in the scorer's only direction.
struct Problem<'a> {
    scorer: Scorer<'a>,
    panel: &'a Panel,
    cohorts: &'a [Cohort],
    regressors: &'a Regressors,
}

pub(crate) fn second_stages(
    scorer: &Scorer<'_>,
    panel: &Panel,
    cohorts: &[Cohort],
    scores: &[Score],
) -> Result<Vec<SecondStage>, Error> {
    let names = &scorer.settings.explanatory;
    let regressors = &Regressors::new(panel, names, &super::rows_of(cohorts))?;
    let directions = scorer.settings.network.directions.iter().enumerate();
    let stages = directions.map(|(direction, moved)| {
        let settings = &scorer.settings.in_direction(moved.clone());
        let scorer = Scorer { settings, plan: &Plan::new(settings, Land::Present), ..*scorer };
        let problem = Problem { scorer, panel, cohorts, regressors };
        let distances: Vec<Distance> = (scores.iter().filter(|score| score.direction == direction))
            .filter_map(|score| {
                Some(Distance { row: score.row, excess: score.efficiency?.recip() - 1.0 })
            })
            .collect();
        let (farms, estimates) = problem.estimate(distances).unwrap_or_default();
        let names = ["intercept"].into_iter().chain(names.iter().map(String::as_str));
        let coefficients = (names.chain(["sigma"]).zip(estimates))
            .map(|(name, estimate)| Coefficient { name: name.to_owned(), estimate })
            .collect();
        SecondStage { direction, farms, coefficients }
    });
    Ok(stages.collect())
}

impl Problem<'_> {
    fn observation(&self, distance: &Distance) -> Option<Observation<'_>> {
        let regressors = self.regressors.rows[distance.row].as_deref()?;
        (distance.excess > 0.0).then_some(Observation { regressors, response: distance.excess })
    }

    fn regress(&self, distances: &[Distance]) -> Option<Regression> {
        let observations = distances.iter().filter_map(|distance| self.observation(distance));
        let observations: Vec<Observation<'_>> = observations.collect();
        let parameters = observations.first()?.regressors.len() + 1;
        Regression::fit(&observations).filter(|_| observations.len() > parameters)
    }

    /// The number of farm-years in the regression, and its parameters.
    fn estimate(&self, mut distances: Vec<Distance>) -> Option<(usize, Vec<Estimate>)> {
        let mut regression = self.regress(&distances)?;
        if self.scorer.settings.double_bootstrap {
            distances = self.corrected(&distances, &regression);
            regression = self.regress(&distances)?;
        }
        distances.retain(|distance| self.observation(distance).is_some());
        let draws = self.bootstrap(&distances, &regression);
        let is_complete =
            draws.len() as f64 >= (1.0 - MOST_FAILURES) * self.scorer.settings.replications as f64;
        let values = self.regressors.in_data_units(&regression).into_iter().enumerate();
        let estimates = values.map(|(place, value)| {
            let draws = draws.iter().filter(|_| is_complete).map(|draw| draw[place]);
            Estimate::new(value, None, Range::Any).resampled(draws.collect())
        });
        Some((distances.len(), estimates.collect()))
    }

    /// The same rows, with distances that are drawn from the regression.
    fn simulate(&self, rows: &[Distance], from: &Regression, stream: &mut Stream) -> Vec<Distance> {
        let at_means = self.regressors.at_means();
        let draw = |&Distance { row, .. }: &Distance| {
            let regressors = self.regressors.rows[row].as_ref().unwrap_or(&at_means);
            Distance { row, excess: from.draw(regressors, stream) }
        };
        rows.iter().map(draw).collect()
    }

    /// Each farm is moved to a drawn distance from the frontier. What the real farms lose against the
    /// frontier of these is the estimate of their bias.
    fn corrected(&self, distances: &[Distance], regression: &Regression) -> Vec<Distance> {
        let Scorer { settings, sample, .. } = self.scorer;
        let (network, rows) = (&settings.network, self.panel.years().len());
        let expands = network.moves(&network.directions[0], Role::Output);
        let is_moved: Vec<bool> = (0..network.variables.len())
            .map(|variable| network.moves_variable(0, variable))
            .collect();
        let against_copies: Vec<Cohort> = (self.cohorts.iter())
            .map(|cohort| Cohort {
                rows: cohort.rows.clone(),
                reference: sample.copies(&cohort.reference),
            })
            .collect();
        let (mut totals, mut counts) = (vec![0.0; rows], vec![0.0; rows]);
        for replicate in (0..CORRECTIONS).take_while(|_| !self.is_cancelled()) {
            let mut stream = Stream::new(settings.seed, "double bootstrap", "", replicate as u64);
            let mut factors = vec![1.0; rows];
            for (real, drawn) in
                distances.iter().zip(self.simulate(distances, regression, &mut stream))
            {
                let ratio = (1.0 + real.excess) / (1.0 + drawn.excess);
                factors[real.row] = if expands { ratio } else { ratio.recip() };
            }
            let factor =
                |row: usize, variable: usize| if is_moved[variable] { factors[row] } else { 1.0 };
            let scorer = Scorer { sample: &sample.with_copies(network, factor), ..self.scorer };
            for (row, _, score) in rescore(&scorer, &against_copies, Standing::Outsider) {
                if let Some(efficiency) = score.ok().and_then(|score| efficiency(network, 0, score))
                {
                    totals[row] += efficiency.recip() - 1.0;
                    counts[row] += 1.0;
                }
            }
        }
        let measured = distances.iter().filter(|distance| counts[distance.row] > 0.0);
        measured
            .map(|&Distance { row, excess }| Distance {
                row,
                excess: 2.0 * excess - totals[row] / counts[row],
            })
            .collect()
    }

    /// The parameters in each replication that has a maximum. The parametric bootstrap takes the rows
    /// to be independent, which a farm's years are not, so in a panel whole farms are drawn instead.
    fn bootstrap(&self, distances: &[Distance], regression: &Regression) -> Vec<Vec<f64>> {
        let farms: Vec<&[Distance]> = distances
            .chunk_by(|a, b| self.panel.farm_of(a.row) == self.panel.farm_of(b.row))
            .collect();
        let replicate = |replicate: usize| {
            if self.is_cancelled() {
                return None;
            }
            let mut stream =
                Stream::new(self.scorer.settings.seed, "second stage", "", replicate as u64);
            let drawn = if farms.len() == distances.len() {
                self.simulate(distances, regression, &mut stream)
            } else {
                Selection::WithReplacement.draw(&farms, &mut stream).concat()
            };
            (self.scorer.tick)(distances.len());
            Some(self.regressors.in_data_units(&self.regress(&drawn)?))
        };
        (0..self.scorer.settings.replications).into_par_iter().filter_map(replicate).collect()
    }

    fn is_cancelled(&self) -> bool {
        self.scorer.cancelled.load(Ordering::Relaxed)
    }
}
