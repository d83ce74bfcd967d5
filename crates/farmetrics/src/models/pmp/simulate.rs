//! A scenario on calibrated farms.

use std::sync::Arc;

use farm_report::row;
use pmp_calib::{FarmOutcome, Model, Outcome};

use crate::findings::Findings;
use crate::folder::Folder;
use crate::scenario::{Plan, Reading};
use crate::sheet::{Rows, streamed};
use crate::{Error, Options};

const READING: Reading = Reading {
    fixed: "PMP holds each crop's use of inputs per hectare fixed, so that use changes only through areas and technologies, and a tax on an input saves less of it than under the multi-crop model.",
    method: "Each farm takes its best plan under its calibrated costs. The intervals allow for the sampling of the farms, and for the range of the response to prices.",
};

struct Simulated {
    crops: Vec<String>,
    resources: Vec<String>,
    outcomes: Vec<Outcome>,
}

pub(super) fn simulate(fit: &Folder, plan: &Plan, options: &Options) -> Result<Findings, Error> {
    let (steps, request) = plan.prepare(fit)?;
    let model = fit.model::<Model>()?;
    let outcomes = model.answer(&steps, &request, &options.stage_observer())?;
    let all = Arc::new(Simulated {
        crops: model.crops().to_vec(),
        resources: model.resources().to_vec(),
        outcomes: outcomes.iter().map(Outcome::from).collect(),
    });
    let carry_over = plan.carry_over(model.crops(), &outcomes)?;
    let mut findings = plan.findings(fit, outcomes, &READING).and(carry_over);
    findings.facts.push(super::report::range(&model));
    findings
        .tables
        .extend([("farms.csv", streamed(&all, farms)), ("rents.csv", streamed(&all, rents))]);
    Ok(findings)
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
