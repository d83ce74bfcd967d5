//! All farms under a scenario, and the intervals of their totals.

use farm_numerics::Z_95;
use ndarray::{Array1, Array2, ArrayView1};
use rayon::prelude::*;

use super::case::{Case, Farmer};
use super::{FarmOutcome, Outcome, Scenario, Total, spreads};
use crate::farm::FarmYear;
use crate::laplace::Linearised;
use crate::model::BATCH;
use crate::parameters::{Preferences, RISK};
use crate::{Error, Model};

struct Run<'a> {
    model: &'a Model,
    cases: Vec<Case<'a>>,
    risk: f64,
}

fn diversity(areas: &[f64]) -> f64 {
    let land: f64 = areas.iter().sum();
    areas.iter().filter(|&&area| area > 0.0).map(|area| area / land * (land / area).ln()).sum()
}

/// Adds a farm's area, production, gross margin and inputs to `sums`, which has a row for each.
fn tally(year: &FarmYear, areas: &[f64], foresight: f64, sign: f64, sums: &mut Array2<f64>) {
    for (place, (&crop, area)) in year.shape.crops.iter().zip(areas).enumerate() {
        let per_hectare =
            [1.0, year.planned_yield(place, foresight), year.margin(place, foresight)]
                .into_iter()
                .chain(year.uses.iter().copied().skip(place).step_by(areas.len()));
        sums.column_mut(crop)
            .iter_mut()
            .zip(per_hectare)
            .for_each(|(sum, amount)| *sum += sign * year.weight * area * amount);
    }
}

impl Run<'_> {
    fn preferences(&self, point: &[f64]) -> [Preferences; 2] {
        [1.0, self.risk].map(|risk| {
            let mut preferences = self.model.layout.unpack(point);
            preferences.risk_aversion *= risk;
            preferences
        })
    }

    fn no_sums(&self) -> Array2<f64> {
        Array2::zeros((3 + self.model.inputs.len(), self.model.crops.len()))
    }

    /// The change in each total.
    fn changes(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        let preferences = self.preferences(point);
        let part = |cases: &[Case<'_>]| {
            let (mut sums, mut farmer) = (self.no_sums(), Farmer::default());
            for case in cases {
                farmer.plan(self.model, case, &preferences).ok_or(Error::NoPlan)?;
                tally(&case.after, &farmer.planner.areas, preferences[0].foresight, 1.0, &mut sums);
                tally(case.before, &case.before.areas, preferences[0].foresight, -1.0, &mut sums);
            }
            Ok(sums)
        };
        let parts: Vec<Array2<f64>> =
            self.cases.par_chunks(BATCH).map(part).collect::<Result<_, Error>>()?;
        Ok(parts.into_iter().fold(self.no_sums(), |sum, part| sum + part).into_iter().collect())
    }

    /// Adds standard errors and intervals. The posterior of φ is far from normal, so the part of
    /// the uncertainty that is due to φ is found by solving the scenario again at both ends of φ's
    /// interval. The rest comes from the delta method.
    fn add_uncertainty(&self, covariance: &Array2<f64>, totals: &mut [Total]) -> Result<(), Error> {
        let estimates = &self.model.estimates;
        let linear = Linearised::new(estimates, |point| self.changes(point))?;
        let with_risk: Array1<f64> = &covariance.column(RISK) / covariance[[RISK, RISK]].sqrt();
        let end =
            |reach: f64| self.changes(&(&with_risk * reach + ArrayView1::from(estimates)).to_vec());
        let (low, high, along) = (end(-Z_95)?, end(Z_95)?, linear.slopes.dot(&with_risk));
        let variances = self.model.variances(&linear, |point| self.changes(point))?;
        for (place, (total, variance)) in
            totals.iter_mut().zip(variances.unwrap_or_default()).enumerate()
        {
            let (change, rest) =
                (linear.values[place], Z_95 * (variance - along[place].powi(2)).max(0.0).sqrt());
            let (below, above) =
                (change - low[place].min(high[place]), low[place].max(high[place]) - change);
            total.change_error = Some(variance.sqrt());
            let least = if total.quantity == "gross_margin" { f64::MIN } else { -total.baseline };
            total.change_interval = Some((
                (change - below.max(0.0).hypot(rest)).max(least),
                change + above.max(0.0).hypot(rest),
            ));
        }
        Ok(())
    }

    /// A warning for each crop whose area stays although most growers would lose money on it, or whose
    /// price the scenario takes far from any in the data.
    fn out_of_range(&self, farms: &[FarmOutcome], foresight: f64) -> Vec<String> {
        let of_crop = |(crop, name): (usize, &String)| {
            let place = |year: &FarmYear| year.shape.crops.iter().position(|&grown| grown == crop);
            let prices = self.model.years.iter().filter_map(|year| Some(year.prices[place(year)?]));
            let seen = prices.clone().fold(f64::MAX, f64::min)..=prices.fold(0.0, f64::max);
            let (mut land, mut at_a_loss, mut outside) = (0.0, 0.0, 0.0);
            for (Case { before, after, .. }, farm) in self.cases.iter().zip(farms) {
                let Some(place) = place(before) else { continue };
                let [baseline, scenario] = farm.areas[crop].map(|area| farm.weight * area);
                let margins = [before, after].map(|year| year.margin(place, foresight));
                land += baseline;
                at_a_loss += scenario * f64::from(margins[0] > 0.0 && margins[1] <= 0.0);
                outside += baseline * f64::from(!seen.contains(&after.prices[place]));
            }
            if at_a_loss > 0.05 * land {
                Some(format!(
                    "The gross margin of {name} vanishes or turns negative, yet {:.0}% of its area stays at that margin. The calibrated cost holds near the observed plan, and understates the response to so large a change: real farms would give the crop up.",
                    100.0 * at_a_loss / land
                ))
            } else {
                (outside > 0.5 * land).then(|| format!("The price of {name} goes beyond every price in the data on most of its land, so the result rests on the model's form."))
            }
        };
        self.model.crops.iter().enumerate().filter_map(of_crop).collect()
    }

    fn farms(&self) -> Result<Vec<FarmOutcome>, Error> {
        let preferences = self.preferences(&self.model.estimates);
        let one = |farmer: &mut Farmer, case: &Case<'_>| {
            let (rent_change, before) =
                (farmer.plan(self.model, case, &preferences).ok_or(Error::NoPlan)?, case.before);
            let (mut areas, wealth) = (
                vec![[0.0; 2]; self.model.crops.len()],
                [before.shape.wealth, case.after.shape.wealth],
            );
            before.shape.crops.iter().enumerate().for_each(|(place, &crop)| {
                areas[crop] = [before.areas[place], farmer.planner.areas[place]]
            });
            let margin = before
                .areas
                .iter()
                .enumerate()
                .map(|(place, area)| area * before.margin(place, preferences[0].foresight))
                .sum::<f64>()
                / before.areas.iter().sum::<f64>();
            Ok(FarmOutcome {
                farm: before.farm.clone(),
                year: before.year,
                weight: before.weight,
                size: before.size,
                areas,
                diversity: [diversity(&before.areas), diversity(&farmer.planner.areas)],
                wealth,
                is_floored: case.is_floored,
                absolute_risk_aversion: wealth.map(|wealth| preferences[0].risk_aversion / wealth),
                rent_change,
                payment_share: before
                    .payment
                    .filter(|payment| payment + margin > 0.0)
                    .map(|payment| payment / (payment + margin)),
            })
        };
        self.cases.par_iter().map_init(Farmer::default, one).collect()
    }
}

