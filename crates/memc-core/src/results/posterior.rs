//! Averages over each farm's latent values, given its data.
//!
//! At a single calibrated point the response through the choice of regime is biased, so every
//! result is an average over draws. The same average at estimates drawn from their sampling
//! distribution gives its standard error.

use farm_numerics::Stream;
use farm_numerics::dense::add_scaled;
use rayon::prelude::*;
use saem::{Model as _, Observer, Stage, Sweep, Uncertainty};

use crate::Error;
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, Latent, Workspace};

const BURN_IN: usize = 80;
/// Sweeps for a farm to settle after it has followed the estimates to a drawn value.
const SETTLING: usize = 3;
/// Farms between two reports of progress. It also bounds the memory.
const BATCH: usize = 256;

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
    at: &'a Parameters,
    drawn: Vec<Parameters>,
    draws: usize,
    seed: u64,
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
        let mut stream = Stream::new(seed, "estimates", "", 0);
        let drawn = (0..count)
            .filter_map(|_| estimator.displace(at, &uncertainty?.draw(estimator, &mut stream)))
            .collect();
        Self { estimator, at, drawn, draws: 2 * count, seed }
    }

    pub fn average<M: Measure>(
        &self,
        measure: &M,
        observer: &mut Observer<'_>,
    ) -> Result<Averages, Error> {
        let (farms, size) = (self.estimator.problem.farms.len(), measure.total_count());
        let mut sums = vec![0.0; size * (1 + self.drawn.len())];
        let mut own = Vec::new();
        for first in (0..farms).step_by(BATCH) {
            let batch: Vec<(Vec<f64>, Vec<f64>)> = (first..farms.min(first + BATCH))
                .into_par_iter()
                .with_max_len(4)
                .map_init(
                    || (self.estimator.workspace(), measure.buffers()),
                    |(work, buffers), farm| self.one_farm(measure, farm, work, buffers),
                )
                .collect::<Result<_, Error>>()?;
            for (totals, farm_own) in batch {
                add_scaled(&mut sums, 1.0, &totals);
                own.push(farm_own);
            }
            Stage::Predicting.report(own.len(), farms, observer)?;
        }
        let mut parts = sums.chunks(size).map(<[f64]>::to_vec);
        Ok(Averages { totals: parts.next().unwrap_or_default(), drawn: parts.collect(), own })
    }

    fn one_farm<M: Measure>(
        &self,
        measure: &M,
        farm: usize,
        work: &mut Workspace,
        buffers: &mut M::Buffers,
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let Some(own_count) = measure.own_count(farm) else { return Ok(Default::default()) };
        let (estimator, size) = (self.estimator, measure.total_count());
        let name = &estimator.problem.names[farm];
        let mut latent =
            estimator.start(self.at, farm, work).ok_or_else(|| saem::Error::Start(name.clone()))?;
        let [mut stream, mut side_stream] =
            [0, 1].map(|side| Stream::new(self.seed, "posterior", name, side));
        for _ in 0..BURN_IN {
            estimator.sample(self.at, farm, &mut latent, &mut Sweep::new(&mut stream, true), work);
        }
        let mut totals = vec![0.0; size * (1 + self.drawn.len())];
        let (mut own, mut unused, mut moved) =
            (vec![0.0; own_count], vec![0.0; own_count], latent.clone());
        for draw in 0..self.draws {
            estimator.sample(self.at, farm, &mut latent, &mut Sweep::new(&mut stream, false), work);
            estimator.load(self.at, &latent, work);
            measure.add(farm, &latent, work, buffers, &mut totals[..size], &mut own);
            if let Some(to) = self.drawn.get(draw / 2).filter(|_| draw % 2 == 1) {
                moved.clone_from(&latent);
                estimator.carry(self.at, to, &[], farm, &mut moved, work);
                for _ in 0..SETTLING {
                    estimator.sample(
                        to,
                        farm,
                        &mut moved,
                        &mut Sweep::new(&mut side_stream, false),
                        work,
                    );
                }
                estimator.load(to, &moved, work);
                measure.add(
                    farm,
                    &moved,
                    work,
                    buffers,
                    &mut totals[size * (1 + draw / 2)..][..size],
                    &mut unused,
                );
            }
        }
        totals[..size].iter_mut().chain(&mut own).for_each(|sum| *sum /= self.draws as f64);
        Ok((totals, own))
    }
}
