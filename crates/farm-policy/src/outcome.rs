//! The results of one step. Each pair is the baseline and then the scenario.

use farm_inference::{Estimate, Support};

/// One crop's weighted total over the farm-years.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CropTotal {
    /// The crop.
    pub crop: String,
    /// `area`, `production`, `gross_margin`, or the name of an input or of a resource other than land.
    pub quantity: String,
    /// In the baseline.
    pub baseline: f64,
    /// In the scenario.
    pub scenario: f64,
    /// The change in percent of the baseline's size, unless that is zero.
    pub percent_change: Option<Estimate>,
    /// The part of the change that is on farms that were not seen to grow the crop in that year.
    pub from_new_growers: f64,
    /// The farms behind it.
    pub support: Support,
}

/// A technology's share of its crop's area.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adoption {
    /// The crop.
    pub crop: String,
    /// The technology.
    pub technology: String,
    /// In the baseline.
    pub baseline: f64,
    /// In the scenario, unless no farm then grows the crop.
    pub scenario: Option<f64>,
}

/// What an indicator is measured in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// The unit of the areas.
    Area,
    /// The money of the fit.
    Money,
    /// Money for each unit of area.
    MoneyPerArea,
    /// Money for each tonne of CO2 equivalent.
    MoneyPerTonne,
    /// The input's or the resource's own unit.
    Input,
    /// Kilograms of CO2 equivalent.
    Emissions,
    /// A share of the farms, from 0 to 1.
    Share,
    /// An index with no unit.
    Index,
}

/// One figure for all farms, or for one group of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Indicator {
    /// What the farms are grouped by, or `all`.
    pub group: String,
    /// The group's value of that, or `all`.
    pub level: String,
    /// Its name, such as `profit` or `area:wheat`.
    pub name: String,
    /// Its unit.
    pub unit: Unit,
    /// In the baseline.
    pub baseline: f64,
    /// In the scenario.
    pub scenario: f64,
    /// The change in percent of the baseline's size, unless that is zero. For profit, it is of the gross margin.
    pub percent_change: Option<f64>,
    /// The 95% interval of `scenario − baseline`.
    pub interval: Option<(f64, f64)>,
    /// The farms behind it, and behind whatever can be worked out from it.
    pub support: Support,
}

/// A crop's mean price, weighted by the baseline's production.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Price {
    /// The crop.
    pub crop: String,
    /// In the baseline.
    pub baseline: f64,
    /// In the scenario.
    pub scenario: f64,
    /// The change in percent.
    pub percent_change: Estimate,
    /// The farms behind it.
    pub support: Support,
}

/// How a farm stands toward a rule. Where a model gives chances, it is the likelier case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compliance {
    /// It is not subject to the rule.
    Exempt,
    /// Its observed plan meets the rule, and so does its new one.
    Meets,
    /// It changes its plan to meet the rule.
    Adapts,
    /// It breaks the rule, and pays the penalty.
    Breaks,
    /// It does not take up a voluntary rule.
    Declines,
    /// It breaks a rule that binds, because the model leaves it no plan that meets it.
    Unable,
}

impl Compliance {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exempt => "exempt",
            Self::Meets => "meets",
            Self::Adapts => "adapts",
            Self::Breaks => "breaks",
            Self::Declines => "declines",
            Self::Unable => "unable",
        }
    }
}

/// One farm-year.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmOutcome {
    /// Its place in the population.
    pub place: usize,
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// Its sampling weight.
    pub weight: f64,
    /// Its land in the baseline.
    pub land: f64,
    /// Its level in each grouping of the request.
    pub levels: Vec<String>,
    /// Whether it can meet the rules that hold for all farms. If not, it keeps its areas.
    pub feasible: bool,
    /// Each crop's area.
    pub areas: Vec<[f64; 2]>,
    /// Each crop's chance of being grown, if the model gives chances.
    pub chances: Vec<[f64; 2]>,
    /// Each crop's yield.
    pub yields: Vec<[f64; 2]>,
    /// Each crop's gross margin per hectare.
    pub margins: Vec<[f64; 2]>,
    /// What it maximises. Only the change has a meaning, so the baseline is set to its gross margin and payments.
    pub profit: [f64; 2],
    /// Its crops' gross margins.
    pub gross_margin: [f64; 2],
    /// Its payments.
    pub payments: [f64; 2],
    /// Its emissions, if the scenario says what is emitted.
    pub emissions: Option<[f64; 2]>,
    /// Its use of each of [`Outcome::inputs`].
    pub inputs: Vec<[f64; 2]>,
    /// How it stands toward each of the scenario's named rules.
    pub rules: Vec<Compliance>,
    /// The model's own figures.
    pub extras: Vec<[f64; 2]>,
}

/// The results of one step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The indicators of all farms, and then those of each group.
    pub indicators: Vec<Indicator>,
    /// The totals, crop by crop.
    pub crops: Vec<CropTotal>,
    /// The price of each crop that has a market.
    pub prices: Vec<Price>,
    /// Each technology of the menus.
    pub technologies: Vec<Adoption>,
    /// The names of the indicators of the inputs, and of the resources other than land.
    pub inputs: Vec<String>,
    /// Each farm-year.
    pub farms: Vec<FarmOutcome>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}

impl Outcome {
    /// An indicator of all the farms.
    pub fn indicator(&self, name: &str) -> Option<&Indicator> {
        self.indicators.iter().find(|indicator| indicator.name == name)
    }
}
