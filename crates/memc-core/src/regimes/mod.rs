//! The sum over regimes: the hot loop of the fit.
//!
//! Each lane is one of a farm's years, so every lane does the same work and nothing is gathered.

#[cfg(test)]
mod checks;
#[cfg(all(test, target_arch = "x86_64"))]
mod instruction_sets;
mod near;
pub(crate) mod plain;
mod plan;
mod response;

use farm_numerics::{Lanes, vectorised};
pub(crate) use near::logit_over;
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
    /// The regimes that the last evaluation took, in order.
    pub live: Vec<usize>,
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
            live: (0..self.levels[0].subsets.len()).collect(),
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
        if buffers.live.len() < buffers.probabilities.len() {
            buffers.live.clear();
            buffers.live.extend(0..buffers.probabilities.len());
        }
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
                logit_over::<ROUGH>(
                    &buffers.live,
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
                    live,
                } = buffers;
                value_slopes.fill(Lanes::ZERO);
                for &regime in live.iter() {
                    value_slopes[self.levels[0].first_value + regime] = probabilities[regime];
                }
                sum_slopes.fill(Lanes::ZERO);
                for (nest, level) in self.levels.iter().enumerate() {
                    let (sums, sum_slopes) =
                        (&sums[level.first_sum..], &mut sum_slopes[level.first_sum..]);
                    let mut gain = Lanes::ZERO;
                    for step in 0..if nest == 0 { live.len() } else { level.subsets.len() } {
                        let place = if nest == 0 { live[step] } else { step };
                        let (slot, subset, sum) = (
                            level.first_value + place,
                            &level.subsets[place],
                            level.subset_sums[place],
                        );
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
    /// Writes the exponentials of its children less the largest, and their sums. Returns that largest
    /// child, or as an error the smallest if the exponents span too much.
    #[inline(always)]
    fn add_up<const ROUGH: bool>(
        &self,
        flexibility: f64,
        children: &[Lanes],
        sums: &mut [Lanes],
    ) -> Result<Lanes, Lanes> {
        let (mut top, mut bottom) = (Lanes::splat(f64::MIN), Lanes::splat(f64::MAX));
        for &input in &self.inputs {
            (top, bottom) = (top.max(children[input]), bottom.min(children[input]));
        }
        let spans = ((top - bottom) * flexibility).to_array();
        if spans.iter().fold(false, |wide, &span| wide | (span > WIDEST_SPAN)) {
            return Err(bottom);
        }
        for (sum, &input) in sums.iter_mut().zip(&self.inputs) {
            *sum = ((children[input] - top) * flexibility).exp_within::<ROUGH>();
        }
        for (place, &[first, second]) in (self.inputs.len()..).zip(&self.additions) {
            sums[place] = sums[first] + sums[second];
        }
        Ok(top)
    }

    /// Writes the value of each subset. Returns whether the exponents spanned too much.
    #[inline(always)]
    fn evaluate<const ROUGH: bool>(
        &self,
        flexibility: f64,
        values: &mut [Lanes],
        sums: &mut [Lanes],
    ) -> bool {
        let ((children, of_subsets), spread) =
            (values.split_at_mut(self.first_value), flexibility.recip());
        match self.add_up::<ROUGH>(flexibility, children, sums) {
            Ok(top) => {
                for (value, &sum) in of_subsets.iter_mut().zip(&self.subset_sums) {
                    *value = match self.inputs.get(sum) {
                        Some(&only) => children[only],
                        None => top + sums[sum].ln_to::<ROUGH>() * spread,
                    };
                }
                false
            }
            Err(bottom) => {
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
                true
            }
        }
    }
}
