//! The farms behind each figure, for the control of disclosure.

use farm_inference::Support;

use crate::entry::{OfCrop, OfFarm, OfPayment, OfRule};
use crate::indicators::{Figure, Reader};
use crate::intervals::{Evidence, Read, Scale};
use crate::population::holds;

impl Evidence<'_> {
    /// The farms of a level, and those that make up a figure's baseline, its scenario and its change. For a share of
    /// the farms, it is those on either side.
    pub fn support(&self, level: usize, read: Read<'_>, scale: Scale) -> Support {
        let of_farm = |rows: &[usize]| {
            let mut sums = [0.0; 3];
            for &row in rows {
                let [before, after] = self.entries(row);
                let [baseline, scenario] = read(before, after);
                let change = Some(scenario - baseline)
                    .filter(|change| change.abs() > 1e-7 * (scenario.abs() + baseline.abs()));
                let parts = match scale {
                    Scale::Count => [f64::from(scenario >= 0.5), f64::from(scenario < 0.5), 0.0],
                    _ => [baseline, scenario, change.unwrap_or(0.0)],
                };
                let weight = self.selection.farm_years[row].weight;
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += weight * part.abs());
            }
            sums
        };
        let farms: Vec<[f64; 3]> = self.selection.by_farm(level).map(of_farm).collect();
        let parts =
            (0..3).map(|part| Support::of_contributions(farms.iter().map(|sums| sums[part])));
        parts.fold(Support::of_farms(farms.len()), Support::with)
    }

    fn support_at(&self, level: usize, place: usize, scale: Scale) -> Support {
        self.support(level, &|before, after| [before[place], after[place]], scale)
    }

    /// For each farm of a level, the weighted area on which it was seen to grow a crop, with values of its own.
    fn recorded_areas(&self, level: usize, crop: usize) -> impl Iterator<Item = f64> {
        let area = move |&row: &usize| {
            let farm_year = self.selection.farm_years[row];
            if holds(self.filled[row], crop) {
                0.0
            } else {
                farm_year.weight * farm_year.areas[crop]
            }
        };
        self.selection.by_farm(level).map(move |rows| rows.iter().map(area).sum())
    }

    fn observed_area(&self, level: usize, crop: usize) -> f64 {
        let farm_years =
            self.selection.levels[level].rows.iter().map(|&row| self.selection.farm_years[row]);
        farm_years.map(|farm_year| farm_year.weight * farm_year.areas[crop]).sum()
    }

    /// A model may have some of a crop on every farm, but it learns of the crop only from the growers that recorded
    /// its yield, price and costs. If none of a level's growers did, their values may all be those of one other farm.
    pub fn growers(&self, level: usize, crop: usize) -> Support {
        match Support::of_contributions(self.recorded_areas(level, crop)) {
            none if none.farms() == 0 => {
                Support::of_contributions([self.observed_area(level, crop)])
            }
            some => some,
        }
    }

    /// The same for a total over crops. Each crop's whole area is put down to the growers that recorded its values.
    pub fn sources(&self, level: usize, crops: usize) -> Support {
        let rows = &self.selection.levels[level].rows;
        if rows.iter().all(|&row| self.filled[row] == 0) {
            return Support::of_farms(0);
        }
        let (mut farms, mut elsewhere) = (vec![0.0; self.selection.by_farm(level).count()], 0.0);
        for crop in 0..crops {
            let area = self.observed_area(level, crop);
            match self.recorded_areas(level, crop).sum::<f64>() {
                0.0 => elsewhere += area,
                recorded => (farms.iter_mut().zip(self.recorded_areas(level, crop)))
                    .for_each(|(sum, of_farm)| *sum += area * of_farm / recorded),
            }
        }
        Support::of_contributions(farms.into_iter().chain([elsewhere]))
    }
}

