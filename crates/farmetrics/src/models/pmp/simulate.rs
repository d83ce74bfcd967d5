//! A scenario on calibrated farms.

use std::sync::Arc;

use farm_report::row;
use memc_core::RegimeRule;
use pmp_calib::{FarmOutcome, Model, Outcome, Scenario};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{self, Plan, Shares};
use crate::sheet::{Rows, streamed};
use crate::{Error, Options};

const TEXT: &str = "Each farm takes its best plan under its calibrated costs, in the units of the data. The black lines, and lower and upper, are 95% intervals of the change in percent. They allow for the sampling of the farms, and for the range of the response to prices.";

struct Simulated {
    crops: Vec<String>,
    resources: Vec<String>,
    outcomes: Vec<Outcome>,
}

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
    plan.refuse(&[
        (plan.decoupled_payment.is_some(), "decoupled_payment: PMP cannot honour this. Its farms are neutral to risk, so a payment that is tied to no crop moves nothing"),
        (plan.revenue_risk.is_some(), "revenue_risk: PMP cannot honour this. Its farms are neutral to risk"),
        (plan.rules.min_crops > 0, "rules.min_crops: PMP cannot honour this, since any area of a crop, however small, would count. Use `max_share`, which forces several crops"),
        (!plan.rules.require.is_empty(), "rules.require: PMP cannot honour this, since any area of a crop, however small, would count. Use `min_share`"),
        (plan.regime_rule != RegimeRule::default(), "regime_rule: PMP cannot honour this. It is for the multi-crop model"),
    ])?;
    let model = fit.model::<Model>()?;
    let one = |step: usize| {
        options.report("scenario", step, plan.steps())?;
        Ok(model.simulate(&scenario(plan, step)?, plan.year)?)
    };
    let outcomes: Vec<Outcome> = (0..plan.steps()).map(one).collect::<Result<_, Error>>()?;
    let mut findings = plan.findings(
        fit,
        &outcomes.iter().map(summary).collect::<Vec<scenario::Outcome>>(),
        outcomes[0].farms.len(),
        TEXT,
    );
    findings.facts.push(super::report::range(&model));
    let all = Arc::new(Simulated {
        crops: model.crops().to_vec(),
        resources: model.resources().to_vec(),
        outcomes,
    });
    findings
        .tables
        .extend([("farms.csv", streamed(&all, farms)), ("rents.csv", streamed(&all, rents))]);
    Ok(findings)
}

fn scenario(plan: &Plan, step: usize) -> Result<Scenario, Error> {
    let mut scenario = Plan::apply(
        step,
        &[
            (&plan.price, Scenario::with_price),
            (&plan.input_price, Scenario::with_input_price),
            (&plan.cost, Scenario::with_cost),
            (&plan.subsidy, Scenario::with_subsidy),
            (&plan.resource, Scenario::with_resource),
        ],
    );
    let caps = Shares::list(&plan.rules.max_share)
        .into_iter()
        .chain(plan.rules.ban.iter().map(|crop| (crop.as_str(), 0.0)));
    scenario = caps.fold(scenario, |scenario, (crop, most)| scenario.with_max_share(crop, most));
    scenario = Shares::list(&plan.rules.min_share)
        .into_iter()
        .fold(scenario, |scenario, (crop, least)| scenario.with_min_share(crop, least));
    plan.technology.iter().try_fold(scenario, |scenario, (crop, table)| {
        Ok(scenario.with_menu(crop, table.menu(crop, step)?))
    })
}

fn summary(outcome: &Outcome) -> scenario::Outcome {
    let totals = outcome.totals.iter().map(|total| scenario::Total {
        crop: total.crop.clone(),
        quantity: total.quantity.clone(),
        baseline: total.baseline,
        scenario: total.scenario,
        percent_change: total.percent_change,
        from_present_growers: total.scenario - total.from_new_growers - total.baseline,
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

impl Simulated {
    fn farms(&self) -> impl Iterator<Item = (usize, &FarmOutcome)> {
        (1..)
            .zip(&self.outcomes)
            .flat_map(|(step, outcome)| outcome.farms.iter().map(move |farm| (step, farm)))
    }
}

fn farms(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.farms().flat_map(|(step, farm)| {
        let (crops, status) = (
            all.crops.iter().zip(&farm.areas).zip(&farm.margins),
            if farm.feasible { "ok" } else { "infeasible" },
        );
        crops.map(move |((crop, area), margin)| {
            row![step, &farm.farm, farm.year, crop, area[0], area[1], margin[0], margin[1], status]
        })
    });
    (
        "step farm year crop baseline_area scenario_area baseline_margin scenario_margin status"
            .to_owned(),
        Box::new(rows),
    )
}

fn rents(all: &Simulated) -> (String, Rows<'_>) {
    let rows = all.farms().flat_map(|(step, farm)| {
        all.resources.iter().zip(&farm.rents).map(move |(resource, price)| {
            row![step, &farm.farm, farm.year, resource, price[0], farm.feasible.then_some(price[1])]
        })
    });
    (
        "step farm year resource baseline_shadow_price scenario_shadow_price".to_owned(),
        Box::new(rows),
    )
}
