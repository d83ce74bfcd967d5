//! `model = "dea"`.

mod allocative;
mod files;
mod inference;
mod listing;
mod report;
mod table;
mod weak;

use std::sync::Arc;

use dea_network::{Analysis, Detail, Fit, Frontier, Progress, ReturnsToScale, Score};
use farm_panel::io::{Columns, Data};
use farm_panel::{Panel, Review};
use saem::{Parameter, Statistic};
pub(crate) use table::Table;

use super::{Driver, Estimator, Job, Renamed};
use crate::findings::Findings;
use crate::{Error, Status};

/// A fit, with what names its rows and says how it was made.
struct Scored {
    panel: Panel,
    fit: Fit,
    table: Table,
}

impl Scored {
    fn details(&self) -> impl Iterator<Item = (&Score, &Detail)> {
        self.fit.scores.iter().filter_map(|score| Some((score, score.detail.as_ref()?)))
    }

    /// The name of a term's variable.
    fn variable(&self, term: usize) -> &String {
        &self.fit.variables[self.fit.terms[term].variable]
    }

    fn process(&self, term: usize) -> &String {
        &self.fit.processes[self.fit.terms[term].process]
    }
}

/// The error for a spec that has no `[dea]` table.
pub(crate) fn no_process() -> Error {
    Error::Input("there must be at least one process, such as [dea.processes.farm] with `inputs` and `outputs`".to_owned())
}

pub(crate) const DRIVER: Driver =
    Driver { template: include_str!("template.toml"), simulate: None, listing: listing::LISTING };

impl Estimator for Table {
    fn name_columns(
        &mut self,
        _: &Data,
        columns: &mut Columns,
        seed: u64,
    ) -> Result<Renamed, Error> {
        self.settings(seed)?;
        columns.variables = self.columns();
        Ok(&[])
    }

    fn check(&mut self, job: Job<'_>) -> Result<Review, Error> {
        Ok(dea_network::check(job.panel, &self.settings(job.seed)?)?)
    }

    fn fit(&mut self, job: Job<'_>) -> Result<Findings, Error> {
        let report = job.options.reporter();
        let observer = move |progress: Progress| {
            let label = progress.analysis.map_or("scores", Analysis::name).replace('_', " ");
            report(&label, progress.done, progress.expected)
        };
        let mut fit =
            dea_network::fit_cancellable(job.panel, &self.settings(job.seed)?, &observer)?;
        // That ends the span of the last stage.
        drop(observer);
        let (warnings, notes) = (std::mem::take(&mut fit.warnings), std::mem::take(&mut fit.notes));
        let scored = Arc::new(Scored { panel: job.panel.clone(), fit, table: self.clone() });
        Ok(Findings {
            verdict: Some(verdict(&scored.fit)),
            facts: vec![method(&scored)],
            headline: report::headline(&scored),
            sections: report::sections(&scored),
            parameters: parameters(&scored),
            stated: job.stated(|| listing::stated(&scored)),
            tables: files::all(&scored),
            warnings,
            notes,
            ..Findings::default()
        })
    }
}

fn verdict(fit: &Fit) -> (Status, String) {
    let scored = fit.scores.iter().filter(|score| score.status == dea_network::Status::Ok).count();
    match fit.scores.len() - scored {
        _ if scored == 0 => (
            Status::Infeasible,
            "NO FARM HAS A SCORE. The status in scores.csv says why.".to_owned(),
        ),
        0 => (Status::Converged, format!("All {scored} scores are proved optimal.")),
        rest => (
            Status::Converged,
            format!(
                "{scored} scores are proved optimal. For {rest} more, the status in scores.csv says why there is none."
            ),
        ),
    }
}

fn method(Scored { panel, fit, table }: &Scored) -> String {
    let returns = match table.returns_to_scale {
        ReturnsToScale::Constant => "constant",
        ReturnsToScale::NonIncreasing => "non-increasing",
        ReturnsToScale::NonDecreasing => "non-decreasing",
        _ => "variable",
    };
    let frontier = match table.frontier {
        Frontier::Pooled => "all years",
        Frontier::Sequential => "its own year and those before",
        _ => "its own year",
    };
    format!(
        "{} farms. Each is compared with the farms of {frontier}, under {returns} returns to scale. Processes: {}.",
        panel.farms().len(),
        fit.processes.join(", ")
    )
}

/// The means of the scores have no standard errors: their bias is larger than their noise (Kneip,
/// Simar and Wilson, 2015). Only the corrected means have them.
fn parameters(Scored { fit, .. }: &Scored) -> Vec<Parameter> {
    let rows = fit.means.iter().filter(|mean| mean.year.is_none()).flat_map(|mean| {
        let values = [
            ("inefficiency", Some(mean.inefficiency)),
            ("inefficiency_reallocated", Some(mean.inefficiency_reallocated)),
            ("coordination", Some(mean.coordination())),
            ("emission_inefficiency", mean.emission_inefficiency),
            ("emission_inefficiency_reallocated", mean.emission_inefficiency_reallocated),
        ];
        values.into_iter().filter_map(|(block, value)| {
            Some(Parameter::new(
                block,
                &fit.directions[mean.direction],
                Statistic::Mean,
                value?,
                None,
            ))
        })
    });
    let overall = fit.corrected_means.iter().filter(|mean| mean.year.is_none());
    let corrected = overall.filter_map(|mean| {
        let (direction, estimate) = (&fit.directions[mean.direction], mean.corrected?);
        let mut parameter = Parameter::new(
            "inefficiency_bias_corrected",
            direction,
            Statistic::Mean,
            estimate.value,
            None,
        );
        parameter.estimate = estimate;
        Some(parameter)
    });
    rows.chain(corrected).collect()
}
