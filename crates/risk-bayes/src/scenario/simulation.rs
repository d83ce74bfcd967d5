//! The farms that weigh risk, as a model for the policy engine.

use std::ops::ControlFlow;

use farm_numerics::progress::{Monitor, Observer};
use farm_policy::{Doubt, Effort, Population, Request, Tally};

use super::farm::{EXTRAS, FLOORED, Farmer, RENT_CHANGE, WEALTH};
use super::versions::Versions;
use super::{FarmOutcome, Outcome, Scenario, Total, spreads};
use crate::farm::FarmYear;
use crate::{Error, Model};

struct Responder<'a> {
    model: &'a Model,
    monitor: Monitor<'a>,
    has_intervals: bool,
    /// Those of the last full answer.
    versions: Option<Versions>,
}

impl farm_policy::Model for Responder<'_> {
    type Error = Error;

    fn answer(&mut self, tally: &mut Tally<'_>, effort: Effort) -> Result<(), Error> {
        let (model, ledger) = (self.model, tally.ledger());
        let versions = (effort == Effort::Full && self.has_intervals)
            .then(|| Versions::new(model, ledger.is_smooth()))
            .flatten();
        let points = versions
            .as_ref()
            .map_or(std::slice::from_ref(&model.estimates), |versions| &versions.points);
        self.monitor.begin("scenario", Some(points.len()))?;
        for (version, point) in points.iter().enumerate() {
            let preferences = &model.layout.unpack(point);
            tally.add_each(version, |place, buffers, of_ledger, entries| {
                ledger.enter(
                    place,
                    &mut Farmer { model, year: &model.years[place], preferences, buffers },
                    1.0,
                    of_ledger,
                    entries,
                );
            });
            self.monitor.step()?;
        }
        self.versions = versions.or(self.versions.take());
        Ok(())
    }

    fn doubt(&self, versions: &[f64], jumps: bool) -> Option<Doubt> {
        self.versions.as_ref()?.doubt(self.model, versions, jumps)
    }
}

fn diversity(areas: impl Iterator<Item = f64> + Clone) -> f64 {
    let land: f64 = areas.clone().sum();
    areas.filter(|&area| area > 0.0).map(|area| area / land * (land / area).ln()).sum()
}

impl Model {
    fn population(&self) -> Population {
        let crops = self.crops.len();
        let farm_year = |year: &FarmYear| {
            let spread = |values: &[f64]| {
                let mut all = vec![0.0; values.len() / year.areas.len() * crops];
                year.spread(values, crops, &mut all);
                all
            };
            let mut seen = farm_policy::FarmYear::default();
            (seen.farm, seen.year, seen.weight, seen.land) =
                (year.farm.clone(), year.year, year.weight, year.areas.iter().sum());
            (seen.areas, seen.prices, seen.subsidies) =
                (spread(&year.areas), spread(&year.prices), spread(&year.subsidies));
            (seen.input_prices, seen.payment, seen.closed) =
                (spread(&year.input_prices), year.payment, !year.crop_set());
            seen
        };
        let revenues = self.years.iter().flat_map(|year| {
            year.prices.iter().zip(&year.yields).map(|(price, harvest)| price * harvest)
        });
        let mut population = Population::default();
        (population.crops, population.inputs) = (self.crops.clone(), self.inputs.clone());
        population.farm_years = self.years.iter().map(farm_year).collect();
        population.revenue = farm_numerics::mean(revenues).unwrap_or(1.0);
        (population.extras, population.minds_risk) = (EXTRAS, true);
        population.revenue_sds = self.covariance.diag().sqrt().to_vec();
        population
    }

    fn run(
        &self,
        steps: &[farm_policy::Scenario],
        request: &Request,
        observer: &Observer<'_>,
        has_intervals: bool,
    ) -> Result<Vec<farm_policy::Outcome>, Error> {
        self.check()?;
        let mut responder = Responder {
            model: self,
            monitor: Monitor::new(observer),
            has_intervals,
            versions: None,
        };
        let mut outcomes =
            farm_policy::simulate(&self.population(), &mut responder, steps, request)?;
        for (outcome, step) in outcomes.iter_mut().zip(steps) {
            let floored: Vec<_> =
                outcome.farms.iter().filter(|farm| farm.extras[FLOORED][1] > 0.0).collect();
            outcome.warnings.extend(floored.first().map(|first| format!("The wealth of {} farm-years, such as farm `{}` in {}, would all but vanish. It is held at 1% of what it was, which makes them very shy of risk, and they weigh on the totals.", floored.len(), first.farm, first.year)));
            let is_paid = step.decoupled_payment.is_some()
                || step.payments.iter().any(|payment| payment.crops.is_empty());
            if is_paid && self.years.iter().all(|year| year.owned_land.is_none()) {
                outcome.warnings.push("The fit has no `owned_land`, so a payment adds only one year's amount to wealth, and not its value in the price of land.".to_owned());
            }
        }
        Ok(outcomes)
    }

