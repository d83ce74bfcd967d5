//! The sum over regimes: the hot loop of the fit.
//!
//! Each lane is one of a farm's years, so every lane does the same work and nothing is gathered.

#[cfg(test)]
mod checks;
#[cfg(all(test, target_arch = "x86_64"))]
mod instruction_sets;
pub(crate) mod plain;
mod plan;
mod response;

use farm_numerics::{Lanes, vectorised};
use plan::Level;
pub(crate) use plan::RegimeSum;
pub(crate) use response::Response;

/// A nest whose exponents span more than this takes each subset on its own scale.
const WIDEST_SPAN: f64 = 600.0;

/// The buffers of a sum.
pub(crate) struct Buffers {
    /// The returns of the crops, which the caller sets, and then the values of the nests' subsets.
    values: Vec<Lanes>,
    sums: Vec<Lanes>,
    /// For each nest, whether its exponents spanned too much for `sums` to hold them.
    wide: Vec<bool>,
    /// The derivative of the expected profit in each value: the expected share of land under it.
    value_slopes: Vec<Lanes>,
    sum_slopes: Vec<Lanes>,
    /// For each nest, the derivative of the expected profit in `ln (1 / α)`.
    pub spread_gains: Vec<Lanes>,
    /// `P(r)`.
    pub probabilities: Vec<Lanes>,
}

impl Buffers {
    /// Sets the crops' returns.
    #[inline(always)]
    pub fn load(&mut self, returns: &[Lanes]) {
        self.values[..returns.len()].copy_from_slice(returns);
    }

    /// `E[s]` of a crop, after [`RegimeSum::shares`].
    #[inline(always)]
    pub fn share(&self, crop: usize) -> Lanes {
        self.value_slopes[crop]
    }
}

impl RegimeSum {
    pub fn buffers(&self) -> Buffers {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Buffers {
            values: zeros(self.slots.len()),
            sums: zeros(self.sums),
            wide: vec![false; self.levels.len()],
            value_slopes: zeros(self.slots.len()),
            sum_slopes: zeros(self.sums),
            spread_gains: zeros(self.levels.len()),
            probabilities: zeros(self.levels[0].subsets.len()),
        }
    }

    /// `Π(r)`, after [`evaluate`](Self::evaluate).
    #[inline(always)]
    pub fn profits<'a>(&self, buffers: &'a Buffers) -> &'a [Lanes] {
        &buffers.values[self.levels[0].first_value..]
    }

    /// Finds the profits and probabilities at the loaded returns. Returns
    /// `ln Σ_r exp(σ (Π(r) − d(r)))`.
    ///
    /// `ROUGH` is for a sampler. It is good to about 1e-7 times `σ / α`, and leaves the probabilities
    /// without their common divisor.
    pub fn evaluate<const ROUGH: bool>(
        &self,
        flexibility: &[f64],
        scale: f64,
        costs: &[f64],
        buffers: &mut Buffers,
    ) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                for (nest, level) in self.levels.iter().enumerate().rev() {
                    buffers.wide[nest] = level.evaluate::<ROUGH>(
                        flexibility[nest],
                        &mut buffers.values,
                        &mut buffers.sums[level.first_sum..],
                    );
                }
                logit::<ROUGH>(
                    &buffers.values[self.levels[0].first_value..],
                    scale,
                    costs,
                    &mut buffers.probabilities,
                )
            },
        )
    }

    /// Finds the expected shares and the spread gains, by going back through the last evaluation.
    pub fn shares(&self, flexibility: &[f64], buffers: &mut Buffers) {
        vectorised(
            #[inline(always)]
            || {
                let Buffers {
                    values,
                    sums,
                    wide,
                    value_slopes,
                    sum_slopes,
                    spread_gains,
                    probabilities,
                } = buffers;
                value_slopes.fill(Lanes::ZERO);
                value_slopes[self.levels[0].first_value..].copy_from_slice(probabilities);
                sum_slopes.fill(Lanes::ZERO);
                for (nest, level) in self.levels.iter().enumerate() {
                    let (sums, sum_slopes) =
                        (&sums[level.first_sum..], &mut sum_slopes[level.first_sum..]);
                    let mut gain = Lanes::ZERO;
                    for ((slot, subset), &sum) in
                        (level.first_value..).zip(&level.subsets).zip(&level.subset_sums)
                    {
                        let land = value_slopes[slot];
                        gain += land * values[slot];
                        if wide[nest] {
                            for &child in &subset.children {
                                let input = level.inputs[child];
                                value_slopes[input] += land
                                    * ((values[input] - values[slot]) * flexibility[nest]).exp();
                            }
                        } else {
                            sum_slopes[sum] += land / sums[sum];
                        }
                    }
                    for (place, &[first, second]) in level.additions.iter().enumerate().rev() {
                        let slope = sum_slopes[level.inputs.len() + place];
                        sum_slopes[first] += slope;
                        sum_slopes[second] += slope;
                    }
                    for (place, &input) in level.inputs.iter().enumerate() {
                        value_slopes[input] += sum_slopes[place] * sums[place];
                        gain -= value_slopes[input] * values[input];
                    }
                    spread_gains[nest] = gain;
                }
            },
        );
    }
}

