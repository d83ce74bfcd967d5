//! Rents, slopes, and the linear costs that make each observed plan the best one.
//!
//! Each method sets the rents and the slopes. Marginal cost must then equal revenue less rent for the
//! crops that are grown, and exceed it for the others, which fixes the linear costs.

mod common;
mod costs;
mod given;
mod standard;

pub(crate) use costs::cost_range;
use farm_inference::quantile;
use farm_numerics::progress::Monitor;
use rayon::prelude::*;

use crate::data::Sample;
use crate::model::{Farm, Model, Work};
use crate::{Error, Finding, Method, Settings};

/// What a method has to say, beside the model.
#[derive(Default)]
pub(crate) struct Calibration {
    pub converged: bool,
    pub findings: Vec<Finding>,
    pub warnings: Vec<String>,
    /// For each crop, the standard error of its estimated cost, as a share of it.
    pub cost_errors: Vec<Option<f64>>,
    /// The one matrix, per tonne.
    pub common: Vec<f64>,
    /// Half the sum of the squared deviations, in money per tonne.
    pub sum_of_squares: Option<f64>,
}

pub(crate) fn calibrate(
    sample: &mut Sample,
    settings: &Settings,
    monitor: &Monitor<'_>,
) -> Result<Calibration, Error> {
    let mut calibration = Calibration { converged: true, ..Calibration::default() };
    if settings.method == Method::TotalCost {
        costs::estimate(sample, &mut calibration);
    }
    let Sample { model, known, .. } = sample;
    monitor.begin("shadow prices", Some(known.len()))?;
    model.farms.par_iter_mut().zip(&*known).try_for_each_init(
        Work::default,
        |work, (farm, known)| {
            farm.rents = standard::rents(farm, known, settings.has_one_matrix(), work);
            (farm.diagonal, farm.hidden) =
                (vec![0.0; farm.area.len()], vec![f64::NEG_INFINITY; farm.area.len()]);
            monitor.step()
        },
    )?;
    match settings.method {
        Method::FromMemc => given::slopes(sample, settings)?,
        _ if settings.has_one_matrix() => common::fit(sample, settings, &mut calibration, monitor)?,
        _ => standard::slopes(sample, settings, &mut calibration, monitor)?,
    }
    if !settings.has_one_matrix() {
        lend_slopes(&mut sample.model);
    }
    if settings.method == Method::TotalCost {
        costs::cap(sample, &mut calibration);
    }
    let mut farms = std::mem::take(&mut sample.model.farms);
    farms.par_iter_mut().for_each(|farm| {
        farm.hidden =
            (0..farm.area.len()).map(|crop| hidden(&sample.model, farm, crop, settings)).collect()
    });
    sample.model.farms = farms;
    Ok(calibration)
}

/// Until now, `farm.hidden` holds the least that a method wants for a crop that is not grown.
fn hidden(model: &Model, farm: &Farm, crop: usize, settings: &Settings) -> f64 {
    let indifferent = farm.margin(crop) - farm.rent(crop);
    let at_plan = match farm.area[crop] > 0.0 {
        true => indifferent,
        false => (indifferent + settings.entry_margin() * farm.revenue(crop).abs())
            .max(farm.hidden[crop])
            .max(0.0),
    };
    at_plan - model.rise(farm, crop)
}

/// The slope at which a crop on this area has the largest plausible elasticity.
fn floor(farm: &Farm, crop: usize, area: f64, settings: &Settings) -> f64 {
    let sales = if farm.sales(crop) > 0.0 { farm.sales(crop) } else { farm.money() };
    sales / (settings.max_elasticity() * area)
}

/// A crop that a farm does not grow takes its growers' median slope, for the farm's size.
fn lend_slopes(model: &mut Model) {
    for crop in 0..model.crops.len() {
        let growers = model.farms.iter().filter(|farm| farm.area[crop] > 0.0);
        let mut slopes: Vec<f64> =
            growers.map(|farm| model.slope(farm, crop, crop) * farm.land()).collect();
        let Some(median) = quantile::upper_median(&mut slopes) else { continue };
        model
            .farms
            .iter_mut()
            .filter(|farm| farm.area[crop] == 0.0)
            .for_each(|farm| farm.diagonal[crop] = median / farm.land());
    }
}
