//! What a scenario file asks of the policy engine.

use farm_panel::{Action, Panel, names};
use farm_policy::{Labels, Request, Scenario};
use farm_report::{Table, row};
use indexmap::IndexMap;
use memc_core::RegimeRule;

use super::{Plan, Shares, Sweep};
use crate::folder::Folder;
use crate::{Error, Model};

/// The table of a fit that has the columns which its spec keeps.
pub(crate) const LABELS_FILE: &str = "farm_groups.csv";

/// That table, if the panel has any labels or regions. `region` is the name of the regions' column.
pub(crate) fn labels_table(panel: &Panel, region: Option<&str>) -> Option<Table> {
    let mut labels: Vec<(&str, &[String])> =
        panel.labels().iter().map(|label| (label.name.as_str(), &label.values[..])).collect();
    for (name, values) in
        region.into_iter().chain(["region"]).zip(panel.regions().into_iter().cycle())
    {
        if labels.iter().all(|(other, _)| names::fold(other) != names::fold(name)) {
            labels.push((name, values));
        }
    }
    let rows = (0..panel.years().len()).flat_map(|place| {
        labels.iter().map(move |&(name, values)| {
            row![panel.farm_of(place), panel.years()[place], name, &values[place]]
        })
    });
    (!labels.is_empty()).then(|| Table::with_rows(["farm", "year", "group", "level"], rows))
}

impl Plan {
    /// Refuses, in one message, every setting that has no meaning for a model.
    fn check_suits(&self, model: Model) -> Result<(), Error> {
        let settings = [
            ("path", !self.path.is_empty(), Model::Pstr, "it answers for one year"),
            (
                "rotation",
                self.rotation.is_some() && model != Model::Risk,
                Model::Pmp,
                "its farms have chances of areas, and no one plan",
            ),
            (
                "resource",
                !self.resource.is_empty(),
                Model::Pmp,
                "its only resource is land, which stays as it is",
            ),
            (
                "revenue_risk",
                self.revenue_risk.is_some(),
                Model::Risk,
                "its farms are neutral to risk",
            ),
            (
                "insurance",
                !self.insurance.is_empty(),
                Model::Risk,
                "it knows no variance of revenues",
            ),
            (
                "regime_rule",
                self.regime_rule != RegimeRule::default(),
                Model::Memc,
                "its farms do not choose among crop sets",
            ),
        ];
        let refusals: Vec<String> = settings
            .into_iter()
            .filter(|&(_, is_set, able, _)| is_set && able != model)
            .map(|(name, _, able, reason)| {
                format!(
                    "{name}: {} cannot honour this, since {reason}. A `{}` fit can",
                    model.in_words(),
                    able.name()
                )
            })
            .collect();
        if refusals.is_empty() { Ok(()) } else { Err(Error::Input(refusals.join(". And "))) }
    }

    /// Refuses every setting that a transition regression has no use for.
    pub fn check_is_only_a_path(&self) -> Result<(), Error> {
        let [given, usual] = [self, &Self::default()].map(|plan| serde_json::json!(plan));
        let settings = given.as_object().into_iter().flatten();
        let others = settings.filter(|&(name, value)| {
            !["year", "path"].contains(&name.as_str()) && usual[name] != *value
        });
        let others: Vec<&str> = others.map(|(name, _)| name.as_str()).collect();
        match others.split_first() {
            None => Ok(()),
            Some((first, rest)) => Err(Error::Input(format!(
                "{first}: a transition regression cannot honour this{}. It takes `year`, and a [path] of its variables",
                rest.iter().map(|name| format!(", or `{name}`")).collect::<String>()
            ))),
        }
    }

