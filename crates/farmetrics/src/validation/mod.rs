//! Back-tests: each of the last years is predicted from the years before it.

mod known;
mod report;
mod skill;

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering};

use farm_panel::Panel;
use farm_panel::weights::{Missing, Weights};
pub(crate) use known::KnownChanges;
use rayon::prelude::*;
use serde::Serialize;

use crate::findings::Findings;
use crate::{Error, Options};

/// Which years a back-test holds out, and what it may know of them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Holdout {
    years: usize,
    window: Option<usize>,
    pub(crate) known_prices: bool,
}

impl Default for Holdout {
    fn default() -> Self {
        Self { years: 3, window: None, known_prices: false }
    }
}

impl Holdout {
    /// Sets how many of the last years are predicted. The default is 3.
    #[must_use]
    pub fn with_years(mut self, years: usize) -> Self {
        self.years = years;
        self
    }

    /// Sets how many of the years before a predicted one are fitted. By default, all are.
    #[must_use]
    pub fn with_window(mut self, years: impl Into<Option<usize>>) -> Self {
        self.window = years.into();
        self
    }

    /// Sets whether the prices of PMP or the risk model are those that farms expected when they sowed.
    /// By default they are not, and farms expect the prices of the year before.
    #[must_use]
    pub fn with_known_prices(mut self, known: bool) -> Self {
        self.known_prices = known;
        self
    }

    fn folds(&self, panel: &Panel) -> Result<Vec<Fold>, Error> {
        let all = Vec::from_iter(BTreeSet::from_iter(panel.years().iter().copied()));
        if self.years == 0 || self.window == Some(0) {
            return Err(Error::Input("--years and --window must be at least 1".to_owned()));
        }
        if self.years >= all.len() {
            return Err(Error::Input(format!(
                "--years: the data have {} years, so predicting the last {} leaves none to fit",
                all.len(),
                self.years
            )));
        }
        let fold = |place: usize| Fold {
            first: all[self.window.map_or(0, |window| place.saturating_sub(window))],
            previous: all[place - 1],
            year: all[place],
            known_prices: self.known_prices,
        };
        Ok((all.len() - self.years..all.len()).map(fold).collect())
    }
}

/// One year to predict, from the years `first` to `previous`.
#[derive(Clone, Copy)]
pub(crate) struct Fold {
    pub first: i32,
    pub previous: i32,
    pub year: i32,
    known_prices: bool,
}

/// A crop's share of a farm's land, with its 90% interval if the model gives one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share {
    pub value: f64,
    pub interval: Option<(f64, f64)>,
}

/// What a model predicts for one fold.
pub(crate) struct Forecast {
    pub converged: bool,
    pub warnings: Vec<String>,
    /// By farm and then crop.
    pub shares: HashMap<String, HashMap<String, Share>>,
}

impl Forecast {
    /// From each farm's simulated areas, for a model that gives no intervals.
    pub fn of_plans<'a>(
        converged: bool,
        crops: &[String],
        plans: impl Iterator<Item = (&'a String, &'a [[f64; 2]])>,
    ) -> Self {
        let of_farm = |(farm, areas): (&String, &[[f64; 2]])| {
            let land: f64 = areas.iter().map(|[_, scenario]| scenario).sum();
            let share = |[_, scenario]: &[f64; 2]| Share { value: scenario / land, interval: None };
            let shares = crops.iter().cloned().zip(areas.iter().map(share));
            (land > 0.0).then(|| (farm.clone(), shares.collect()))
        };
        Self { converged, warnings: Vec::new(), shares: plans.filter_map(of_farm).collect() }
    }
}

/// A model's way to fit a fold's earlier years, and to predict its last.
pub(crate) type Forecaster<'a> = Box<dyn Fn(Fold) -> Result<Forecast, Error> + Sync + 'a>;

/// One crop of one farm in a predicted year. Crops are places among the panel's.
struct Prediction {
    row: usize,
    year: i32,
    crop: usize,
    weight: f64,
    predicted: f64,
    interval: Option<(f64, f64)>,
    observed: f64,
    previous: f64,
    /// The previous year's share of this year's land.
    no_change: f64,
}

