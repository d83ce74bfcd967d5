//! The details of a score: peers, targets, shadow prices and the best split.

mod abatement;
mod nearest;
mod split;

pub use abatement::Abatement;
pub use split::Split;

use crate::Role;
use crate::scoring::{Land, Scorer, TIE, Worker};
use crate::solver::{ATTEMPTS, End, Goal, Variable};

/// A reference farm that a process's target is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peer {
    /// The place in [`Fit::processes`](crate::Fit::processes).
    pub process: usize,
    /// The peer's row of the panel.
    pub row: usize,
    /// Its `λ`.
    pub weight: f64,
}

/// One variable of one process, at the frontier.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// What the peers have: `Σ λ x`.
    pub value: f64,
    /// The slack that remains after the move along the direction.
    pub slack: f64,
    /// The change in the process's own score for one more unit, with the direction as it was. There
    /// is none for a variable that the farm has none of, or in a process that has no score.
    pub shadow_price: Option<f64>,
}

/// One process, taken alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ProcessScore {
    /// The process's own score, if the direction involves it. The farm's score is the smallest of
    /// these.
    pub inefficiency: Option<f64>,
    /// Whether the shadow prices are unique. At a vertex of the frontier they are not.
    pub unique_prices: bool,
}

/// The details of a score. All except `split` refer to the present split.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detail {
    /// Among all mixes that reach the score, the one that leaves the most slack.
    pub peers: Vec<Peer>,
    /// One for each of [`Fit::terms`](crate::Fit::terms).
    pub targets: Vec<Target>,
    /// One for each of [`Fit::processes`](crate::Fit::processes).
    pub processes: Vec<ProcessScore>,
    /// One for each variable that is reallocated.
    pub split: Vec<Split>,
}

/// A part of the network, and the scores that a second-stage program must maintain.
struct Held {
    part: usize,
    floors: Vec<Option<f64>>,
}

impl Worker<'_> {
    /// The parts of a direction, each held to the farm's scores.
    fn held(&self, direction: usize, land: Land) -> Vec<Held> {
        let uses = self.scorer.plan.uses(direction, land).iter();
        uses.map(|usage| Held {
            part: usage.part,
            floors: usage
                .scores
                .iter()
                .map(|&score| self.value(direction, land, score).ok())
                .collect(),
        })
        .collect()
    }

    /// Maximises `goal` without giving up any score, and leaves the solution in `spare`.
    fn optimise_holding_scores(&mut self, held: &Held, goal: Goal<'_>) -> End {
        let program = &self.programs[held.part];
        // With the scores held exactly at their optimum, rounding can make the program infeasible.
        // It is then tried again with slightly lower scores.
        let attempts =
            [0.0, 1e-11, 1e-8].into_iter().flat_map(|ease| ATTEMPTS.map(|care| (ease, care)));
        let mut ends = attempts.map(|(ease, care)| {
            self.spare.copy(&self.optima[held.part]);
            for (score, floor) in held.floors.iter().enumerate() {
                floor
                    .inspect(|floor| self.spare.hold(program, score, floor - ease * (1.0 + floor)));
            }
            self.spare.optimise(program, &mut self.pool, goal, care)
        });
        ends.find(|&end| end != End::Unproved).unwrap_or(End::Unproved)
    }

    /// The detail of the farm that was solved last, which must have a score.
    pub fn detail(&mut self, direction: usize) -> Option<Detail> {
        let network = &self.scorer.settings.network;
        let mut detail = Detail {
            peers: Vec::new(),
            targets: vec![Target::default(); network.terms.len()],
            processes: vec![ProcessScore::default(); network.processes.len()],
            split: self.split(direction)?,
        };
        for held in self.held(direction, Land::Present) {
            self.add_prices(held.part, &mut detail);
            // The slacks are unbounded if some farm produces output without input. The mix of peers
            // is still valid.
            if self.optimise_holding_scores(&held, Goal::Slacks) == End::Unproved {
                return None;
            }
            self.add_peers(held.part, &mut detail.peers);
        }
        detail.peers.sort_by_key(|peer| (peer.process, peer.row));
        detail.peers.shrink_to_fit();
        self.add_targets(direction, &mut detail);
        Some(detail)
    }

    /// The largest of the slacks in `detail` that are a gain, each as a share of the farm's value.
    pub fn largest_slack(&self, detail: &Detail) -> f64 {
        let quantities = self.scorer.sample.row(self.row);
        let shares = (self.scorer.settings.network.terms.iter().zip(&detail.targets))
            .filter(|(term, _)| !matches!(term.role, Role::Fixed | Role::PollutingInput))
            .map(|(term, target)| match quantities[term.variable] {
                0.0 => f64::from(target.slack > TIE * self.scorer.sample.typical[term.variable]),
                observed => target.slack / observed,
            });
        shares.fold(0.0, f64::max)
    }

    fn add_prices(&self, part: usize, detail: &mut Detail) {
        let (program, optimum) = (&self.programs[part], &self.optima[part]);
        let Some(score) =
            self.bounds[part].ok().filter(|scores| scores.iter().any(|score| score.is_finite()))
        else {
            return;
        };
        let alone = self.scorer.plan.parts[part].moved.len() == 1;
        for block in &program.blocks {
            detail.processes[block.process] = ProcessScore {
                inefficiency: alone.then_some(score[0]),
                unique_prices: optimum.has_unique_duals(program),
            };
            for (term, place) in
                self.scorer.settings.network.spans[block.process].clone().zip(block.rows.clone())
            {
                let (row, dual) = (&program.rows[place], optimum.dual(place));
                let price = if dual.abs() > row.noise { dual * row.unit } else { 0.0 };
                detail.targets[term].shadow_price = (!row.void).then_some(price);
            }
        }
    }

    fn add_peers(&self, part: usize, peers: &mut Vec<Peer>) {
        for (variable, value) in self.spare.solution().filter(|&(_, value)| value > 1e-13) {
            if let Variable::Weight { block, farm } = variable {
                let process = self.programs[part].blocks[block].process;
                let size = |row: usize| self.scorer.sample.size(process, row);
                peers.push(Peer {
                    process,
                    row: farm,
                    weight: value * (size(self.row) / size(farm)),
                });
            }
        }
    }

    fn add_targets(&self, direction: usize, detail: &mut Detail) {
        let Scorer { settings, sample, plan, .. } = self.scorer;
        for (place, (term, target)) in
            settings.network.terms.iter().zip(&mut detail.targets).enumerate()
        {
            let (observed, sign) = (sample.row(self.row)[term.variable], term.role.sign());
            let moved_by = (0..plan.scores(direction))
                .find(|&score| plan.moved(direction, score).contains(&place));
            let score = moved_by.and_then(|score| self.value(direction, Land::Present, score).ok());
            let bound = observed - sign * score.unwrap_or_default() * observed;
            let peers = detail.peers.iter().filter(|peer| peer.process == term.process);
            let value: f64 =
                peers.map(|peer| peer.weight * sample.row(peer.row)[term.variable]).sum();
            let slack = sign * (bound - value);
            (target.value, target.slack) =
                if slack > TIE * observed.max(bound) { (value + 0.0, slack) } else { (bound, 0.0) };
        }
    }
}
