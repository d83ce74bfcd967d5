//! Averages over each farm's latent values, given its data.
//!
//! At a single calibrated point the response through the choice of regime is biased, so every
//! result is an average over draws. The same average at estimates drawn from their sampling
//! distribution gives its standard error.

use farm_numerics::dense::add_scaled;
use farm_numerics::{Lanes, mean};
use saem::{Estimate, Observer, Range, Uncertainty, UnitChain};

use crate::Error;
use crate::data::problem::Problem;
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, Workspace};

const BURN_IN: usize = 60;
/// Sweeps for a farm to settle after it has followed the estimates to a drawn value.
const SETTLING: usize = 3;
/// Each time that a sample has this many more farms, one more sweep lies between its counted draws.
const THINNED_FROM: usize = 4000;

/// A sum over farms, to be averaged over draws.
pub(crate) trait Measure: Sync {
    type Buffers;

    fn buffers(&self) -> Self::Buffers;

    /// How many numbers are summed over farms.
    fn total_count(&self) -> usize;

    /// How many numbers are kept for one farm, or `None` to skip it.
    fn farm_count(&self, farm: usize) -> Option<usize>;

    /// Adds one draw: the farm's returns, and the natural values that the workspace has loaded.
    fn add(
        &self,
        farm: usize,
        returns: &[Lanes],
        work: &mut Workspace,
        buffers: &mut Self::Buffers,
        totals: &mut [f64],
        of_farm: &mut [f64],
    );

    /// How many of the first totals need standard errors.
    fn uncertain_count(&self) -> usize {
        self.total_count()
    }
}

#[derive(Default)]
pub(crate) struct Averages {
    pub totals: Vec<f64>,
    /// The totals that need standard errors, at each drawn estimate.
    pub drawn: Vec<Vec<f64>>,
    /// The totals at each estimate of a bootstrap.
    pub resampled: Vec<Vec<f64>>,
    pub by_farm: Vec<Vec<f64>>,
    /// See [`Estimator::freedom`].
    pub freedom: Option<f64>,
}

/// A value with its interval, from Student's t if the degrees of `freedom` are limited.
pub(crate) fn estimate(
    value: f64,
    std_error: Option<f64>,
    range: Range,
    freedom: Option<f64>,
) -> Estimate {
    match freedom {
        Some(freedom) => Estimate::with_freedom(value, std_error, range, freedom),
        None => Estimate::new(value, std_error, range),
    }
}

/// The root mean square of a result's changes under the `drawn` estimates, or its standard deviation over a
/// bootstrap if that is larger.
pub(crate) fn std_error(value: f64, drawn: &[f64], resampled: &[f64]) -> Option<f64> {
    let spread = |all: &[f64], centre: f64, freedom: usize| {
        (all.iter().map(|other| (other - centre).powi(2)).sum::<f64>() / freedom as f64).sqrt()
    };
    let centre = mean(resampled.iter().copied()).filter(|_| resampled.len() >= 10);
    let of_bootstrap =
        centre.map_or(f64::NAN, |centre| spread(resampled, centre, resampled.len() - 1));
    Some(spread(drawn, value, drawn.len()).max(of_bootstrap)).filter(|error| error.is_finite())
}

impl Averages {
    /// A function of the totals, with its standard error and its interval.
    pub fn estimate(&self, result: impl Fn(&[f64]) -> f64) -> Estimate {
        let [drawn, resampled] = [&self.drawn, &self.resampled]
            .map(|all| all.iter().map(|totals| result(totals)).collect::<Vec<f64>>());
        let value = result(&self.totals);
        estimate(value, std_error(value, &drawn, &resampled), Range::Any, self.freedom)
    }
}

/// The number of drawn estimates. Few farms are cheap, and their own noise does not average out, so they get more.
fn draw_count(problem: &Problem) -> usize {
    (4000 / problem.farms.len()).clamp(48, 200)
}

/// The sweeps from one counted draw at the estimate to the next. Successive draws are much alike, and
/// putting one through a policy costs far more than a sweep, so a very large sample skips some.
pub(crate) fn spacing(problem: &Problem) -> usize {
    (problem.farms.len() / THINNED_FROM + 1).min(4)
}

/// The number of a farm's draws that count at the estimate.
fn counted_draws(problem: &Problem) -> usize {
    2 * draw_count(problem) / spacing(problem)
}

