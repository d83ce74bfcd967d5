//! From a panel to a fit.

use farm_panel::{Note, Panel, Review, names};
use saem::{Convergence, Likelihood, Observer, Parameter, Uncertainty};

use crate::data::prepare::{Prepared, prepare};
use crate::data::sample::FarmRecords;
use crate::errors::ErrorModel;
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, likelihood, start};
use crate::model::Structure;
use crate::results::elasticities::Baseline;
use crate::results::posterior::Posterior;
use crate::results::{direct, error_rows, parameters, verdict, warnings};
use crate::{
    CropShare, Elasticity, Error, Errors, FarmParameter, Fitted, Identification, Intercepts, Model,
    PmpSlopes, Regime, RegimeProbability, RegimeRule, Settings, use_errors,
};

/// The most estimates of a bootstrap at which elasticities and scenarios are worked out again.
const RESAMPLES_KEPT: usize = 100;

const APPROXIMATED: &str = "The probability of a crop set is approximated, and left out of the step for the acreage errors. That can halve the elasticities, and the intervals do not allow for it. Use this only to compare with the exact fit.";

/// The result of a fit. Read `convergence`, `identification` and `warnings` first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// How the estimation went.
    pub convergence: Convergence,
    /// How well the data determine the response of areas to prices.
    pub identification: Identification,
    /// The log-likelihood of the yields, uses, shares and crop sets, in the user's units, if it is finite.
    pub likelihood: Option<Likelihood>,
    /// What bears on trust and can be acted on, in sentences, with the heaviest first.
    pub warnings: Vec<String>,
    /// Lesser limits of the fit, to keep in mind.
    pub remarks: Vec<String>,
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
    /// The crop sets, commonest first.
    pub regimes: Vec<Regime>,
    /// Each farm's own parameters.
    pub farm_parameters: Vec<FarmParameter>,
    /// Each equation's predictions.
    pub fitted: Vec<Fitted>,
    /// The share of the farm-years whose crop set is the likeliest at the farm's own parameters,
    /// with the errors at zero. `None` if farms have no choice.
    pub regimes_predicted: Option<f64>,
    /// The same for margins, acreage costs and fixed costs, alone and in pairs.
    pub drivers: Vec<crate::Driver>,
    /// The curvature of each farm-year's acreage cost.
    pub pmp_slopes: Vec<PmpSlopes>,
    /// The share of farms whose flexibilities rise from the root toward the leaves, which makes
    /// their acreage cost convex.
    pub convex_share: f64,
    /// The model, for scenarios.
    pub model: Model,
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let (structure, notes, warnings) = structure(panel, settings)?;
    structure.problem()?;
    Ok(Review::new(notes, warnings))
}

/// Fits the multi-crop model.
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
    structure_of(prepare(panel, settings, None)?, panel, settings)
}

