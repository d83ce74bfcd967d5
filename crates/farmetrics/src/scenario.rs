//! The scenario file: one format for every model that can simulate.

use std::path::Path;

use farm_panel::Change;
use indexmap::IndexMap;
use serde::de::{Error as _, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Error;
use crate::spec::read_toml;

const MAX_STEPS: usize = 100;

/// One change, or one for each step of a sweep.
#[derive(Clone, Debug)]
pub(crate) struct Sweep(Vec<Change>);

impl Sweep {
    pub fn at(&self, step: usize) -> Change {
        self.0[step.min(self.0.len() - 1)]
    }
}

impl<'de> Deserialize<'de> for Sweep {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(
            untagged,
            expecting = "a change goes in quotes: \"+40%\" scales, \"+40\" adds, and \"=240\" sets"
        )]
        enum Texts {
            One(String),
            Many(Vec<String>),
        }
        let texts = match Texts::deserialize(deserializer)? {
            Texts::One(text) => vec![text],
            Texts::Many(texts) => texts,
        };
        if !(1..=MAX_STEPS).contains(&texts.len()) {
            return Err(D::Error::custom(format!("a sweep has from 1 to {MAX_STEPS} steps")));
        }
        texts
            .iter()
            .map(|text| text.parse().map_err(D::Error::custom))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

impl Serialize for Sweep {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(Change::to_string))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plan {
    pub year: Option<i32>,
    #[serde(default)]
    pub price: IndexMap<String, Sweep>,
    #[serde(default)]
    pub input_price: IndexMap<String, Sweep>,
    #[serde(default)]
    pub subsidy: IndexMap<String, Sweep>,
    /// These two are known so that a model can refuse them by name.
    #[serde(skip_serializing)]
    pub decoupled_payment: Option<IgnoredAny>,
    #[serde(skip_serializing)]
    pub rules: Option<IgnoredAny>,
}

impl Plan {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let plan: Self = read_toml(path)?;
        if let Some((name, sweep)) =
            plan.sweeps().find(|(_, sweep)| ![1, plan.steps()].contains(&sweep.0.len()))
        {
            let problem = format!(
                "the {name} has {} steps, and another list has {}. Lists move together, so they need the same length",
                sweep.0.len(),
                plan.steps()
            );
            return Err(Error::Input(problem).within(path));
        }
        Ok(plan)
    }

    fn sweeps(&self) -> impl Iterator<Item = (String, &Sweep)> {
        let tables =
            [("price", &self.price), ("price", &self.input_price), ("subsidy", &self.subsidy)];
        tables.into_iter().flat_map(|(what, table)| {
            table.iter().map(move |(name, sweep)| (format!("{what} of {name}"), sweep))
        })
    }

    /// The number of steps, which is 0 if nothing changes.
    pub fn steps(&self) -> usize {
        self.sweeps().map(|(_, sweep)| sweep.0.len()).max().unwrap_or(0)
    }

    /// A step's changes, in words.
    pub fn describe(&self, step: usize) -> String {
        self.sweeps()
            .map(|(name, sweep)| format!("{name} {}", sweep.at(step)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}
