//! Any mixed model, from the density of one unit's data.

mod adapter;
mod likelihood;

use ndarray::{Array1, Array2};

use crate::{Convergence, Error, Estimate, Population, Range, Settings, unobserved};
use adapter::{Adapter, Parameters};

/// A model in which each unit has its own `random` parameters, jointly normal across units, and
/// all share the `fixed` ones. Both range over all real numbers: take `exp` for a positive one.
pub trait MixedModel: Sync {
    /// The units' identifiers.
    fn units(&self) -> &[String];

    /// The log density of one unit's data. A value that is not finite rejects that draw.
    fn log_density(&self, unit: usize, random: &[f64], fixed: &[f64]) -> f64;
}

/// The estimates of a [`MixedModel`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The mean of each random parameter.
    pub means: Vec<Estimate>,
    /// The standard deviation of each.
    pub sds: Vec<Estimate>,
    /// Their correlations, for the pairs (1, 0), (2, 0), (2, 1), (3, 0) and so on.
    pub correlations: Vec<Estimate>,
    /// The fixed parameters.
    pub fixed: Vec<Estimate>,
    /// The log-likelihood by importance sampling, if it is finite. Its standard error is the
    /// Monte Carlo error.
    pub log_likelihood: Option<Estimate>,
    /// How the run went.
    pub convergence: Convergence,
}

/// Fits `model` by maximum likelihood. `random` has the starting mean and standard deviation of
/// each random parameter, and `fixed` the starting value of each fixed one.
///
/// # Errors
/// If a starting value is not valid, or the run fails.
pub fn fit<M: MixedModel>(
    model: &M,
    random: &[(f64, f64)],
    fixed: &[f64],
    settings: &Settings,
) -> Result<Fit, Error> {
    let means: Array1<f64> = random.iter().map(|start| start.0).collect();
    let variances: Array1<f64> = random.iter().map(|start| start.1 * start.1.abs()).collect();
    let population = Population::new(means, Array2::from_diag(&variances))
        .filter(|_| !random.is_empty())
        .ok_or(Error::Setting {
            name: "random",
            requirement: "one or more finite means, each with a positive standard deviation",
        })?;
    let adapter = Adapter::new(model, random.len(), fixed);
    let start = Parameters { population, fixed: fixed.to_vec() };
    let run = crate::run(&adapter, start, settings, &mut unobserved)?;

    let at = &run.parameters;
    let values = adapter.natural(at);
    let errors = match &run.uncertainty {
        Some(uncertainty) => uncertainty.standard_errors(&adapter, at, |at| adapter.natural(at)),
        None => vec![None; values.len()],
    };
    let mut estimates = values.into_iter().zip(errors);
    let mut take = |count: usize, range: Range| -> Vec<Estimate> {
        estimates
            .by_ref()
            .take(count)
            .map(|(value, error)| Estimate::new(value, error, range))
            .collect()
    };
    let n = random.len();
    Ok(Fit {
        means: take(n, Range::Any),
        sds: take(n, Range::Positive),
        fixed: take(fixed.len(), Range::Any),
        correlations: take(n * (n - 1) / 2, Range::Correlation),
        log_likelihood: likelihood::estimate(&adapter, at, settings.seed),
        convergence: run.convergence,
    })
}
