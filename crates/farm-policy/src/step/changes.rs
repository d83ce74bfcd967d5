//! Changes to prices, subsidies, yields, costs, resources, the present payment and risk.

use farm_panel::{Change, names};

use super::Context;
use crate::error::{find, require};
use crate::population::holds;
use crate::{Error, FarmYear, Scenario};

pub(super) const NO_PRICE: &str = "this crop has no price and yield in the data, so its price cannot change. A subsidy per hectare can";

/// For each of the `known` names, the entry that applies to it. `all` stands for those that are not named and
/// that are `open`. To name one that is not open is an error, with the reason that is given.
pub(super) fn by_name<'a, T>(
    table: &str,
    entries: &'a [(String, T)],
    known: &[String],
    (is_open, reason): (&dyn Fn(usize) -> bool, &str),
) -> Result<Vec<Option<&'a (String, T)>>, Error> {
    let (mut found, mut rest) = (vec![None; known.len()], None);
    for entry @ (name, _) in entries {
        let setting = format!("{table}.{name}");
        let slot = if names::fold(name) == "all"
            && !known.is_empty()
            && names::find(name, known).is_none()
        {
            &mut rest
        } else {
            let place = find(&setting, name, known)?;
            require(is_open(place), &setting, reason)?;
            &mut found[place]
        };
        require(slot.replace(entry).is_none(), &setting, "it is changed twice")?;
    }
    Ok(found
        .into_iter()
        .enumerate()
        .map(|(place, entry)| entry.or(rest.filter(|_| is_open(place))))
        .collect())
}

/// A change for each crop, input or resource.
type List = Vec<Option<Change>>;

pub(crate) struct Changes {
    pub prices: List,
    pub input_prices: List,
    pub subsidies: List,
    pub yields: List,
    pub costs: List,
    pub resources: List,
    pub payment: Option<Change>,
    pub risk: f64,
}

/// Refuses a change that is too large, or that makes any value negative unless it is `signed`.
fn check_range(setting: &str, change: Change, signed: bool) -> Result<(), Error> {
    require(change.apply(1.0).abs() < 1e30, setting, "the change is too large")?;
    let is_negative = matches!(change, Change::Percent(..-100.0) | Change::Set(..0.0));
    require(signed || !is_negative, setting, "this takes it below zero")
}

/// The values that a table changes on one farm, for one of its names.
type Values<'a> = &'a dyn Fn(&FarmYear, usize, &mut Vec<f64>);

impl Context<'_> {
    /// One table's changes. Where their `values` are known before farms respond, it checks what becomes of them.
    fn list(
        &mut self,
        table: &str,
        entries: &[(String, Change)],
        known: &[String],
        open: (&dyn Fn(usize) -> bool, &str),
        values: Option<Values<'_>>,
    ) -> Result<List, Error> {
        let found = by_name(table, entries, known, open)?;
        for entry @ (name, change) in entries {
            let setting = format!("{table}.{name}");
            check_range(&setting, *change, table == "subsidy")?;
            let Some(values) = values else { continue };
            let (mut seen, mut moved) = (Vec::new(), Vec::new());
            for place in (0..known.len())
                .filter(|&place| found[place].is_some_and(|other| std::ptr::eq(other, entry)))
            {
                let (start, mut all) = (moved.len(), Vec::new());
                self.population
                    .farm_years
                    .iter()
                    .for_each(|farm_year| values(farm_year, place, &mut all));
                self.selection
                    .farm_years
                    .iter()
                    .for_each(|farm_year| values(farm_year, place, &mut moved));
                let range = all.iter().copied().fold(f64::MAX, f64::min)
                    ..=all.iter().copied().fold(f64::MIN, f64::max);
                seen.extend(
                    moved[start..].iter().map(|&before| range.contains(&change.apply(before))),
                );
            }
            self.judge(
                table,
                &setting,
                *change,
                &moved,
                seen.iter().filter(|&&is_seen| !is_seen).count(),
            )?;
        }
        Ok(found.into_iter().map(|entry| entry.map(|&(_, change)| change)).collect())
    }

    /// Judges a change to these `values`, of which it takes some `outside` the range of the data.
    fn judge(
        &mut self,
        table: &str,
        setting: &str,
        change: Change,
        values: &[f64],
        outside: usize,
    ) -> Result<(), Error> {
        let (population, is_price) = (self.population, table.ends_with("price"));
        let any = |test: &dyn Fn(f64, f64) -> bool| {
            values.iter().any(|&before| test(before, change.apply(before)))
        };
        let is_absurd = any(&|_, after| {
            after.abs() > 1e30 || (is_price && population.chooses_uses && after <= 0.0)
        });
        require(
            !is_absurd,
            setting,
            &format!(
                "after \"{change}\" it must be finite on every farm, and a price must be above zero"
            ),
        )?;
        let remark = if !any(&|before, after| before != after) {
            let is_of_nothing =
                matches!(change, Change::Percent(_)) && !any(&|before, _| before != 0.0);
            if is_of_nothing {
                "changes nothing, since it is zero on every farm. Give an amount, as in \"+100\"."
            } else {
                "changes nothing."
            }
        } else if table == "subsidy" {
            if !any(&|before, after| (after - before).abs() > 0.5 * population.revenue) {
                return Ok(());
            }
            "is over half the mean revenue per hectare, so the result rests on the model's form."
        } else if any(&|_, after| after < 0.0) {
            "would take it below zero on some farms, where it is held at zero."
        } else if is_price && !population.is_calibrated && 2 * outside > values.len() {
            "takes most farms beyond every price in the data, so the result rests on the model's form."
        } else {
            return Ok(());
        };
        self.warnings.push(format!("{setting} = \"{change}\" {remark}"));
        Ok(())
    }
}