    fn step(&self, step: usize) -> Result<Scenario, Error> {
        let changes = |table: &IndexMap<String, Sweep>| {
            table.iter().map(|(name, sweep)| (name.clone(), sweep.at(step))).collect()
        };
        let shares = |shares: &Option<Shares>| {
            Shares::list(shares)
                .into_iter()
                .map(|(crop, share)| (crop.to_owned(), share.at(step)))
                .collect()
        };
        let (mut scenario, rules) = (Scenario::default(), &self.rules);
        (scenario.prices, scenario.input_prices, scenario.subsidies) =
            (changes(&self.price), changes(&self.input_price), changes(&self.subsidy));
        (scenario.yields, scenario.costs, scenario.resources) =
            (changes(&self.yields), changes(&self.cost), changes(&self.resource));
        scenario.decoupled_payment = self.decoupled_payment.as_ref().map(|sweep| sweep.at(step));
        self.revenue_risk.iter().for_each(|risk| risk.add_to(&mut scenario, step));
        scenario.insurance = self
            .insurance
            .iter()
            .map(|(crop, insurance)| (crop.clone(), insurance.at(step)))
            .collect();
        (scenario.banned, scenario.required) = (rules.ban.clone(), rules.require.clone());
        (scenario.min_shares, scenario.max_shares) =
            (shares(&rules.min_share), shares(&rules.max_share));
        scenario.min_crops =
            rules.min_crops.as_ref().map_or(Ok(0), |count| count.count("rules", step))?;
        scenario.menus = self
            .technology
            .iter()
            .map(|(crop, table)| Ok((crop.clone(), table.menu(crop, step)?)))
            .collect::<Result<_, Error>>()?;
        scenario.payments =
            self.payment.iter().map(|payment| payment.at(step)).collect::<Result<_, _>>()?;
        scenario.rules = self.rule.iter().map(|rule| rule.at(step)).collect::<Result<_, _>>()?;
        scenario.emissions = self.emissions.as_ref().map(|emissions| emissions.at(step));
        scenario.markets =
            self.market.iter().map(|(crop, market)| (crop.clone(), market.at(step))).collect();
        Ok(scenario)
    }

    /// Its steps, and what it asks about the farms of a fit. With no `by`, the report still shows who gains by size and by region.
    pub fn prepare(&self, fit: &Folder) -> Result<(Vec<Scenario>, Request), Error> {
        self.check_suits(fit.header.model)?;
        let is_threshold = |name: &String| {
            ["min land", "max land", "first hectares", "cap", "threshold"]
                .iter()
                .any(|kind| name.starts_with(&format!("{kind} of ")))
        };
        if let Some((name, _)) =
            self.lists().find(|(name, _)| self.output.confidential && is_threshold(name))
        {
            return Err(Error::Input(format!(
                "confidential: the {name} cannot be swept, since the difference between two steps could be one farm's"
            )));
        }
        let mut labels = Labels::default();
        if fit.table_files().any(|file| file == LABELS_FILE) {
            fit.visit_rows(LABELS_FILE, |row| {
                labels.insert(row.text("group"), row.text("farm"), row.year()?, row.text("level"));
                Some(())
            })?;
        }
        let mut request = Request::of_year(self.year);
        if self.output.confidential {
            fit.visit_rows("data_notes.csv", |row| {
                let is_replaced = [Action::Filled, Action::Ignored, Action::Winsorised]
                    .map(Action::name)
                    .contains(&row.text("action"));
                if let Some(year) = row.year().filter(|_| is_replaced) {
                    let crops =
                        request.filled.entry((row.text("farm").to_owned(), year)).or_default();
                    crops.push(row.text("crop").to_owned());
                }
                Some(())
            })?;
        }
        request.by = match &self.by {
            Some(by) => by.0.clone(),
            None => ["size"]
                .into_iter()
                .chain((1..=30).contains(&labels.count("region")).then_some("region"))
                .map(String::from)
                .collect(),
        };
        (request.labels, request.size_classes, request.is_part) =
            (labels, self.size_classes.clone(), self.is_for_part);
        Ok(((0..self.steps()).map(|step| self.step(step)).collect::<Result<_, _>>()?, request))
    }
}
