//! The probability of a farm's observed regimes.
//!
//! Returns are scaled so that the observed regime's profit is zero, so
//! `ln P = −σ d(observed) − ln Σ_r exp(σ (Π(r) − d(r)))`.

use farm_numerics::{LANES, Lanes, padded};

use crate::RegimeRule;
use crate::data::batch::Batch;
use crate::data::problem::{Farm, Problem};
use crate::regimes::{Buffers, logit_over};

/// A regime that is less likely than the observed one by this much, in logarithms, does not show in a sampler's sums.
pub(super) const UNSEEN: f64 = 23.0;

pub(crate) struct Choice {
    /// One set of buffers for each batch.
    pub batches: Vec<Buffers>,
    /// Each regime's fixed cost.
    pub costs: Vec<f64>,
    /// Each year's log probability, from the last evaluation.
    pub yearly: Vec<Lanes>,
    /// For each batch, the chance of the regimes without and with one fixed cost, and one over the sum
    /// of their weights.
    masses: Vec<[Lanes; 3]>,
    spare: Vec<Lanes>,
}

/// `σ` and the flexibilities among a farm's natural parameters. `σ` is 0 if there is no choice.
#[inline(always)]
pub(crate) fn scales<'a>(problem: &Problem, natural: &'a [f64]) -> (f64, &'a [f64]) {
    let layout = &problem.layout;
    (layout.scale.map_or(0.0, |index| natural[index]), &natural[layout.flexibilities.clone()])
}

/// `d(observed)`.
#[inline(always)]
fn observed_cost(problem: &Problem, batch: &Batch, natural: &[f64]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (&borne, &cost) in batch.borne.iter().zip(&natural[problem.layout.fixed_costs.clone()]) {
        sum += borne * cost;
    }
    sum
}

/// The chance of the regimes where `bears` is 0, and of those where it is 1.
#[inline(always)]
pub(crate) fn split(buffers: &Buffers, bears: &[f64]) -> [Lanes; 2] {
    let (mut without, mut with) = (Lanes::ZERO, Lanes::ZERO);
    for &regime in &buffers.live {
        let probability = buffers.probabilities[regime];
        let part = probability * bears[regime];
        without += probability - part;
        with += part;
    }
    [without, with]
}

impl Choice {
    pub fn new(problem: &Problem) -> Self {
        let batches = problem.most_batches();
        Self {
            batches: (0..batches).map(|_| problem.regime_sum.buffers()).collect(),
            costs: padded::zeros(problem.regimes.len()),
            yearly: vec![Lanes::ZERO; batches],
            masses: vec![[Lanes::ZERO; 3]; batches],
            spare: vec![Lanes::ZERO; problem.regimes.len()],
        }
    }

    #[inline(always)]
    pub fn set_costs(&mut self, problem: &Problem, natural: &[f64]) {
        problem.incidence.combine(&natural[problem.layout.fixed_costs.clone()], &mut self.costs);
    }

    /// The log probability of each year's regime in one batch, at these returns. For `ROUGH`, see
    /// [`RegimeSum::evaluate`](crate::regimes::RegimeSum::evaluate).
    #[inline(always)]
    pub fn evaluate_batch<const ROUGH: bool>(
        &mut self,
        problem: &Problem,
        (place, batch): (usize, &Batch),
        returns: &[Lanes],
        natural: &[f64],
    ) -> Lanes {
        let ((scale, flexibility), buffers) = (scales(problem, natural), &mut self.batches[place]);
        buffers.load(returns);
        let normaliser =
            problem.regime_sum.evaluate::<ROUGH>(flexibility, scale, &self.costs, buffers);
        self.yearly[place] = observed_cost(problem, batch, natural) * -scale - normaliser;
        self.yearly[place]
    }

    /// The same, for returns that give the observed shares with a profit of zero. It may pass over the
    /// regimes that are less likely than the observed one by `margin`, in logarithms.
    #[inline(always)]
    pub fn evaluate_batch_near<const ROUGH: bool>(
        &mut self,
        problem: &Problem,
        (place, batch): (usize, &Batch),
        (returns, natural): (&[Lanes], &[f64]),
        margin: f64,
    ) -> Lanes {
        if !problem.regime_sum.has_many() {
            return self.evaluate_batch::<ROUGH>(problem, (place, batch), returns, natural);
        }
        let ((scale, flexibility), buffers) = (scales(problem, natural), &mut self.batches[place]);
        let observed = observed_cost(problem, batch, natural) * -scale;
        buffers.load(returns);
        let terms = (flexibility, scale, &self.costs[..]);
        self.yearly[place] =
            observed - problem.regime_sum.evaluate_near::<ROUGH>(terms, observed - margin, buffers);
        self.yearly[place]
    }

    /// The log probability of all the farm's regimes at these returns. With a `slack`, regimes may be passed
    /// over, and stay unseen until their log odds against the observed one rise by that much.
    #[inline(always)]
    pub fn evaluate<const ROUGH: bool>(
        &mut self,
        problem: &Problem,
        farm: &Farm,
        (returns, natural): (&[Lanes], &[f64]),
        slack: Option<f64>,
    ) -> f64 {
        let mut sum = 0.0;
        for (batch, returns) in
            farm.batches.iter().enumerate().zip(returns.chunks(problem.tree.crops))
        {
            sum += batch.1.total(match slack {
                Some(slack) => self.evaluate_batch_near::<ROUGH>(
                    problem,
                    batch,
                    (returns, natural),
                    UNSEEN + slack,
                ),
                None => self.evaluate_batch::<ROUGH>(problem, batch, returns, natural),
            });
        }
        sum
    }

