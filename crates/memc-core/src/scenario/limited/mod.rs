//! The best shares within one crop set, under linear limits.
//!
//! The profit under `A s ≤ b` is the minimum over `λ ≥ 0` of `V(v − A'λ) + λ'b`, where `V` is the nested
//! log-sum-exp. That is smooth and convex. It is minimised in one `λ` at a time, always the one that is furthest
//! from its optimum. Each step works on the log odds of the limit's sum, which are nearly linear in `λ`.

use farm_numerics::quadratic::{Program, Solver};
use farm_policy::Limit;

use crate::tree::{CropSet, Tree, holds, members};

/// A limit counts as met, or as tight, within this share of its range.
const TOLERANCE: f64 = 1e-9;

/// After this many steps, it is checked whether the limits can be met at all.
const SUSPICIOUS: usize = 12;
const MAX_STEPS: usize = 2000;

/// A limit that can bind, scaled so that its coefficients run from 0 to 1 over the crops of the set.
#[derive(Clone, Copy)]
struct Row {
    bound: f64,
    multiplier: f64,
    /// The crops whose coefficient may differ from 0.
    crops: CropSet,
    /// Where its coefficients start. Without any, those of `crops` are 1.
    start: Option<usize>,
}

impl Row {
    #[inline]
    fn coefficient(&self, crop: usize, coefficients: &[f64]) -> f64 {
        match self.start {
            Some(start) => coefficients[start + crop],
            None => f64::from(holds(self.crops, crop)),
        }
    }

    #[inline]
    fn sum(&self, shares: &[f64], coefficients: &[f64]) -> f64 {
        members(self.crops).map(|crop| shares[crop] * self.coefficient(crop, coefficients)).sum()
    }
}

/// The last evaluation with no limits. A farm's courses mostly have the same returns, and so share it.
#[derive(Default)]
struct Free {
    set: CropSet,
    flexibility: Vec<f64>,
    values: Vec<f64>,
    within: Vec<f64>,
    shares: Vec<f64>,
}

/// A farm's nests, at one draw of its parameters.
#[derive(Clone, Copy)]
pub(super) struct Nests<'a> {
    pub tree: &'a Tree,
    pub flexibility: &'a [f64],
}

/// Buffers, for one tree. Lists go by node, or by row and then by crop.
#[derive(Default)]
pub(super) struct Limited {
    values: Vec<f64>,
    /// Each node's share of its nest.
    within: Vec<f64>,
    /// Each node's share of all the land.
    shares: Vec<f64>,
    means: Vec<f64>,
    free: Free,
    rows: Vec<Row>,
    coefficients: Vec<f64>,
    program: Program,
    solver: Solver,
}

impl Limited {
    /// The root's value at the crops' present values. It finds the shares too.
    fn evaluate(&mut self, Nests { tree, flexibility }: Nests<'_>, set: CropSet) -> f64 {
        for (index, nest) in
            tree.nests.iter().enumerate().rev().filter(|(_, nest)| nest.crops & set != 0)
        {
            let grown = || {
                nest.children.iter().copied().filter(|&child| tree.crops_under(child) & set != 0)
            };
            let (top, mut sum) =
                (grown().map(|child| self.values[child]).fold(f64::MIN, f64::max), 0.0);
            for child in grown() {
                let power = flexibility[index] * (self.values[child] - top);
                self.within[child] = if power == 0.0 { 1.0 } else { power.max(-200.0).exp() };
                sum += self.within[child];
            }
            grown().for_each(|child| self.within[child] /= sum);
            self.values[tree.crops + index] =
                if sum == 1.0 { top } else { top + sum.ln() / flexibility[index] };
        }
        self.shares[tree.crops] = 1.0;
        for (index, nest) in tree.nests.iter().enumerate().filter(|(_, nest)| nest.crops & set != 0)
        {
            for &child in &nest.children {
                let is_grown = tree.crops_under(child) & set != 0;
                self.shares[child] = if is_grown {
                    self.shares[tree.crops + index] * self.within[child]
                } else {
                    0.0
                };
            }
        }
        self.values[tree.crops]
    }

