//! The `[pmp]` table of a spec.

use std::path::PathBuf;

use farm_panel::io::{VariableColumn, control_name};
use indexmap::IndexMap;
use pmp_calib::{Form, Method, Resource, Rule, Settings, Source};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Table {
    pub method: Option<Method>,
    rule: Option<Rule>,
    pub form: Form,
    supply_elasticity: Option<Source>,
    /// The 95% interval of the crops' mean own-price elasticity.
    pub elasticity_range: Option<[f64; 2]>,
    max_elasticity: Option<f64>,
    entry_margin: f64,
    /// The folder of a multi-crop fit.
    pub memc: Option<PathBuf>,
    screening: bool,
    clusters: usize,
    resources: IndexMap<String, Resource>,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            method: None,
            rule: None,
            form: Form::default(),
            supply_elasticity: None,
            elasticity_range: None,
            max_elasticity: None,
            entry_margin: 0.1,
            memc: None,
            screening: false,
            clusters: 3,
            resources: IndexMap::new(),
        }
    }
}

fn column(source: &Option<Source>) -> Option<&String> {
    if let Some(Source::Column(name)) = source { Some(name) } else { None }
}

/// Its price is the only one that may differ among crops.
fn is_land(resource: &str) -> bool {
    farm_panel::names::fold(resource) == "land"
}

/// A source by crop, under the name that its column has in the panel.
fn named(source: &Option<Source>) -> Option<Source> {
    column(source).map(|name| Source::Column(control_name(name))).or_else(|| source.clone())
}

impl Table {
    /// The columns to read that may differ among crops.
    pub fn controls(&self) -> Vec<String> {
        let rents = self.resources.iter().filter(|(name, _)| is_land(name));
        self.resources
            .values()
            .map(|resource| &resource.needs)
            .chain([&self.supply_elasticity])
            .chain(rents.map(|(_, land)| &land.price))
            .filter_map(column)
            .cloned()
            .collect()
    }

    /// Those of whole farms.
    pub fn variables(&self) -> Vec<VariableColumn> {
        let columns = self.resources.iter().flat_map(|(name, resource)| {
            [&resource.available, &resource.price]
                .into_iter()
                .take(if is_land(name) { 1 } else { 2 })
                .filter_map(column)
                .map(move |column| (name, column))
        });
        columns
            .map(|(name, column)| VariableColumn::quantity(format!("pmp.resources.{name}"), column))
            .collect()
    }

    /// The settings. Defaults are filled into the table as they are resolved.
    pub fn settings(&mut self, has_crop_costs: bool, seed: u64) -> Result<Settings, Error> {
        let usual = if has_crop_costs { Method::Standard } else { Method::TotalCost };
        let method =
            *self.method.get_or_insert(if self.memc.is_some() { Method::FromMemc } else { usual });
        if self.memc.is_some() != (method == Method::FromMemc) {
            return Err(Error::Input("`method = \"from_memc\"` goes with `memc = \"FOLDER\"`, the results of a multi-crop fit".to_owned()));
        }
        let mut settings =
            Settings::new(method).with_form(self.form).with_entry_margin(self.entry_margin)?;
        if let Some(rule) = self.rule {
            settings = settings.with_rule(rule);
        }
        if let Some(source) = named(&self.supply_elasticity) {
            settings = settings.with_supply_elasticity(source);
        }
        if let Some([lower, upper]) = self.elasticity_range {
            settings = settings.with_elasticity_range(lower, upper)?;
        }
        if self.screening {
            settings = settings.with_screening(self.clusters, seed)?;
        }
        for (name, resource) in &self.resources {
            let mut resource = resource.clone();
            resource.needs = named(&resource.needs);
            if is_land(name) {
                resource.price = named(&resource.price);
            }
            settings = settings.with_resource(name, resource)?;
        }
        self.rule = (method == Method::Standard).then_some(settings.rule());
        let most = *self.max_elasticity.get_or_insert(settings.max_elasticity());
        Ok(settings.with_max_elasticity(most)?)
    }
}
