//! Which figures are released.
//!
//! A figure is withheld if it breaks the rule. Further figures are then withheld, until none that is can be worked
//! out from a sum: what is missing from a sum must have several parts, which together keep the rule.

use std::collections::HashMap;

use farm_inference::Support;
use indexmap::IndexMap;

use super::{Figure, Sum};
use crate::options::Rule;

/// The place of the baseline among a figure's sizes.
const BASELINE: usize = 0;

/// The rows that have one name and step.
struct Node {
    support: Support,
    sizes: [f64; 3],
    is_withheld: bool,
    /// The nodes that would give it away.
    followers: Vec<usize>,
    /// Its place in `Graph::families`.
    family: usize,
}

#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    /// The nodes of one name, in all steps.
    families: Vec<Vec<usize>>,
}

impl Graph {
    fn withhold(&mut self, node: usize) {
        if !std::mem::replace(&mut self.nodes[node].is_withheld, true) {
            self.nodes[node].followers.clone().into_iter().for_each(|other| self.withhold(other));
        }
    }

    /// The nodes that show this size of a node. Every step shows the same baseline.
    fn showing(&self, node: usize, size: usize) -> Vec<usize> {
        if size == BASELINE { self.families[self.nodes[node].family].clone() } else { vec![node] }
    }

    fn is_hidden(&self, node: usize, size: usize) -> bool {
        self.showing(node, size).into_iter().all(|other| self.nodes[other].is_withheld)
    }

    /// The farms behind a size of a node, and the share of the largest. A baseline is judged by its strongest step, since
    /// the others are weakened by their changes.
    fn behind(&self, node: usize, size: usize, rule: Rule) -> (usize, f64) {
        let supports = self.showing(node, size).into_iter().map(|node| self.nodes[node].support);
        supports.fold((0, 1.0), |(farms, share), support| {
            (farms.max(support.farms()), share.min(support.share_of_largest(rule.dominant_farms)))
        })
    }

    /// Whether the sum of these parts keeps the rule. The same farms may be the largest in all of them.
    fn is_safe_together(&self, parts: &[usize], size: usize, rule: Rule) -> bool {
        let (mut most_farms, mut of_largest, mut total) = (0, 0.0, 0.0);
        for &part in parts {
            let ((farms, share), amount) =
                (self.behind(part, size, rule), self.nodes[part].sizes[size]);
            (most_farms, of_largest, total) =
                (most_farms.max(farms), of_largest + share * amount, total + amount);
        }
        parts.len() > 1 && rule.allows(most_farms, of_largest / total)
    }

    /// The next node to withhold, if the sum gives away a withheld one. A zero is known, and hides nothing.
    fn remedy(
        &self,
        parts: &[usize],
        total: Option<usize>,
        size: usize,
        rule: Rule,
    ) -> Option<usize> {
        let size_of = |node: usize| self.nodes[node].sizes[size];
        let (hidden, shown): (Vec<usize>, Vec<usize>) = parts
            .iter()
            .filter(|&&part| size_of(part) > 0.0)
            .partition(|&&part| self.is_hidden(part, size));
        let total = total.filter(|&total| size_of(total) > 0.0);
        let smallest = shown.into_iter().min_by(|&a, &b| size_of(a).total_cmp(&size_of(b)));
        match total.is_some_and(|total| self.is_hidden(total, size)) {
            true => smallest.filter(|_| hidden.is_empty()),
            false if hidden.is_empty() || self.is_safe_together(&hidden, size, rule) => None,
            // A total whose parts are all withheld stands on its own farms, unless it has only one part.
            false => smallest.or(total.filter(|_| hidden.len() == 1)),
        }
    }
}

