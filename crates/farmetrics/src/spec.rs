//! The spec file.

use std::io::Read;
use std::path::{Path, PathBuf};

use farm_panel::io::{Columns, Data, Reading};
use farm_panel::names;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Options, models};

const MAX_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ModelName {
    Allocation,
    Memc,
    Pstr,
    Dea,
    Pmp,
    Rotation,
    Risk,
}

impl ModelName {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Allocation => "an allocation",
            Self::Memc => "a multi-crop model",
            Self::Pstr => "a transition regression",
            Self::Dea => "a DEA",
            Self::Pmp => "a PMP calibration",
            Self::Rotation => "rotation effects",
            Self::Risk => "a risk model",
        }
    }
}

/// A spec. A model fills in its defaults as it goes, so that `fit.json` has them as resolved.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub model: ModelName,
    pub description: Option<String>,
    #[serde(default = "default_seed")]
    pub seed: u64,
    pub data: Data,
    #[serde(default)]
    pub columns: Columns,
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
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
        let mut spec: Self = read_toml(path)?;
        let tables = [
            (ModelName::Allocation, "allocation", spec.allocation.is_some()),
            (ModelName::Memc, "memc", spec.memc.is_some()),
            (ModelName::Pstr, "pstr", spec.pstr.is_some()),
            (ModelName::Pmp, "pmp", spec.pmp.is_some()),
            (ModelName::Dea, "dea", spec.dea.is_some()),
            (ModelName::Rotation, "rotation", spec.rotation.is_some()),
            (ModelName::Risk, "risk", spec.risk.is_some()),
        ];
        if let Some((_, table, _)) =
            tables.iter().find(|&&(model, _, present)| present && model != spec.model)
        {
            return Err(Error::Input(format!(
                "[{table}] is the table of another model than the one that `model` names"
            ))
            .within(path));
        }
        spec.seed = options.seed.unwrap_or(spec.seed);
        if let Some(file) = &options.data {
            // It is relative to where the command runs, and not to the spec.
            let here = folder_of(path).as_os_str().is_empty();
            spec.data.path = if here {
                file.clone()
            } else {
                std::path::absolute(file).unwrap_or_else(|_| PathBuf::from(file))
            };
        }
        Ok(spec)
    }

    /// Reads the data that the spec at `path` names.
    pub fn load(&self, path: &Path) -> Result<Reading, Error> {
        let mut columns = self.columns.clone();
        if let Some(index) = self.memc.as_ref().and_then(models::memc::Table::price_index) {
            columns.price_index = Some(index.to_owned());
        }
        let (controls, of_controls) = match (&self.allocation, &self.memc, &self.pmp) {
            (_, Some(table), _) => (table.control_columns(), "memc.controls"),
            (_, _, Some(table)) => (table.controls(), "pmp"),
            (table, None, None) => {
                (table.iter().flat_map(|own| own.controls.clone()).collect(), "allocation.controls")
            }
        };
        columns.controls = controls;
        let variables = match self.model {
            ModelName::Allocation | ModelName::Memc | ModelName::Rotation | ModelName::Risk => {
                Ok(Vec::new())
            }
            ModelName::Pstr => models::pstr::columns(self),
            ModelName::Dea => models::dea::columns(self),
            ModelName::Pmp => Ok(self.pmp.iter().flat_map(models::pmp::Table::variables).collect()),
        };
        columns.variables = variables.map_err(|error| error.within(path))?;
        farm_panel::io::read(&self.data, &columns, folder_of(path)).map_err(|error| match error {
            farm_panel::Error::Setting { setting, problem } => {
                let setting = match setting.as_str() {
                    "columns.price_index" => "memc.deflate",
                    "columns.controls" => of_controls,
                    other => other,
                };
                Error::Input(format!("{setting}: {problem}")).within(path)
            }
            other => other.into(),
        })
    }

    /// The engine's settings. `max_iterations` is filled in if it was not given.
    pub fn engine(seed: u64, max_iterations: &mut Option<usize>) -> Result<saem::Settings, Error> {
        let engine = saem::Settings::default().with_seed(seed);
        let iterations = *max_iterations.get_or_insert(engine.max_iterations());
        Ok(engine.with_max_iterations(iterations)?)
    }
}

/// Reads a spec or a scenario. An error points at its line, and offers the nearest name.
pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let fail = |problem: String| Error::Input(problem).within(path);
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| fail(format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(fail("the file is over the limit of 1 MiB".to_owned()));
    }
    let (text, guessed) =
        farm_panel::io::decode(&bytes).map_err(|_| fail("this is not a text file".to_owned()))?;
    if guessed {
        tracing::warn!("{} is not UTF-8, and was read as Windows-1252", path.display());
    }
    if text.trim().is_empty() {
        return Err(fail("the file is empty".to_owned()));
    }
    toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let mut quoted = error.message().split('`').skip(1).step_by(2);
        let problem = match quoted.next() {
            Some("price" | "input_price" | "cost" | "resource" | "subsidy" | "year" | "rules" | "technology" | "decoupled_payment" | "revenue_risk") if error.message().contains("`model`") => "this looks like a scenario, which goes to `farmetrics simulate`".to_owned(),
            Some(name @ ("decoupled_payment" | "revenue_risk")) if error.message().starts_with("unknown") => format!("`{name}` goes at the top of a scenario, above every table"),
            Some("likeliest" | "expected") if error.message().contains("is not a change") => "`regime_rule` goes at the top of the file, above every table".to_owned(),
            Some("max_iterations") if error.message().contains("`burn_in`") => "`max_iterations` goes in the model's own table, one level up".to_owned(),
            Some(name) if error.message().starts_with("unknown") => {
                let kind =
                    if error.message().starts_with("unknown field") { "setting" } else { "choice" };
                format!(
                    "there is no {kind} `{name}` here. {}",
                    names::suggest(name, &quoted.collect::<Vec<_>>())
                )
            }
            Some(name) if error.message().starts_with("missing field") => {
                format!("`{name}` is missing")
            }
            _ if path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("csv")) => "this is a data file. Give the spec that names it, a TOML file".to_owned(),
            _ if before.replace(' ', "").ends_with("controls=[") => "this model's controls are a table, as in { yield = [\"rain\"] }".to_owned(),
            _ if error.message().ends_with("expected a sequence") && before.rsplit('\n').next().is_some_and(|line| line.contains('[') && line.contains('=')) => "this must be a list of lists, as in [[\"crop_land\", \"grass_land\"]]".to_owned(),
            _ if error.message() == "invalid type: map, expected a sequence" => "this must be a list. If it is a table's heading, put it in double brackets, as in [[pstr.equations]]".to_owned(),
            _ if error.message().ends_with("expected a sequence") => "this must be a list in brackets. If it is no list but a setting of the table above, move it up under that table's heading".to_owned(),
            _ => error.message().replace("invalid type: sequence", "this cannot be a list").replace("i32", "one year").replace("usize", "a whole number").replace("u64", "a whole number").replace("f64", "one number").replace("expected a map", "expected a table, as in { wheat = 180 }"),
        };
        match error
            .span()
            .filter(|span| !span.is_empty() || span.start > 0)
            .and_then(|span| text.get(..span.start))
        {
            Some(before) => {
                let number = before.matches('\n').count();
                let line: String =
                    text.lines().nth(number).unwrap_or_default().chars().take(100).collect();
                Error::Input(format!(
                    "{}, line {}: {problem}\n  {line}",
                    path.display(),
                    number + 1
                ))
            }
            None => fail(problem),
        }
    })
}
