//! Putting the baseline and each case to one farm, and booking what it does.

use farm_numerics::dense::dot;
use farm_panel::Change;

use crate::courses::{Situation, subsets};
use crate::entry::{Layout, OfCrop, OfFarm, OfPayment, OfRule};
use crate::groups::Selection;
use crate::model::reset;
use crate::population::holds;
use crate::step::{Cover, Measure, Step};
use crate::technology::Side;
use crate::{Farm, FarmYear, Offer, Plan, Population, Practice, UseError, members};

/// A step, at given rates of its payments and given market prices.
#[derive(Clone)]
pub(crate) struct Case<'a> {
    pub step: &'a Step,
    pub rates: Vec<f64>,
    /// The factor on each crop's price that its market brings.
    pub price_factors: Vec<f64>,
    /// How much it counts in its entry.
    pub weight: f64,
    /// A use that is taken to be higher by its standard error. That acts as a change in the input's price
    /// that is larger by as much.
    pub use_error: Option<UseError>,
}

/// The cases that make up one entry. There are several where a budget or a market settles at a value at which
/// whole farms change course. Those farms are indifferent, and are taken in part on each side.
pub(crate) type Mix<'a> = Vec<Case<'a>>;

/// What a hectare of each crop costs and brings, on one farm and one side of a scenario.
#[derive(Default)]
pub(crate) struct Budget {
    /// With any payment that acts as a price.
    pub prices: Vec<f64>,
    /// That payment.
    premiums: Vec<f64>,
    /// With the tax on emissions.
    pub input_prices: Vec<f64>,
    pub subsidies: Vec<f64>,
    pub practice: Practice,
    pub margins: Vec<f64>,
    /// What enters the farm's objective.
    pub returns: Vec<f64>,
    revenues: Vec<f64>,
    taxes: Vec<f64>,
}

impl Budget {
    fn load(&mut self, farm_year: &FarmYear) {
        self.prices.clone_from(&farm_year.prices);
        self.input_prices.clone_from(&farm_year.input_prices);
        self.subsidies.clone_from(&farm_year.subsidies);
        for list in [
            &mut self.premiums,
            &mut self.margins,
            &mut self.returns,
            &mut self.revenues,
            &mut self.taxes,
        ] {
            reset(list, farm_year.prices.len());
        }
    }

    fn ask(&mut self, farm: &mut impl Farm, layout: &Layout) {
        reset(&mut self.practice.yields, layout.crops);
        reset(&mut self.practice.savings, layout.crops);
        reset(&mut self.practice.uses, layout.crops * layout.uses);
        farm.practice(&self.prices, &self.input_prices, &mut self.practice);
    }

    /// The sum of a crop's uses of the inputs, each times the factor for its input and its cell.
    fn over_inputs(&self, crop: usize, factor: impl Fn(usize, usize) -> f64) -> f64 {
        let cells = (crop..self.input_prices.len()).step_by(self.prices.len()).enumerate();
        cells.map(|(input, cell)| self.practice.uses[cell] * factor(input, cell)).sum()
    }

    fn spending(&self, crop: usize) -> f64 {
        self.over_inputs(crop, |_, cell| self.input_prices[cell])
    }

    /// Books the expected indemnity less the premium as revenue, and returns the floor.
    fn insure(&mut self, crop: usize, cover: &Cover) -> f64 {
        let net = cover.indemnity - cover.premium;
        self.revenues[crop] += net;
        self.subsidies[crop] += cover.subsidy;
        self.margins[crop] += net + cover.subsidy;
        self.returns[crop] += net + cover.subsidy;
        cover.floor
    }

    fn find_margins(&mut self) {
        for crop in 0..self.prices.len() {
            self.revenues[crop] = self.prices[crop] * self.practice.yields[crop];
            self.margins[crop] = self.revenues[crop] + self.subsidies[crop] - self.spending(crop);
            self.returns[crop] = self.margins[crop] + self.practice.savings[crop];
        }
    }
}

/// Buffers, which serve one farm after another.
#[derive(Default)]
pub struct Buffers {
    budgets: [Budget; 2],
    plans: [Plan; 2],
    offer: Offer,
    sides: [Side; 2],
    technology_shares: Vec<f64>,
    extra_costs: Vec<f64>,
    gains: Vec<f64>,
}

/// The cases that are put to every farm.
pub struct Ledger<'a> {
    pub(crate) population: &'a Population,
    pub(crate) selection: &'a Selection<'a>,
    pub(crate) layout: Layout,
    pub(crate) cases: &'a [Mix<'a>],
}

