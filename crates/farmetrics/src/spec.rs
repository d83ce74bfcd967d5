//! The spec file.

use std::path::Path;

use farm_panel::io::{Columns, Data, Paths};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::output::Output;
use crate::{Error, Model, Options, models};

/// A spec: the data, and the model to fit to them.
// A model fills in its defaults as it goes, so that `fit.json` has them as resolved.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    /// The model to fit.
    pub model: Model,
    /// A line that heads the report.
    pub description: Option<String>,
    /// The seed of the random numbers.
    #[serde(default = "default_seed")]
    pub seed: u64,
    pub data: Data,
    #[serde(default)]
    pub columns: Columns,
    #[serde(default)]
    pub output: Output,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allocation: Option<models::allocation::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memc: Option<models::memc::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pstr: Option<models::pstr::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dea: Option<models::dea::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pmp: Option<models::pmp::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<models::rotation::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<models::risk::Table>,
}

/// A model's `saem` table: the engine's schedule, where a user wants another than the model's.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Schedule {
    chains: Option<usize>,
    burn_in: Option<usize>,
    exploration: Option<usize>,
    averaging: Option<usize>,
    step_decay: Option<f64>,
    annealing: Option<usize>,
    tempering: Option<usize>,
}

impl Schedule {
    pub fn apply(&self, mut engine: saem::Settings) -> Result<saem::Settings, saem::Error> {
        type Setter = fn(saem::Settings, usize) -> Result<saem::Settings, saem::Error>;
        let counts: [(Option<usize>, Setter); 6] = [
            (self.chains, saem::Settings::with_chains),
            (self.burn_in, saem::Settings::with_burn_in),
            (self.exploration, saem::Settings::with_exploration),
            (self.averaging, saem::Settings::with_averaging),
            (self.annealing, saem::Settings::with_annealing),
            (self.tempering, saem::Settings::with_tempering),
        ];
        if self.exploration.unwrap_or(0).saturating_add(self.averaging.unwrap_or(0))
            > engine.max_iterations()
        {
            return Err(saem::Error::Setting {
                name: "max_iterations",
                requirement: "at least `exploration` and `averaging` together",
            });
        }
        for (count, set) in counts {
            if let Some(count) = count {
                engine = set(engine, count)?;
            }
        }
        match self.step_decay {
            Some(power) => engine.with_step_decay(power),
            None => Ok(engine),
        }
    }
}

fn default_seed() -> u64 {
    saem::Settings::default().seed()
}

/// The folder that a file's paths are relative to.
pub(crate) fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

impl Spec {
    pub fn read(path: &Path, options: &Options) -> Result<Self, Error> {
        let mut spec: Self = crate::document::read(path)?;
        let tables = [
            (Model::Allocation, spec.allocation.is_some()),
            (Model::Memc, spec.memc.is_some()),
            (Model::Pstr, spec.pstr.is_some()),
            (Model::Pmp, spec.pmp.is_some()),
            (Model::Dea, spec.dea.is_some()),
            (Model::Rotation, spec.rotation.is_some()),
            (Model::Risk, spec.risk.is_some()),
        ];
        if let Some((other, _)) =
            tables.into_iter().find(|&(model, present)| present && model != spec.model)
        {
            return Err(Error::Input(format!(
                "{other}: [{other}] is the table of another model than the one that `model` names"
            ))
            .within(path));
        }
        spec.output = options.output.over(&spec.output).map_err(|error| error.within(path))?;
        spec.seed = options.seed.unwrap_or(spec.seed);
        if let Some(file) = &options.data {
            // It is relative to where the command runs, and not to the spec.
            let here = folder_of(path).as_os_str().is_empty();
            spec.data.path = Paths(vec![if here {
                file.clone()
            } else {
                std::path::absolute(file).unwrap_or_else(|_| file.clone())
            }]);
        }
        Ok(spec)
    }

    /// Reads the data that the spec at `path` names, with one of the readers of `farm_panel::io`.
    pub fn load<T>(
        &mut self,
        path: &Path,
        read: fn(&Data, &Columns, &Path) -> Result<T, farm_panel::Error>,
    ) -> Result<T, Error> {
        let renamed =
            (self.model.driver().name_columns)(self).map_err(|error| error.within(path))?;
        let data =
            read(&self.data, &self.columns, folder_of(path)).map_err(|error| match error {
                farm_panel::Error::Setting { setting, problem } => {
                    let setting = renamed
                        .iter()
                        .find(|own| own.0 == setting)
                        .map_or(setting.as_str(), |own| own.1);
                    Error::Input(format!("{setting}: {problem}")).within(path)
                }
                other => other.into(),
            })?;
        tracing::info!("read the data");
        Ok(data)
    }

    /// The engine's settings. `max_iterations` is filled in if it was not given.
    pub fn engine(seed: u64, max_iterations: &mut Option<usize>) -> Result<saem::Settings, Error> {
        let engine = saem::Settings::default().with_seed(seed);
        let iterations = *max_iterations.get_or_insert(engine.max_iterations());
        Ok(engine.with_max_iterations(iterations)?)
    }
}
