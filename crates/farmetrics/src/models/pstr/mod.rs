//! `model = "pstr"`.

mod listing;
mod report;
mod simulate;
mod table;
mod tables;

use farm_panel::Review;
use farm_panel::io::{Columns, Data};
use pstr::{Fit, Transition};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::findings::Findings;
use crate::folder::SharedModel;
use crate::sheet::whole;
use crate::{Error, Status};

pub(crate) const DRIVER: Driver = Driver {
    template: include_str!("template.toml"),
    simulate: Some(simulate::simulate),
    listing: listing::LISTING,
};

impl Estimator for Table {
    fn name_columns(
        &mut self,
        data: &Data,
        columns: &mut Columns,
        seed: u64,
    ) -> Result<Renamed, Error> {
        self.settings(seed)?;
        if data.year.is_none() && data.preset.is_none() {
            return Err(Error::Input(
                "data: this model needs a panel, so name the column of years in [data]".to_owned(),
            ));
        }
        columns.variables = self.columns();
        Ok(&[])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(pstr::check(job.panel, &self.settings(job.seed)?)?)
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let fit = pstr::fit_observed(
            job.panel,
            &self.settings(job.seed)?,
            &mut job.options.observer(vec!["transition".to_owned()]),
        )?;
        let mut tables = vec![
            ("farm_parameters.csv", whole(tables::farms(job.panel, &fit))),
            ("elasticities.csv", whole(tables::elasticities(&fit))),
            ("tests.csv", whole(tables::tests(&fit))),
            ("transitions.csv", whole(tables::transitions(job.panel, &fit))),
        ];
        if !fit.groups.is_empty() {
            tables.push(("groups.csv", whole(tables::groups(&fit))));
        }
        let by_outcome = |values: &[f64]| -> serde_json::Map<String, serde_json::Value> {
            fit.outcomes.iter().cloned().zip(values.iter().map(|value| json!(value))).collect()
        };
        let errors = if self.bootstrap > 0 {
            "from the wild cluster bootstrap"
        } else {
            "clustered by farm"
        };
        Ok(Findings {
            verdict: verdict(&fit, self.transition),
            facts: vec![format!(
                "{} farms, {} farm-years. Standard errors are {errors}.",
                fit.farms.len(),
                fit.transition_variable.len()
            )],
            index_entries: vec![
                ("sum_of_squares", by_outcome(&fit.sums_of_squares).into()),
                ("linear_sum_of_squares", by_outcome(&fit.linear_sums_of_squares).into()),
                ("log_likelihood", json!(fit.log_likelihood)),
                ("saem_shortfall", json!(fit.saem_shortfall)),
            ],
            stated: job.stated(|| listing::stated(&fit)),
            headline: report::headline(&fit),
            sections: report::sections(&fit, &self.axis()),
            tables,
            runs: fit.convergence.into_iter().map(|run| ("transition".to_owned(), run)).collect(),
            parameters: fit.parameters,
            warnings: fit.warnings,
            notes: fit.notes,
            model: Some(SharedModel::new(fit.model)),
            ..Findings::default()
        })
    }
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
