//! A transition for each farm.
//!
//! `(ln γ, c, a) = μ + L ξ`, for standard normal `ξ` and a lower triangular `L`. Given the first two
//! of `ξ`, the intercepts `a` integrate out. `kernel` has the density that is left, `sampler` gives
//! it to the engine, and `grid` and `likelihood` integrate it, which the last steps and the standard
//! errors use.

mod grid;
mod kernel;
mod likelihood;
mod point;
mod sampler;

use std::ops::Range;

use farm_inference::cluster::Correction;
use farm_inference::resample::Wild;
use farm_numerics::factor;
pub(crate) use kernel::Posterior;
pub(crate) use likelihood::Likelihood;
use ndarray::Array2;
pub(crate) use point::{Point, entry};
use rayon::prelude::*;
use saem::{Convergence, Observer};

use crate::data::Problem;
use crate::fixed::{Fixed, SLOWEST, Target};
use crate::minimise::{Bounds, Minimum, minimise};
use crate::results::Estimates;
use crate::{Error, Settings};

/// The bound of the median `γ` for a standardised `q`. A farm's few years cannot show a faster one.
pub(crate) const FASTEST: f64 = 60.0;

pub(crate) struct Random<'a> {
    pub likelihood: Likelihood<'a>,
    pub point: Point,
    pub bounds: Bounds,
    pub convergence: Convergence,
    /// What the last steps added to the engine's penalised log-likelihood.
    pub shortfall: f64,
    /// Minus the second derivative of the penalised log-likelihood.
    curvature: Option<Array2<f64>>,
}

fn bounds(problem: &Problem) -> Bounds {
    let layout = problem.layout;
    let mut bounds =
        vec![(f64::NEG_INFINITY, f64::INFINITY); entry(layout, layout.equations + 2, 0)];
    bounds[layout.transition] = (SLOWEST.ln(), FASTEST.ln());
    bounds[layout.transition + 1] = problem.range();
    bounds
}

/// The fit with fixed effects, its transition moved away from the extremes.
fn start(
    problem: &Problem,
    targets: &[Target],
    settings: &Settings,
    common: &Fixed,
) -> Result<Vec<f64>, Error> {
    let layout = problem.layout;
    let mild = [
        common.transition[0].clamp(0.0, 10_f64.ln()),
        common.transition[1].clamp(problem.quantile(0.02), problem.quantile(0.98)),
    ];
    let given = settings
        .clone()
        .with_speed(mild[0].exp() / problem.q_scale.unit)?
        .with_thresholds([problem.q_scale.original(mild[1])])?;
    let mut theta = crate::fixed::fit(problem, &given, targets)?.theta(problem);
    let spreads = theta.split_off(layout.spreads);
    theta.resize(entry(layout, layout.equations + 2, 0), 0.0);
    for (row, spread) in [point::GUESS; 2].into_iter().chain(spreads).enumerate() {
        theta[entry(layout, row, row)] = spread.max(0.05).ln();
    }
    Ok(theta)
}

fn breakdown() -> Error {
    Error::Data("the likelihood is not finite. Look for values in the wrong unit, or an outcome that the regressors fit exactly".to_owned())
}

pub(crate) fn fit<'a>(
    problem: &'a Problem,
    targets: &[Target],
    settings: &Settings,
    common: &Fixed,
    observer: &mut Observer<'_>,
) -> Result<Random<'a>, Error> {
    let bounds = bounds(problem);
    let start =
        Point::new(problem, start(problem, targets, settings, common)?).ok_or_else(breakdown)?;
    let run =
        saem::run(&sampler::Sampler::new(problem, &bounds), start, &settings.engine, observer)?;
    let (mut point, mut convergence) = (run.parameters, run.convergence);
    let mut likelihood = Likelihood::new(problem, &point);
    let (first, _) = likelihood.objective(&point.theta, None).ok_or_else(breakdown)?;
    let mut last = first;
    // The nodes stay where they are during a descent, so a long one is done again on new nodes.
    for round in 0..if convergence.converged { 4 } else { 0 } {
        let found = likelihood.descend(&point, &bounds).ok_or_else(breakdown)?;
        point = Point::new(problem, found.at).ok_or_else(breakdown)?;
        likelihood = Likelihood::new(problem, &point);
        (last, _) = likelihood.objective(&point.theta, None).ok_or_else(breakdown)?;
        convergence.converged =
            found.converged && (round == 3 || (last - found.value).abs() < 0.05);
        if convergence.converged {
            break;
        }
    }
    let curvature = convergence.converged.then(|| likelihood.curvature(&point)).flatten();
    Ok(Random { likelihood, point, bounds, convergence, shortfall: first - last, curvature })
}