/// The same, from data that are already prepared.
pub(crate) fn structure_of(
    prepared: Prepared,
    panel: &Panel,
    settings: &Settings,
) -> Result<(Structure, Vec<Note>, Vec<String>), Error> {
    if settings.form.intercepts == Intercepts::LogNormal
        && settings.regime_probability != RegimeProbability::Exact
    {
        return Err(Error::setting("intercepts", "the approximations need normal intercepts"));
    }
    let (sample, mut warnings) = (prepared.sample, prepared.warnings);
    let frequency =
        |crop: &usize| sample.records().filter(|record| record.area[*crop] > 0.0).count();
    let land = |crop: &usize| sample.records().map(|record| record.area[*crop]).sum::<f64>();
    let reference_crop = match &settings.reference_crop {
        Some(name) => names::find(name, &sample.crops).ok_or_else(|| {
            Error::setting(
                "reference_crop",
                format!(
                    "nobody grows `{name}` in the rows that are used. {}",
                    names::suggest(name, &sample.crops)
                ),
            )
        })?,
        None => (0..sample.crops.len())
            .max_by(|a, b| frequency(a).cmp(&frequency(b)).then(land(a).total_cmp(&land(b))))
            .unwrap_or_default(),
    };
    let mut structure = Structure {
        reference_crop,
        nests: settings.nests.clone(),
        absent_crops: prepared.absent,
        form: settings.form.clone(),
        regimes: prepared.regimes,
        sample,
        errors: None,
    };
    if settings.errors() == Errors::Correlated {
        let region = |farm: &FarmRecords| {
            Some(panel.regions()?[panel.row(&farm.farm, farm.years.last()?.year)?].as_str())
        };
        let regions = structure.sample.farms.iter().map(region).collect();
        let (errors, warning) =
            ErrorModel::estimate(&structure.sample, &structure.problem()?, regions);
        structure.errors = Some(errors);
        warnings.extend(warning);
    }
    Ok((structure, prepared.notes, warnings))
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
    let (structure, notes, of_data) = structure(panel, settings)?;
    let mut lesser = Vec::new();
    let (mut problem, sample, seed) =
        (structure.problem()?, &structure.sample, settings.engine.seed());
    let estimator = Estimator::with(&problem, settings.regime_probability, seed);
    let start = start::parameters(&problem).ok_or(saem::Error::Breakdown(0))?;
    let run = saem::run(&estimator, start, &settings.engine, observer)?;

    let (at, uncertainty) = (&run.parameters, run.uncertainty.as_ref());
    let describe = |at: &Parameters| parameters::describe(sample, &problem, at);
    let mut parameters = Uncertainty::tabulate(uncertainty, &estimator, at, describe);
    let freedom = uncertainty.and_then(|uncertainty| estimator.freedom(uncertainty));
    parameters::flexibility_intervals(&mut parameters, freedom);
    error_rows::cap_price_weights(&mut parameters);
    let mut resamples = Vec::new();
    if settings.bootstrap > 0 && run.convergence.converged {
        let bootstrap =
            saem::bootstrap(&estimator, at, settings.bootstrap, &settings.engine, observer)?;
        lesser.extend(bootstrap.warning());
        bootstrap.widen(&mut parameters, at, describe);
        resamples.extend(bootstrap.estimates.into_iter().take(RESAMPLES_KEPT));
    }
    let use_errors = use_errors::of_sample(sample, settings);
    use_errors::widen_parameters(&mut parameters, sample, &use_errors);
    parameters.extend(error_rows::held(&problem, &at.estimates));
    parameters.extend(parameters::held_correlations(&problem, &at.estimates));

    let (estimator, baseline) = (&Estimator::new(&problem), Baseline { sample, problem: &problem });
    let posterior = Posterior { estimator, at, uncertainty, resamples: &resamples, seed };
    let mut averages = posterior.average(&baseline, observer)?;
    let unsettled = posterior.calibrate(settings.calibration, &mut averages.by_farm, observer)?;
    lesser.extend((unsettled > 0).then(|| {
        format!(
            "The search for the mode did not settle on {unsettled} farms, which keep their means."
        )
    }));
    let (shares, mut elasticities) = (baseline.shares(&averages), baseline.elasticities(&averages));
    let mut values = parameters
        .iter()
        .map(|row| row.estimate.value)
        .chain(elasticities.iter().map(|row| row.acreage.value));
    if !values.all(f64::is_finite) {
        return Err(saem::Error::Breakdown(run.convergence.iterations).into());
    }
    let steps = settings.likelihood_steps.unwrap_or(likelihood::STEPS);
    let likelihood = match likelihood::estimate(estimator, sample, at, (steps, seed), observer) {
        Err(saem::Error::Model(problem)) => {
            lesser.push(format!("There is no log-likelihood, since {problem}."));
            None
        }
        other => Some(other?),
    };

    let fitted = baseline.fitted(&averages);
    let (mut identification, mut doubt) =
        verdict::identification(&problem, at, &parameters, freedom);
    let unconfirmed = problem.shared.model.is_some()
        && identification != Identification::Unknown
        && direct::fails(sample);
    if unconfirmed {
        elasticities.iter_mut().for_each(|row| direct::include_zero(&mut row.acreage.interval));
        if identification != Identification::NoResponse {
            (identification, doubt) =
                (Identification::NoResponse, Some(direct::UNCONFIRMED.to_owned()));
        }
    }
    if identification == Identification::Clear && !run.convergence.wandering.is_empty() {
        identification = Identification::Weak;
    }
    let is_approximate =
        settings.regime_probability != RegimeProbability::Exact && problem.layout.scale.is_some();
    let warnings = (doubt.into_iter().chain(of_data))
        .chain(is_approximate.then(|| APPROXIMATED.to_owned()))
        .chain(warnings::binding_bounds(&problem, &at.median))
        .chain(warnings::wandering(&run.convergence))
        .chain(warnings::warnings(&problem, &shares, baseline.persistence(&fitted)))
        .chain(lesser)
        .collect();
    let weak_inputs = warnings::weak_inputs(&problem, &parameters);
    let (remarks, regimes) =
        (warnings::remarks(&problem, sample, &weak_inputs), baseline.regimes(&averages));
    let (regimes_predicted, drivers) =
        (baseline.regimes_predicted(&averages), baseline.drivers(&averages));
    let convex_share = baseline.convex_share(&averages);

    // The tables by farm need as much memory as the arranged data, which they do not read.
    problem.farms = Vec::new();
    let baseline = Baseline { sample, problem: &problem };
    Ok(Fit {
        identification,
        likelihood,
        warnings,
        remarks,
        notes,
        farms: sample.farms.len(),
        farm_years: problem.farm_years,
        parameters,
        elasticities,
        shares,
        regimes,
        farm_parameters: baseline.farm_parameters(&averages),
        fitted,
        regimes_predicted,
        drivers,
        pmp_slopes: baseline.pmp_slopes(&averages),
        convex_share,
        convergence: run.convergence,
        model: Model {
            seed,
            estimates: run.parameters.estimates,
            uncertainty: run.uncertainty,
            resamples: resamples.into_iter().map(|resample| resample.estimates).collect(),
            structure,
            balanced_draws: true,
            unconfirmed,
            weak_inputs,
            use_errors,
            calibration: settings.calibration,
            rule: RegimeRule::default(),
        },
    })
}