    pub(crate) fn largest_gap(&self) -> Result<f64, Error> {
        let outcomes = self.run(
            &[Default::default()],
            &Request::default(),
            &|_| ControlFlow::Continue(()),
            false,
        )?;
        let gap = |farm: &farm_policy::FarmOutcome| {
            let gaps = farm.areas.iter().map(|[observed, optimal]| (optimal - observed).abs());
            farm.feasible.then(|| gaps.fold(0.0, f64::max) / farm.land)
        };
        outcomes[0]
            .farms
            .iter()
            .try_fold(0.0, |largest, farm| Some(gap(farm)?.max(largest)))
            .ok_or(Error::NoPlan)
    }

    /// Answers the steps of a policy. Each farm-year is calibrated to its observed plan, and chooses among the
    /// crops that it grew in that year.
    ///
    /// # Errors
    /// If a step does not suit the model, or the observer cancels.
    pub fn answer(
        &self,
        steps: &[farm_policy::Scenario],
        request: &Request,
        observer: &Observer<'_>,
    ) -> Result<Vec<farm_policy::Outcome>, Error> {
        self.run(steps, request, observer, true)
    }

    /// Simulates a scenario for the farms of `year`, or for every farm-year. [`answer`](Self::answer) takes any policy.
    ///
    /// # Errors
    /// If the scenario names what the model lacks, or takes a value out of range.
    pub fn simulate(&self, scenario: &Scenario, year: Option<i32>) -> Result<Outcome, Error> {
        let steps = std::slice::from_ref(&scenario.policy);
        Ok(self.detail(
            &self.answer(steps, &Request::of_year(year), &|_| ControlFlow::Continue(()))?[0],
        ))
    }

    /// What one of this model's [answers](Self::answer) says of wealth, risk aversion and the spread over farms.
    ///
    /// # Panics
    /// If it is the answer of another model.
    pub fn detail(&self, outcome: &farm_policy::Outcome) -> Outcome {
        let preferences = self.layout.unpack(&self.estimates);
        let farm = |farm: &farm_policy::FarmOutcome| {
            let year = &self.years[farm.place];
            let margin = year.mean_margin(preferences.foresight);
            FarmOutcome {
                farm: farm.farm.clone(),
                year: farm.year,
                weight: farm.weight,
                size: year.size,
                areas: farm.areas.clone(),
                diversity: [0, 1]
                    .map(|side| diversity(farm.areas.iter().map(move |pair| pair[side]))),
                wealth: farm.extras[WEALTH],
                is_floored: farm.extras[FLOORED][1] > 0.0,
                absolute_risk_aversion: farm.extras[WEALTH]
                    .map(|wealth| preferences.risk_aversion / wealth),
                rent_change: farm.extras[RENT_CHANGE][1],
                payment_share: year
                    .payment
                    .filter(|payment| payment + margin > 0.0)
                    .map(|payment| payment / (payment + margin)),
            }
        };
        let total = |total: &farm_policy::CropTotal| {
            let (amount, none) = (
                |percent: f64| percent * total.baseline.abs() / 100.0,
                self.uncertainty.as_ref().map(|_| 0.0),
            );
            Total {
                crop: total.crop.clone(),
                quantity: total.quantity.clone(),
                baseline: total.baseline,
                scenario: total.scenario,
                change_error: total
                    .percent_change
                    .map_or(none, |change| change.std_error.map(amount)),
                change_interval: total.percent_change.map_or(none.zip(none), |change| {
                    change.interval.map(|(lower, upper)| (amount(lower), amount(upper)))
                }),
            }
        };
        // The engine lists them by crop, and these go by quantity.
        let quantities = 3 + self.inputs.len();
        let totals = (0..quantities)
            .flat_map(|quantity| outcome.crops.iter().skip(quantity).step_by(quantities))
            .map(total);
        let farms: Vec<FarmOutcome> = outcome.farms.iter().map(farm).collect();
        Outcome {
            totals: totals.collect(),
            spreads: spreads::over(self, &farms),
            warnings: outcome.warnings.clone(),
            farms,
        }
    }
}
