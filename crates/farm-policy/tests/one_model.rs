//! The engine on a model small enough to check by brute force and by closed forms.
//!
//! Each farm has three crops, and maximises `Σ gain · x − ½ slope · Σ (x − observed)²` on all its land.

use farm_numerics::Stream;
use farm_numerics::quadratic::{Program, Solver};
use farm_policy::{
    Basis, Change, Compliance, Course, Doubt, Effort, Emissions, Error, Farm, FarmYear, Limit,
    Market, Model, Offer, Outcome, Payment, Plan, Population, Practice, Request, Rule, Scenario,
    Search, Tally,
};

const YIELDS: [f64; 3] = [8.0, 6.0, 3.0];
const NITROGEN: [f64; 3] = [180.0, 120.0, 0.0];
/// The rise in a crop's marginal cost if it took all the land more.
const STEEPNESS: f64 = 900.0;

struct Quadratic<'a>(&'a FarmYear);

impl Farm for Quadratic<'_> {
    fn practice(&mut self, _: &[f64], _: &[f64], practice: &mut Practice) {
        (practice.yields, practice.uses) = (YIELDS.to_vec(), NITROGEN.to_vec());
    }

    fn baseline(&mut self, _: &[f64], plan: &mut Plan) {
        plan.add(0, 1.0, self.0.areas.clone());
    }

    fn choose(&mut self, offer: &Offer, plan: &mut Plan) -> bool {
        let (farm, mut last) = (self.0, Vec::new());
        let solve = |course: &Course, fallow: f64, limits: &[Limit], shares: &mut [f64]| {
            let mut program = Program::default();
            program.curvature = vec![1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0];
            program.gains = (0..3)
                .map(|crop| course.gains[crop] / STEEPNESS + farm.areas[crop] / farm.land)
                .collect();
            (program.rows, program.limits) =
                (vec![1.0, 1.0, 1.0, -1.0, -1.0, -1.0], vec![1.0 - fallow, fallow - 1.0]);
            program.bounds = vec![(0.0, 1.0); 3];
            farm_policy::add_limits(&mut program, limits, 0..3, &offer.yields, 1.0);
            shares.copy_from_slice(Solver::default().solve(&program).ok()?);
            last = shares.iter().map(|share| share * farm.land).collect();
            Some(farm_numerics::dense::dot(&course.gains, &last) - cost(farm, &last))
        };
        let Some((course, gain)) = offer.best(0b111, 1e-9, &mut Search::default(), solve) else {
            return false;
        };
        plan.add(course, 1.0, last);
        plan.gain = gain;
        true
    }
}

fn cost(farm: &FarmYear, areas: &[f64]) -> f64 {
    0.5 * STEEPNESS / farm.land
        * areas
            .iter()
            .zip(&farm.areas)
            .map(|(area, observed)| (area - observed).powi(2))
            .sum::<f64>()
}

struct Farms<'a>(&'a Population);

impl Model for Farms<'_> {
    type Error = Error;

    fn answer(&mut self, tally: &mut Tally<'_>, _: Effort) -> Result<(), Error> {
        let ledger = tally.ledger();
        tally.add_each(0, |place, _: &mut (), buffers, entries| {
            ledger.enter(place, &mut Quadratic(&self.0.farm_years[place]), 1.0, buffers, entries)
        });
        Ok(())
    }

    fn doubt(&self, _: &[f64], _: bool) -> Option<Doubt> {
        Some(Doubt::new(0.0, 0.0, 0.0))
    }
}

fn population(farms: usize, seed: u64) -> Population {
    let (mut population, mut stream) = (Population::default(), Stream::new(seed, "farms", "", 0));
    (population.crops, population.inputs) =
        (["wheat", "barley", "pea"].map(String::from).to_vec(), vec!["nitrogen".to_owned()]);
    population.revenue = 1000.0;
    for number in 0..farms {
        let (draws, mut farm) = (stream.normals(4).exp(), FarmYear::default());
        farm.areas = vec![50.0 * draws[0], 20.0 * draws[1], 4.0 * draws[2]];
        (farm.farm, farm.weight, farm.land) =
            (number.to_string(), 10.0 * draws[3].sqrt(), farm.areas.iter().sum());
        (farm.prices, farm.subsidies, farm.input_prices) =
            (vec![180.0, 160.0, 240.0], vec![0.0; 3], vec![1.2; 3]);
        population.farm_years.push(farm);
    }
    population
}