impl Model {
    fn run(&self, scenario: &Scenario, year: Option<i32>) -> Result<Run<'_>, Error> {
        self.check()?;
        Ok(Run { model: self, cases: scenario.cases(self, year)?, risk: scenario.risk()? })
    }

    pub(crate) fn largest_gap(&self) -> Result<f64, Error> {
        let gap = |farm: &FarmOutcome| {
            farm.areas
                .iter()
                .map(|[observed, optimal]| (optimal - observed).abs())
                .fold(0.0, f64::max)
                / farm.areas.iter().map(|[observed, _]| observed).sum::<f64>()
        };
        Ok(self.run(&Scenario::default(), None)?.farms()?.iter().map(gap).fold(0.0, f64::max))
    }

    /// Calibrates the farms of `year`, or else every farm-year, and solves each under the scenario.
    /// A farm chooses among the crops that it grew in that year.
    ///
    /// # Errors
    /// If the scenario names what the model lacks, or takes a value out of range.
    pub fn simulate(&self, scenario: &Scenario, year: Option<i32>) -> Result<Outcome, Error> {
        let run = self.run(scenario, year)?;
        let (mut baseline, foresight) =
            (run.no_sums(), self.layout.unpack(&self.estimates).foresight);
        run.cases
            .iter()
            .for_each(|case| tally(case.before, &case.before.areas, foresight, 1.0, &mut baseline));
        let quantities: Vec<&str> = ["area", "production", "gross_margin"]
            .into_iter()
            .chain(self.inputs.iter().map(String::as_str))
            .collect();
        let total =
            |(((quantity, crop), &baseline), change): (((usize, usize), &f64), f64)| Total {
                crop: self.crops[crop].clone(),
                quantity: quantities[quantity].to_owned(),
                baseline,
                scenario: baseline + change,
                change_error: None,
                change_interval: None,
            };
        let mut totals: Vec<Total> =
            baseline.indexed_iter().zip(run.changes(&self.estimates)?).map(total).collect();
        if let Some(covariance) = &self.uncertainty {
            run.add_uncertainty(covariance, &mut totals)?;
        }
        let farms = run.farms()?;
        let floored: Vec<&FarmOutcome> = farms.iter().filter(|farm| farm.is_floored).collect();
        let warnings = floored.first().map(|first| format!("The wealth of {} farm-years, such as farm `{}` in {}, would all but vanish. It is held at 1% of what it was, which makes them very shy of risk, and they weigh on the totals.", floored.len(), first.farm, first.year));
        Ok(Outcome {
            totals,
            spreads: spreads::over(self, &farms),
            warnings: warnings.into_iter().chain(run.out_of_range(&farms, foresight)).collect(),
            farms,
        })
    }
}