impl Random<'_> {
    /// The parameters that have not ended at a bound.
    pub fn interior(&self) -> Vec<usize> {
        (0..self.bounds.len())
            .filter(|&place| {
                let (lower, upper) = self.bounds[place];
                lower < self.point.theta[place] && self.point.theta[place] < upper
            })
            .collect()
    }

    /// The estimates with their covariance clustered by farm, which includes the prior's curvature.
    pub fn estimates(&self, problem: &Problem) -> Estimates {
        let (size, interior) = (self.bounds.len(), self.interior());
        let covariance = self.curvature.as_ref().and_then(|curvature| {
            // As with fixed effects, the errors allow for a threshold at the edge, but not for an infinite speed.
            let is_step = |place: usize| {
                let (_, upper) = self.bounds[place];
                place == problem.layout.transition && self.point.theta[place] >= upper
            };
            let kept = curvature
                .diag()
                .iter()
                .enumerate()
                .map(
                    |(place, value)| {
                        if is_step(place) { 0.0 } else { value.abs().max(1e-9).sqrt().recip() }
                    },
                )
                .collect();
            let inverse = factor::map_eigenvalues(&factor::stretch(curvature, &kept), |value| {
                value.abs().max(1e-10).recip()
            })?;
            self.likelihood
                .score_variance(&self.point)
                .sandwich(&factor::stretch(&inverse, &kept), Correction::Clusters)
        });
        Estimates {
            theta: self.point.theta.clone(),
            covariance,
            unknown: (0..size).filter(|place| !interior.contains(place)).collect(),
            draws: Vec::new(),
        }
    }

    /// The estimate of `θ` in each of the wild bootstrap's `samples` that converges.
    pub fn resample(
        &self,
        problem: &Problem,
        settings: &Settings,
        samples: Range<usize>,
    ) -> Vec<Vec<f64>> {
        let metric = self
            .curvature
            .as_ref()
            .and_then(|curvature| factor::map_eigenvalues(curvature, |value| value.abs().max(0.1)));
        let sample = |number: usize| {
            let weights = Wild::Weights.draw(
                &problem.farms.names,
                settings.engine.seed(),
                "slopes",
                number as u64,
            );
            let found = minimise(
                |theta| self.likelihood.objective(theta, Some(&weights)),
                &self.point.theta,
                &self.bounds,
                metric.clone()?,
                0.01,
            )?;
            found.converged.then_some(found.at)
        };
        samples.into_par_iter().filter_map(sample).collect()
    }

    /// The greatest log-likelihood with one transition for all farms, and random intercepts still.
    pub fn common_likelihood(&self, problem: &Problem, common: &Fixed) -> Option<f64> {
        let (layout, likelihood) = (problem.layout, Likelihood::of_common(problem));
        let (mut bounds, mut theta) = (self.bounds.clone(), self.point.theta.clone());
        for row in 0..layout.equations + 2 {
            for column in 0..=row {
                let place = entry(layout, row, column);
                theta[place] = if row == column { self.point.sd(row).ln() } else { 0.0 };
                if column < 2 {
                    bounds[place] = (theta[place], theta[place]);
                }
            }
        }
        let mut other = theta.clone();
        other[layout.transition..layout.intercepts].copy_from_slice(&common.transition);
        other[..layout.errors].copy_from_slice(&common.solution.coefficients);
        other[layout.intercepts..layout.spreads]
            .copy_from_slice(&common.theta(problem)[layout.intercepts..layout.spreads]);
        let ends: Vec<Minimum> = [theta, other]
            .into_par_iter()
            .filter_map(|start| likelihood.descend(&Point::new(problem, start)?, &bounds))
            .collect();
        ends.into_iter().filter(|end| end.converged).map(|end| -end.value).reduce(f64::max)
    }
}
