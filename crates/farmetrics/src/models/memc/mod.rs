//! `model = "memc"`.

mod report;
mod simulate;
mod table;
mod tables;

use farm_panel::Review;
use memc_core::{Fit, Identification};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Job, MODEL_FILE, Renamed};
use crate::Error;
use crate::folder::json;
use crate::results::Results;
use crate::sheet::whole;
use crate::spec::Spec;

fn facts(fit: &Fit, table: &Table) -> Vec<String> {
    let seen = fit.regimes.iter().filter(|regime| regime.observed > 0.0).count();
    let unseen = if seen < fit.regimes.len() {
        format!(", of which the data have {seen}")
    } else {
        String::new()
    };
    let identification = match fit.identification {
        Identification::Clear => Some("The response of areas to prices is well identified."),
        Identification::Weak => {
            Some("The response of areas to prices is in part weakly identified.")
        }
        Identification::NoResponse => Some("The response of areas to prices is not identified."),
        _ => None,
    };
    let size = format!(
        "{} farms, {} farm-years, {} crops in {} crop sets{unseen}.",
        fit.farms,
        fit.farm_years,
        fit.shares.len(),
        fit.regimes.len()
    );
    let money = table
        .deflate
        .as_ref()
        .map(|index| format!("Money is that of the last year, deflated by {index}."));
    let likelihood = fit.likelihood.map(|own| {
        format!(
            "Log-likelihood {:.1} (Monte Carlo error {:.1}), with {} parameters.",
            own.value, own.monte_carlo_error, own.parameters
        )
    });
    [identification.map(String::from), Some(size), money, likelihood]
        .into_iter()
        .flatten()
        .collect()
}

pub(crate) const DRIVER: Driver = Driver {
    name: "memc",
    title: "Multi-crop model",
    in_words: "a multi-crop model",
    name_columns,
    template: include_str!("template.toml"),
    check,
    fit,
    simulate: Some(simulate::simulate),
    aggregates: &["elasticities.csv", "shares.csv"],
    needs_runs: false,
};

fn name_columns(spec: &mut Spec) -> Result<Renamed, Error> {
    if let Some(name) = spec
        .columns
        .inputs
        .keys()
        .find(|name| ["area", "production", "gross_margin"].contains(&name.as_str()))
    {
        return Err(Error::Input(format!(
            "columns.inputs.{name}: that is the name of another quantity in a scenario's results. Give the input another name"
        )));
    }
    let table = spec.memc.get_or_insert_default();
    (spec.columns.price_index, spec.columns.controls) =
        (table.price_index().map(String::from), table.control_columns());
    Ok(&[("columns.price_index", "memc.deflate"), ("columns.controls", "memc.controls")])
}

fn check(Job { spec, panel, .. }: Job<'_>) -> Result<Review, Error> {
    Ok(memc_core::check(panel, &spec.memc.get_or_insert_default().settings(spec.seed)?)?)
}

fn fit(Job { spec, panel, options, .. }: Job<'_>) -> Result<Results, Error> {
    let table = spec.memc.get_or_insert_default();
    let fit = memc_core::fit_observed(
        panel,
        &table.settings(spec.seed)?,
        &mut options.observer(vec!["multi-crop model".to_owned()]),
    )?;
    table.reference_crop = Some(fit.model.reference_crop().to_owned());

    let likelihood = fit.likelihood.map(|own| {
        json!({ "value": own.value, "monte_carlo_error": own.monte_carlo_error, "parameters": own.parameters, "aic": own.aic, "bic": own.bic })
    });
    Ok(Results {
        facts: facts(&fit, table),
        findings: vec![
            ("identification", json!(fit.identification)),
            ("log_likelihood", json!(likelihood)),
            ("convex_share", json!(fit.convex_share)),
        ],
        headline: report::headline(&fit),
        sections: report::sections(&fit),
        files: vec![
            ("elasticities.csv", whole(tables::elasticities(&fit))),
            ("shares.csv", whole(tables::shares(&fit))),
            ("regimes.csv", whole(tables::regimes(&fit, fit.regimes.len()))),
            ("farm_parameters.csv", whole(tables::farm_parameters(&fit))),
            ("fit_quality.csv", whole(tables::quality(&fit))),
            ("pmp_slopes.csv", whole(tables::pmp_slopes(&fit))),
            (MODEL_FILE, json(fit.model, |model| model)),
        ],
        runs: vec![("memc".to_owned(), fit.convergence)],
        parameters: fit.parameters,
        warnings: fit.warnings,
        notes: fit.notes,
        ..Results::default()
    })
}
