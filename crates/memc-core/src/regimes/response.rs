//! How expected shares respond to returns.
//!
//! With `a` the shares of the crops within a node, and `S` the node's share of all land,
//!
//! ```text
//! within regimes    Σ_r P(r) ∂s(r)/∂v = Σ_nodes E[S] (α_parent − α_node) a a'
//! between regimes   Σ_r s(r) ∂P(r)/∂v = σ (E[s s'] − E[s] E[s]')
//! ```
//!
//! where α is 0 at a crop and above the root.

use farm_numerics::{Lanes, vectorised};

use super::{Buffers, RegimeSum};
use crate::tree::members;

/// A regime with a smaller probability is lost in the rounding of the sums.
const UNLIKELY: f64 = 1e-18;

pub(crate) struct Response {
    /// `a`, for each value slot.
    inner_shares: Vec<Lanes>,
    /// The lower triangle of the response within regimes.
    pub within: Vec<Lanes>,
    /// The lower triangle of the response through the choice of regime.
    pub switching: Vec<Lanes>,
}

impl Response {
    pub fn new(plan: &RegimeSum) -> Self {
        let square = vec![Lanes::ZERO; plan.crops * plan.crops];
        let mut inner_shares = vec![Lanes::ZERO; plan.slots.len() * plan.crops];
        for crop in 0..plan.crops {
            inner_shares[crop * plan.crops + crop] = Lanes::splat(1.0);
        }
        Self { inner_shares, within: square.clone(), switching: square }
    }

    /// Finds the response, after [`RegimeSum::shares`].
    pub fn find(&mut self, plan: &RegimeSum, flexibility: &[f64], scale: f64, buffers: &Buffers) {
        let crops = plan.crops;
        vectorised(
            #[inline(always)]
            || {
                self.within.fill(Lanes::ZERO);
                self.switching.fill(Lanes::ZERO);
                for (nest, level) in plan.levels.iter().enumerate().rev() {
                    // The root's sum, E[s s'], is part of both responses: it is kept apart until the end.
                    let (sums, factor) = match level.parent {
                        Some(parent) => (&mut self.within, flexibility[parent] - flexibility[nest]),
                        None => (&mut self.switching, 1.0),
                    };
                    for (slot, subset) in (level.first_value..).zip(&level.subsets) {
                        if nest == 0 && buffers.value_slopes[slot].is_below(UNLIKELY) {
                            continue;
                        }
                        let (inner, shares) = self.inner_shares.split_at_mut(slot * crops);
                        for &child in &subset.children {
                            let input = level.inputs[child];
                            let share = ((buffers.values[input] - buffers.values[slot])
                                * flexibility[nest])
                                .max(Lanes::splat(-100.0))
                                .exp();
                            for crop in members(plan.slots[input]) {
                                shares[crop] = share * inner[input * crops + crop];
                            }
                        }
                        let weight = buffers.value_slopes[slot] * factor;
                        for row in members(subset.crops) {
                            let scaled = weight * shares[row];
                            for column in members(subset.crops & (u64::MAX >> (63 - row))) {
                                sums[row * crops + column] += scaled * shares[column];
                            }
                        }
                    }
                }
                for row in 0..crops {
                    self.within[row * crops + row] +=
                        buffers.share(row) * flexibility[plan.holders[row]];
                    for column in 0..=row {
                        let square = self.switching[row * crops + column];
                        self.within[row * crops + column] += square * -flexibility[0];
                        self.switching[row * crops + column] =
                            (square - buffers.share(row) * buffers.share(column)) * scale;
                    }
                }
            },
        );
    }
}
