//! A scenario, checked against a population, with its names turned into places.

mod changes;
mod payments;
mod risk;
mod rules;

pub(crate) use changes::Changes;
use changes::by_name;
use farm_panel::names;
pub(crate) use payments::{Measure, Scheme};
pub(crate) use risk::Cover;
use risk::Risks;
pub(crate) use rules::{Demands, Obligation};

use crate::error::{find, require};
use crate::groups::{Grouping, Selection};
use crate::population::holds;
use crate::technology::CropMenu;
use crate::{CropSet, CropSetRule, Eligibility, Error, Market, Population, Request, Scenario};

/// What a scenario is checked against, and the warnings that come of it.
pub(crate) struct Context<'a> {
    pub population: &'a Population,
    pub selection: &'a Selection<'a>,
    pub request: &'a Request,
    pub warnings: Vec<String>,
}

impl Context<'_> {
    fn crop_set(&self, setting: &str, crops: &[String]) -> Result<CropSet, Error> {
        crops
            .iter()
            .try_fold(0, |set, crop| Ok(set | 1 << find(setting, crop, &self.population.crops)?))
    }

    /// Whether each row is eligible.
    fn eligible(&mut self, setting: &str, eligibility: &Eligibility) -> Result<Vec<bool>, Error> {
        let sizes =
            eligibility.min_land.unwrap_or(0.0)..eligibility.max_land.unwrap_or(f64::INFINITY);
        require(
            sizes.start >= 0.0 && !sizes.is_empty(),
            setting,
            "`min_land` must be at least zero, and below `max_land`",
        )?;
        let farm_years = &self.selection.farm_years;
        let mut eligible: Vec<bool> =
            farm_years.iter().map(|farm_year| sizes.contains(&farm_year.land)).collect();
        for (label, values) in &eligibility.labels {
            let grouping = Grouping::new(setting, label, farm_years, self.request)?;
            let unknown =
                values.iter().find(|value| names::find(value, &grouping.levels).is_none());
            if let Some(value) = unknown.filter(|_| !self.request.is_part) {
                let hint = names::suggest(value, &grouping.levels);
                return Err(Error::setting(
                    setting,
                    format!("no farm has `{value}` as its {label}. {hint}"),
                ));
            }
            let is_listed: Vec<bool> =
                grouping.levels.iter().map(|level| names::find(level, values).is_some()).collect();
            eligible
                .iter_mut()
                .zip(&grouping.of)
                .for_each(|(eligible, &level)| *eligible &= is_listed[level]);
        }
        if !eligible.contains(&true) {
            self.warnings.push(format!("{setting} applies to no farm."));
        }
        Ok(eligible)
    }
}

/// The names of payments and rules become names of results, so each must be there, and differ from the others.
fn check_names<'a>(table: &str, all: impl Iterator<Item = &'a String>) -> Result<(), Error> {
    const MOST: usize = 32;
    let all: Vec<&String> = all.collect();
    require(all.len() <= MOST, table, &format!("there can be at most {MOST}"))?;
    for (place, name) in all.iter().enumerate() {
        require(!name.trim().is_empty(), table, "each needs a `name`")?;
        require(
            names::find(name, &all[..place]).is_none(),
            table,
            &format!("`{name}` is the name of two"),
        )?;
    }
    Ok(())
}

/// Kilograms of CO2 equivalent for each unit of an input and each hectare of a crop, and their tax.
pub(crate) struct Factors {
    pub per_input: Vec<f64>,
    pub per_hectare: Vec<f64>,
    pub tax: f64,
}

impl Factors {
    fn new(scenario: &Scenario, population: &Population) -> Result<Option<Self>, Error> {
        let Some(emissions) = &scenario.emissions else { return Ok(None) };
        let is_empty = emissions.per_input.is_empty() && emissions.per_hectare.is_empty();
        require(
            !is_empty,
            "emissions",
            "give `per_input` or `per_hectare`, to say what is emitted",
        )?;
        require(
            (0.0..1e30).contains(&emissions.price),
            "emissions.price",
            "it must be finite, and at least zero",
        )?;
        let factors = |table: &str,
                       list: &[(String, f64)],
                       known: &[String],
                       is_open: &dyn Fn(usize) -> bool| {
            require(
                list.iter().all(|(_, factor)| factor.abs() < 1e30),
                table,
                "every factor must be finite",
            )?;
            let found = by_name(table, list, known, (is_open, "the fit has no use of this input"))?;
            Ok::<Vec<f64>, Error>(
                found.into_iter().map(|entry| entry.map_or(0.0, |&(_, factor)| factor)).collect(),
            )
        };
        let per_input =
            factors("emissions.per_input", &emissions.per_input, &population.inputs, &|input| {
                population.is_used(input)
            })?;
        require(
            per_input.iter().all(|&factor| factor >= 0.0),
            "emissions.per_input",
            "no factor may be negative",
        )?;
        let per_hectare =
            factors("emissions.per_hectare", &emissions.per_hectare, &population.crops, &|_| true)?;
        Ok(Some(Self { per_input, per_hectare, tax: emissions.price }))
    }
}

