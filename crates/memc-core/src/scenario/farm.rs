//! One farm-year's answer to an offer, at one draw of its parameters.
//!
//! Within each crop set, the farm takes its best course. It then chooses among the sets by the logit. Values
//! are per hectare, in the model's unit of money.

use std::sync::OnceLock;

use farm_numerics::{Lanes, padded};
use farm_policy::{Limit, Offer, Plan, Practice, Search};

use super::limited::{Limited, Nests};
use super::{RegimeRule, crop_sets};
use crate::data::problem::Problem;
use crate::data::sample::Record;
use crate::regimes;
use crate::results::husbandry::Husbandry;
use crate::tree::{CropSet, members};

/// A crop set is passed over if its chance is sure to be under `exp(−NEGLIGIBLE)` of the best one's.
const NEGLIGIBLE: f64 = 20.0;

/// A later course must be better than an earlier one by this much.
const TIE: f64 = 1e-9;

/// What all farms share.
pub(super) struct Setting<'a> {
    pub problem: &'a Problem,
    pub rule: RegimeRule,
    /// The crops that have a gross margin.
    pub priced: CropSet,
    /// See [`crop_sets::rings`].
    pub rings: OnceLock<Vec<Vec<CropSet>>>,
}

/// A crop set, with the best course in it and its value net of fixed costs.
struct Candidate {
    set: CropSet,
    course: usize,
    value: f64,
}

/// Buffers, which serve one farm after another.
pub(super) struct Buffers {
    husbandry: Husbandry,
    sum: regimes::Buffers,
    lanes: Vec<Lanes>,
    /// Each regime's fixed cost, which is infinite if the farm cannot have it.
    costs: Vec<f64>,
    returns: Vec<f64>,
    order: Vec<(f64, CropSet, f64)>,
    candidates: Vec<Candidate>,
    /// For each candidate, the crops' shares.
    shares: Vec<f64>,
    search: Search,
    limited: Limited,
}

impl Buffers {
    pub fn new(problem: &Problem, inputs: usize) -> Self {
        Self {
            husbandry: Husbandry::new(problem.tree.crops, inputs),
            sum: problem.regime_sum.buffers(),
            lanes: Vec::new(),
            costs: padded::zeros(problem.regimes.len()),
            returns: Vec::new(),
            order: Vec::new(),
            candidates: Vec::new(),
            shares: Vec::new(),
            search: Search::default(),
            limited: Limited::default(),
        }
    }
}

pub(super) struct Farmer<'a> {
    setting: &'a Setting<'a>,
    record: &'a Record,
    natural: &'a [f64],
    /// `v` in the baseline.
    returns: &'a [f64],
    buffers: &'a mut Buffers,
    /// `σ`, which is infinite if the farm is sure of its crop set.
    scale: f64,
    /// The baseline's value.
    value: f64,
    /// Only differences between returns are known. Adding this to them makes the baseline's profit per hectare
    /// its gross margin, which is then what a hectare of fallow forgoes.
    level: f64,
}

impl<'a> Farmer<'a> {
    pub fn new(
        setting: &'a Setting<'a>,
        record: &'a Record,
        (natural, returns): (&'a [f64], &'a [f64]),
        buffers: &'a mut Buffers,
    ) -> Self {
        let scale = setting
            .problem
            .layout
            .scale
            .filter(|_| setting.rule == RegimeRule::Expected)
            .map_or(f64::INFINITY, |index| natural[index]);
        Self { setting, record, natural, returns, buffers, scale, value: 0.0, level: 0.0 }
    }

