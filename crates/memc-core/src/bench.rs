//! The sum over regimes on its own, for the benchmarks.

use farm_numerics::{LANES, Lanes, Stream};

use crate::Error;
use crate::regimes::{Buffers, RegimeSum, plain};
use crate::tree::{CropSet, Tree};

/// Eight farm-years, with the crops in nests of three.
pub struct RegimeBench {
    tree: Tree,
    regimes: Vec<CropSet>,
    plan: RegimeSum,
    buffers: Buffers,
    returns: Vec<f64>,
    flexibility: Vec<f64>,
    lanes: Vec<Lanes>,
    costs: Vec<f64>,
}

impl RegimeBench {
    /// Every set of `crops` crops that has the first `always` of them.
    pub fn new(crops: usize, always: usize) -> Result<Self, Error> {
        let names: Vec<String> = (0..crops).map(|crop| crop.to_string()).collect();
        let nests: Vec<(String, Vec<String>)> = names
            .chunks(3)
            .map(|members| (format!("nest {}", members[0]), members.to_vec()))
            .collect();
        let tree = Tree::new(&names, &[], &nests)?;
        let regimes: Vec<CropSet> = (1..1 << crops)
            .filter(|regime: &CropSet| regime.trailing_ones() as usize >= always)
            .collect();
        let plan = RegimeSum::new(&tree, &regimes);
        let mut stream = Stream::new(1, "bench", "", 0);
        let (returns, crop_costs) =
            (stream.normals(LANES * crops).to_vec(), stream.normals(crops).to_vec());
        let costs = plain::regime_costs(&regimes, &crop_costs);
        let lanes =
            (0..crops).map(|crop| Lanes::from_fn(|lane| returns[lane * crops + crop])).collect();
        let flexibility = (1..=tree.nests.len()).map(|nest| nest as f64).collect();
        Ok(Self {
            buffers: plan.buffers(),
            tree,
            regimes,
            plan,
            returns,
            flexibility,
            lanes,
            costs,
        })
    }

    /// The first regime's probability, summed over the farm-years, by the vector kernel.
    pub fn vector(&mut self) -> f64 {
        self.buffers.load(&self.lanes);
        self.plan.evaluate::<false>(&self.flexibility, 2.0, &self.costs, &mut self.buffers);
        self.buffers.probabilities[0].sum()
    }

    /// The same, by the plain equations.
    pub fn plain(&self) -> f64 {
        let first = |returns: &[f64]| {
            plain::probabilities(
                &self.tree,
                &self.regimes,
                returns,
                &self.flexibility,
                &self.costs,
                2.0,
            )[0]
        };
        self.returns.chunks(self.tree.crops).map(first).sum()
    }
}
