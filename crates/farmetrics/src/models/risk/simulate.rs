//! A scenario on farms that weigh risk.

use std::sync::Arc;

use farm_report::{Bar, Cell, Chart, Section, Table, row};
use risk_bayes::{FarmOutcome, Model, Outcome, Spread};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{Plan, Reading};
use crate::sheet::{Rows, streamed};
use crate::{Error, Options};

const READING: Reading = Reading {
    fixed: "The risk model holds fixed each farm's land, the crops that it can grow, and their use of inputs per hectare, so a tax on an input saves less of it than under the multi-crop model.",
    method: "Each farm takes its best plan among the crops that it grew. The intervals allow for errors that persist or are common to a year, and take the model and the covariance of revenues as right.",
};

const SPREAD_COLUMNS: [&str; 9] =
    ["size_from", "size_below", "quantity", "crop", "count", "mean", "p5", "p50", "p95"];

struct Simulated {
    crops: Vec<String>,
    outcomes: Vec<Outcome>,
}

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
    let (steps, request) = plan.prepare(fit)?;
    let model = fit.model::<Model>()?;
    let mut answers = model.answer(&steps, &request, &options.stage_observer())?;
    let outcomes: Vec<Outcome> = answers.iter().map(|answer| model.detail(answer)).collect();
    // This model's `changes.csv` goes by quantity, and then by crop.
    for (answer, outcome) in answers.iter_mut().zip(&outcomes) {
        answer.crops.sort_by_cached_key(|total| {
            outcome.totals.iter().position(|other| other.quantity == total.quantity)
        });
    }
    let carry_over = plan.carry_over(model.crops(), &answers)?;
    let mut findings = plan.findings(fit, answers, &READING).and(carry_over);
    findings.sections.extend((1..).zip(&outcomes).map(|(step, outcome)| section(step, outcome)));
    let all = Arc::new(Simulated { crops: model.crops().to_vec(), outcomes });
    findings.tables.extend([
        ("farms.csv", streamed(&all, farms)),
        ("indicators.csv", streamed(&all, indicators)),
        ("percentiles.csv", streamed(&all, percentiles)),
    ]);
    Ok(findings)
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
