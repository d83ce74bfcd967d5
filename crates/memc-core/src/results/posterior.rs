//! Averages over each farm's latent values, given its data.
//!
//! At a single calibrated point the response through the choice of regime is biased, so every
//! result is an average over draws. The same average at estimates drawn from their sampling
//! distribution gives its standard error.

use farm_numerics::dense::add_scaled;
use saem::{Observer, Uncertainty, UnitChain};

use crate::Error;
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, Latent, Workspace};

const BURN_IN: usize = 80;
/// Sweeps for a farm to settle after it has followed the estimates to a drawn value.
const SETTLING: usize = 3;

/// A sum over farms, to be averaged over draws.
pub(crate) trait Measure: Sync {
    type Buffers;

    fn buffers(&self) -> Self::Buffers;

    /// How many numbers are summed over farms.
    fn total_count(&self) -> usize;

    /// How many numbers are kept for one farm, or `None` to skip it.
    fn own_count(&self, farm: usize) -> Option<usize>;

    /// Adds one draw. The workspace has the farm loaded.
    fn add(
        &self,
        farm: usize,
        latent: &Latent,
        work: &mut Workspace,
        buffers: &mut Self::Buffers,
        totals: &mut [f64],
        own: &mut [f64],
    );
}

pub(crate) struct Averages {
    pub totals: Vec<f64>,
    /// The totals at each drawn estimate.
    pub drawn: Vec<Vec<f64>>,
    pub own: Vec<Vec<f64>>,
}

impl Averages {
    /// The root mean square of a result's changes under the drawn estimates.
    pub fn std_error(&self, result: impl Fn(&[f64]) -> f64) -> Option<f64> {
        let centre = result(&self.totals);
        let squares = crate::data::sample::mean(
            self.drawn.iter().map(|totals| (result(totals) - centre).powi(2)),
        );
        squares.map(f64::sqrt).filter(|error| error.is_finite())
    }
}

pub(crate) struct Posterior<'a> {
    estimator: &'a Estimator<'a>,
    chains: saem::Posterior<'a, Estimator<'a>>,
    draws: usize,
}

impl<'a> Posterior<'a> {
    pub fn new(
        estimator: &'a Estimator<'a>,
        at: &'a Parameters,
        uncertainty: Option<&Uncertainty>,
        seed: u64,
    ) -> Self {
        // Few farms are cheap, and their own noise does not average out: they get more draws.
        let count = (4000 / estimator.problem.farms.len()).clamp(48, 200);
        let chains =
            saem::Posterior::new(estimator, at, BURN_IN, seed).with_uncertainty(uncertainty, count);
        Self { estimator, chains, draws: 2 * count }
    }

    pub fn average<M: Measure>(
        &self,
        measure: &M,
        observer: &mut Observer<'_>,
    ) -> Result<Averages, Error> {
        let (farms, size) = (self.estimator.problem.farms.len(), measure.total_count());
        let taken: Vec<usize> =
            (0..farms).filter(|&farm| measure.own_count(farm).is_some()).collect();
        let mut sums = vec![0.0; size * (1 + self.chains.drawn_count())];
        let mut own = vec![Vec::new(); farms];
        self.chains.for_each(
            &taken,
            || measure.buffers(),
            |chain, buffers| self.one_farm(measure, chain, buffers),
            |farm, (totals, farm_own)| {
                add_scaled(&mut sums, 1.0, &totals);
                own[farm] = farm_own;
            },
            observer,
        )?;
        let mut parts = sums.chunks(size).map(<[f64]>::to_vec);
        Ok(Averages { totals: parts.next().unwrap_or_default(), drawn: parts.collect(), own })
    }

    fn one_farm<M: Measure>(
        &self,
        measure: &M,
        chain: &mut UnitChain<'_, Estimator<'a>>,
        buffers: &mut M::Buffers,
    ) -> (Vec<f64>, Vec<f64>) {
        let (farm, size) = (chain.unit(), measure.total_count());
        let mut totals = vec![0.0; size * (1 + self.chains.drawn_count())];
        let mut own = vec![0.0; measure.own_count(farm).unwrap_or_default()];
        let mut unused = own.clone();
        for draw in 0..self.draws {
            let (at, latent, work) = chain.advance(1);
            self.estimator.load(at, latent, work);
            measure.add(farm, latent, work, buffers, &mut totals[..size], &mut own);
            if draw % 2 == 1
                && let Some((to, moved, work)) = chain.at_drawn(draw / 2, SETTLING)
            {
                self.estimator.load(to, moved, work);
                let totals = &mut totals[size * (1 + draw / 2)..][..size];
                measure.add(farm, moved, work, buffers, totals, &mut unused);
            }
        }
        totals[..size].iter_mut().chain(&mut own).for_each(|sum| *sum /= self.draws as f64);
        (totals, own)
    }
}