    fn nests(&self) -> Nests<'a> {
        let problem = self.setting.problem;
        Nests {
            tree: &problem.tree,
            flexibility: &self.natural[problem.layout.flexibilities.clone()],
        }
    }

    /// Finds each regime's profit and chance with no limits on shares, among the sets that are `allowed`. Returns the farm's value.
    fn evaluate(
        &mut self,
        gain: impl Fn(usize) -> f64,
        allowed: impl Fn(CropSet) -> bool,
    ) -> Option<f64> {
        let (problem, flexibility, buffers) =
            (self.setting.problem, self.nests().flexibility, &mut *self.buffers);
        problem
            .incidence
            .combine(&self.natural[problem.layout.fixed_costs.clone()], &mut buffers.costs);
        let given = problem.layout.scale.is_none().then(|| self.record.regime());
        let is_closed = |set: CropSet| !allowed(set) || given.is_some_and(|given| set != given);
        buffers
            .costs
            .iter_mut()
            .zip(&problem.regimes)
            .filter(|(_, set)| is_closed(**set))
            .for_each(|(cost, _)| *cost = f64::INFINITY);
        let costs = &buffers.costs[..problem.regimes.len()];
        costs.iter().any(|cost| cost.is_finite()).then_some(())?;

        buffers.lanes.clear();
        buffers.lanes.extend(
            self.returns
                .iter()
                .enumerate()
                .map(|(crop, value)| Lanes::splat(value + gain(crop) / problem.layout.money)),
        );
        buffers.sum.load(&buffers.lanes);
        let scale = if self.scale.is_finite() { self.scale } else { 1.0 };
        let log_sum = problem.regime_sum.evaluate::<false>(
            flexibility,
            scale,
            &buffers.costs,
            &mut buffers.sum,
        )[0];
        if self.scale.is_finite() {
            buffers
                .sum
                .probabilities
                .iter_mut()
                .zip(costs)
                .filter(|(_, cost)| cost.is_infinite())
                .for_each(|(chance, _)| *chance = Lanes::ZERO);
            return Some(log_sum / scale);
        }
        let values = problem
            .regime_sum
            .profits(&buffers.sum)
            .iter()
            .zip(costs)
            .map(|(profit, cost)| profit[0] - cost);
        let (best, value) = values.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        buffers
            .sum
            .probabilities
            .iter_mut()
            .enumerate()
            .for_each(|(regime, chance)| *chance = Lanes::splat(f64::from(regime == best)));
        Some(value)
    }

    /// Writes the plan of the last evaluation.
    fn write_free(&mut self, plan: &mut Plan) {
        let (problem, flexibility, land) =
            (self.setting.problem, self.nests().flexibility, self.record.land());
        let sum = &mut self.buffers.sum;
        problem.regime_sum.shares(flexibility, sum);
        plan.add(0, 1.0, (0..problem.tree.crops).map(|crop| land * sum.share(crop)[0]));
        for (&set, chance) in problem.regimes.iter().zip(&sum.probabilities) {
            members(set).for_each(|crop| plan.chances[crop] += chance[0]);
        }
    }

    /// Adds a crop set to the candidates if some course in it is worth more than `floor`, and returns that worth.
    fn consider(&mut self, offer: &Offer, (set, cost): (CropSet, f64), floor: f64) -> Option<f64> {
        let (nests, money, level) = (self.nests(), self.setting.problem.layout.money, self.level);
        let Buffers { returns, search, limited, candidates, shares, .. } = &mut *self.buffers;
        let (first, mut best) = (shares.len(), None::<Candidate>);
        for (place, course) in offer.courses().iter().enumerate() {
            returns.clear();
            returns.extend(
                self.returns.iter().zip(&course.gains).map(|(value, gain)| value + gain / money),
            );
            let (fixed, fallow) = (course.lump / (offer.land * money) - cost, course.fallow);
            let mut program = |limits: &[Limit], floor: f64, shares: &mut [f64]| {
                // This is the profit of the crops that is worth the floor, once the fallow is taken off.
                let floor = floor + fallow / (1.0 - fallow) * (floor + level).max(0.0);
                let profit = limited.solve(
                    nests,
                    (set, returns),
                    limits,
                    (1.0 - fallow, &offer.yields),
                    floor,
                    shares,
                )?;
                Some(profit - fallow * (profit + level).max(0.0))
            };
            let floor = best.as_ref().map_or(floor, |best| best.value + TIE) - fixed;
            if let Some(profit) = course.solve(set, floor, search, &mut program) {
                best = Some(Candidate { set, course: place, value: profit + fixed });
                shares.truncate(first);
                shares.extend_from_slice(search.shares());
            }
        }
        candidates.push(best?);
        candidates.last().map(|candidate| candidate.value)
    }

    /// Where no set of the fit meets the rules, the farm takes the nearest sets that do.
    fn consider_new_sets(&mut self, offer: &Offer) {
        let (setting, problem) = (self.setting, self.setting.problem);
        let (crops, limited) = (problem.tree.crops, &mut self.buffers.limited);
        let open = (CropSet::MAX >> (64 - crops)) & !offer.crop_sets.banned;
        let mut courses = offer.courses().iter();
        if !crop_sets::can_widen(problem)
            || !courses.any(|course| {
                limited.allows_any(
                    crops,
                    open,
                    course.limits(),
                    (1.0 - course.fallow, &offer.yields),
                )
            })
        {
            return;
        }
        let fixed_costs =
            || problem.layout.bearers.iter().zip(&self.natural[problem.layout.fixed_costs.clone()]);
        for ring in setting.rings.get_or_init(|| crop_sets::rings(problem)) {
            for &set in ring.iter().filter(|&&set| offer.crop_sets.allows(set)) {
                let cost = fixed_costs()
                    .filter(|(bearers, _)| bearers.include(set))
                    .map(|(_, cost)| cost)
                    .sum();
                self.consider(offer, (set, cost), f64::NEG_INFINITY);
            }
            if !self.buffers.candidates.is_empty() {
                return;
            }
        }
    }

    /// Writes the logit over the candidates, and returns its value.
    fn write_candidates(&self, land: f64, plan: &mut Plan) -> Option<f64> {
        let Buffers { candidates, shares, .. } = &*self.buffers;
        let (best, top) = candidates
            .iter()
            .map(|candidate| candidate.value)
            .enumerate()
            .max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        let weight = |(place, candidate): (usize, &Candidate)| match self.scale.is_finite() {
            true => (self.scale * (candidate.value - top)).exp(),
            false => f64::from(place == best),
        };
        let sum: f64 = candidates.iter().enumerate().map(weight).sum();
        for (entry @ (_, candidate), shares) in
            candidates.iter().enumerate().zip(shares.chunks_exact(self.returns.len()))
        {
            let chance = weight(entry) / sum;
            plan.add(candidate.course, chance, shares.iter().map(|share| share * land));
            members(candidate.set).for_each(|crop| plan.chances[crop] += chance);
        }
        Some(top + sum.ln() / self.scale)
    }

    fn choose_within_limits(&mut self, offer: &Offer, plan: &mut Plan) -> Option<f64> {
        let (problem, courses) = (self.setting.problem, offer.courses());
        // No course is worth more than the best of their returns and their lumps, with no limits.
        let best_gain =
            |crop: usize| courses.iter().map(|course| course.gains[crop]).fold(f64::MIN, f64::max);
        let best_lump = courses.iter().map(|course| course.lump).fold(f64::MIN, f64::max)
            / (offer.land * problem.layout.money);
        self.evaluate(best_gain, |_| true)?;
        let mut order = std::mem::take(&mut self.buffers.order);
        let regimes = problem
            .regimes
            .iter()
            .zip(problem.regime_sum.profits(&self.buffers.sum))
            .zip(&self.buffers.costs);
        order.clear();
        order.extend(
            regimes
                .filter(|&((&set, _), cost)| cost.is_finite() && offer.crop_sets.allows(set))
                .map(|((&set, profit), &cost)| (profit[0] - cost + best_lump, set, cost)),
        );
        order.sort_unstable_by(|(a, ..), (b, ..)| b.total_cmp(a));

        self.buffers.candidates.clear();
        self.buffers.shares.clear();
        let mut floor = f64::NEG_INFINITY;
        for &(most, set, cost) in &order {
            if most <= floor {
                break;
            }
            if let Some(value) = self.consider(offer, (set, cost), floor) {
                floor = floor.max(value - NEGLIGIBLE / self.scale);
            }
        }
        self.buffers.order = order;
        if !self.buffers.candidates.is_empty() {
            return self.write_candidates(offer.land, plan);
        }

        // The farm could have had the new sets before, so it is no better off with them than with no rule.
        self.consider_new_sets(offer);
        let value = self.write_candidates(offer.land, plan)?;
        let without_rules = courses.iter().filter_map(|course| {
            Some(
                self.evaluate(|crop| course.gains[crop], |_| true)?
                    + course.lump / (offer.land * problem.layout.money),
            )
        });
        Some(value.min(without_rules.fold(f64::MIN, f64::max)))
    }
}

