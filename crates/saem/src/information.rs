//! The covariance of an estimate: the observed information by Louis's identity, and the sandwich.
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

use farm_numerics::dense::{add_four_outer_lower, add_scaled};
use farm_numerics::{factor, vectorised};
use ndarray::{Array1, Array2, Axis};

use crate::chains::{Chain, Chains};
use crate::newton::{positive_definite, prior_curvature};
use crate::subsample::LARGE;
use crate::survey::Scores;
use crate::uncertainty::representatives;
use crate::{Error, Model, Observer, Stage, Sweep, Uncertainty};

/// The least share of the complete-data information that a direction is credited with. The
/// draws cannot measure less.
const LEAST_SHARE: f64 = 1e-3;
/// The least ratio of the scores' spread to what the model expects, in any direction. The units' scores
/// show no spread along what only a few of them determine, nor beyond as many directions as units.
/// The floor is lower where the model has no formula for what it expects under the weights.
const LEAST_SANDWICH: f64 = 1.0;
const LEAST_ROUGH_SANDWICH: f64 = 0.4;
/// The draws by which a unit's chance of entering a thinned sample is judged.
const THINNING_DRAWS: usize = 8;

pub(crate) fn uncertainty<M: Model>(
    model: &M,
    at: &M::Parameters,
    chains: &mut Chains<M>,
    sweeps: usize,
    observer: &mut Observer<'_>,
) -> Result<Option<Uncertainty>, Error> {
    let formula = model.information(at, &chains.draws());
    let weighted = chains.iter().any(|chain| chain.weight != 1.0);
    let moments = match (formula.is_none(), weighted) {
        (false, false) => None,
        (louis, _) => Some(Moments::draw(model, at, chains, sweeps, louis, observer)?),
    };
    let covariance = || {
        let prior = prior_curvature(model, at, &representatives(model))?;
        let (covariance, mix) = match formula {
            Some(data) => {
                let mut mix = Array2::zeros((model.directions().len(), prior.nrows()));
                for (parameter, direction) in representatives(model).into_iter().enumerate() {
                    mix[[direction, parameter]] = 1.0;
                }
                (factor::inverse(&positive_definite(&(data + &prior), 1e-12)?)?, mix)
            }
            None => louis(model, moments.as_ref()?, &prior)?,
        };
        let Some(moments) = moments.filter(|_| weighted) else { return Some(covariance) };
        let mut squared = chains.draws();
        squared
            .iter_mut()
            .for_each(|draw| draw.weight = draw.weight.powi(2) * chains.per_unit() as f64);
        let information = factor::inverse(&covariance)? - &prior;
        let (expected, least) = match model.information(at, &squared) {
            Some(data) => (positive_definite(&(data + &prior), 1e-12)? - &prior, LEAST_SANDWICH),
            None => (information.clone(), LEAST_ROUGH_SANDWICH),
        };
        let halves = moments.halves.each_ref().map(|half| half.dot(&mix));
        let spread = Scores { weights: &moments.weights, halves }.variance(&information, &expected);
        sandwich(&covariance, &(spread + &prior), &(expected + &prior), least)
    };
    Ok(covariance().as_ref().and_then(Uncertainty::from_covariance))
}

/// What the draws at the estimate show of the score.
struct Moments {
    /// The expected curvature given the data, if it was asked for and could be taken.
    curvature: Option<Array2<f64>>,
    /// The expected outer product of the score, summed over units.
    squares: Array2<f64>,
    /// Each unit's mean score in each half of the draws. The square of one mean would be too large
    /// by its own noise. The product of the two is not.
    halves: [Array2<f64>; 2],
    weights: Array1<f64>,
    /// See [`Chain::stands_for`].
    stands_for: Array1<f64>,
}

