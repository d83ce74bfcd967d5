//! The `[pstr]` table of a spec.

use farm_panel::io::VariableColumn;
use pstr::{Settings, Transition, TransitionVariable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::models::engine::Schedule;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Table {
    pub transition: Transition,
    transition_variable: Option<Variable>,
    locations: usize,
    year_effects: bool,
    farm_means: bool,
    speed: Option<f64>,
    threshold: Option<Thresholds>,
    trim: f64,
    pub bootstrap: usize,
    describe_groups_by: Vec<String>,
    max_iterations: Option<usize>,
    saem: Schedule,
    equations: Vec<Equation>,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            transition: Transition::default(),
            transition_variable: None,
            locations: 1,
            year_effects: false,
            farm_means: false,
            speed: None,
            threshold: None,
            trim: 0.05,
            bootstrap: 0,
            describe_groups_by: Vec::new(),
            max_iterations: None,
            saem: Schedule::default(),
            equations: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a column's name, or { change_in_ratio = [\"feed_price\", \"milk_price\"] }"
)]
enum Variable {
    Column(String),
    Change { change_in_ratio: [String; 2] },
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a list of two")]
enum Thresholds {
    One(f64),
    Several(Vec<f64>),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Equation {
    outcome: String,
    switching: Vec<String>,
    #[serde(default)]
    controls: Vec<String>,
}

impl Table {
    /// The columns to read.
    pub fn columns(&self) -> Vec<VariableColumn> {
        let variable = self.transition_variable.iter().flat_map(|variable| match variable {
            Variable::Column(name) => std::slice::from_ref(name),
            Variable::Change { change_in_ratio } => change_in_ratio,
        });
        let equations = self.equations.iter().flat_map(|equation| {
            [&equation.outcome].into_iter().chain(&equation.switching).chain(&equation.controls)
        });
        let named = variable
            .map(|name| ("pstr.transition_variable", name))
            .chain(equations.map(|name| ("pstr.equations", name)))
            .chain(self.describe_groups_by.iter().map(|name| ("pstr.describe_groups_by", name)));
        named.map(|(setting, name)| VariableColumn::signed(setting, name)).collect()
    }

    /// The transition variable, for an axis.
    pub fn axis(&self) -> String {
        match &self.transition_variable {
            Some(Variable::Change { change_in_ratio: [top, bottom] }) => {
                format!("change in {top} / {bottom}")
            }
            Some(Variable::Column(name)) => name.clone(),
            None => String::new(),
        }
    }

    /// The settings. Defaults are filled into the table as they are resolved.
    pub fn settings(&mut self, seed: u64) -> Result<Settings, Error> {
        let variable = match self.transition_variable.clone() {
            Some(Variable::Column(name)) => TransitionVariable::Given(name),
            Some(Variable::Change { change_in_ratio: [top, bottom] }) => TransitionVariable::ChangeInRatio(top, bottom),
            None => return Err(Error::Input("`transition_variable` is missing from [pstr]. It names the column that decides the regime".to_owned())),
        };
        let equations = self.equations.iter().map(|equation| {
            pstr::Equation::new(&equation.outcome, &equation.switching)
                .with_controls(&equation.controls)
        });
        let thresholds = match &self.threshold {
            None => Vec::new(),
            Some(Thresholds::One(threshold)) => vec![*threshold],
            Some(Thresholds::Several(thresholds)) => thresholds.clone(),
        };
        let settings = Settings::new(variable, equations)?
            .with_transition(self.transition)
            .with_locations(self.locations)?
            .with_year_effects(self.year_effects)
            .with_farm_means(self.farm_means)
            .with_thresholds(thresholds)?
            .with_trim(self.trim)?
            .with_bootstrap(self.bootstrap)?
            .with_groups_described_by(&self.describe_groups_by)
            .with_engine(self.saem.engine(seed, &mut self.max_iterations)?);
        Ok(match self.speed {
            Some(speed) => settings.with_speed(speed)?,
            None => settings,
        })
    }
}
