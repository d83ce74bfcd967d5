//! Fitting and simulating, for all the data or for each group.

use std::path::Path;

use farm_panel::io::{self, Reading};

use crate::folder::{Destination, Kind, Stored};
use crate::models::{Job, allocation};
use crate::output::{Finished, groups};
use crate::scenario::Plan;
use crate::spec::{Spec, folder_of};
use crate::{Error, Options, Summary};

/// Hands a model its data, with any uses from an allocation.
pub(crate) fn with_job<T>(
    spec: &mut Spec,
    path: &Path,
    (group, data): (Option<&str>, Reading),
    options: &Options,
    work: fn(Job<'_>) -> Result<T, Error>,
) -> Result<(T, Reading), Error> {
    let folder = folder_of(path);
    let data = allocation::supply_uses(spec, folder, group, data)?;
    Ok((work(Job { spec, folder, group, panel: &data.panel, options })?, data))
}

/// Fits the model of a spec file, and writes its result folder. By default that is
/// `results/NAME` beside the spec `NAME.toml`.
///
/// # Errors
/// If the spec or the data are not valid, the fit breaks down, or the folder cannot be written.
/// Earlier results then stay as they were. A fit that does not converge is written, and says so.
pub fn fit(spec: &Path, options: &Options) -> Result<Summary, Error> {
    let (path, mut spec) = (spec, Spec::read(spec, options)?);
    let destination = Destination::new(path, options, &spec.output, Kind::Fit, spec.model)?;
    // Each group resolves its own defaults.
    let one = |mut spec: Spec, data: (Option<&str>, Reading)| {
        let fit = spec.model.driver().fit;
        let (results, data) = with_job(&mut spec, path, data, options, fit)?;
        results.into_fit(&spec, data).finish(&spec.output)
    };
    let finished = if spec.data.by.is_some() {
        let data = spec.load(path, io::read_groups)?;
        let each = data
            .groups
            .into_iter()
            .map(|(name, data)| (name.clone(), one(spec.clone(), (Some(&name), data))));
        groups::combine(Kind::Fit, each.collect(), &data.notes, &spec.output)
    } else {
        let data = spec.load(path, io::read)?;
        one(spec, (None, data))
    };
    finished.map_err(|error| error.within(path))?.write(&destination)
}

/// Simulates a scenario file with the fit in `fit_folder`, and writes its result folder. By default
/// that is `results/NAME` beside the scenario `NAME.toml`.
///
/// # Errors
/// If the folder holds no fit that can simulate, the scenario is not valid for it, or the results
/// cannot be written.
pub fn simulate(fit_folder: &Path, scenario: &Path, options: &Options) -> Result<Summary, Error> {
    let fit = Stored::of_fit(fit_folder)?;
    let driver = fit.header.model.driver();
    let simulate = driver.simulate.ok_or_else(|| {
        Error::Input(format!(
            "{} holds {}, which has no scenarios. Give the folder of a `memc`, `pmp` or `risk` fit",
            fit_folder.display(),
            driver.in_words
        ))
    })?;
    let mut plan = Plan::read(scenario)?;
    plan.output = options.output.over(&plan.output).map_err(|error| error.within(scenario))?;
    let destination =
        Destination::new(scenario, options, &plan.output, Kind::Simulation, fit.header.model)?;
    let one = |fit: &Stored| -> Result<Finished, Error> {
        simulate(fit, &plan, options)?.into_simulation(fit, &plan)?.finish(&plan.output)
    };
    let finished = if fit.header.groups.is_empty() {
        one(&fit)
    } else {
        let each = fit
            .header
            .groups
            .keys()
            .map(|name| (name.clone(), fit.group(name).and_then(|fit| one(&fit))));
        groups::combine(Kind::Simulation, each.collect(), &[], &plan.output)
    };
    finished.map_err(|error| error.within(scenario))?.write(&destination)
}
