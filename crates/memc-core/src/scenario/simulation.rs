//! The baseline and the scenarios, all on the same draws.

use farm_numerics::dense::add_scaled;
use farm_numerics::{LANES, Lanes};

use super::case::Case;
use super::outcome::{FarmOutcome, Outcome, Quantity, TechnologyShare, Total};
use super::{RegimeRule, Scenario};
use crate::Error;
use crate::data::problem::Problem;
use crate::data::sample::{Record, Sample};
use crate::estimator::{Workspace, split};
use crate::results::husbandry::Husbandry;
use crate::results::posterior::{Averages, Measure};
use crate::tree::holds;
use crate::use_errors::{self, UseError};

/// Area, chance, yield and margin.
const PER_FARM: usize = 4;
/// Area, production and gross margin. The inputs follow.
const TOTALS: usize = 3;

/// The totals go by case, crop, group of growers and quantity. The technologies' areas follow.
pub(crate) struct Simulation<'a> {
    problem: &'a Problem,
    /// The baseline is the first. The scenarios follow, and then their variants.
    cases: Vec<Case>,
    scenarios: usize,
    /// For each variant, the case that it varies.
    varied: Vec<usize>,
    use_errors: &'a [UseError],
    year: Option<i32>,
    rule: RegimeRule,
    /// For each crop, 1 for the regimes that have it.
    has_crop: Vec<Vec<f64>>,
    /// The most technologies in a case.
    technologies: usize,
}

impl<'a> Simulation<'a> {
    pub fn new(
        problem: &'a Problem,
        sample: &Sample,
        scenarios: &[Scenario],
        year: Option<i32>,
        rule: RegimeRule,
    ) -> Result<Self, Error> {
        let selects = |record: &Record| year.is_none_or(|year| year == record.year);
        if !sample.records().any(selects) {
            let years = sample.records().map(|record| record.year);
            let (first, last) =
                (years.clone().min().unwrap_or_default(), years.max().unwrap_or_default());
            return Err(Error::setting(
                "year",
                format!("the fit has no farm in that year. Its years run from {first} to {last}"),
            ));
        }
        let case = |scenario: &Scenario| Case::new(scenario, problem, sample, selects);
        let cases: Vec<Case> =
            [Scenario::default()].iter().chain(scenarios).map(case).collect::<Result<_, _>>()?;
        let has_crop = |crop: usize| {
            problem.regimes.iter().map(|&regime| f64::from(holds(regime, crop))).collect()
        };
        let count =
            |case: &Case| case.menus.iter().map(|offer| offer.menu.technologies().len()).sum();
        let technologies = cases.iter().map(count).max().unwrap_or(0);
        Ok(Self {
            problem,
            cases,
            scenarios: scenarios.len(),
            varied: Vec::new(),
            use_errors: &[],
            year,
            rule,
            has_crop: (0..problem.tree.crops).map(has_crop).collect(),
            technologies,
        })
    }

    /// Adds a variant of each scenario for each doubtful use whose price it changes. A use that is higher
    /// by its standard error acts as a change in the price that is larger by as much.
    pub fn with_use_errors(mut self, errors: &'a [UseError]) -> Result<Self, Error> {
        let (crops, inputs) = (self.sample().crops.len(), self.sample().inputs.len());
        if !errors.iter().all(|error| error.crop < crops && error.input < inputs) {
            return Err(Error::Damaged("its errors of uses do not suit its data"));
        }
        for (case, error) in
            (1..=self.scenarios).flat_map(|case| errors.iter().map(move |error| (case, error)))
        {
            let cell = error.input * crops + error.crop;
            let prices = |case: usize| {
                self.cases[case].sample.records().map(move |record| record.input_price[cell])
            };
            if prices(0).eq(prices(case)) {
                continue;
            }
            let mut variant = self.cases[case].clone();
            let records = variant.sample.farms.iter_mut().flat_map(|farm| &mut farm.years);
            for (record, before) in records.zip(prices(0)) {
                record.input_price[cell] +=
                    error.share.min(1.0) * (record.input_price[cell] - before);
            }
            self.cases.push(variant);
            self.varied.push(case);
        }
        Ok(Self { use_errors: errors, ..self })
    }

