//! `model = "risk"`.

mod report;
mod simulate;
mod table;

use farm_panel::Panel;
use farm_report::{Cell, row};
use risk_bayes::Fit;
use saem::{Parameter, Statistic};
use serde_json::json;
pub(crate) use simulate::simulate;
pub(crate) use table::Table;

use crate::results::Results;
use crate::spec::Spec;
use crate::{Error, Status};

const MODEL: &str = "model.json";

pub(crate) fn fit(spec: &mut Spec, panel: &Panel) -> Result<Results, Error> {
    let fit = risk_bayes::fit(panel, &spec.risk.get_or_insert_default().settings()?)?;
    let verdict = match fit.converged {
        true => (Status::Converged, format!("Converged after {} iterations.", fit.iterations)),
        false => (Status::NotConverged, "NOT CONVERGED. Do not rely on these results, which have no standard errors. Raise `max_iterations`, or put like crops in `crop_groups`.".to_owned()),
    };
    Ok(Results {
        title: "Risk programming",
        verdict: Some(verdict),
        facts: vec![format!(
            "{} crops. Each of {} farm-years is calibrated to its observed plan.",
            fit.model.crops().len(),
            fit.model.farm_years()
        )],
        headline: report::headline(&fit),
        sections: report::sections(&fit),
        parameters: fit.parameters.iter().map(parameter).collect(),
        findings: vec![
            ("largest_gap", json!(fit.largest_gap)),
            ("iterations", json!(fit.iterations)),
        ],
        files: vec![
            ("covariance.csv", covariance(&fit).to_csv()?),
            ("elasticities.csv", elasticities(&fit).to_csv()?),
        ],
        warnings: fit.warnings,
        notes: fit.notes,
        long_files: vec![(MODEL, crate::folder::json(fit.model, |model| model))],
        ..Results::default()
    })
}

fn parameter(own: &risk_bayes::Parameter) -> Parameter {
    let mut row = Parameter::new(own.block, &own.name, Statistic::Value, own.value, None);
    (row.estimate.std_error, row.estimate.interval) = (own.std_error, own.interval());
    row
}

/// A row for each pair of crops.
fn by_pair(fit: &Fit, cells: impl Fn([usize; 2]) -> Vec<Cell>) -> impl Iterator<Item = Vec<Cell>> {
    let crops = fit.model.crops();
    fit.elasticities
        .indexed_iter()
        .map(move |((a, b), _)| [row![&crops[a], &crops[b]], cells([a, b])].concat())
}

fn covariance(fit: &Fit) -> farm_report::Table {
    let matrix = fit.model.covariance();
    let cells = |[a, b]: [usize; 2]| {
        row![
            matrix[[a, b]],
            matrix[[a, b]] / (matrix[[a, a]] * matrix[[b, b]]).sqrt(),
            fit.pair_counts[[a, b]]
        ]
    };
    farm_report::Table::with_rows(
        ["crop", "other_crop", "covariance", "correlation", "count"],
        by_pair(fit, cells),
    )
}

fn elasticities(fit: &Fit) -> farm_report::Table {
    let cells = |cell: [usize; 2]| {
        row![fit.elasticities[cell], fit.elasticity_errors.as_ref().map(|own| own[cell])]
    };
    farm_report::Table::with_rows(["crop", "price_of", "acreage", "std_error"], by_pair(fit, cells))
}
