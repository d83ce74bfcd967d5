//! The calibrated farms as a model for the policy engine.

use farm_numerics::progress::{Monitor, Observer};
use farm_policy::{CropSet, Doubt, Effort, FarmYear, Population, Request, Tally};

use super::farm::Farmer;
use super::{Adoption, FarmOutcome, Outcome, Scenario, Total};
use crate::model::Farm;
use crate::{Error, Model};

/// Its versions are the calibrated response, and the two ends of that response's range.
struct Responder<'a> {
    model: &'a Model,
    monitor: Monitor<'a>,
}

impl farm_policy::Model for Responder<'_> {
    type Error = Error;

    fn answer(&mut self, tally: &mut Tally<'_>, effort: Effort) -> Result<(), Error> {
        let (model, ledger) = (self.model, tally.ledger());
        let (least, most) = model.response_factors();
        let factors =
            &[None, Some(least), Some(most)][..if effort == Effort::Full { 3 } else { 1 }];
        self.monitor.begin("scenario", Some(factors.len()))?;
        for (version, &factor) in factors.iter().enumerate() {
            tally.add_each(version, |place, of_model, of_ledger, entries| {
                ledger.enter(
                    place,
                    &mut Farmer::new(model, &model.farms[place], factor, of_model),
                    1.0,
                    of_ledger,
                    entries,
                );
            });
            self.monitor.step()?;
        }
        Ok(())
    }

    fn doubt(&self, versions: &[f64], _: bool) -> Option<Doubt> {
        let &[value, first, second] = versions else { return None };
        Some(Doubt::between(value, [first, second]))
    }
}

impl Model {
    fn population(&self) -> Population {
        let farm_year = |farm: &Farm| {
            let mut seen = FarmYear::default();
            (seen.farm, seen.year, seen.weight, seen.land) =
                (farm.farm.clone(), farm.year, farm.weight, farm.available[0]);
            (seen.areas, seen.prices, seen.subsidies) =
                (farm.area.clone(), farm.prices.clone(), farm.subsidies.clone());
            (seen.input_prices, seen.resources, seen.payment) =
                (farm.input_prices.clone(), farm.available.clone(), farm.payment);
            seen
        };
        let has_no_yield = |crop: usize| self.farms.iter().all(|farm| farm.yields[crop] == 0.0);
        let mut population = Population::default();
        (population.crops, population.inputs, population.resources) =
            (self.crops.clone(), self.inputs.clone(), self.resources.clone());
        population.farm_years = self.farms.iter().map(farm_year).collect();
        population.revenue = farm_numerics::mean(self.farms.iter().map(Farm::money)).unwrap_or(1.0);
        population.without_price =
            (0..self.crops.len()).map(|crop| CropSet::from(has_no_yield(crop)) << crop).sum();
        (population.extras, population.is_calibrated) = (self.resources.len(), true);
        population
    }

    /// Answers the steps of a policy. The baseline is the observed plan, which the calibration has checked.
    ///
    /// # Errors
    /// If a step does not suit the model, or the observer cancels.
    pub fn answer(
        &self,
        steps: &[farm_policy::Scenario],
        request: &Request,
        observer: &Observer<'_>,
    ) -> Result<Vec<farm_policy::Outcome>, Error> {
        self.check()?;
        let mut responder = Responder { model: self, monitor: Monitor::new(observer) };
        let mut outcomes =
            farm_policy::simulate(&self.population(), &mut responder, steps, request)?;
        for outcome in &mut outcomes {
            let is_absurd = |farm: &&farm_policy::FarmOutcome| {
                let most = 1e5 * self.farms[farm.place].money();
                !farm.margins.iter().all(|[before, after]| (after - before).abs() < most)
            };
            if let Some(farm) = outcome.farms.iter().find(is_absurd) {
                return Err(Error::Setting(format!(
                    "on farm `{}`, the scenario changes a margin by over 100,000 times the usual revenue. Check its units",
                    farm.farm
                )));
            }
            let spreading = outcome.crops.iter().filter(|total| {
                total.quantity == "area" && total.from_new_growers > 0.1 * total.baseline
            });
            outcome.warnings.extend(spreading.map(|total| format!("Farms that did not grow {} add over a tenth to its area. The data say nothing of their costs for it, so that part rests on `entry_margin`.", total.crop)));
        }
        Ok(outcomes)
    }

    /// Simulates a scenario for the farms of `year`, or for every farm-year. [`answer`](Self::answer) takes any policy.
    ///
    /// # Errors
    /// If the scenario names what the model does not have, or has rules that contradict each other.
    pub fn simulate(&self, scenario: &Scenario, year: Option<i32>) -> Result<Outcome, Error> {
        let go_on = |_| std::ops::ControlFlow::Continue(());
        let outcomes =
            self.answer(std::slice::from_ref(&scenario.policy), &Request::of_year(year), &go_on)?;
        Ok(Outcome::from(&outcomes[0]))
    }
}

/// What [`Model::answer`] says of crops, farms and rents.
impl From<&farm_policy::Outcome> for Outcome {
    fn from(outcome: &farm_policy::Outcome) -> Self {
        let totals = outcome.crops.iter().map(|total| Total {
            crop: total.crop.clone(),
            quantity: total.quantity.clone(),
            baseline: total.baseline,
            scenario: total.scenario,
            from_new_growers: total.from_new_growers,
            percent_change: total.percent_change,
        });
        let farms = outcome.farms.iter().map(|farm| FarmOutcome {
            farm: farm.farm.clone(),
            year: farm.year,
            feasible: farm.feasible,
            areas: farm.areas.clone(),
            margins: farm.margins.clone(),
            rents: farm.extras.clone(),
        });
        let technologies = outcome.technologies.iter().map(|adoption| Adoption {
            crop: adoption.crop.clone(),
            technology: adoption.technology.clone(),
            baseline: adoption.baseline,
            scenario: adoption.scenario,
        });
        Self {
            totals: totals.collect(),
            farms: farms.collect(),
            technologies: technologies.collect(),
            warnings: outcome.warnings.clone(),
        }
    }
}