/// The rows of the farms that have land in both years, and the number of them that the model has no
/// forecast for. Those keep their shares.
fn predictions(panel: &Panel, fold: Fold, forecast: &Forecast) -> (Vec<Prediction>, usize) {
    let (area, weights) = (panel.area(), Weights::new(panel, Missing::LeaveOut));
    let row_with_land = |farm: &String, year: i32| {
        panel.row(farm, year).filter(|&row| area.row(row).sum() > 0.0 && weights.of(row) > 0.0)
    };
    let pairs: Vec<(usize, usize)> = (panel.farms().iter())
        .filter_map(|farm| row_with_land(farm, fold.year).zip(row_with_land(farm, fold.previous)))
        .collect();
    let is_relevant = |&crop: &usize| {
        forecast.shares.values().take(1).any(|shares| shares.contains_key(&panel.crops()[crop]))
            || pairs.iter().any(|&(row, before)| area[[row, crop]] + area[[before, crop]] > 0.0)
    };
    let crops: Vec<usize> = (0..panel.crops().len()).filter(is_relevant).collect();
    let (mut all, mut unforeseen) = (Vec::new(), 0);
    for &(row, before) in &pairs {
        let (land, shares) = (area.row(row).sum(), forecast.shares.get(panel.farm_of(row)));
        let has_intervals = shares.is_some_and(|all| all.values().any(|s| s.interval.is_some()));
        unforeseen += usize::from(shares.is_none());
        for &crop in &crops {
            let no_change = land * area[[before, crop]] / area.row(before).sum();
            let never_grown = Share { value: 0.0, interval: has_intervals.then_some((0.0, 0.0)) };
            let share = shares.map(|all| *all.get(&panel.crops()[crop]).unwrap_or(&never_grown));
            all.push(Prediction {
                row,
                year: fold.year,
                crop,
                weight: weights.of(row),
                predicted: share.map_or(no_change, |share| land * share.value),
                interval: share
                    .and_then(|share| share.interval)
                    .map(|(lower, upper)| (land * lower, land * upper)),
                observed: area[[row, crop]],
                previous: area[[before, crop]],
                no_change,
            });
        }
    }
    (all, unforeseen)
}

/// Runs the back-test. A `confidential` one scores only the whole, since the difference between two
/// of its other rows could rest on few farms.
pub(crate) fn run(
    panel: &Panel,
    (holdout, confidential): (&Holdout, bool),
    forecaster: &Forecaster<'_>,
    options: &Options,
) -> Result<Findings, Error> {
    const LABEL: &str = "predicting held-out years";
    let (folds, done) = (holdout.folds(panel)?, AtomicUsize::new(0));
    options.report(LABEL, 0, folds.len())?;
    let forecast = |&fold: &Fold| {
        let Fold { first, previous, year, .. } = fold;
        let context = format!(" (in fitting {first} to {previous}, to predict {year})");
        let forecast = forecaster(fold).map_err(|error| error.and(&context))?;
        tracing::info!("predicted {year}");
        options.report(LABEL, done.fetch_add(1, Ordering::Relaxed) + 1, folds.len())?;
        Ok(forecast)
    };
    let forecasts: Vec<Result<Forecast, Error>> = folds.par_iter().map(forecast).collect();

    let (mut all, mut unforeseen, mut not_converged) = (Vec::new(), 0, Vec::new());
    let mut last_warnings = Vec::new();
    for (&fold, forecast) in folds.iter().zip(forecasts) {
        let forecast = forecast?;
        let (rows, count) = predictions(panel, fold, &forecast);
        all.extend(rows);
        unforeseen += count;
        not_converged.extend((!forecast.converged).then(|| fold.year.to_string()));
        last_warnings = forecast.warnings;
    }
    if all.is_empty() {
        let problem = "no farm has land both in a predicted year and in the year before it";
        return Err(Error::Input(problem.to_owned()));
    }
    let mut findings = report::findings(panel, &all, &not_converged, confidential);
    findings.warnings.extend((unforeseen > 0).then(|| {
        format!("The model left out {unforeseen} of the farm-years, so those are predicted to keep their shares.")
    }));
    findings.warnings.extend(last_warnings);
    findings.index_entries.push(("holdout", serde_json::to_value(holdout)?));
    Ok(findings)
}
