//! From a panel to an allocation.

use farm_panel::{Note, Panel, Review, names};
use ndarray::Array1;
use saem::{Convergence, Observer, Parameter};

use crate::allocate::Allocation;
use crate::data::Land;
use crate::data::controls::{self, Variable};
use crate::data::problem::Problem;
use crate::diagnosis::{self, Diagnosis};
use crate::{CropUse, Error, Errors, Score, Settings};

/// The name of the land under crops that the panel does not list.
pub const OTHER: &str = "other";

/// The result of an allocation. Read each input's `convergence`, and `warnings`, first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The panel's crops, and then [`OTHER`] if there is land under others.
    pub crops: Vec<String>,
    /// One for each of the panel's inputs.
    pub inputs: Vec<InputFit>,
    /// Warnings about how far the results can be trusted.
    pub warnings: Vec<String>,
    /// Rows left out, totals that were not used, and values filled in.
    pub notes: Vec<Note>,
}

/// The allocation of one input.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputFit {
    /// The input.
    pub name: String,
    /// The model that was fitted.
    pub errors: Errors,
    /// How the estimation went.
    pub convergence: Convergence,
    /// The estimates.
    pub parameters: Vec<Parameter>,
    /// Each grown crop of each farm-year that has a total, and the others if they were asked for,
    /// by row and then crop.
    pub uses: Vec<CropUse>,
    /// The accuracy for each crop and then for all, if the panel has true uses. It is over the
    /// farm-years with several crops, and by cross-validation if the fit learns from true uses.
    pub scores: Vec<Score>,
    /// The accuracy on the farm-years with one crop, which gets the whole total under any method.
    pub single_crop: Option<Score>,
}

/// Checks the settings against the panel as [`fit`] does, and estimates nothing.
///
/// # Errors
/// If the settings do not suit the data.
pub fn check(panel: &Panel, settings: &Settings) -> Result<Review, Error> {
    let fit = run(panel, settings, None)?;
    Ok(Review::new(fit.notes, fit.warnings))
}

/// Allocates the totals of each of the panel's inputs to its crops.
///
/// # Errors
/// If the settings do not suit the data, there are too few totals, or the estimation breaks down.
/// A fit that does not converge is returned, and says so.
pub fn fit(panel: &Panel, settings: &Settings) -> Result<Fit, Error> {
    fit_observed(panel, settings, &mut saem::unobserved)
}

/// As [`fit`], with an observer of the progress. The stages repeat for each input.
///
/// # Errors
/// As that, and if the observer cancels.
pub fn fit_observed(
    panel: &Panel,
    settings: &Settings,
    observer: &mut Observer<'_>,
) -> Result<Fit, Error> {
    run(panel, settings, Some(observer))
}

/// Checks every input, and then fits each. Without an observer, it stops after the checks.
fn run(
    panel: &Panel,
    settings: &Settings,
    observer: Option<&mut Observer<'_>>,
) -> Result<Fit, Error> {
    let totals = totals(panel, settings)?;
    let mut notes = Vec::new();
    let land = Land::new(panel, &mut notes);
    let variables: Vec<Variable> = controls::variables(&land, settings, &mut notes);
    let mut fit =
        Fit { crops: land.crops.clone(), inputs: Vec::new(), warnings: Vec::new(), notes };
    fit.warnings = diagnosis::of_land(&land, settings);
    if panel.weights().is_some() && land.weights.is_none() {
        return Err(Error::Data("every weight is missing".to_owned()));
    }

    if settings.learn_from_observed && panel.inputs().iter().all(|input| input.observed.is_none()) {
        let problem = "`learn_from_observed` needs true uses: name them with `observed` under [columns.inputs.NAME]";
        return Err(Error::Setting(problem.to_owned()));
    }

    // Every input is checked before the first is fitted.
    let mut problems = Vec::new();
    for (input, totals) in panel.inputs().iter().zip(totals) {
        let refuse = |problem: String| Error::Data(format!("`{}`: {problem}", input.name));
        let problem = Problem::new(&land, (input, totals), &variables, settings, &mut fit.notes)
            .map_err(refuse)?;
        let diagnosis = Diagnosis { land: &land, input: &input.name, problem: &problem, settings };
        for warning in diagnosis.before_fit(totals, &mut fit.notes).map_err(refuse)? {
            if !fit.warnings.contains(&warning) {
                fit.warnings.push(warning);
            }
        }
        let errors = settings.errors(problem.is_lognormal).map_err(refuse)?;
        problems.push((input, totals, problem, errors));
    }
    let Some(observer) = observer else { return Ok(fit) };
    for (input, totals, problem, errors) in problems {
        let diagnosis = Diagnosis { land: &land, input: &input.name, problem: &problem, settings };
        let allocated = Allocation { diagnosis: &diagnosis, input, totals }
            .run(errors, &mut fit.warnings, observer)
            .map_err(|cause| diagnosis.explain(cause))?;
        fit.inputs.push(allocated);
    }
    Ok(fit)
}

/// Each input's totals.
fn totals<'a>(panel: &'a Panel, settings: &Settings) -> Result<Vec<&'a Array1<f64>>, Error> {
    let inputs: Vec<&String> = panel.inputs().iter().map(|input| &input.name).collect();
    if inputs.is_empty() {
        return Err(Error::Data("there is no input to allocate. Name one, with its `total`, under [columns.inputs.NAME]".to_owned()));
    }
    if let Some((name, _)) =
        settings.inputs.iter().find(|(name, _)| names::find(name, &inputs).is_none())
    {
        let hint = names::suggest(name, &inputs);
        return Err(Error::Setting(format!(
            "there are settings for `{name}`, which is no input. {hint}"
        )));
    }
    let totals = panel.inputs().iter().map(|input| {
        input.totals.as_ref().ok_or_else(|| {
            Error::Data(format!(
                "the input `{}` needs a `total` or a `total_per_hectare` to allocate",
                input.name
            ))
        })
    });
    totals.collect()
}
