//! A scenario under the multi-crop model.

use farm_report::{Table, row};
use memc_core::{Model, Outcome, RegimeRule};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{Plan, Reading};
use crate::sheet::whole;
use crate::{Error, Options};

const READING: Reading = Reading {
    fixed: "Each farm's land stays the same. Yields and the use of inputs answer to prices.",
    method: "The figures are expected values under the multi-crop model. Their intervals allow for the error in the estimates, and take the model as right.",
};

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
    let (steps, request) = plan.prepare(fit)?;
    let model = fit.model::<Model>()?.into_owned();
    let seed = options.seed.unwrap_or(model.seed());
    let model = model.with_seed(seed).with_regime_rule(plan.regime_rule);
    let outcomes =
        model.answer(&steps, &request, &mut options.observer(vec!["scenario".to_owned()]))?;
    let farms = farms(&model.detail(&outcomes));
    let mut findings = plan.findings(fit, outcomes, &READING);
    if plan.regime_rule == RegimeRule::Likeliest {
        findings.facts.push("Each farm takes its likeliest crop set, at its calibrated parameters and with its errors at zero. That has no intervals, and biases the baseline and the response of crops that few farms grow.".to_owned());
    }
    findings.tables.push(("farms.csv", whole(farms)));
    Ok(Findings { seed, ..findings })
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
