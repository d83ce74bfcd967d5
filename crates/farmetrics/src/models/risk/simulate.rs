//! A scenario on farms that weigh risk.

use std::rc::Rc;

use farm_report::{Bar, Cell, Chart, Section, Table, row};
use memc_core::RegimeRule;
use risk_bayes::{FarmOutcome, Model, Outcome, Scenario, Spread};
use saem::{Estimate, Range};

use crate::folder::Stored;
use crate::results::Results;
use crate::scenario::{self, Plan};
use crate::sheet::{Rows, streamed};
use crate::{Error, Options, Step};

const TEXT: &str = "Each farm takes its best plan among the crops that it grew, in the units of the data. The black lines, and lower and upper, are 95% intervals of the change in percent. They take the model and the covariance of revenues as right. Gross margins leave out the decoupled payment.";
const SPREAD_COLUMNS: [&str; 9] =
    ["size_from", "size_below", "quantity", "crop", "count", "mean", "p5", "p50", "p95"];

struct Simulated {
    crops: Vec<String>,
    outcomes: Vec<Outcome>,
}

pub(super) fn simulate(fit: &Stored, plan: &Plan, options: &Options) -> Result<Results, Error> {
    let rules = &plan.rules;
    let named = [
        ("rules.min_crops", rules.min_crops > 0),
        ("rules.ban", !rules.ban.is_empty()),
        ("rules.require", !rules.require.is_empty()),
        ("rules.max_share", rules.max_share.is_some()),
        ("rules.min_share", rules.min_share.is_some()),
        ("cost", !plan.cost.is_empty()),
        ("resource", !plan.resource.is_empty()),
        ("technology", !plan.technology.is_empty()),
        ("regime_rule", plan.regime_rule != RegimeRule::default()),
    ];
    let refusal = named.iter().find(|own| own.1).map(|(name, _)| format!("{name}: the risk model cannot honour this. It takes `decoupled_payment`, `revenue_risk`, [price], [input_price] and [subsidy]"));
    plan.refuse(&[(refusal.is_some(), refusal.as_deref().unwrap_or_default())])?;
    let model: Model = fit.read_json(crate::models::MODEL_FILE)?;
    let one = |step: usize| {
        options.report(Step { label: "scenario".to_owned(), done: step, expected: plan.steps() });
        model.simulate(&scenario(plan, step), plan.year)
    };
    let outcomes: Vec<Outcome> = (0..plan.steps()).map(one).collect::<Result<_, _>>()?;
    let mut results = plan.results(
        fit,
        &outcomes.iter().map(summary).collect::<Vec<scenario::Outcome>>(),
        outcomes[0].farms.len(),
        TEXT,
    );
    results.sections.extend((1..).zip(&outcomes).map(|(step, outcome)| section(step, outcome)));
    let all = Rc::new(Simulated { crops: model.crops().to_vec(), outcomes });
    results.files.extend([
        ("farms.csv", streamed(&all, farms)),
        ("indicators.csv", streamed(&all, indicators)),
        ("percentiles.csv", streamed(&all, percentiles)),
    ]);
    Ok(results)
}

fn scenario(plan: &Plan, step: usize) -> Scenario {
    let mut scenario = Plan::apply(
        step,
        &[
            (&plan.price, Scenario::with_price),
            (&plan.input_price, Scenario::with_input_price),
            (&plan.subsidy, Scenario::with_subsidy),
        ],
    );
    if let Some(sweep) = &plan.decoupled_payment {
        scenario = scenario.with_payment(sweep.at(step));
    }
    plan.revenue_risk
        .iter()
        .fold(scenario, |scenario, sweep| scenario.with_revenue_risk(sweep.at(step)))
}

fn summary(outcome: &Outcome) -> scenario::Outcome {
    let total = |own: &risk_bayes::Total| {
        let percent = |change: f64| 100.0 * change / own.baseline.abs();
        let mut change = Estimate::new(percent(own.scenario - own.baseline), None, Range::Any);
        change.std_error = own.change_error.map(percent);
        change.interval = own.change_interval.map(|(low, high)| (percent(low), percent(high)));
        scenario::Total {
            crop: own.crop.clone(),
            quantity: own.quantity.clone(),
            baseline: own.baseline,
            scenario: own.scenario,
            percent_change: (own.baseline != 0.0).then_some(change),
            from_present_growers: own.scenario - own.baseline,
            from_new_growers: 0.0,
        }
    };
    scenario::Outcome {
        totals: outcome.totals.iter().map(total).collect(),
        technologies: Vec::new(),
        warnings: outcome.warnings.clone(),
    }
}

