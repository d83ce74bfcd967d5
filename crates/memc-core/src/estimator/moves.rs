//! The directions in which the parameters move, and how a farm follows.
//!
//! Shares alone say nothing about the size of `α`: doubling it while halving the acreage costs and
//! their errors gives the same shares, but for the effect of prices. Plain EM crawls along that
//! ridge. A nest's move follows it exactly, so its score and its curvature hold only what the
//! prices say.

use farm_numerics::dense::{dot, flat, multiply};
use farm_numerics::factor::{self, stretch};
use ndarray::{Array1, Array2, Axis};
use saem::Direction;

use super::parameters::{Estimates, Parameters};
use super::{Latent, Workspace};
use crate::data::layout::{Block, Layout};
use crate::data::problem::{Farm, Problem, Year};
use crate::tree::members;

/// The least `α` of the root, times the mean revenue. That product is about an elasticity.
pub(crate) const FLEXIBILITY_FLOOR: f64 = 0.005;

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    /// Multiplies `α` in a nest and all inside it, and divides the costs, errors and returns
    /// between their children. The root's takes `σ` and `c` along, and adds to `α` in place of
    /// `ln α`: the likelihood is quadratic in `α`, even where that is near zero.
    Nest(usize),
    /// Shifts a parameter on every farm.
    Shift(usize),
    /// Stretches every farm's deviation from a mean.
    Scale(usize),
    /// Shifts a mean, and leaves the farms where they are.
    Mean(usize),
    /// Stretches a standard deviation, and leaves the farms where they are.
    Spread(usize),
    /// Stretches the error of a yield or input equation.
    MeasurementError(usize),
    /// Changes one entry of the acreage errors' covariance, once that is whitened.
    AcreageError(usize, usize),
}

/// Every move, with those along ridges first.
pub(super) fn list(layout: &Layout) -> Vec<(Move, Direction)> {
    let count = layout.len();
    let plain = || (0..count).filter(|&index| !layout.entries[index].block.is_log());
    let nests =
        layout.flexibilities.clone().enumerate().map(|(nest, index)| (Move::Nest(nest), index));
    let shifts = layout
        .input_flexibilities
        .clone()
        .chain(layout.scale)
        .chain(plain())
        .map(|index| (Move::Shift(index), index));
    let scales = (0..count)
        .filter(|index| !layout.flexibilities.contains(index))
        .map(|index| (Move::Scale(index), count + index));
    let stepped = nests
        .chain(shifts)
        .chain(scales)
        .map(|(step, parameter)| (step, Direction::stepped(parameter)));

    let means = plain().map(|index| (Move::Mean(index), index));
    let spreads = (0..count).map(|index| (Move::Spread(index), count + index));
    let acreage =
        (0..layout.crops - 1).flat_map(|i| (0..=i).map(move |j| Move::AcreageError(i, j)));
    let errors = (0..layout.equations).map(Move::MeasurementError).chain(acreage).zip(2 * count..);
    stepped
        .chain(
            means
                .chain(spreads)
                .chain(errors)
                .map(|(step, parameter)| (step, Direction::closed_form(parameter))),
        )
        .collect()
}

impl Move {
    pub fn limits(self, problem: &Problem, at: &Parameters) -> (f64, f64) {
        match self {
            Self::Nest(0) => {
                let flexibility = at.spread(problem, 0).recip();
                (
                    (FLEXIBILITY_FLOOR - flexibility).clamp(-0.3 * flexibility, 0.3 * flexibility),
                    0.4 * flexibility,
                )
            }
            Self::Shift(index) if problem.layout.fixed_costs.contains(&index) => (-1.0, 1.0),
            _ => (-0.25, 0.25),
        }
    }
}

/// The unit in which a parameter's shifts are measured, so that their curvature stays the same
/// along the ridge.
#[inline]
pub(super) fn shift_unit(problem: &Problem, at: &Parameters, index: usize) -> f64 {
    match problem.layout.entries[index].block {
        Block::AcreageCost => at.spread(problem, 0),
        Block::FixedCost => at.regime_scale(problem).recip(),
        _ => 1.0,
    }
}

/// What a unit shift of `ln ax` adds to the two intercepts, to keep mean yield and use as they are.
#[inline]
fn compensation(problem: &Problem, at: &Parameters, index: usize) -> [(usize, f64); 2] {
    let place = index - problem.layout.input_flexibilities.start;
    let (link, (ratio, square)) = (problem.layout.links[place], problem.usual_ratios[place]);
    let mean = (at.estimates.mean[index] + 0.5 * at.estimates.covariance[[index, index]]).exp();
    [(link.yield_row, 0.5 * mean * square), (link.input_row, mean * ratio)]
}

