//! The fit, and what it returns.

use std::ops::ControlFlow;

use farm_inference::{Estimate, Range};
use farm_numerics::progress::{Monitor, Observer};
use farm_panel::{Note, Panel, Review};
use ndarray::{Array2, s};

use crate::data::Sample;
use crate::doubts::Doubts;
use crate::farm::Curvature;
use crate::laplace::Linearised;
use crate::posterior::{self, Mode, Posterior};
use crate::{Error, Likelihood, Model, Prior, Settings, Subject, diagnosis};

/// One parameter, with its prior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// `risk_aversion`, `elasticity`, `foresight`, `cost_slope`, `error_sd` or `input_use`.
    pub block: &'static str,
    /// Which one of that kind.
    pub name: String,
    /// The posterior mode.
    pub value: f64,
    /// Its standard error. That allows for errors that persist or are common to a year, and for
    /// changes in the crops that farms grow.
    pub std_error: Option<f64>,
    /// The posterior standard deviation, by Laplace's approximation.
    posterior_sd: Option<f64>,
    /// Whether its interval is symmetric in the logarithm.
    pub is_positive: bool,
    /// Its gamma prior, if it has one.
    pub prior: Option<Prior>,
}

impl Parameter {
    /// Its 95% interval.
    pub fn interval(&self) -> Option<(f64, f64)> {
        let range = if self.is_positive { Range::LogNormal } else { Range::Any };
        Estimate::new(self.value, self.std_error, range).interval
    }

    /// The share of the posterior's precision that its prior alone would give, from 0 to 1.
    pub fn prior_share(&self) -> Option<f64> {
        let prior = self.prior?;
        Some(
            ((prior.shape() - 1.0) * self.value / prior.mode()
                * (self.posterior_sd? / self.value).powi(2))
            .min(1.0),
        )
    }
}

/// An estimated and calibrated model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// Whether the search reached a mode. If not, there are no standard errors.
    pub converged: bool,
    /// The iterations of the search.
    pub iterations: usize,
    /// What scenarios run on.
    pub model: Model,
    /// For each pair of crops, the farm-years with both revenues.
    pub pair_counts: Array2<usize>,
    /// The parameters. Elasticities among them are the average farm's.
    pub parameters: Vec<Parameter>,
    /// The elasticity of each row's total area to each column's price.
    pub elasticities: Array2<f64>,
    /// Their standard errors.
    pub elasticity_errors: Option<Array2<f64>>,
    /// The furthest that a calibrated farm's best area lies from its observed one, as a share of its land.
    pub largest_gap: f64,
    /// Rows left out, and values filled in or not used.
    pub notes: Vec<Note>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}

impl Fit {
    /// One parameter. Those that stand alone have their block's name.
    pub fn parameter(&self, block: &str, name: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|row| row.block == block && row.name == name)
    }
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let sample = Sample::new(panel, settings)?;
    Ok(Review::new(sample.notes, sample.warnings))
}

