//! The doubt in uses that were allocated to the crops, and not observed.
//!
//! The errors of single farms average out. What remains is the error in each crop's mean use. It leaves
//! the response to crop prices as it is, because the acreage cost absorbs it. But it scales the crop's input
//! parameters, its gross margin, and what a change in the input's price does to it.

use farm_numerics::Z_95;
use farm_panel::names;
use saem::{Estimate, Parameter, Statistic};
use serde::{Deserialize, Serialize};

use crate::data::sample::Sample;
use crate::{Block, Settings};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UseError {
    pub input: usize,
    pub crop: usize,
    /// The standard error of the mean use, as a share of it.
    pub share: f64,
}

/// The errors that the settings give for the sample's uses.
pub(crate) fn of_sample(sample: &Sample, settings: &Settings) -> Vec<UseError> {
    let find = |(input, crop, share): &(String, String, f64)| {
        let (input, crop) =
            (names::find(input, &sample.inputs)?, names::find(crop, &sample.crops)?);
        (*share > 0.0 && sample.has_uses(input, crop)).then_some(UseError {
            input,
            crop,
            share: *share,
        })
    };
    settings.use_errors.iter().filter_map(find).collect()
}

/// Adds an independent error of this variance. Each side of the interval grows as its margin would.
pub(crate) fn widen(estimate: &mut Estimate, variance: f64) {
    let (value, margin) = (estimate.value, Z_95 * variance.sqrt());
    estimate.std_error = estimate.std_error.map(|error| (error * error + variance).sqrt());
    estimate.interval = (estimate.interval).map(|(lower, upper)| {
        (value - (value - lower).hypot(margin), value + (upper - value).hypot(margin))
    });
}

pub(crate) fn widen_parameters(rows: &mut [Parameter], sample: &Sample, errors: &[UseError]) {
    let blocks = [Block::InputRequirement, Block::InputFlexibility].map(Block::name);
    for error in errors {
        let name = format!("{}:{}", sample.crops[error.crop], sample.inputs[error.input]);
        let is_scaled = |row: &&mut Parameter| {
            blocks.contains(&row.block)
                && row.name == name
                && row.statistic != Statistic::Correlation
        };
        for Parameter { estimate, .. } in rows.iter_mut().filter(is_scaled) {
            let least = estimate.interval.map_or(0.0, |(lower, _)| lower.min(0.0));
            widen(estimate, (error.share * estimate.value).powi(2));
            estimate.interval = estimate.interval.map(|(lower, upper)| (lower.max(least), upper));
        }
    }
}
