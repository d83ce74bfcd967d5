//! The log-likelihood, by importance sampling from a normal fitted to each unit's draws.

use farm_numerics::dense::{self, add_scaled, dot, flat};
use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, Axis, aview1};

use super::adapter::Adapter;
use super::parameters::Parameters;
use super::units::BURN_IN;
use crate::{Error, Likelihood, Model, Posterior, UnitChain, unobserved};

/// The proposal is wider than the draws, so that its tails cover the target's.
const WIDENING: f64 = 1.2;
/// One draw in this many comes from the population, which bounds every weight.
const DEFENSIVE: usize = 10;

pub(super) fn estimate(
    adapter: &Adapter<'_>,
    at: &Parameters,
    seed: u64,
) -> Result<Likelihood, Error> {
    let (order, names) = (adapter.design.units.present(), adapter.units());
    let draws = (400_000 / order.len()).max(1000).next_multiple_of(DEFENSIVE);
    let mut terms = vec![None; names.len()];
    Posterior::new(adapter, at, BURN_IN, seed).for_each(
        &order,
        || (),
        |chain, ()| {
            let stream = Stream::new(seed, "likelihood", &names[chain.unit()], 0);
            one_unit(adapter, chain, draws, stream)
        },
        |unit, term| terms[unit] = term,
        &mut unobserved,
    )?;
    let parameters = at.coefficients.len() + at.covariance.coordinates.len();
    Likelihood::sum(adapter, parameters, |unit| terms[unit])
}

/// A unit's log-likelihood, and the Monte Carlo variance of that.
fn one_unit<'a>(
    adapter: &Adapter<'a>,
    chain: &mut UnitChain<'_, Adapter<'a>>,
    draws: usize,
    mut stream: Stream,
) -> Option<(f64, f64)> {
    let (design, n) = (&adapter.design, adapter.design.random.len());
    let mut sample = Array2::zeros((200.max(50 * n), n));
    for mut row in sample.rows_mut() {
        let (_, latent, _) = chain.advance(1);
        row.assign(&aview1(&latent.normals));
    }
    let centre = sample.mean_axis(Axis(0))?;
    sample -= &centre;
    let (at, _, work) = chain.advance(0);
    let spread = sample.t().dot(&sample) * (WIDENING / sample.nrows() as f64);
    let root = factor::cholesky(&(spread + &at.covariance.matrix * 1e-9))?;
    let narrowing = (&at.covariance.root.diag() / &root.diag()).mapv(f64::ln).sum();

    let (target, [point, normals]) = (&mut work.target, &mut work.vectors);
    let log_weights = Array1::from_shape_fn(draws, |draw| {
        normals.iter_mut().for_each(|normal| *normal = stream.normal());
        let (root_drawn, centre_drawn) = match draw % DEFENSIVE {
            0 => (&at.covariance.root, &target.centre[..]),
            _ => (&root, centre.as_slice().unwrap_or_default()),
        };
        dense::multiply(flat(root_drawn), normals, point);
        add_scaled(point, 1.0, centre_drawn);
        normals.iter_mut().zip(point.iter().zip(&centre)).for_each(|(out, (a, b))| *out = a - b);
        dense::solve_lower(flat(&root), normals);
        // The fitted normal's density over the population's, and then the mixture's.
        let ratio = narrowing - 0.5 * dot(normals, normals) - target.population(at, point);
        let (share, top) = (1.0 / DEFENSIVE as f64, ratio.max(0.0));
        let mixture = top + (share * (-top).exp() + (1.0 - share) * (ratio - top).exp()).ln();
        target.data(design, point) - mixture
    });
    let largest = log_weights.fold(f64::NEG_INFINITY, |a, &b| a.max(b));
    let weights = log_weights.mapv(|weight| (weight - largest).exp());
    let mean = weights.mean()?;
    // Each of the two sources has a fixed number of draws, so only the spread within each counts.
    let by_source = weights.into_shape_with_order((draws / DEFENSIVE, DEFENSIVE)).ok()?;
    let variance = by_source.var_axis(Axis(0), 1.0).mean()? / (mean * mean * draws as f64);
    // The logarithm of an unbiased mean is low by half its variance, which adds up over units.
    Some((largest + mean.ln() + 0.5 * variance, variance))
}