impl Reader<'_> {
    /// A gross margin, less the revenue and the other terms, leaves the subsidies or the spending on one input. So it
    /// rests also on the farms that have each. `crop` is `None` for the whole farm.
    pub fn terms_of_margin(
        &self,
        evidence: &Evidence<'_>,
        level: usize,
        crop: Option<usize>,
    ) -> Vec<Support> {
        let of_input = |input: usize| {
            let figure = crop
                .map_or(Figure::Use(input), |crop| Figure::Place(self.layout.used(crop, input)));
            evidence.support(level, &|before, after| self.read(figure, before, after), Scale::Total)
        };
        let subsidies = evidence.support_at(level, OfFarm::Subsidies as usize, Scale::Total);
        (0..self.population.inputs.len()).map(of_input).chain([subsidies]).collect()
    }

    /// Emissions are known multiples of the use of some inputs and the area of some crops.
    fn terms_of_emissions(&self, evidence: &Evidence<'_>, level: usize) -> Vec<Support> {
        let Some(factors) = &self.step.emissions else { return Vec::new() };
        let emitting = |factors: &[f64]| -> Vec<usize> {
            (0..factors.len()).filter(|&place| factors[place] != 0.0).collect()
        };
        let inputs = emitting(&factors.per_input).into_iter().map(|input| {
            evidence.support(
                level,
                &|before, after| self.read(Figure::Use(input), before, after),
                Scale::Total,
            )
        });
        let crops = emitting(&factors.per_hectare).into_iter().flat_map(|crop| {
            let area = self.layout.crop(crop, OfCrop::Area);
            [evidence.support_at(level, area, Scale::Total), evidence.growers(level, crop)]
        });
        inputs.chain(crops).collect()
    }

    /// A payment, a penalty or a share of fallow is a known rate times the land of those it reaches. So a figure that
    /// holds one rests also on the farms that it reaches, and on those that it leaves out.
    fn edges(&self, evidence: &Evidence<'_>, level: usize, name: &str) -> Vec<Support> {
        let at = |place: usize, scale: Scale| evidence.support_at(level, place, scale);
        let is_sum = ["payments", "budget_cost", "profit"].contains(&name);
        let payments = self.step.payments.iter().enumerate().filter(|(_, scheme)| {
            is_sum || name.split_once(':').is_some_and(|(_, of)| of == scheme.name)
        });
        let of_payments = payments.flat_map(|(place, _)| {
            [
                at(self.layout.payment(place, OfPayment::Uptake), Scale::Count),
                at(self.layout.payment(place, OfPayment::Amount), Scale::Total),
            ]
        });
        let rules = self.step.rules.iter().enumerate().filter(|(_, rule)| match name {
            "fallow" => rule.demands.fallow > 0.0,
            "budget_cost" => rule.penalty.is_some(),
            _ => false,
        });
        let of_rules = rules.flat_map(|(place, _)| {
            [OfRule::Subject, OfRule::Unmet]
                .map(|figure| at(self.layout.rule(place, figure), Scale::Count))
        });
        of_payments.chain(of_rules).collect()
    }

    /// The farms behind whatever else can be worked out from the indicator `name`.
    pub fn hidden_terms(&self, evidence: &Evidence<'_>, level: usize, name: &str) -> Vec<Support> {
        let is_taxed = self.step.emissions.as_ref().is_some_and(|factors| factors.tax != 0.0);
        let mut terms = self.edges(evidence, level, name);
        let is_margin = ["gross_margin", "profit"].contains(&name);
        if is_margin {
            terms.extend(self.terms_of_margin(evidence, level, None));
        }
        if name == "budget_cost" {
            terms.push(evidence.support_at(level, OfFarm::Subsidies as usize, Scale::Total));
        }
        if name == "emissions" || is_taxed && (is_margin || name == "budget_cost") {
            terms.extend(self.terms_of_emissions(evidence, level));
        }
        let crops = &self.population.crops;
        let crop = crops.iter().position(|crop| name.strip_prefix("area:") == Some(crop.as_str()));
        terms.extend(crop.map(|crop| evidence.growers(level, crop)));
        terms
    }
}
