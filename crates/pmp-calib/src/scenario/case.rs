//! A scenario, checked against a model and applied to a farm.

use farm_panel::{Change, names};

use super::technology::CropMenu;
use super::{Lever, Scenario};
use crate::error::find;
use crate::model::Farm;
use crate::{Error, Model};

pub(super) struct Case<'a> {
    changes: Vec<(Lever, usize, Change)>,
    pub shares: Vec<(f64, f64)>,
    pub menus: Vec<CropMenu<'a>>,
}

/// The places that a name stands for, among the names of its `siblings`.
fn places(
    setting: &str,
    name: &str,
    all: &[String],
    siblings: &[&String],
) -> Result<Vec<usize>, Error> {
    match find(setting, name, all) {
        Err(_) if names::fold(name) == "all" && !all.is_empty() => Ok((0..all.len())
            .filter(|&place| names::find(&all[place], siblings).is_none())
            .collect()),
        found => Ok(vec![found?]),
    }
}

impl<'a> Case<'a> {
    pub fn new(model: &Model, scenario: &'a Scenario) -> Result<Self, Error> {
        let mut changes = Vec::new();
        for (lever, name, change) in &scenario.changes {
            let (setting, all) = match lever {
                Lever::Price => ("price", &model.crops),
                Lever::InputPrice => ("input_price", &model.inputs),
                Lever::Cost => ("cost", &model.crops),
                Lever::Subsidy => ("subsidy", &model.crops),
                Lever::Resource => ("resource", &model.resources),
            };
            let refuse =
                |problem: &str| Err(Error::Setting(format!("{setting}.{name}: {problem}")));
            let siblings: Vec<&String> =
                scenario.changes.iter().filter(|own| own.0 == *lever).map(|own| &own.1).collect();
            let places = places(setting, name, all, &siblings)?;
            let is_none = |value: fn(&Farm, usize) -> f64| {
                !places.is_empty()
                    && model
                        .farms
                        .iter()
                        .all(|farm| places.iter().all(|&place| value(farm, place) == 0.0))
            };
            match (lever, change) {
                _ if !(0.0..1e30).contains(&change.apply(1.0).abs()) => {
                    return refuse("the change is too large");
                }
                (Lever::Subsidy, Change::Percent(_))
                    if is_none(|farm, crop| farm.subsidies[crop]) =>
                {
                    return refuse("no farm has this subsidy, so give an amount, as in \"+100\"");
                }
                (Lever::Cost, Change::Percent(_)) if is_none(Farm::cost) => {
                    return refuse(
                        "the data have no cost for it, so give an amount, as in \"+100\"",
                    );
                }
                (Lever::Price, _) if is_none(|farm, crop| farm.yields[crop]) => {
                    return refuse("the data have no yield for it, so its price changes nothing");
                }
                (Lever::Subsidy, _) => {}
                (_, Change::Percent(..-100.0) | Change::Set(..0.0)) => {
                    return refuse("this takes it below zero");
                }
                _ => {}
            }
            changes.extend(places.into_iter().map(|place| (*lever, place, *change)));
        }
        let mut shares = vec![(0.0_f64, 1.0_f64); model.crops.len()];
        for (is_most, rules) in [false, true].into_iter().zip(&scenario.shares) {
            for (name, share) in rules {
                if !(0.0..=1.0).contains(share) {
                    return Err(Error::Setting(format!(
                        "rules.{}_share: the share of `{name}` must be from 0 to 1, as in 0.75",
                        if is_most { "max" } else { "min" }
                    )));
                }
                for crop in places(
                    "rules",
                    name,
                    &model.crops,
                    &rules.iter().map(|own| &own.0).collect::<Vec<&String>>(),
                )? {
                    let (least, most) = shares[crop];
                    shares[crop] =
                        if is_most { (least, most.min(*share)) } else { (least.max(*share), most) };
                }
            }
        }
        if shares.iter().any(|share| share.0 > share.1)
            || shares.iter().map(|share| share.0).sum::<f64>() > 1.0 + 1e-12
        {
            return Err(Error::Setting("rules: no farm can meet them. A least share is above its greatest, or the least shares add up to more than 1".to_owned()));
        }
        let menus = scenario
            .menus
            .iter()
            .map(|(crop, menu)| CropMenu::new(model, crop, menu))
            .collect::<Result<_, _>>()?;
        Ok(Self { changes, shares, menus })
    }

    /// Makes `farm` that of the scenario, and gives what each crop costs more per hectare. No price,
    /// cost or resource falls below zero.
    pub fn apply(&self, farm: &mut Farm) -> Vec<f64> {
        let count = farm.area.len();
        let set = |value: &mut f64, change: Change| *value = change.apply(*value).max(0.0);
        for &(lever, place, change) in &self.changes {
            match lever {
                Lever::Price => set(&mut farm.prices[place], change),
                Lever::InputPrice => farm.input_prices[place * count..][..count]
                    .iter_mut()
                    .for_each(|price| set(price, change)),
                Lever::Subsidy => farm.subsidies[place] = change.apply(farm.subsidies[place]),
                Lever::Resource => set(&mut farm.available[place], change),
                Lever::Cost => {}
            }
        }
        let mut costs: Vec<f64> = (0..count).map(|crop| farm.cost(crop)).collect();
        self.changes
            .iter()
            .filter(|own| own.0 == Lever::Cost)
            .for_each(|&(_, crop, change)| set(&mut costs[crop], change));
        costs.into_iter().enumerate().map(|(crop, cost)| cost - farm.cost(crop)).collect()
    }
}
