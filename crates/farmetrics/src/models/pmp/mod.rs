//! `model = "pmp"`.

mod files;
mod report;
mod simulate;
mod slopes;
mod table;

use std::path::Path;
use std::rc::Rc;

use farm_panel::Panel;
use pmp_calib::{Fit, Kind};
use saem::{Estimate, Parameter, Range, Statistic};
use serde_json::json;
pub(crate) use simulate::simulate;
pub(crate) use table::Table;

use crate::results::Results;
use crate::spec::{Spec, folder_of};
use crate::{Error, Status};

const MODEL: &str = "model.json";

/// A fit, with what names its rows.
struct Calibrated {
    panel: Panel,
    fit: Fit,
}

pub(crate) fn fit(spec: &mut Spec, path: &Path, panel: &Panel) -> Result<Results, Error> {
    let table = spec.pmp.get_or_insert_default();
    let mut settings =
        table.settings(panel.inputs().iter().any(|input| input.uses.is_some()), spec.seed)?;
    let mut warnings = Vec::new();
    if let Some(folder) = &table.memc {
        settings =
            settings.with_slopes(slopes::read(&folder_of(path).join(folder), &mut warnings)?);
    }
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
        title: "Positive mathematical programming",
        verdict: Some(verdict(&all)),
        facts,
        headline: report::headline(&all.fit),
        sections: report::sections(&all.fit),
        parameters: parameters(&all.fit),
        findings: vec![
            ("largest_gap", json!(all.fit.largest_gap)),
            ("sum_of_squares", json!(all.fit.sum_of_squares)),
        ],
        long_files: files::all(&all),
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
