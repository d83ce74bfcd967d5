//! The `[output]` table of a spec or a scenario.

use std::collections::BTreeSet;
use std::fmt;

use farm_inference::Support;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A further form of a report's tables or charts.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Export {
    /// `tables.tex`
    Latex,
    /// `tables.md`
    Markdown,
    /// `tables.xlsx`
    Excel,
    /// A file for each chart, in `charts/`.
    Svg,
    /// `model.gms`, with sets and parameters that a GAMS model can include.
    Gams,
}

/// What a result folder holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Output {
    /// Further forms of the report's tables and charts.
    pub export: BTreeSet<Export>,
    /// Whether to write only what may leave a data room.
    pub confidential: bool,
    /// The fewest farms behind a confidential figure. By default, 15.
    pub min_farms: Option<usize>,
    /// The greatest share of a confidential figure that its largest farms may make up. By default, 0.85.
    pub dominance: Option<f64>,
    /// How many largest farms that is for. By default, 2.
    pub dominant_farms: Option<usize>,
}

/// What a figure must meet to leave a data room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    pub min_farms: usize,
    pub dominant_farms: usize,
    pub dominance: f64,
}

impl Rule {
    /// Whether a figure may leave that rests on so many farms, of which the largest make up this share.
    pub fn allows(self, farms: usize, share_of_largest: f64) -> bool {
        farms >= self.min_farms && (self.dominance >= 1.0 || share_of_largest <= self.dominance)
    }

    /// A rule that is kept wherever either of these is.
    pub fn weakest(self, other: Self) -> Self {
        Self {
            min_farms: self.min_farms.min(other.min_farms),
            dominant_farms: self.dominant_farms.min(other.dominant_farms),
            dominance: self.dominance.max(other.dominance),
        }
    }

    /// Whether all that it allows is allowed by `other`.
    pub fn is_as_strict_as(self, other: Self) -> bool {
        self.min_farms >= other.min_farms
            && (other.dominance >= 1.0
                || self.dominance <= other.dominance && self.dominant_farms >= other.dominant_farms)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "at least {} farms behind each figure", self.min_farms)?;
        let percent = (1e4 * self.dominance).round() / 100.0;
        match self.dominant_farms {
            _ if self.dominance >= 1.0 => Ok(()),
            1 => write!(formatter, ", with at most {percent}% of it from the largest"),
            count => write!(formatter, ", with at most {percent}% of it from the {count} largest"),
        }
    }
}

impl Output {
    pub fn rule(&self) -> Rule {
        Rule {
            min_farms: self.min_farms.unwrap_or(15),
            dominant_farms: self.dominant_farms.unwrap_or(2),
            dominance: self.dominance.unwrap_or(0.85),
        }
    }

    /// These options, added to those of a file.
    pub fn over(&self, file: &Self) -> Result<Self, Error> {
        let both = Self {
            export: &self.export | &file.export,
            confidential: self.confidential || file.confidential,
            min_farms: self.min_farms.or(file.min_farms),
            dominance: self.dominance.or(file.dominance),
            dominant_farms: self.dominant_farms.or(file.dominant_farms),
        };
        let rule = both.rule();
        let settings = [
            (
                "min_farms",
                both.min_farms.is_some(),
                rule.min_farms >= 3,
                "at least 3, or one farm could work out another's figures",
            ),
            (
                "dominance",
                both.dominance.is_some(),
                rule.dominance > 0.0 && rule.dominance <= 1.0,
                "a share above 0 and at most 1, such as 0.85",
            ),
            (
                "dominant_farms",
                both.dominant_farms.is_some(),
                (1..=Support::MOST_DOMINANT).contains(&rule.dominant_farms),
                "from 1 to 5",
            ),
        ];
        for (name, is_set, is_valid, range) in settings {
            if !is_valid {
                return Err(Error::Input(format!("{name}: it must be {range}")));
            }
            if is_set && !both.confidential {
                return Err(Error::Input(format!(
                    "{name}: it holds only in the confidential mode. Set `confidential = true`, or give --confidential"
                )));
            }
        }
        Ok(both)
    }
}
