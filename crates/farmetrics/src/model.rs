//! The names of the models.

use std::fmt;
use std::str::FromStr;

use farm_panel::names;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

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
        self.names().name
    }

    /// Its name for people.
    pub fn title(self) -> &'static str {
        self.names().title
    }

    /// Its name in a sentence, as in "the folder holds a DEA".
    pub(crate) fn in_words(self) -> &'static str {
        self.names().in_words
    }

    fn names(self) -> Names {
        let (name, title, in_words) = match self {
            Self::Allocation => ("allocation", "Input allocation", "an allocation"),
            Self::Memc => ("memc", "Multi-crop model", "a multi-crop model"),
            Self::Pstr => ("pstr", "Transition regression", "a transition regression"),
            Self::Dea => ("dea", "Network DEA", "a DEA"),
            Self::Pmp => ("pmp", "Positive mathematical programming", "a PMP calibration"),
            Self::Rotation => ("rotation", "Rotation effects", "rotation effects"),
            Self::Risk => ("risk", "Risk programming", "a risk model"),
        };
        Names { name, title, in_words }
    }
}

struct Names {
    name: &'static str,
    title: &'static str,
    in_words: &'static str,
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
