//! The units' chains, cut into blocks that do not depend on the number of threads.
//!
//! Each block adds its units in the order of their identifiers, and the blocks are added in
//! order too. That is why a run gives the same bits on any number of threads.

use farm_numerics::Stream;
use farm_numerics::dense::add_scaled;
use rayon::prelude::*;

use crate::{Draw, Error, Model, Settings};

/// Small enough to balance the threads, and large enough that adding the blocks costs little.
const BLOCK_SIZE: usize = 8;
const MAX_BLOCKS: usize = 128;

/// The places of `names`, in the order of the names.
pub(crate) fn sorted(names: &[String]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&unit| &names[unit]);
    order
}

/// A model's units, checked.
#[derive(Clone)]
pub(crate) struct Units {
    pub order: Vec<usize>,
    /// Each unit's weight. They add up to Kish's effective number of units, which is what a prior
    /// must be weighed against.
    pub weights: Vec<f64>,
}

impl Units {
    pub fn of<M: Model>(model: &M) -> Result<Self, Error> {
        Self::new(model.units(), model.weights())
    }

    pub fn new(names: &[String], weights: Option<&[f64]>) -> Result<Self, Error> {
        let order = sorted(names);
        if let Some(pair) = order.windows(2).find(|pair| names[pair[0]] == names[pair[1]]) {
            return Err(Error::RepeatedUnit(names[pair[0]].clone()));
        }
        let weights = weights.map_or_else(|| vec![1.0; names.len()], <[f64]>::to_vec);
        if weights.len() != names.len() {
            return Err(Error::Setting { name: "weights", requirement: "one for each unit" });
        }
        if let Some(&unit) = order.iter().find(|&&unit| !(0.0..1e100).contains(&weights[unit])) {
            let (name, weight) = (&names[unit], weights[unit]);
            return Err(Error::Model(format!(
                "the weight of `{name}` is {weight}, and must be finite and at least 0"
            )));
        }
        Self { order, weights }.rescaled()
    }

    /// The units of positive weight, in order.
    pub fn present(&self) -> Vec<usize> {
        self.order.iter().copied().filter(|&unit| self.weights[unit] > 0.0).collect()
    }

    pub fn rescaled(mut self) -> Result<Self, Error> {
        // Relative to the largest first, so that equal weights become exactly 1.
        let largest = self.weights.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return Err(Error::NoUnits);
        }
        let sum = |power: i32| -> f64 {
            self.order.iter().map(|&unit| (self.weights[unit] / largest).powi(power)).sum()
        };
        let factor = sum(1) / sum(2);
        self.weights.iter_mut().for_each(|weight| *weight = *weight / largest * factor);
        Ok(self)
    }
}

pub(crate) struct Chain<M: Model> {
    pub unit: usize,
    pub weight: f64,
    pub latent: M::Latent,
    pub stream: Stream,
    /// Sums that belong to this chain alone.
    pub sums: Vec<f64>,
    /// How many chains it stands for in a [thinned](Chains::thin) sample: 0 if it is left out.
    pub stands_for: f64,
}

struct Block<M: Model> {
    chains: Vec<Chain<M>>,
    work: M::Workspace,
    sums: Vec<f64>,
    /// One chain's sums, before they are weighted.
    unweighted: Vec<f64>,
}

pub(crate) struct Chains<M: Model> {
    blocks: Vec<Block<M>>,
    per_unit: usize,
}

impl<M: Model> Chains<M> {
    /// A unit of weight zero gets no chain.
    pub fn start(
        model: &M,
        at: &M::Parameters,
        units: &Units,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let names = model.units();
        // Where a few units hold most of the weight, their noise does not average out.
        let effective: f64 = units.order.iter().map(|&unit| units.weights[unit]).sum();
        let effective = (effective.round() as usize).max(names.len().div_ceil(10));
        let per_unit = settings.chains.unwrap_or(model.effort().draws.div_ceil(effective).max(1));
        let size = BLOCK_SIZE.max((names.len() * per_unit).div_ceil(MAX_BLOCKS));
        let slots: Vec<(usize, u64)> = units
            .present()
            .into_iter()
            .flat_map(|unit| (0..per_unit as u64).map(move |chain| (unit, chain)))
            .collect();
        let mut blocks = Vec::new();
        for slots in slots.chunks(size) {
            let mut work = model.workspace();
            let mut chains = Vec::new();
            for &(unit, chain) in slots {
                let latent = model
                    .start(at, unit, &mut work)
                    .ok_or_else(|| Error::Start(names[unit].clone()))?;
                let stream = Stream::new(settings.seed, "saem", &names[unit], chain);
                let weight = units.weights[unit];
                chains.push(Chain {
                    unit,
                    weight,
                    latent,
                    stream,
                    sums: Vec::new(),
                    stands_for: 1.0,
                });
            }
            blocks.push(Block { chains, work, sums: Vec::new(), unweighted: Vec::new() });
        }
        Ok(Self { blocks, per_unit })
    }

    pub fn per_unit(&self) -> usize {
        self.per_unit
    }

    /// Every chain, with those of one unit next to each other.
    pub fn iter(&self) -> impl Iterator<Item = &Chain<M>> {
        self.blocks.iter().flat_map(|block| &block.chains)
    }

    /// Every chain's present state.
    pub fn draws(&self) -> Vec<Draw<'_, M::Latent>> {
        let draws = self.iter().map(|chain| Draw {
            unit: chain.unit,
            weight: chain.weight / self.per_unit as f64,
            latent: &chain.latent,
        });
        draws.collect()
    }

    /// The same for the [thinned](Self::thin) sample, with weights that make up for the rest.
    pub fn thinned_draws(&self) -> Vec<Draw<'_, M::Latent>> {
        let kept = self.draws().into_iter().zip(self.iter());
        kept.filter(|(_, chain)| chain.stands_for > 0.0)
            .map(|(draw, chain)| Draw { weight: draw.weight * chain.stands_for, ..draw })
            .collect()
    }

    /// Visits the chains in parallel. Returns what they added to `count` sums, averaged over each
    /// unit's chains and summed over units with their weights.
    pub fn sum(
        &mut self,
        count: usize,
        visit: impl Fn(&mut Chain<M>, &mut M::Workspace, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        self.blocks.par_iter_mut().with_max_len(1).for_each(|block| {
            block.sums.clear();
            block.sums.resize(count, 0.0);
            for chain in &mut block.chains {
                if chain.weight == 1.0 {
                    visit(chain, &mut block.work, &mut block.sums);
                } else {
                    block.unweighted.clear();
                    block.unweighted.resize(count, 0.0);
                    visit(chain, &mut block.work, &mut block.unweighted);
                    add_scaled(&mut block.sums, chain.weight, &block.unweighted);
                }
            }
        });
        let mut total = vec![0.0; count];
        for block in &self.blocks {
            add_scaled(&mut total, 1.0 / self.per_unit as f64, &block.sums);
        }
        total
    }
}
