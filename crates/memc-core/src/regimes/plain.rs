//! The nested logit as its equations are written: one regime and one number at a time.
//!
//! The simulator uses this, and the fast sum is tested against it.

use crate::tree::{CropSet, Tree, members};

/// `V` of a node: a crop's return, or `ln Σ exp(α V_c) / α` over a nest's grown children.
fn value(tree: &Tree, node: usize, regime: CropSet, returns: &[f64], flexibility: &[f64]) -> f64 {
    let Some(nest) = node.checked_sub(tree.crops) else { return returns[node] };
    let (mut top, mut sum) = (f64::NEG_INFINITY, 0.0);
    for &child in
        tree.nests[nest].children.iter().filter(|&&child| tree.crops_under(child) & regime != 0)
    {
        let power = flexibility[nest] * value(tree, child, regime, returns, flexibility);
        (top, sum) = if power > top {
            (power, sum * (top - power).exp() + 1.0)
        } else {
            (top, sum + (power - top).exp())
        };
    }
    (top + sum.ln()) / flexibility[nest]
}

/// The profit `Π(r)`.
pub(crate) fn profit(tree: &Tree, regime: CropSet, returns: &[f64], flexibility: &[f64]) -> f64 {
    value(tree, tree.crops, regime, returns, flexibility)
}

/// Each crop's share of the land within one regime.
pub(crate) fn shares(
    tree: &Tree,
    regime: CropSet,
    returns: &[f64],
    flexibility: &[f64],
) -> Vec<f64> {
    let mut shares = vec![0.0; tree.nodes()];
    shares[tree.crops] = 1.0;
    let grown = |node: usize| tree.crops_under(node) & regime != 0;
    for (index, nest) in
        tree.nests.iter().enumerate().filter(|(index, _)| grown(tree.crops + index))
    {
        let of_nest = value(tree, tree.crops + index, regime, returns, flexibility);
        for &child in nest.children.iter().filter(|&&child| grown(child)) {
            let gap = value(tree, child, regime, returns, flexibility) - of_nest;
            shares[child] = shares[tree.crops + index] * (flexibility[index] * gap).exp();
        }
    }
    shares.truncate(tree.crops);
    shares
}

/// Each regime's fixed cost, from those of its crops.
pub(crate) fn regime_costs(regimes: &[CropSet], crop_costs: &[f64]) -> Vec<f64> {
    regimes.iter().map(|&regime| members(regime).map(|crop| crop_costs[crop]).sum()).collect()
}

/// `P(r) ∝ exp(σ (Π(r) − d(r)))`.
pub(crate) fn probabilities(
    tree: &Tree,
    regimes: &[CropSet],
    returns: &[f64],
    flexibility: &[f64],
    costs: &[f64],
    scale: f64,
) -> Vec<f64> {
    let net = |(&regime, cost): (&CropSet, &f64)| profit(tree, regime, returns, flexibility) - cost;
    let mut weights: Vec<f64> =
        regimes.iter().zip(costs).map(|regime| scale * net(regime)).collect();
    let top = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
    let sum: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= sum);
    weights
}

/// `E[s] = Σ_r P(r) s(r)`.
pub(crate) fn expected_shares(
    tree: &Tree,
    regimes: &[CropSet],
    returns: &[f64],
    flexibility: &[f64],
    costs: &[f64],
    scale: f64,
) -> Vec<f64> {
    let mut expected = vec![0.0; tree.crops];
    for (&regime, probability) in
        regimes.iter().zip(probabilities(tree, regimes, returns, flexibility, costs, scale))
    {
        farm_numerics::dense::add_scaled(
            &mut expected,
            probability,
            &shares(tree, regime, returns, flexibility),
        );
    }
    expected
}
