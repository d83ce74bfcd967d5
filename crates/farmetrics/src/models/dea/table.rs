//! The `[dea]` table of a spec.

use dea_network::{Analysis, Frontier, PricesBy, Process, ReturnsToScale, Role, Settings};
use farm_panel::io::VariableColumn;
use farm_panel::names;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Table {
    processes: IndexMap<String, Variables>,
    directions: IndexMap<String, Vec<String>>,
    pub returns_to_scale: ReturnsToScale,
    pub frontier: Frontier,
    reallocate: Vec<Vec<String>>,
    pub separate_scores: bool,
    prices_by: PricesBy,
    pub details: bool,
    super_efficiency: bool,
    scale_efficiency: bool,
    pub productivity_change: bool,
    intervals: bool,
    subsamples: usize,
    subsample_share: Option<f64>,
    quantities: IndexMap<String, Quantity>,
    bias_correction: bool,
    returns_to_scale_test: bool,
    input_prices: IndexMap<String, String>,
    output_prices: IndexMap<String, String>,
    second_stage: Option<SecondStage>,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            returns_to_scale: ReturnsToScale::default(),
            frontier: Frontier::default(),
            reallocate: Vec::new(),
            separate_scores: false,
            prices_by: PricesBy::default(),
            details: true,
            super_efficiency: false,
            scale_efficiency: false,
            productivity_change: false,
            intervals: false,
            subsamples: 200,
            subsample_share: None,
            processes: IndexMap::new(),
            directions: IndexMap::new(),
            quantities: IndexMap::new(),
            bias_correction: false,
            returns_to_scale_test: false,
            input_prices: IndexMap::new(),
            output_prices: IndexMap::new(),
            second_stage: None,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
struct Variables {
    inputs: Vec<String>,
    outputs: Vec<String>,
    fixed: Vec<String>,
    polluting_inputs: Vec<String>,
    emissions: Vec<String>,
}

impl Variables {
    fn by_role(&self) -> [(Role, &Vec<String>); 5] {
        [
            (Role::Input, &self.inputs),
            (Role::Output, &self.outputs),
            (Role::Fixed, &self.fixed),
            (Role::PollutingInput, &self.polluting_inputs),
            (Role::Emission, &self.emissions),
        ]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Quantity {
    values: Vec<String>,
    prices: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
struct SecondStage {
    variables: Vec<String>,
    double_bootstrap: bool,
    replications: usize,
}

impl Default for SecondStage {
    fn default() -> Self {
        Self { variables: Vec::new(), double_bootstrap: true, replications: 1000 }
    }
}

impl Table {
    /// The columns to read.
    pub fn columns(&self) -> Vec<VariableColumn> {
        let implicit: Vec<&String> = self.quantities.keys().collect();
        let mut columns = Vec::new();
        for (process, variables) in &self.processes {
            let names = variables.by_role().into_iter().flat_map(|(_, names)| names);
            let recorded = names.filter(|name| names::find(name, &implicit).is_none());
            columns
                .extend(recorded.map(|name| {
                    VariableColumn::quantity(format!("dea.processes.{process}"), name)
                }));
        }
        for (name, Quantity { values, prices }) in &self.quantities {
            let setting = format!("dea.quantities.{name}");
            columns.extend(values.iter().map(|column| VariableColumn::quantity(&setting, column)));
            // A price does not grow with the farm, as a quantity does. The model refuses a negative one.
            columns.extend(prices.iter().map(|column| VariableColumn::signed(&setting, column)));
        }
        for (setting, prices) in
            [("dea.input_prices", &self.input_prices), ("dea.output_prices", &self.output_prices)]
        {
            columns.extend(prices.values().map(|column| VariableColumn::signed(setting, column)));
        }
        let explanatory = self.second_stage.iter().flat_map(|stage| &stage.variables);
        columns
            .extend(explanatory.map(|column| VariableColumn::signed("dea.second_stage", column)));
        columns
    }

    pub fn settings(&self, seed: u64) -> Result<Settings, Error> {
        let processes = self.processes.iter().map(|(name, variables)| {
            variables
                .by_role()
                .into_iter()
                .fold(Process::new(name), |process, (role, names)| process.with(role, names))
        });
        let mut settings = Settings::new(processes)?
            .with_returns_to_scale(self.returns_to_scale)
            .with_frontier(self.frontier)
            .with_separate_scores(self.separate_scores)
            .with_prices_by(self.prices_by)
            .with_details(self.details)
            .with_subsamples(self.subsamples)?
            .with_seed(seed);
        if let Some(share) = self.subsample_share {
            settings = settings.with_subsample_share(share)?;
        }
        for group in &self.reallocate {
            settings = settings.with_reallocation(group)?;
        }
        for (name, variables) in &self.directions {
            settings = settings.with_direction(name, variables)?;
        }
        for (name, Quantity { values, prices }) in &self.quantities {
            if values.len() != prices.len() {
                return Err(Error::Input(format!(
                    "dea.quantities.{name}: there are {} `values` and {} `prices`, and each value needs its price",
                    values.len(),
                    prices.len()
                )));
            }
            settings = settings.with_quantity(name, values.iter().zip(prices))?;
        }
        if !self.input_prices.is_empty() {
            settings = settings.with_input_prices(&self.input_prices)?;
        }
        if !self.output_prices.is_empty() {
            settings = settings.with_output_prices(&self.output_prices)?;
        }
        if let Some(stage) = &self.second_stage {
            settings = settings
                .with_second_stage(&stage.variables)
                .with_double_bootstrap(stage.double_bootstrap)
                .with_replications(stage.replications)?;
        }
        let analyses = [
            (self.super_efficiency, Analysis::SuperEfficiency),
            (self.scale_efficiency, Analysis::ScaleEfficiency),
            (self.productivity_change, Analysis::ProductivityChange),
            (self.intervals, Analysis::Intervals),
            (self.bias_correction, Analysis::BiasCorrection),
            (self.returns_to_scale_test, Analysis::ReturnsToScaleTest),
        ];
        Ok(analyses
            .into_iter()
            .filter(|&(is_wanted, _)| is_wanted)
            .fold(settings, |settings, (_, analysis)| settings.with_analysis(analysis)))
    }

    pub fn reallocates(&self) -> bool {
        !self.reallocate.is_empty()
    }
}
