//! One transition for all farms, with fixed farm effects.
//!
//! Given the transition, the model is linear. `concentrated` solves that, `smooth` and `step` search
//! over the transition, and `influence` gives the clustered errors.

mod concentrated;
mod influence;
mod smooth;
mod splits;
mod step;
mod years;

use std::ops::Range;

pub(crate) use concentrated::{Solution, Target, criterion, product};
pub(crate) use influence::{derivatives, estimates};
use rayon::prelude::*;
pub(crate) use smooth::{FASTEST, SLOWEST};
pub(crate) use step::Profile;
pub(crate) use years::{YearShocks, year_shocks};

use crate::data::Problem;
use crate::minimise::Bounds;
use crate::{Error, Settings, Transition};

/// The least-squares fit.
pub(crate) struct Fixed {
    /// `ln γ` and each `c`. For a step, the first is infinite.
    pub transition: Vec<f64>,
    /// The bounds within which the transition was sought.
    pub bounds: Bounds,
    pub solution: Solution,
    pub converged: bool,
    /// The criterion at each threshold, for a step whose threshold was estimated.
    pub profile: Option<Profile>,
}

pub(crate) fn fit(
    problem: &Problem,
    settings: &Settings,
    targets: &[Target],
) -> Result<Fixed, Error> {
    let held = |value: f64| (value, value);
    let mut bounds: Bounds = vec![problem.range(); 1 + settings.locations];
    bounds[0] = match settings.speed {
        _ if settings.transition == Transition::Threshold => held(f64::INFINITY),
        Some(speed) => held((speed * problem.q_scale.unit.powi(settings.locations as i32)).ln()),
        None => (SLOWEST.ln(), FASTEST.ln()),
    };
    for (bound, &threshold) in bounds[1..].iter_mut().zip(&settings.thresholds) {
        *bound = held(problem.q_scale.standard(threshold));
    }
    search(problem, settings, targets, bounds, None).ok_or_else(|| {
        let (least, most) = problem.range();
        Error::Data(format!("the switching regressors times the transition are collinear with the other regressors. The transition variable, which runs from {} to {}, must leave enough farm-years in each regime, and the switching regressors must vary in both", problem.threshold(least), problem.threshold(most)))
    })
}

/// Searches locally from the fit `near`, or globally if there is none.
fn search(
    problem: &Problem,
    settings: &Settings,
    targets: &[Target],
    bounds: Bounds,
    near: Option<&Fixed>,
) -> Option<Fixed> {
    let (transition, converged, profile) = if bounds.iter().all(|(lower, upper)| lower == upper) {
        (bounds.iter().map(|&(given, _)| given).collect(), true, None)
    } else if settings.transition == Transition::Threshold {
        let profile = match near.and_then(|near| near.profile.as_ref()) {
            Some(profile) => profile.refit(problem, targets)?,
            None => Profile::new(problem, targets, settings.trim)?,
        };
        (vec![f64::INFINITY, profile.threshold()], true, Some(profile))
    } else {
        let found = match near {
            Some(near) => smooth::descend(problem, targets, &bounds, &near.transition)?,
            None => smooth::search(problem, targets, &bounds)?,
        };
        let mut transition = found.at;
        transition[1..].sort_by(f64::total_cmp);
        (transition, found.converged, None)
    };
    let solution = Solution::new(problem, targets, smooth::curve(&problem.q, &transition))?;
    Some(Fixed { transition, bounds, solution, converged, profile })
}

impl Fixed {
    /// The `θ` of each of `samples` of the wild cluster bootstrap that has one. A sample flips the sign
    /// of all of a farm's residuals, or of none.
    pub fn resample(
        &self,
        problem: &Problem,
        settings: &Settings,
        samples: Range<usize>,
    ) -> Vec<Vec<f64>> {
        let sample = |number: usize| {
            let signs = problem
                .farms
                .spread(&crate::hypotheses::signs(problem, settings, "slopes", number));
            let targets = problem.regressions.iter().zip(&self.solution.residuals).map(
                |(regression, residuals)| {
                    let outcome = regression.outcome.values.iter().zip(residuals).zip(&signs);
                    Target::new(
                        problem,
                        regression,
                        outcome
                            .map(|((value, residual), sign)| value + (sign - 1.0) * residual)
                            .collect(),
                    )
                },
            );
            let found = search(
                problem,
                settings,
                &targets.collect::<Vec<Target>>(),
                self.bounds.clone(),
                Some(self),
            )?;
            found.converged.then(|| found.theta(problem))
        };
        samples.into_par_iter().filter_map(sample).collect()
    }

    /// Each equation's intercept for each farm.
    pub fn intercepts(&self, problem: &Problem) -> Vec<Vec<f64>> {
        let rows = problem.q.len();
        let of_equation = |regression: &crate::data::Regression| {
            let (mut rest, mut change) = (vec![0.0; rows], vec![0.0; rows]);
            regression.parts(&self.solution.coefficients, 0..rows, &mut rest, &mut change);
            farm_numerics::dense::add_scaled(
                &mut rest,
                -1.0,
                &product(&change, &self.solution.curve),
            );
            problem.farms.means(&rest)
        };
        problem.regressions.iter().map(of_equation).collect()
    }

    /// The parameter vector. Its spreads are the intercepts' standard deviations, corrected for the
    /// sampling error of each intercept.
    pub fn theta(&self, problem: &Problem) -> Vec<f64> {
        let farms = &problem.farms;
        let variances =
            problem.regressions.iter().zip(&self.solution.squares).map(|(regression, squares)| {
                squares
                    / (farms.freedom()
                        - (regression.varying.len() + regression.switching.len()) as f64)
            });
        let variances: Vec<f64> = variances.collect();
        let shortness = farms.spans.iter().map(|span| 1.0 / span.len() as f64).sum::<f64>()
            / farms.spans.len() as f64;
        let intercepts: Vec<ndarray::Array1<f64>> =
            self.intercepts(problem).into_iter().map(Into::into).collect();
        let mut theta = self.solution.coefficients.clone();
        theta.extend(variances.iter().map(|variance| 0.5 * variance.ln()));
        theta.extend(&self.transition);
        theta.extend(intercepts.iter().map(|by_farm| by_farm.sum() / by_farm.len() as f64));
        theta.extend(
            intercepts.iter().zip(&variances).map(|(by_farm, variance)| {
                (by_farm.var(1.0) - shortness * variance).max(0.0).sqrt()
            }),
        );
        theta
    }
}
