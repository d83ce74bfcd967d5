//! The index file that describes a result folder: `fit.json` or its like.

use std::path::Path;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::options::Rule;
use crate::{Error, Model, Status};

/// The format of the folders that this release writes, and the newest that it opens.
const FORMAT_VERSION: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Fit,
    Simulation,
    Validation,
    Comparison,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Fit, Self::Simulation, Self::Validation, Self::Comparison];

    /// The file that describes such a folder.
    pub fn index(self) -> &'static str {
        match self {
            Self::Fit => "fit.json",
            Self::Simulation => "simulation.json",
            Self::Validation => "validation.json",
            Self::Comparison => "comparison.json",
        }
    }
}

/// What the index file of every result folder starts with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    format_version: u32,
    pub model: Model,
    pub status: Status,
    pub description: Option<String>,
    pub seed: u64,
    pub data_hash: String,
    pub warnings: Vec<String>,
    /// In a confidential folder, the fewest farms behind a figure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_farms: Option<usize>,
    /// There too, the greatest share of a figure that its `dominant_farms` largest farms make up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dominance: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dominant_farms: Option<usize>,
    /// Under `by`, each group's name and sub-folder.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub groups: IndexMap<String, String>,
    /// The files beside and below the index.
    pub(super) files: Vec<String>,
}

impl Header {
    pub fn new(
        model: Model,
        status: Status,
        description: Option<String>,
        seed: u64,
        data_hash: String,
    ) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            model,
            status,
            description,
            seed,
            data_hash,
            warnings: Vec::new(),
            min_farms: None,
            dominance: None,
            dominant_farms: None,
            groups: IndexMap::new(),
            files: Vec::new(),
        }
    }

    /// The rule that a confidential folder keeps. One of format 1 has no limit on dominance.
    pub fn rule(&self) -> Option<Rule> {
        let (dominance, dominant_farms) =
            (self.dominance.unwrap_or(1.0), self.dominant_farms.unwrap_or(1));
        Some(Rule { min_farms: self.min_farms?, dominant_farms, dominance })
    }

    pub fn set_rule(&mut self, rule: Option<Rule>) {
        self.min_farms = rule.map(|rule| rule.min_farms);
        (self.dominance, self.dominant_farms) =
            rule.map(|rule| (rule.dominance, rule.dominant_farms)).unzip();
    }

    /// The text of an index that has this header, and then `details`.
    pub(super) fn to_index(&self, details: &serde_json::Value) -> Result<String, Error> {
        #[derive(Serialize)]
        struct Index<'a> {
            #[serde(flatten)]
            header: Header,
            farmetrics_version: &'static str,
            #[serde(flatten)]
            details: &'a serde_json::Value,
        }
        let header = Self { format_version: FORMAT_VERSION, ..self.clone() };
        let index = Index { header, farmetrics_version: env!("CARGO_PKG_VERSION"), details };
        Ok(serde_json::to_string_pretty(&index)? + "\n")
    }

    /// The header of the index file at `path`, whose text is `index`.
    pub(super) fn of_index(path: &Path, index: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        match parse_json::<Version>(path, index)?.format_version {
            1..=FORMAT_VERSION => parse_json(path, index),
            other => Err(Error::of_file(
                path,
                format!(
                    "it has format version {other}, and this release opens versions up to {FORMAT_VERSION}. Use a newer Farmetrics"
                ),
            )),
        }
    }
}

pub(super) fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = std::fs::read(path)
        .map_err(|error| Error::of_file(path, format!("cannot be read: {error}")))?;
    String::from_utf8(bytes)
        .map_err(|error| Error::of_file(path, format!("the file is damaged: {error}")))
}

pub(super) fn parse_json<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, Error> {
    serde_json::from_str(text)
        .map_err(|error| Error::of_file(path, format!("the file is damaged: {error}")))
}
