//! From a panel to a fit.

use farm_panel::{Note, Panel, names};
use saem::{Convergence, Observer, Parameter, Uncertainty};

use crate::data::prepare::prepare;
use crate::estimator::{Estimator, start};
use crate::model::Structure;
use crate::results::elasticities::Baseline;
use crate::results::posterior::Posterior;
use crate::results::{parameters, verdict};
use crate::{CropShare, Elasticity, Error, FarmParameter, Fitted, Model, Regime, Settings};

/// The result of a fit. Read `convergence` and `warnings` first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// How the estimation went.
    pub convergence: Convergence,
    /// What bears on trust, in sentences.
    pub warnings: Vec<String>,
    /// Rows left out, and values filled in or ignored.
    pub notes: Vec<Note>,
    /// The number of farms used.
    pub farms: usize,
    /// The number of farm-years used.
    pub farm_years: usize,
    /// The estimates, in the user's units. A correlation is that of the logarithm, for a
    /// parameter that is log-normal.
    pub parameters: Vec<Parameter>,
    /// The elasticities of each crop to each price.
    pub elasticities: Vec<Elasticity>,
    /// The baseline's shares of land beside the observed ones.
    pub shares: Vec<CropShare>,
    /// The observed crop sets.
    pub regimes: Vec<Regime>,
    /// Each farm's own parameters.
    pub farm_parameters: Vec<FarmParameter>,
    /// Each equation's predictions.
    pub fitted: Vec<Fitted>,
    /// The share of farms whose flexibilities rise from the root toward the leaves, which makes
    /// their acreage cost convex.
    pub convex_share: f64,
    /// The model, for scenarios.
    pub model: Model,
}

/// Fits the multi-crop model over the crop sets that occur in `panel`.
///
/// # Errors
/// If the settings do not fit the panel, the panel cannot support the model, or the estimation
/// breaks down. A fit that does not converge is returned, and says so.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &mut saem::unobserved)
}

/// The structure to fit, with the notes and warnings from preparing its data.
pub(crate) fn structure(
    panel: &Panel,
    settings: &Settings,
) -> Result<(Structure, Vec<Note>, Vec<String>), Error> {
    let prepared = prepare(panel, settings)?;
    let sample = prepared.sample;
    let frequency =
        |crop: &usize| sample.records().filter(|record| record.area[*crop] > 0.0).count();
    let land = |crop: &usize| sample.records().map(|record| record.area[*crop]).sum::<f64>();
    let reference_crop = match &settings.reference_crop {
        Some(name) => names::find(name, &sample.crops).ok_or_else(|| {
            Error::setting(
                "reference_crop",
                format!("nobody grows `{name}`. {}", names::suggest(name, &sample.crops)),
            )
        })?,
        None => (0..sample.crops.len())
            .max_by(|a, b| frequency(a).cmp(&frequency(b)).then(land(a).total_cmp(&land(b))))
            .unwrap_or_default(),
    };
    Ok((
        Structure {
            reference_crop,
            nests: settings.nests.clone(),
            absent_crops: prepared.absent,
            sample,
        },
        prepared.notes,
        prepared.warnings,
    ))
}

/// As [`fit`], with an observer of the progress.
///
/// # Errors
/// As that, and if the observer cancels.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Fit, Error> {
    let (structure, notes, data_warnings) = structure(panel, settings)?;
    let problem = structure.problem()?;
    let estimator = Estimator::new(&problem);
    let start = start::parameters(&problem).ok_or(saem::Error::Breakdown(0))?;
    let run = saem::run(&estimator, start, &settings.engine, observer)?;

    let (at, uncertainty, seed) =
        (&run.parameters, run.uncertainty.as_ref(), settings.engine.seed());
    let parameters =
        Uncertainty::tabulate(uncertainty, &estimator, at, |at| parameters::describe(&problem, at));
    let baseline = Baseline { sample: &structure.sample, problem: &problem };
    let averages =
        Posterior::new(&estimator, at, uncertainty, seed).average(&baseline, observer)?;
    let (shares, elasticities) = (baseline.shares(&averages), baseline.elasticities(&averages));
    let mut values = parameters
        .iter()
        .map(|row| row.estimate.value)
        .chain(elasticities.iter().map(|row| row.acreage.value));
    if !values.all(f64::is_finite) {
        return Err(saem::Error::Breakdown(run.convergence.iterations).into());
    }

    let fitted = baseline.fitted(&averages);
    let mut warnings =
        verdict::warnings(&problem, at, &parameters, &shares, baseline.persistence(&fitted));
    warnings.splice(0..0, data_warnings);
    if panel.weights().is_some() {
        warnings.push("The weights enter the totals and the elasticities. The estimation itself counts every farm alike.".to_owned());
    }
    Ok(Fit {
        warnings,
        notes,
        farms: problem.farms.len(),
        farm_years: problem.farm_years,
        parameters,
        elasticities,
        shares,
        regimes: baseline.regimes(&averages),
        farm_parameters: baseline.farm_parameters(&averages),
        fitted,
        convex_share: baseline.convex_share(&averages),
        convergence: run.convergence,
        model: Model {
            seed,
            estimates: run.parameters.estimates,
            uncertainty: run.uncertainty,
            structure,
        },
    })
}
