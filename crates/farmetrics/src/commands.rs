//! The commands, which take files and write result folders.

use std::path::{Path, PathBuf};

use crate::folder::{Destination, Folder, Kind};
use crate::options::Output;
use crate::output::Finished;
use crate::spec::folder_of;
use crate::{Description, Error, Holdout, Model, Options, Results, Scenario, Spec, Summary};

/// Reads a spec's data, and puts them through its model's checks. It writes nothing.
///
/// # Errors
/// If the spec or the data are not valid, or the model can take no group of them.
pub fn check(spec: &Path, options: &Options) -> Result<Description, Error> {
    Spec::read(spec)?.check(None, options)
}

/// Fits the model of a spec file, and writes its result folder. By default that is
/// `results/NAME` beside the spec `NAME.toml`. [`Spec::fit`] does the same in memory.
///
/// # Errors
/// If the spec or the data are not valid, the fit breaks down, or the folder cannot be written.
/// Earlier results then stay as they were. A fit that does not converge is written, and says so.
pub fn fit(spec: &Path, options: &Options) -> Result<Summary, Error> {
    let (file, spec) = (spec, Spec::read(spec)?);
    let output = spec.0.with_options(options)?.settings.output;
    let destination = destination(file, Kind::Fit, spec.model(), &output, options)?;
    write(spec.fit(None, options)?, destination, options)
}

/// Back-tests the model of a spec file, and writes the result folder. By default that is
/// `results/NAME-validation` beside the spec `NAME.toml`. [`Spec::validate`] does the same in memory.
///
/// # Errors
/// As [`fit`], and if the model predicts no areas, or the data have too few years.
pub fn validate(spec: &Path, holdout: &Holdout, options: &Options) -> Result<Summary, Error> {
    let (file, spec) = (spec, Spec::read(spec)?);
    let output = spec.0.with_options(options)?.settings.output;
    let destination = destination(file, Kind::Validation, spec.model(), &output, options)?;
    write(spec.validate(None, holdout, options)?, destination, options)
}

/// Simulates a scenario file with the fit in `fit_folder`, and writes its result folder. By default
/// that is `results/NAME` beside the scenario `NAME.toml`. [`Results::simulate`] does the same in memory.
///
/// # Errors
/// If the folder holds no fit that can simulate, the scenario is not valid for it, or the results
/// cannot be written.
pub fn simulate(fit_folder: &Path, scenario: &Path, options: &Options) -> Result<Summary, Error> {
    let fit = Results(Finished::of_folder(Folder::open(fit_folder, Kind::Fit)?));
    // A fit that cannot simulate is refused before any fault of the scenario.
    fit.simulator()?;
    let (file, scenario) = (scenario, Scenario::read(scenario)?);
    let output = scenario.plan(options)?.output;
    let destination = destination(file, Kind::Simulation, fit.model(), &output, options)?;
    write(fit.simulate(&scenario, options)?, destination, options)
}

/// Sets the result folders of scenarios side by side, with the first as the reference, and writes the comparison.
/// By default that goes in `comparison`, beside the first folder. [`Results::compare`] does the same in memory.
///
/// # Errors
/// If there are fewer than two, or one is not the result of a scenario, or the comparison cannot be written.
pub fn compare(folders: &[PathBuf], options: &Options) -> Result<Summary, Error> {
    let open =
        |path: &PathBuf| Folder::open(path, Kind::Simulation).map(Finished::of_folder).map(Results);
    let answers: Vec<Results> = folders.iter().map(open).collect::<Result<_, _>>()?;
    let short: Vec<String> = folders
        .iter()
        .map(|path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned())
        .collect();
    let is_clear = (0..short.len()).all(|place| !short[..place].contains(&short[place]));
    let names = if is_clear {
        short
    } else {
        folders.iter().map(|path| path.display().to_string()).collect()
    };
    let comparison = Results::compare(
        &names.iter().map(String::as_str).zip(&answers).collect::<Vec<_>>(),
        options,
    )?;
    let name = if options.output.confidential { "comparison-confidential" } else { "comparison" };
    let path = options.out.clone().unwrap_or_else(|| folder_of(&folders[0]).join(name));
    let destination = Destination::new(path, Kind::Comparison, comparison.model())?;
    write(comparison, destination, options)
}

/// The folder for the results of the spec or the scenario `file`.
fn destination(
    file: &Path,
    kind: Kind,
    model: Model,
    output: &Output,
    options: &Options,
) -> Result<Destination, Error> {
    let mut name = file.file_stem().unwrap_or_default().to_owned();
    if kind == Kind::Validation {
        name.push("-validation");
    }
    if output.confidential {
        name.push("-confidential");
    }
    let usual = || folder_of(file).join("results").join(name);
    Destination::new(options.out.clone().unwrap_or_else(usual), kind, model)
}

pub(crate) fn write(
    results: Results,
    destination: Destination,
    options: &Options,
) -> Result<Summary, Error> {
    let Finished { folder, summary } = results.0;
    destination.write(&folder, options)?;
    Ok(Summary { folder: destination.path, ..summary })
}
