//! Solving every farm in a scenario, and adding up.

use rayon::prelude::*;

use super::case::Case;
use super::intervals::Squares;
use super::{Adoption, FarmOutcome, Outcome, Scenario, Total};
use crate::model::{Farm, Work};
use crate::{Error, Model};

/// Farms are added in blocks of this many, in order, so that threads change no sum.
const BLOCK: usize = 64;

/// Weighted sums over farms.
#[derive(Clone)]
struct Sums {
    /// For each crop and quantity: the baseline, the scenario, and the new growers' part of it.
    totals: Vec<[f64; 3]>,
    squares: Vec<Squares>,
    /// The area under each technology.
    adopted: Vec<f64>,
    /// The land that is left idle, before and after.
    idle: [f64; 2],
}

impl Sums {
    fn add(&mut self, other: &Self) {
        let squares = self.squares.iter_mut().flat_map(|Squares(sums)| sums);
        let sums = self.totals.iter_mut().flatten().chain(squares).chain(&mut self.adopted);
        let squares = other.squares.iter().flat_map(|Squares(sums)| sums);
        let parts = other.totals.iter().flatten().chain(squares).chain(&other.adopted);
        sums.chain(&mut self.idle)
            .zip(parts.chain(&other.idle))
            .for_each(|(sum, part)| *sum += part);
    }
}

