//! The nests at the usual shares: how differences between crops split among them.

use farm_numerics::Lanes;
use ndarray::Array2;

use super::layout::Layout;
use super::sample::Sample;
use crate::tree::{CropSet, Tree, holds, members};

/// For each node but the root, its share of its nest on the average farm.
pub(super) fn usual_shares(sample: &Sample, tree: &Tree) -> Vec<f64> {
    let land: Vec<f64> = (0..tree.crops)
        .map(|crop| sample.records().map(|record| record.area[crop] / record.land()).sum())
        .collect();
    let mut shares = vec![1.0; tree.nodes()];
    for (index, nest) in tree.nests.iter().enumerate() {
        for &child in &nest.children {
            shares[child] =
                tree.sum_under(child, &land) / tree.sum_under(tree.crops + index, &land);
        }
    }
    shares
}

/// Writes, for each node, the mean of the crops' `values` under it at the usual shares.
#[inline(always)]
pub(crate) fn node_means(tree: &Tree, usual_shares: &[f64], values: &mut [Lanes]) {
    for (index, nest) in tree.nests.iter().enumerate().rev() {
        let mut sum = Lanes::ZERO;
        for &child in &nest.children {
            sum += values[child] * usual_shares[child];
        }
        values[tree.crops + index] = sum;
    }
}

/// The projection of the differences from the reference crop on the part between a nest's children,
/// and their covariance if those children had independent shocks.
pub(super) fn nest_geometry(
    tree: &Tree,
    layout: &Layout,
    usual_shares: &[f64],
    nest: usize,
) -> (Array2<f64>, Array2<f64>) {
    let project = |crops: CropSet| -> Vec<f64> {
        let mut means: Vec<Lanes> = (0..tree.nodes())
            .map(|node| Lanes::splat(f64::from(node < tree.crops && holds(crops, node))))
            .collect();
        node_means(tree, usual_shares, &mut means);
        let mut part = vec![0.0; tree.crops];
        for &child in &tree.nests[nest].children {
            members(tree.crops_under(child))
                .for_each(|crop| part[crop] = means[child][0] - means[tree.crops + nest][0]);
        }
        (0..tree.crops - 1)
            .map(|equation| part[layout.compared_crop(equation)] - part[layout.reference])
            .collect()
    };
    let n = tree.crops - 1;
    let columns: Vec<Vec<f64>> =
        (0..n).map(|equation| project(1 << layout.compared_crop(equation))).collect();
    let shocks: Vec<Vec<f64>> =
        tree.nests[nest].children.iter().map(|&child| project(tree.crops_under(child))).collect();
    (
        Array2::from_shape_fn((n, n), |(i, j)| columns[j][i]),
        Array2::from_shape_fn((n, n), |(i, j)| {
            shocks.iter().map(|shock| shock[i] * shock[j]).sum()
        }),
    )
}
