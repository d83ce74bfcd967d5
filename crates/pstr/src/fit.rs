//! Fitting a panel.

use std::ops::Range;

use farm_panel::{Note, Panel, Review};
use ndarray::Axis;
use saem::{Convergence, Observer, Parameter, Stage};

use crate::data::Problem;
use crate::fixed::{self, Fixed, Target};
use crate::results::{self, Estimates};
use crate::{
    Elasticity, Error, Farm, Group, Hypothesis, Settings, Test, Transition, diagnosis, hypotheses,
    random,
};

/// The bootstrap reports its progress after so many samples.
const SAMPLES_IN_BATCH: usize = 16;

/// A fitted model.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fit {
    /// Whether the estimates are a maximum. If not, they have no standard errors.
    pub converged: bool,
    /// Warnings about how far the results can be trusted.
    pub warnings: Vec<String>,
    /// The rows left out.
    pub notes: Vec<Note>,
    /// The engine's run, for farm-specific transitions.
    pub convergence: Option<Convergence>,
    /// The equations' outcomes.
    pub outcomes: Vec<String>,
    /// The estimates, in the data's units.
    pub parameters: Vec<Parameter>,
    /// For each switching regressor, in the two regimes and halfway.
    pub elasticities: Vec<Elasticity>,
    /// The tests that the data allow.
    pub tests: Vec<Test>,
    /// The farms that are used.
    pub farms: Vec<Farm>,
    /// The flexibility groups, for farm-specific transitions.
    pub groups: Vec<Group>,
    /// Each row of the panel that is used, with its `q`.
    pub transition_variable: Vec<(usize, f64)>,
    /// With fixed effects, each equation's sum of squared residuals.
    pub sums_of_squares: Vec<f64>,
    /// The same for the linear model, whatever the transition.
    pub linear_sums_of_squares: Vec<f64>,
    /// For a step, each threshold that was tried, with its likelihood ratio against the best.
    pub threshold_profile: Vec<(f64, f64)>,
    /// For farm-specific transitions, the log-likelihood by quadrature, without the prior.
    pub log_likelihood: Option<f64>,
    /// How far the SAEM estimate fell short of the maximum of the penalised log-likelihood.
    pub saem_shortfall: Option<f64>,
    /// What paths of prices are simulated with.
    pub model: crate::Model,
    locations: usize,
}

impl Fit {
    /// The test on which the warnings are based: the robust χ² where there is one, of all equations together,
    /// and of the order that the number of locations implies.
    pub fn test(&self, hypothesis: Hypothesis) -> Option<&Test> {
        self.tests.iter().find(|test| {
            let is_whole = test.equation.is_none() || self.outcomes.len() == 1;
            test.hypothesis == hypothesis
                && is_whole
                && test.denominator.is_none()
                && test.order.is_none_or(|order| test.robust && order == self.locations)
        })
    }
}

fn problem(panel: &Panel, settings: &Settings) -> Result<Problem, Error> {
    settings.describe_groups_by.iter().try_for_each(|name| panel.variable(name).map(drop))?;
    Problem::new(panel, settings)
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let problem = problem(panel, settings)?;
    Ok(Review::new(problem.notes, problem.warnings))
}

/// Fits the model to `panel`, whose [variables](Panel::variables) the settings name. Work runs on
/// rayon's current pool, and no result depends on the number of threads.
///
/// # Errors
/// If a variable is not there, the transition variable is constant, regressors are collinear, there
/// are too few farms, or the settings do not fit each other.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &mut saem::unobserved)
}

/// The same as [`fit`], and tells `observer` of its progress.
///
/// # Errors
/// Those of [`fit`], and if the observer cancels.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Fit, Error> {
    let problem = &problem(panel, settings)?;
    Stage::Searching.report(0, 1, observer)?;
    let targets = &Target::all(problem);
    let (common, tests) = rayon::join(
        || fixed::fit(problem, settings, targets),
        || hypotheses::with_fixed_effects(problem, settings, targets, None),
    );
    let mut fit = Fit {
        notes: problem.notes.clone(),
        outcomes: settings.equations.iter().map(|equation| equation.outcome.clone()).collect(),
        tests,
        transition_variable: problem
            .farms
            .rows
            .iter()
            .copied()
            .zip(problem.given.iter().copied())
            .collect(),
        linear_sums_of_squares: in_units(problem, targets.iter().map(|target| target.squares)),
        locations: settings.locations,
        ..Fit::default()
    };
    let common = &common?;
    let shocks = fixed::year_shocks(panel, problem, common);
    let job = Job { panel, problem, settings, targets, common, shocks: shocks.as_ref() };
    if settings.transition == Transition::FarmSpecific {
        job.farm_specific(&mut fit, observer)?;
        fit.groups = results::groups(panel, settings, &fit.farms)?;
    } else {
        job.fixed_effects(&mut fit, observer)?;
    }
    fit.warnings =
        [diagnosis::of_tests(problem, settings, &fit), fit.warnings, problem.warnings.clone()]
            .concat();
    Ok(fit)
}