impl Model {
    /// Solves the `farms`, each with its years, with their responses multiplied by `factor`. Only with
    /// no factor does it keep their outcomes.
    fn solve_all(
        &self,
        (case, farms): (&Case<'_>, &[&[&Farm]]),
        empty: &Sums,
        factor: Option<f64>,
    ) -> (Vec<FarmOutcome>, Sums) {
        let block = |work: &mut Work, farms: &[&[&Farm]]| {
            let (mut sums, mut after, mut outcomes) = (empty.clone(), Farm::default(), Vec::new());
            let mut earlier = Vec::new();
            for years in farms {
                earlier.clone_from(&sums.totals);
                for before in *years {
                    after.copy(before);
                    factor.into_iter().for_each(|factor| self.scale_response(&mut after, factor));
                    let outcome = self.solve_case(case, before, &mut after, work, &mut sums);
                    outcomes.extend(factor.is_none().then_some(outcome));
                }
                for ((squares, now), then) in
                    sums.squares.iter_mut().zip(&sums.totals).zip(&earlier)
                {
                    squares.add_farm(now[0] - then[0], now[1] - then[1]);
                }
            }
            (outcomes, sums)
        };
        let blocks: Vec<_> = farms.par_chunks(BLOCK).map_init(Work::default, block).collect();
        let (mut outcomes, mut sums) = (Vec::new(), empty.clone());
        for (of_block, part) in blocks {
            outcomes.extend(of_block);
            sums.add(&part);
        }
        (outcomes, sums)
    }

    fn quantities(&self) -> Vec<&str> {
        ["area", "production", "gross_margin"]
            .into_iter()
            .chain(self.inputs.iter().chain(&self.resources[1..]).map(String::as_str))
            .collect()
    }

    /// Simulates a scenario for the farms of `year`, or for every farm-year. The baseline is the
    /// observed plan, which the calibration has checked.
    ///
    /// # Errors
    /// If the scenario names what the model does not have, or has rules that contradict each other.
    pub fn simulate(&self, scenario: &Scenario, year: Option<i32>) -> Result<Outcome, Error> {
        self.check()?;
        let case = Case::new(self, scenario)?;
        let farms: Vec<&Farm> =
            self.farms.iter().filter(|farm| year.is_none_or(|year| farm.year == year)).collect();
        if let Some(year) = year.filter(|_| farms.is_empty()) {
            return Err(Error::Setting(format!("year: the fit has no farm in {year}")));
        }
        let (quantities, technologies) = (self.quantities(), || {
            case.menus.iter().flat_map(|entry| {
                entry.menu.technologies().iter().map(|technology| (entry.crop, technology))
            })
        });
        let empty = Sums {
            totals: vec![[0.0; 3]; self.crops.len() * quantities.len()],
            squares: vec![Squares::default(); self.crops.len() * quantities.len()],
            adopted: vec![0.0; technologies().count()],
            idle: [0.0; 2],
        };
        let by_farm: Vec<&[&Farm]> = farms.chunk_by(|a, b| a.farm == b.farm).collect();
        let (outcomes, sums) = self.solve_all((&case, &by_farm), &empty, None);
        let is_absurd = |(outcome, farm): &(&FarmOutcome, &&Farm)| {
            let most = 1e5 * farm.money();
            !outcome.margins.iter().all(|margin| (margin[1] - margin[0]).abs() < most)
        };
        if let Some((outcome, _)) = outcomes.iter().zip(&farms).find(is_absurd) {
            return Err(Error::Setting(format!(
                "on farm `{}`, the scenario changes a margin by over 100,000 times the usual revenue. Check its units",
                outcome.farm
            )));
        }
        let ends = <[f64; 2]>::from(self.response_factors())
            .map(|factor| self.solve_all((&case, &by_farm), &empty, Some(factor)))
            .map(|(_, sums)| sums.totals);
        let total = |(cell, &[baseline, scenario, from_new_growers]): (usize, &[f64; 3])| {
            let (quantity, ends) =
                (quantities[cell % quantities.len()], ends.each_ref().map(|end| end[cell][1]));
            let mut change =
                sums.squares[cell].percent_change(by_farm.len(), [baseline, scenario], ends);
            if quantity != "gross_margin" {
                change.interval = change.interval.map(|(lower, upper)| (lower.max(-100.0), upper));
            }
            Total {
                crop: self.crops[cell / quantities.len()].clone(),
                quantity: quantity.to_owned(),
                baseline,
                scenario,
                from_new_growers,
                percent_change: (baseline != 0.0).then_some(change),
            }
        };
        let totals = sums.totals.iter().enumerate().map(total);
        let technologies =
            technologies().zip(&sums.adopted).map(|((crop, technology), area)| Adoption {
                crop: self.crops[crop].clone(),
                technology: technology.name.clone(),
                baseline: technology.share(),
                scenario: Some(area / sums.totals[crop * quantities.len()][1])
                    .filter(|share| share.is_finite()),
            });
        let land: f64 = farms.iter().map(|farm| farm.weight * farm.available[0]).sum();
        let totals: Vec<Total> = totals.collect();
        Ok(Outcome {
            warnings: warnings(&outcomes, &totals, sums.idle.map(|idle| idle / land)),
            totals,
            farms: outcomes,
            technologies: technologies.collect(),
        })
    }

    fn solve_case(
        &self,
        case: &Case<'_>,
        before: &Farm,
        after: &mut Farm,
        work: &mut Work,
        sums: &mut Sums,
    ) -> FarmOutcome {
        let count = self.crops.len();
        let extra_costs = case.apply(after);
        let mut margins: Vec<f64> =
            (0..count).map(|crop| after.margin(crop) - extra_costs[crop]).collect();
        let (mut returns, mut shares) = (margins.clone(), Vec::new());
        for menu in &case.menus {
            let adopted = menu.adopt(before, after);
            returns[menu.crop] += adopted.gain;
            margins[menu.crop] += adopted.margin;
            shares.extend(adopted.shares.into_iter().map(|share| (menu.crop, share)));
        }
        let found = self.solve(after, &returns, &case.shares, work).ok();
        let (areas, rents) =
            found.as_ref().map_or((&before.area, &before.rents), |(areas, rents)| (areas, rents));
        for (crop, totals) in sums
            .totals
            .chunks_exact_mut(3 + self.inputs.len() + self.resources.len() - 1)
            .enumerate()
        {
            for (side, farm, area, margin) in [
                (0, before, before.area[crop], before.margin(crop)),
                (1, &*after, areas[crop], margins[crop]),
            ] {
                let (weighted, inputs) = (before.weight * area, self.inputs.len());
                for (quantity, total) in totals.iter_mut().enumerate().filter(|_| area > 0.0) {
                    let amount = weighted
                        * match quantity {
                            0 => 1.0,
                            1 => farm.yields[crop],
                            2 => margin,
                            _ if quantity < 3 + inputs => farm.uses[(quantity - 3) * count + crop],
                            _ => farm.needs[(quantity - 2 - inputs) * count + crop],
                        };
                    total[side] += amount;
                    total[2] += if before.area[crop] == 0.0 { amount } else { 0.0 };
                }
            }
        }
        sums.adopted
            .iter_mut()
            .zip(shares)
            .for_each(|(sum, (crop, share))| *sum += before.weight * share * areas[crop]);
        sums.idle[0] += before.weight * (before.available[0] - before.land());
        sums.idle[1] += before.weight * (after.available[0] - areas.iter().sum::<f64>()).max(0.0);
        let pairs = |before: &[f64], after: &[f64]| {
            before.iter().zip(after).map(|(&before, &after)| [before, after]).collect()
        };
        FarmOutcome {
            farm: before.farm.clone(),
            year: before.year,
            feasible: found.is_some(),
            areas: pairs(&before.area, areas),
            margins: margins
                .iter()
                .enumerate()
                .map(|(crop, &margin)| [before.margin(crop), margin])
                .collect(),
            rents: pairs(&before.rents, rents),
        }
    }
}

/// `idle` is the share of the land that lies idle, before and after.
fn warnings(farms: &[FarmOutcome], totals: &[Total], idle: [f64; 2]) -> Vec<String> {
    let mut warnings = Vec::new();
    let infeasible: Vec<&FarmOutcome> = farms.iter().filter(|farm| !farm.feasible).collect();
    if let Some(first) = infeasible.first() {
        warnings.push(format!(
            "For {} of {} farm-years, such as farm `{}` in {}, no plan meets the rules within the farm's resources. They count with their present areas.",
            infeasible.len(),
            farms.len(),
            first.farm,
            first.year
        ));
    }
    for total in totals
        .iter()
        .filter(|total| total.quantity == "area" && total.from_new_growers > 0.1 * total.baseline)
    {
        warnings.push(format!("Farms that did not grow {} add over a tenth to its area. The data say nothing of their costs for it, so that part rests on `entry_margin`.", total.crop));
    }
    let keeps_losing = |farm: &&FarmOutcome| {
        farm.areas
            .iter()
            .zip(&farm.margins)
            .any(|(area, margin)| area[1] > 0.0 && margin[0] > 0.0 && margin[1] < 0.0)
    };
    let losers = farms.iter().filter(keeps_losing).count();
    if 20 * losers > farms.len() {
        warnings.push(format!("{losers} of {} farm-years go on growing a crop whose margin has turned negative. The calibrated cost holds near the observed plan, and understates the response to so large a change.", farms.len()));
    }
    if idle[1] > idle[0] + 0.005 {
        warnings.push(format!("Idle land goes from {:.1}% to {:.1}% of the land. That rests on the calibrated rents: a farm whose land has none idles some as soon as a crop pays less.", 100.0 * idle[0], 100.0 * idle[1]));
    }
    warnings
}