    /// The variance of a crop's baseline gross margin that the errors of its uses cause, over that
    /// margin's square.
    fn margin_doubt(&self, crop: usize, margin: f64) -> f64 {
        let of_input = |error: &UseError| {
            let cell = error.input * self.sample().crops.len() + crop;
            let records = self.sample().records().filter(|record| self.selects(record));
            let spent = |record: &Record| {
                record.weight
                    * record.area[crop]
                    * record.uses[cell].unwrap_or(0.0)
                    * record.input_price[cell]
            };
            (error.share * records.map(spent).sum::<f64>() / margin).powi(2)
        };
        self.use_errors.iter().filter(|error| error.crop == crop).map(of_input).sum()
    }

    fn sample(&self) -> &Sample {
        &self.cases[0].sample
    }

    fn selects(&self, record: &Record) -> bool {
        self.year.is_none_or(|year| year == record.year)
    }

    fn total_place(&self, case: usize, crop: usize, is_new: bool) -> usize {
        (2 * (case * self.problem.tree.crops + crop) + usize::from(is_new))
            * (TOTALS + self.sample().inputs.len())
    }

    fn technology_place(&self, case: usize) -> usize {
        self.total_place(self.cases.len(), 0, false) + case * self.technologies
    }

    /// The place for one of a farm's selected years.
    fn farm_place(&self, year: usize, case: usize, crop: usize) -> usize {
        ((year * self.cases.len() + case) * self.problem.tree.crops + crop) * PER_FARM
    }

    pub fn outcomes(&self, averages: &Averages) -> Vec<Outcome> {
        let outcome = |case: usize| {
            let (totals, mut warnings) =
                (self.totals(averages, case), self.cases[case].warnings.clone());
            let losing = totals.iter().filter(|total| {
                total.quantity == Quantity::GrossMargin
                    && total.baseline > 0.0
                    && total.scenario < 0.0
            });
            warnings.extend(losing.map(|total| format!("The gross margin of {} turns negative. The model still has farms grow it and buy inputs for it, which they might not.", total.crop)));
            Outcome {
                totals,
                farms: self.farms(averages, case),
                technologies: self.technology_shares(&averages.totals, case),
                warnings,
            }
        };
        (1..=self.scenarios).map(outcome).collect()
    }

    fn totals(&self, averages: &Averages, case: usize) -> Vec<Total> {
        let (sample, mut totals) = (self.sample(), Vec::new());
        for (crop, name) in sample.crops.iter().enumerate() {
            let inputs =
                sample.inputs.iter().enumerate().map(|(input, name)| {
                    (Quantity::Input(name.clone()), sample.has_uses(input, crop))
                });
            let quantities = [
                (Quantity::Area, true),
                (Quantity::Production, sample.has_yields(crop)),
                (Quantity::GrossMargin, sample.is_priced(crop)),
            ];
            for (offset, (quantity, _)) in
                quantities.into_iter().chain(inputs).enumerate().filter(|(_, quantity)| quantity.1)
            {
                let part = |totals: &[f64], case: usize, is_new: bool| {
                    totals[self.total_place(case, crop, is_new) + offset]
                };
                let whole = |totals: &[f64], case: usize| {
                    part(totals, case, false) + part(totals, case, true)
                };
                let percent = |totals: &[f64]| {
                    100.0 * (whole(totals, case) - whole(totals, 0)) / whole(totals, 0).abs()
                };
                let change = |is_new: bool| {
                    part(&averages.totals, case, is_new) - part(&averages.totals, 0, is_new)
                };
                let lowest =
                    if quantity == Quantity::GrossMargin { f64::NEG_INFINITY } else { -100.0 };
                let mut percent_change = averages.estimate(percent);
                if !self.use_errors.is_empty() {
                    let [before, after] = [0, case].map(|case| whole(&averages.totals, case));
                    let variants =
                        (self.scenarios + 1..).zip(&self.varied).filter(|&(_, &of)| of == case);
                    let gap =
                        |(variant, _)| 100.0 * (whole(&averages.totals, variant) - after) / before;
                    let mut variance: f64 = variants.map(|variant| gap(variant).powi(2)).sum();
                    if quantity == Quantity::GrossMargin {
                        variance += percent_change.value.powi(2) * self.margin_doubt(crop, before);
                    }
                    use_errors::widen(&mut percent_change, variance);
                }
                percent_change.interval =
                    percent_change.interval.map(|(low, high)| (low.max(lowest), high));
                totals.push(Total {
                    crop: name.clone(),
                    quantity,
                    baseline: whole(&averages.totals, 0),
                    scenario: whole(&averages.totals, case),
                    percent_change: Some(percent_change).filter(|change| change.value.is_finite()),
                    from_present_growers: change(false),
                    from_new_growers: change(true),
                });
            }
        }
        totals
    }

