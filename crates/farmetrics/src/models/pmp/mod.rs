//! `model = "pmp"`.

mod files;
mod report;
mod simulate;
mod slopes;
mod table;

use std::sync::Arc;

use farm_panel::io::{Columns, Data, Preset, Values};
use farm_panel::{Panel, Review};
use pmp_calib::{Fit, Kind, Scenario, Settings};
use saem::{Estimate, Parameter, Range, Statistic};
use serde_json::json;
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::disclosure::{Aggregate, Listing, Weighing};
use crate::findings::Findings;
use crate::folder::SharedModel;
use crate::validation::{Forecast, Forecaster, Holdout, KnownChanges};
use crate::{Error, Status};

/// A fit, with what names its rows.
struct Calibrated {
    panel: Panel,
    fit: Fit,
}

pub(crate) const DRIVER: Driver = Driver {
    template: include_str!("template.toml"),
    simulate: Some(simulate::simulate),
    listing: Listing {
        aggregates: &[Aggregate {
            file: "elasticities.csv",
            keys: "crop price_of",
            values: "acreage lower upper",
            figure: Aggregate::elasticity,
        }],
        blocks: "accounting_cost hidden_cost marginal_cost",
        weighing: Weighing::Area,
        ..Listing::NOTHING
    },
};

/// The settings, and the warnings of a multi-crop fit that they take slopes from.
fn settings(table: &mut Table, job: Job<'_>) -> Result<(Settings, Vec<String>), Error> {
    let has_crop_costs = job.panel.inputs().iter().any(|input| input.uses.is_some());
    let mut settings = table.settings(has_crop_costs, job.seed)?;
    let Some(path) = &table.memc else { return Ok((settings, Vec::new())) };
    let borrowed = slopes::borrow(job, path)?;
    if let (Some([lower, upper]), None) = (borrowed.factors, table.elasticity_range) {
        settings = settings.with_response_factors(lower, upper)?;
    }
    Ok((settings.with_slopes(borrowed.slopes), borrowed.warnings))
}

impl Estimator for Table {
    fn name_columns(
        &mut self,
        data: &Data,
        columns: &mut Columns,
        _: u64,
    ) -> Result<Renamed, Error> {
        (columns.controls, columns.variables) = (self.controls(), self.variables());
        if data.preset == Some(Preset::Fadn) && columns.cost.is_none() && columns.inputs.is_empty()
        {
            columns.total_variable_cost.get_or_insert_with(|| Values(vec!["SE281".to_owned()]));
        }
        Ok(&[("columns.controls", "pmp")])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        let (settings, _) = settings(self, job)?;
        Ok(pmp_calib::check(job.panel, &settings)?)
    }

    fn forecaster<'a>(&mut self, job: Job<'a>, _: &Holdout) -> Result<Forecaster<'a>, Error> {
        let (settings, _) = settings(self, job)?;
        let borrowed = self.memc.as_ref().map(|_| {
            "The slopes come from a multi-crop fit. If that fit has seen the predicted years, the back-test flatters the model.".to_owned()
        });
        Ok(Box::new(move |fold| {
            let earlier = job.panel.of_years(fold.first..=fold.previous)?;
            let fit = pmp_calib::fit_observed(&earlier, &settings, &|_| job.options.go_on())?;
            let scenario = KnownChanges::new(job.panel, fold, fit.model.crops()).scenario([
                Scenario::with_price,
                Scenario::with_input_price,
                Scenario::with_subsidy,
            ]);
            let outcome = fit.model.simulate(&scenario, Some(fold.previous))?;
            let plans = outcome.farms.iter().map(|farm| (&farm.farm, &farm.areas[..]));
            let forecast = Forecast::of_plans(fit.converged, fit.model.crops(), plans);
            Ok(Forecast { warnings: Vec::from_iter(borrowed.clone()), ..forecast })
        }))
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let (settings, mut warnings) = settings(self, job)?;
        let mut fit = pmp_calib::fit_observed(job.panel, &settings, &job.options.stage_observer())?;
        tracing::info!("calibrated");
        warnings.append(&mut fit.warnings);
        let notes = std::mem::take(&mut fit.notes);
        let all = Arc::new(Calibrated { panel: job.panel.clone(), fit });
        let mut facts = vec![format!(
            "{} crops. Resources: {}.",
            all.fit.model.crops().len(),
            all.fit.model.resources().join(", ")
        )];
        facts.push(report::range(&all.fit.model));
        facts.extend(
            (!all.fit.findings.is_empty())
                .then(|| "Unusual farms and crops are listed in findings.csv.".to_owned()),
        );
        Ok(Findings {
            verdict: Some(verdict(&all)),
            facts,
            headline: report::headline(&all.fit),
            sections: report::sections(&all.fit),
            parameters: parameters(&all.fit),
            index_entries: vec![
                ("largest_gap", json!(all.fit.largest_gap)),
                ("sum_of_squares", json!(all.fit.sum_of_squares)),
            ],
            tables: files::all(&all),
            model: Some(SharedModel::within(all, |calibrated| &calibrated.fit.model)),
            warnings,
            notes,
            ..Findings::default()
        })
    }
}

fn verdict(Calibrated { panel, fit }: &Calibrated) -> (Status, String) {
    const SHOWN: usize = 5;
    let culprits: Vec<usize> = fit
        .findings
        .iter()
        .filter(|finding| finding.kind == Kind::Infeasible)
        .map(|finding| finding.row)
        .collect();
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
    let rows = fit.mean_costs.iter().flat_map(|cost| {
        let mut rows = [
            ("accounting_cost", cost.accounting),
            ("hidden_cost", cost.hidden),
            ("marginal_cost", cost.accounting + cost.hidden),
        ]
        .map(|(block, value)| {
            Parameter::new(block, &fit.model.crops()[cost.crop], Statistic::Mean, value, None)
        });
        rows[0].estimate = Estimate::new(cost.accounting, cost.std_error, Range::NonNegative);
        rows
    });
    rows.collect()
}
