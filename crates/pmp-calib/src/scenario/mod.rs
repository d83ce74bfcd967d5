//! What a change in prices, costs, subsidies, resources, rules or technologies does.

mod farm;
mod simulation;

use farm_inference::Estimate;
use farm_panel::Change;
use farm_panel::menu::Menu;

/// Changes to the calibrated farms. Where a crop is named, `all` stands for every crop that is not
/// named in the same kind of change.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    policy: farm_policy::Scenario,
}

impl Scenario {
    /// Changes a crop's price.
    #[must_use]
    pub fn with_price(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.prices.push((crop.into(), change));
        self
    }

    /// Changes an input's price, for every crop.
    #[must_use]
    pub fn with_input_price(mut self, input: impl Into<String>, change: Change) -> Self {
        self.policy.input_prices.push((input.into(), change));
        self
    }

    /// Changes a crop's accounting cost per hectare.
    #[must_use]
    pub fn with_cost(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.costs.push((crop.into(), change));
        self
    }

    /// Changes a crop's subsidy per hectare.
    #[must_use]
    pub fn with_subsidy(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.subsidies.push((crop.into(), change));
        self
    }

    /// Changes what each farm has of a resource.
    #[must_use]
    pub fn with_resource(mut self, resource: impl Into<String>, change: Change) -> Self {
        self.policy.resources.push((resource.into(), change));
        self
    }

    /// Keeps a crop on at least this share of each farm's land.
    #[must_use]
    pub fn with_min_share(mut self, crop: impl Into<String>, share: f64) -> Self {
        self.policy.min_shares.push((crop.into(), share));
        self
    }

    /// Keeps a crop on at most this share of each farm's land. Zero bans it.
    #[must_use]
    pub fn with_max_share(mut self, crop: impl Into<String>, share: f64) -> Self {
        self.policy.max_shares.push((crop.into(), share));
        self
    }

    /// Gives a crop a menu of technologies.
    #[must_use]
    pub fn with_menu(mut self, crop: impl Into<String>, menu: Menu) -> Self {
        self.policy.menus.push((crop.into(), menu));
        self
    }
}

/// A weighted sum over the farms. Those that cannot meet the scenario count with their present areas.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// The crop.
    pub crop: String,
    /// `area`, `production`, `gross_margin`, or the name of an input or of a resource other than land.
    pub quantity: String,
    /// Before.
    pub baseline: f64,
    /// After.
    pub scenario: f64,
    /// The part of `scenario` on farms that did not grow the crop.
    pub from_new_growers: f64,
    /// The change in percent, unless the baseline is zero. Its interval allows for the sampling of the
    /// farms, and for the [range of the response](crate::Model::response_factors).
    pub percent_change: Option<Estimate>,
}

/// One farm-year. Each pair is the baseline and the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmOutcome {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// Whether some plan meets the scenario. If not, its areas stay as they were.
    pub feasible: bool,
    /// For each of [`Model::crops`](crate::Model::crops).
    pub areas: Vec<[f64; 2]>,
    /// Each crop's gross margin per hectare.
    pub margins: Vec<[f64; 2]>,
    /// The shadow price of each of [`Model::resources`](crate::Model::resources).
    pub rents: Vec<[f64; 2]>,
}

/// A technology's share of its crop's area.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adoption {
    /// The crop.
    pub crop: String,
    /// The technology.
    pub technology: String,
    /// Before.
    pub baseline: f64,
    /// After, unless no farm then grows the crop.
    pub scenario: Option<f64>,
}

/// The result of a scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Crop by crop.
    pub totals: Vec<Total>,
    /// Farm by farm.
    pub farms: Vec<FarmOutcome>,
    /// For each technology of each menu.
    pub technologies: Vec<Adoption>,
    /// What bears on trust.
    pub warnings: Vec<String>,
}
