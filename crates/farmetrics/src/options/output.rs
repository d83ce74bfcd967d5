//! The `[output]` table of a spec or a scenario.

use std::collections::BTreeSet;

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
}

impl Output {
    pub fn min_farms(&self) -> usize {
        self.min_farms.unwrap_or(15)
    }

    /// These options, added to those of a file.
    pub fn over(&self, file: &Self) -> Result<Self, Error> {
        let both = Self {
            export: &self.export | &file.export,
            confidential: self.confidential || file.confidential,
            min_farms: self.min_farms.or(file.min_farms),
        };
        match both.min_farms {
            Some(..3) => Err(Error::Input("min_farms: it must be at least 3, or one farm could work out another's figures".to_owned())),
            Some(_) if !both.confidential => Err(Error::Input("min_farms: it holds only in the confidential mode. Set `confidential = true`, or give --confidential".to_owned())),
            _ => Ok(both),
        }
    }
}
