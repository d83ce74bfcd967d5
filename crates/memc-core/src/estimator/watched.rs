//! The values that must settle before a run ends.

use super::moves::effect_unit;
use super::parameters::Parameters;
use crate::data::problem::Problem;
use crate::{Block, Covariance};

#[derive(Clone, Copy)]
pub(super) enum Watched {
    Mean(usize),
    Spread(usize),
    Loading(usize),
    Effect(usize),
    PriceNoise,
    /// The spread of the error of the equation with this intercept.
    Error(usize),
}

impl Watched {
    pub fn list(problem: &Problem) -> Vec<Self> {
        let layout = &problem.layout;
        let spread =
            if problem.form.covariance == Covariance::Index { Self::Loading } else { Self::Spread };
        (0..layout.len())
            .map(Self::Mean)
            .chain(layout.varying(0..layout.len()).map(spread))
            .chain((0..problem.controls.effects.len()).map(Self::Effect))
            .chain(problem.shared.price_noise().map(|_| Self::PriceNoise))
            .chain((0..layout.linear()).map(Self::Error))
            .collect()
    }

    pub fn name(self, problem: &Problem) -> String {
        let (what, index) = match self {
            Self::Mean(index) => ("mean of", index),
            Self::Spread(index) => ("sd of", index),
            Self::Loading(index) => ("loading of", index),
            Self::Error(index) => ("sd of the error beside", index),
            Self::PriceNoise => return "noise in prices".to_owned(),
            Self::Effect(effect) => {
                return format!("effect on {}", problem.controls.effects[effect].name);
            }
        };
        let entry = &problem.layout.entries[index];
        format!("{what} {} {}", entry.block.name(), entry.name)
    }

    /// Costs are taken relative to `1 / α` or `1 / σ`, so that they do not all move with those.
    pub fn value(self, problem: &Problem, at: &Parameters) -> f64 {
        let estimates = &at.estimates;
        match self {
            Self::Mean(index) => estimates.mean[index] / at.units[index],
            Self::Spread(index) => (at.population.sd(index) / at.units[index]).ln(),
            Self::Loading(index) => estimates.loadings[[index, 0]] / at.units[index],
            Self::Effect(effect) => estimates.effects[effect] / effect_unit(problem, at, effect),
            Self::PriceNoise => estimates.errors.price_noise,
            Self::Error(index) => match index.checked_sub(problem.layout.equations) {
                None => 0.5 * estimates.measurement_errors[[index, index]].ln(),
                Some(equation) => {
                    (estimates.acreage_errors[[equation, equation]].sqrt() / at.units[index]).ln()
                }
            },
        }
    }

    /// With the noise in the correlations, many values wander for ever, and among so many one always
    /// seems to drift. A change that is well within a usual standard error does not count. The
    /// root's flexibility and the errors have no such allowance.
    pub fn negligible(self, problem: &Problem) -> f64 {
        let layout = &problem.layout;
        let size = match self {
            Self::Spread(index) => match layout.entries[index].block {
                Block::InputFlexibility => 8.0,
                Block::PotentialYield => 2.0,
                _ => 3.5,
            },
            Self::Mean(index) => match layout.entries[index].block {
                Block::PotentialYield => 0.25,
                Block::InputRequirement => 0.5,
                Block::InputFlexibility => 7.0,
                Block::AcreageFlexibility if index == layout.flexibilities.start => 0.0,
                Block::AcreageCost | Block::AcreageFlexibility | Block::RegimeScale => 1.5,
                Block::FixedCost => 6.0,
            },
            Self::PriceNoise => 0.5,
            _ => 0.0,
        };
        // The papers' model is cheap enough to hold few farms to the precision of many.
        let least_farms = if problem.shared.price_noise().is_some() { 50 } else { 400 };
        (size / (problem.farms.len().max(least_farms) as f64).sqrt()).max(1e-3)
    }
}