/// The derivative along a shift, from the `gradient` in the parameters at `values`. A shift of
/// `ln σ` holds `σ c`.
#[inline]
pub(super) fn shift_slope(
    problem: &Problem,
    at: &Parameters,
    index: usize,
    gradient: &[f64],
    values: &[f64],
) -> f64 {
    let costs = problem.layout.fixed_costs.clone();
    match problem.layout.entries[index].block {
        Block::InputFlexibility => {
            gradient[index]
                + compensation(problem, at, index)
                    .iter()
                    .map(|&(row, rise)| rise * gradient[row])
                    .sum::<f64>()
        }
        Block::RegimeScale => gradient[index] - dot(&gradient[costs.clone()], &values[costs]),
        _ => gradient[index] * shift_unit(problem, at, index),
    }
}

/// The map that takes every farm along a move: first the shifts and scales, then the nests.
#[derive(Clone)]
pub(crate) struct Displacement {
    shifts: Affine,
    /// For all but the acreage costs.
    nests: Affine,
    /// What each nest's `1/α` is multiplied by.
    spreads: Vec<f64>,
    /// What the acreage costs, less the usual margins, are multiplied by.
    cost_map: Array2<f64>,
}

#[derive(Clone)]
struct Affine {
    slopes: Array1<f64>,
    offsets: Array1<f64>,
}

impl Affine {
    fn identity(count: usize) -> Self {
        Self { slopes: Array1::ones(count), offsets: Array1::zeros(count) }
    }

    fn multiply(&mut self, indices: std::ops::Range<usize>, factor: f64) {
        for index in indices {
            self.slopes[index] *= factor;
            self.offsets[index] *= factor;
        }
    }

    #[inline]
    fn apply(&self, values: &mut [f64]) {
        for ((value, slope), offset) in values.iter_mut().zip(&self.slopes).zip(&self.offsets) {
            *value = *value * slope + offset;
        }
    }
}

pub(super) fn displace(
    problem: &Problem,
    from: &Parameters,
    moves: &[Move],
    amounts: &[f64],
) -> Option<Parameters> {
    let (layout, tree, present) = (&problem.layout, &problem.tree, &from.estimates);
    let mut map = Displacement {
        shifts: Affine::identity(layout.len()),
        nests: Affine::identity(layout.len()),
        spreads: vec![1.0; tree.nests.len()],
        cost_map: Array2::zeros(present.acreage_errors.dim()),
    };
    let mut mean = present.mean.to_vec();
    let (mut spreads, mut measurements) =
        (Array1::ones(layout.len()), Array1::ones(layout.equations));
    let mut acreage = Array2::zeros(present.acreage_errors.dim());
    let mut cost_factor = 1.0;
    for (&step, &amount) in moves.iter().zip(amounts).filter(|(_, amount)| **amount != 0.0) {
        // For a small step this is the step itself. For a drawn error of a logarithm that the data
        // hardly bound, it keeps the factor near the size that the standard error gives it.
        let log_factor = amount.asinh();
        match step {
            Move::Nest(nest) => {
                // A draw of the error can take α below zero. Reflecting it keeps the draws' spread.
                let growth = if nest == 0 {
                    (1.0 + amount * from.spread(problem, 0)).abs().max(1e-3).ln()
                } else {
                    log_factor
                };
                for inner in (nest..tree.nests.len()).filter(|&inner| tree.is_within(inner, nest)) {
                    map.spreads[inner] *= (-growth).exp();
                    map.nests.offsets[layout.flexibilities.start + inner] += growth;
                }
                if let (0, Some(scale)) = (nest, layout.scale) {
                    map.nests.offsets[scale] += growth;
                    map.nests.multiply(layout.fixed_costs.clone(), (-growth).exp());
                }
            }
            Move::Shift(index) => {
                map.shifts.offsets[index] += if layout.entries[index].block.is_log() {
                    log_factor
                } else {
                    amount * shift_unit(problem, from, index)
                };
                match layout.entries[index].block {
                    Block::InputFlexibility => {
                        compensation(problem, from, index).iter().for_each(|&(row, rise)| {
                            map.shifts.offsets[row] += rise * log_factor.exp_m1()
                        })
                    }
                    Block::RegimeScale => cost_factor = (-log_factor).exp(),
                    _ => {}
                }
            }
            Move::Scale(index) => {
                map.shifts.slopes[index] = log_factor.exp();
                map.shifts.offsets[index] -= log_factor.exp_m1() * present.mean[index];
            }
            Move::Mean(index) => mean[index] += amount * shift_unit(problem, from, index),
            Move::Spread(index) => spreads[index] = log_factor.exp(),
            Move::MeasurementError(row) => measurements[row] = log_factor.exp(),
            Move::AcreageError(i, j) => acreage[[i, j]] = amount,
        }
    }
    map.shifts.multiply(layout.fixed_costs.clone(), cost_factor);
    for (projection, &spread) in problem.projections.iter().zip(&map.spreads) {
        map.cost_map.scaled_add(spread, projection);
    }

    map.shifts.apply(&mut mean);
    map.apply_nests(problem, &mut mean, &mut vec![0.0; tree.crops - 1]);
    let mut covariance =
        stretch(&present.covariance, &(spreads * &map.shifts.slopes * &map.nests.slopes));
    let costs = layout.acreage_costs.clone();
    for axis in [Axis(0), Axis(1)] {
        let mut block = covariance.slice_axis_mut(axis, costs.clone().into());
        let mapped =
            if axis == Axis(0) { map.cost_map.dot(&block) } else { block.dot(&map.cost_map.t()) };
        block.assign(&mapped);
    }
    factor::mirror_lower(&mut covariance);
    let mut acreage_errors = present.acreage_errors.clone();
    if acreage.iter().any(|&amount| amount != 0.0) {
        acreage_errors = factor::sandwich(
            &factor::cholesky(&acreage_errors)?,
            &factor::map_eigenvalues(&acreage, f64::exp)?,
        );
    }
    let estimates = Estimates {
        mean: mean.into(),
        covariance,
        measurement_errors: stretch(&present.measurement_errors, &measurements),
        acreage_errors: factor::sandwich(&map.cost_map, &acreage_errors),
    };
    Some(Parameters { arrival: Some(map), ..Parameters::new(problem, estimates)? })
}

