//! The weak priors that keep what the data cannot tell from drifting.
//!
//! Every one is stated relative to the model's own scales (`1/α` for acreage costs, `1/σ` for
//! fixed costs). So none has a view on the size of the price response: that comes from the data.

use farm_numerics::{dense, factor};
use ndarray::Array2;
use saem::CovariancePrior;

use super::moves::{Move, effect_unit, shift_slope};
use super::parameters::{COMMON_VARIANCE, Parameters};

use crate::data::problem::Problem;
use crate::{Block, Covariance, Shrinkage};

/// The standard deviation of the priors on logarithms: a factor of 19 either way, at 95%.
const LOG_SD: f64 = 1.5;
/// The centre of the prior on an input's own-price elasticity.
pub(super) const INPUT_ELASTICITY: f64 = 0.1;
/// The centre of the prior on `σ / α` of the root.
pub(super) const SCALE_RATIO: f64 = 20.0;
/// The standard deviation of the prior on `σ c`, in log odds.
const COST_SD: f64 = 10.0;
/// The standard deviation of the half-normal prior on the variance of the noise in prices, in units of
/// the variance of a farm's own deviations.
const NOISE_SD: f64 = 1.0;
/// The standard deviation of the logarithm of a crop's variance of noise around the common one.
const CROP_NOISE_SD: f64 = 0.25;
/// The standard deviation of the prior on a crop's use that is seen only in totals, in units of its
/// growers' mean use on all their crops. That mean is the prior's centre.
const USE_SD: f64 = 1.0;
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

