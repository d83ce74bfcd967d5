//! What a change in prices, subsidies, rules or technologies does.

mod crop_sets;
mod farm;
mod limited;
pub(crate) mod outcome;
pub(crate) mod simulation;

use farm_panel::Change;
use farm_panel::menu::Menu;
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
    pub(crate) policy: farm_policy::Scenario,
}

impl Scenario {
    /// Changes a crop's expected price.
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

    /// Changes a crop's subsidy per hectare.
    #[must_use]
    pub fn with_subsidy(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.policy.subsidies.push((crop.into(), change));
        self
    }

    /// Allows only crop sets with at least this many crops.
    #[must_use]
    pub fn with_min_crops(mut self, count: usize) -> Self {
        self.policy.min_crops = count;
        self
    }

    /// Allows only crop sets without a crop.
    #[must_use]
    pub fn with_ban(mut self, crop: impl Into<String>) -> Self {
        self.policy.banned.push(crop.into());
        self
    }

    /// Allows only crop sets with a crop.
    #[must_use]
    pub fn with_requirement(mut self, crop: impl Into<String>) -> Self {
        self.policy.required.push(crop.into());
        self
    }

    /// Gives a crop a menu of technologies.
    #[must_use]
    pub fn with_menu(mut self, crop: impl Into<String>, menu: Menu) -> Self {
        self.policy.menus.push((crop.into(), menu));
        self
    }
}