fn cells(own: &Spread) -> Vec<Cell> {
    let [low, middle, high] = own.percentiles;
    row![
        own.sizes.0,
        own.sizes.1,
        own.quantity,
        own.crop.as_ref(),
        own.count,
        own.mean,
        low,
        middle,
        high
    ]
}

fn section(step: usize, outcome: &Outcome) -> Section {
    let (all, classes): (Vec<&Spread>, Vec<&Spread>) =
        outcome.spreads.iter().partition(|own| own.sizes == (None, None));
    let bar = |label: String, own: &Spread| {
        Bar::new(label, [own.percentiles[1]], Some((own.percentiles[0], own.percentiles[2])))
    };
    let areas = all.iter().filter_map(|own| Some(bar(own.crop.clone()?, own))).collect();
    let by_size = |quantity: &str, title: &str| {
        let label = |own: &Spread| match own.sizes {
            (Some(least), _) => format!("size from {least}"),
            (None, end) => format!("size below {}", end.unwrap_or_default()),
        };
        let bars: Vec<Bar> = classes
            .iter()
            .filter(|own| own.quantity == quantity)
            .map(|own| bar(label(own), own))
            .collect();
        (!bars.is_empty()).then(|| Chart::bars(title, "% change", &[], true, bars))
    };
    let charts = [
        Some(Chart::bars("Each grower's area", "% change", &[], true, areas)),
        by_size("diversity", "Diversity, by Shannon's index"),
        by_size("absolute_risk_aversion", "Absolute risk aversion"),
    ];
    let text = "A bar is the median farm's change, and its line runs from the 5th to the 95th percentile of farms. That is a spread, and no confidence interval. The payment's share is that of the baseline, in percent of gross margins and payment.";
    Section::new(format!("Step {step}: from farm to farm"), text)
        .charts(charts.into_iter().flatten())
        .table(Table::with_rows(
            SPREAD_COLUMNS[2..].iter().copied(),
            all.iter().map(|own| cells(own).split_off(2)),
        ))
        .folded("By size class", Table::with_rows(SPREAD_COLUMNS, classes.into_iter().map(cells)))
}

impl Simulated {
    fn each<'a, T: 'a>(
        &'a self,
        list: fn(&Outcome) -> &[T],
    ) -> impl Iterator<Item = (usize, &'a T)> {
        (1..)
            .zip(&self.outcomes)
            .flat_map(move |(step, outcome)| list(outcome).iter().map(move |own| (step, own)))
    }
}

fn farms(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.each::<FarmOutcome>(|own| &own.farms).flat_map(|(step, own)| {
        all.crops
            .iter()
            .zip(&own.areas)
            .map(move |(crop, area)| row![step, &own.farm, own.year, crop, area[0], area[1]])
    });
    ("step farm year crop baseline_area scenario_area".to_owned(), Box::new(rows))
}

fn indicators(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.each::<FarmOutcome>(|own| &own.farms).map(|(step, own)| {
        let pairs = [own.diversity, own.wealth, own.absolute_risk_aversion]
            .into_iter()
            .flatten()
            .map(Cell::from);
        row![step, &own.farm, own.year, own.size]
            .into_iter()
            .chain(pairs)
            .chain(row![own.rent_change, own.payment_share, own.is_floored])
            .collect()
    });
    let pairs = ["diversity", "wealth", "absolute_risk_aversion"]
        .map(|name| format!("baseline_{name} scenario_{name}"));
    (
        format!("step farm year size {} rent_change payment_share wealth_floored", pairs.join(" ")),
        Box::new(rows),
    )
}

fn percentiles(all: &Simulated) -> (String, Rows<'_>) {
    let rows =
        all.each::<Spread>(|own| &own.spreads).map(|(step, own)| [row![step], cells(own)].concat());
    (format!("step {}", SPREAD_COLUMNS.join(" ")), Box::new(rows))
}