fn try_run(population: &Population, change: impl FnOnce(&mut Scenario)) -> Result<Outcome, Error> {
    let mut scenario = Scenario::default();
    change(&mut scenario);
    Ok(farm_policy::simulate(population, &mut Farms(population), &[scenario], &Request::default())?
        .remove(0))
}

fn run(population: &Population, change: impl FnOnce(&mut Scenario)) -> Outcome {
    try_run(population, change).unwrap()
}

fn payment(name: &str, basis: Basis, change: impl FnOnce(&mut Payment)) -> Payment {
    let mut payment = Payment::new(name, basis);
    change(&mut payment);
    payment
}

fn rule(name: &str, change: impl FnOnce(&mut Rule)) -> Rule {
    let mut rule = Rule::default();
    rule.name = name.to_owned();
    change(&mut rule);
    rule
}

fn for_peas(basis: Basis) -> Payment {
    payment("protein", basis, |payment| payment.crops = vec!["pea".to_owned()])
}

fn pulses() -> Rule {
    rule("pulses", |rule| {
        (rule.crops, rule.min_share, rule.voluntary) = (vec!["pea".to_owned()], Some(0.3), true)
    })
}

#[test]
fn each_farms_plan_under_a_package_is_the_best_on_a_grid() {
    let population = population(40, 1);
    let outcome = run(&population, |scenario| {
        let mut protein = for_peas(Basis::PerHectare(200.0));
        (protein.first_hectares, protein.reduce, protein.cap) =
            (Some(30.0), Some((1500.0, 0.5)), Some(3000.0));
        let barley = payment("barley", Basis::PerTonne(15.0), |payment| {
            (payment.crops, payment.cap) = (vec!["barley".to_owned()], Some(2000.0))
        });
        scenario.payments = vec![
            protein,
            barley,
            payment("eco", Basis::PerHectare(20.0), |payment| {
                payment.requires = vec!["pulses".to_owned()]
            }),
        ];
        let diversity = rule("diversity", |rule| {
            (rule.max_share, rule.max_share_of_two, rule.min_crops, rule.counts_from) =
                (Some(0.5), Some(0.9), Some(3), Some(0.15));
            (rule.penalty, rule.eligibility.min_land) = (Some(15.0), Some(40.0));
        });
        scenario.rules = vec![diversity, pulses()];
    });
    for (farm, found) in population.farm_years.iter().zip(&outcome.farms) {
        let worth = |shares: [f64; 3]| {
            let areas = shares.map(|share| share * farm.land);
            let gross = 200.0 * areas[2].min(30.0);
            let payments = (gross - 0.5 * (gross - 1500.0).max(0.0)).min(3000.0)
                + (90.0 * areas[1]).min(2000.0)
                + 20.0 * farm.land * f64::from(shares[2] > 0.3 - 1e-9);
            let is_diverse = shares.iter().all(|share| (0.15 - 1e-9..0.5 + 1e-9).contains(share));
            (
                payments
                    - 15.0 * farm.land * f64::from(farm.land >= 40.0 && !is_diverse)
                    - cost(farm, &areas),
                payments,
            )
        };
        let grid = (0..=200).flat_map(|a| {
            (0..=200 - a).map(move |b| [a, b, 200 - a - b].map(|part| f64::from(part) / 200.0))
        });
        let best = grid.map(|shares| worth(shares).0).fold(f64::MIN, f64::max);
        let (gain, (at_plan, paid)) = (
            found.profit[1] - found.profit[0],
            worth([0, 1, 2].map(|crop| found.areas[crop][1] / farm.land)),
        );
        assert!(
            (gain - at_plan).abs() < 1e-6 && (paid - found.payments[1]).abs() < 1e-6,
            "{found:?}"
        );
        assert!(gain > best - 1e-6 && gain < best + farm.land, "{gain} and {best}");
    }
    for (rule, status) in [
        (0, Compliance::Exempt),
        (0, Compliance::Adapts),
        (0, Compliance::Breaks),
        (1, Compliance::Adapts),
        (1, Compliance::Declines),
    ] {
        assert!(outcome.farms.iter().any(|farm| farm.rules[rule] == status), "{status:?}");
    }
}

