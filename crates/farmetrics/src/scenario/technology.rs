//! A crop's `[technology.CROP]` table.

use farm_panel::Change;
use farm_panel::menu::{Adoption, Menu, Smoothing, Technology};
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sweep::{Amount, Sweep, named};
use crate::Error;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Table {
    choice: Option<Choice>,
    responsiveness: Option<Amount>,
    menu: IndexMap<String, Entry>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Choice {
    Max,
    LogSumExp,
    Mean,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Entry {
    #[serde(rename = "yield")]
    yields: Option<Sweep>,
    price: Option<Sweep>,
    input: IndexMap<String, Sweep>,
    subsidy: Option<Sweep>,
    cost: Option<Amount>,
    share: Option<f64>,
}

impl Entry {
    fn technology(&self, name: &str, step: usize) -> Result<Technology, String> {
        let adoption = match (self.cost.as_ref().map(|cost| cost.at(step)), self.share) {
            (Some(_), Some(_)) => {
                return Err(format!(
                    "give `{name}` a `cost` if it is new or a `share` if it is in use, and not both"
                ));
            }
            (_, Some(share)) => Adoption::Share(share),
            (cost, None) => Adoption::Cost(cost.unwrap_or(0.0)),
        };
        let traits = self.yields.iter().chain(&self.price).chain(self.input.values());
        if self.share.is_some() && traits.into_iter().any(|sweep| sweep.changes().len() > 1) {
            return Err(format!(
                "`{name}` is in use, so its yield, price and inputs describe the baseline and cannot be swept. Sweep its `subsidy`"
            ));
        }
        let mut technology = Technology::new(name, adoption);
        let at =
            |sweep: &Option<Sweep>| sweep.as_ref().map_or(Change::Add(0.0), |sweep| sweep.at(step));
        if let Change::Percent(_) = at(&self.subsidy) {
            return Err(format!(
                "the `subsidy` of `{name}` is new, so it must be an amount, as in \"+100\""
            ));
        }
        (technology.yields, technology.price, technology.subsidy) =
            (at(&self.yields), at(&self.price), at(&self.subsidy).apply(0.0));
        technology.inputs =
            self.input.iter().map(|(input, sweep)| (input.clone(), sweep.at(step))).collect();
        Ok(technology)
    }
}

impl Table {
    pub fn menu(&self, crop: &str, step: usize) -> Result<Menu, Error> {
        let fail = |problem: String| Error::Input(format!("technology.{crop}: {problem}"));
        let smoothing = match (self.choice, self.responsiveness.as_ref().map(|rho| rho.at(step))) {
            (None | Some(Choice::Max), None) => Smoothing::Max,
            (None | Some(Choice::LogSumExp), Some(rho)) => Smoothing::LogSumExp(rho),
            (Some(Choice::Mean), Some(rho)) => Smoothing::Mean(rho),
            (Some(Choice::Max), Some(_)) => return Err(fail("`choice = \"max\"` has no `responsiveness`".to_owned())),
            (Some(_), None) => return Err(fail("this `choice` needs a `responsiveness`: the rise in the log odds of a technology for one more unit of money per hectare".to_owned())),
        };
        let technologies = self
            .menu
            .iter()
            .map(|(name, entry)| entry.technology(name, step))
            .collect::<Result<_, _>>()
            .map_err(fail)?;
        Menu::new(smoothing, technologies).map_err(|error| fail(error.to_string()))
    }

    /// The technologies' names.
    pub fn names(&self) -> Vec<&str> {
        self.menu.keys().map(String::as_str).collect()
    }

    /// Each change, with what it changes.
    pub fn sweeps(&self) -> impl Iterator<Item = (String, &Sweep)> {
        let costs =
            self.menu.iter().flat_map(|(name, entry)| named(name, [("cost", entry.cost.as_ref())]));
        let changes = self.menu.iter().flat_map(|(name, entry)| {
            let of_crop =
                [("yield", &entry.yields), ("price", &entry.price), ("subsidy", &entry.subsidy)]
                    .into_iter()
                    .filter_map(|(what, sweep)| Some((what, sweep.as_ref()?)));
            let inputs = entry.input.iter().map(|(input, sweep)| (input.as_str(), sweep));
            of_crop.chain(inputs).map(move |(what, sweep)| (format!("{what} of {name}"), sweep))
        });
        changes
            .chain(costs)
            .chain(named("the menu", [("responsiveness", self.responsiveness.as_ref())]))
    }
}