fn in_units(problem: &Problem, squares: impl Iterator<Item = f64>) -> Vec<f64> {
    problem
        .regressions
        .iter()
        .zip(squares)
        .map(|(regression, squares)| squares * regression.outcome.scale.unit.powi(2))
        .collect()
}

struct Job<'a> {
    panel: &'a Panel,
    problem: &'a Problem,
    settings: &'a Settings,
    targets: &'a [Target],
    /// The fit with fixed effects, which is also where the farm-specific one starts.
    common: &'a Fixed,
    shocks: Option<&'a fixed::YearShocks>,
}

impl Job<'_> {
    fn fixed_effects(&self, fit: &mut Fit, observer: &mut Observer<'_>) -> Result<(), Error> {
        let Self { problem, settings, targets, common, .. } = *self;
        Stage::Testing.report(0, 1, observer)?;
        let (estimates, tests) = rayon::join(
            || fixed::estimates(problem, common),
            || hypotheses::with_fixed_effects(problem, settings, targets, Some(common)),
        );
        fit.converged = common.converged;
        fit.tests.extend(tests);
        fit.tests.extend(hypotheses::of_step(problem, settings, targets, common));
        fit.warnings = diagnosis::of_fixed(problem, settings, targets, common);
        fit.farms = results::with_one_transition(problem, common);
        fit.sums_of_squares = in_units(problem, common.solution.squares.iter().copied());
        self.tabulate(
            fit,
            estimates,
            |samples| common.resample(problem, settings, samples),
            observer,
        )?;
        if let Some((profile, row)) = common.profile.as_ref().zip(fit.parameters.last_mut()) {
            let (original, (low, high)) = (|q: f64| problem.threshold(q), profile.interval());
            row.estimate.interval = Some((original(low), original(high)));
            fit.model.set_threshold_interval(row.estimate.interval);
            fit.threshold_profile =
                profile.ratios().map(|(threshold, ratio)| (original(threshold), ratio)).collect();
        }
        Ok(())
    }

    fn farm_specific(&self, fit: &mut Fit, observer: &mut Observer<'_>) -> Result<(), Error> {
        let Self { problem, settings, targets, common, .. } = *self;
        let estimated = random::fit(problem, targets, settings, common, observer)?;
        let (value, _) = estimated.likelihood.value(&estimated.point, None);
        let (scores, posteriors) = estimated.likelihood.farms(&estimated.point);
        fit.converged = estimated.convergence.converged;
        if fit.converged {
            let gain = estimated.common_likelihood(problem, common).map(|common| value - common);
            fit.tests.extend(hypotheses::with_random_effects(
                problem,
                settings,
                &scores.select(Axis(1), &estimated.interior()),
                &posteriors,
                gain,
            ));
            fit.saem_shortfall = Some(estimated.shortfall);
        }
        fit.warnings = diagnosis::of_random(problem, common, &estimated);
        fit.farms = results::with_farm_transitions(problem, &estimated.point.theta, &posteriors);
        let units: f64 =
            problem.regressions.iter().map(|regression| regression.outcome.scale.unit.ln()).sum();
        fit.log_likelihood = Some(value - problem.q.len() as f64 * units);
        fit.convergence = Some(estimated.convergence.clone());
        self.tabulate(
            fit,
            estimated.estimates(problem),
            |samples| estimated.resample(problem, settings, samples),
            observer,
        )
    }

    fn tabulate(
        &self,
        fit: &mut Fit,
        mut estimates: Estimates,
        resample: impl Fn(Range<usize>) -> Vec<Vec<f64>>,
        observer: &mut Observer<'_>,
    ) -> Result<(), Error> {
        estimates.covariance = estimates.covariance.filter(|_| fit.converged);
        let samples = if fit.converged { self.settings.bootstrap } else { 0 };
        for first in (0..samples).step_by(SAMPLES_IN_BATCH) {
            let end = samples.min(first + SAMPLES_IN_BATCH);
            estimates.draws.extend(resample(first..end));
            Stage::Resampling.report(end, samples, observer)?;
        }
        if estimates.draws.len() < samples {
            fit.warnings.push(format!(
                "Only {} of the bootstrap's {samples} samples converged. The errors rest on those, or are the clustered ones if they are fewer than 10.",
                estimates.draws.len()
            ));
        }
        fit.parameters = results::parameters(self.problem, self.settings, &estimates, self.shocks);
        fit.elasticities = results::elasticities(self.problem, &estimates, self.shocks);
        fit.model = crate::Model::new(
            self.panel,
            (self.problem, self.settings),
            (&estimates, self.shocks),
            &fit.farms,
        )?;
        Ok(())
    }
}