impl Changes {
    pub fn new(scenario: &Scenario, context: &mut Context<'_>) -> Result<Self, Error> {
        let population = context.population;
        let (crops, count) = (&population.crops, population.crops.len());
        let is_open = |farm_year: &FarmYear, crop: usize| !holds(farm_year.closed, crop);
        let any: (&dyn Fn(usize) -> bool, &str) = (&|_| true, "");

        let prices = context.list(
            "price",
            &scenario.prices,
            crops,
            (&|crop| !holds(population.without_price, crop), NO_PRICE),
            Some(&|farm_year, crop, values| {
                values.extend(is_open(farm_year, crop).then_some(farm_year.prices[crop]))
            }),
        )?;
        let input_prices = context.list("input_price", &scenario.input_prices, &population.inputs,
            (&|input| population.is_used(input), "the fit has no use of this input, so it cannot tell what a change in its price would cost"),
            Some(&|farm_year, input, values| {
                let used = (0..count).filter(|&crop| is_open(farm_year, crop) && population.has_use(input, crop));
                values.extend(used.map(|crop| farm_year.input_prices[input * count + crop]));
            }))?;
        let subsidies = context.list(
            "subsidy",
            &scenario.subsidies,
            crops,
            any,
            Some(&|farm_year, crop, values| {
                values.extend(is_open(farm_year, crop).then_some(farm_year.subsidies[crop]))
            }),
        )?;
        let yields = context.list("yield", &scenario.yields, crops,
            (&|crop| !holds(population.without_price, crop), "this crop has no price and yield in the data. A subsidy per hectare can change its return"), None)?;
        let costs = context.list("cost", &scenario.costs, crops, any, None)?;
        require(
            scenario.resources.is_empty() || !population.resources.is_empty(),
            "resource",
            "this model's only resource is land, which stays as it is",
        )?;
        let resources = context.list(
            "resource",
            &scenario.resources,
            &population.resources,
            any,
            Some(&|farm_year, resource, values| values.push(farm_year.resources[resource])),
        )?;

        if let Some(change) = scenario.decoupled_payment {
            let setting = "decoupled_payment";
            check_range(setting, change, false)?;
            let present: Option<Vec<f64>> =
                context.selection.farm_years.iter().map(|farm_year| farm_year.payment).collect();
            let problem = "the fit does not know the payments that farms get now. Name their column as `decoupled_payment` under [columns] in the spec, or add a new one with [[payment]]";
            context.judge(
                setting,
                setting,
                change,
                &present.ok_or_else(|| Error::setting(setting, problem))?,
                0,
            )?;
        }
        let risk = scenario.revenue_risk.map_or(1.0, |change| change.apply(1.0));
        require(
            scenario.revenue_risk.is_none() || population.minds_risk,
            "revenue_risk",
            "this model's farms are neutral to risk",
        )?;
        require(
            (0.0..=1e6).contains(&risk),
            "revenue_risk",
            &format!("the factor on the covariance must be from 0 to 1e6, and is {risk}"),
        )?;
        Ok(Self {
            prices,
            input_prices,
            subsidies,
            yields,
            costs,
            resources,
            payment: scenario.decoupled_payment,
            risk,
        })
    }
}
