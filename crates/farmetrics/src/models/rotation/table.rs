//! The `[rotation]` table of a spec.

use std::path::{Path, PathBuf};

use farm_panel::io::{Data, Records};
use indexmap::IndexMap;
use mpec_rotation::{KnownSequence, Settings};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Choice {
    Data,
    Linear,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, \"data\" or \"linear\"")]
enum Rho {
    Fixed(f64),
    Named(Choice),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Table {
    /// For each crop, the predecessor that its effects are measured against.
    pub reference: IndexMap<String, String>,
    /// For each crop, the predecessors that it never follows.
    forbidden: IndexMap<String, Vec<String>>,
    /// A file of known sequences: farm, year, previous_crop, crop, area.
    known: Option<PathBuf>,
    /// How sharply farmers choose their sequences.
    rho: Rho,
    /// Whether each equation is weighted by its residual variance.
    weighted: bool,
    /// Whether each farm has its own level in each equation.
    farm_effects: bool,
    /// The most starts of the search.
    starts: usize,
    /// The least mean share of an identified sequence.
    min_share: f64,
    /// The most steps of one descent.
    max_iterations: usize,
}

impl Default for Table {
    fn default() -> Self {
        let usual = Settings::default();
        Self {
            reference: IndexMap::new(),
            forbidden: IndexMap::new(),
            known: None,
            rho: Rho::Named(Choice::Data),
            weighted: true,
            farm_effects: false,
            starts: usual.starts(),
            min_share: usual.min_share(),
            max_iterations: usual.max_iterations(),
        }
    }
}

impl Table {
    pub fn settings(&self, data: &Data, folder: &Path) -> Result<Settings, Error> {
        let mut settings = Settings::default()
            .with_weighted(self.weighted)
            .with_farm_effects(self.farm_effects)
            .with_starts(self.starts)?
            .with_min_share(self.min_share)?
            .with_max_iterations(self.max_iterations)?;
        settings = match self.rho {
            Rho::Fixed(rho) => settings.with_rho(rho)?,
            Rho::Named(Choice::Linear) => settings.with_rho(f64::INFINITY)?,
            Rho::Named(Choice::Data) => settings,
        };
        settings = self
            .reference
            .iter()
            .fold(settings, |settings, (crop, previous)| settings.with_reference(crop, previous));
        for (crop, predecessors) in &self.forbidden {
            settings = predecessors
                .iter()
                .fold(settings, |settings, previous| settings.with_forbidden(previous, crop));
        }
        let Some(path) = &self.known else { return Ok(settings) };
        let records = Records::open(folder, path, Some("previous_crop"))?;
        let farms = records.texts(&data.farm).or_else(|_| records.texts("farm"))?;
        let years = records
            .years(data.year.as_deref().unwrap_or("year"))
            .or_else(|_| records.years("year"))?;
        let (previous, crops, areas) = (
            records.texts("previous_crop")?,
            records.texts("crop")?,
            records.quantities("area", data.decimal)?,
        );
        let known = (0..areas.len()).map(|row| {
            KnownSequence::new(farms[row], years[row], previous[row], crops[row], areas[row])
        });
        Ok(settings.with_known(known.collect::<Result<Vec<KnownSequence>, _>>()?))
    }
}