    /// Evaluates a set at these `returns`, unless that was the last thing asked.
    fn evaluate_free(&mut self, nests: Nests<'_>, set: CropSet, returns: &[f64]) -> f64 {
        let (crops, free) = (nests.tree.crops, &self.free);
        if free.set != set
            || !free.values.starts_with(returns)
            || free.flexibility != nests.flexibility
        {
            for list in [&mut self.values, &mut self.within, &mut self.shares, &mut self.means] {
                list.resize(nests.tree.nodes(), 0.0);
            }
            self.values[..crops].copy_from_slice(returns);
            self.evaluate(nests, set);
            self.free.set = set;
            nests.flexibility.clone_into(&mut self.free.flexibility);
            self.free.values.clone_from(&self.values);
            self.free.within.clone_from(&self.within);
            self.free.shares.clone_from(&self.shares);
        }
        self.free.values[crops]
    }

    /// A row's sum, and what that leaves of 1. Both keep their precision when they are tiny.
    fn sums(&self, row: usize, set: CropSet) -> [f64; 2] {
        let row = &self.rows[row];
        members(set).fold([0.0; 2], |[sum, rest], crop| {
            let (share, coefficient) =
                (self.shares[crop], row.coefficient(crop, &self.coefficients));
            [sum + share * coefficient, rest + share * (1.0 - coefficient)]
        })
    }

    /// How fast a row's sum falls as its multiplier rises.
    fn steepness(
        &mut self,
        Nests { tree, flexibility }: Nests<'_>,
        row: usize,
        set: CropSet,
    ) -> f64 {
        for crop in members(set) {
            self.means[crop] = self.rows[row].coefficient(crop, &self.coefficients);
        }
        let mut steepness = 0.0;
        for (index, nest) in
            tree.nests.iter().enumerate().rev().filter(|(_, nest)| nest.crops & set != 0)
        {
            let grown = || {
                nest.children.iter().copied().filter(|&child| tree.crops_under(child) & set != 0)
            };
            let mean: f64 = grown().map(|child| self.within[child] * self.means[child]).sum();
            steepness += flexibility[index]
                * grown()
                    .map(|child| self.shares[child] * (self.means[child] - mean).powi(2))
                    .sum::<f64>();
            self.means[tree.crops + index] = mean;
        }
        steepness
    }

    /// Writes the limits that can bind within a set that takes the share `cropped` of the land. It returns `None`
    /// if they plainly cannot be met. A crop of the set must have some land, however little.
    fn load(
        &mut self,
        crops: usize,
        set: CropSet,
        limits: &[Limit],
        (cropped, yields): (f64, &[f64]),
    ) -> Option<()> {
        self.rows.clear();
        self.coefficients.clear();
        let (mut capped, mut room) = (0, 0.0);
        for limit in limits {
            let bound = limit.sign * limit.bound / cropped;
            let (inside, row) =
                (limit.crops & set, members(set).map(|crop| limit.coefficient(crop, yields)));
            let (low, high) = match (limit.by_yield, inside) {
                (_, 0) => (0.0, 0.0),
                (false, _) if inside == set => (limit.sign, limit.sign),
                (false, _) => (limit.sign.min(0.0), limit.sign.max(0.0)),
                (true, _) => row.fold((f64::MAX, f64::MIN), |(low, high), entry| {
                    (entry.min(low), entry.max(high))
                }),
            };
            if bound >= high - TOLERANCE * high.abs() {
                continue;
            }
            (bound > low + TOLERANCE * (high - low)).then_some(())?;
            if limit.sign > 0.0 && !limit.by_yield && inside & capped == 0 {
                (capped, room) = (capped | inside, room + bound);
            }
            let bound = (bound - low) / (high - low);
            if limit.by_yield {
                let scaled = |crop| (limit.coefficient(crop, yields) - low) / (high - low);
                self.add_row(bound, set, (0..crops).map(scaled));
            } else {
                let crops = if limit.sign > 0.0 { inside } else { set & !inside };
                self.rows.push(Row { bound, multiplier: 0.0, crops, start: None });
            }
        }
        (capped != set || room >= 1.0 - TOLERANCE).then_some(())
    }

    fn add_row(&mut self, bound: f64, crops: CropSet, coefficients: impl Iterator<Item = f64>) {
        self.rows.push(Row { bound, multiplier: 0.0, crops, start: Some(self.coefficients.len()) });
        self.coefficients.extend(coefficients);
    }

    /// Whether any shares meet the loaded rows.
    fn is_feasible(&mut self, set: CropSet) -> bool {
        let (count, program) = (set.count_ones() as usize, &mut self.program);
        program.curvature =
            (0..count * count).map(|cell| f64::from(cell % (count + 1) == 0)).collect();
        (program.gains, program.bounds) = (vec![0.0; count], vec![(0.0, 1.0); count]);
        program.rows =
            [1.0, -1.0].into_iter().flat_map(|sign| std::iter::repeat_n(sign, count)).collect();
        for row in &self.rows {
            program.rows.extend(members(set).map(|crop| row.coefficient(crop, &self.coefficients)));
        }
        program.limits =
            [1.0, -1.0].into_iter().chain(self.rows.iter().map(|row| row.bound)).collect();
        self.solver.solve(program).is_ok()
    }