/// For each figure, the farms behind it if it is released. Sums are settled in the order of their first parts.
pub(crate) fn released(figures: &[&Figure], rule: Rule) -> Vec<Option<usize>> {
    let mut graph = Graph::default();
    let (mut by_name, mut families) = (HashMap::new(), HashMap::new());
    let mut node_of = |figure: &Figure| {
        let key = figure.name.clone().map(|name| (name, figure.step));
        if let Some(&node) = key.as_ref().and_then(|key| by_name.get(key)) {
            let node: usize = node;
            graph.nodes[node].support = graph.nodes[node].support.with(figure.support);
            return node;
        }
        let (node, next) = (graph.nodes.len(), graph.families.len());
        let family = figure.name.clone().map_or(next, |name| *families.entry(name).or_insert(next));
        graph.families.resize(next.max(family + 1), Vec::new());
        graph.families[family].push(node);
        let Figure { support, sizes, .. } = *figure;
        graph.nodes.push(Node {
            support,
            sizes,
            is_withheld: false,
            followers: Vec::new(),
            family,
        });
        by_name.extend(key.map(|key| (key, node)));
        node
    };
    let nodes: Vec<usize> = figures.iter().map(|figure| node_of(figure)).collect();

    let mut sums = IndexMap::<(usize, &Sum), Vec<usize>>::new();
    for (figure, &node) in figures.iter().zip(&nodes) {
        for &leader in
            figure.follows.iter().filter_map(|name| by_name.get(&(name.clone(), figure.step)))
        {
            graph.nodes[leader].followers.push(node);
        }
        figure
            .part_of
            .iter()
            .for_each(|sum| sums.entry((figure.step, sum)).or_default().push(node));
    }
    for (figure, &node) in figures.iter().zip(&nodes) {
        let support = figure.support;
        if !rule.allows(support.farms(), support.share_of_largest(rule.dominant_farms)) {
            graph.withhold(node);
        }
    }

    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        for (&(step, sum), parts) in &sums {
            let total = by_name.get(&(sum.total.clone(), step)).copied();
            for size in 0..3 {
                while let Some(node) = graph.remedy(parts, total, size, rule) {
                    graph.showing(node, size).into_iter().for_each(|node| graph.withhold(node));
                    is_settled = false;
                }
            }
        }
    }
    let farms = |node: &Node| (!node.is_withheld).then(|| node.support.farms());
    nodes.into_iter().map(|node| farms(&graph.nodes[node])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULE: Rule = Rule { min_farms: 10, dominant_farms: 2, dominance: 0.85 };

    fn part(name: &str, step: usize, support: Support, sizes: [f64; 3]) -> Figure {
        Figure {
            step,
            sizes,
            ..Figure::new(support).named(name.to_owned()).share_of("land".to_owned(), None)
        }
    }

    fn shown(figures: &[Figure]) -> String {
        let released = released(&figures.iter().collect::<Vec<_>>(), RULE);
        let names = figures.iter().zip(released).filter(|(_, farms)| farms.is_some());
        names
            .map(|(figure, _)| format!("{}{}", figure.name.as_ref().unwrap(), figure.step))
            .collect()
    }

    #[test]
    fn a_dominated_part_needs_enough_beside_it() {
        let (many, giants) = (Support::of_contributions([1.0; 40]), [480.0, 480.0].into_iter());
        let dominated = Support::of_contributions(giants.chain([1.0; 40]));
        let sizes =
            [("a", dominated, 1000.0), ("b", many, 20.0), ("c", many, 200.0), ("d", many, 900.0)];
        assert_eq!(
            shown(&sizes.map(|(name, support, size)| part(name, 1, support, [size, 0.0, 0.0]))),
            "d1"
        );
    }

    #[test]
    fn a_part_that_does_not_change_hides_no_change() {
        let (few, many) = (Support::of_farms(2), Support::of_farms(40));
        let parts = [
            part("a", 1, few, [5.0, 6.0, 1.0]),
            part("b", 1, many, [6.0, 6.0, 0.0]),
            part("c", 1, many, [20.0, 22.0, 2.0]),
            part("d", 1, many, [50.0, 47.0, 3.0]),
        ];
        assert_eq!(shown(&parts), "d1");
    }

    #[test]
    fn the_steps_of_a_sweep_do_not_add_up_to_a_withheld_baseline() {
        let (few, many) = (Support::of_farms(2), Support::of_farms(40));
        let steps = [(1, [few, many, few, many, many]), (2, [few, few, many, many, many])];
        let figures = steps.map(|(step, supports)| {
            let parts =
                ["a", "b", "c", "d", "e"].into_iter().zip(supports).zip([1.0, 9.0, 8.0, 2.0, 50.0]);
            parts
                .map(|((name, support), size)| part(name, step, support, [size, 0.0, 0.0]))
                .collect::<Vec<_>>()
        });
        assert_eq!(shown(&figures.concat()), "b1e1c2e2");
    }

    #[test]
    fn a_withheld_total_is_not_the_sum_of_released_parts() {
        let many = Support::of_farms(40);
        let total = Figure {
            step: 1,
            sizes: [9.0, 0.0, 0.0],
            ..Figure::new(Support::of_farms(2)).named("land".to_owned())
        };
        assert_eq!(
            shown(&[
                total,
                part("a", 1, many, [4.0, 0.0, 0.0]),
                part("b", 1, many, [5.0, 0.0, 0.0])
            ]),
            "b1"
        );
    }
}
