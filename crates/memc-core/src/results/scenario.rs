//! What a change in prices or subsidies does.

use farm_panel::{Change, names};
use saem::{Estimate, Range};

use super::husbandry::Husbandry;
use super::posterior::{Averages, Measure};
use crate::Error;
use crate::data::problem::Problem;
use crate::data::sample::{Record, Sample};
use crate::estimator::{Latent, Workspace};

/// Changes to expected prices, input prices and coupled subsidies. Amounts are in the money of the
/// fit: that of the last year, if it was deflated.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    prices: Vec<(String, Change)>,
    input_prices: Vec<(String, Change)>,
    subsidies: Vec<(String, Change)>,
}

impl Scenario {
    /// Changes a crop's expected price.
    #[must_use]
    pub fn with_price(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.prices.push((crop.into(), change));
        self
    }

    /// Changes an input's price, for every crop.
    #[must_use]
    pub fn with_input_price(mut self, input: impl Into<String>, change: Change) -> Self {
        self.input_prices.push((input.into(), change));
        self
    }

    /// Changes a crop's subsidy per hectare.
    #[must_use]
    pub fn with_subsidy(mut self, crop: impl Into<String>, change: Change) -> Self {
        self.subsidies.push((crop.into(), change));
        self
    }

    /// The sample under this scenario, with the years that are not `selected` left as they are.
    fn apply(
        &self,
        sample: &Sample,
        selected: impl Fn(&Record) -> bool + Copy,
        warnings: &mut Vec<String>,
    ) -> Result<Sample, Error> {
        let mut changed = sample.clone();
        let crops = sample.crops.len();
        let tables = [
            ("price", &self.prices, &sample.crops),
            ("input_price", &self.input_prices, &sample.inputs),
            ("subsidy", &self.subsidies, &sample.crops),
        ];
        for (table, changes, known) in tables {
            for (index, (name, change)) in changes.iter().enumerate() {
                let fail = |problem: String| Error::setting(format!("{table}.{name}"), problem);
                let place = names::find(name, known).ok_or_else(|| {
                    fail(format!("the fit has no `{name}`. {}", names::suggest(name, known)))
                })?;
                if changes[..index]
                    .iter()
                    .any(|earlier| names::fold(&earlier.0) == names::fold(name))
                {
                    return Err(fail("it is changed twice".to_owned()));
                }
                if table == "price" && !sample.is_priced(place) {
                    return Err(fail("this crop has no price and yield in the data, so its price cannot change. A subsidy per hectare can".to_owned()));
                }
                let (mut highest, mut lowest, mut moved) = (0.0_f64, f64::INFINITY, Vec::new());
                let used: Vec<bool> = (0..crops)
                    .map(|crop| table != "input_price" || sample.has_uses(place, crop))
                    .collect();
                for record in changed.farms.iter_mut().flat_map(|farm| &mut farm.years) {
                    let chosen = selected(record);
                    let cells = match table {
                        "price" => &mut record.price[place..=place],
                        "subsidy" => &mut record.subsidy[place..=place],
                        _ => &mut record.input_price[place * crops..][..crops],
                    };
                    for (cell, _) in cells.iter_mut().zip(&used).filter(|(_, used)| **used) {
                        (highest, lowest) = (highest.max(*cell), lowest.min(*cell));
                        if chosen {
                            moved.push((*cell, change.apply(*cell)));
                            *cell = change.apply(*cell);
                        }
                    }
                }
                if moved.iter().any(|&(_, after)| {
                    after.is_nan() || after.abs() > 1e30 || (table != "subsidy" && after <= 0.0)
                }) {
                    return Err(fail(format!(
                        "after \"{change}\" it must be finite on every farm, and a price must be above zero"
                    )));
                }
                let outside =
                    moved.iter().filter(|(_, after)| !(lowest..=highest).contains(after)).count();
                if moved.iter().all(|(before, after)| before == after) {
                    warnings.push(format!("{table}.{name} = \"{change}\" changes nothing."));
                } else if table != "subsidy" && 2 * outside > moved.len() {
                    warnings.push(format!("{table}.{name} = \"{change}\" takes most farms beyond every price in the data, so the result rests on the model's form."));
                }
            }
        }
        Ok(changed)
    }
}