/// Estimates the covariance of revenues, and then the posterior mode of the farms' costs and risk aversion.
///
/// The panel needs yields, prices and a variable `wealth`. It may have the variables `owned_land`,
/// `decoupled_payment`, `land_rent`, `land_value` and `size`.
///
/// # Errors
/// If the panel lacks those, or farms seen in several years, or a setting names what is not there.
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
    let posterior = Posterior::new(&sample, settings).observed_by(monitor);
    if !posterior.has_data() {
        return Err(Error::Data(
            "no farm grows two crops or more in two years or more, so the data show no response"
                .to_owned(),
        ));
    }
    monitor.begin("posterior mode", None)?;
    let mode = posterior::search(&posterior);
    // A cancelled search also gives `None`, so the monitor is asked first.
    monitor.begin("standard errors", None)?;
    let mode = mode.ok_or(Error::Breakdown)?;
    let is_papers = settings.likelihood != Likelihood::Jacobian;
    let doubts = (!is_papers).then(|| Doubts::new(&posterior, &mode)).flatten();
    let parameters = parameters(&sample, settings, &posterior, (&mode, doubts.as_ref()))?;
    let uses = posterior.at(&mode.point).uses;
    for year in &mut sample.years {
        let (n, rows) = (year.areas.len(), sample.periods.rows(year.year));
        for (input, of_input) in
            uses.rows().into_iter().skip(rows.start).take(rows.len()).enumerate()
        {
            year.shape
                .crops
                .iter()
                .enumerate()
                .for_each(|(place, &crop)| year.uses[input * n + place] += of_input[crop]);
        }
    }
    let (count, crops) = (sample.layout.len(), sample.crops.len());
    let model = Model {
        crops: sample.crops.clone(),
        inputs: sample.inputs.clone(),
        covariance: sample.covariance.matrix.clone(),
        layout: sample.layout.clone(),
        estimates: mode.point[..count].to_vec(),
        uncertainty: mode.covariance.as_ref().map(|covariance| {
            covariance.slice(s![..count, ..count]).as_standard_layout().into_owned()
        }),
        doubts: doubts.map(|doubts| doubts.first(count)),
        capitalisation: settings.capitalisation,
        size_classes: settings.size_classes.clone(),
        years: std::mem::take(&mut sample.years),
    };
    monitor.begin("elasticities", None)?;
    let elasticities_at = |point: &[f64]| {
        monitor.step()?;
        model.elasticities(point)
    };
    let elasticities = Linearised::new(&model.estimates, elasticities_at)?;
    let variances = model.variances(&elasticities, elasticities_at)?;
    let square = |values: &ndarray::Array1<f64>| {
        Array2::from_shape_fn((crops, crops), |(a, b)| values[a * crops + b])
    };
    let mut fit = Fit {
        converged: mode.covariance.is_some(),
        iterations: mode.iterations,
        pair_counts: sample.covariance.counts.clone(),
        parameters,
        elasticities: square(&elasticities.values),
        elasticity_errors: variances.map(|variances| square(&variances.sqrt())),
        largest_gap: model.largest_gap()?,
        model,
        notes: std::mem::take(&mut sample.notes),
        warnings: Vec::new(),
    };
    fit.warnings = diagnosis::warnings(&sample, settings, &fit);
    fit.warnings.append(&mut sample.warnings);
    Ok(fit)
}

fn parameters(
    sample: &Sample,
    settings: &Settings,
    posterior: &Posterior<'_>,
    (mode, doubts): (&Mode, Option<&Doubts>),
) -> Result<Vec<Parameter>, Error> {
    let list = |point: &[f64]| {
        let (trial, crops, mut rows) = (posterior.at(point), &sample.crops, Vec::new());
        let mut add = |block: &'static str,
                       name: &str,
                       value: f64,
                       is_positive: bool,
                       prior: Option<Prior>| {
            rows.push(Parameter {
                block,
                name: name.to_owned(),
                value,
                std_error: None,
                posterior_sd: None,
                is_positive,
                prior,
            })
        };
        let is_free = settings.fixed_risk_aversion.is_none();
        add(
            "risk_aversion",
            "risk_aversion",
            trial.preferences.risk_aversion,
            is_free,
            is_free.then(|| settings.prior(Subject::RiskAversion)),
        );
        for (crop, value) in
            crops.iter().zip(trial.elasticities(&mut Curvature::default()).ok_or(Error::Breakdown)?)
        {
            add("elasticity", crop, value, true, Some(settings.prior(Subject::Elasticity)));
        }
        if sample.layout.has_foresight {
            add("foresight", "foresight", trial.preferences.foresight, false, None);
        }
        for ((a, b), &value) in
            trial.preferences.slopes.indexed_iter().filter(|cell| cell.0.0 <= cell.0.1)
        {
            add("cost_slope", &format!("{}:{}", crops[a], crops[b]), value, a == b, None);
        }
        crops
            .iter()
            .zip(&trial.variances)
            .for_each(|(crop, variance)| add("error_sd", crop, variance.sqrt(), true, None));
        for coefficient in &sample.coefficients {
            add(
                "input_use",
                &sample.periods.name(coefficient.row, &sample.inputs, &crops[coefficient.crop]),
                trial.uses[[coefficient.row, coefficient.crop]],
                true,
                Some(settings.prior(Subject::InputCoefficient).times(coefficient.handbook)),
            );
        }
        Ok::<_, Error>(rows)
    };
    let mut rows = list(&mode.point)?;
    if let Some(covariance) = &mode.covariance {
        let values =
            |point: &[f64]| list(point).map(|rows| rows.iter().map(|row| row.value).collect());
        let linear = Linearised::new(&mode.point, values)?;
        let laplace = linear.variances(covariance);
        let whole =
            doubts.map_or(Ok(laplace.clone()), |doubts| doubts.variances(&linear, values))?;
        for ((row, laplace), whole) in rows.iter_mut().zip(laplace).zip(whole) {
            [row.posterior_sd, row.std_error] =
                [laplace, whole].map(|variance| (laplace > 0.0).then(|| variance.sqrt()));
        }
    }
    Ok(rows)
}
