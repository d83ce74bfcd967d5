//! The sum over many regimes, of which few come near the observed one.
//!
//! The observed regime has a profit of zero, where the root's sum of exponentials is `S₀`. A logarithm
//! lies below its tangent, so `Π(r) ≤ (S(r) / S₀ − 1) / α`. That bound takes no logarithm and no
//! exponential, and a regime that it puts far below the observed one in every year is passed over.

use farm_numerics::{Lanes, vectorised};

use super::{Buffers, RegimeSum, WIDEST_SPAN};

/// With no more regimes than this, the bound would cost more than it saves.
const FEW: usize = 64;

/// Writes `P(r)` for the `live` regimes, and returns `ln Σ_r exp(σ (Π(r) − d(r)))` over them. If
/// `ROUGH`, the probabilities lack their common divisor.
#[inline(always)]
pub(crate) fn logit_over<const ROUGH: bool>(
    live: &[usize],
    profits: &[Lanes],
    scale: f64,
    costs: &[f64],
    probabilities: &mut [Lanes],
) -> Lanes {
    let mut top = Lanes::splat(f64::NEG_INFINITY);
    for &regime in live {
        probabilities[regime] = (profits[regime] - costs[regime]) * scale;
        top = top.max(probabilities[regime]);
    }
    let mut sum = Lanes::ZERO;
    for &regime in live {
        // Far below the top, a weight would leave the normal numbers when scaled, which is slow.
        let power = Lanes::splat(-WIDEST_SPAN).max(probabilities[regime] - top);
        probabilities[regime] = power.exp_within::<ROUGH>();
        sum += probabilities[regime];
    }
    if !ROUGH {
        let reciprocal = Lanes::splat(1.0) / sum;
        for &regime in live {
            probabilities[regime] = probabilities[regime] * reciprocal;
        }
    }
    top + sum.ln_to::<ROUGH>()
}

impl RegimeSum {
    /// Whether [`evaluate_near`](Self::evaluate_near) may pass over any regime.
    #[inline(always)]
    pub fn has_many(&self) -> bool {
        self.levels[0].subsets.len() > FEW
    }

    /// As [`evaluate`](Self::evaluate), for returns at which the observed regime's profit is zero. It
    /// may leave out the regimes whose `σ (Π(r) − d(r))` is below `floor` in every lane. Their profits
    /// and probabilities then mean nothing, and they are not among the buffers' `live` regimes.
    pub fn evaluate_near<const ROUGH: bool>(
        &self,
        (flexibility, scale, costs): (&[f64], f64, &[f64]),
        floor: Lanes,
        buffers: &mut Buffers,
    ) -> Lanes {
        let near = vectorised(
            #[inline(always)]
            || {
                let Buffers { values, sums, wide, live, probabilities, .. } = buffers;
                for (nest, level) in self.levels.iter().enumerate().skip(1).rev() {
                    wide[nest] = level.evaluate::<ROUGH>(
                        flexibility[nest],
                        values,
                        &mut sums[level.first_sum..],
                    );
                }
                let (root, spread) = (&self.levels[0], flexibility[0].recip());
                let ((children, profits), sums) =
                    (values.split_at_mut(root.first_value), &mut sums[root.first_sum..]);
                let top = root.add_up::<ROUGH>(flexibility[0], children, sums).ok()?;
                let (slope, least) =
                    ((top * flexibility[0]).exp() * spread, floor * scale.recip() + spread);
                live.clear();
                for (regime, (&sum, &cost)) in root.subset_sums.iter().zip(costs).enumerate() {
                    if !(sums[sum] * slope - least).is_below(cost) {
                        live.push(regime);
                    }
                }
                for &regime in live.iter() {
                    profits[regime] =
                        top + sums[root.subset_sums[regime]].ln_to::<ROUGH>() * spread;
                }
                wide[0] = false;
                Some(logit_over::<ROUGH>(live, profits, scale, costs, probabilities))
            },
        );
        near.unwrap_or_else(|| self.evaluate::<ROUGH>(flexibility, scale, costs, buffers))
    }
}
