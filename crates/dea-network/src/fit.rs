//! Scoring a panel.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use farm_panel::{Note, Panel, Review};
use rayon::prelude::*;

use crate::data::{Cohort, Sample};
use crate::scoring::{Land, Plan, Scorer, Standing, Worker};
use crate::{
    Analysis, Change, CorrectedMean, CorrectedScore, EconomicEfficiency, Error, Interval, Mean,
    MeanChange, PriceIndex, ReturnsTest, Role, Scale, Score, SecondStage, Settings, Status,
    SuperEfficiency, Term, analyses, diagnosis, means,
};

/// The scores of a panel. Lists of farms' results are in the order of the panel's rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// What bears on trust.
    pub warnings: Vec<String>,
    /// Rows left out, and suspect values.
    pub notes: Vec<Note>,
    /// The processes' names.
    pub processes: Vec<String>,
    /// The variables' names.
    pub variables: Vec<String>,
    /// The directions' names.
    pub directions: Vec<String>,
    /// Each variable of each process.
    pub terms: Vec<Term>,
    /// One for each row of the panel and each direction.
    pub scores: Vec<Score>,
    /// For each direction, all years and then each year.
    pub means: Vec<Mean>,
    /// One for each implicit quantity.
    pub price_indexes: Vec<PriceIndex>,
    /// Empty unless it was asked for, like all that follow.
    pub super_efficiency: Vec<SuperEfficiency>,
    /// Scale efficiency.
    pub scales: Vec<Scale>,
    /// Productivity change.
    pub changes: Vec<Change>,
    /// Intervals.
    pub intervals: Vec<Interval>,
    /// Mean inefficiency less its bias: for each direction, all years and then each year.
    pub corrected_means: Vec<CorrectedMean>,
    /// The scores less their bias, in each direction whose mean over all years could be corrected.
    pub corrected_scores: Vec<CorrectedScore>,
    /// The means of Malmquist's index, with their intervals.
    pub mean_changes: Vec<MeanChange>,
    /// The test of constant returns, in each direction in which some farm has a score.
    pub returns_tests: Vec<ReturnsTest>,
    /// Cost efficiency, for each row of the panel.
    pub cost_efficiency: Vec<EconomicEfficiency>,
    /// Revenue efficiency, for each row of the panel.
    pub revenue_efficiency: Vec<EconomicEfficiency>,
    /// The regression of efficiency on farms' traits, in each direction.
    pub second_stages: Vec<SecondStage>,
    quantities: Vec<f64>,
}

impl Fit {
    /// A variable's value in a row of the panel, as it was scored: after deflation, if it has any.
    pub fn quantity(&self, row: usize, variable: usize) -> Option<f64> {
        let value = self.quantities.chunks(self.variables.len()).nth(row)?.get(variable)?;
        (!value.is_nan()).then_some(*value)
    }
}

/// How far a fit has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, or `None` for the scores themselves.
    pub analysis: Option<Analysis>,
    /// How many times it has solved a farm.
    pub done: usize,
    /// How many times it will, at most.
    pub expected: usize,
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let settings = &settings.resolved()?;
    let sample = Sample::new(panel, settings)?;
    let cohorts = sample.cohorts(settings.frontier);
    analyses::check(panel, settings, &cohorts)?;
    let (warnings, notes) = diagnosis::of_data(panel, settings, &sample, &cohorts);
    Ok(Review::new(notes, warnings))
}

/// Scores every row of `panel`, whose [variables](Panel::variables) the settings name. Work runs
/// on rayon's current pool, and no result depends on the number of threads.
///
/// # Errors
/// If a variable is not there or is negative, no row has all its values, or the settings do not fit
/// each other.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &|_| {})
}

/// The same as [`fit`], and tells `observer` of its progress.
///
/// # Errors
/// Those of [`fit`].
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &(dyn Fn(Progress) + Sync),
) -> Result<Fit, Error> {
    fit_cancellable(panel, settings, &|progress| {
        observer(progress);
        ControlFlow::Continue(())
    })
}