impl Level {
    /// Writes the value of each subset. Returns whether the exponents spanned too much.
    #[inline(always)]
    fn evaluate<const ROUGH: bool>(
        &self,
        flexibility: f64,
        values: &mut [Lanes],
        sums: &mut [Lanes],
    ) -> bool {
        let (children, of_subsets) = values.split_at_mut(self.first_value);
        let (mut top, mut bottom) = (Lanes::splat(f64::MIN), Lanes::splat(f64::MAX));
        for &input in &self.inputs {
            (top, bottom) = (top.max(children[input]), bottom.min(children[input]));
        }
        let spread = flexibility.recip();
        let spans = ((top - bottom) * flexibility).to_array();
        if spans.iter().fold(false, |wide, &span| wide | (span > WIDEST_SPAN)) {
            for (value, subset) in of_subsets.iter_mut().zip(&self.subsets) {
                let (mut top, mut sum) = (bottom, Lanes::ZERO);
                for &child in &subset.children {
                    top = top.max(children[self.inputs[child]]);
                }
                for &child in &subset.children {
                    sum += ((children[self.inputs[child]] - top) * flexibility).exp();
                }
                *value = top + sum.ln() * spread;
            }
            sums[..self.inputs.len()].fill(Lanes::ZERO);
            return true;
        }
        for (sum, &input) in sums.iter_mut().zip(&self.inputs) {
            *sum = ((children[input] - top) * flexibility).exp_within::<ROUGH>();
        }
        for (place, &[first, second]) in (self.inputs.len()..).zip(&self.additions) {
            sums[place] = sums[first] + sums[second];
        }
        for (value, &sum) in of_subsets.iter_mut().zip(&self.subset_sums) {
            *value = match self.inputs.get(sum) {
                Some(&only) => children[only],
                None => top + sums[sum].ln_to::<ROUGH>() * spread,
            };
        }
        false
    }
}

/// Writes `P(r)`, and returns `ln Σ_r exp(σ (Π(r) − d(r)))`.
#[inline(always)]
pub(crate) fn logit<const ROUGH: bool>(
    profits: &[Lanes],
    scale: f64,
    costs: &[f64],
    probabilities: &mut [Lanes],
) -> Lanes {
    let mut top = Lanes::splat(f64::NEG_INFINITY);
    for ((power, &profit), &cost) in probabilities.iter_mut().zip(profits).zip(costs) {
        *power = (profit - cost) * scale;
        top = top.max(*power);
    }
    let mut sum = Lanes::ZERO;
    for weight in probabilities.iter_mut() {
        // Far below the top, a weight would leave the normal numbers when scaled, which is slow.
        *weight = Lanes::splat(-WIDEST_SPAN).max(*weight - top).exp_within::<ROUGH>();
        sum += *weight;
    }
    if !ROUGH {
        let reciprocal = Lanes::splat(1.0) / sum;
        for weight in probabilities.iter_mut() {
            *weight = *weight * reciprocal;
        }
    }
    top + sum.ln_to::<ROUGH>()
}
