//! A scenario under the multi-crop model.

use farm_report::{Table, row};
use memc_core::{Model, Outcome, Quantity, RegimeRule, Scenario};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{self, Plan};
use crate::sheet::whole;
use crate::{Error, Options};

const TEXT: &str = "Expected values under the model, in the units of the data. The black lines, and lower and upper, are 95% intervals of the change in percent. They allow for the error in the estimates, and take the model as right. Present growers are the farms that were seen to grow a crop in that year.";

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
    plan.refuse(&[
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
        (plan.revenue_risk.is_some(), "revenue_risk: the multi-crop model cannot honour this. Its farms are neutral to risk"),
        (!plan.cost.is_empty(), "cost: the multi-crop model cannot honour this. Change an `input_price`, or give a negative `subsidy`"),
        (!plan.resource.is_empty(), "resource: the multi-crop model cannot honour this. Its only resource is land, which stays as it is"),
    ])?;
    let model = fit.model::<Model>()?.into_owned();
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
    let mut findings = plan.findings(
        fit,
        &outcomes.iter().map(summary).collect::<Vec<scenario::Outcome>>(),
        farm_years,
        TEXT,
    );
    findings.facts.push("Total land stays the same.".to_owned());
    if plan.regime_rule == RegimeRule::Likeliest {
        findings.facts.push("Each farm takes its likeliest crop set, at its calibrated parameters and with its errors at zero. That has no intervals, and biases the baseline and the response of crops that few farms grow.".to_owned());
    }
    findings.tables.push(("farms.csv", whole(farms(&outcomes))));
    Ok(Findings { seed, ..findings })
}

fn scenario(plan: &Plan, step: usize) -> Result<Scenario, Error> {
    let mut scenario = Plan::apply(
        step,
        &[
            (&plan.price, Scenario::with_price),
            (&plan.input_price, Scenario::with_input_price),
            (&plan.subsidy, Scenario::with_subsidy),
        ],
    )
    .with_min_crops(plan.rules.min_crops);
    scenario = plan.rules.ban.iter().fold(scenario, Scenario::with_ban);
    scenario = plan.rules.require.iter().fold(scenario, Scenario::with_requirement);
    for (crop, table) in &plan.technology {
        scenario = scenario.with_menu(crop, table.menu(crop, step)?);
    }
    Ok(scenario)
}

fn summary(outcome: &Outcome) -> scenario::Outcome {
    let totals = outcome.totals.iter().map(|total| scenario::Total {
        crop: total.crop.clone(),
        quantity: match &total.quantity {
            Quantity::Input(name) => name,
            Quantity::Production => "production",
            Quantity::GrossMargin => "gross_margin",
            _ => "area",
        }
        .to_owned(),
        baseline: total.baseline,
        scenario: total.scenario,
        percent_change: total.percent_change,
        from_present_growers: total.from_present_growers,
        from_new_growers: total.from_new_growers,
    });
    let technologies = outcome.technologies.iter().map(|adoption| scenario::Adoption {
        crop: adoption.crop.clone(),
        technology: adoption.technology.clone(),
        baseline: adoption.baseline,
        scenario: adoption.scenario,
    });
    scenario::Outcome {
        totals: totals.collect(),
        technologies: technologies.collect(),
        warnings: outcome.warnings.clone(),
    }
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