impl Moments {
    fn draw<M: Model>(
        model: &M,
        at: &M::Parameters,
        chains: &mut Chains<M>,
        sweeps: usize,
        louis: bool,
        observer: &mut Observer<'_>,
    ) -> Result<Self, Error> {
        let n = model.directions().len();
        chains.thin(model, at, n, model.effort().subsample.saturating_mul(LARGE), THINNING_DRAWS);
        // Louis's identity takes the thinned sample, but a sandwich needs every unit's mean score.
        let weighted = chains.iter().any(|chain| chain.weight != 1.0);
        let is_drawn = |chain: &Chain<M>| weighted || chain.stands_for > 0.0;
        let side = if louis { n } else { 0 };
        let rounds = 2 * sweeps.div_ceil(2 * model.effort().curvature_every.max(1)).max(1);
        let batch = sweeps.div_ceil(rounds).max(1);
        let share = 1.0 / (rounds * batch) as f64;
        let mut curvature = louis.then(|| Array2::zeros((n, n)));
        let mut squares = vec![0.0; side * side];
        for round in 0..rounds {
            let half = usize::from(2 * round >= rounds);
            let sums = chains.sum(side * side + 4 * n, |chain, work, sums| {
                if !is_drawn(chain) {
                    return;
                }
                let (squares, scores) = sums.split_at_mut(side * side);
                let sweep = &mut Sweep::new(&mut chain.stream, false);
                chain.sums.resize(2 * n, 0.0);
                for done in (0..batch).step_by(4) {
                    scores.fill(0.0);
                    for score in scores.chunks_mut(n.max(1)).take(batch - done) {
                        model.sample(at, chain.unit, &mut chain.latent, sweep, work);
                        model.add_score(at, chain.unit, &chain.latent, work, score);
                        add_scaled(&mut chain.sums[half * n..], 2.0 * share, score);
                        score.iter_mut().for_each(|value| *value *= chain.stands_for.sqrt());
                    }
                    vectorised(
                        #[inline(always)]
                        || add_four_outer_lower(squares, &scores[..4 * side]),
                    );
                }
            });
            add_scaled(&mut squares, share, &sums);
            curvature = curvature.and_then(|sum| {
                Some(sum + chains.curvature_at_estimate(model, at)? / rounds as f64)
            });
            Stage::StandardErrors.report((round + 1) * batch, rounds * batch, observer)?;
        }

        let all: Vec<&Chain<M>> = chains.iter().filter(|chain| is_drawn(chain)).collect();
        let units: Vec<&[&Chain<M>]> = all.chunks(chains.per_unit()).collect();
        let halves = [0, n].map(|offset| {
            Array2::from_shape_fn((units.len(), n), |(unit, direction)| {
                units[unit].iter().map(|chain| chain.sums[offset + direction]).sum::<f64>()
                    / units[unit].len() as f64
            })
        });
        let weights = units.iter().map(|chains| chains[0].weight).collect();
        let stands_for = units.iter().map(|chains| chains[0].stands_for).collect();
        let squares = factor::from_lower(&squares, side);
        Ok(Self { curvature, squares, halves, weights, stands_for })
    }

    /// The sum over units of the outer product of their mean scores, each times its weight.
    fn products(&self) -> Array2<f64> {
        let weighted = &self.halves[1] * &(&self.weights * &self.stands_for).insert_axis(Axis(1));
        let product = self.halves[0].t().dot(&weighted);
        (&product + &product.t()) / 2.0
    }
}

/// The inverse information of the coordinates, and `B`.
fn louis<M: Model>(
    model: &M,
    moments: &Moments,
    prior: &Array2<f64>,
) -> Option<(Array2<f64>, Array2<f64>)> {
    let directions = model.directions();
    let map = Array2::from_shape_fn((prior.nrows(), directions.len()), |(parameter, direction)| {
        f64::from(directions[direction].parameter == parameter)
    });
    let complete = moments.curvature.as_ref()? + factor::sandwich(&map.t().to_owned(), prior);
    let inverse = factor::inverse(&positive_definite(&complete, 1e-8)?)?;
    // In coordinates whitened by V, the information is a share between 0 and 1.
    let root = factor::cholesky(&factor::sandwich(&map, &inverse))?;
    let mix = inverse.dot(&map.t()).dot(&factor::inverse(&root.dot(&root.t()))?);
    let variance = &moments.squares - moments.products();
    let missing = factor::sandwich(&root.t().dot(&mix.t()), &variance);
    let prior = factor::map_eigenvalues(&factor::sandwich(&root.t().to_owned(), prior), |share| {
        share.max(0.0)
    })?;
    // Noise can leave the data with a negative share where they say next to nothing. Its size is
    // then what the draws can measure: a smaller one would leak into well-determined parameters.
    let data = Array2::<f64>::eye(root.nrows()) - missing - &prior;
    let observed = factor::map_eigenvalues(&data, |share| share.abs().max(LEAST_SHARE))? + prior;
    Some((factor::sandwich(&root, &factor::inverse(&observed)?), mix))
}

/// `covariance · spread · covariance`, where the model itself would have the spread `expected`.
fn sandwich(
    covariance: &Array2<f64>,
    spread: &Array2<f64>,
    expected: &Array2<f64>,
    least: f64,
) -> Option<Array2<f64>> {
    let root = factor::cholesky(expected)?;
    let ratios = factor::sandwich(&root.t().dot(&factor::inverse(expected)?), spread);
    let ratios = factor::map_eigenvalues(&ratios, |ratio| ratio.max(least))?;
    Some(factor::sandwich(&covariance.dot(&root), &ratios))
}