/// What a [`Total`] adds up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// Expected area.
    Area,
    /// Expected production.
    Production,
    /// Revenue and subsidies, less the inputs in the model.
    GrossMargin,
    /// The use of an input.
    Input(String),
}

/// One crop's weighted total over the farm-years of the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// The crop.
    pub crop: String,
    /// What is added up.
    pub quantity: Quantity,
    /// Without the changes.
    pub baseline: f64,
    /// With them.
    pub scenario: f64,
    /// The change, in percent of the baseline's size. `None` where the baseline is zero.
    pub percent_change: Option<Estimate>,
}

/// One crop on one farm in one year. Each pair is the baseline and the scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FarmOutcome {
    /// The farm.
    pub farm: String,
    /// The year.
    pub year: i32,
    /// The crop.
    pub crop: String,
    /// The area in the data.
    pub observed_area: f64,
    /// The expected area.
    pub area: [f64; 2],
    /// The chance of growing the crop.
    pub chance: [f64; 2],
    /// The expected yield, if the crop has yields.
    pub yields: Option<[f64; 2]>,
    /// The gross margin per hectare, if the crop has a price.
    pub margin: Option<[f64; 2]>,
}

/// The result of one scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The totals, crop by crop.
    pub totals: Vec<Total>,
    /// Each farm-year and crop.
    pub farms: Vec<FarmOutcome>,
    /// What to bear in mind about this scenario.
    pub warnings: Vec<String>,
}

/// Area, chance, yield and margin.
const OWN: usize = 4;
/// Area, production and gross margin. The inputs follow.
const TOTALS: usize = 3;

/// The baseline, as case 0, and each scenario, all on the same draws.
pub(crate) struct Simulation<'a> {
    problem: &'a Problem,
    cases: Vec<Sample>,
    warnings: Vec<Vec<String>>,
    year: Option<i32>,
}

impl<'a> Simulation<'a> {
    pub fn new(
        problem: &'a Problem,
        sample: &Sample,
        scenarios: &[Scenario],
        year: Option<i32>,
    ) -> Result<Self, Error> {
        let mut simulation =
            Self { problem, cases: vec![sample.clone()], warnings: Vec::new(), year };
        if !sample.records().any(|record| simulation.selects(record)) {
            let years = sample.records().map(|record| record.year);
            let (first, last) =
                (years.clone().min().unwrap_or_default(), years.max().unwrap_or_default());
            return Err(Error::setting(
                "year",
                format!("the fit has no farm in that year. Its years run from {first} to {last}"),
            ));
        }
        for scenario in scenarios {
            let mut warnings = Vec::new();
            let case =
                scenario.apply(sample, |record| simulation.selects(record), &mut warnings)?;
            simulation.cases.push(case);
            simulation.warnings.push(warnings);
        }
        Ok(simulation)
    }

    fn selects(&self, record: &Record) -> bool {
        self.year.is_none_or(|year| year == record.year)
    }

    fn total_place(&self, case: usize, crop: usize) -> usize {
        (case * self.problem.tree.crops + crop) * (TOTALS + self.cases[0].inputs.len())
    }

    fn own_place(&self, year: usize, case: usize, crop: usize) -> usize {
        ((year * self.cases.len() + case) * self.problem.tree.crops + crop) * OWN
    }

    pub fn outcomes(&self, averages: &Averages) -> Vec<Outcome> {
        let outcome = |case: usize| Outcome {
            totals: self.totals(averages, case),
            farms: self.farms(averages, case),
            warnings: self.warnings[case - 1].clone(),
        };
        (1..self.cases.len()).map(outcome).collect()
    }

