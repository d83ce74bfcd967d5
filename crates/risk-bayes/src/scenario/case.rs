//! One farm under a scenario.

use farm_numerics::dense::dot;
use farm_panel::Change;

use super::Scenario;
use crate::error::find;
use crate::farm::{Curvature, FarmYear};
use crate::parameters::Preferences;
use crate::portfolio::Planner;
use crate::{Error, Model};

/// Wealth never falls below this share of what it was.
const WEALTH_FLOOR: f64 = 0.01;

/// A farm-year as it is, and as the scenario leaves it before it moves any land.
pub(super) struct Case<'a> {
    pub before: &'a FarmYear,
    pub after: FarmYear,
    pub is_floored: bool,
}

/// A change for each of `names`.
fn by_name(
    setting: &str,
    changes: &[(String, Change)],
    names: &[String],
) -> Result<Vec<Option<Change>>, Error> {
    let is_all = |name: &str| name == "all" && farm_panel::names::find(name, names).is_none();
    let mut all = vec![changes.iter().find(|own| is_all(&own.0)).map(|own| own.1); names.len()];
    for (name, change) in changes.iter().filter(|own| !is_all(&own.0)) {
        all[find(setting, name, names)?] = Some(*change);
    }
    Ok(all)
}

impl Scenario {
    /// The factor on the covariance of revenues.
    pub(super) fn risk(&self) -> Result<f64, Error> {
        let risk = self.risk.map_or(1.0, |change| change.apply(1.0));
        if (0.0..=1e6).contains(&risk) {
            Ok(risk)
        } else {
            Err(Error::Setting(format!(
                "revenue_risk: the factor on the covariance must be from 0 to 1e6, and is {risk}"
            )))
        }
    }

    pub(super) fn cases<'a>(
        &self,
        model: &'a Model,
        year: Option<i32>,
    ) -> Result<Vec<Case<'a>>, Error> {
        let (prices, subsidies) = (
            by_name("price", &self.prices, &model.crops)?,
            by_name("subsidy", &self.subsidies, &model.crops)?,
        );
        let input_prices = by_name("input_price", &self.input_prices, &model.inputs)?;
        let case = |before: &'a FarmYear| {
            let (mut after, mut is_floored) = (before.clone(), false);
            let apply = |setting: &str, change: Option<Change>, value: &mut f64, least: f64| {
                *value = change.map_or(*value, |change| change.apply(*value));
                match (least..1e30).contains(value) {
                    true => Ok(()),
                    false => Err(Error::Setting(format!(
                        "{setting}: for farm `{}` in {} this gives {value}, which is out of range",
                        before.farm, before.year
                    ))),
                }
            };
            for (place, &crop) in before.shape.crops.iter().enumerate() {
                apply("price", prices[crop], &mut after.prices[place], 0.0)?;
                apply("subsidy", subsidies[crop], &mut after.subsidies[place], -1e30)?;
            }
            for (place, price) in after.input_prices.iter_mut().enumerate() {
                apply("input_price", input_prices[place / before.areas.len()], price, 0.0)?;
            }
            if self.payment.is_some() {
                let (Some(old), Some(owned), Some(new)) =
                    (before.payment, before.owned_land, &mut after.payment)
                else {
                    return Err(Error::Setting("decoupled_payment: the fit needs the columns `decoupled_payment` and `owned_land` for this".to_owned()));
                };
                apply("decoupled_payment", self.payment, new, 0.0)?;
                let (wealth, floor) = (
                    before.shape.wealth + model.capitalisation * (*new - old) * owned,
                    WEALTH_FLOOR * before.shape.wealth,
                );
                (after.shape.wealth, is_floored) = (wealth.max(floor), wealth < floor);
            }
            Ok(Case { before, after, is_floored })
        };
        let cases = model
            .years
            .iter()
            .filter(|own| year.is_none_or(|year| own.year == year))
            .map(case)
            .collect::<Result<Vec<Case<'a>>, Error>>()?;
        if cases.is_empty() {
            let years = || model.years.iter().map(|own| own.year);
            return Err(Error::Setting(format!(
                "year: the fit has no farm in {}. Its years are from {} to {}",
                year.unwrap_or_default(),
                years().min().unwrap_or_default(),
                years().max().unwrap_or_default()
            )));
        }
        Ok(cases)
    }
}

/// Buffers, which serve one farm after another.
#[derive(Default)]
pub(super) struct Farmer {
    curvature: Curvature,
    gains: Vec<f64>,
    pub planner: Planner,
}

impl Farmer {
    /// Calibrates the costs `c` so that the observed plan is the best one, and then plans anew. Returns the change in the rent.
    /// `preferences` are those of the baseline, and then the same with φ times the factor on risk.
    pub fn plan(
        &mut self,
        model: &Model,
        case: &Case<'_>,
        preferences: &[Preferences; 2],
    ) -> Option<f64> {
        let (before, after, foresight) = (case.before, &case.after, preferences[0].foresight);
        let n = before.areas.len();
        self.curvature.load(&before.shape, &preferences[0], &model.covariance);
        let cost = |place: usize| {
            before.margin(place, foresight)
                - dot(&self.curvature.matrix[place * n..], &before.areas)
        };
        self.gains.clear();
        self.gains.extend((0..n).map(|place| after.margin(place, foresight) - cost(place)));
        self.curvature.load(&after.shape, &preferences[1], &model.covariance);
        let rent = self.planner.solve(
            &self.gains,
            &self.curvature.matrix,
            before.areas.iter().sum(),
            &[],
        )?;
        Some(rent + after.payment.unwrap_or(0.0) - before.payment.unwrap_or(0.0))
    }
}
