//! The splits that reach a farm's best score. They form a convex set, which is rarely one point.

use super::{Held, nearest};
use crate::scoring::{Land, Scorer, TIE, Worker};
use crate::solver::{End, Goal};

/// One reallocated variable, in its own unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Split {
    /// The place in [`Fit::variables`](crate::Fit::variables).
    pub variable: usize,
    /// The total of the variables that it is reallocated with.
    pub total: f64,
    /// What the farm has.
    pub present: f64,
    /// Its value in the best split whose shares are nearest to the present ones.
    pub nearest: f64,
    /// Its least value in any best split.
    pub lowest: f64,
    /// Its greatest.
    pub highest: f64,
}

impl Worker<'_> {
    pub(super) fn split(&mut self, direction: usize) -> Option<Vec<Split>> {
        let Scorer { settings, sample, plan, .. } = self.scorer;
        let quantities = sample.row(self.row);
        let score = self.score(direction);
        let is_best = score.coordination().is_none_or(|gain| gain == 0.0)
            && score.emission_inefficiency == score.emission_inefficiency_reallocated;
        let mut splits = Vec::new();
        for held in self.held(direction, Land::Best) {
            let members: Vec<(usize, f64)> =
                plan.parts[held.part].members(&settings.network, quantities).collect();
            let present: Vec<f64> = members
                .iter()
                .map(
                    |&(variable, total)| {
                        if total > 0.0 { quantities[variable] / total } else { 0.0 }
                    },
                )
                .collect();
            // One share fixes the other, so the ends of its range are the only two corners.
            let is_pair = members.len() == 2;
            let mut corners = Vec::new();
            for member in 0..if is_pair { 1 } else { members.len() } {
                for sign in [-1.0, 1.0] {
                    let towards: Vec<f64> = (0..members.len())
                        .map(|other| if other == member { sign } else { 0.0 })
                        .collect();
                    corners.push(self.furthest(&held, &towards)?);
                }
            }
            let range = |member: usize| {
                corners.iter().fold((1.0_f64, 0.0_f64), |(low, high), corner| {
                    (low.min(corner[member]), high.max(corner[member]))
                })
            };
            let nearest = match corners.first() {
                Some(corner) if !is_best && !is_pair => {
                    nearest::point(&present, corner, |towards| self.furthest(&held, towards))?
                }
                _ => present.clone(),
            };
            for (member, &(variable, total)) in members.iter().enumerate() {
                let amount = |share: f64| {
                    if (share - present[member]).abs() < TIE {
                        quantities[variable]
                    } else {
                        share * total
                    }
                };
                let (mut low, mut high) = range(member);
                if is_best {
                    (low, high) = (low.min(present[member]), high.max(present[member]));
                }
                let nearest = amount(nearest[member].max(low).min(high));
                splits.push(Split {
                    variable,
                    total,
                    present: quantities[variable],
                    nearest,
                    lowest: amount(low),
                    highest: amount(high),
                });
            }
        }
        Some(splits)
    }

    /// The shares of the best split that lies furthest `towards` a side.
    fn furthest(&mut self, held: &Held, towards: &[f64]) -> Option<Vec<f64>> {
        let scores = held.floors.len();
        let costs: Vec<f64> =
            std::iter::repeat_n(0.0, scores).chain(towards.iter().copied()).collect();
        (self.optimise_holding_scores(held, Goal::Extras(&costs)) == End::Optimal)
            .then(|| (scores..costs.len()).map(|extra| self.spare.extra(extra).min(1.0)).collect())
    }
}
