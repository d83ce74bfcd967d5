//! A change, or a list of them.

use farm_panel::Change;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const MAX_STEPS: usize = 100;

/// One change, or one for each step of a sweep.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(with = "Texts")]
pub(crate) struct Sweep(Vec<Change>);

/// A change, or a list of them: "+40%" scales, "+40" adds, and "=240" sets.
#[derive(Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a change goes in quotes: \"+40%\" scales, \"+40\" adds, and \"=240\" sets"
)]
enum Texts {
    One(String),
    Many(Vec<String>),
}

impl Sweep {
    pub fn changes(&self) -> &[Change] {
        &self.0
    }

    pub fn at(&self, step: usize) -> Change {
        self.0[step.min(self.0.len() - 1)]
    }
}

impl<'de> Deserialize<'de> for Sweep {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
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
