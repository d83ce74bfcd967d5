//! What a scenario says. It names crops and inputs, and is checked when it meets a model.

use farm_panel::Change;
use farm_panel::menu::Menu;

/// The emissions of a kilogram of nitrogen, in kilograms of CO2 equivalent: direct and indirect nitrous oxide
/// by the IPCC's defaults of 2019, at the warming potential of its fifth assessment report.
pub const IPCC_NITROGEN: f64 = (0.01 + 0.11 * 0.010 + 0.24 * 0.011) * 44.0 / 28.0 * 265.0;

/// One step of a scenario. In a list by name, `all` stands for every crop or input that is not named.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// Changes to crops' expected prices.
    pub prices: Vec<(String, Change)>,
    /// Changes to inputs' prices.
    pub input_prices: Vec<(String, Change)>,
    /// Changes to crops' subsidies per hectare.
    pub subsidies: Vec<(String, Change)>,
    /// Changes to crops' expected yields. They leave the use of inputs as it is.
    pub yields: Vec<(String, Change)>,
    /// Changes to what is spent on a hectare of each crop. They too leave the use of inputs as it is.
    pub costs: Vec<(String, Change)>,
    /// Changes to what each farm has of a resource.
    pub resources: Vec<(String, Change)>,
    /// A change to the payment per hectare that farms get now.
    pub decoupled_payment: Option<Change>,
    /// A change to the factor on the covariance of revenues, which is 1 in the baseline.
    pub revenue_risk: Option<Change>,
    /// Changes to a further factor on the variance of each crop's revenue. They leave the correlations as they are.
    pub crop_risks: Vec<(String, Change)>,
    /// Crops whose revenue every grower insures.
    pub insurance: Vec<(String, Insurance)>,
    /// The fewest crops that any farm may grow.
    pub min_crops: usize,
    /// Crops that no farm may grow.
    pub banned: Vec<String>,
    /// Crops that every farm must grow.
    pub required: Vec<String>,
    /// Crops' least shares of every farm's land.
    pub min_shares: Vec<(String, f64)>,
    /// Their greatest shares.
    pub max_shares: Vec<(String, f64)>,
    /// Crops' menus of technologies.
    pub menus: Vec<(String, Menu)>,
    /// New payments.
    pub payments: Vec<Payment>,
    /// Rules that have names, and may hold for some farms only.
    pub rules: Vec<Rule>,
    /// What is emitted, and its tax.
    pub emissions: Option<Emissions>,
    /// Crops whose prices answer to production.
    pub markets: Vec<(String, Market)>,
}

/// Which farms a payment or a rule is for. By default it is all of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Eligibility {
    /// Those with at least this much land.
    pub min_land: Option<f64>,
    /// Those with less land than this.
    pub max_land: Option<f64>,
    /// For each of some [labels](crate::Labels), the values that a farm may have.
    pub labels: Vec<(String, Vec<String>)>,
}

/// How much a payment pays.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Basis {
    /// This much for each hectare.
    PerHectare(f64),
    /// The rate per hectare that spends this much, after farms have responded.
    Budget(f64),
    /// This much for each farm.
    PerFarm(f64),
    /// This much for each unit of the harvest.
    PerTonne(f64),
}

/// A payment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Payment {
    /// Its name.
    pub name: String,
    /// Its rate, or its budget.
    pub basis: Basis,
    /// The crops that it is coupled to. With none, a payment per hectare is for all land, fallow too.
    pub crops: Vec<String>,
    /// It is paid on at most this many hectares of a farm.
    pub first_hectares: Option<f64>,
    /// An amount, and the share by which a farm's payment above that amount is reduced.
    pub reduce: Option<(f64, f64)>,
    /// The most that one farm gets, after any reduction.
    pub cap: Option<f64>,
    /// Who can get it.
    pub eligibility: Eligibility,
    /// The names of rules that a farm must meet to get it, if it is subject to them.
    pub requires: Vec<String>,
}

impl Payment {
    /// A payment for all farms, with no conditions.
    pub fn new(name: impl Into<String>, basis: Basis) -> Self {
        Self {
            name: name.into(),
            basis,
            crops: Vec::new(),
            first_hectares: None,
            reduce: None,
            cap: None,
            eligibility: Eligibility::default(),
            requires: Vec::new(),
        }
    }
}

/// A rule on the use of a farm's land. Shares are of all its land, fallow included.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// Its name.
    pub name: String,
    /// Who is subject to it.
    pub eligibility: Eligibility,
    /// With these, `min_share` and `max_share` hold for their sum. With none, they hold for each crop.
    pub crops: Vec<String>,
    /// The least share.
    pub min_share: Option<f64>,
    /// The greatest share.
    pub max_share: Option<f64>,
    /// The greatest share of any two crops together.
    pub max_share_of_two: Option<f64>,
    /// The fewest crops.
    pub min_crops: Option<usize>,
    /// The share from which a crop counts among those. By default it is 0.01.
    pub counts_from: Option<f64>,
    /// The least share that lies fallow.
    pub fallow: Option<f64>,
    /// What a farm that breaks the rule pays for each hectare of its land. With none, the rule binds.
    pub penalty: Option<f64>,
    /// Whether it is only the condition of a payment, which a farm meets if that pays.
    pub voluntary: bool,
}

/// Insurance that makes up a crop's revenue per hectare to a share of what was expected.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Insurance {
    /// That share.
    pub coverage: f64,
    /// The premium per hectare. By default it is the expected indemnity and its loading.
    pub premium: Option<f64>,
    /// What the insurer adds, as a share of the expected indemnity.
    pub loading: f64,
    /// The share of the premium that the budget pays.
    pub subsidy: f64,
}

impl Insurance {
    /// At a fair premium, with no subsidy.
    pub fn new(coverage: f64) -> Self {
        Self { coverage, premium: None, loading: 0.0, subsidy: 0.0 }
    }
}

/// Emissions, in kilograms of CO2 equivalent.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Emissions {
    /// For each unit of an input.
    pub per_input: Vec<(String, f64)>,
    /// For each hectare of a crop.
    pub per_hectare: Vec<(String, f64)>,
    /// A tax on each kilogram.
    pub price: f64,
}

/// A crop's market. Its price changes by the factor `π` that solves `π^ε = 1 + share · (Q / Q₀ − 1)`,
/// where `Q` is the farms' production and `ε` the elasticity of demand.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Market {
    /// `ε`, which is below zero.
    pub demand_elasticity: f64,
    /// The farms' share of the market's supply. The rest of the supply is fixed.
    pub share: f64,
}

impl Market {
    /// A market with this elasticity of demand, of which the farms supply this share.
    pub fn new(demand_elasticity: f64, share: f64) -> Self {
        Self { demand_elasticity, share }
    }
}
