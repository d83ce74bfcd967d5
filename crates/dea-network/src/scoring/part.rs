//! A part of the network, and its program for one farm.

use crate::data::Sample;
use crate::network::Network;
use crate::solver::{Block, Extra, Program, Row};
use crate::{ReturnsToScale, Role};

/// The dual of a row whose entries are about 1 is known to this.
const NOISE: f64 = 1e-11;

/// Processes that must be solved together. The extra columns of its program are its scores,
/// followed by each reallocated variable's share of its group's total.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub processes: Vec<usize>,
    pub groups: Vec<usize>,
    /// For each of its scores, the terms that move.
    pub moved: Vec<Vec<usize>>,
}

/// The row that bounds the sum of a process's weights.
fn sum_of_weights(returns: ReturnsToScale, size: f64) -> Row {
    let sign = match returns {
        ReturnsToScale::Variable | ReturnsToScale::NonIncreasing => 1.0,
        ReturnsToScale::NonDecreasing => -1.0,
        ReturnsToScale::Constant => 0.0,
    };
    Row {
        bound: sign,
        factor: sign * size,
        evaluated: sign,
        noise: NOISE,
        equality: returns == ReturnsToScale::Variable,
        void: sign == 0.0,
        ..Row::default()
    }
}

impl Part {
    /// The variables that are reallocated, in the order of their extras, each with its group's total.
    pub fn members<'a>(
        &'a self,
        network: &'a Network,
        quantities: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> {
        self.groups.iter().flat_map(move |&group| {
            let group = &network.groups[group];
            let total: f64 = group.iter().map(|&variable| quantities[variable]).sum();
            group.iter().map(move |&variable| (variable, total))
        })
    }

    /// Writes the program of the farm-year `farm` over an earlier one.
    pub fn write(
        &self,
        network: &Network,
        returns: ReturnsToScale,
        sample: &Sample,
        farm: usize,
        program: &mut Program,
    ) {
        let (values, scores) = (sample.row(farm), self.moved.len());
        let Program { rows, blocks, extras, .. } = program;
        rows.clear();
        blocks.clear();
        extras.resize_with(scores + self.members(network, values).count(), Extra::default);
        for (place, extra) in extras.iter_mut().enumerate() {
            extra.entries.clear();
            // With two scores, neither may become negative to raise the other.
            (extra.free, extra.start) = (place == 0 && scores == 1, 0.0);
        }
        for &process in &self.processes {
            let (first, size) = (rows.len(), sample.size(process, farm));
            for place in network.spans[process].clone() {
                let term = network.terms[place];
                let (observed, sign) = (values[term.variable], term.role.sign());
                let typical = sample.typical[term.variable] * size;
                let shared = self
                    .members(network, values)
                    .enumerate()
                    .find(|(_, (variable, total))| *variable == term.variable && *total > 0.0);
                let held = shared.map_or(observed, |(_, (_, total))| total);
                let scale = if held > 0.0 { held } else { typical };
                if let Some((member, _)) = shared {
                    extras[scores + member].entries.push((rows.len(), -sign));
                    extras[scores + member].start = observed / scale;
                }
                if let Some(score) =
                    self.moved.iter().position(|terms| observed > 0.0 && terms.contains(&place))
                {
                    extras[score].entries.push((rows.len(), observed / scale));
                }
                rows.push(Row {
                    bound: if shared.is_some() { 0.0 } else { sign * observed / scale },
                    factor: sign * size / scale,
                    evaluated: sign * observed / scale,
                    unit: sign / scale,
                    // A lower bound can be exceeded many times over, which magnifies the error of
                    // its dual.
                    noise: if sign < 0.0 { NOISE * (scale / typical).min(1.0) } else { NOISE },
                    worth: if matches!(term.role, Role::Fixed | Role::PollutingInput) {
                        0.0
                    } else {
                        scale / typical
                    },
                    equality: term.role == Role::Fixed,
                    void: held == 0.0,
                    barred: held == 0.0 && sign > 0.0,
                });
            }
            rows.push(sum_of_weights(returns, size));
            blocks.push(Block { process, rows: first..rows.len() });
        }
        let mut members = extras[scores..].iter_mut();
        for group in self.groups.iter().map(|&group| &network.groups[group]) {
            members
                .by_ref()
                .take(group.len())
                .for_each(|extra| extra.entries.push((rows.len(), 1.0)));
            let void = group.iter().all(|&variable| values[variable] == 0.0);
            rows.push(Row {
                bound: if void { 0.0 } else { 1.0 },
                noise: NOISE,
                equality: true,
                void,
                ..Row::default()
            });
        }
    }
}