/// The same as [`fit_observed`], with an observer that cancels the fit by returning `Break`.
///
/// # Errors
/// Those of [`fit`], and [`Error::Cancelled`].
pub fn fit_cancellable(
    panel: &Panel,
    settings: &Settings,
    observer: &(dyn Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<Fit, Error> {
    let settings = &settings.resolved()?;
    let sample = Sample::new(panel, settings)?;
    let cohorts = sample.cohorts(settings.frontier);
    analyses::check(panel, settings, &cohorts)?;
    let rows: usize = cohorts.iter().map(|cohort| cohort.rows.len()).sum();

    let progress = Mutex::new(Progress { analysis: None, done: 0, expected: rows });
    let cancelled = AtomicBool::new(false);
    let is_cancelled = || cancelled.load(Ordering::Relaxed);
    let tick = |count: usize| {
        if let Ok(mut progress) = progress.lock() {
            progress.done += count;
            if !is_cancelled() && observer(*progress).is_break() {
                cancelled.store(true, Ordering::Relaxed);
            }
        }
    };
    let begins = |analysis: Analysis| {
        let passes = analyses::passes(analysis, settings);
        if let Ok(mut progress) = progress.lock() {
            *progress = Progress { analysis: Some(analysis), done: 0, expected: passes * rows };
        }
        settings.analyses.contains(&analysis) && !is_cancelled()
    };
    let both = Scorer {
        settings,
        sample: &sample,
        plan: &Plan::new(settings, Land::Best),
        returns: settings.returns,
        tick: &tick,
        cancelled: &cancelled,
    };
    let present = Scorer { plan: &Plan::new(settings, Land::Present), ..both };

    let scores = scores(&both, panel, &cohorts);
    let (warnings, notes) = diagnosis::of_data(panel, settings, &sample, &cohorts);
    let network = &settings.network;
    let (mut corrected_means, mut corrected_scores, mut mean_changes) = Default::default();
    if begins(Analysis::BiasCorrection) {
        (corrected_means, corrected_scores) = analyses::correct(&present, panel, &cohorts, &scores);
        if settings.analyses.contains(&Analysis::ProductivityChange) {
            mean_changes = analyses::mean_changes(&present, panel, &cohorts);
        }
    }
    let at_prices = |analysis: Analysis, role: Role| match begins(analysis) {
        true => analyses::economic_efficiency(&present, panel, &cohorts, role),
        false => Ok(Vec::new()),
    };
    let mut fit = Fit {
        corrected_means,
        corrected_scores,
        mean_changes,
        cost_efficiency: at_prices(Analysis::CostEfficiency, Role::Input)?,
        revenue_efficiency: at_prices(Analysis::RevenueEfficiency, Role::Output)?,
        returns_tests: if begins(Analysis::ReturnsToScaleTest) {
            analyses::returns_tests(&present, panel, &cohorts)
        } else {
            Vec::new()
        },
        second_stages: if begins(Analysis::SecondStage) {
            analyses::second_stages(&present, panel, &cohorts, &scores)?
        } else {
            Vec::new()
        },
        warnings,
        processes: network.processes.clone(),
        variables: network.variables.clone(),
        directions: network.directions.iter().map(|direction| direction.name.clone()).collect(),
        terms: network.terms.clone(),
        means: means::means(panel, &scores),
        scores,
        super_efficiency: if begins(Analysis::SuperEfficiency) {
            analyses::super_efficiency(&present, &cohorts)
        } else {
            Vec::new()
        },
        scales: if begins(Analysis::ScaleEfficiency) {
            analyses::scales(&present, &cohorts)
        } else {
            Vec::new()
        },
        changes: if begins(Analysis::ProductivityChange) {
            analyses::changes(&present, panel, &cohorts)
        } else {
            Vec::new()
        },
        intervals: if begins(Analysis::Intervals) {
            analyses::intervals(&both, panel, &cohorts)?
        } else {
            Vec::new()
        },
        notes: [sample.notes, notes].concat(),
        price_indexes: sample.indexes,
        quantities: sample.values,
    };
    if is_cancelled() {
        return Err(Error::Cancelled);
    }
    fit.warnings.extend(diagnosis::of_results(panel, settings, &fit));
    Ok(fit)
}

fn scores(scorer: &Scorer<'_>, panel: &Panel, cohorts: &[Cohort]) -> Vec<Score> {
    let directions = scorer.settings.network.directions.len();
    let read = |worker: &mut Worker<'_>| -> Vec<Score> {
        let one = |direction: usize| {
            let mut score = worker.score(direction);
            if scorer.settings.details && score.status == Status::Ok {
                score.detail = worker.detail(direction);
                score.largest_slack =
                    score.detail.as_ref().map(|detail| worker.largest_slack(detail));
            }
            score
        };
        (0..directions).map(one).collect()
    };
    let found: Vec<Vec<Vec<Score>>> = cohorts
        .par_iter()
        .map(|cohort| scorer.sweep(&cohort.reference, &cohort.rows, Standing::Member, read))
        .collect();
    let mut scores: Vec<Score> = (0..panel.years().len() * directions)
        .map(|place| Score::missing(place / directions, place % directions))
        .collect();
    for score in found.into_iter().flatten().flatten() {
        let place = score.row * directions + score.direction;
        scores[place] = score;
    }
    scores
}