    fn totals(&self, averages: &Averages, case: usize) -> Vec<Total> {
        let sample = &self.cases[0];
        let mut totals = Vec::new();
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
                let [before, after] = [0, case].map(|case| self.total_place(case, crop) + offset);
                let percent = |totals: &[f64]| {
                    100.0 * (totals[after] - totals[before]) / totals[before].abs()
                };
                let percent_change = Some(percent(&averages.totals))
                    .filter(|value| value.is_finite())
                    .map(|value| Estimate::new(value, averages.std_error(percent), Range::Any));
                totals.push(Total {
                    crop: name.clone(),
                    quantity,
                    baseline: averages.totals[before],
                    scenario: averages.totals[after],
                    percent_change,
                });
            }
        }
        totals
    }

    fn farms(&self, averages: &Averages, case: usize) -> Vec<FarmOutcome> {
        let sample = &self.cases[0];
        let known: Vec<(bool, bool)> = (0..sample.crops.len())
            .map(|crop| (sample.has_yields(crop), sample.is_priced(crop)))
            .collect();
        let mut outcomes = Vec::new();
        for (farm, own) in sample.farms.iter().zip(&averages.own) {
            for (year, record) in
                farm.years.iter().enumerate().filter(|(_, record)| self.selects(record))
            {
                for (crop, name) in sample.crops.iter().enumerate() {
                    let pair = |offset: usize| {
                        [0, case].map(|case| own[self.own_place(year, case, crop) + offset])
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
}

impl Measure for Simulation<'_> {
    /// The returns under a case, and each year's husbandry in the baseline and under that case.
    type Buffers = (Vec<f64>, Vec<[Husbandry; 2]>);

    fn buffers(&self) -> Self::Buffers {
        let sample = &self.cases[0];
        let years = sample.farms.iter().map(|farm| farm.years.len()).max().unwrap_or(0);
        let husbandry = Husbandry::new(sample.crops.len(), sample.inputs.len());
        (vec![0.0; years * sample.crops.len()], vec![[husbandry.clone(), husbandry]; years])
    }

    fn total_count(&self) -> usize {
        self.total_place(self.cases.len(), 0)
    }

    fn own_count(&self, farm: usize) -> Option<usize> {
        let records = &self.cases[0].farms[farm].years;
        records
            .iter()
            .any(|record| self.selects(record))
            .then(|| self.own_place(records.len(), 0, 0))
    }

    fn add(
        &self,
        farm: usize,
        latent: &Latent,
        work: &mut Workspace,
        (returns, husbandry): &mut Self::Buffers,
        totals: &mut [f64],
        own: &mut [f64],
    ) {
        let (problem, crops) = (self.problem, self.problem.tree.crops);
        for (case, sample) in self.cases.iter().enumerate() {
            let (records, side) = (&sample.farms[farm].years, case.min(1));
            for (year, (record, pair)) in records.iter().zip(husbandry.iter_mut()).enumerate() {
                pair[side].find(&problem.layout, &work.natural, record);
                for crop in 0..crops {
                    returns[year * crops + crop] = latent.returns[year * crops + crop]
                        + (pair[side].margins[crop] - pair[0].margins[crop]) / problem.layout.money;
                }
            }
            work.choice.evaluate_shares(problem, &problem.farms[farm], returns, &work.natural);
            for crop in 0..crops {
                work.choice.split_by(problem, &problem.farms[farm], crop);
                for (year, record) in
                    records.iter().enumerate().filter(|(_, record)| self.selects(record))
                {
                    let (area, plan) =
                        (record.land() * work.choice.share(year, crop), &husbandry[year][side]);
                    let per_hectare = [1.0, plan.yields[crop], plan.margins[crop]]
                        .into_iter()
                        .chain(plan.uses.iter().copied().skip(crop).step_by(crops));
                    for (total, value) in
                        totals[self.total_place(case, crop)..].iter_mut().zip(per_hectare)
                    {
                        *total += record.weight * area * value;
                    }
                    let values: [f64; OWN] =
                        [area, work.choice.chance(year), plan.yields[crop], plan.margins[crop]];
                    farm_numerics::dense::add_scaled(
                        &mut own[self.own_place(year, case, crop)..],
                        1.0,
                        &values,
                    );
                }
            }
        }
    }
}
