//! The marginal cost of abatement.
//!
//! Where emissions have a process of their own, only one process binds the farm's score, so the
//! duals of the whole program would put the cost at zero or at infinity. Each process's own duals
//! give the slopes of its own frontier, and the polluting inputs link those slopes (Murty, Russell
//! and Levkoff, 2012).

use crate::{Detail, Role, Term};

/// The output that one way of emitting a unit less would cost, at the frontier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Abatement {
    /// The emission's place in [`Fit::terms`](crate::Fit::terms).
    pub emission: usize,
    /// The place there of the output that is given up.
    pub output: usize,
    /// The place there of the polluting input that is cut. There is none where one process makes
    /// both the output and the emission, and trades them directly.
    pub through: Option<usize>,
    /// Units of the output for a unit of the emission.
    pub marginal_cost: f64,
    /// Whether the shadow prices behind it are the only ones that fit.
    pub unique: bool,
}

impl Detail {
    /// Every way to abate that these shadow prices put a finite cost on. `terms` are the fit's.
    pub fn abatement(&self, terms: &[Term]) -> Vec<Abatement> {
        let priced =
            || {
                terms.iter().zip(&self.targets).enumerate().filter_map(|(place, (term, target))| {
                    Some((place, *term, target.shadow_price?))
                })
            };
        let binding = |role: Role| {
            priced().filter(move |&(_, term, price)| term.role == role && price != 0.0)
        };
        let mut ways = Vec::new();
        for (emission, source, emission_price) in binding(Role::Emission) {
            for (output, maker, output_price) in binding(Role::Output) {
                let unique = [source, maker].iter().all(|term| {
                    self.processes.get(term.process).is_some_and(|process| process.unique_prices)
                });
                let mut add = |through: Option<usize>, marginal_cost: f64| {
                    ways.push(Abatement {
                        emission,
                        output,
                        through,
                        marginal_cost: marginal_cost + 0.0,
                        unique,
                    })
                };
                if source.process == maker.process {
                    add(None, -emission_price / output_price);
                    continue;
                }
                for (through, cut, price) in binding(Role::PollutingInput)
                    .filter(|(_, term, _)| term.process == source.process)
                {
                    let used = priced().find(|(_, term, _)| {
                        term.process == maker.process
                            && term.variable == cut.variable
                            && term.role == Role::Input
                    });
                    if let Some((_, _, input_price)) = used {
                        add(Some(through), (input_price / output_price) / (price / emission_price));
                    }
                }
            }
        }
        ways
    }
}
