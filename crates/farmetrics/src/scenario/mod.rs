//! The scenario file: one format for every model that can simulate.

mod answer;
mod backing;
mod outcome;
mod package;
mod report;
mod request;
mod risk;
mod rotation;
mod sweep;
mod tables;
mod technology;

use std::path::PathBuf;
use std::sync::Arc;

use farm_panel::Change;
use farm_panel::io::Values;
use indexmap::IndexMap;
use memc_core::RegimeRule;
pub(crate) use outcome::Reading;
pub(crate) use request::{LABELS_FILE, labels_table};
pub(crate) use rotation::Rotation;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sweep::{Amount, Named, Sweep, named};

use crate::Error;
use crate::document::Document;
use crate::options::Output;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plan {
    pub year: Option<i32>,
    pub regime_rule: RegimeRule,
    pub price: IndexMap<String, Sweep>,
    pub input_price: IndexMap<String, Sweep>,
    pub subsidy: IndexMap<String, Sweep>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub cost: IndexMap<String, Sweep>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub resource: IndexMap<String, Sweep>,
    pub rules: Rules,
    #[serde(skip_serializing)]
    pub output: Output,
    pub technology: IndexMap<String, technology::Table>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decoupled_payment: Option<Sweep>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revenue_risk: Option<risk::RevenueRisk>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub insurance: IndexMap<String, risk::Insurance>,
    /// The groups for which there are results: `size`, `year`, or a column that the spec has kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<Values>,
    /// The areas at which the classes of `size` begin. By default, the rounded quartiles of the land.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_classes: Option<Vec<f64>>,
    #[serde(rename = "yield", skip_serializing_if = "IndexMap::is_empty")]
    pub yields: IndexMap<String, Sweep>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub payment: Vec<package::Payment>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rule: Vec<package::Rule>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emissions: Option<package::Emissions>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub market: IndexMap<String, package::Market>,
    /// For a transition regression, each variable's change from the base year, in each year after it.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub path: IndexMap<String, Sweep>,
    /// The folder of a rotation fit, whose effects show what the new areas do to the next crops.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<PathBuf>,
    #[serde(skip)]
    pub rotation_fit: Option<Arc<Rotation>>,
    /// Whether it is put to one group of a fit by groups.
    #[serde(skip)]
    pub is_for_part: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Rules {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_crops: Option<Amount>,
    pub ban: Vec<String>,
    pub require: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_share: Option<Shares>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_share: Option<Shares>,
}

/// Shares of a farm's land.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a share for every crop, or a table, as in { wheat = 0.75 }"
)]
pub(crate) enum Shares {
    All(Amount),
    ByCrop(IndexMap<String, Amount>),
}

impl Shares {
    pub fn list(shares: &Option<Self>) -> Vec<(&str, &Amount)> {
        match shares {
            None => Vec::new(),
            Some(Self::All(share)) => vec![("all", share)],
            Some(Self::ByCrop(shares)) => {
                shares.iter().map(|(crop, share)| (crop.as_str(), share)).collect()
            }
        }
    }
}

impl Plan {
    pub fn parse(document: &Document) -> Result<Self, Error> {
        let plan: Self = document.parse()?;
        let lists: Vec<(String, usize)> =
            plan.lists().map(|(name, sweep)| (name, sweep.changes().len())).collect();
        for ((first, first_steps), (second, second_steps)) in lists.iter().zip(lists.iter().skip(1))
        {
            if first_steps != second_steps {
                let problem = format!(
                    "the {first} has {first_steps} steps, and the {second} has {second_steps}. Lists move together, so they need the same length"
                );
                return Err(document.error_at(None, &problem));
            }
        }
        Ok(plan)
    }

    /// The changes to the payment, risk, prices, subsidies, yields, costs and resources, each with what it changes.
    fn changes(&self) -> impl Iterator<Item = (String, &Sweep)> {
        let tables = [
            ("price", &self.price),
            ("price", &self.input_price),
            ("subsidy", &self.subsidy),
            ("yield", &self.yields),
            ("cost", &self.cost),
            ("supply", &self.resource),
            ("level", &self.path),
        ];
        let payment =
            self.decoupled_payment.iter().map(|sweep| ("decoupled payment".to_owned(), sweep));
        let alone = payment.chain(self.revenue_risk.iter().flat_map(risk::RevenueRisk::sweeps));
        alone.chain(tables.into_iter().flat_map(|(what, table)| {
            table.iter().map(move |(name, sweep)| (format!("{what} of {name}"), sweep))
        }))
    }

