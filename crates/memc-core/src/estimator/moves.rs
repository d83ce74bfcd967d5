//! The directions in which the parameters move.
//!
//! Shares alone say nothing about the size of `α`: doubling it while halving the acreage costs and
//! their errors gives the same shares, but for the effect of prices. Plain EM crawls along that
//! ridge. A nest's move follows it exactly, so its score and its curvature hold only what the
//! prices say.

use farm_numerics::dense::dot;
use farm_numerics::mean;
use saem::Direction;

use super::parameters::Parameters;
use crate::data::problem::Problem;
use crate::data::transform::Transform;
use crate::errors::price_noise::PriceNoise;
use crate::{Block, Covariance, Equation};

/// The least `α` of the root, times the mean revenue. That product is about an elasticity.
pub(crate) const FLEXIBILITY_FLOOR: f64 = 0.005;
/// A control with more of its variance between farms than this gets a move between them.
const BETWEEN_FARMS: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Move {
    /// Multiplies `α` in a nest and all inside it, and divides the costs, errors and returns
    /// between their children. The root's takes `σ` and `c` along, and adds to `α` in place of
    /// `ln α`: the likelihood is quadratic in `α`, even where that is near zero.
    ///
    /// Only a full covariance keeps its form under an inner nest's map. Under the others, the farms'
    /// deviations in `bs` follow the root alone, as the effects of the controls always do.
    Nest(usize),
    /// Shifts a parameter on every farm.
    Shift(usize),
    /// Stretches every farm's distance from a mean.
    Scale(usize),
    /// Shifts a parameter on every farm by the farm's latent index.
    Loading(usize),
    /// Shifts a parameter on every farm by one of the farm's traits.
    Trait(usize, usize),
    /// Shifts the effect of a control.
    Effect(usize),
    /// Shifts the variance of the noise in prices.
    PriceNoise,
    /// Stretches one crop's variance of that noise.
    CropNoise(usize),
    /// Shifts the coefficient of one component of the year effects, in one acreage equation.
    AcreageShock(usize, usize),
    /// Shifts the coefficient of one pattern of the year effects on yields and uses.
    MeasuredShock(usize),
    /// Shifts the effect of a control, while each farm's intercept makes up for it at the farm's mean
    /// of the control.
    EffectBetween(usize),
    /// Shifts a mean, and leaves the farms where they are.
    Mean(usize),
    /// Shifts a trait's effect on a mean, likewise.
    TraitMean(usize, usize),
    /// Stretches a standard deviation, with the effects of the traits, likewise.
    Spread(usize),
    /// Stretches the error of a yield or input equation.
    MeasurementError(usize),
    /// Changes one entry of the acreage errors' covariance, once that is whitened.
    AcreageError(usize, usize),
}

fn differs_between_farms(problem: &Problem, effect: usize) -> bool {
    let intercept = problem.controls.effects[effect].intercept;
    let squares = problem.farms.iter().map(|farm| farm.control_means[effect].powi(2));
    intercept.is_some_and(|index| problem.layout.entries[index].varies)
        && problem.form.covariance != Covariance::Index
        && mean(squares) > Some(BETWEEN_FARMS)
}

