//! `model = "risk"`.

mod report;
mod simulate;
mod table;

use std::sync::Arc;

use farm_panel::Review;
use farm_panel::io::{Columns, Data, Preset};
use farm_report::{Cell, row};
use risk_bayes::{Fit, Scenario};
use saem::{Parameter, Statistic};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::disclosure::{Aggregate, Figure, Listing, Weighing};
use crate::findings::Findings;
use crate::folder::SharedModel;
use crate::sheet::{Rows, streamed, whole};
use crate::validation::{Forecast, Forecaster, Holdout, KnownChanges};
use crate::{Error, Status};

const NOT_CONVERGED: &str = "NOT CONVERGED. Do not rely on these results, which have no standard errors. Raise `max_iterations`, or put like crops in `crop_groups`.";

pub(crate) const DRIVER: Driver = Driver {
    template: include_str!("template.toml"),
    simulate: Some(simulate::simulate),
    listing: Listing {
        aggregates: &[
            Aggregate {
                file: "covariance.csv",
                keys: "crop other_crop",
                values: "covariance correlation count",
                figure: |census, row| {
                    Figure::new(census.about(&row.texts("crop other_crop"), None, Weighing::Spread))
                },
            },
            Aggregate {
                file: "elasticities.csv",
                keys: "crop price_of",
                values: "acreage std_error",
                figure: Aggregate::elasticity,
            },
        ],
        blocks: "risk_aversion elasticity foresight cost_slope error_sd input_use",
        weighing: Weighing::Area,
        needs_consecutive_years: true,
        ..Listing::NOTHING
    },
};

impl Estimator for Table {
    fn name_columns(
        &mut self,
        data: &Data,
        columns: &mut Columns,
        _: u64,
    ) -> Result<Renamed, Error> {
        if data.preset == Some(Preset::Fadn) {
            columns.wealth.get_or_insert_with(|| "SE436".to_owned());
        }
        Ok(&[])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(risk_bayes::check(job.panel, &self.settings()?)?)
    }

    fn forecaster<'a>(&mut self, job: Job<'a>, _: &Holdout) -> Result<Forecaster<'a>, Error> {
        let settings = self.settings()?;
        Ok(Box::new(move |fold| {
            let earlier = job.panel.of_years(fold.first..=fold.previous)?;
            let fit = risk_bayes::fit_observed(&earlier, &settings, &|_| job.options.go_on())?;
            let scenario = KnownChanges::new(job.panel, fold, fit.model.crops()).scenario([
                Scenario::with_price,
                Scenario::with_input_price,
                Scenario::with_subsidy,
            ]);
            let outcome = fit.model.simulate(&scenario, Some(fold.previous))?;
            let plans = outcome.farms.iter().map(|farm| (&farm.farm, &farm.areas[..]));
            Ok(Forecast::of_plans(fit.converged, fit.model.crops(), plans))
        }))
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let fit =
            risk_bayes::fit_observed(job.panel, &self.settings()?, &job.options.stage_observer())?;
        let verdict = match fit.converged {
            true => (Status::Converged, format!("Converged after {} iterations.", fit.iterations)),
            false => (Status::NotConverged, NOT_CONVERGED.to_owned()),
        };
        Ok(Findings {
            verdict: Some(verdict),
            facts: vec![format!(
                "{} crops. Each of {} farm-years is calibrated to its observed plan.",
                fit.model.crops().len(),
                fit.model.farm_years()
            )],
            headline: report::headline(&fit),
            sections: report::sections(&fit),
            parameters: fit.parameters.iter().map(parameter).collect(),
            index_entries: vec![
                ("largest_gap", json!(fit.largest_gap)),
                ("iterations", json!(fit.iterations)),
            ],
            tables: vec![
                ("covariance.csv", whole(covariance(&fit))),
                ("elasticities.csv", whole(elasticities(&fit))),
            ],
            for_export: vec![("cost_terms", streamed(&Arc::new(fit.model.clone()), cost_terms))],
            model: Some(SharedModel::new(fit.model)),
            warnings: fit.warnings,
            notes: fit.notes,
            ..Findings::default()
        })
    }
}

fn parameter(found: &risk_bayes::Parameter) -> Parameter {
    let mut row = Parameter::new(found.block, &found.name, Statistic::Value, found.value, None);
    (row.estimate.std_error, row.estimate.interval) = (found.std_error, found.interval());
    row
}

/// Each farm's terms, with a row for each pair of its crops. The linear term stands in the row of a crop with itself.
fn cost_terms(model: &risk_bayes::Model) -> (String, Rows<'_>) {
    let rows = model.cost_terms().into_iter().flatten().flat_map(move |terms| {
        let count = terms.crops.len();
        (0..count * count).map(move |cell| {
            let [crop, other] =
                [cell / count, cell % count].map(|place| &model.crops()[terms.crops[place]]);
            row![
                &terms.farm,
                terms.year,
                crop,
                other,
                terms.slopes[cell],
                (crop == other).then(|| terms.linear[cell / count])
            ]
        })
    });
    ("farm year crop other_crop slope linear".to_owned(), Box::new(rows))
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
        row![fit.elasticities[cell], fit.elasticity_errors.as_ref().map(|errors| errors[cell])]
    };
    farm_report::Table::with_rows(["crop", "price_of", "acreage", "std_error"], by_pair(fit, cells))
}
