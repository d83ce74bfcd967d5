//! A menu of technologies, on one farm's own yields and uses.

use farm_numerics::dense::dot;
use farm_panel::Change;
use farm_panel::menu::{Menu, Smoothing};

use crate::error::{find, require};
use crate::ledger::Budget;
use crate::population::holds;
use crate::step::Context;
use crate::{Error, Population, Scenario};

/// A gain from variety alone is pointed out above this share of the mean revenue.
const MARKED_BONUS: f64 = 0.02;

pub(crate) struct CropMenu {
    pub crop: usize,
    pub menu: Menu,
    /// For each technology, how it changes the yield and then each input.
    changes: Vec<Vec<Option<Change>>>,
}

/// One crop on one side of a scenario. Its lists have the yield, and then each input.
#[derive(Default)]
pub(crate) struct Side {
    /// The crop's price, and then the inputs' prices with a minus sign.
    values: Vec<f64>,
    /// The amounts under the present practice.
    present: Vec<f64>,
    /// What the margin of the present practice has over that of the mean of the technologies in use.
    unmixed: f64,
    /// What each technology's margin has over that of the present practice.
    pub excess: Vec<f64>,
}

impl CropMenu {
    pub fn all(scenario: &Scenario, context: &mut Context<'_>) -> Result<Vec<Self>, Error> {
        let mut menus: Vec<Self> = Vec::new();
        for (name, menu) in &scenario.menus {
            let entry = Self::new(name, menu, context.population)?;
            require(
                menus.iter().all(|other| other.crop != entry.crop),
                &format!("technology.{name}"),
                "the crop has two menus",
            )?;
            let new =
                menu.technologies().iter().filter(|technology| technology.share() == 0.0).count()
                    as f64;
            context.warnings.extend(match menu.smoothing() {
                Smoothing::Mean(_) => Some(format!("The return of {name} is the mean over its technologies. That falls when a worse one gains ground, so a subsidy on a minor technology can shrink the crop.")),
                Smoothing::LogSumExp(rho) if new.ln_1p() / rho > MARKED_BONUS * context.population.revenue => Some(format!("Under the log-sum-exp, a new technology raises the return of {name} even if it pays no more than the present practice: by up to {:.3} per hectare at this `responsiveness`. If that is not meant, raise it, or choose \"max\".", new.ln_1p() / rho)),
                _ => None,
            });
            menus.push(entry);
        }
        Ok(menus)
    }

    fn new(name: &str, menu: &Menu, population: &Population) -> Result<Self, Error> {
        let setting = format!("technology.{name}");
        let crop = find(&setting, name, &population.crops)?;
        require(
            !holds(population.without_margin, crop),
            &setting,
            "this crop has no price and yield in the data, so its technologies have no return",
        )?;
        let mut changes = Vec::new();
        for technology in menu.technologies() {
            let setting = format!("{setting}.menu.{}", technology.name);
            let mut effects = vec![None; 1 + population.inputs.len()];
            effects[0] = Some(technology.yields);
            for (name, change) in &technology.inputs {
                let input = find(&setting, name, &population.inputs)?;
                require(
                    population.has_use(input, crop),
                    &setting,
                    &format!("for this crop, the fit has no use of `{name}`"),
                )?;
                require(
                    effects[1 + input].replace(*change).is_none(),
                    &setting,
                    &format!("it has two changes of `{name}`"),
                )?;
            }
            changes.push(effects);
        }
        Ok(Self { crop, menu: menu.clone(), changes })
    }

    /// A technology's yield, or its use of an input.
    fn amount(&self, technology: usize, item: usize, side: &Side) -> f64 {
        self.changes[technology][item]
            .map_or(side.present[item], |change| change.apply(side.present[item]).max(0.0))
    }

    /// A farm's yields and uses are means over the technologies in use. This finds those of the present practice.
    fn load(&self, budget: &Budget, side: &mut Side) {
        let (crop, crops) = (self.crop, budget.prices.len());
        side.values.clear();
        side.values.push(budget.prices[crop]);
        side.values
            .extend(budget.input_prices.iter().skip(crop).step_by(crops).map(|price| -price));
        let uses = budget.practice.uses.iter().copied().skip(crop).step_by(crops);
        side.present.clear();
        side.unmixed = 0.0;
        for (item, (mean, value)) in
            [budget.practice.yields[crop]].into_iter().chain(uses).zip(&side.values).enumerate()
        {
            side.present.push(self.menu.present(mean, |technology| self.changes[technology][item]));
            side.unmixed += value * (side.present[item] - mean);
        }
        side.excess.clear();
        for (place, technology) in self.menu.technologies().iter().enumerate() {
            let sales =
                technology.price.apply(side.values[0]).max(0.0) * self.amount(place, 0, side);
            let inputs: f64 = (1..side.values.len())
                .map(|item| side.values[item] * self.amount(place, item, side))
                .sum();
            side.excess.push(sales + inputs - dot(&side.values, &side.present));
        }
    }

    /// Changes the scenario's budget by what the farm adopts, and adds the technologies' shares to `shares`.
    pub fn adopt(
        &self,
        baseline: &Budget,
        scenario: &mut Budget,
        [before, after]: &mut [Side; 2],
        shares: &mut Vec<f64>,
    ) {
        self.load(baseline, before);
        self.load(scenario, after);
        let (crop, crops, first) = (self.crop, scenario.prices.len(), shares.len());
        shares.extend_from_slice(&after.excess);
        let (shares, shift) = (&mut shares[first..], after.unmixed - before.unmixed);
        scenario.returns[crop] += shift + self.menu.adopt(&before.excess, shares);
        scenario.margins[crop] += shift;
        for (place, technology) in self.menu.technologies().iter().enumerate() {
            scenario.margins[crop] += shares[place] * (after.excess[place] + technology.subsidy)
                - technology.share() * before.excess[place];
            scenario.subsidies[crop] += shares[place] * technology.subsidy;
        }
        let uses = scenario.practice.uses.iter_mut().skip(crop).step_by(crops);
        for (item, (mean, present)) in [&mut scenario.practice.yields[crop]]
            .into_iter()
            .chain(uses)
            .zip(&after.present)
            .enumerate()
        {
            let changes = shares
                .iter()
                .enumerate()
                .map(|(place, share)| share * (self.amount(place, item, after) - present));
            *mean = present + changes.sum::<f64>();
        }
    }
}
