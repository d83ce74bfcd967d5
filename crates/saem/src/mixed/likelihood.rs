//! The log-likelihood, by importance sampling from a normal fitted to each unit's draws.

use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::MixedModel;
use super::adapter::{Adapter, Parameters};
use crate::{Estimate, Model, Range, Sweep};

const BURN_IN: usize = 100;
const FITTED_DRAWS: usize = 300;
/// The proposal is wider than the draws, so that its tails cover the target's.
const WIDENING: f64 = 1.5;

pub(super) fn estimate<M: MixedModel>(
    adapter: &Adapter<'_, M>,
    at: &Parameters,
    seed: u64,
) -> Option<Estimate> {
    let names = adapter.units();
    let draws = (200_000 / names.len()).max(1000);
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&unit| &names[unit]);
    let terms: Vec<(f64, f64)> = order
        .par_iter()
        .map(|&unit| {
            one_unit(adapter, at, unit, draws, Stream::new(seed, "likelihood", &names[unit], 0))
        })
        .collect::<Option<_>>()?;
    let (value, variance) =
        terms.iter().fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
    value.is_finite().then(|| Estimate::new(value, Some(variance.sqrt()), Range::Any))
}

/// A unit's log-likelihood, and the Monte Carlo variance of that.
fn one_unit<M: MixedModel>(
    adapter: &Adapter<'_, M>,
    at: &Parameters,
    unit: usize,
    draws: usize,
    mut stream: Stream,
) -> Option<(f64, f64)> {
    let population = &at.population;
    let n = population.mean().len();
    let mut work = adapter.workspace();
    let mut latent = adapter.start(at, unit, &mut work)?;
    let mut sample = Array2::zeros((FITTED_DRAWS, n));
    for sweep in 0..BURN_IN + FITTED_DRAWS {
        adapter.sample(
            at,
            unit,
            &mut latent,
            &mut Sweep::new(&mut stream, sweep < BURN_IN),
            &mut work,
        );
        sample.row_mut(sweep.saturating_sub(BURN_IN)).assign(&ndarray::aview1(&latent.values));
    }
    let centre = sample.mean_axis(Axis(0))?;
    sample -= &centre;
    let root = factor::cholesky(&(sample.t().dot(&sample) * (WIDENING / FITTED_DRAWS as f64)))?;
    let log_determinant = |root: &Array2<f64>| root.diag().mapv(f64::ln).sum();
    let constant =
        log_determinant(&root) - log_determinant(&factor::cholesky(population.covariance())?);

    let log_weights: Array1<f64> = (0..draws)
        .map(|_| {
            let normals = stream.normals(n);
            let values = &centre + root.dot(&normals);
            let deviation = &values - population.mean();
            let prior = deviation.dot(&population.precision().dot(&deviation));
            let density = adapter.model.log_density(unit, &values.to_vec(), &at.fixed);
            if density.is_finite() {
                density + constant + 0.5 * (normals.dot(&normals) - prior)
            } else {
                f64::NEG_INFINITY
            }
        })
        .collect();
    let largest = log_weights.fold(f64::NEG_INFINITY, |a, &b| a.max(b));
    let weights = log_weights.mapv(|weight| (weight - largest).exp());
    let mean = weights.mean()?;
    Some((largest + mean.ln(), weights.var(1.0) / (mean * mean * draws as f64)))
}
