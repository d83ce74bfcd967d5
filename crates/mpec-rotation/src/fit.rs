//! The fit, and what it returns.

use std::ops::ControlFlow;

use farm_numerics::progress::{Monitor, Observer};
use farm_panel::weights::{Missing, Weights};
use farm_panel::{Note, Panel, Review, names};
use ndarray::Array2;

use crate::data::Sample;
use crate::estimator::{self, Covariances, Frequencies, State};
use crate::{Effect, Error, Settings, diagnosis, effects};

/// The sequences of one farm-year. In each table, rows are previous crops.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sequences {
    /// The panel's row.
    pub row: usize,
    /// Each crop's area.
    pub areas: Vec<f64>,
    /// The share of each crop's area that follows each previous crop.
    pub shares: Array2<f64>,
    /// As in [`Plan::land_values`](crate::Plan::land_values).
    pub land_values: Vec<Option<f64>>,
}

/// Estimated rotation effects and sequences.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// Whether the last descent settled.
    pub converged: bool,
    /// The Gauss-Newton steps of the whole search.
    pub iterations: usize,
    /// The panel's crops, and `other` if it has land under unlisted ones.
    pub crops: Vec<String>,
    /// Each crop's reference predecessor.
    pub references: Vec<usize>,
    /// By netput, crop and previous crop, without the references.
    pub effects: Vec<Effect>,
    /// ρ, in hectares per unit of money.
    pub rho: f64,
    /// Whether it was estimated at the top of its range, where farmers all but solve the linear program.
    pub rho_at_limit: bool,
    /// For each ρ on the way, the criterion less that of the estimate, on the scale of χ².
    pub profile: Vec<(f64, f64)>,
    /// The p-value of the test that no previous crop has any effect.
    pub p_value: f64,
    /// For each netput and crop that was estimated, the standard deviation of the errors.
    pub error_sds: Vec<(String, usize, f64)>,
    /// Each farm-year that follows another.
    pub sequences: Vec<Sequences>,
    /// The mean over growers of the share of each column's crop that follows each row's.
    pub mean_shares: Array2<f64>,
    /// Rows left out, and values filled in or not used.
    pub notes: Vec<Note>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}

impl Fit {
    /// One effect, by names. A reference has none.
    pub fn effect(&self, netput: &str, previous_crop: &str, crop: &str) -> Option<&Effect> {
        let place = (names::find(previous_crop, &self.crops)?, names::find(crop, &self.crops)?);
        self.effects
            .iter()
            .find(|effect| (effect.previous_crop, effect.crop) == place && effect.netput == netput)
    }
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let sample = Sample::new(panel, settings)?;
    effects::given_references(&sample, settings)?;
    Ok(Review::new(sample.notes, sample.warnings))
}

/// Estimates `netput_nk = a_nkt + Σ_m z_mk θ_nmk + error`, where the shares `z` solve
/// [`transport`](crate::transport) at the margins that `θ` and the prices give.
///
/// # Errors
/// If the panel lacks yields, prices, uses by crop or years that follow each other, or a setting
/// names a crop that is not there or a reference that never occurs.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &|_| ControlFlow::Continue(()))
}

/// The same as [`fit`], and tells `observer` of its progress.
///
/// # Errors
/// Those of [`fit`], and [`Error::Cancelled`] if the observer returns `Break`.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &Observer<'_>,
) -> Result<Fit, Error> {
    let monitor = &Monitor::new(observer);
    monitor.begin("preparing the data", None)?;
    let mut sample = Sample::new(panel, settings)?;
    let given = effects::given_references(&sample, settings)?;
    monitor.begin("estimating the effects", None)?;
    let search = estimator::search(&sample, settings, monitor);
    // A cancelled search also gives `None`, so the monitor is asked first.
    monitor.begin("standard errors", None)?;
    let search = search.ok_or(Error::Breakdown)?;
    let (state, crops) = (&search.state, sample.crops());
    let covariances = Covariances::new(&sample, state, search.is_free).ok_or(Error::Breakdown)?;
    monitor.step()?;
    let weights = Weights::new(panel, Missing::Zero);
    let overall =
        Frequencies::new(&sample, state, 0.0, |case, _| weights.of(sample.cases[case].row));
    let references: Vec<usize> =
        (0..crops).map(|crop| given[crop].unwrap_or_else(|| overall.commonest(crop))).collect();
    let excess = |deviance: f64| (deviance - state.deviance) / search.signal.design_effect;
    let estimated = sample
        .equations
        .iter()
        .zip(&state.squares)
        .enumerate()
        .filter(|equation| equation.1.0.spread > 0.0);
    let mut fit = Fit {
        converged: search.converged,
        iterations: search.steps,
        crops: sample.land.crops.clone(),
        effects: effects::list(&sample, &search, &covariances, &references, settings.min_share),
        references,
        rho: settings.rho.unwrap_or(state.rho / sample.money),
        rho_at_limit: search.at_limit,
        profile: search
            .profile
            .iter()
            .map(|&(rho, deviance)| (rho / sample.money, excess(deviance)))
            .collect(),
        p_value: search.signal.p_value,
        error_sds: estimated
            .map(|(place, (equation, squares))| {
                (
                    sample.netputs[place / crops].clone(),
                    place % crops,
                    equation.spread
                        * (squares / (equation.freedom + 1.0 - equation.predecessors as f64))
                            .sqrt(),
                )
            })
            .collect(),
        sequences: sequences(&sample, state),
        mean_shares: overall.shares,
        notes: std::mem::take(&mut sample.notes),
        warnings: Vec::new(),
    };
    fit.warnings = diagnosis::warnings(&sample, &search, &fit, settings.rho.is_some());
    fit.warnings.append(&mut sample.warnings);
    Ok(fit)
}

fn sequences(sample: &Sample, state: &State) -> Vec<Sequences> {
    let crops = sample.crops();
    let each = sample.cases.iter().zip(state.potentials.chunks(crops)).enumerate();
    each.map(|(place, (case, potentials))| Sequences {
        row: case.row,
        areas: sample.land.area.row(case.row).to_vec(),
        shares: Array2::from_shape_fn((crops, crops), |(previous, crop)| {
            case.share(state.choice(sample, place), previous, crop)
        }),
        land_values: case
            .market
            .land_values(potentials, state.rho)
            .into_iter()
            .map(|value| Some(value? * sample.money))
            .collect(),
    })
    .collect()
}
