//! The `[allocation]` table of a spec.

use indexmap::IndexMap;
use input_alloc::{
    Distribution, Errors, InputSettings, Method, Prediction, Settings, Shrinkage, Weighting,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::models::engine::Schedule;

/// The key of a table of bounds that stands for the crops which it does not name.
const DEFAULT: &str = "default";

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Table {
    distribution: Distribution,
    lower: Option<Bound>,
    upper: Option<Bound>,
    prior_mean: IndexMap<String, PriorMean>,
    prior_sd: Option<f64>,
    none_on: Vec<String>,
    /// What differs for single inputs.
    inputs: IndexMap<String, InputTable>,
    pub controls: Vec<String>,
    own_share: bool,
    farm_means: bool,
    pub weighting: Weighting,
    errors: Option<Errors>,
    learn_from_observed: bool,
    method: Option<Method>,
    shrinkage: Shrinkage,
    pub prediction: Prediction,
    add_up: bool,
    not_grown: bool,
    bootstrap: usize,
    max_iterations: Option<usize>,
    saem: Schedule,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            distribution: Distribution::default(),
            lower: None,
            upper: None,
            prior_mean: IndexMap::new(),
            prior_sd: None,
            none_on: Vec::new(),
            inputs: IndexMap::new(),
            controls: Vec::new(),
            own_share: false,
            farm_means: true,
            weighting: Weighting::default(),
            errors: None,
            learn_from_observed: false,
            method: None,
            shrinkage: Shrinkage::default(),
            prediction: Prediction::default(),
            add_up: true,
            not_grown: false,
            bootstrap: 0,
            max_iterations: None,
            saem: Schedule::default(),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct InputTable {
    distribution: Option<Distribution>,
    lower: Option<Bound>,
    upper: Option<Bound>,
    prior_mean: Option<IndexMap<String, PriorMean>>,
    prior_sd: Option<f64>,
    none_on: Option<Vec<String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a number, or a number for each crop as in { wheat = 300, default = 200 }"
)]
enum Bound {
    All(f64),
    ByCrop(IndexMap<String, f64>),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a number, or a list as in [{ region = \"north\", year = 2015, value = 180 }]"
)]
enum PriorMean {
    Everywhere(f64),
    Handbook(Vec<Figure>),
}

/// A handbook's use per hectare. With no region or no year, it holds for all.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Figure {
    /// One region, or a list of them.
    #[serde(default)]
    region: farm_panel::io::Values,
    year: Option<i32>,
    value: f64,
}

impl PriorMean {
    fn add_to(
        &self,
        mut settings: InputSettings,
        crop: &str,
    ) -> Result<InputSettings, input_alloc::Error> {
        let figures = match self {
            &Self::Everywhere(value) => return settings.with_prior_mean(crop, value),
            Self::Handbook(figures) => figures,
        };
        for Figure { region, year, value } in figures {
            let regions = region.0.iter().map(|name| Some(name.as_str()));
            for region in regions.chain(region.0.is_empty().then_some(None)) {
                settings = settings.with_prior_mean_in(crop, region, *year, *value)?;
            }
        }
        Ok(settings)
    }
}

impl Bound {
    /// Each crop, or `None` for all others, with its bound.
    fn entries(this: Option<&Self>) -> Vec<(Option<&str>, f64)> {
        match this {
            None => Vec::new(),
            Some(&Self::All(value)) => vec![(None, value)],
            Some(Self::ByCrop(crops)) => crops
                .iter()
                .map(|(crop, &value)| (Some(crop.as_str()).filter(|&crop| crop != DEFAULT), value))
                .collect(),
        }
    }
}

impl Table {
    /// The settings. Defaults are filled into the table as they are resolved.
    pub fn settings(&mut self, seed: u64) -> Result<Settings, Error> {
        let engine = self.saem.engine(seed, &mut self.max_iterations)?;
        let mut settings = Settings::default()
            .with_all_inputs(self.input_settings(&InputTable::default())?)
            .with_own_share(self.own_share)
            .with_farm_means(self.farm_means)
            .with_weighting(self.weighting)
            .with_learn_from_observed(self.learn_from_observed)
            .with_shrinkage(self.shrinkage)
            .with_prediction(self.prediction)
            .with_add_up(self.add_up)
            .with_not_grown(self.not_grown)
            .with_bootstrap(self.bootstrap)?
            .with_engine(engine);
        settings = self.errors.into_iter().fold(settings, Settings::with_errors);
        settings = self.method.into_iter().fold(settings, Settings::with_method);
        for (name, input) in &self.inputs {
            settings = settings.with_input(name, self.input_settings(input)?);
        }
        Ok(settings)
    }

    /// An input with a distribution of its own does not take the bounds of the others.
    fn input_settings(&self, input: &InputTable) -> Result<InputSettings, input_alloc::Error> {
        let distribution = input.distribution.unwrap_or(self.distribution);
        let shared = |bound| Some(bound).filter(|_| distribution == self.distribution).flatten();
        let mut settings = InputSettings::new(distribution);
        for (crop, value) in Bound::entries(input.lower.as_ref().or(shared(self.lower.as_ref()))) {
            settings = settings.with_lower(crop, value)?;
        }
        for (crop, value) in Bound::entries(input.upper.as_ref().or(shared(self.upper.as_ref()))) {
            settings = settings.with_upper(crop, value)?;
        }
        for (crop, mean) in input.prior_mean.as_ref().unwrap_or(&self.prior_mean) {
            settings = mean.add_to(settings, crop)?;
        }
        settings = input
            .none_on
            .as_ref()
            .unwrap_or(&self.none_on)
            .iter()
            .fold(settings, InputSettings::with_none_on);
        match input.prior_sd.or(self.prior_sd) {
            Some(share) => settings.with_prior_sd(share),
            None => Ok(settings),
        }
    }

    /// Whether one set of prior means would serve several inputs, which is surely a slip.
    pub fn shares_prior_means<'a>(&self, inputs: impl Iterator<Item = &'a String>) -> bool {
        let names: Vec<&String> = self.inputs.keys().collect();
        let has_prior_mean = |input: &String| {
            farm_panel::names::find(input, &names)
                .is_some_and(|place| self.inputs[place].prior_mean.is_some())
        };
        !self.prior_mean.is_empty() && inputs.filter(|input| !has_prior_mean(input)).count() > 1
    }
}
