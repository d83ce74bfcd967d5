//! The `[memc]` table of a spec.

use farm_panel::io::control_name;
use indexmap::IndexMap;
use memc_core::{
    Block, Covariance, Deflation, Equation, Errors, ExpectedPrice, FixedCosts, InputMatrix,
    RegimeChoice, RegimeProbability, Settings, Shrinkage,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::models::Job;
use crate::models::engine::Schedule;

const CROP_PRICES: &str = "crop_prices";

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Table {
    preset: Option<Preset>,
    pub(super) reference_crop: Option<String>,
    expected_price: ExpectedPrice,
    pub(super) deflate: Option<String>,
    errors: Option<Errors>,
    regimes: Regimes,
    regime_choice: RegimeChoice,
    regime_probability: RegimeProbability,
    fixed_costs: Option<FixedCosts>,
    covariance: Option<CovarianceChoice>,
    common: Vec<Block>,
    input_matrix: InputMatrix,
    convex: bool,
    intercepts: memc_core::Intercepts,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    max_flexibility: IndexMap<String, f64>,
    joint_allocation: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    allocated: Vec<String>,
    shrinkage: Shrinkage,
    calibration: memc_core::Calibration,
    bootstrap: usize,
    likelihood_steps: Option<usize>,
    max_iterations: Option<usize>,
    pub(super) nests: IndexMap<String, Vec<String>>,
    controls: Controls,
    saem: Schedule,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Preset {
    CrossSection,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "this must be \"full\", \"diagonal\", \"index\", or a table such as { factors = 2 }"
)]
enum CovarianceChoice {
    Any(Covariance),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "this must be \"observed\", \"all\", a table such as { most_frequent = 8 }, or a list of crop lists such as [[\"wheat\", \"pea\"], [\"wheat\"]]"
)]
enum Regimes {
    Named(NamedRegimes),
    Listed(Vec<Vec<String>>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum NamedRegimes {
    Observed,
    All,
    MostFrequent(usize),
}

impl Default for Regimes {
    fn default() -> Self {
        Self::Named(NamedRegimes::Observed)
    }
}

/// Lists of columns.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table, as in { yield = [\"rain\"], weather = [\"rain\"] }"
)]
struct Controls {
    #[serde(rename = "yield")]
    yields: Vec<String>,
    input: Vec<String>,
    acreage: Vec<String>,
    farm: Vec<String>,
    weather: Vec<String>,
    trend: Trend,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "this must be true, false, or a list from \"yield\", \"input\" and \"acreage\""
)]
enum Trend {
    Everywhere(bool),
    In(Vec<Equation>),
}

impl Default for Trend {
    fn default() -> Self {
        Self::Everywhere(false)
    }
}

impl Controls {
    fn named(&self) -> impl Iterator<Item = (Equation, &String)> {
        [
            (Equation::Yield, &self.yields),
            (Equation::Input, &self.input),
            (Equation::Acreage, &self.acreage),
            (Equation::Farm, &self.farm),
        ]
        .into_iter()
        .flat_map(|(equation, columns)| columns.iter().map(move |column| (equation, column)))
    }

    fn apply(&self, settings: Settings) -> Settings {
        let trend: &[Equation] = match &self.trend {
            Trend::Everywhere(false) => &[],
            Trend::Everywhere(true) => &[Equation::Yield, Equation::Input, Equation::Acreage],
            Trend::In(equations) => equations,
        };
        let settings = self.named().fold(settings, |settings, (equation, column)| {
            settings.with_control(equation, control_name(column))
        });
        let settings = self
            .weather
            .iter()
            .fold(settings, |settings, column| settings.with_weather(control_name(column)));
        trend.iter().copied().fold(settings, Settings::with_trend)
    }
}

impl Table {
    /// The column that `deflate` names.
    pub fn price_index(&self) -> Option<&str> {
        self.deflate.as_deref().filter(|&name| name != CROP_PRICES)
    }

    /// The columns of the controls, each once.
    pub fn control_columns(&self) -> Vec<String> {
        let mut columns: Vec<String> = Vec::new();
        for (_, column) in self.controls.named() {
            if farm_panel::names::find(column, &columns).is_none() {
                columns.push(column.clone());
            }
        }
        columns
    }

    /// The settings. What a preset or a default decides is filled in.
    pub(super) fn settings(&mut self, job: Job<'_>) -> Result<Settings, Error> {
        let (preset, covariance, fixed_costs) = match self.preset {
            Some(Preset::CrossSection) => {
                (Settings::cross_section(), Covariance::Index, FixedCosts::PerRegime)
            }
            None => Default::default(),
        };
        let CovarianceChoice::Any(covariance) =
            *self.covariance.get_or_insert(CovarianceChoice::Any(covariance));
        let deflation = match self.deflate.as_deref() {
            None => Deflation::None,
            Some(CROP_PRICES) => Deflation::CropPrices,
            Some(_) => Deflation::PriceIndex,
        };
        let regimes = match &self.regimes {
            Regimes::Named(NamedRegimes::Observed) => memc_core::Regimes::Observed,
            Regimes::Named(NamedRegimes::All) => memc_core::Regimes::All,
            Regimes::Named(NamedRegimes::MostFrequent(count)) => {
                memc_core::Regimes::MostFrequent(*count)
            }
            Regimes::Listed(lists) => memc_core::Regimes::Listed(lists.clone()),
        };
        let mut settings = self
            .common
            .iter()
            .copied()
            .fold(self.controls.apply(preset), Settings::with_common)
            .with_expected_price(self.expected_price)
            .with_deflation(deflation)
            .with_regimes(regimes)
            .with_regime_choice(self.regime_choice)
            .with_regime_probability(self.regime_probability)
            .with_fixed_costs(*self.fixed_costs.get_or_insert(fixed_costs))
            .with_covariance(covariance)
            .with_input_matrix(self.input_matrix)
            .with_convexity(self.convex)
            .with_intercepts(self.intercepts)
            .with_joint_allocation(self.joint_allocation)
            .with_shrinkage(self.shrinkage)
            .with_calibration(self.calibration)
            .with_engine(self.saem.engine(job.seed, &mut self.max_iterations)?)
            .with_bootstrap(self.bootstrap)?;
        if let Some(steps) = self.likelihood_steps {
            settings = settings.with_likelihood_steps(steps)?;
        }
        if let Some(crop) = &self.reference_crop {
            settings = settings.with_reference_crop(crop);
        }
        if let Some(errors) = self.errors {
            settings = settings.with_errors(errors);
        }
        if *self.errors.get_or_insert(settings.errors()) != settings.errors() {
            return Err(Error::Input("memc.errors: the cross-section model and the approximated probabilities of crop sets take errors as \"independent\"".to_owned()));
        }
        for (name, members) in &self.nests {
            settings = settings.with_nest(name, members)?;
        }
        for (nest, &bound) in &self.max_flexibility {
            settings = settings.with_max_flexibility(nest, bound)?;
        }
        for error in job.use_errors {
            settings = settings.with_use_error(&error.input, &error.crop, error.of_mean)?;
        }
        Ok(self.allocated.iter().fold(settings, Settings::with_allocated_input))
    }
}