    /// Finds the probabilities and the expected shares. Without a choice, the observed regime is sure.
    pub fn predict(
        &mut self,
        problem: &Problem,
        farm: &Farm,
        returns: &[Lanes],
        natural: &[f64],
        rule: RegimeRule,
    ) {
        self.evaluate::<false>(problem, farm, (returns, natural), None);
        for (years, buffers) in farm.years.chunks(LANES).zip(&mut self.batches) {
            let probabilities = &mut buffers.probabilities;

            for (lane, year) in years.iter().enumerate() {
                let by_chance = |a: &usize, b: &usize| {
                    probabilities[*a][lane].total_cmp(&probabilities[*b][lane])
                };
                let sure = match (problem.layout.scale, rule) {
                    (None, _) => year.regime,
                    (_, RegimeRule::Likeliest) => {
                        (0..probabilities.len()).max_by(by_chance).unwrap_or(0)
                    }
                    (_, RegimeRule::Expected) => break,
                };
                for (regime, probability) in probabilities.iter_mut().enumerate() {
                    probability[lane] = f64::from(regime == sure);
                }
            }
            problem.regime_sum.shares(scales(problem, natural).1, buffers);
        }
    }

    /// The log probability at another `σ`, with the profits of the last evaluation. Each year's goes
    /// to `yearly`.
    #[inline(always)]
    pub fn at_scale(&mut self, problem: &Problem, farm: &Farm, natural: &[f64], scale: f64) -> f64 {
        let mut sum = 0.0;
        for ((batch, buffers), yearly) in
            farm.batches.iter().zip(&self.batches).zip(&mut self.yearly)
        {
            let normaliser = logit_over::<true>(
                &buffers.live,
                problem.regime_sum.profits(buffers),
                scale,
                &self.costs,
                &mut self.spare,
            );
            *yearly = observed_cost(problem, batch, natural) * -scale - normaliser;
            sum += batch.total(*yearly);
        }
        sum
    }

    /// Splits the present probabilities by whether a regime bears the fixed cost `cost`.
    #[inline(always)]
    pub fn split_by(&mut self, problem: &Problem, farm: &Farm, cost: usize) {
        for (mass, buffers) in self.masses.iter_mut().zip(&self.batches[..farm.batches.len()]) {
            let [without, with] = split(buffers, problem.incidence.row(cost));
            let divisor = Lanes::splat(1.0) / (without + with);
            *mass = [without * divisor, with * divisor, divisor];
        }
    }

    /// The log probability's gain if `σ c` of the cost of the last split rises by `rise`.
    #[inline(always)]
    pub fn gain_from_cost(&self, farm: &Farm, cost: usize, rise: f64) -> f64 {
        let (factor, mut gain) = ((-rise).exp(), 0.0);
        for (batch, &[without, with, _]) in farm.batches.iter().zip(&self.masses) {
            gain -=
                batch.total(batch.borne[cost] * rise + (without + with * factor).ln_to::<true>());
        }
        gain
    }

    /// Brings the probabilities up to date with that rise.
    #[inline(always)]
    pub fn raise_cost(&mut self, problem: &Problem, farm: &Farm, cost: usize, rise: f64) {
        let factor = (-rise).exp();
        let cells = self.batches.iter_mut().zip(&self.masses).zip(&mut self.yearly);
        for (batch, ((buffers, &[without, with, divisor]), yearly)) in
            farm.batches.iter().zip(cells)
        {
            let whole = without + with * factor;
            *yearly -= batch.borne[cost] * rise + whole.ln_to::<true>();
            let rescale = divisor / whole;
            let incidence = problem.incidence.row(cost);
            for &regime in &buffers.live {
                let (probability, bears) = (&mut buffers.probabilities[regime], incidence[regime]);
                *probability = *probability * rescale * (bears * factor + (1.0 - bears));
            }
        }
    }

    /// Adds the gradient in `c` and `ln σ` of one batch's last evaluation, with a weight for each year.
    #[inline(always)]
    pub fn add_gradient(
        &self,
        problem: &Problem,
        (place, batch): (usize, &Batch),
        weights: Lanes,
        natural: &[f64],
        gradient: &mut [f64],
    ) {
        let (layout, buffers) = (&problem.layout, &self.batches[place]);
        let Some(scale_index) = layout.scale else { return };
        let weights = weights * natural[scale_index];
        for (cost, index) in layout.fixed_costs.clone().enumerate() {
            let chance = split(buffers, problem.incidence.row(cost))[1];
            let slope = (weights * (chance - batch.borne[cost])).sum();
            gradient[index] += slope;
            gradient[scale_index] += slope * natural[index];
        }
        let (profits, mut expected) = (problem.regime_sum.profits(buffers), Lanes::ZERO);
        for &regime in &buffers.live {
            expected += buffers.probabilities[regime] * profits[regime];
        }
        gradient[scale_index] -= (weights * expected).sum();
    }
}
