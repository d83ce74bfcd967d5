//! A scenario under the multi-crop model.

use farm_panel::Change;
use farm_report::{Cell, Table, row};
use memc_core::{Model, Outcome, Quantity, RegimeRule, Scenario, TechnologyShare, Total};

use super::scenario_report::{headline, response_curves, section};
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
        (
            plan.rules.max_share.is_some(),
            "rules.max_share: the multi-crop model cannot honour limits on shares. Its rules are on crop sets: `min_crops`, `ban` and `require`",
        ),
        (
            plan.rules.min_share.is_some(),
            "rules.min_share: the multi-crop model cannot honour limits on shares. Its rules are on crop sets: `min_crops`, `ban` and `require`",
        ),
        (
            plan.steps() == 0,
            "the scenario changes nothing. Add a [price], [input_price], [subsidy], [rules] or [technology] table",
        ),
    ];
    if let Some((_, refusal)) = refusals.iter().find(|refusal| refusal.0) {
        return Err(Error::Input((*refusal).to_owned()));
    }
    let model: Model = fit.read_json(super::MODEL)?;
    let seed = options.seed.unwrap_or(model.seed());
    let model = model.with_seed(seed).with_regime_rule(plan.regime_rule);
    let scenarios: Vec<Scenario> =
        (0..plan.steps()).map(|step| scenario(plan, step)).collect::<Result<_, _>>()?;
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
    let mut facts = vec![format!("Totals are over {scope}. Total land stays the same.")];
    if plan.regime_rule == RegimeRule::Likeliest {
        facts.push("Each farm takes its likeliest crop set, at its calibrated parameters and with its errors at zero. That has no intervals, and biases the baseline and the response of crops that few farms grow.".to_owned());
    }
    let mut files = vec![
        ("changes.csv", changes(&outcomes).to_csv()?),
        ("farms.csv", farms(&outcomes).to_csv()?),
    ];
    if !plan.technology.is_empty() {
        files.push(("technologies.csv", technologies(&outcomes).to_csv()?));
    }
    Ok(Results {
        title: "Scenario",
        facts,
        warnings,
        headline: steps().flat_map(|(title, outcome)| headline(&title, outcome)).collect(),
        sections: response_curves(plan, &outcomes)
            .into_iter()
            .chain(steps().map(|(title, outcome)| section(title, outcome)))
            .collect(),
        files,
        seed,
        ..Results::default()
    })
}

fn scenario(plan: &Plan, step: usize) -> Result<Scenario, Error> {
    type Setter = fn(Scenario, String, Change) -> Scenario;
    let tables: [(_, Setter); 3] = [
        (&plan.price, Scenario::with_price),
        (&plan.input_price, Scenario::with_input_price),
        (&plan.subsidy, Scenario::with_subsidy),
    ];
    let mut scenario = Scenario::default().with_min_crops(plan.rules.min_crops);
    for (table, set) in tables {
        scenario = table
            .iter()
            .fold(scenario, |scenario, (name, sweep)| set(scenario, name.clone(), sweep.at(step)));
    }
    scenario = plan.rules.ban.iter().fold(scenario, Scenario::with_ban);
    scenario = plan.rules.require.iter().fold(scenario, Scenario::with_requirement);
    for (crop, table) in &plan.technology {
        scenario = scenario.with_menu(crop, table.menu(crop, step)?);
    }
    Ok(scenario)
}

fn quantity(total: &Total) -> &str {
    match &total.quantity {
        Quantity::Input(name) => name,
        Quantity::Production => "production",
        Quantity::GrossMargin => "gross_margin",
        _ => "area",
    }
}

pub(super) const CHANGE_COLUMNS: [&str; 10] = [
    "crop",
    "quantity",
    "baseline",
    "scenario",
    "percent_change",
    "std_error",
    "lower",
    "upper",
    "from_present_growers",
    "from_new_growers",
];

pub(super) fn change_row(total: &Total) -> Vec<Cell> {
    let cells = row![
        &total.crop,
        quantity(total),
        total.baseline,
        total.scenario,
        total.percent_change.map(|change| change.value)
    ];
    [
        with_uncertainty(cells, total.percent_change),
        row![total.from_present_growers, total.from_new_growers],
    ]
    .concat()
}

pub(super) const TECHNOLOGY_COLUMNS: [&str; 4] =
    ["crop", "technology", "baseline_share", "scenario_share"];

pub(super) fn technology_row(own: &TechnologyShare) -> Vec<Cell> {
    row![&own.crop, &own.technology, own.baseline, own.scenario]
}

fn technologies(outcomes: &[Outcome]) -> Table {
    let rows = outcomes.iter().zip(1_usize..).flat_map(|(outcome, step)| {
        outcome.technologies.iter().map(move |own| [row![step], technology_row(own)].concat())
    });
    Table::with_rows(["step"].into_iter().chain(TECHNOLOGY_COLUMNS), rows)
}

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
