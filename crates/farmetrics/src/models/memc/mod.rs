//! `model = "memc"`.

mod report;
mod simulate;
mod table;
mod tables;

use farm_panel::Panel;
use memc_core::{Fit, Identification};
use serde_json::json;
pub(crate) use simulate::simulate;
pub(crate) use table::Table;

use crate::results::Results;
use crate::spec::Spec;
use crate::{Error, Options};

/// The file from which a scenario is simulated.
const MODEL: &str = "model.json";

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

pub(crate) fn fit(spec: &mut Spec, panel: &Panel, options: &Options) -> Result<Results, Error> {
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
        title: "Multi-crop model",
        facts: facts(&fit, table),
        findings: vec![
            ("identification", json!(fit.identification)),
            ("log_likelihood", json!(likelihood)),
            ("convex_share", json!(fit.convex_share)),
        ],
        headline: report::headline(&fit),
        sections: report::sections(&fit),
        files: vec![
            ("elasticities.csv", tables::elasticities(&fit).to_csv()?),
            ("shares.csv", tables::shares(&fit).to_csv()?),
            ("regimes.csv", tables::regimes(&fit, fit.regimes.len()).to_csv()?),
            ("farm_parameters.csv", tables::farm_parameters(&fit).to_csv()?),
            ("fit_quality.csv", tables::quality(&fit).to_csv()?),
            ("pmp_slopes.csv", tables::pmp_slopes(&fit).to_csv()?),
            (MODEL, serde_json::to_string(&fit.model)? + "\n"),
        ],
        runs: vec![("memc".to_owned(), fit.convergence)],
        parameters: fit.parameters,
        warnings: fit.warnings,
        notes: fit.notes,
        ..Results::default()
    })
}
