//! The probability of a farm's observed regimes.
//!
//! Returns are scaled so that the observed regime's profit is zero, so
//! `ln P = −σ d(observed) − ln Σ_r exp(σ (Π(r) − d(r)))`.

use farm_numerics::{LANES, Lanes, vectorised};

use crate::data::problem::{Farm, Problem};
use crate::regimes::{Buffers, logit};
use crate::tree::holds;

pub(crate) struct Choice {
    /// One set of buffers for each eight years.
    pub batches: Vec<Buffers>,
    crop_costs: Vec<f64>,
    /// Each regime's fixed cost.
    pub costs: Vec<f64>,
    /// Each year's log probability, from the last evaluation.
    pub yearly: Vec<f64>,
    /// For each batch, the chance of the regimes with and without one crop.
    masses: Vec<[Lanes; 2]>,
    spare: Vec<Lanes>,
}

/// `σ` and the flexibilities among a farm's natural parameters.
#[inline(always)]
pub(crate) fn scales<'a>(problem: &Problem, natural: &'a [f64]) -> (f64, &'a [f64]) {
    (
        problem.layout.scale.map_or(1.0, |index| natural[index]),
        &natural[problem.layout.flexibilities.clone()],
    )
}

impl Choice {
    pub fn new(problem: &Problem, years: usize) -> Self {
        let batches = years.div_ceil(LANES);
        Self {
            batches: (0..batches).map(|_| problem.regime_sum.buffers()).collect(),
            crop_costs: vec![0.0; problem.tree.crops],
            costs: vec![0.0; problem.regimes.len()],
            yearly: vec![0.0; years],
            masses: vec![[Lanes::ZERO; 2]; batches],
            spare: vec![Lanes::ZERO; problem.regimes.len()],
        }
    }

    pub fn set_costs(&mut self, problem: &Problem, natural: &[f64]) {
        for index in problem.layout.fixed_costs.clone() {
            self.crop_costs[problem.layout.entries[index].crop] = natural[index];
        }
        problem.regime_sum.regime_costs(&self.crop_costs, &mut self.costs);
    }

    /// The log probability of all the farm's regimes at these returns.
    pub fn evaluate(
        &mut self,
        problem: &Problem,
        farm: &Farm,
        returns: &[f64],
        natural: &[f64],
    ) -> f64 {
        let (crops, (scale, flexibility)) = (problem.tree.crops, scales(problem, natural));
        let years = farm.years.len();
        for (batch, rows) in returns[..years * crops].chunks(LANES * crops).enumerate() {
            self.batches[batch].load(rows, crops);
            let normaliser = problem.regime_sum.evaluate(
                flexibility,
                scale,
                &self.costs,
                &mut self.batches[batch],
            );
            for year in batch * LANES..years.min((batch + 1) * LANES) {
                self.yearly[year] =
                    -scale * self.costs[farm.years[year].regime] - normaliser[year % LANES];
            }
        }
        self.yearly[..years].iter().sum()
    }

    /// As [`evaluate`](Self::evaluate), and then finds the expected shares.
    pub fn evaluate_shares(
        &mut self,
        problem: &Problem,
        farm: &Farm,
        returns: &[f64],
        natural: &[f64],
    ) {
        self.evaluate(problem, farm, returns, natural);
        for buffers in &mut self.batches[..farm.years.len().div_ceil(LANES)] {
            problem.regime_sum.shares(scales(problem, natural).1, buffers);
        }
    }

    /// The log probability at another `σ`, with the profits of the last evaluation.
    pub fn at_scale(&mut self, problem: &Problem, farm: &Farm, scale: f64) -> f64 {
        let mut sum = 0.0;
        for (years, buffers) in farm.years.chunks(LANES).zip(&self.batches) {
            let normaliser = vectorised(
                #[inline(always)]
                || logit(problem.regime_sum.profits(buffers), scale, &self.costs, &mut self.spare),
            );
            sum -= normaliser.sum_first(years.len())
                + scale * years.iter().map(|year| self.costs[year.regime]).sum::<f64>();
        }
        sum
    }

    /// Splits the present probabilities by whether a regime has `crop`.
    pub fn split_by(&mut self, problem: &Problem, farm: &Farm, crop: usize) {
        vectorised(
            #[inline(always)]
            || {
                for (mass, buffers) in
                    self.masses.iter_mut().zip(&self.batches[..farm.years.len().div_ceil(LANES)])
                {
                    *mass = [Lanes::ZERO; 2];
                    for (&regime, &probability) in
                        problem.regimes.iter().zip(&buffers.probabilities)
                    {
                        mass[usize::from(holds(regime, crop))] += probability;
                    }
                }
            },
        );
    }

    /// The log probability's gain if `σ c` of the crop of the last split rises by `rise`.
    pub fn gain_from_cost(&self, problem: &Problem, farm: &Farm, crop: usize, rise: f64) -> f64 {
        let factor = (-rise).exp();
        let mut gain = 0.0;
        for (years, &[without, with]) in farm.years.chunks(LANES).zip(&self.masses) {
            let grown =
                years.iter().filter(|year| holds(problem.regimes[year.regime], crop)).count();
            gain -= rise * grown as f64
                + vectorised(
                    #[inline(always)]
                    || (without + with * factor).ln(),
                )
                .sum_first(years.len());
        }
        gain
    }

    /// Brings the probabilities up to date with that rise.
    pub fn raise_cost(&mut self, problem: &Problem, farm: &Farm, crop: usize, rise: f64) {
        let factor = (-rise).exp();
        vectorised(
            #[inline(always)]
            || {
                for (buffers, &[without, with]) in
                    self.batches[..farm.years.len().div_ceil(LANES)].iter_mut().zip(&self.masses)
                {
                    let rescale = Lanes::splat(1.0) / (without + with * factor);
                    let factors = [rescale, rescale * factor];
                    for (&regime, probability) in
                        problem.regimes.iter().zip(&mut buffers.probabilities)
                    {
                        *probability = *probability * factors[usize::from(holds(regime, crop))];
                    }
                }
            },
        );
    }

    /// The chance of growing `crop` in a year, after [`split_by`](Self::split_by).
    #[inline]
    pub fn chance(&self, year: usize) -> f64 {
        self.masses[year / LANES][1][year % LANES]
    }

    /// `E[s]` of a crop in a year, after [`evaluate_shares`](Self::evaluate_shares).
    #[inline]
    pub fn share(&self, year: usize, crop: usize) -> f64 {
        self.batches[year / LANES].share(crop)[year % LANES]
    }
}