/// Shows `visit` each draw of a farm: its version, its weight within that version, its returns, and a workspace that
/// has its natural values. Version 0 is at the estimate, and each later one at a drawn estimate.
pub(crate) fn visit_draws(
    problem: &Problem,
    chain: &mut UnitChain<'_, Estimator<'_>>,
    mut visit: impl FnMut(usize, f64, &[Lanes], &mut Workspace),
) {
    let (farm, weight) = (&problem.farms[chain.unit()], (counted_draws(problem) as f64).recip());
    for draw in 0..2 * draw_count(problem) {
        let (at, latent, work) = chain.advance(1);
        if (draw + 1) % spacing(problem) == 0 {
            work.load(problem, at, farm, latent);
            visit(0, weight, &latent.returns, work);
        }
        if draw % 2 == 1
            && let Some((to, moved, work)) = chain.at_drawn(draw / 2, SETTLING)
        {
            work.load(problem, to, farm, moved);
            visit(1 + draw / 2, 1.0, &moved.returns, work);
        }
    }
}

/// An estimate, with what is known of its error.
pub(crate) struct Posterior<'a> {
    pub estimator: &'a Estimator<'a>,
    pub at: &'a Parameters,
    pub uncertainty: Option<&'a Uncertainty>,
    /// The estimates of a bootstrap.
    pub resamples: &'a [Parameters],
    pub seed: u64,
}

impl<'a> Posterior<'a> {
    /// The farms' chains at one estimate, and at estimates drawn around it if there is an `uncertainty`.
    pub fn chains<'b>(
        &'b self,
        at: &'b Parameters,
        uncertainty: Option<&Uncertainty>,
    ) -> saem::Posterior<'b, Estimator<'a>> {
        saem::Posterior::new(self.estimator, at, BURN_IN, self.seed)
            .with_uncertainty(uncertainty, draw_count(self.estimator.problem))
    }

    pub fn average<M: Measure>(
        &self,
        measure: &M,
        observer: &mut Observer<'_>,
    ) -> Result<Averages, Error> {
        let mut averages = self.average_at(self.at, self.uncertainty, measure, observer)?;
        for at in self.resamples {
            averages.resampled.push(self.average_at(at, None, measure, observer)?.totals);
        }
        Ok(averages)
    }

    /// The averages at one estimate, and at estimates drawn around it if there is an `uncertainty`.
    pub fn average_at<M: Measure>(
        &self,
        at: &Parameters,
        uncertainty: Option<&Uncertainty>,
        measure: &M,
        observer: &mut Observer<'_>,
    ) -> Result<Averages, Error> {
        let (problem, size, part) =
            (self.estimator.problem, measure.total_count(), measure.uncertain_count());
        let chains = self.chains(at, uncertainty);
        let length = size + part * chains.drawn_count();
        let one_farm = |chain: &mut UnitChain<'_, Estimator<'_>>, buffers: &mut M::Buffers| {
            let (unit, mut totals) = (chain.unit(), vec![0.0; length]);
            let mut of_farm = vec![0.0; measure.farm_count(unit).unwrap_or_default()];
            let mut unused = of_farm.clone();
            visit_draws(problem, chain, |version, _, returns, work| match version.checked_sub(1) {
                None => {
                    measure.add(unit, returns, work, buffers, &mut totals[..size], &mut of_farm)
                }
                Some(drawn) => measure.add(
                    unit,
                    returns,
                    work,
                    buffers,
                    &mut totals[size + part * drawn..][..part],
                    &mut unused,
                ),
            });
            totals[..size]
                .iter_mut()
                .chain(&mut of_farm)
                .for_each(|sum| *sum /= counted_draws(problem) as f64);
            (totals, of_farm)
        };
        let taken: Vec<usize> =
            (0..problem.farms.len()).filter(|&farm| measure.farm_count(farm).is_some()).collect();
        let (mut totals, mut by_farm) = (vec![0.0; length], vec![Vec::new(); problem.farms.len()]);
        let take = |farm: usize, (sums, of_farm): (Vec<f64>, Vec<f64>)| {
            add_scaled(&mut totals, 1.0, &sums);
            by_farm[farm] = of_farm;
        };
        chains.for_each(&taken, || measure.buffers(), one_farm, take, observer)?;
        let drawn = totals.split_off(size).chunks(part.max(1)).map(<[f64]>::to_vec).collect();
        let freedom = uncertainty.and_then(|uncertainty| self.estimator.freedom(uncertainty));
        Ok(Averages { totals, drawn, resampled: Vec::new(), by_farm, freedom })
    }
}
