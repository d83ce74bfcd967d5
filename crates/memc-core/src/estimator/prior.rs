//! The weak priors that keep what the data cannot tell from drifting.
//!
//! Every one is stated relative to the model's own scales (`1/α` for acreage costs, `1/σ` for
//! fixed costs). So none has a view on the size of the price response: that comes from the data.

use farm_numerics::factor;
use ndarray::Array2;
use saem::CovariancePrior;

use super::moves::{Move, shift_slope, shift_unit};
use super::parameters::Parameters;
use crate::data::layout::Block;
use crate::data::problem::Problem;

/// The standard deviation of the priors on logarithms: a factor of 19 either way, at 95%.
const LOG_SD: f64 = 1.5;
/// The centre of the prior on an input's own-price elasticity.
pub(super) const INPUT_ELASTICITY: f64 = 0.1;
/// The centre of the prior on `σ / α` of the root.
pub(super) const SCALE_RATIO: f64 = 20.0;
/// The standard deviation of the prior on `σ c`, in log odds.
const COST_SD: f64 = 10.0;
/// The number of farms that the guess at each spread counts for.
const GUESS_WEIGHT: f64 = 2.0;

/// The covariance of the differences from the reference crop if each child of each nest had an
/// independent shock of 1 to its log share.
pub(super) fn nested_shocks(problem: &Problem, at: &Parameters) -> Array2<f64> {
    combine_shocks(problem, |nest| at.spread(problem, nest).powi(2))
}

pub(super) fn combine_shocks(problem: &Problem, variance: impl Fn(usize) -> f64) -> Array2<f64> {
    let mut sum = Array2::zeros(problem.shock_shapes[0].dim());
    for (nest, shape) in problem.shock_shapes.iter().enumerate() {
        sum.scaled_add(variance(nest), shape);
    }
    sum
}

/// A generous guess at a parameter's spread across farms, in its shift unit.
pub(super) fn guessed_spread(block: Block) -> f64 {
    match block {
        Block::PotentialYield | Block::RegimeScale => 0.3,
        Block::InputRequirement | Block::AcreageFlexibility => 0.4,
        Block::InputFlexibility => 0.5,
        Block::AcreageCost => 2.0,
        Block::FixedCost => 3.0,
    }
}

/// Adds, for each nest, independent shocks to its children, with a guess at their spread in log
/// shares. This shape does not depend on the choice of reference crop.
fn add_nests(
    shrinkage: &mut CovariancePrior,
    problem: &Problem,
    at: &Parameters,
    first: usize,
    guess: f64,
) {
    for (index, (nest, shape)) in problem.tree.nests.iter().zip(&problem.shock_shapes).enumerate() {
        shrinkage.add_part(
            first,
            shape.clone(),
            nest.children.len() - 1,
            (guess * at.spread(problem, index)).powi(2),
        );
    }
}

/// Shrinks the correlations of the farm parameters by as many farms as there are parameters. With
/// few farms they are nearly independent, and with many nearly free.
pub(super) fn population(problem: &Problem, at: &Parameters) -> CovariancePrior {
    let layout = &problem.layout;
    let mut shrinkage = CovariancePrior::new(layout.len() as f64, GUESS_WEIGHT);
    for index in (0..layout.len()).filter(|index| !layout.acreage_costs.contains(index)) {
        shrinkage.add_variance(
            index,
            (guessed_spread(layout.entries[index].block) * shift_unit(problem, at, index)).powi(2),
        );
    }
    add_nests(
        &mut shrinkage,
        problem,
        at,
        layout.acreage_costs.start,
        guessed_spread(Block::AcreageCost),
    );
    shrinkage
}

pub(super) fn measurement_errors(problem: &Problem) -> CovariancePrior {
    let mut shrinkage = CovariancePrior::new(problem.layout.equations as f64, 1.0);
    (0..problem.layout.equations).for_each(|row| shrinkage.add_variance(row, 0.25));
    shrinkage
}

pub(super) fn acreage_errors(problem: &Problem, at: &Parameters) -> CovariancePrior {
    let mut shrinkage = CovariancePrior::new(problem.tree.crops as f64, 1.0);
    add_nests(&mut shrinkage, problem, at, 0, 1.0);
    shrinkage
}

/// The derivative of the log prior in each mean.
pub(super) fn mean_score(problem: &Problem, at: &Parameters) -> Vec<f64> {
    let (layout, mean) = (&problem.layout, &at.estimates.mean);
    let mut score = vec![0.0; layout.len()];
    for (index, ratios) in layout.input_flexibilities.clone().zip(&problem.usual_ratios) {
        score[index] = ((INPUT_ELASTICITY / ratios.0).ln() - mean[index]) / LOG_SD.powi(2);
    }
    let root = layout.flexibilities.start;
    let nested = problem
        .tree
        .nests
        .iter()
        .enumerate()
        .filter_map(|(index, nest)| Some((root + index, root + nest.parent?, 0.0)));
    for (index, anchor, gap) in
        nested.chain(layout.scale.map(|index| (index, root, SCALE_RATIO.ln())))
    {
        let pull = (mean[anchor] + gap - mean[index]) / LOG_SD.powi(2);
        score[index] += pull;
        score[anchor] -= pull;
    }
    if let Some(scale) = layout.scale {
        for index in layout.fixed_costs.clone() {
            score[index] = -mean[index] * (at.regime_scale(problem) / COST_SD).powi(2);
            score[scale] += score[index] * mean[index];
        }
    }
    score
}

/// The derivative of the log prior along each move.
pub(super) fn score(problem: &Problem, at: &Parameters, moves: &[Move]) -> Option<Vec<f64>> {
    let (layout, means) = (&problem.layout, mean_score(problem, at));
    let spreads = population(problem, at).score(at.population.precision());
    let measurements =
        measurement_errors(problem).score(&factor::inverse(&at.estimates.measurement_errors)?);
    let (root, precision) = (
        factor::cholesky(&at.estimates.acreage_errors)?,
        factor::inverse(&at.estimates.acreage_errors)?,
    );
    let whitened =
        root.t().dot(&acreage_errors(problem, at).score(&precision)).dot(&precision).dot(&root);
    let values = at.estimates.mean.to_vec();
    let along = |direction: &Move| match *direction {
        Move::Nest(0) => 0.0,
        Move::Nest(nest) => (nest..problem.tree.nests.len())
            .filter(|&inner| problem.tree.is_within(inner, nest))
            .map(|inner| means[layout.flexibilities.start + inner])
            .sum(),
        Move::Shift(index) | Move::Mean(index) => shift_slope(problem, at, index, &means, &values),
        Move::Scale(index) | Move::Spread(index) => spreads[[index, index]],
        Move::MeasurementError(row) => measurements[[row, row]],
        Move::AcreageError(i, j) if i == j => 0.5 * whitened[[i, i]],
        Move::AcreageError(i, j) => whitened[[i, j]],
    };
    Some(moves.iter().map(along).collect())
}
