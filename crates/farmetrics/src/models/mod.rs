//! One module for each model: its table in a spec, and its results as files and report sections.

pub(crate) mod allocation;
pub(crate) mod dea;
pub(crate) mod memc;
pub(crate) mod pmp;
pub(crate) mod pstr;
pub(crate) mod risk;
pub(crate) mod rotation;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use farm_panel::{Panel, Review, names};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::folder::Stored;
use crate::results::Results;
use crate::scenario::Plan;
use crate::spec::Spec;
use crate::{Error, Options};

/// The file of a fit from which scenarios are simulated.
const MODEL_FILE: &str = "model.json";

/// A model. It displays as its name in a spec, and is parsed from that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Model {
    /// Allocates farms' input totals to their crops.
    Allocation,
    /// The multi-crop model.
    Memc,
    /// Transition regression.
    Pstr,
    /// Network DEA.
    Dea,
    /// Positive mathematical programming.
    Pmp,
    /// Rotation effects.
    Rotation,
    /// Risk programming.
    Risk,
}

impl Model {
    /// All of them.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Allocation, Self::Memc, Self::Pstr, Self::Dea, Self::Pmp, Self::Rotation, Self::Risk]
            .into_iter()
    }

    /// Its name in a spec.
    pub fn name(self) -> &'static str {
        self.driver().name
    }

    /// Its name for people.
    pub fn title(self) -> &'static str {
        self.driver().title
    }

    pub(crate) fn driver(self) -> &'static Driver {
        match self {
            Self::Allocation => &allocation::DRIVER,
            Self::Memc => &memc::DRIVER,
            Self::Pstr => &pstr::DRIVER,
            Self::Dea => &dea::DRIVER,
            Self::Pmp => &pmp::DRIVER,
            Self::Rotation => &rotation::DRIVER,
            Self::Risk => &risk::DRIVER,
        }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let (models, known): (Vec<Self>, Vec<&str>) =
            Self::all().map(|model| (model, model.name())).unzip();
        Ok(models[names::require("model", name, &known).map_err(Error::Input)?])
    }
}

/// What a model is asked to check or fit.
pub(crate) struct Job<'a> {
    pub spec: &'a mut Spec,
    /// The folder that the spec's paths are relative to.
    pub folder: &'a Path,
    /// The value of `by` that the panel has.
    pub group: Option<&'a str>,
    pub panel: &'a Panel,
    pub options: &'a Options,
}

/// Settings of `[columns]` that a model fills from its own table, each with its name there.
pub(crate) type Renamed = &'static [(&'static str, &'static str)];
pub(crate) type Simulate = fn(&Stored, &Plan, &Options) -> Result<Results, Error>;

/// All that the commands know of a model.
pub(crate) struct Driver {
    pub name: &'static str,
    pub title: &'static str,
    /// As in "the folder holds ...".
    pub in_words: &'static str,
    /// Its table as `init` prints it, with `BLANK` for what the user must give.
    pub template: &'static str,
    /// Adds to the spec's columns those that the model's table or a preset names.
    pub name_columns: fn(&mut Spec) -> Result<Renamed, Error>,
    pub check: fn(Job<'_>) -> Result<Review, Error>,
    pub fit: fn(Job<'_>) -> Result<Results, Error>,
    pub simulate: Option<Simulate>,
    /// Its tables in which a row comes from all the farms that grow the crops that the row names.
    /// With `parameters.csv`, only these are stacked over groups, or leave a data room.
    pub aggregates: &'static [&'static str],
    /// Whether it learns of a crop only from farms that grow it in several years.
    pub needs_runs: bool,
}
