//! What a spec says.

use farm_panel::io::{Columns, Data};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::{self, Estimator};
use crate::options::Output;
use crate::{Error, Model};

/// A spec: the data, and the model to fit to them.
// A model fills in its defaults as it goes, so that `fit.json` has them as resolved.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Spec")]
pub(crate) struct Settings {
    /// The model to fit.
    pub model: Model,
    /// A line that heads the report.
    pub description: Option<String>,
    /// The seed of the random numbers.
    #[serde(default = "default_seed")]
    pub seed: u64,
    pub data: Data,
    #[serde(default)]
    pub columns: Columns,
    #[serde(default)]
    pub output: Output,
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

fn default_seed() -> u64 {
    saem::Settings::default().seed()
}

/// The model's own table, and the tables that every model has.
pub(super) struct Tables<'a> {
    pub estimator: &'a mut dyn Estimator,
    pub data: &'a Data,
    pub columns: &'a mut Columns,
}

impl Settings {
    pub(super) fn refuse_other_tables(&self) -> Result<(), Error> {
        let tables = [
            (Model::Allocation, self.allocation.is_some()),
            (Model::Memc, self.memc.is_some()),
            (Model::Pstr, self.pstr.is_some()),
            (Model::Pmp, self.pmp.is_some()),
            (Model::Dea, self.dea.is_some()),
            (Model::Rotation, self.rotation.is_some()),
            (Model::Risk, self.risk.is_some()),
        ];
        match tables.into_iter().find(|&(model, present)| present && model != self.model) {
            None => Ok(()),
            Some((other, _)) => Err(Error::Input(format!(
                "{other}: [{other}] is the table of another model than the one that `model` names"
            ))),
        }
    }

    /// A model's table that was left out is added, with its defaults.
    pub(super) fn tables(&mut self) -> Result<Tables<'_>, Error> {
        let estimator: &mut dyn Estimator = match self.model {
            Model::Allocation => self.allocation.get_or_insert_default(),
            Model::Memc => self.memc.get_or_insert_default(),
            Model::Pstr => self.pstr.get_or_insert_default(),
            Model::Dea => self.dea.as_mut().ok_or_else(models::dea::no_process)?,
            Model::Pmp => self.pmp.get_or_insert_default(),
            Model::Rotation => self.rotation.get_or_insert_default(),
            Model::Risk => self.risk.get_or_insert_default(),
        };
        Ok(Tables { estimator, data: &self.data, columns: &mut self.columns })
    }
}
