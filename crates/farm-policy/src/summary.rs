//! From one step's accounts to its outcome.

use crate::entry::{OfCrop, OfFarm, OfRule};
use crate::indicators::{Figure, Reader};
use crate::intervals::{Evidence, Scale};
use crate::population::holds;
use crate::{Adoption, Compliance, CropTotal, FarmOutcome, Outcome, Price, Support, warnings};

impl Reader<'_> {
    pub fn outcome(&self, evidence: &Evidence<'_>, mut warnings: Vec<String>) -> Outcome {
        let farms: Vec<FarmOutcome> =
            (0..evidence.selection.places.len()).map(|row| self.farm(evidence, row)).collect();
        warnings.extend(warnings::about_results(self, evidence, &farms));
        Outcome {
            indicators: (0..evidence.selection.levels.len())
                .flat_map(|level| self.indicators(evidence, level))
                .collect(),
            crops: (0..self.layout.crops)
                .flat_map(|crop| self.crop_totals(evidence, crop))
                .collect(),
            prices: self
                .step
                .markets
                .iter()
                .filter_map(|&(crop, _)| self.price(evidence, crop))
                .collect(),
            technologies: self.technologies(evidence),
            inputs: self.inputs().map(|(_, name)| name).collect(),
            farms,
            warnings,
        }
    }

    fn crop_totals(&self, evidence: &Evidence<'_>, crop: usize) -> Vec<CropTotal> {
        let (population, layout, selection) = (self.population, &self.layout, evidence.selection);
        let figures = [
            ("area", OfCrop::Area, 0),
            ("production", OfCrop::Production, population.without_yield),
            ("gross_margin", OfCrop::GrossMargin, population.without_margin),
        ];
        let known = figures
            .into_iter()
            .filter(|&(_, _, unknown)| !holds(unknown, crop))
            .map(|(name, figure, _)| (name, layout.crop(crop, figure)));
        let uses =
            population.uses().enumerate().filter(|&(item, _)| population.has_use(item, crop));
        let total = |(quantity, place): (&str, usize)| {
            let read = |before: &[f64], after: &[f64]| [before[place], after[place]];
            let [baseline, scenario] = evidence.totals(0).map(|total| total[place]);
            let mut change = evidence.change(0, &read, Scale::Percent, population.is_calibrated);
            if place != layout.crop(crop, OfCrop::GrossMargin) {
                change.interval = change.interval.map(|(lower, upper)| (lower.max(-100.0), upper));
            }
            let new = selection
                .farm_years
                .iter()
                .enumerate()
                .filter(|(_, farm_year)| farm_year.areas[crop] == 0.0);
            let from_new_growers = new.fold(0.0, |sum, (row, farm_year)| {
                let [before, after] = evidence.entries(row);
                sum + farm_year.weight * (after[place] - before[place])
            });
            let terms = (place == layout.crop(crop, OfCrop::GrossMargin))
                .then(|| self.terms_of_margin(evidence, 0, Some(crop)));
            let support = evidence.support(0, &read, Scale::Total).with(evidence.growers(0, crop));
            CropTotal {
                support: terms.into_iter().flatten().fold(support, Support::with),
                crop: population.crops[crop].clone(),
                quantity: quantity.to_owned(),
                baseline,
                scenario,
                percent_change: Some(change).filter(|change| change.value.is_finite()),
                from_new_growers,
            }
        };
        known
            .chain(uses.map(|(item, name)| (name.as_str(), layout.used(crop, item))))
            .map(total)
            .collect()
    }

    /// It is `None` if no farm grows the crop.
    fn price(&self, evidence: &Evidence<'_>, crop: usize) -> Option<Price> {
        let (place, totals) = (self.layout.crop(crop, OfCrop::PriceIndex), evidence.totals(0));
        let [baseline, scenario] = totals
            .map(|total| total[place] / totals[0][self.layout.crop(crop, OfCrop::Production)]);
        let read = |before: &[f64], after: &[f64]| [before[place], after[place]];
        (baseline > 0.0).then(|| Price {
            crop: self.population.crops[crop].clone(),
            baseline,
            scenario,
            percent_change: evidence.change(0, &read, Scale::Percent, true),
            support: evidence.growers(0, crop).with(evidence.support(0, &read, Scale::Total)),
        })
    }

    fn technologies(&self, evidence: &Evidence<'_>) -> Vec<Adoption> {
        let [_, totals] = evidence.totals(0);
        let all = self.step.menus.iter().flat_map(|entry| {
            entry.menu.technologies().iter().map(|technology| (entry.crop, technology))
        });
        let adoptions = all.enumerate().map(|(place, (crop, technology))| {
            let area = totals[self.layout.crop(crop, OfCrop::Area)];
            Adoption {
                crop: self.population.crops[crop].clone(),
                technology: technology.name.clone(),
                baseline: technology.share(),
                scenario: (area > 0.0).then(|| totals[self.layout.technology(place)] / area),
            }
        });
        adoptions.collect()
    }

    fn farm(&self, evidence: &Evidence<'_>, row: usize) -> FarmOutcome {
        let (layout, selection, [before, after]) =
            (&self.layout, evidence.selection, evidence.entries(row));
        let (farm_year, read) =
            (selection.farm_years[row], |figure: Figure| self.read(figure, before, after));
        let by_crop = |figure: OfCrop| {
            (0..layout.crops).map(|crop| read(Figure::Place(layout.crop(crop, figure)))).collect()
        };
        let rules = self.step.rules.iter().enumerate().map(|(place, rule)| {
            match after[layout.rule(place, OfRule::Unmet)] > 0.5 {
                _ if !rule.subject[row] => Compliance::Exempt,
                true if rule.voluntary => Compliance::Declines,
                true if rule.penalty.is_some() => Compliance::Breaks,
                true => Compliance::Unable,
                false if rule.affected[row] => Compliance::Adapts,
                false => Compliance::Meets,
            }
        });
        FarmOutcome {
            place: selection.places[row],
            farm: farm_year.farm.clone(),
            year: farm_year.year,
            weight: farm_year.weight,
            land: farm_year.land,
            levels: selection.levels_of[row][1..]
                .iter()
                .map(|&level| selection.levels[level].name.clone())
                .collect(),
            feasible: after[OfFarm::Stuck as usize] < 0.5,
            areas: by_crop(OfCrop::Area),
            chances: by_crop(OfCrop::Chance),
            yields: by_crop(OfCrop::Yield),
            margins: by_crop(OfCrop::MarginPerHectare),
            profit: read(Figure::Profit),
            gross_margin: read(Figure::Place(OfFarm::GrossMargin as usize)),
            payments: read(Figure::Payments),
            emissions: self.step.emissions.as_ref().map(|_| read(Figure::Emissions)),
            inputs: self.inputs().map(|(item, _)| read(Figure::Use(item))).collect(),
            rules: rules.collect(),
            extras: (0..layout.extras)
                .map(|extra| read(Figure::Place(layout.extra(extra))))
                .collect(),
        }
    }
}
