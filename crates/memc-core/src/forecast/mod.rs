//! Predicting the areas of a year that the fit has not seen.

mod draws;

use farm_panel::Panel;
use saem::{Convergence, Observer};

use crate::data::held_out;
use crate::data::prepare::prepare;
use crate::data::sample::{Record, Sample};
use crate::estimator::{Estimator, start};
use crate::fit::structure_of;
use crate::{Error, Settings};
use draws::Forecaster;

/// One crop's share of one farm's land, as it is predicted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PredictedShare {
    /// The farm.
    pub farm: String,
    /// The crop.
    pub crop: String,
    /// The prediction that is expected to misplace the least land. A farm's shares add up to 1.
    pub share: f64,
    /// The 90% interval. It allows for the farm's parameters, its errors and the year's shocks.
    pub interval: (f64, f64),
}

/// The areas of one year, predicted from the years before.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// How the estimation on the earlier years went.
    pub convergence: Convergence,
    /// The warnings from preparing their data.
    pub warnings: Vec<String>,
    /// Every crop of the fit, for each of its farms that is seen in that year and in the one before.
    pub shares: Vec<PredictedShare>,
}

/// Fits the panel's years before `year`, and predicts the areas of `year`.
///
/// Of that year it reads only each farm's total land and what farms know when they sow: subsidies, input
/// prices, controls that are not weather, and crop prices if the settings take them as expectations.
///
/// # Errors
/// As [`fit_observed`](crate::fit_observed), and if no farm is seen in that year and in the one before.
pub fn forecast(
    panel: &Panel,
    settings: &Settings,
    year: i32,
    observer: &mut Observer<'_>,
) -> Result<Forecast, Error> {
    let panel = held_out::blank(panel, settings, year)?;
    let mut prepared = prepare(&panel, settings, Some(year))?;
    let coming = split_off(&mut prepared.sample, year)?;
    let (structure, _, warnings) = structure_of(prepared, &panel, settings)?;
    let (problem, seed) = (structure.problem()?, settings.engine.seed());
    let estimator =
        Estimator::with(&problem, settings.regime_probability, seed).without_standard_errors();
    let start = start::parameters(&problem).ok_or(saem::Error::Breakdown(0))?;
    let run = saem::run(&estimator, start, &settings.engine, observer)?;
    let forecaster = Forecaster::new(&problem, &structure.sample, &run.parameters, &coming);
    let shares = forecaster.of_farms(&Estimator::new(&problem), seed, observer)?;
    if !shares.iter().all(|predicted| predicted.share.is_finite()) {
        return Err(saem::Error::Breakdown(run.convergence.iterations).into());
    }
    Ok(Forecast { convergence: run.convergence, warnings, shares })
}

/// Takes the records of `year` out of the sample. Returns them, for each farm that is left.
fn split_off(sample: &mut Sample, year: i32) -> Result<Vec<Option<Record>>, Error> {
    sample.farms.retain(|farm| farm.years.iter().any(|record| record.year < year));
    let farms = sample.farms.iter_mut();
    let coming: Vec<Option<Record>> =
        farms.map(|farm| farm.years.pop_if(|record| record.year == year)).collect();
    let is_grown = |crop: usize| sample.records().any(|record| record.area[crop] > 0.0);
    if coming.iter().all(Option::is_none) || !(0..sample.crops.len()).all(is_grown) {
        return Err(Error::Data(format!(
            "too few of the rows before {year} can be used to predict that year. With lagged prices, the first year only supplies prices"
        )));
    }
    Ok(coming)
}