    /// The numbers of the rules, the menus and the package.
    fn amounts(&self) -> Named<'_> {
        let mut all = named("every farm", [("min_crops", self.rules.min_crops.as_ref())]);
        for (name, shares) in
            [("max_share", &self.rules.max_share), ("min_share", &self.rules.min_share)]
        {
            all.extend(
                Shares::list(shares)
                    .into_iter()
                    .flat_map(|(crop, share)| named(crop, [(name, Some(share))])),
            );
        }
        all.extend(self.technology.values().flat_map(technology::Table::sweeps));
        all.extend(self.payment.iter().flat_map(package::Payment::sweeps));
        all.extend(self.rule.iter().flat_map(package::Rule::sweeps));
        all.extend(self.emissions.iter().flat_map(package::Emissions::sweeps));
        all.extend(self.insurance.iter().flat_map(|(crop, insurance)| insurance.sweeps(crop)));
        all.extend(self.market.iter().flat_map(|(crop, market)| market.sweeps(crop)));
        all
    }

    /// What differs from step to step.
    fn lists(&self) -> impl Iterator<Item = (String, &Sweep)> {
        self.changes().chain(self.amounts()).filter(|(_, sweep)| sweep.changes().len() > 1)
    }

    /// The rules, the menus and the package in one step, in words.
    fn conditions(&self, step: usize) -> Vec<String> {
        let rules = &self.rules;
        let mut all = Vec::from_iter(
            rules
                .min_crops
                .as_ref()
                .map(|count| count.at(step))
                .filter(|&count| count > 0.0)
                .map(|count| format!("at least {count} crops")),
        );
        all.extend(rules.ban.iter().map(|crop| format!("no {crop}")));
        all.extend(rules.require.iter().map(|crop| format!("{crop} required")));
        for (side, shares) in [("most", &rules.max_share), ("least", &rules.min_share)] {
            all.extend(Shares::list(shares).into_iter().map(|(crop, share)| {
                format!("{crop} on at {side} {} of the land", share.at(step))
            }));
        }
        all.extend(
            self.technology
                .iter()
                .map(|(crop, table)| format!("{} for {crop}", table.names().join(" or "))),
        );
        let counted = |count: usize, what: &str, first: Option<&String>| {
            first.map(|name| {
                if count == 1 { format!("the {what} {name}") } else { format!("{count} {what}s") }
            })
        };
        all.extend(counted(
            self.payment.len(),
            "payment",
            self.payment.first().map(|payment| &payment.name),
        ));
        all.extend(counted(self.rule.len(), "rule", self.rule.first().map(|rule| &rule.name)));
        all.extend(
            self.emissions
                .iter()
                .filter(|emissions| emissions.price.is_some())
                .map(|_| "a tax on emissions".to_owned()),
        );
        all.extend(self.insurance.keys().map(|crop| format!("insurance for {crop}")));
        all.extend(self.market.keys().map(|crop| format!("a market for {crop}")));
        all
    }

    /// The number of steps, which is at least 1.
    pub fn steps(&self) -> usize {
        self.lists().map(|(_, sweep)| sweep.changes().len()).fold(1, usize::max)
    }

    /// A step's changes, in words.
    pub fn describe(&self, step: usize) -> String {
        let change = |(name, sweep): (String, &Sweep)| format!("{name} {}", sweep.at(step));
        let swept = self.amounts().into_iter().filter(|(_, sweep)| sweep.changes().len() > 1);
        let parts: Vec<String> = self
            .changes()
            .map(change)
            .chain(self.conditions(step))
            .chain(swept.map(change))
            .collect();
        if parts.is_empty() { "no change".to_owned() } else { parts.join(", ") }
    }

    /// An axis for a sweep: its name, the place of each step, and that of the baseline if it lies on it.
    pub fn axis(&self) -> Option<(String, Vec<f64>, Option<f64>)> {
        let (name, sweep) = self.lists().next()?;
        let amount = |change: &Change| match *change {
            Change::Percent(amount) => Some((", change in %", amount)),
            Change::Add(amount) => Some((", change", amount)),
            Change::Set(level) => Some(("", level)),
            _ => None,
        };
        let amounts: Vec<(&str, f64)> = sweep.changes().iter().filter_map(amount).collect();
        let kind = amounts.first().map(|&(kind, _)| kind).filter(|&kind| {
            amounts.iter().filter(|&&(other, _)| other == kind).count() == self.steps()
        });
        let Some(kind) = kind.filter(|_| self.lists().count() == 1) else {
            return Some((
                "step".to_owned(),
                (1..=self.steps()).map(|step| step as f64).collect(),
                None,
            ));
        };
        let alone =
            self.changes().count() == 1 && self.conditions(0).is_empty() && !kind.is_empty();
        Some((
            format!("{name}{kind}"),
            amounts.iter().map(|&(_, amount)| amount).collect(),
            alone.then_some(0.0),
        ))
    }
}
