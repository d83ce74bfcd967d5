//! `model = "pmp"`.

mod files;
mod report;
mod simulate;
mod slopes;
mod table;

use std::rc::Rc;

use farm_panel::io::{Preset, Values};
use farm_panel::{Panel, Review};
use pmp_calib::{Fit, Kind, Settings};
use saem::{Estimate, Parameter, Range, Statistic};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Job, Renamed};
use crate::results::Results;
use crate::spec::Spec;
use crate::{Error, Status};

/// A fit, with what names its rows.
struct Calibrated {
    panel: Panel,
    fit: Fit,
}

pub(crate) const DRIVER: Driver = Driver {
    name: "pmp",
    title: "Positive mathematical programming",
    in_words: "a PMP calibration",
    name_columns,
    template: include_str!("template.toml"),
    check,
    fit,
    simulate: Some(simulate::simulate),
    aggregates: &["elasticities.csv"],
    needs_runs: false,
};

fn name_columns(spec: &mut Spec) -> Result<Renamed, Error> {
    let (table, columns) = (spec.pmp.get_or_insert_default(), &mut spec.columns);
    (columns.controls, columns.variables) = (table.controls(), table.variables());
    if spec.data.preset == Some(Preset::Fadn) && columns.cost.is_none() && columns.inputs.is_empty()
    {
        columns.total_variable_cost.get_or_insert_with(|| Values(vec!["SE281".to_owned()]));
    }
    Ok(&[("columns.controls", "pmp")])
}

/// The settings, and the warnings of a multi-crop fit that they take slopes from.
fn settings(job: &mut Job<'_>) -> Result<(Settings, Vec<String>), Error> {
    let (table, mut warnings) = (job.spec.pmp.get_or_insert_default(), Vec::new());
    let mut settings = table
        .settings(job.panel.inputs().iter().any(|input| input.uses.is_some()), job.spec.seed)?;
    if let Some(folder) = &table.memc {
        settings =
            settings.with_slopes(slopes::read(&job.folder.join(folder), job.group, &mut warnings)?);
    }
    Ok((settings, warnings))
}

fn check(mut job: Job<'_>) -> Result<Review, Error> {
    Ok(pmp_calib::check(job.panel, &settings(&mut job)?.0)?)
}

fn fit(mut job: Job<'_>) -> Result<Results, Error> {
    let ((settings, mut warnings), panel) = (settings(&mut job)?, job.panel);
    let mut fit = pmp_calib::fit(panel, &settings)?;
    tracing::info!("calibrated");
    warnings.append(&mut fit.warnings);
    let notes = std::mem::take(&mut fit.notes);
    let all = Rc::new(Calibrated { panel: panel.clone(), fit });
    let mut facts = vec![format!(
        "{} crops. Resources: {}.",
        all.fit.model.crops().len(),
        all.fit.model.resources().join(", ")
    )];
    facts.extend(
        (!all.fit.findings.is_empty())
            .then(|| "Unusual farms and crops are listed in findings.csv.".to_owned()),
    );
    Ok(Results {
        verdict: Some(verdict(&all)),
        facts,
        headline: report::headline(&all.fit),
        sections: report::sections(&all.fit),
        parameters: parameters(&all.fit),
        findings: vec![
            ("largest_gap", json!(all.fit.largest_gap)),
            ("sum_of_squares", json!(all.fit.sum_of_squares)),
        ],
        files: files::all(&all),
        warnings,
        notes,
        ..Results::default()
    })
}

fn verdict(Calibrated { panel, fit }: &Calibrated) -> (Status, String) {
    const SHOWN: usize = 5;
    let culprits: Vec<usize> =
        fit.findings.iter().filter(|own| own.kind == Kind::Infeasible).map(|own| own.row).collect();
    let named: Vec<String> = culprits.iter().take(SHOWN).map(|&row| panel.describe(row)).collect();
    let more = if culprits.len() > SHOWN {
        format!(", and {} more in findings.csv", culprits.len() - SHOWN)
    } else {
        String::new()
    };
    match (culprits.is_empty(), fit.converged) {
        (false, _) => (Status::Infeasible, format!("INFEASIBLE. The paper's problem has no solution, because of {}{more}. In these results, those farms are freed from equation 17. Use `form = \"robust\"`.", named.join(", "))),
        (_, false) => (Status::NotConverged, "NOT CONVERGED: the search for the cost matrix did not settle, or a baseline is off. Do not rely on these results.".to_owned()),
        _ => (Status::Converged, format!("All {} farm-years return their observed plans.", fit.rents.len() / fit.model.resources().len())),
    }
}

fn parameters(fit: &Fit) -> Vec<Parameter> {
    let rows = fit.mean_costs.iter().flat_map(|own| {
        let mut rows = [
            ("accounting_cost", own.accounting),
            ("hidden_cost", own.hidden),
            ("marginal_cost", own.accounting + own.hidden),
        ]
        .map(|(block, value)| {
            Parameter::new(block, &fit.model.crops()[own.crop], Statistic::Mean, value, None)
        });
        rows[0].estimate = Estimate::new(own.accounting, own.std_error, Range::NonNegative);
        rows
    });
    rows.collect()
}
