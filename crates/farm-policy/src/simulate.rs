//! The whole job: checking the steps, settling their budgets and markets, and adding up.

use std::collections::HashMap;

use farm_numerics::dense::add_scaled;

use crate::accounts::Accounts;
use crate::entry::{Layout, OfCrop, OfFarm};
use crate::equilibrium::Equilibrium;
use crate::error::require;
use crate::groups::Selection;
use crate::indicators::Reader;
use crate::intervals::{self, Evidence, Variant};
use crate::ledger::{Case, Mix, verdict};
use crate::population::holds;
use crate::step::{Context, Step};
use crate::{
    CropSet, Effort, FarmYear, Labels, Ledger, Model, Outcome, Population, Scenario, Tally,
};

/// Which farms to simulate, and how to group them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The farms of this year. By default it is every farm-year.
    pub year: Option<i32>,
    /// The groupings for which there are indicators: `size`, `year`, or the name of a label.
    pub by: Vec<String>,
    /// The areas at which the classes of `size` begin. By default they are the rounded quartiles of the land.
    pub size_classes: Option<Vec<f64>>,
    /// What payments, rules and groupings can refer to.
    pub labels: Labels,
    /// Whether these farms are only a part of those that the scenario is for, and have a model of their own.
    pub is_part: bool,
    /// By farm and year, the crops with a value that is not the farm's own. An empty name stands for all crops.
    /// Such a farm does not count among those behind the crop's figures.
    pub filled: HashMap<(String, i32), Vec<String>>,
}

impl Request {
    /// A request for the farms of one year, or for every farm-year, with no groups.
    pub fn of_year(year: Option<i32>) -> Self {
        Self { year, ..Self::default() }
    }

    fn filled_crops(&self, population: &Population, farm_year: &FarmYear) -> CropSet {
        let Some(names) = self.filled.get(&(farm_year.farm.clone(), farm_year.year)) else {
            return 0;
        };
        let is_filled = |crop: &String| names.iter().any(|name| name.is_empty() || name == crop);
        population
            .crops
            .iter()
            .enumerate()
            .map(|(place, crop)| CropSet::from(is_filled(crop)) << place)
            .sum()
    }
}

/// A model with its farms.
struct Engine<'a, M> {
    model: &'a mut M,
    population: &'a Population,
    selection: &'a Selection<'a>,
    layout: Layout,
}

impl<M: Model> Engine<'_, M> {
    fn pass(&mut self, cases: &[Mix<'_>], effort: Effort) -> Result<Accounts, M::Error> {
        let ledger = Ledger {
            population: self.population,
            selection: self.selection,
            layout: self.layout,
            cases,
        };
        let mut tally = Tally::new(&ledger);
        self.model.answer(&mut tally, effort)?;
        require(
            tally.accounts.is_finite(),
            "scenario",
            "it gives numbers that are not finite. Check its units",
        )?;
        Ok(tally.accounts)
    }

    /// The full accounts of all steps. Where their equilibria were found on a few draws, one step of Newton's
    /// method on all the draws usually mends them. Those that it does not are solved again on all the draws.
    fn settle(&mut self, equilibria: &mut [Equilibrium<'_>]) -> Result<Accounts, M::Error> {
        fn cases<'a>(equilibria: &[Equilibrium<'a>]) -> Vec<Mix<'a>> {
            equilibria.iter().map(Equilibrium::case).collect()
        }
        if !self.population.is_simulated
            || equilibria.iter().all(|equilibrium| equilibrium.len() == 0)
        {
            return self.pass(&cases(equilibria), Effort::Full);
        }
        let accounts = self.pass(&cases(equilibria), Effort::Point)?;
        equilibria
            .iter_mut()
            .zip(1..)
            .for_each(|(equilibrium, case)| equilibrium.improve(&accounts, case));
        let (accounts, mut is_closed) = (self.pass(&cases(equilibria), Effort::Full)?, true);
        for (equilibrium, _) in equilibria
            .iter_mut()
            .zip(1..)
            .filter(|(equilibrium, case)| !equilibrium.is_closed(&accounts, *case))
        {
            equilibrium
                .solve(self.selection.levels.len(), &mut |cases| self.pass(cases, Effort::Point))?;
            is_closed = false;
        }
        if is_closed { Ok(accounts) } else { self.pass(&cases(equilibria), Effort::Full) }
    }

    /// The totals if each allocated use were higher by its standard error.
    fn variants(
        &mut self,
        equilibrium: &Equilibrium<'_>,
        accounts: &Accounts,
        case: usize,
    ) -> Result<Vec<Variant>, M::Error> {
        let (population, layout, step) = (self.population, self.layout, equilibrium.step);
        let is_repriced = |cell: usize| {
            let input = cell / layout.crops;
            step.changes.input_prices[input].is_some()
                || step
                    .emissions
                    .as_ref()
                    .is_some_and(|factors| factors.tax * factors.per_input[input] > 0.0)
        };
        let repriced = population
            .use_errors
            .iter()
            .filter(|error| is_repriced(error.cell))
            .map(|&error| Some(error));
        let errors: Vec<_> = [None].into_iter().chain(repriced).collect();
        let cases: Vec<Mix<'_>> = errors
            .iter()
            .map(|&use_error| {
                equilibrium.case().into_iter().map(|case| Case { use_error, ..case }).collect()
            })
            .collect();
        let rough =
            if cases.len() > 1 { self.pass(&cases, Effort::Rough)? } else { Accounts::default() };

        let mut variants = Vec::new();
        for error in &population.use_errors {
            let (input, crop) = (error.cell / layout.crops, error.cell % layout.crops);
            let prices = self
                .selection
                .farm_years
                .iter()
                .map(|farm_year| (farm_year.input_prices[error.cell], farm_year.weight));
            let (price, used) =
                (farm_panel::weights::mean(prices).unwrap_or(0.0), layout.used(crop, input));
            let varied = errors.iter().position(|other| *other == Some(*error));
            // The equilibrium moves too, which keeps a budget spent.
            let changes = varied.and_then(|varied| {
                equilibrium.correction(
                    &(equilibrium.gaps(&rough, 0, varied + 1) - equilibrium.gaps(&rough, 0, 1)),
                )
            });
            let of_level = |level: usize| {
                let mut totals = [0, case].map(|case| accounts.total(0, level, case).to_vec());
                let uses = totals.each_ref().map(|total| total[used]);
                if let Some(varied) = varied {
                    add_scaled(&mut totals[1], 1.0, rough.total(0, level, varied + 1));
                    add_scaled(&mut totals[1], -1.0, rough.total(0, level, 1));
                }
                for (slopes, &change) in equilibrium.slopes.iter().zip(changes.iter().flatten()) {
                    add_scaled(&mut totals[1], change, &slopes[level]);
                }
                for (total, amount) in totals.iter_mut().zip(uses) {
                    total[used] = amount * (1.0 + error.share);
                    total[layout.crop(crop, OfCrop::GrossMargin)] -= error.share * amount * price;
                    total[OfFarm::GrossMargin as usize] -= error.share
                        * amount
                        * price
                        * f64::from(!holds(population.without_margin, crop));
                }
                totals
            };
            variants.push((0..self.selection.levels.len()).map(of_level).collect());
        }
        Ok(variants)
    }
}

