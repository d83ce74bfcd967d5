//! The linear program, by successive shortest paths.

use super::Market;

pub(super) struct Solution {
    /// The share of the farm in each sequence. They add up to less than 1 if there is no plan.
    pub flows: Vec<f64>,
    pub prices: Vec<f64>,
}

/// A crop in the transport network.
#[derive(Clone, Copy)]
struct Node {
    /// The smallest loss of margin at which land can reach it.
    loss: f64,
    /// The node before it on that path.
    parent: Option<usize>,
}

/// Finds the shortest paths by the method of Bellman and Ford. The previous crops come first, and
/// then the present ones.
fn paths(
    market: &Market,
    gains: &[f64],
    flows: &[f64],
    is_source: impl Fn(usize) -> bool,
) -> Vec<Node> {
    let crops = market.demand.len();
    let cells = || (0..gains.len()).filter(|&cell| market.open[cell]);
    // Without it, rounding could make a cycle look gainful.
    let margin = 1e-13 * cells().fold(0.0, |largest, cell| gains[cell].abs().max(largest));
    let mut nodes: Vec<Node> = (0..2 * crops)
        .map(|node| Node {
            loss: if node < crops && is_source(node) { 0.0 } else { f64::INFINITY },
            parent: None,
        })
        .collect();
    for _ in 0..2 * crops {
        let mut moved = false;
        for cell in cells() {
            let (from, to) = (cell % crops, crops + cell / crops);
            let back = (flows[cell] > 0.0).then_some((to, from, gains[cell]));
            for (tail, head, loss) in [(from, to, -gains[cell])].into_iter().chain(back) {
                if nodes[tail].loss + loss < nodes[head].loss - margin {
                    (nodes[head], moved) =
                        (Node { loss: nodes[tail].loss + loss, parent: Some(tail) }, true);
                }
            }
        }
        if !moved {
            break;
        }
    }
    nodes
}

/// `None` if rounding keeps the search from ending.
pub(super) fn solve(market: &Market, gains: &[f64]) -> Option<Solution> {
    let crops = market.demand.len();
    let (mut supply, mut demand, mut flows) =
        (market.supply.clone(), market.demand.clone(), vec![0.0; gains.len()]);
    for _ in 0..100 + 20 * gains.len() {
        let nodes = paths(market, gains, &flows, |from| supply[from] > 0.0);
        let wanting =
            (0..crops).filter(|&crop| demand[crop] > 0.0 && nodes[crops + crop].loss.is_finite());
        let Some(end) =
            wanting.min_by(|&a, &b| nodes[crops + a].loss.total_cmp(&nodes[crops + b].loss))
        else {
            let prices = paths(market, gains, &flows, |_| true)[..crops]
                .iter()
                .map(|node| node.loss)
                .collect();
            return Some(Solution { flows, prices });
        };
        // From its end, a path has a present crop at each even place, and a previous one at each odd place.
        let path: Vec<usize> = std::iter::successors(Some(crops + end), |&node| nodes[node].parent)
            .take(2 * crops + 1)
            .collect();
        let start = *path.last().filter(|_| path.len() <= 2 * crops)?;
        let cell = |pair: &[usize]| (pair[0].max(pair[1]) - crops) * crops + pair[0].min(pair[1]);
        let undone = path.windows(2).skip(1).step_by(2).map(|pair| flows[cell(pair)]);
        let amount = undone.fold(supply[start].min(demand[end]), f64::min);
        for (place, pair) in path.windows(2).enumerate() {
            flows[cell(pair)] += if place % 2 == 0 { amount } else { -amount };
        }
        supply[start] -= amount;
        demand[end] -= amount;
    }
    None
}
