//! Which programs give a direction's scores.
//!
//! Processes that share only a score are solved apart, and the score is the least of theirs. Many
//! such parts recur from one direction to the next, and each is solved once for a farm.

use super::{Part, Status};
use crate::network::Network;
use crate::{Role, Settings};

/// How the inputs that can be reallocated are split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Land {
    Present,
    Best,
}

/// The most that a part allows each of its scores. Infinity is no limit.
pub(crate) type Bound = Result<[f64; 2], Status>;

/// A part's place in a direction.
#[derive(Clone, Debug)]
pub(crate) struct Use {
    pub part: usize,
    /// Which of the direction's scores each of the part's is.
    pub scores: Vec<usize>,
}

pub(crate) struct Plan {
    pub parts: Vec<Part>,
    /// For each direction and score, the terms that move.
    moved: Vec<Vec<Vec<usize>>>,
    /// For each direction, by [`Land`].
    uses: Vec<[Vec<Use>; 2]>,
}

/// Gives `processes`, and all that are joined to them, one label.
fn join(labels: &mut [usize], processes: impl IntoIterator<Item = usize>) {
    let joined: Vec<usize> = processes.into_iter().map(|process| labels[process]).collect();
    let least = joined.iter().copied().min().unwrap_or_default();
    labels.iter_mut().filter(|label| joined.contains(label)).for_each(|label| *label = least);
}

/// Each part, with which of `scores` it has.
fn cut(network: &Network, scores: &[Vec<usize>], land: Land) -> Vec<(Part, Vec<usize>)> {
    let mut labels: Vec<usize> = (0..network.processes.len()).collect();
    let groups = if land == Land::Best { network.groups.as_slice() } else { &[] };
    let users = |group: &[usize]| -> Vec<usize> {
        network
            .terms
            .iter()
            .filter(|term| group.contains(&term.variable))
            .map(|term| term.process)
            .collect()
    };
    groups.iter().for_each(|group| join(&mut labels, users(group)));
    let process = |term: &usize| network.terms[*term].process;
    // If one part contains both scores they trade off, and every process that either score involves
    // must be solved jointly.
    if let [first, second] = scores
        && first
            .iter()
            .any(|one| second.iter().any(|other| labels[process(one)] == labels[process(other)]))
    {
        join(&mut labels, scores.iter().flatten().map(process));
    }
    let part = |label: usize| {
        let moved_in_part = scores.iter().map(|terms| {
            terms.iter().copied().filter(|term| labels[process(term)] == label).collect()
        });
        let (which, moved) = moved_in_part
            .enumerate()
            .filter(|(_, terms): &(usize, Vec<usize>)| !terms.is_empty())
            .unzip();
        let part = Part {
            processes: (0..labels.len()).filter(|&process| labels[process] == label).collect(),
            groups: (0..groups.len())
                .filter(|&group| labels[users(&groups[group])[0]] == label)
                .collect(),
            moved,
        };
        (part, which)
    };
    (0..labels.len()).filter(|&process| labels[process] == process).map(part).collect()
}

impl Plan {
    /// The plan for the present split, and for the best one too if `last` is that.
    pub fn new(settings: &Settings, last: Land) -> Self {
        let network = &settings.network;
        let mut plan = Self { parts: Vec::new(), moved: Vec::new(), uses: Vec::new() };
        for direction in &network.directions {
            let scores = network.scores(direction, settings.separate_scores);
            let uses = [Land::Present, last].map(|land| {
                let place = |(part, scores): (Part, Vec<usize>)| {
                    let place = plan
                        .parts
                        .iter()
                        .position(|other| *other == part)
                        .unwrap_or(plan.parts.len());
                    if place == plan.parts.len() {
                        plan.parts.push(part);
                    }
                    Use { part: place, scores }
                };
                cut(network, &scores, land).into_iter().map(place).collect()
            });
            plan.uses.push(uses);
            plan.moved.push(scores);
        }
        plan
    }

    /// A plan with no direction, whose one part improves all that is not fixed in one process.
    pub fn of_process(network: &Network, process: usize) -> Self {
        let terms = network.spans[process].clone();
        let moved = terms.filter(|&term| network.terms[term].role != Role::Fixed).collect();
        let part = Part { processes: vec![process], groups: Vec::new(), moved: vec![moved] };
        Self { parts: vec![part], moved: Vec::new(), uses: Vec::new() }
    }

    /// How many scores a direction has.
    pub fn scores(&self, direction: usize) -> usize {
        self.moved[direction].len()
    }

    pub fn moved(&self, direction: usize, score: usize) -> &[usize] {
        &self.moved[direction][score]
    }

    pub fn uses(&self, direction: usize, land: Land) -> &[Use] {
        &self.uses[direction][land as usize]
    }

    /// A score is the smallest of its parts' scores. A part that the direction does not involve
    /// sets no bound, even if its own program is infeasible.
    pub fn least(
        &self,
        bounds: &[Bound],
        direction: usize,
        land: Land,
        score: usize,
    ) -> Result<f64, Status> {
        let mut least = f64::INFINITY;
        for Use { part, scores } in self.uses(direction, land) {
            if let Some(place) = scores.iter().position(|&other| other == score) {
                least = least.min(bounds[*part]?[place]);
            }
        }
        Ok(least)
    }
}
