//! The curvature of the acreage cost at the observed areas, and the response that follows from it.

use ndarray::Array2;

use crate::tree::{Tree, holds, members};

/// The slopes of a quadratic cost that gives one farm-year the model's response within its crop set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PmpSlopes {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// The crops that it grew.
    pub crops: Vec<String>,
    /// The rise in one crop's marginal cost per hectare for one more hectare of another.
    pub slopes: Array2<f64>,
}

/// `H_mk = Σ (1/α_parent(n) − 1/α_n) / S_n` for the grown crops, over the nodes below the root that
/// hold both. `S_n` is the area under a node, and `1/α` is 0 at a crop.
pub(super) fn hessian(tree: &Tree, area: &[f64], flexibility: &[f64]) -> Array2<f64> {
    let grown: Vec<usize> = (0..tree.crops).filter(|&crop| area[crop] > 0.0).collect();
    let mut slopes = Array2::zeros((grown.len(), grown.len()));
    for (nest, outer) in tree.nests.iter().zip(flexibility) {
        for &child in &nest.children {
            let inner = child.checked_sub(tree.crops).map_or(0.0, |nest| flexibility[nest].recip());
            let slope = (outer.recip() - inner) / tree.sum_under(child, area);
            let inside =
                || (0..grown.len()).filter(|&place| holds(tree.crops_under(child), grown[place]));
            inside().for_each(|row| inside().for_each(|column| slopes[[row, column]] += slope));
        }
    }
    slopes
}

/// The derivative of the logarithm of each grown crop's area in its own return.
pub(super) fn own_responses(tree: &Tree, area: &[f64], flexibility: &[f64]) -> Vec<f64> {
    let mut responses = vec![0.0; tree.crops];
    for (index, (nest, flexibility)) in tree.nests.iter().zip(flexibility).enumerate() {
        let whole = tree.sum_under(tree.crops + index, area);
        for &child in &nest.children {
            for crop in members(tree.crops_under(child)).filter(|&crop| area[crop] > 0.0) {
                responses[crop] +=
                    flexibility * (area[crop] / tree.sum_under(child, area) - area[crop] / whole);
            }
        }
    }
    responses
}

#[cfg(test)]
mod tests {
    use farm_numerics::{Stream, factor};

    use super::*;
    use crate::regimes::plain;

    /// The farm maximises `v'S − ½ S'HS` on fixed land, so `∂S/∂v = M − M11'M / 1'M1`, with `M` the
    /// inverse of `H` plus any constant.
    #[test]
    fn a_quadratic_cost_with_these_slopes_responds_as_the_nests_do() {
        let crops: Vec<String> = "abcdefg".chars().map(String::from).collect();
        let nest = |name: &str, members: &[&str]| {
            (name.to_owned(), members.iter().map(|&member| member.to_owned()).collect())
        };
        let tree = Tree::new(
            &crops,
            &[],
            &[nest("x", &["a", "y"]), nest("y", &["b", "c", "d"]), nest("z", &["e", "f"])],
        )
        .unwrap();
        let mut stream = Stream::new(1, "slopes", "", 0);
        for regime in [0b111_1111, 0b101_0110, 0b000_1111, 0b100_0001] {
            let (returns, flexibility) =
                (stream.normals(7).to_vec(), (stream.normals(4) * 0.5).exp().to_vec());
            let areas = |returns: &[f64]| -> Vec<f64> {
                plain::shares(&tree, regime, returns, &flexibility)
                    .iter()
                    .map(|share| 80.0 * share)
                    .collect()
            };
            let area = areas(&returns);
            let inverse = factor::inverse(&(hessian(&tree, &area, &flexibility) + 100.0)).unwrap();
            let sums = inverse.sum_axis(ndarray::Axis(0));
            let response = &inverse - factor::outer(&sums) / sums.sum();
            for (column, crop) in members(regime).enumerate() {
                let [up, down] = [1e-5, -1e-5].map(|step| {
                    let mut moved = returns.clone();
                    moved[crop] += step;
                    areas(&moved)
                });
                for (row, other) in members(regime).enumerate() {
                    assert!(
                        (response[[row, column]] - (up[other] - down[other]) / 2e-5).abs() < 1e-6
                    );
                }
                assert!(
                    (own_responses(&tree, &area, &flexibility)[crop] * area[crop]
                        - response[[column, column]])
                    .abs()
                        < 1e-6
                );
            }
        }
    }
}