/// A generous guess at a parameter's spread across farms, in its shift unit. One that is too high
/// does little harm, and one that is too low pulls hard.
pub(super) fn guessed_spread(block: Block) -> f64 {
    match block {
        Block::PotentialYield | Block::RegimeScale => 0.3,
        Block::InputRequirement => 0.4,
        Block::AcreageFlexibility => 0.8,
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

/// What every prior's weight is multiplied by.
fn strength(problem: &Problem) -> f64 {
    if problem.form.shrinkage == Shrinkage::None { 0.01 } else { 1.0 }
}

/// The effects of a trait have the farms' own covariance, over this number.
pub(super) fn trait_weight(problem: &Problem) -> f64 {
    GUESS_WEIGHT * strength(problem)
}

/// Shrinks the correlations of the farm parameters by as many farms as there are parameters. With
/// few farms they are nearly independent, and with many nearly free.
pub(super) fn population(problem: &Problem, at: &Parameters) -> CovariancePrior {
    let (layout, costs) = (&problem.layout, problem.layout.acreage_costs.clone());
    let count = layout.varying(0..layout.len()).count().max(1) as f64;
    let mut shrinkage =
        CovariancePrior::new(count * strength(problem), GUESS_WEIGHT * strength(problem));
    let nested = problem.form.covariance == Covariance::Full && layout.entries[costs.start].varies;
    for (index, entry) in
        layout.entries.iter().enumerate().filter(|(index, _)| !(nested && costs.contains(index)))
    {
        let guess = (guessed_spread(entry.block) * at.units[index]).powi(2);
        shrinkage.add_variance(index, if entry.varies { guess } else { COMMON_VARIANCE });
    }
    if nested {
        add_nests(&mut shrinkage, problem, at, costs.start, guessed_spread(Block::AcreageCost));
    }
    shrinkage
}

pub(super) fn measurement_errors(problem: &Problem) -> CovariancePrior {
    let equations = problem.layout.equations;
    let mut shrinkage =
        CovariancePrior::new(equations as f64 * strength(problem), strength(problem));
    (0..equations).for_each(|row| shrinkage.add_variance(row, 0.25));
    shrinkage
}

pub(super) fn acreage_errors(problem: &Problem, at: &Parameters) -> CovariancePrior {
    let mut shrinkage =
        CovariancePrior::new(problem.tree.crops as f64 * strength(problem), strength(problem));
    add_nests(&mut shrinkage, problem, at, 0, 1.0);
    shrinkage
}

/// The derivative of the log prior in each mean.
pub(super) fn mean_score(problem: &Problem, at: &Parameters) -> Vec<f64> {
    let (layout, mean) = (&problem.layout, &at.estimates.mean);
    let mut score = vec![0.0; layout.len()];
    for (index, ratio) in layout.input_flexibilities.clone().zip(&problem.usual_ratios) {
        score[index] = match layout.entries[index].transform.is_log() {
            true => ((INPUT_ELASTICITY / ratio).ln() - mean[index]) / LOG_SD.powi(2),
            false => -mean[index],
        };
    }
    for row in (0..layout.equations).filter(|&row| layout.entries[row].is_in_total) {
        let links = layout.input_flexibilities.clone().zip(&layout.links).zip(&problem.usual_loads);
        let savings = links
            .filter(|((_, link), _)| link.rows[1] == row && link.inputs[0] == link.inputs[1])
            .map(|((index, _), loads)| (index, at.median[index] * loads[1]));
        let usual = at.median[row] - savings.clone().map(|(_, saving)| saving).sum::<f64>();
        let pull = (1.0 - usual) / USE_SD.powi(2);
        score[row] += pull / layout.intercept_rate(row, &at.median);
        savings.for_each(|(index, saving)| score[index] -= pull * saving);
    }
    let root = layout.flexibilities.start;
    let mut tie = |index: usize, anchor: Option<usize>, gap: f64| {
        let pull = (anchor.map_or(0.0, |anchor| mean[anchor]) + gap - mean[index]) / LOG_SD.powi(2);
        score[index] += pull;
        anchor.into_iter().for_each(|anchor| score[anchor] -= pull);
    };
    for (index, nest) in problem.tree.nests.iter().enumerate() {
        if let Some(parent) = nest.parent {
            tie(root + index, (!problem.form.convex).then_some(root + parent), 0.0);
        }
    }
    if let Some(scale) = layout.scale {
        tie(scale, Some(root), SCALE_RATIO.ln());
        for index in layout.fixed_costs.clone() {
            score[index] = -mean[index] / (COST_SD * at.units[index]).powi(2);
            score[scale] += score[index] * mean[index];
        }
    }
    score.iter_mut().for_each(|score| *score *= strength(problem));
    add_yearly_totals(problem, at, &mut score);
    score
}

/// These are data, but belong to no single farm, and so enter as a prior does.
fn add_yearly_totals(problem: &Problem, at: &Parameters, score: &mut [f64]) {
    let (layout, places) = (&problem.layout, problem.layout.input_flexibilities.clone());
    let (values, mut slopes) = (at.estimates.mean.to_vec(), vec![0.0; layout.len()]);
    for totals in &problem.yearly_totals {
        totals.add_slopes(&at.median[places.clone()], &mut slopes[places.clone()]);
    }
    for index in places {
        score[index] += layout.input_slope(index, &values, &at.median, &slopes);
    }
}

/// The derivative of the log prior along each move.
pub(super) fn score(problem: &Problem, at: &Parameters, moves: &[Move]) -> Option<Vec<f64>> {
    let (layout, means, estimates) = (&problem.layout, mean_score(problem, at), &at.estimates);
    let precision = at.population.precision();
    let shrinkage = population(problem, at);
    let target = shrinkage.target(precision);
    let traits = precision.dot(&estimates.traits) * -trait_weight(problem);
    let measurements = measurement_errors(problem).score(&at.measurement_precision);
    let root = factor::cholesky(&estimates.acreage_errors)?;
    let acreage = acreage_errors(problem, at).score(&at.difference_precision);
    let whitened = root.t().dot(&acreage).dot(&at.difference_precision).dot(&root);
    let (values, first, errors) =
        (estimates.mean.to_vec(), layout.flexibilities.start, &estimates.errors);
    let toward_zero =
        |value: f64, block: Block| -value * strength(problem) / guessed_spread(block).powi(2);
    let along = |direction: &Move| match *direction {
        Move::Nest(0) => {
            let beyond = |index: usize| means[index] * (layout.nest_speed(index, &at.median) - 1.0);
            layout.flexibilities.clone().map(beyond).sum::<f64>() * at.spread(problem, 0)
        }
        Move::Nest(nest) if problem.form.convex => means[first + nest],
        Move::Nest(nest) => problem
            .tree
            .within(nest)
            .map(|inner| means[first + inner] * layout.nest_speed(first + inner, &at.median))
            .sum(),
        Move::Shift(index) | Move::Mean(index) => shift_slope(problem, at, index, &means, &values),
        Move::Scale(index) | Move::Spread(index) => {
            shrinkage.spread_score(index, precision, &target)
        }
        Move::Loading(index) => toward_zero(
            estimates.loadings[[index, 0]] / at.units[index],
            layout.entries[index].block,
        ),
        Move::Trait(index, feature) | Move::TraitMean(index, feature) => {
            traits[[index, feature]] * at.units[index]
        }
        Move::Effect(effect) | Move::EffectBetween(effect) => {
            let intercept = problem.controls.effects[effect].intercept;
            let block = intercept.map_or(Block::AcreageCost, |index| layout.entries[index].block);
            toward_zero(estimates.effects[effect] / effect_unit(problem, at, effect), block)
        }
        Move::PriceNoise => -errors.price_noise / NOISE_SD.powi(2),
        Move::CropNoise(crop) => -errors.crop_noise[crop] / CROP_NOISE_SD.powi(2),
        Move::AcreageShock(component, equation) => {
            let shocks =
                &errors.acreage_shocks[component * (layout.crops - 1)..][..layout.crops - 1];
            -dense::dot(dense::row(&at.difference_precision, equation), shocks)
                * at.spread(problem, 0)
                / problem.shared.components[component].variance(errors)
        }
        Move::MeasuredShock(place) => {
            let (_, pattern) = &problem.shared.patterns[place];
            -errors.measured_shocks[place] / pattern.variance
        }
        Move::MeasurementError(row) => measurements[[row, row]],
        Move::AcreageError(i, j) if i == j => 0.5 * whitened[[i, i]],
        Move::AcreageError(i, j) => whitened[[i, j]],
    };
    Some(moves.iter().map(along).collect())
}
