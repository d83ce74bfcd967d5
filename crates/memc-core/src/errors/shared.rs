//! The values that all farms share, and where they stand after a farm's own parameters.

use std::ops::Range;

use farm_numerics::dense::{add_scaled, dot};

use super::acreage_shocks::{self, Component};
use super::measured_shocks::Pattern;
use super::price_noise::PriceNoise;
use super::{ErrorEstimates, ErrorModel};
use crate::data::layout::Layout;
use crate::data::problem::Farm;
use crate::data::sample::Sample;

/// The ranges are places among the natural values, after the effects of the controls. They are empty
/// under independent errors.
pub(crate) struct Shared {
    /// For each crop, the share of a farm's own price deviation that is noise.
    pub noise_shares: Range<usize>,
    /// What the year's shock adds to a return, by cell and then by crop.
    pub acreage_shocks: Range<usize>,
    /// What it adds to a yield or a use, by year and then by equation.
    pub measured_shocks: Range<usize>,
    pub components: Vec<Component>,
    /// Each estimated pattern of the yields' and uses' shocks, after its equation.
    pub patterns: Vec<(usize, Pattern)>,
    pub model: Option<ErrorModel>,
}

impl Shared {
    /// `weights` has each farm's sampling weight, if they differ.
    pub fn new(
        (layout, effects): (&Layout, usize),
        model: Option<&ErrorModel>,
        (sample, farms): (&Sample, &[Farm]),
        weights: Option<&[f64]>,
    ) -> Self {
        // The engine scales the weights to add up to Kish's effective number of farms.
        let weights = &weights.map_or(vec![1.0; farms.len()], |weights| {
            let factor = weights.iter().sum::<f64>() / dot(weights, weights);
            weights.iter().map(|weight| weight * factor).collect()
        });
        let components = model
            .map(|model| acreage_shocks::components(model, sample, farms, weights))
            .unwrap_or_default();
        let by_row = model.iter().flat_map(|model| model.measured.iter().enumerate());
        let patterns = by_row
            .flat_map(|(row, shocks)| shocks.patterns.iter().map(move |one| (row, one.clone())))
            .collect();
        let mut end = layout.len() + effects;
        let mut next = |length: usize| {
            end += length;
            end - length..end
        };
        let has_noise = model.is_some_and(|model| model.price_noise.is_some());
        Self {
            noise_shares: next(usize::from(has_noise) * layout.crops),
            acreage_shocks: next(
                components.first().map_or(0, |one| one.pattern.len()) * layout.crops,
            ),
            measured_shocks: next(model.map_or(0, |model| model.years.len()) * layout.equations),
            components,
            patterns,
            model: model.cloned(),
        }
    }

    pub fn price_noise(&self) -> Option<&PriceNoise> {
        self.model.as_ref()?.price_noise.as_ref()
    }

    /// No noise and no shocks.
    pub fn first_estimates(&self, layout: &Layout) -> ErrorEstimates {
        ErrorEstimates {
            price_noise: 0.0,
            crop_noise: vec![0.0; self.noise_shares.len()],
            acreage_shocks: vec![0.0; self.components.len() * (layout.crops - 1)],
            shock_variances: acreage_shocks::first_variances(&self.components),
            measured_shocks: vec![0.0; self.patterns.len()],
        }
    }

    pub fn suits(&self, layout: &Layout, estimates: &ErrorEstimates) -> bool {
        estimates.acreage_shocks.len() == self.components.len() * (layout.crops - 1)
            && estimates.shock_variances.len() == self.components.last().map_or(0, |c| c.level + 1)
            && estimates.shock_variances.iter().flatten().all(|&variance| variance > 0.0)
            && estimates.crop_noise.len() == self.noise_shares.len()
            && estimates.measured_shocks.len() == self.patterns.len()
    }

    /// The values that follow a farm's parameters.
    pub fn values(&self, layout: &Layout, effects: &[f64], estimates: &ErrorEstimates) -> Vec<f64> {
        let mut values = effects.to_vec();
        let shares = self.price_noise().into_iter().flat_map(|n| n.shares(estimates));
        values.extend(shares.map(|(share, _)| share));

        let (mut acreage, mut by_crop) =
            (vec![0.0; self.acreage_shocks.len()], vec![0.0; layout.crops]);
        let coefficients = estimates.acreage_shocks.chunks(layout.crops - 1);
        for (component, coefficients) in self.components.iter().zip(coefficients) {
            for (equation, &coefficient) in coefficients.iter().enumerate() {
                by_crop[layout.compared_crop(equation)] = coefficient;
            }
            for (cell, &value) in acreage.chunks_mut(layout.crops).zip(&component.pattern) {
                add_scaled(cell, value, &by_crop);
            }
        }
        values.extend(acreage);

        let mut measured = vec![0.0; self.measured_shocks.len()];
        let mut add = |row: usize, factor: f64, series: &[f64]| {
            let cells = measured[row..].iter_mut().step_by(layout.equations);
            cells.zip(series).for_each(|(cell, value)| *cell += factor * value);
        };
        for (row, shocks) in self.model.iter().flat_map(|model| model.measured.iter().enumerate()) {
            add(row, 1.0, &shocks.offsets);
        }
        for ((row, pattern), &coefficient) in self.patterns.iter().zip(&estimates.measured_shocks) {
            add(*row, coefficient, &pattern.values);
        }
        values.extend(measured);
        values
    }
}
