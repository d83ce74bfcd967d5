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

/// One number, or one for each step of a sweep.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(with = "Numbers")]
pub(crate) struct Amount(pub Sweep);

/// A number, or a list of them.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number with no quotes, or a list of them")]
enum Numbers {
    One(f64),
    Many(Vec<f64>),
}

impl Amount {
    pub fn at(&self, step: usize) -> f64 {
        self.0.at(step).apply(0.0)
    }

    /// Its value in a step as a count, for the `setting` that it is.
    pub fn count(&self, setting: &str, step: usize) -> Result<usize, crate::Error> {
        let value = self.at(step);
        let problem =
            || crate::Error::Input(format!("{setting}: `min_crops` must be a whole number"));
        (value >= 0.0 && value.fract() == 0.0).then_some(value as usize).ok_or_else(problem)
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let numbers = match Numbers::deserialize(deserializer)? {
            Numbers::One(number) => vec![number],
            Numbers::Many(numbers) => numbers,
        };
        if !(1..=MAX_STEPS).contains(&numbers.len())
            || !numbers.iter().all(|number| number.is_finite())
        {
            return Err(D::Error::custom(format!(
                "expected a finite number, or a sweep of 1 to {MAX_STEPS} of them"
            )));
        }
        Ok(Self(Sweep(numbers.into_iter().map(Change::Set).collect())))
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.changes() {
            [only] => serializer.serialize_f64(only.apply(0.0)),
            all => serializer.collect_seq(all.iter().map(|change| change.apply(0.0))),
        }
    }
}

/// Each number of a scenario that may be a list, with what it is in words.
pub(super) type Named<'a> = Vec<(String, &'a Sweep)>;

/// The `amounts` that are set, each named as a setting of its `owner`.
pub(super) fn named<'a>(
    owner: &str,
    amounts: impl IntoIterator<Item = (&'a str, Option<&'a Amount>)>,
) -> Named<'a> {
    amounts
        .into_iter()
        .filter_map(|(name, amount)| {
            Some((format!("{} of {owner}", name.replace('_', " ")), &amount?.0))
        })
        .collect()
}
