//! `model = "pstr"`.

mod report;
mod table;
mod tables;

use farm_panel::Review;
use pstr::{Fit, Transition};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Job, Renamed};
use crate::results::Results;
use crate::sheet::whole;
use crate::spec::Spec;
use crate::{Error, Status};

pub(crate) const DRIVER: Driver = Driver {
    name: "pstr",
    title: "Transition regression",
    in_words: "a transition regression",
    name_columns,
    template: include_str!("template.toml"),
    check,
    fit,
    simulate: None,
    aggregates: &["elasticities.csv", "tests.csv"],
    needs_runs: false,
};

fn name_columns(spec: &mut Spec) -> Result<Renamed, Error> {
    let table = spec.pstr.get_or_insert_default();
    table.settings(spec.seed)?;
    if spec.data.year.is_none() && spec.data.preset.is_none() {
        return Err(Error::Input(
            "data: this model needs a panel, so name the column of years in [data]".to_owned(),
        ));
    }
    spec.columns.variables = table.columns();
    Ok(&[])
}

fn check(Job { spec, panel, .. }: Job<'_>) -> Result<Review, Error> {
    Ok(pstr::check(panel, &spec.pstr.get_or_insert_default().settings(spec.seed)?)?)
}

fn fit(Job { spec, panel, options, .. }: Job<'_>) -> Result<Results, Error> {
    let table = spec.pstr.get_or_insert_default();
    let fit = pstr::fit_observed(
        panel,
        &table.settings(spec.seed)?,
        &mut options.observer(vec!["transition".to_owned()]),
    )?;
    let mut files = vec![
        ("farm_parameters.csv", whole(tables::farms(panel, &fit))),
        ("elasticities.csv", whole(tables::elasticities(&fit))),
        ("tests.csv", whole(tables::tests(&fit))),
        ("transitions.csv", whole(tables::transitions(panel, &fit))),
    ];
    if !fit.groups.is_empty() {
        files.push(("groups.csv", whole(tables::groups(&fit))));
    }
    let by_outcome = |values: &[f64]| -> serde_json::Map<String, serde_json::Value> {
        fit.outcomes.iter().cloned().zip(values.iter().map(|value| json!(value))).collect()
    };
    let errors =
        if table.bootstrap > 0 { "from the wild cluster bootstrap" } else { "clustered by farm" };
    Ok(Results {
        verdict: verdict(&fit, table.transition),
        facts: vec![format!(
            "{} farms, {} farm-years. Standard errors are {errors}.",
            fit.farms.len(),
            fit.transition_variable.len()
        )],
        findings: vec![
            ("sum_of_squares", by_outcome(&fit.sums_of_squares).into()),
            ("linear_sum_of_squares", by_outcome(&fit.linear_sums_of_squares).into()),
            ("log_likelihood", json!(fit.log_likelihood)),
            ("saem_shortfall", json!(fit.saem_shortfall)),
        ],
        headline: report::headline(&fit),
        sections: report::sections(&fit, &table.axis()),
        files,
        runs: fit.convergence.into_iter().map(|run| ("transition".to_owned(), run)).collect(),
        parameters: fit.parameters,
        warnings: fit.warnings,
        notes: fit.notes,
        ..Results::default()
    })
}

/// That of a least-squares search. The engine's run has its own.
fn verdict(fit: &Fit, transition: Transition) -> Option<(Status, String)> {
    let (status, text) = match transition {
        Transition::FarmSpecific => return None,
        _ if !fit.converged => (
            Status::NotConverged,
            "NOT CONVERGED: the search over the transition did not settle. Do not rely on these results, which have no standard errors. Try a given `speed`, or the `threshold` transition.",
        ),
        Transition::Threshold => {
            (Status::Converged, "Fitted by least squares, with one step for all farms.")
        }
        _ => (Status::Converged, "Fitted by least squares, with one transition for all farms."),
    };
    Some((status, text.to_owned()))
}