    /// Whether some crop set could meet these limits, if it need not grow all of `set`.
    pub fn allows_any(
        &mut self,
        crops: usize,
        set: CropSet,
        limits: &[Limit],
        terms: (f64, &[f64]),
    ) -> bool {
        self.rows.clear();
        self.coefficients.clear();
        for limit in limits {
            let coefficients = (0..crops).map(|crop| limit.coefficient(crop, terms.1));
            self.add_row(limit.sign * limit.bound / terms.0, set, coefficients);
        }
        set != 0 && self.is_feasible(set)
    }

    /// Moves one multiplier to its optimum, by Newton's method within a bracket. Returns the root's value.
    fn settle(&mut self, nests: Nests<'_>, row: usize, set: CropSet, mut value: f64) -> f64 {
        let bound = self.rows[row].bound;
        let (mut below, mut above) = (f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..60 {
            let ([sum, rest], multiplier) = (self.sums(row, set), self.rows[row].multiplier);
            if (sum - bound).abs() < 0.5 * TOLERANCE || (sum < bound && multiplier == 0.0) {
                break;
            }
            *(if sum > bound { &mut below } else { &mut above }) = multiplier;
            let log_odds = (sum * (1.0 - bound) / (rest * bound)).ln();
            let slope = self.steepness(nests, row, set) / (sum * rest);
            let slope = if slope > 0.0 && slope.is_finite() { slope } else { nests.flexibility[0] };
            let newton = multiplier + log_odds.clamp(-200.0, 200.0) / slope;
            let next =
                if below < newton && newton < above { newton } else { 0.5 * (below + above) }
                    .max(0.0);
            if !next.is_finite() || next == multiplier {
                break;
            }
            members(set).for_each(|crop| {
                self.values[crop] -=
                    (next - multiplier) * self.rows[row].coefficient(crop, &self.coefficients)
            });
            self.rows[row].multiplier = next;
            value = self.evaluate(nests, set);
        }
        value
    }

    /// The profit per hectare of crops in a `set` with these `returns`. It writes their shares of all the land.
    /// `terms` are the share of the land that is cropped, and the yields. It returns `None` if the limits cannot
    /// be met, or the profit is under `floor`.
    pub fn solve(
        &mut self,
        nests: Nests<'_>,
        (set, returns): (CropSet, &[f64]),
        limits: &[Limit],
        terms: (f64, &[f64]),
        floor: f64,
        shares: &mut [f64],
    ) -> Option<f64> {
        let mut value = self.evaluate_free(nests, set, returns);
        (value > floor).then_some(())?;
        members(set).for_each(|crop| shares[crop] = terms.0 * self.free.shares[crop]);
        if limits.iter().all(|limit| limit.excess(shares, terms.1) < -TOLERANCE) {
            return Some(value);
        }

        self.load(nests.tree.crops, set, limits, terms)?;
        self.values.clone_from(&self.free.values);
        self.within.clone_from(&self.free.within);
        self.shares.clone_from(&self.free.shares);
        // Any plan earns at least its worst crop's return, and the dual is never below the best plan.
        let floor =
            floor.max(members(set).map(|crop| returns[crop]).fold(f64::MAX, f64::min) - 1e-6);
        for step in 0.. {
            let dual = value + self.rows.iter().map(|row| row.multiplier * row.bound).sum::<f64>();
            (dual > floor && (step != SUSPICIOUS || self.is_feasible(set))).then_some(())?;
            let distances = self.rows.iter().enumerate().map(|(place, row)| {
                let excess = row.sum(&self.shares, &self.coefficients) - row.bound;
                (place, if row.multiplier > 0.0 { excess.abs() } else { excess })
            });
            match distances.max_by(|(_, a), (_, b)| a.total_cmp(b)) {
                Some((row, distance)) if distance > TOLERANCE && step < MAX_STEPS => {
                    value = self.settle(nests, row, set, value)
                }
                // What is still far off after so many steps lies on the edge of what can be met.
                Some((_, distance)) if distance > 1e-4 => break,
                _ => {
                    members(set).for_each(|crop| shares[crop] = terms.0 * self.shares[crop]);
                    return Some(dual);
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod checks;
