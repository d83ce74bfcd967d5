//! Solving every farm in a scenario, and adding up.

use rayon::prelude::*;

use super::case::Case;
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
    /// The area under each technology.
    adopted: Vec<f64>,
    /// The land that is left idle, before and after.
    idle: [f64; 2],
}

impl Model {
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
            case.menus.iter().flat_map(|own| {
                own.menu.technologies().iter().map(|technology| (own.crop, technology))
            })
        });
        let empty = Sums {
            totals: vec![[0.0; 3]; self.crops.len() * quantities.len()],
            adopted: vec![0.0; technologies().count()],
            idle: [0.0; 2],
        };
        let block = |work: &mut Work, farms: &[&Farm]| {
            let mut sums = empty.clone();
            (farms.iter().map(|farm| self.solve_case(&case, farm, work, &mut sums)).collect(), sums)
        };
        let blocks: Vec<(Vec<FarmOutcome>, Sums)> =
            farms.par_chunks(BLOCK).map_init(Work::default, block).collect();
        let (mut sums, mut outcomes) = (empty, Vec::with_capacity(farms.len()));
        for (own, part) in blocks {
            outcomes.extend(own);
            let parts = part.totals.iter().flatten().chain(&part.adopted).chain(&part.idle);
            sums.totals
                .iter_mut()
                .flatten()
                .chain(&mut sums.adopted)
                .chain(&mut sums.idle)
                .zip(parts)
                .for_each(|(sum, own)| *sum += own);
        }
        let totals = sums.totals.iter().enumerate().map(
            |(cell, &[baseline, scenario, from_new_growers])| Total {
                crop: self.crops[cell / quantities.len()].clone(),
                quantity: quantities[cell % quantities.len()].to_owned(),
                baseline,
                scenario,
                from_new_growers,
            },
        );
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
        work: &mut Work,
        sums: &mut Sums,
    ) -> FarmOutcome {
        let (count, mut after) = (self.crops.len(), before.clone());
        let dearer = case.apply(&mut after);
        let mut margins: Vec<f64> =
            (0..count).map(|crop| after.margin(crop) - dearer[crop]).collect();
        let (mut returns, mut shares) = (margins.clone(), Vec::new());
        for menu in &case.menus {
            let adopted = menu.adopt(before, &mut after);
            returns[menu.crop] += adopted.gain;
            margins[menu.crop] += adopted.margin;
            shares.extend(adopted.shares.into_iter().map(|share| (menu.crop, share)));
        }
        let found = self.solve(&after, &returns, &case.shares, work).ok();
        let (areas, rents) =
            found.as_ref().map_or((&before.area, &before.rents), |found| (&found.0, &found.1));
        for (crop, totals) in sums
            .totals
            .chunks_exact_mut(3 + self.inputs.len() + self.resources.len() - 1)
            .enumerate()
        {
            for (side, farm, area, margin) in [
                (0, before, before.area[crop], before.margin(crop)),
                (1, &after, areas[crop], margins[crop]),
            ] {
                let others =
                    farm.uses.iter().chain(&farm.needs[count..]).skip(crop).step_by(count).copied();
                for (total, per_hectare) in totals
                    .iter_mut()
                    .zip([1.0, farm.yields[crop], margin].into_iter().chain(others))
                {
                    total[side] += before.weight * area * per_hectare;
                    total[2] += if before.area[crop] == 0.0 {
                        before.weight * area * per_hectare
                    } else {
                        0.0
                    };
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
    let stuck: Vec<&FarmOutcome> = farms.iter().filter(|farm| !farm.feasible).collect();
    if let Some(first) = stuck.first() {
        warnings.push(format!(
            "For {} of {} farm-years, such as `{}` in {}, no plan meets the rules within the farm's resources. They count with their present areas.",
            stuck.len(),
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
    if idle[1] > idle[0] + 0.005 {
        warnings.push(format!("Idle land goes from {:.1}% to {:.1}% of the land. That rests on the calibrated rents: a farm whose land has none idles some as soon as a crop pays less.", 100.0 * idle[0], 100.0 * idle[1]));
    }
    warnings
}
