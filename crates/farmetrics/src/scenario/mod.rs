//! The scenario file: one format for every model that can simulate.

mod outcome;
mod report;
mod sweep;
mod technology;

use farm_panel::Change;
use indexmap::IndexMap;
use memc_core::RegimeRule;
pub(crate) use outcome::{Adoption, Outcome, Total};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sweep::Sweep;

use crate::Error;
use crate::document::Document;
use crate::options::Output;

type Setter<S> = fn(S, String, Change) -> S;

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
    pub revenue_risk: Option<Sweep>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Rules {
    pub min_crops: usize,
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
    All(f64),
    ByCrop(IndexMap<String, f64>),
}

impl Shares {
    pub fn list(shares: &Option<Self>) -> Vec<(&str, f64)> {
        match shares {
            None => Vec::new(),
            Some(Self::All(share)) => vec![("all", *share)],
            Some(Self::ByCrop(shares)) => {
                shares.iter().map(|(crop, share)| (crop.as_str(), *share)).collect()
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

    /// A model's own scenario for one step: each change in each table goes through that table's setter.
    pub fn apply<S: Default>(step: usize, tables: &[(&IndexMap<String, Sweep>, Setter<S>)]) -> S {
        let changes =
            tables.iter().flat_map(|(table, set)| table.iter().map(move |entry| (entry, set)));
        changes.fold(S::default(), |scenario, ((name, sweep), set)| {
            set(scenario, name.clone(), sweep.at(step))
        })
    }

    /// The changes to the payment, risk, prices, subsidies, costs and resources, each with what it changes.
    fn market(&self) -> impl Iterator<Item = (String, &Sweep)> {
        let tables = [
            ("price", &self.price),
            ("price", &self.input_price),
            ("subsidy", &self.subsidy),
            ("cost", &self.cost),
            ("supply", &self.resource),
        ];
        let alone =
            [("decoupled payment", &self.decoupled_payment), ("revenue risk", &self.revenue_risk)];
        let alone =
            alone.into_iter().filter_map(|(what, sweep)| Some((what.to_owned(), sweep.as_ref()?)));
        alone.chain(tables.into_iter().flat_map(|(what, table)| {
            table.iter().map(move |(name, sweep)| (format!("{what} of {name}"), sweep))
        }))
    }

    /// The changes that differ from step to step.
    fn lists(&self) -> impl Iterator<Item = (String, &Sweep)> {
        self.market()
            .chain(self.technology.values().flat_map(technology::Table::sweeps))
            .filter(|(_, sweep)| sweep.changes().len() > 1)
    }

    /// The rules and the menus, in words.
    fn conditions(&self) -> impl Iterator<Item = String> {
        let rules = &self.rules;
        (rules.min_crops > 0)
            .then(|| format!("at least {} crops", rules.min_crops))
            .into_iter()
            .chain(rules.ban.iter().map(|crop| format!("no {crop}")))
            .chain(rules.require.iter().map(|crop| format!("{crop} required")))
            .chain([("most", &rules.max_share), ("least", &rules.min_share)].into_iter().flat_map(
                |(side, shares)| {
                    Shares::list(shares).into_iter().map(move |(crop, share)| {
                        format!("{crop} on at {side} {share} of the land")
                    })
                },
            ))
            .chain(
                self.technology
                    .iter()
                    .map(|(crop, table)| format!("{} for {crop}", table.names().join(" or "))),
            )
    }

    /// The number of steps, which is 0 if nothing changes.
    pub fn steps(&self) -> usize {
        let least = usize::from(self.market().count() + self.conditions().count() > 0);
        self.lists().map(|(_, sweep)| sweep.changes().len()).fold(least, usize::max)
    }

    /// A step's changes, in words.
    pub fn describe(&self, step: usize) -> String {
        let change = |(name, sweep): (String, &Sweep)| format!("{name} {}", sweep.at(step));
        let technologies =
            self.lists().skip(self.market().filter(|(_, sweep)| sweep.changes().len() > 1).count());
        self.market()
            .map(change)
            .chain(self.conditions())
            .chain(technologies.map(change))
            .collect::<Vec<_>>()
            .join(", ")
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
            self.market().count() == 1 && self.conditions().count() == 0 && !kind.is_empty();
        Some((
            format!("{name}{kind}"),
            amounts.iter().map(|&(_, amount)| amount).collect(),
            alone.then_some(0.0),
        ))
    }
}