    fn technology_shares(&self, totals: &[f64], case: usize) -> Vec<TechnologyShare> {
        let all = self.cases[case].menus.iter().flat_map(|offer| {
            offer.menu.technologies().iter().map(|technology| (offer.crop, technology))
        });
        let shares =
            all.zip(&totals[self.technology_place(case)..]).map(|((crop, technology), area)| {
                let whole = totals[self.total_place(case, crop, false)]
                    + totals[self.total_place(case, crop, true)];
                TechnologyShare {
                    crop: self.sample().crops[crop].clone(),
                    technology: technology.name.clone(),
                    baseline: technology.share(),
                    scenario: (whole > 0.0).then(|| area / whole),
                }
            });
        shares.collect()
    }

    fn farms(&self, averages: &Averages, case: usize) -> Vec<FarmOutcome> {
        let (sample, mut outcomes) = (self.sample(), Vec::new());
        let known: Vec<(bool, bool)> = (0..sample.crops.len())
            .map(|crop| (sample.has_yields(crop), sample.is_priced(crop)))
            .collect();
        for (farm, of_farm) in sample.farms.iter().zip(&averages.by_farm) {
            for (year, record) in
                farm.years.iter().filter(|record| self.selects(record)).enumerate()
            {
                for (crop, name) in sample.crops.iter().enumerate() {
                    let pair = |offset: usize| {
                        [0, case].map(|case| of_farm[self.farm_place(year, case, crop) + offset])
                    };
                    outcomes.push(FarmOutcome {
                        farm: farm.farm.clone(),
                        year: record.year,
                        crop: name.clone(),
                        observed_area: record.area[crop],
                        area: pair(0),
                        chance: pair(1).map(|chance| chance.min(1.0)),
                        yields: known[crop].0.then(|| pair(2)),
                        margin: known[crop].1.then(|| pair(3)),
                    });
                }
            }
        }
        outcomes
    }

    /// A farm's selected years under a case, each with its place among all its years.
    fn years(&self, farm: usize, case: usize) -> impl Iterator<Item = (usize, &Record)> {
        self.cases[case].sample.farms[farm]
            .years
            .iter()
            .enumerate()
            .filter(|(_, record)| self.selects(record))
    }

    /// Finds each year's husbandry under a case, and adds the changes that it makes to the returns.
    fn plan(&self, (farm, case): (usize, usize), natural: &[f64], buffers: &mut Buffers) {
        let (problem, crops) = (self.problem, self.problem.tree.crops);
        for (year, record) in self.years(farm, case) {
            let (plans, mut shares) = (&mut buffers.plans[year], &mut buffers.shares[year][..]);
            plans[case.min(1)].find(problem, natural, record);
            for menu in &self.cases[case].menus {
                let shares =
                    shares.split_off_mut(..menu.menu.technologies().len()).unwrap_or_default();
                menu.apply(
                    plans,
                    [&self.sample().farms[farm].years[year], record],
                    &mut buffers.spare,
                    shares,
                );
            }
            for crop in 0..crops {
                let gain = plans[case.min(1)].returns[crop] - plans[0].returns[crop];
                buffers.returns[year / LANES * crops + crop][year % LANES] +=
                    gain / problem.layout.money;
            }
        }
    }
}