fn markets(scenario: &Scenario, population: &Population) -> Result<Vec<(usize, Market)>, Error> {
    let is_priced = |crop: usize| !holds(population.without_price, crop);
    let found =
        by_name("market", &scenario.markets, &population.crops, (&is_priced, changes::NO_PRICE))?;
    let mut markets = Vec::new();
    for (crop, entry) in found.into_iter().enumerate() {
        let Some((name, market)) = entry else { continue };
        let setting = format!("market.{name}");
        require(
            (-1e6..=-1e-3).contains(&market.demand_elasticity),
            &setting,
            "`demand_elasticity` must be below zero, as in -0.5",
        )?;
        require((0.0..=1.0).contains(&market.share), &setting, "`share` must be from 0 to 1")?;
        markets.push((crop, *market));
    }
    Ok(markets)
}

pub(crate) struct Step {
    pub changes: Changes,
    pub risks: Risks,
    pub menus: Vec<CropMenu>,
    pub crop_sets: CropSetRule,
    /// What every farm must do. A farm that cannot keeps its areas.
    pub demands: Demands,
    pub rules: Vec<Obligation>,
    pub payments: Vec<Scheme>,
    pub emissions: Option<Factors>,
    pub markets: Vec<(usize, Market)>,
    /// Whether it has nothing but rules, so that no farm can gain.
    pub only_restricts: bool,
    pub warnings: Vec<String>,
}

impl Step {
    pub fn new(scenario: &Scenario, mut context: Context<'_>) -> Result<Self, Error> {
        let menus = CropMenu::all(scenario, &mut context)?;
        let changes = Changes::new(scenario, &mut context)?;
        let risks = Risks::new(scenario, context.population)?;
        let (crop_sets, demands) = rules::for_all_farms(scenario, &context)?;
        check_names("rule", scenario.rules.iter().map(|rule| &rule.name))?;
        check_names("payment", scenario.payments.iter().map(|payment| &payment.name))?;
        let rules: Vec<Obligation> = scenario
            .rules
            .iter()
            .map(|rule| Obligation::new(rule, &mut context))
            .collect::<Result<_, _>>()?;
        let payments: Vec<Scheme> = scenario
            .payments
            .iter()
            .map(|payment| Scheme::new(payment, &rules, &mut context))
            .collect::<Result<_, _>>()?;

        // A farm weighs every combination of these, so their number must stay small.
        let choices = rules.iter().filter(|rule| rule.is_optional()).count()
            + payments.iter().filter(|scheme| scheme.has_kinks()).count();
        require(
            choices <= 8,
            "rule",
            "there can be at most 8 in all of voluntary rules, rules with a penalty, and coupled payments with a cap, a reduction or first hectares",
        )?;
        require(
            rules.iter().filter(|rule| !rule.is_optional()).count() <= 8,
            "rule",
            "at most 8 can bind. Put several conditions in one rule",
        )?;
        for (place, rule) in rules.iter().enumerate() {
            if rule.voluntary && !payments.iter().any(|scheme| holds(scheme.requires, place)) {
                context.warnings.push(format!(
                    "The rule `{}` is voluntary and no payment requires it, so it changes nothing.",
                    rule.name
                ));
            }
        }

        let (emissions, markets) =
            (Factors::new(scenario, context.population)?, markets(scenario, context.population)?);
        let has_budget = payments.iter().any(|scheme| scheme.budget.is_some());
        let problem = "a budget or a market is shared by all farms, and this fit is one for each group. Give a rate, or simulate with one of its sub-folders";
        require(
            !context.request.is_part || (!has_budget && markets.is_empty()),
            if has_budget { "payment" } else { "market" },
            problem,
        )?;
        let years = &context.selection.farm_years;
        if has_budget && years.iter().any(|farm_year| farm_year.year != years[0].year) {
            context.warnings.push("A budget is spent over all the years together. Set `year` if it is meant for one year.".to_owned());
        }
        let lists = [
            &changes.prices,
            &changes.input_prices,
            &changes.subsidies,
            &changes.yields,
            &changes.costs,
            &changes.resources,
        ];
        let has_changes = lists.into_iter().flatten().any(Option::is_some)
            || changes.payment.is_some()
            || changes.risk != 1.0
            || risks.change_anything();
        let is_taxed = emissions.as_ref().is_some_and(|factors| factors.tax > 0.0);
        let only_restricts = !has_changes
            && !is_taxed
            && menus.is_empty()
            && payments.is_empty()
            && markets.is_empty();
        Ok(Self {
            only_restricts,
            changes,
            risks,
            menus,
            crop_sets,
            demands,
            rules,
            payments,
            emissions,
            markets,
            warnings: context.warnings,
        })
    }

    /// Whether no farm faces a choice between courses that could make its areas jump.
    pub fn is_smooth(&self) -> bool {
        self.demands.counts.is_empty()
            && self.rules.iter().all(|rule| !rule.is_optional() && rule.demands.counts.is_empty())
    }

    pub fn technologies(&self) -> usize {
        self.menus.iter().map(|entry| entry.menu.technologies().len()).sum()
    }
}