fn changed(value: f64, change: Option<Change>) -> f64 {
    change.map_or(value, |change| change.apply(value).max(0.0))
}

/// Whether a farm with this gain is a winner, and whether it is a loser. `turnover` sets what is rounding error.
pub(crate) fn verdict(gain: f64, turnover: f64) -> [f64; 2] {
    [gain, -gain].map(|gain| f64::from(gain > 1e-7 * turnover))
}

impl Ledger<'_> {
    /// Whether the farm-year at this place in the population is simulated.
    pub fn includes(&self, farm_year: usize) -> bool {
        self.selection.places.binary_search(&farm_year).is_ok()
    }

    /// How many numbers a farm-year's entries take.
    pub fn width(&self) -> usize {
        (1 + self.cases.len()) * self.layout.width()
    }

    /// Whether areas change smoothly with a model's parameters. Where farms choose between courses, they jump.
    pub fn is_smooth(&self) -> bool {
        self.cases.iter().flatten().all(|case| case.step.is_smooth())
    }

    /// Puts the baseline and each case to a farm, and adds what it does, times `weight`, to its `entries`.
    /// It does nothing if the farm-year at this place in the population is not simulated.
    ///
    /// # Panics
    /// If `entries` are fewer than the [width](Self::width).
    pub fn enter(
        &self,
        farm_year: usize,
        farm: &mut impl Farm,
        weight: f64,
        buffers: &mut Buffers,
        entries: &mut [f64],
    ) {
        let Ok(row) = self.selection.places.binary_search(&farm_year) else { return };
        let (farm_year, layout) = (self.selection.farm_years[row], &self.layout);
        let (first, others) = entries[..self.width()].split_at_mut(layout.width());

        let (budget, plan) = (&mut buffers.budgets[0], &mut buffers.plans[0]);
        budget.load(farm_year);
        budget.ask(farm, layout);
        budget.find_margins();
        plan.reset(layout.crops, 1, layout.extras);
        farm.baseline(&budget.margins, plan);
        let present = farm_year.payment.unwrap_or(0.0);
        self.book(buffers, 0, [farm_year.land, present], &mut |place, value| {
            first[place] += weight * value
        });

        for (entry, case) in self
            .cases
            .iter()
            .enumerate()
            .flat_map(|(entry, mix)| mix.iter().map(move |case| (entry, case)))
        {
            let (entry, weight) = (&mut others[entry * layout.width()..], weight * case.weight);
            self.find_budget(case, row, farm, buffers);
            let payment = changed(present, case.step.changes.payment);
            let is_stuck = !self.find_plan(case, row, payment, farm, buffers);
            let mut add = |place: usize, value: f64| entry[place] += weight * value;
            add(OfFarm::Stuck as usize, f64::from(is_stuck));
            self.book(buffers, 1, [buffers.offer.land, payment], &mut add);
            self.book_policy(case, row, buffers, &mut add);
        }
    }

    fn find_budget(
        &self,
        case: &Case<'_>,
        row: usize,
        farm: &mut impl Farm,
        buffers: &mut Buffers,
    ) {
        let (step, crops, [before, budget]) = (case.step, self.layout.crops, &mut buffers.budgets);
        let changes = &step.changes;
        let tax_on = |input: usize| {
            step.emissions.as_ref().map_or(0.0, |factors| factors.tax * factors.per_input[input])
        };
        budget.load(self.selection.farm_years[row]);
        for (scheme, rate) in step.payments.iter().zip(&case.rates) {
            if let (Measure::Harvest(paid), true) =
                (scheme.measure, scheme.acts_as_price() && scheme.eligible[row])
            {
                members(paid).for_each(|crop| budget.premiums[crop] += rate);
            }
        }
        for crop in 0..crops {
            budget.prices[crop] = changed(budget.prices[crop], changes.prices[crop])
                * case.price_factors[crop]
                + budget.premiums[crop];
            budget.subsidies[crop] = changes.subsidies[crop]
                .map_or(budget.subsidies[crop], |change| change.apply(budget.subsidies[crop]));
        }
        for (cell, price) in budget.input_prices.iter_mut().enumerate() {
            let input = cell / crops;
            if self.population.has_use(input, cell % crops) {
                *price = changed(*price, changes.input_prices[input]) + tax_on(input);
            }
        }
        if let Some(UseError { cell, share }) = case.use_error {
            let (price, former) = (&mut budget.input_prices[cell], before.input_prices[cell]);
            *price = (*price + share.min(1.0) * (*price - former)).max(0.5 * *price);
        }

        budget.ask(farm, &self.layout);
        budget
            .practice
            .yields
            .iter_mut()
            .zip(&changes.yields)
            .for_each(|(harvest, &change)| *harvest = changed(*harvest, change));
        budget.find_margins();
        buffers.extra_costs.clear();
        buffers.extra_costs.extend(changes.costs.iter().enumerate().map(|(crop, &change)| {
            let cost = change.map_or(0.0, |_| {
                budget.over_inputs(crop, |input, cell| budget.input_prices[cell] - tax_on(input))
            });
            changed(cost, change) - cost
        }));
        buffers.technology_shares.clear();
        for menu in &step.menus {
            menu.adopt(before, budget, &mut buffers.sides, &mut buffers.technology_shares);
            budget.revenues[menu.crop] = budget.margins[menu.crop] - budget.subsidies[menu.crop]
                + budget.spending(menu.crop);
        }

        buffers.offer.floors.clear();
        for (crop, insurance) in step.risks.insurance.iter().enumerate() {
            let is_open = !holds(self.selection.farm_years[row].closed, crop);
            buffers.offer.floors.push(insurance.filter(|_| is_open).map(|insurance| {
                let sd = self.population.revenue_sds[crop]
                    * (changes.risk * step.risks.factors[crop]).sqrt();
                let revenue =
                    budget.revenues[crop] - budget.premiums[crop] * budget.practice.yields[crop];
                budget.insure(crop, &insurance.cover(revenue, sd))
            }));
        }

        buffers.gains.clear();
        for crop in 0..crops {
            let on_land = step
                .emissions
                .as_ref()
                .map_or(0.0, |factors| factors.tax * factors.per_hectare[crop]);
            let (cost, paid) = (
                buffers.extra_costs[crop] + on_land,
                budget.premiums[crop] * budget.practice.yields[crop],
            );
            budget.taxes[crop] = on_land + budget.over_inputs(crop, |input, _| tax_on(input));
            budget.margins[crop] -= cost + paid;
            budget.revenues[crop] -= paid;
            buffers.gains.push(budget.returns[crop] - cost - before.returns[crop]);
        }
    }

    /// Finds the farm's plan. One that cannot meet all the rules that bind breaks as few as it must. This returns
    /// false if it cannot even meet those that hold for all farms. It then keeps the areas of its baseline.
    fn find_plan(
        &self,
        case: &Case<'_>,
        row: usize,
        payment: f64,
        farm: &mut impl Farm,
        buffers: &mut Buffers,
    ) -> bool {
        let (farm_year, layout, changes) =
            (self.selection.farm_years[row], &self.layout, &case.step.changes);
        let Buffers { offer, plans: [before, plan], budgets, gains, .. } = buffers;
        offer.resources.clear();
        offer.resources.extend(
            farm_year
                .resources
                .iter()
                .zip(&changes.resources)
                .map(|(&amount, &change)| changed(amount, change)),
        );
        offer.land = offer.resources.first().copied().unwrap_or(farm_year.land);
        offer.yields.clone_from(&budgets[1].practice.yields);
        offer.crop_risks.clone_from(&case.step.risks.factors);
        (offer.risk, offer.crop_sets) = (changes.risk, case.step.crop_sets);

        let decoupled = payment * offer.land - farm_year.payment.unwrap_or(0.0) * farm_year.land;
        let situation = Situation { case, row, gains, decoupled };
        let [binding, optional] = situation.rules();
        for broken in 0..=binding.count_ones() {
            offer.count = 0;
            for kept in
                subsets(binding).filter(|kept| kept.count_ones() + broken == binding.count_ones())
            {
                subsets(optional).for_each(|chosen| situation.add_courses(kept | chosen, offer));
            }
            plan.reset(layout.crops, offer.count, layout.extras);
            if farm.choose(offer, plan) {
                return true;
            }
        }

        // A payment is concave, so the piece that holds at given areas is the one that pays least there.
        (offer.count, offer.land) = (0, offer.land.max(before.areas.iter().sum()));
        situation.add_courses(0, offer);
        let worth =
            offer.courses().iter().map(|course| dot(&course.gains, &before.areas) + course.lump);
        let (course, gain) =
            worth.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default();
        plan.reset(layout.crops, offer.count, layout.extras);
        plan.add(course, 1.0, before.areas.iter().copied());
        plan.chances.clone_from(&before.chances);
        plan.extras.clone_from(&before.extras);
        plan.gain = gain;
        false
    }

    /// Books what the baseline and a case both have. `side` is 0 for the baseline.
    fn book(
        &self,
        buffers: &Buffers,
        side: usize,
        [land, payment]: [f64; 2],
        add: &mut impl FnMut(usize, f64),
    ) {
        let (layout, budget, plan) = (&self.layout, &buffers.budgets[side], &buffers.plans[side]);
        let cropped: f64 = plan.areas.iter().sum();
        for crop in 0..layout.crops {
            let (area, harvest, margin) =
                (plan.area(crop), budget.practice.yields[crop], budget.margins[crop]);
            let harvested = buffers.plans[0].areas[crop] * buffers.budgets[0].practice.yields[crop];
            for (figure, value) in [
                (OfCrop::Area, area),
                (OfCrop::Production, area * harvest),
                (OfCrop::GrossMargin, area * margin),
                (OfCrop::PriceIndex, harvested * (budget.prices[crop] - budget.premiums[crop])),
                (OfCrop::Chance, plan.chances[crop]),
                (OfCrop::Yield, harvest),
                (OfCrop::MarginPerHectare, margin),
            ] {
                add(layout.crop(crop, figure), value);
            }
            (0..layout.uses).for_each(|item| {
                add(
                    layout.used(crop, item),
                    area * budget.practice.uses[item * layout.crops + crop],
                )
            });
            if !holds(self.population.without_margin, crop) {
                add(OfFarm::GrossMargin as usize, area * margin);
            }
            add(OfFarm::Revenue as usize, area * budget.revenues[crop]);
            add(OfFarm::Subsidies as usize, area * budget.subsidies[crop]);
            add(OfFarm::Taxes as usize, area * budget.taxes[crop]);
            if area > 1e-12 * cropped {
                add(OfFarm::Diversity as usize, area / cropped * (cropped / area).ln());
            }
        }
        let fallow = if land - cropped > 1e-9 * land { land - cropped } else { 0.0 };
        for (figure, value) in [
            (OfFarm::Count, 1.0),
            (OfFarm::Land, land),
            (OfFarm::Fallow, fallow),
            (OfFarm::Idle, fallow),
            (OfFarm::Decoupled, payment * land),
        ] {
            add(figure as usize, value);
        }
        plan.extras.iter().enumerate().for_each(|(extra, &value)| add(layout.extra(extra), value));
    }

    /// Books what only a case has.
    fn book_policy(
        &self,
        case: &Case<'_>,
        row: usize,
        buffers: &Buffers,
        add: &mut impl FnMut(usize, f64),
    ) {
        let (layout, step, offer, plan) =
            (&self.layout, case.step, &buffers.offer, &buffers.plans[1]);
        let [winner, loser] =
            verdict(plan.gain, self.population.revenue * self.selection.farm_years[row].land);
        for (figure, value) in
            [(OfFarm::Gain, plan.gain), (OfFarm::Winner, winner), (OfFarm::Loser, loser)]
        {
            add(figure as usize, value);
        }
        let crops_of = step
            .menus
            .iter()
            .flat_map(|entry| entry.menu.technologies().iter().map(|_| entry.crop));
        for (technology, (crop, share)) in crops_of.zip(&buffers.technology_shares).enumerate() {
            add(layout.technology(technology), share * plan.area(crop));
        }
        for (place, rule) in step.rules.iter().enumerate() {
            add(layout.rule(place, OfRule::Subject), f64::from(rule.subject[row]));
            add(layout.rule(place, OfRule::Affected), f64::from(rule.affected[row]));
        }
        case.rates
            .iter()
            .enumerate()
            .for_each(|(place, &rate)| add(layout.payment(place, OfPayment::Rate), rate));

        for ((course, &chance), areas) in
            offer.courses().iter().zip(&plan.weights).zip(plan.areas.chunks_exact(layout.crops))
        {
            add(OfFarm::Penalties as usize, chance * course.penalty);
            add(OfFarm::Idle as usize, -chance * course.fallow * offer.land);
            for (place, _) in step
                .rules
                .iter()
                .enumerate()
                .filter(|(place, rule)| rule.subject[row] && !holds(course.follows, *place))
            {
                add(layout.rule(place, OfRule::Unmet), chance);
            }
            for (place, (scheme, pay)) in step.payments.iter().zip(&course.pays).enumerate() {
                let Some([fixed, rate]) = pay else { continue };
                let quantity = match scheme.measure {
                    Measure::Area(crops) => members(crops).map(|crop| areas[crop]).sum(),
                    Measure::Harvest(crops) => {
                        members(crops).map(|crop| areas[crop] * offer.yields[crop]).sum()
                    }
                    Measure::Farm | Measure::Land => 0.0,
                };
                add(layout.payment(place, OfPayment::Amount), chance * fixed + rate * quantity);
                add(layout.payment(place, OfPayment::Uptake), chance);
            }
        }
    }
}
