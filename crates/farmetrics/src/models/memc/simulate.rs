//! A scenario under the multi-crop model.

use farm_report::{Bar, Chart, Section, Table, rounded, row};
use memc_core::{Model, Outcome, Quantity, Scenario, Total};

use crate::folder::Stored;
use crate::results::{Results, with_uncertainty};
use crate::scenario::Plan;
use crate::{Error, Options};

pub(crate) fn simulate(fit: &Stored, plan: &Plan, options: &Options) -> Result<Results, Error> {
    let refusals = [
        (
            plan.decoupled_payment.is_some(),
            "decoupled_payment: the multi-crop model cannot honour this. Its farms are neutral to risk, so a payment that is tied to no crop moves nothing",
        ),
        (plan.rules.is_some(), "rules: the multi-crop model cannot honour rules on crop sets"),
        (
            plan.steps() == 0,
            "the scenario changes nothing. Add a [price], [input_price] or [subsidy] table",
        ),
    ];
    if let Some((_, refusal)) = refusals.iter().find(|refusal| refusal.0) {
        return Err(Error::Input((*refusal).to_owned()));
    }
    let model: Model = fit.read_json(super::MODEL)?;
    let seed = options.seed.unwrap_or(model.seed());
    let model = model.with_seed(seed);
    let scenarios: Vec<Scenario> = (0..plan.steps()).map(|step| scenario(plan, step)).collect();
    let outcomes = model.simulate_observed(
        &scenarios,
        plan.year,
        &mut options.observer(vec!["scenario".to_owned()]),
    )?;

    let farm_years = outcomes[0].farms.len() / model.crops().len();
    let scope = plan.year.map_or(format!("all {farm_years} farm-years of the fit"), |year| {
        format!("the {farm_years} farms of {year}")
    });
    let mut warnings = fit.header.warnings.clone();
    for warning in outcomes.iter().flat_map(|outcome| &outcome.warnings) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    let steps = || {
        outcomes
            .iter()
            .enumerate()
            .map(|(step, outcome)| (format!("Step {}: {}", step + 1, plan.describe(step)), outcome))
    };
    Ok(Results {
        title: "Scenario",
        facts: vec![format!("Totals are over {scope}. Total land stays the same.")],
        warnings,
        headline: steps().flat_map(|(title, outcome)| headline(&title, outcome)).collect(),
        sections: steps().map(|(title, outcome)| section(title, outcome)).collect(),
        files: vec![
            ("changes.csv", changes(&outcomes).to_csv()?),
            ("farms.csv", farms(&outcomes).to_csv()?),
        ],
        seed,
        ..Results::default()
    })
}

fn scenario(plan: &Plan, step: usize) -> Scenario {
    let scenario = plan.price.iter().fold(Scenario::default(), |scenario, (crop, sweep)| {
        scenario.with_price(crop, sweep.at(step))
    });
    let scenario = plan.input_price.iter().fold(scenario, |scenario, (input, sweep)| {
        scenario.with_input_price(input, sweep.at(step))
    });
    plan.subsidy
        .iter()
        .fold(scenario, |scenario, (crop, sweep)| scenario.with_subsidy(crop, sweep.at(step)))
}

fn quantity(total: &Total) -> &str {
    match &total.quantity {
        Quantity::Input(name) => name,
        Quantity::Production => "production",
        Quantity::GrossMargin => "gross_margin",
        _ => "area",
    }
}

fn areas(outcome: &Outcome) -> impl Iterator<Item = &Total> {
    outcome.totals.iter().filter(|total| total.quantity == Quantity::Area)
}

fn change_row(total: &Total) -> Vec<farm_report::Cell> {
    with_uncertainty(
        row![
            &total.crop,
            quantity(total),
            total.baseline,
            total.scenario,
            total.percent_change.map(|change| change.value)
        ],
        total.percent_change,
    )
}

const CHANGE_COLUMNS: [&str; 8] =
    ["crop", "quantity", "baseline", "scenario", "percent_change", "std_error", "lower", "upper"];

fn changes(outcomes: &[Outcome]) -> Table {
    let rows = outcomes.iter().zip(1_usize..).flat_map(|(outcome, step)| {
        outcome.totals.iter().map(move |total| [row![step], change_row(total)].concat())
    });
    Table::with_rows(["step"].into_iter().chain(CHANGE_COLUMNS), rows)
}

fn farms(outcomes: &[Outcome]) -> Table {
    let mut table = Table::new([
        "step",
        "farm",
        "year",
        "crop",
        "baseline_area",
        "scenario_area",
        "observed_area",
        "baseline_chance",
        "scenario_chance",
        "baseline_yield",
        "scenario_yield",
        "baseline_margin",
        "scenario_margin",
    ]);
    for (outcome, step) in outcomes.iter().zip(1_usize..) {
        for cell in &outcome.farms {
            let mut cells = row![
                step,
                &cell.farm,
                cell.year,
                &cell.crop,
                cell.area[0],
                cell.area[1],
                cell.observed_area
            ];
            for pair in [Some(cell.chance), cell.yields, cell.margin] {
                cells.extend(row![pair.map(|pair| pair[0]), pair.map(|pair| pair[1])]);
            }
            table.push(cells);
        }
    }
    table
}

fn headline(title: &str, outcome: &Outcome) -> Vec<String> {
    let width = areas(outcome).map(|total| total.crop.chars().count()).max().unwrap_or(0);
    let lines = areas(outcome).filter_map(|total| {
        let change = total.percent_change?;
        let interval = change
            .interval
            .map(|(low, high)| format!("  ({low:+.1} to {high:+.1})"))
            .unwrap_or_default();
        Some(format!(
            "  {:width$} {:>11} -> {:>11} {:+7.1}%{interval}",
            total.crop,
            rounded(total.baseline),
            rounded(total.scenario),
            change.value
        ))
    });
    [format!("{title}. Areas, with 95% intervals of the change:")]
        .into_iter()
        .chain(lines)
        .collect()
}

fn section(title: String, outcome: &Outcome) -> Section {
    let relative = areas(outcome).filter_map(|total| {
        total.percent_change.map(|change| Bar::new(&total.crop, [change.value], change.interval))
    });
    let land: f64 = areas(outcome).map(|total| total.baseline).sum();
    let shares = areas(outcome).map(|total| {
        Bar::new(&total.crop, [100.0 * total.baseline / land, 100.0 * total.scenario / land], None)
    });
    let charts = [
        Chart::bars(
            "Change in each crop's area",
            "% of its baseline area",
            &[],
            true,
            relative.collect(),
        ),
        Chart::bars(
            "Share of the land",
            "% of the land",
            &["baseline", "scenario"],
            false,
            shares.collect(),
        ),
    ];
    let others = outcome.totals.iter().filter(|total| total.quantity != Quantity::Area);
    Section::new(title, "Expected values under the model, in the units of the data. The black lines, and lower and upper, are 95% intervals of the change in percent. They allow for the error in the estimates, and take the model as right.")
        .charts(charts)
        .table(Table::with_rows(CHANGE_COLUMNS, areas(outcome).map(change_row)))
        .folded("Production, gross margins and inputs", Table::with_rows(CHANGE_COLUMNS, others.map(change_row)))
}
