//! What a change in prices, subsidies, rules or technologies does.

mod case;
pub(crate) mod outcome;
pub(crate) mod simulation;
mod technologies;

use farm_panel::menu::Menu;
use farm_panel::{Change, names};
use serde::{Deserialize, Serialize};

/// How a simulated farm comes to its crop set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RegimeRule {
    /// Each set counts by its probability, averaged over draws of the farm given its data.
    #[default]
    Expected,
    /// The authors' rule: the likeliest set alone, at the farm's calibrated parameters and with its
    /// errors at zero. It has no intervals.
    Likeliest,
}

/// Changes to expected prices, input prices and coupled subsidies, rules on crop sets, and menus of
/// technologies. Amounts are in the money of the fit: that of the last year, if it was deflated.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    prices: Vec<(String, Change)>,
    input_prices: Vec<(String, Change)>,
    subsidies: Vec<(String, Change)>,
    min_crops: usize,
    banned: Vec<String>,
    required: Vec<String>,
    menus: Vec<(String, Menu)>,
}

impl Scenario {
    /// Changes a crop's expected price.
    #[must_use]
    pub fn with_price(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.prices.push((crop.into(), change));
        self
    }

    /// Changes an input's price, for every crop.
    #[must_use]
    pub fn with_input_price(mut self, input: impl Into<String>, change: Change) -> Self {
        self.input_prices.push((input.into(), change));
        self
    }

    /// Whether it changes the price of the input in a name such as `wheat:nitrogen`.
    pub(crate) fn changes_price_in(&self, name: &str) -> bool {
        let is_named = |input: &str| names::fold(name).ends_with(&names::fold(input));
        self.input_prices.iter().any(|(input, _)| is_named(input))
    }

    /// Changes a crop's subsidy per hectare.
    #[must_use]
    pub fn with_subsidy(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.subsidies.push((crop.into(), change));
        self
    }

    /// Allows only crop sets with at least this many crops.
    #[must_use]
    pub fn with_min_crops(mut self, count: usize) -> Self {
        self.min_crops = count;
        self
    }

    /// Allows only crop sets without a crop.
    #[must_use]
    pub fn with_ban(mut self, crop: impl Into<String>) -> Self {
        self.banned.push(crop.into());
        self
    }

    /// Allows only crop sets with a crop.
    #[must_use]
    pub fn with_requirement(mut self, crop: impl Into<String>) -> Self {
        self.required.push(crop.into());
        self
    }

    /// Gives a crop a menu of technologies.
    #[must_use]
    pub fn with_menu(mut self, crop: impl Into<String>, menu: Menu) -> Self {
        self.menus.push((crop.into(), menu));
        self
    }
}
