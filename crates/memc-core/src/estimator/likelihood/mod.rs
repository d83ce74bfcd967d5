//! The log-likelihood of the yields, the uses, the shares and the regimes.
//!
//! A farm's likelihood is that of its data without the regimes, times the mean of their probability
//! given those data. The first is an integral over `ax` and `α` alone, by importance sampling around
//! its mode. The second is by annealing: the probability's power rises from 0 to 1 and falls again. The
//! two passes err in opposite directions, and their gap measures the noise.

pub(super) mod integral;

use farm_numerics::Stream;
use integral::Integral;
use ndarray::s;
use saem::{Error, Likelihood, Model, Observer, Posterior, Progress, Stage, Sweep};

use super::parameters::Parameters;
use super::{Estimator, Latent, Workspace, sampler};
use crate::data::problem::{Farm, Problem};
use crate::data::sample::Sample;
use crate::{Covariance, Intercepts};

pub(crate) const STEPS: usize = 50;
/// Pairs of importance draws, for each step of the annealing.
const PAIRS: usize = 2;

pub(crate) fn estimate(
    estimator: &Estimator<'_>,
    sample: &Sample,
    at: &Parameters,
    (steps, seed): (usize, u64),
    observer: &mut Observer<'_>,
) -> Result<Likelihood, Error> {
    let problem = estimator.problem;
    if problem.form.intercepts == Intercepts::LogNormal {
        return Err(Error::Model("log-normal intercepts cannot be integrated out".to_owned()));
    }
    let apart = apart(problem, at).ok_or(Error::Breakdown(0))?;
    let (farms, mut terms): (Vec<usize>, _) = ((0..problem.farms.len()).collect(), Vec::new());
    Posterior::new(estimator, at, 0, seed).for_each(
        &farms,
        || (),
        |chain, ()| {
            let unit = chain.unit();
            let (farm, (_, start, work)) = (&problem.farms[unit], chain.advance(0));
            let mut stream = Stream::new(seed, "likelihood", &problem.names[unit], 0);
            let (log_regimes, regimes_variance) =
                regimes(problem, at, farm, (start.clone(), work), steps, &mut stream);
            let (log_rest, rest_variance) =
                Integral::new(problem, &apart, farm, work)?.sample(PAIRS * steps, &mut stream)?;
            let log_shares = sample.farms[unit].years.iter().flat_map(|record| {
                record
                    .area
                    .iter()
                    .filter(|&&area| area > 0.0)
                    .map(|area| (area / record.land()).ln())
            });
            Some((
                log_rest + log_regimes - log_shares.sum::<f64>(),
                rest_variance + regimes_variance,
            ))
        },
        |_, term| terms.push(term),
        &mut |mut progress: Progress<'_>| {
            progress.stage = Stage::Likelihood;
            observer(progress)
        },
    )?;
    Likelihood::sum(estimator, parameter_count(estimator), |unit| terms[unit])
}

/// The engine's coordinates, and the correlations that they leave out.
fn parameter_count(estimator: &Estimator<'_>) -> usize {
    let (layout, pairs) =
        (&estimator.problem.layout, |count: usize| count * count.saturating_sub(1) / 2);
    let varying = layout.varying(0..layout.len()).count();
    let correlations = match estimator.problem.form.covariance {
        Covariance::Full => pairs(varying),
        Covariance::Factors(factors) => varying * factors - pairs(factors),
        Covariance::Diagonal | Covariance::Index => 0,
    };
    let coordinates = estimator.directions().iter().map(|direction| direction.parameter + 1).max();
    coordinates.unwrap_or(0) + correlations + pairs(layout.equations)
}

/// The parameters with `c` and `σ` made independent of the rest, which integrates them out.
fn apart(problem: &Problem, at: &Parameters) -> Option<Parameters> {
    let (mut estimates, first) = (at.estimates.clone(), problem.layout.fixed_costs.start);
    estimates.covariance.slice_mut(s![first.., ..first]).fill(0.0);
    estimates.covariance.slice_mut(s![..first, first..]).fill(0.0);
    estimates.loadings.slice_mut(s![first.., ..]).fill(0.0);
    Parameters::new(problem, estimates)
}

/// The log of the regimes' mean probability, and its Monte Carlo variance.
fn regimes(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    (mut latent, work): (Latent, &mut Workspace),
    steps: usize,
    stream: &mut Stream,
) -> (f64, f64) {
    if problem.layout.scale.is_none() {
        return (0.0, 0.0);
    }
    let mut sweep = |power: f64, adapt: bool| {
        sampler::sweep(
            (problem, at, farm),
            power.max(f64::MIN_POSITIVE),
            &mut latent,
            &mut Sweep::new(stream, adapt),
            work,
        )
    };
    // The log probability varies most where its power is small, so the steps are shortest there.
    let power = |step: usize| (step as f64 / steps as f64).powi(3);
    let mut present = (0..steps / 4).map(|_| sweep(0.0, true)).last().unwrap_or_default();
    let (mut up, mut down) = (0.0, 0.0);
    for step in 1..=steps {
        up += (power(step) - power(step - 1)) * present;
        present = sweep(power(step), false);
    }
    present = (0..steps / 4).map(|_| sweep(1.0, false)).last().unwrap_or(present);
    for step in (0..steps).rev() {
        down += (power(step + 1) - power(step)) * present;
        present = sweep(power(step), false);
    }
    (0.5 * (up + down), 0.25 * (down - up).powi(2))
}