/// Given the crops' returns at the start of `values`, writes each nest's value after them: its
/// `V` in the observed regime, or the usual mean of its children if none is grown. A return is the
/// sum of the gaps between child and nest on its path, and a nest's move stretches its own gaps.
#[inline]
pub(super) fn node_values(problem: &Problem, year: &Year, flexibility: &[f64], values: &mut [f64]) {
    let (tree, regime) = (&problem.tree, problem.regimes[year.regime]);
    for (index, nest) in tree.nests.iter().enumerate().rev() {
        let grown = nest
            .children
            .iter()
            .find_map(|&child| Some((child, members(tree.crops_under(child) & regime).next()?)));
        values[tree.crops + index] = match grown {
            Some((child, crop)) => {
                values[child] - year.log_shares[index * tree.crops + crop] / flexibility[index]
            }
            None => {
                nest.children.iter().map(|&child| problem.usual_shares[child] * values[child]).sum()
            }
        };
    }
}

impl Displacement {
    fn apply_nests(&self, problem: &Problem, values: &mut [f64], excess: &mut [f64]) {
        let layout = &problem.layout;
        self.nests.apply(values);
        let usual = |equation: usize| {
            problem.usual_margins[layout.compared_crop(equation)]
                - problem.usual_margins[layout.reference]
        };
        let costs = &mut values[layout.acreage_costs.clone()];
        excess
            .iter_mut()
            .enumerate()
            .for_each(|(equation, excess)| *excess = costs[equation] - usual(equation));
        multiply(flat(&self.cost_map), excess, costs);
        costs.iter_mut().enumerate().for_each(|(equation, cost)| *cost += usual(equation));
    }

    /// Moves a farm. Its shares stay as observed, and the errors of the crops not grown keep their
    /// distance from their conditional mean.
    pub(super) fn carry(
        &self,
        problem: &Problem,
        from: &Parameters,
        farm: &Farm,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        let (layout, tree, crops) = (&problem.layout, &problem.tree, problem.tree.crops);
        let (before, after) = (&mut work.gradient, &mut work.natural);
        layout.natural(&latent.values, before);
        self.shifts.apply(&mut latent.values);
        layout.natural(&latent.values, after);
        let [rise, values, moved, excess] = &mut work.rows;
        for (year, returns) in farm.years.iter().zip(latent.returns.chunks_mut(crops)) {
            rise.fill(0.0);
            for (term, (&crop, slope)) in problem.term_crops.iter().zip(&year.slopes).enumerate() {
                rise[crop] += slope * (after[term] - before[term]);
            }
            values[..crops].copy_from_slice(returns);
            for (&crop, row) in problem.not_grown[year.regime]
                .iter()
                .zip(from.conditionals[year.regime].surprise.chunks(crops))
            {
                values[crop] += dot(row, rise);
            }
            node_values(problem, year, &after[layout.flexibilities.clone()], values);
            moved[crops] = 0.0;
            for (index, nest) in tree.nests.iter().enumerate() {
                for &child in &nest.children {
                    moved[child] = moved[crops + index]
                        + self.spreads[index] * (values[child] - values[crops + index]);
                }
            }
            returns.copy_from_slice(&moved[..crops]);
        }
        self.apply_nests(problem, &mut latent.values, &mut excess[..crops - 1]);
    }
}