/// A rise of `g` in one crop's return moves `2 g / (3 · steepness)` of the land to it, while no crop runs out.
#[test]
fn budgets_markets_and_taxes_have_their_closed_forms() {
    let mut population = population(30, 2);
    for farm in &mut population.farm_years {
        farm.areas = [0.5, 0.3, 0.2].map(|share| share * farm.land).to_vec();
    }
    let (land, response) = (
        population.farm_years.iter().map(|farm| farm.weight * farm.land).sum::<f64>(),
        2.0 / (3.0 * STEEPNESS),
    );
    let value = |outcome: &Outcome, name: &str| outcome.indicator(name).unwrap().scenario;
    let near = |found: f64, expected: f64| {
        assert!((found / expected - 1.0).abs() < 1e-7, "{found} and {expected}")
    };

    let funded = run(&population, |scenario| {
        scenario.payments = vec![for_peas(Basis::Budget(100.0 * land * (0.2 + 100.0 * response)))]
    });
    near(value(&funded, "rate:protein"), 100.0);

    let cleared = run(&population, |scenario| {
        scenario.subsidies = vec![("pea".to_owned(), Change::Add(100.0))];
        scenario.markets = vec![("pea".to_owned(), Market::new(-0.5, 0.6))];
    });
    let price = cleared.prices[0].scenario;
    let growth = response * (100.0 + 3.0 * (price - 240.0)) / 0.2;
    near((price / 240.0).powf(-0.5), 1.0 + 0.6 * growth);
    near(value(&cleared, "budget_cost"), 100.0 * 0.2 * land * (1.0 + growth));

    // With linear responses, the mean cost of abatement is half the tax.
    let taxed = run(&population, |scenario| {
        let mut emissions = Emissions::default();
        (emissions.per_input, emissions.price) =
            (vec![("nitrogen".to_owned(), farm_policy::IPCC_NITROGEN)], 0.05);
        scenario.emissions = Some(emissions);
    });
    near(value(&taxed, "cost_per_tonne_abated"), 25.0);
    near(value(&taxed, "budget_cost"), -0.05 * value(&taxed, "emissions"));
    assert!((value(&taxed, "emissions") / value(&taxed, "nitrogen") - 5.72).abs() < 0.005);
}

#[test]
fn a_budget_is_spent_where_uptake_jumps_and_refused_where_a_cap_forbids() {
    for seed in 0..10 {
        let population = population(12, seed);
        let budget =
            8.0 * population.farm_years.iter().map(|farm| farm.weight * farm.land).sum::<f64>();
        let outcome = run(&population, |scenario| {
            scenario.payments = vec![payment("eco", Basis::Budget(budget), |payment| {
                payment.requires = vec!["pulses".to_owned()]
            })];
            scenario.rules = vec![pulses()];
        });
        assert!(
            (outcome.indicator("payments").unwrap().scenario / budget - 1.0).abs() < 1e-3,
            "{seed}"
        );
    }
    let capped = payment("basic", Basis::Budget(1e9), |payment| payment.cap = Some(100.0));
    let error =
        try_run(&population(12, 0), |scenario| scenario.payments = vec![capped]).unwrap_err();
    assert!(error.to_string().contains("no rate spends its budget"), "{error}");
}

/// A budget has no sampling error, and its rate has that which repeated samples show.
#[test]
fn the_interval_of_a_budgets_rate_matches_repeated_samples() {
    let (mut rates, mut errors) = (Vec::new(), Vec::new());
    for seed in 0..150 {
        let population = population(300, seed);
        let land: f64 = population.farm_years.iter().map(|farm| farm.weight * farm.land).sum();
        let outcome = run(&population, |scenario| {
            scenario.payments = vec![for_peas(Basis::Budget(5.0 * land))]
        });
        let [rate, spent] =
            ["rate:protein", "payments"].map(|name| outcome.indicator(name).unwrap());
        let width = |(lower, upper): (f64, f64)| upper - lower;
        assert!(width(spent.interval.unwrap()) < 1e-6 * spent.scenario);
        rates.push(rate.scenario);
        errors.push(width(rate.interval.unwrap()) / 3.92);
    }
    let ratio =
        farm_numerics::mean(errors).unwrap() / farm_inference::resample::std_error(&rates).unwrap();
    assert!((0.85..1.15).contains(&ratio), "{ratio}");
}