/// Every move, with those along ridges first and those of the errors last.
pub(super) fn list(problem: &Problem) -> (Vec<Move>, Vec<Direction>) {
    let (layout, effects) = (&problem.layout, 0..problem.controls.effects.len());
    let is_log = |index: &usize| layout.entries[*index].transform.is_log();
    let plain = (0..layout.len()).filter(|index| !is_log(index));
    let has_index = problem.form.covariance == Covariance::Index;
    let free = layout.varying(0..layout.len()).filter(|_| !has_index);
    let traits = free
        .clone()
        .flat_map(|index| (0..problem.controls.traits.len()).map(move |feature| (index, feature)));

    let mut moves: Vec<Move> = (0..problem.tree.nests.len()).map(Move::Nest).collect();
    moves.extend(
        layout
            .input_flexibilities
            .clone()
            .filter(is_log)
            .chain(layout.scale)
            .chain(plain)
            .map(Move::Shift),
    );
    moves.extend(free.clone().map(Move::Scale));
    moves.extend(layout.varying(0..layout.len()).filter(|_| has_index).map(Move::Loading));
    moves.extend(traits.clone().map(|(index, feature)| Move::Trait(index, feature)));
    moves.extend(effects.clone().map(Move::Effect));
    moves.extend(problem.shared.price_noise().map(|_| Move::PriceNoise));
    moves.extend((0..problem.shared.noise_shares.len()).map(Move::CropNoise));
    for component in 0..problem.shared.components.len() {
        moves.extend((0..layout.crops - 1).map(|equation| Move::AcreageShock(component, equation)));
    }
    moves.extend((0..problem.shared.patterns.len()).map(Move::MeasuredShock));
    moves.extend(
        effects.filter(|&effect| differs_between_farms(problem, effect)).map(Move::EffectBetween),
    );
    let stepped = moves.len();
    moves.extend(free.clone().filter(|index| !is_log(index)).map(Move::Mean));
    moves.extend(traits.map(|(index, feature)| Move::TraitMean(index, feature)));
    moves.extend(free.map(Move::Spread));
    moves.extend((0..layout.equations).map(Move::MeasurementError));
    moves
        .extend((0..layout.crops - 1).flat_map(|i| (0..=i).map(move |j| Move::AcreageError(i, j))));

    let mut coordinates = std::collections::BTreeMap::new();
    let direction = |(place, step): (usize, &Move)| {
        let next = coordinates.len();
        let coordinate = *coordinates.entry(step.coordinate()).or_insert(next);
        match *step {
            _ if place >= stepped => Direction::closed_form(coordinate),
            Move::Shift(index)
                if layout.input_flexibilities.contains(&index)
                    && layout.entries[index].transform == Transform::Log =>
            {
                Direction::stepped(coordinate).of_logarithm()
            }
            _ => Direction::stepped(coordinate),
        }
    };
    let directions = moves.iter().enumerate().map(direction).collect();
    (moves, directions)
}

impl Move {
    /// The move that changes the parameters in the same way.
    fn coordinate(self) -> Self {
        match self {
            Self::Mean(index) => Self::Shift(index),
            Self::Spread(index) => Self::Scale(index),
            Self::TraitMean(index, feature) => Self::Trait(index, feature),
            Self::EffectBetween(effect) => Self::Effect(effect),
            other => other,
        }
    }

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
            Self::PriceNoise => {
                let noise = at.estimates.errors.price_noise;
                let ceiling = problem.shared.price_noise().map_or(0.0, PriceNoise::ceiling);
                ((-noise).max(-0.1), (ceiling - noise).min(0.1))
            }
            Self::CropNoise(_) => (-0.1, 0.1),
            Self::AcreageShock(..) => (-0.5, 0.5),
            _ => (-0.25, 0.25),
        }
    }
}

/// The unit of the shifts of a control's effect.
#[inline(always)]
pub(super) fn effect_unit(problem: &Problem, at: &Parameters, effect: usize) -> f64 {
    if problem.controls.effects[effect].equation == Equation::Acreage {
        at.spread(problem, 0)
    } else {
        1.0
    }
}

/// What a unit shift of `ln ax` adds to the normal values of the intercepts, to keep mean yield and use as they are.
#[inline(always)]
pub(super) fn compensation(problem: &Problem, at: &Parameters, index: usize) -> [(usize, f64); 2] {
    let place = index - problem.layout.input_flexibilities.start;
    let (link, loads) = (problem.layout.links[place], problem.usual_loads[place]);
    [0, 1].map(|side| {
        let row = link.rows[side];
        (row, at.median[index] * loads[side] * problem.layout.intercept_rate(row, &at.median))
    })
}

/// The derivative along a shift, from the `gradient` in the normal values at `values`. A shift of
/// `ln σ` holds `σ c`.
#[inline(always)]
pub(super) fn shift_slope(
    problem: &Problem,
    at: &Parameters,
    index: usize,
    gradient: &[f64],
    values: &[f64],
) -> f64 {
    let (entry, costs) = (&problem.layout.entries[index], problem.layout.fixed_costs.clone());
    match entry.block {
        Block::InputFlexibility if entry.transform.is_log() => {
            let [(yield_row, yield_rise), (use_row, use_rise)] = compensation(problem, at, index);
            gradient[index] + yield_rise * gradient[yield_row] + use_rise * gradient[use_row]
        }
        Block::RegimeScale => gradient[index] - dot(&gradient[costs.clone()], &values[costs]),
        _ => gradient[index] * at.units[index],
    }
}