pub(crate) struct Buffers {
    returns: Vec<Lanes>,
    /// Each year's husbandry, in the baseline and under one case.
    plans: Vec<[Husbandry; 2]>,
    /// Each year's shares of the technologies, under that case.
    shares: Vec<Vec<f64>>,
    /// Each crop's chance, for each batch.
    chances: Vec<Lanes>,
    spare: (Husbandry, Vec<f64>),
}

impl Measure for Simulation<'_> {
    type Buffers = Buffers;

    fn buffers(&self) -> Buffers {
        let (sample, years) = (self.sample(), self.problem.most_batches() * LANES);
        let husbandry = Husbandry::new(sample.crops.len(), sample.inputs.len());
        Buffers {
            returns: Vec::new(),
            plans: vec![[husbandry.clone(), husbandry.clone()]; years],
            shares: vec![vec![0.0; self.technologies]; years],
            chances: Vec::new(),
            spare: (husbandry, Vec::new()),
        }
    }

    fn total_count(&self) -> usize {
        self.technology_place(self.cases.len())
    }

    fn farm_count(&self, farm: usize) -> Option<usize> {
        Some(self.farm_place(self.years(farm, 0).count(), 0, 0)).filter(|&count| count > 0)
    }

    fn add(
        &self,
        farm: usize,
        returns: &[Lanes],
        work: &mut Workspace,
        buffers: &mut Buffers,
        totals: &mut [f64],
        of_farm: &mut [f64],
    ) {
        let (problem, crops, natural) =
            (self.problem, self.problem.tree.crops, &work.point.natural);
        for (case, Case { forbidden, menus, .. }) in self.cases.iter().enumerate() {
            returns.clone_into(&mut buffers.returns);
            self.plan((farm, case), natural, buffers);
            work.choice.set_costs(problem, natural);
            work.choice.predict(
                problem,
                &problem.farms[farm],
                &buffers.returns,
                natural,
                (self.rule, forbidden),
            );
            buffers.chances.clear();
            for batch in &work.choice.batches[..problem.farms[farm].batches.len()] {
                buffers
                    .chances
                    .extend(self.has_crop.iter().map(|has| split(&batch.probabilities, has)[1]));
            }
            for (place, (year, record)) in self.years(farm, case).enumerate() {
                let (batch, lane, plan) =
                    (year / LANES, year % LANES, &buffers.plans[year][case.min(1)]);
                let area =
                    |crop: usize| record.land() * work.choice.batches[batch].share(crop)[lane];
                for crop in 0..crops {
                    let uses = plan.uses.iter().copied().skip(crop).step_by(crops);
                    let per_hectare =
                        [1.0, plan.yields[crop], plan.margins[crop]].into_iter().chain(uses);
                    let (first, area) =
                        (self.total_place(case, crop, record.area[crop] == 0.0), area(crop));
                    totals[first..]
                        .iter_mut()
                        .zip(per_hectare)
                        .for_each(|(total, value)| *total += record.weight * area * value);
                    let values: [f64; PER_FARM] = [
                        area,
                        buffers.chances[batch * crops + crop][lane],
                        plan.yields[crop],
                        plan.margins[crop],
                    ];
                    add_scaled(&mut of_farm[self.farm_place(place, case, crop)..], 1.0, &values);
                }
                let owners = menus
                    .iter()
                    .flat_map(|offer| offer.menu.technologies().iter().map(|_| offer.crop));
                for ((total, share), crop) in totals[self.technology_place(case)..]
                    .iter_mut()
                    .zip(&buffers.shares[year])
                    .zip(owners)
                {
                    *total += record.weight * area(crop) * share;
                }
            }
        }
    }
}