impl farm_policy::Farm for Farmer<'_> {
    fn practice(&mut self, prices: &[f64], input_prices: &[f64], practice: &mut Practice) {
        let husbandry = &mut self.buffers.husbandry;
        husbandry.find_at(self.setting.problem, self.natural, self.record, [prices, input_prices]);
        practice.yields.copy_from_slice(&husbandry.yields);
        practice.uses.copy_from_slice(&husbandry.uses);
        let pairs = husbandry.returns.iter().zip(&husbandry.margins);
        practice
            .savings
            .iter_mut()
            .zip(pairs)
            .for_each(|(saving, (whole, margin))| *saving = whole - margin);
    }

    fn baseline(&mut self, margins: &[f64], plan: &mut Plan) {
        self.value = self.evaluate(|_| 0.0, |_| true).unwrap_or(f64::NAN);
        self.write_free(plan);
        let (problem, sum) = (self.setting.problem, &self.buffers.sum);
        let margin = farm_panel::weights::mean(
            members(self.setting.priced).map(|crop| (margins[crop], sum.share(crop)[0])),
        );
        let profits = problem.regime_sum.profits(sum).iter().zip(&sum.probabilities);
        self.level = margin.unwrap_or(0.0) / problem.layout.money
            - profits.map(|(profit, chance)| profit[0] * chance[0]).sum::<f64>();
    }

    fn choose(&mut self, offer: &Offer, plan: &mut Plan) -> bool {
        let unit = offer.land * self.setting.problem.layout.money;
        if let [course] = offer.courses()
            && course.is_free()
            && let Some(value) =
                self.evaluate(|crop| course.gains[crop], |set| offer.crop_sets.allows(set))
        {
            self.write_free(plan);
            plan.gain = unit * (value - self.value) + course.lump;
            return true;
        }
        self.choose_within_limits(offer, plan)
            .map(|value| plan.gain = unit * (value - self.value))
            .is_some()
    }
}
