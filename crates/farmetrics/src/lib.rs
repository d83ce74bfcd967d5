#![doc = include_str!("../README.md")]

mod demo;
mod error;
mod folder;
mod models;
mod options;
mod results;
mod scenario;
mod sheet;
mod spec;
mod summary;

use std::path::Path;

pub use demo::{Demo, demo};
pub use error::Error;
pub use options::{Options, Step};
pub use summary::{Status, Summary};

use folder::{Destination, Kind, Stored};
use spec::{ModelName, Spec};

/// Fits the model of a spec file, and writes its result folder. By default that is
/// `results/NAME` beside the spec `NAME.toml`.
///
/// # Errors
/// If the spec or the data are not valid, the fit breaks down, or the folder cannot be written.
/// Earlier results then stay as they were. A fit that does not converge is written, and says so.
pub fn fit(spec: &Path, options: &Options) -> Result<Summary, Error> {
    let mut job = Spec::read(spec, options)?;
    let destination = Destination::new(spec, options, Kind::Fit, job.model)?;
    let mut data = job.load(spec)?;
    tracing::info!(
        "read {} rows: {} farms and {} crops",
        data.rows_read,
        data.panel.farms().len(),
        data.panel.crops().len()
    );
    let results = match job.model {
        ModelName::Allocation => models::allocation::fit(&mut job, &data.panel, options),
        ModelName::Memc => {
            data = models::allocation::supply_uses(&job, spec, data)?;
            models::memc::fit(&mut job, &data.panel, options)
        }
        ModelName::Pstr => models::pstr::fit(&mut job, &data.panel, options),
        ModelName::Pmp => {
            data = models::allocation::supply_uses(&job, spec, data)?;
            models::pmp::fit(&mut job, spec, &data.panel)
        }
        ModelName::Rotation => {
            data = models::allocation::supply_uses(&job, spec, data)?;
            models::rotation::fit(&mut job, spec, &data.panel)
        }
        ModelName::Risk => {
            data = models::allocation::supply_uses(&job, spec, data)?;
            models::risk::fit(&mut job, &data.panel)
        }
        ModelName::Dea => models::dea::fit(&job, &data.panel, options),
    };
    results.map_err(|error| error.within(spec))?.write_fit(&job, data, &destination)
}

/// Simulates a scenario file with the fit in `fit_folder`, and writes its result folder. By default
/// that is `results/NAME` beside the scenario `NAME.toml`.
///
/// # Errors
/// If the folder holds no fit that can simulate, the scenario is not valid for it, or the results
/// cannot be written.
pub fn simulate(fit_folder: &Path, scenario: &Path, options: &Options) -> Result<Summary, Error> {
    let fit = Stored::open(fit_folder, Kind::Fit)?;
    let simulate = match fit.header.model {
        ModelName::Memc => models::memc::simulate,
        ModelName::Pmp => models::pmp::simulate,
        ModelName::Risk => models::risk::simulate,
        ModelName::Allocation | ModelName::Pstr | ModelName::Dea | ModelName::Rotation => {
            return Err(Error::Input(format!(
                "{} holds {}, which has no scenarios. Give the folder of a `memc`, `pmp` or `risk` fit",
                fit_folder.display(),
                fit.header.model.in_words()
            )));
        }
    };
    let plan = scenario::Plan::read(scenario)?;
    let destination = Destination::new(scenario, options, Kind::Simulation, fit.header.model)?;
    let results = simulate(&fit, &plan, options).map_err(|error| error.within(scenario))?;
    results.write_simulation(&fit, &plan, &destination)
}
