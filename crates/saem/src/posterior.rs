//! Draws of each unit's latent values given its data, once the parameters are estimated.

use farm_numerics::Stream;
use rayon::prelude::*;

use crate::{Error, Model, Observer, Stage, Sweep, Uncertainty};

/// Units between two reports of progress. It also bounds the memory.
const BATCH: usize = 256;

/// The units' distributions at an estimate, and at estimates drawn around it.
pub struct Posterior<'a, M: Model> {
    model: &'a M,
    at: &'a M::Parameters,
    /// Each drawn estimate, and the move that leads to it.
    drawn: Vec<(M::Parameters, Vec<f64>)>,
    burn_in: usize,
    seed: u64,
}

impl<'a, M: Model> Posterior<'a, M> {
    /// The distributions at `at`. Each unit's chain first takes `burn_in` sweeps.
    pub fn new(model: &'a M, at: &'a M::Parameters, burn_in: usize, seed: u64) -> Self {
        Self { model, at, drawn: Vec::new(), burn_in, seed }
    }

    /// Adds up to `count` estimates drawn from their sampling distribution, if there is one.
    /// A draw that is not valid is left out.
    #[must_use]
    pub fn with_uncertainty(mut self, uncertainty: Option<&Uncertainty>, count: usize) -> Self {
        let mut stream = Stream::new(self.seed, "estimates", "", 0);
        let errors =
            uncertainty.map(|uncertainty| uncertainty.draws(self.model, count, &mut stream));
        let displace = |amounts: Vec<f64>| Some((self.model.displace(self.at, &amounts)?, amounts));
        self.drawn = errors.into_iter().flatten().filter_map(displace).collect();
        self
    }

    /// The number of drawn estimates.
    pub fn drawn_count(&self) -> usize {
        self.drawn.len()
    }

    /// Runs `work` on the chain of each of `units` in parallel, with `buffers` of the caller's, and
    /// hands the results to `take` in the order of `units`.
    ///
    /// # Errors
    /// If a unit's density is not finite at the estimate, or the observer cancels.
    ///
    /// # Panics
    /// If one of `units` is not a place among the model's.
    pub fn for_each<B, T: Send>(
        &self,
        units: &[usize],
        buffers: impl Fn() -> B + Sync,
        work: impl Fn(&mut UnitChain<'_, M>, &mut B) -> T + Sync,
        mut take: impl FnMut(usize, T),
        observer: &mut Observer<'_>,
    ) -> Result<(), Error> {
        Stage::Predicting.report(0, units.len(), observer)?;
        for (number, batch) in units.chunks(BATCH).enumerate() {
            let results: Vec<Result<T, Error>> = batch
                .par_iter()
                .with_max_len(4)
                .map_init(
                    || (self.model.workspace(), buffers()),
                    |(space, buffers), &unit| Ok(work(&mut self.start(unit, space)?, buffers)),
                )
                .collect();
            for (&unit, result) in batch.iter().zip(results) {
                take(unit, result?);
            }
            Stage::Predicting.report(number * BATCH + batch.len(), units.len(), observer)?;
        }
        Ok(())
    }

    fn start<'b>(
        &'b self,
        unit: usize,
        work: &'b mut M::Workspace,
    ) -> Result<UnitChain<'b, M>, Error> {
        let name = &self.model.units()[unit];
        let mut latent =
            self.model.start(self.at, unit, work).ok_or_else(|| Error::Start(name.clone()))?;
        let mut streams = [0, 1].map(|side| Stream::new(self.seed, "posterior", name, side));
        let sweep = &mut Sweep::new(&mut streams[0], true);
        (0..self.burn_in).for_each(|_| self.model.sample(self.at, unit, &mut latent, sweep, work));
        Ok(UnitChain { posterior: self, unit, moved: latent.clone(), latent, streams, work })
    }
}

/// One unit's chain, past its burn-in.
pub struct UnitChain<'a, M: Model> {
    posterior: &'a Posterior<'a, M>,
    unit: usize,
    latent: M::Latent,
    moved: M::Latent,
    streams: [Stream; 2],
    work: &'a mut M::Workspace,
}

/// A draw of a unit's latent values, the parameters it is drawn at, and the model's buffers.
pub type UnitDraw<'a, M> =
    (&'a <M as Model>::Parameters, &'a <M as Model>::Latent, &'a mut <M as Model>::Workspace);

impl<M: Model> UnitChain<'_, M> {
    /// The unit.
    pub fn unit(&self) -> usize {
        self.unit
    }

    /// The draw after `sweeps` more sweeps at the estimate.
    pub fn advance(&mut self, sweeps: usize) -> UnitDraw<'_, M> {
        let (model, at) = (self.posterior.model, self.posterior.at);
        let sweep = &mut Sweep::new(&mut self.streams[0], false);
        (0..sweeps).for_each(|_| model.sample(at, self.unit, &mut self.latent, sweep, self.work));
        (at, &self.latent, self.work)
    }

    /// A copy of the present draw, carried to the drawn estimate `index` and settled there for
    /// `sweeps`. The chain itself stays as it is. `None` if there is no such estimate.
    pub fn at_drawn(&mut self, index: usize, sweeps: usize) -> Option<UnitDraw<'_, M>> {
        let (model, (to, amounts)) = (self.posterior.model, self.posterior.drawn.get(index)?);
        self.moved.clone_from(&self.latent);
        model.carry(self.posterior.at, to, amounts, self.unit, &mut self.moved, self.work);
        let sweep = &mut Sweep::new(&mut self.streams[1], false);
        (0..sweeps).for_each(|_| model.sample(to, self.unit, &mut self.moved, sweep, self.work));
        Some((to, &self.moved, self.work))
    }
}