/// Simulates each scenario with a model of the population. All have the same baseline.
///
/// # Errors
/// If a scenario names what the population does not have, is out of range, or has a budget or a market that
/// cannot be settled; or if the model fails.
///
/// # Panics
/// If the population's lists do not have the lengths that its crops, inputs and resources call for.
pub fn simulate<M: Model>(
    population: &Population,
    model: &mut M,
    scenarios: &[Scenario],
    request: &Request,
) -> Result<Vec<Outcome>, M::Error> {
    require(
        (1..=farm_panel::MAX_CROPS).contains(&population.crops.len()),
        "model",
        "it must have from 1 to 64 crops",
    )?;
    let selection = &Selection::new(&population.farm_years, request)?;
    let mut steps = Vec::new();
    for scenario in scenarios {
        let mut step =
            Step::new(scenario, Context { population, selection, request, warnings: Vec::new() })?;
        step.warnings.extend(model.review(step.crop_sets)?);
        steps.push(step);
    }
    let most = |count: fn(&Step) -> usize| steps.iter().map(count).max().unwrap_or(0);
    let layout = Layout {
        crops: population.crops.len(),
        uses: population.uses().count(),
        payments: most(|step| step.payments.len()),
        rules: most(|step| step.rules.len()),
        technologies: most(Step::technologies),
        extras: population.extras,
    };

    let mut engine = Engine { model, population, selection, layout };
    let mut equilibria: Vec<Equilibrium<'_>> =
        steps.iter().map(|step| Equilibrium::new(step, population, layout)).collect();
    for equilibrium in &mut equilibria {
        equilibrium
            .solve(selection.levels.len(), &mut |cases| engine.pass(cases, Effort::Rough))?;
    }
    let filled: Vec<CropSet> = selection
        .farm_years
        .iter()
        .map(|farm_year| request.filled_crops(population, farm_year))
        .collect();
    let (mut accounts, mut outcomes) = (engine.settle(&mut equilibria)?, Vec::new());
    for (equilibrium, case) in equilibria.iter().zip(1..) {
        let warnings =
            [equilibrium.step.warnings.clone(), equilibrium.review(&accounts, case)?].concat();
        // Under a model with draws, a farm wins or loses by its expected gain.
        accounts.adjust(selection, case, |row, entry| {
            [entry[OfFarm::Winner as usize], entry[OfFarm::Loser as usize]] = verdict(
                entry[OfFarm::Gain as usize],
                population.revenue * selection.farm_years[row].land,
            );
        });
        equilibrium.follow(&mut accounts, case);
        let evidence = Evidence {
            variants: engine.variants(equilibrium, &accounts, case)?,
            accounts: &accounts,
            case,
            selection,
            equilibrium,
            filled: &filled,
            doubt: &|versions, jumps| engine.model.doubt(versions, jumps),
            doubts_baseline: engine.model.doubts_baseline(),
            pulls: intervals::pulls(equilibrium, &accounts, case, selection),
        };
        outcomes.push(
            Reader { population, layout, step: equilibrium.step }.outcome(&evidence, warnings),
        );
    }
    Ok(outcomes)
}
