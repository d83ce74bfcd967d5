//! A scenario on farms that weigh risk.

use std::sync::Arc;

use farm_report::{Bar, Cell, Chart, Section, Table, row};
use memc_core::RegimeRule;
use risk_bayes::{FarmOutcome, Model, Outcome, Scenario, Spread};
use saem::{Estimate, Range};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{self, Plan};
use crate::sheet::{Rows, streamed};
use crate::{Error, Options};

const TEXT: &str = "Each farm takes its best plan among the crops that it grew, in the units of the data. The black lines, and lower and upper, are 95% intervals of the change in percent. They allow for errors that persist or are common to a year, and take the model and the covariance of revenues as right. Gross margins leave out the decoupled payment.";
const SPREAD_COLUMNS: [&str; 9] =
    ["size_from", "size_below", "quantity", "crop", "count", "mean", "p5", "p50", "p95"];

struct Simulated {
    crops: Vec<String>,
    outcomes: Vec<Outcome>,
}

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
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
    let refusal = named.iter().find(|&&(_, is_set)| is_set).map(|(name, _)| format!("{name}: the risk model cannot honour this. It takes `decoupled_payment`, `revenue_risk`, [price], [input_price] and [subsidy]"));
    plan.refuse(&[(refusal.is_some(), refusal.as_deref().unwrap_or_default())])?;
    let model = fit.model::<Model>()?;
    let one = |step: usize| {
        options.report("scenario", step, plan.steps())?;
        Ok(model.simulate(&scenario(plan, step), plan.year)?)
    };
    let outcomes: Vec<Outcome> = (0..plan.steps()).map(one).collect::<Result<_, Error>>()?;
    let mut findings = plan.findings(
        fit,
        &outcomes.iter().map(summary).collect::<Vec<scenario::Outcome>>(),
        outcomes[0].farms.len(),
        TEXT,
    );
    findings.sections.extend((1..).zip(&outcomes).map(|(step, outcome)| section(step, outcome)));
    let all = Arc::new(Simulated { crops: model.crops().to_vec(), outcomes });
    findings.tables.extend([
        ("farms.csv", streamed(&all, farms)),
        ("indicators.csv", streamed(&all, indicators)),
        ("percentiles.csv", streamed(&all, percentiles)),
    ]);
    Ok(findings)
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
    let total = |total: &risk_bayes::Total| {
        let percent = |change: f64| 100.0 * change / total.baseline.abs();
        let mut change = Estimate::new(percent(total.scenario - total.baseline), None, Range::Any);
        change.std_error = total.change_error.map(percent);
        change.interval = total.change_interval.map(|(low, high)| (percent(low), percent(high)));
        scenario::Total {
            crop: total.crop.clone(),
            quantity: total.quantity.clone(),
            baseline: total.baseline,
            scenario: total.scenario,
            percent_change: (total.baseline != 0.0).then_some(change),
            from_present_growers: total.scenario - total.baseline,
            from_new_growers: 0.0,
        }
    };
    scenario::Outcome {
        totals: outcome.totals.iter().map(total).collect(),
        technologies: Vec::new(),
        warnings: outcome.warnings.clone(),
    }
}

fn cells(spread: &Spread) -> Vec<Cell> {
    let ([low, middle, high], (size_from, size_below)) = (spread.percentiles, spread.sizes);
    row![
        size_from,
        size_below,
        spread.quantity,
        spread.crop.as_ref(),
        spread.count,
        spread.mean,
        low,
        middle,
        high
    ]
}

fn section(step: usize, outcome: &Outcome) -> Section {
    let (all, classes): (Vec<&Spread>, Vec<&Spread>) =
        outcome.spreads.iter().partition(|spread| spread.sizes == (None, None));
    let bar = |label: String, spread: &Spread| {
        Bar::new(
            label,
            [spread.percentiles[1]],
            Some((spread.percentiles[0], spread.percentiles[2])),
        )
    };
    let areas = all.iter().filter_map(|spread| Some(bar(spread.crop.clone()?, spread))).collect();
    let by_size = |quantity: &str, title: &str| {
        let label = |spread: &Spread| match spread.sizes {
            (Some(least), _) => format!("size from {least}"),
            (None, end) => format!("size below {}", end.unwrap_or_default()),
        };
        let bars: Vec<Bar> = classes
            .iter()
            .filter(|spread| spread.quantity == quantity)
            .map(|spread| bar(label(spread), spread))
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
            all.iter().map(|spread| cells(spread).split_off(2)),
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
            .flat_map(move |(step, outcome)| list(outcome).iter().map(move |item| (step, item)))
    }
}

fn farms(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.each::<FarmOutcome>(|outcome| &outcome.farms).flat_map(|(step, farm)| {
        all.crops.iter().zip(&farm.areas).map(move |(crop, &[baseline, scenario])| {
            row![step, &farm.farm, farm.year, crop, baseline, scenario]
        })
    });
    ("step farm year crop baseline_area scenario_area".to_owned(), Box::new(rows))
}

fn indicators(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.each::<FarmOutcome>(|outcome| &outcome.farms).map(|(step, farm)| {
        let pairs = [farm.diversity, farm.wealth, farm.absolute_risk_aversion]
            .into_iter()
            .flatten()
            .map(Cell::from);
        row![step, &farm.farm, farm.year, farm.size]
            .into_iter()
            .chain(pairs)
            .chain(row![farm.rent_change, farm.payment_share, farm.is_floored])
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
    let rows = all
        .each::<Spread>(|outcome| &outcome.spreads)
        .map(|(step, spread)| [row![step], cells(spread)].concat());
    (format!("step {}", SPREAD_COLUMNS.join(" ")), Box::new(rows))
}
