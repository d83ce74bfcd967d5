//! The units' chains, cut into blocks that do not depend on the number of threads.
//!
//! Each block adds its units in the order of their identifiers, and the blocks are added in
//! order too. That is why a run gives the same bits on any number of threads.

use farm_numerics::Stream;
use farm_numerics::dense::add_scaled;
use rayon::prelude::*;

use crate::{Error, Model, Settings};

/// Small enough to balance the threads, and large enough that adding the blocks costs little.
const BLOCK_SIZE: usize = 8;
const MAX_BLOCKS: usize = 128;

pub(crate) struct Chain<M: Model> {
    pub unit: usize,
    pub latent: M::Latent,
    pub stream: Stream,
    /// Sums that belong to this chain alone.
    pub sums: Vec<f64>,
}

struct Block<M: Model> {
    chains: Vec<Chain<M>>,
    work: M::Workspace,
    sums: Vec<f64>,
}

pub(crate) struct Chains<M: Model> {
    blocks: Vec<Block<M>>,
    per_unit: usize,
}

impl<M: Model> Chains<M> {
    pub fn start(model: &M, at: &M::Parameters, settings: &Settings) -> Result<Self, Error> {
        let names = model.units();
        if names.is_empty() {
            return Err(Error::NoUnits);
        }
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_key(|&unit| &names[unit]);
        if let Some(pair) = order.windows(2).find(|pair| names[pair[0]] == names[pair[1]]) {
            return Err(Error::RepeatedUnit(names[pair[0]].clone()));
        }
        let per_unit = settings.chains.unwrap_or(model.draws_wanted().div_ceil(names.len()).max(1));
        let size = BLOCK_SIZE.max((names.len() * per_unit).div_ceil(MAX_BLOCKS));
        let slots: Vec<(usize, u64)> = order
            .iter()
            .flat_map(|&unit| (0..per_unit as u64).map(move |chain| (unit, chain)))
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
                chains.push(Chain { unit, latent, stream, sums: Vec::new() });
            }
            blocks.push(Block { chains, work, sums: Vec::new() });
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

    /// Every chain's unit and present latent values.
    pub fn draws(&self) -> Vec<(usize, &M::Latent)> {
        self.iter().map(|chain| (chain.unit, &chain.latent)).collect()
    }

    /// Visits the chains in parallel. Returns what they added to `count` sums, summed over units
    /// and averaged over each unit's chains.
    pub fn sum(
        &mut self,
        count: usize,
        visit: impl Fn(&mut Chain<M>, &mut M::Workspace, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        self.blocks.par_iter_mut().with_max_len(1).for_each(|block| {
            block.sums.clear();
            block.sums.resize(count, 0.0);
            for chain in &mut block.chains {
                visit(chain, &mut block.work, &mut block.sums);
            }
        });
        let mut total = vec![0.0; count];
        for block in &self.blocks {
            add_scaled(&mut total, 1.0 / self.per_unit as f64, &block.sums);
        }
        total
    }
}
