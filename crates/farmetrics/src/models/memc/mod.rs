//! `model = "memc"`.

mod forecast;
mod listing;
mod report;
mod simulate;
mod table;
mod tables;

use std::mem::take;

use farm_panel::Review;
use farm_panel::io::{Columns, Data};
use memc_core::{Fit, Identification};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::Error;
use crate::findings::Findings;
use crate::folder::SharedModel;
use crate::sheet::whole;
use crate::validation::{Forecaster, Holdout};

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
    let likelihood = fit.likelihood.map(|likelihood| {
        format!(
            "Log-likelihood {:.1} (Monte Carlo error {:.1}), with {} parameters.",
            likelihood.value, likelihood.monte_carlo_error, likelihood.parameters
        )
    });
    [identification.map(String::from), Some(size), money, likelihood]
        .into_iter()
        .flatten()
        .chain(fit.remarks.iter().cloned())
        .collect()
}

pub(crate) const DRIVER: Driver = Driver {
    template: include_str!("template.toml"),
    simulate: Some(simulate::simulate),
    listing: listing::LISTING,
};

impl Estimator for Table {
    fn name_columns(&mut self, _: &Data, columns: &mut Columns, _: u64) -> Result<Renamed, Error> {
        if let Some(name) = columns
            .inputs
            .keys()
            .find(|name| ["area", "production", "gross_margin"].contains(&name.as_str()))
        {
            return Err(Error::Input(format!(
                "columns.inputs.{name}: that is the name of another quantity in a scenario's results. Give the input another name"
            )));
        }
        (columns.price_index, columns.controls) =
            (self.price_index().map(String::from), self.control_columns());
        Ok(&[("columns.price_index", "memc.deflate"), ("columns.controls", "memc.controls")])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(memc_core::check(job.panel, &self.settings(job)?)?)
    }

    fn forecaster<'a>(&mut self, job: Job<'a>, holdout: &Holdout) -> Result<Forecaster<'a>, Error> {
        if holdout.known_prices {
            return Err(Error::Input("--known-prices: the multi-crop model is fitted to the prices that farms expect, so set `expected_price = \"current\"` in [memc] instead".to_owned()));
        }
        let settings = self.settings(job)?;
        Ok(Box::new(move |fold| forecast::forecast(job, &settings, fold)))
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let settings = self.settings(job)?;
        let mut fit = memc_core::fit_observed(
            job.panel,
            &settings,
            &mut job.options.observer(vec!["multi-crop model".to_owned()]),
        )?;
        self.reference_crop = Some(fit.model.reference_crop().to_owned());

        let likelihood = fit.likelihood.map(|likelihood| {
            json!({
                "value": likelihood.value,
                "monte_carlo_error": likelihood.monte_carlo_error,
                "parameters": likelihood.parameters,
                "aic": likelihood.aic,
                "bic": likelihood.bic,
            })
        });
        Ok(Findings {
            facts: facts(&fit, self),
            stated: job.stated(|| listing::stated(job.panel, &self.nests)),
            index_entries: vec![
                ("identification", json!(fit.identification)),
                ("log_likelihood", json!(likelihood)),
                ("convex_share", json!(fit.convex_share)),
            ],
            headline: report::headline(&fit),
            sections: report::sections(&fit),
            tables: vec![
                ("elasticities.csv", whole(tables::elasticities(&fit))),
                ("shares.csv", whole(tables::shares(&fit))),
                ("regimes.csv", whole(tables::regimes(&fit, fit.regimes.len()))),
                ("farm_parameters.csv", tables::farm_parameters(take(&mut fit.farm_parameters))),
                ("fit_quality.csv", whole(tables::quality(&fit))),
                ("regime_drivers.csv", whole(tables::drivers(&fit))),
                ("pmp_slopes.csv", tables::pmp_slopes(take(&mut fit.pmp_slopes))),
            ],
            model: Some(SharedModel::new(fit.model)),
            runs: vec![("memc".to_owned(), fit.convergence)],
            parameters: fit.parameters,
            warnings: fit.warnings,
            notes: fit.notes,
            ..Findings::default()
        })
    }
}
