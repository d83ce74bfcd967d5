//! The risk in revenues, and insurance against it.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sweep::{Amount, Named, Sweep, named};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a change in quotes, as in \"+50%\", or a table of them by crop"
)]
pub(crate) enum RevenueRisk {
    All(Sweep),
    ByCrop(IndexMap<String, Sweep>),
}

impl RevenueRisk {
    pub fn sweeps(&self) -> Named<'_> {
        match self {
            Self::All(sweep) => vec![("revenue risk".to_owned(), sweep)],
            Self::ByCrop(table) => table
                .iter()
                .map(|(crop, sweep)| (format!("revenue risk of {crop}"), sweep))
                .collect(),
        }
    }

    pub fn add_to(&self, scenario: &mut farm_policy::Scenario, step: usize) {
        match self {
            Self::All(sweep) => scenario.revenue_risk = Some(sweep.at(step)),
            Self::ByCrop(table) => {
                scenario.crop_risks =
                    table.iter().map(|(crop, sweep)| (crop.clone(), sweep.at(step))).collect();
            }
        }
    }
}

/// Insurance of a crop's revenue per hectare, which every grower takes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Insurance {
    /// The share of the expected revenue that is guaranteed.
    coverage: Amount,
    /// Per hectare. By default it is the expected indemnity and its loading.
    premium: Option<Amount>,
    /// What the insurer adds, as a share of the expected indemnity.
    loading: Option<Amount>,
    /// The share of the premium that the budget pays.
    subsidy: Option<Amount>,
}

impl Insurance {
    pub fn at(&self, step: usize) -> farm_policy::Insurance {
        let at = |amount: &Option<Amount>| amount.as_ref().map(|amount| amount.at(step));
        let mut insurance = farm_policy::Insurance::new(self.coverage.at(step));
        insurance.premium = at(&self.premium);
        [insurance.loading, insurance.subsidy] =
            [&self.loading, &self.subsidy].map(|sweep| at(sweep).unwrap_or(0.0));
        insurance
    }

    pub fn sweeps(&self, crop: &str) -> Named<'_> {
        let amounts = [
            ("coverage", Some(&self.coverage)),
            ("premium", self.premium.as_ref()),
            ("loading", self.loading.as_ref()),
            ("premium_subsidy", self.subsidy.as_ref()),
        ];
        named(crop, amounts)
    }
}
