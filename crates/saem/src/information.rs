//! The observed information, by Louis's identity.
//!
//! The observed information is the complete-data curvature `H` less the variance `W` of the score
//! given the data. Where most of the information is missing, that difference drowns in Monte Carlo
//! noise. So it is taken over all the model's directions, centred and non-centred together, and
//! reduced to the coordinates with the map `R`:
//!
//! ```text
//! V = R H⁻¹ R'        B = H⁻¹ R' V⁻¹        information = V⁻¹ − B' W B
//! ```
//!
//! `B` is the mix of directions with the least complete-data curvature, so the least is subtracted.

use farm_numerics::dense::{add_outer_lower, add_scaled};
use farm_numerics::factor;
use ndarray::Array2;

use crate::chains::{Chain, Chains};
use crate::newton::{data_curvature, positive_definite, prior_curvature};
use crate::uncertainty::representatives;
use crate::{Error, Model, Observer, Stage, Sweep, Uncertainty};

const SWEEPS: usize = 240;
/// The curvature costs a score for each direction, so it is taken on a few sweeps only.
const CURVATURES: usize = 6;
/// The least share of the complete-data information that a direction is credited with. The
/// draws cannot measure less.
const LEAST_SHARE: f64 = 1e-3;

pub(crate) fn uncertainty<M: Model>(
    model: &M,
    at: &M::Parameters,
    chains: &mut Chains<M>,
    observer: &mut Observer<'_>,
) -> Result<Option<Uncertainty>, Error> {
    let Some(prior) = prior_curvature(model, at, &representatives(model)) else {
        return Ok(None);
    };

    let covariance = match model.information(at) {
        Some(data) => {
            positive_definite(&(data + prior), 1e-12).and_then(|total| factor::inverse(&total))
        }
        None => moments(model, at, chains, observer)?
            .and_then(|(curvature, variance)| reduce(model, curvature, &variance, &prior)),
    };
    Ok(covariance.as_ref().and_then(Uncertainty::from_covariance))
}

type Moments = (Array2<f64>, Array2<f64>);

/// The expected curvature, and the variance of the score, given the data.
fn moments<M: Model>(
    model: &M,
    at: &M::Parameters,
    chains: &mut Chains<M>,
    observer: &mut Observer<'_>,
) -> Result<Option<Moments>, Error> {
    let n = model.directions().len();
    let mut curvature = Array2::zeros((n, n));
    let mut squares = vec![0.0; n * n];
    let batch = SWEEPS / CURVATURES;
    for round in 0..CURVATURES {
        let half = usize::from(2 * round >= CURVATURES);
        let sums = chains.sum(n * n + n, |chain, work, sums| {
            let (squares, score) = sums.split_at_mut(n * n);
            chain.sums.resize(2 * n, 0.0);
            for _ in 0..batch {
                model.sample(
                    at,
                    chain.unit,
                    &mut chain.latent,
                    &mut Sweep::new(&mut chain.stream, false),
                    work,
                );
                score.fill(0.0);
                model.add_score(at, chain.unit, &chain.latent, work, score);
                add_outer_lower(squares, score);
                add_scaled(&mut chain.sums[half * n..], 2.0 / SWEEPS as f64, score);
            }
        });
        add_scaled(&mut squares, 1.0 / SWEEPS as f64, &sums);
        let Some(draw) = data_curvature(model, at, &chains.draws(), n) else {
            return Ok(None);
        };
        curvature.scaled_add(1.0 / (CURVATURES * chains.per_unit()) as f64, &draw);
        Stage::StandardErrors.report(round + 1, CURVATURES, observer)?;
    }

    // The square of a mean score would be too large by its own noise. The product of the means
    // from the two halves of the run is not.
    let all: Vec<&Chain<M>> = chains.iter().collect();
    let units: Vec<&[&Chain<M>]> = all.chunks(chains.per_unit()).collect();
    let [first, second] = [0, n].map(|offset| {
        Array2::from_shape_fn((units.len(), n), |(unit, direction)| {
            units[unit].iter().map(|chain| chain.sums[offset + direction]).sum::<f64>()
                / units[unit].len() as f64
        })
    });
    let product = first.t().dot(&second);
    Ok(Some((curvature, factor::from_lower(&squares, n) - (&product + &product.t()) / 2.0)))
}

/// The covariance of the coordinates.
fn reduce<M: Model>(
    model: &M,
    curvature: Array2<f64>,
    variance: &Array2<f64>,
    prior: &Array2<f64>,
) -> Option<Array2<f64>> {
    let directions = model.directions();
    let map = Array2::from_shape_fn((prior.nrows(), directions.len()), |(parameter, direction)| {
        f64::from(directions[direction].parameter == parameter)
    });
    let complete = curvature + factor::sandwich(&map.t().to_owned(), prior);
    let inverse = factor::inverse(&positive_definite(&complete, 1e-8)?)?;
    // In coordinates whitened by V, the information is a share between 0 and 1.
    let root = factor::cholesky(&factor::sandwich(&map, &inverse))?;
    let whiten = root.t().dot(&factor::inverse(&root.dot(&root.t()))?);
    let missing = factor::sandwich(&whiten.dot(&map).dot(&inverse), variance);
    let prior = factor::map_eigenvalues(&factor::sandwich(&root.t().to_owned(), prior), |share| {
        share.max(0.0)
    })?;
    // Noise can leave the data with a negative share where they say next to nothing.
    let data = Array2::<f64>::eye(root.nrows()) - missing - &prior;
    let observed = factor::map_eigenvalues(&data, |share| share.max(LEAST_SHARE))? + prior;
    Some(factor::sandwich(&root, &factor::inverse(&observed)?))
}
