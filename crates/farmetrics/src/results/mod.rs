//! What a model hands back, and what every result folder has whatever its model.

pub(crate) mod account;
mod hash;
mod parts;

use std::collections::BTreeMap;

use farm_panel::Note;
use farm_panel::io::Reading;
use farm_report::Section;
pub(crate) use hash::hex_digest;
pub(crate) use parts::{convergence_section, parameter_table, trace_charts, with_uncertainty};
use saem::{Convergence, Parameter, Statistic};
use serde_json::json;

use crate::folder::{Content, Header, Kind, Stored};
use crate::output::{Census, Draft, Limits};
use crate::scenario::Plan;
use crate::sheet::whole;
use crate::spec::Spec;
use crate::{Error, Status};

#[derive(Default)]
pub(crate) struct Results {
    /// Each run of the engine, with what it was for if there are several.
    pub runs: Vec<(String, Convergence)>,
    /// The verdict of a model that has no such runs.
    pub verdict: Option<(Status, String)>,
    /// The size of what was done, in sentences.
    pub facts: Vec<String>,
    pub warnings: Vec<String>,
    /// The main figures, for the terminal.
    pub headline: Vec<String>,
    pub notes: Vec<Note>,
    pub parameters: Vec<Parameter>,
    pub sections: Vec<Section>,
    /// The model's own files.
    pub files: Vec<(&'static str, Content)>,
    /// The model's own entries in `fit.json`.
    pub findings: Vec<(&'static str, serde_json::Value)>,
    /// For the confidential mode.
    pub limits: Limits,
    /// The seed of a simulation.
    pub seed: u64,
}

impl Results {
    fn verdict(&self) -> (Status, String) {
        let Some((subject, run)) = self.runs.iter().find(|run| !run.1.converged) else {
            let counts: Vec<String> =
                self.runs.iter().map(|run| run.1.iterations.to_string()).collect();
            return (
                Status::Converged,
                format!("Converged after {} iterations.", counts.join(", ")),
            );
        };
        let drifting = match run.drifting.len() {
            0 => String::new(),
            count => format!(
                " Still drifting: {}{}.",
                run.drifting[..count.min(4)].join("; "),
                if count > 4 { "; and more" } else { "" }
            ),
        };
        let subject = if self.runs.len() > 1 { format!(" for {subject}") } else { String::new() };
        (
            Status::NotConverged,
            format!(
                "NOT CONVERGED{subject} after {} iterations. Do not rely on these results, which have no standard errors.{drifting} Raise `max_iterations`, or simplify the model.",
                run.iterations
            ),
        )
    }

    pub fn into_fit(mut self, spec: &Spec, data: Reading) -> Draft {
        let (status, verdict) = self.verdict.clone().unwrap_or_else(|| self.verdict());
        if status == Status::Converged
            && self.verdict.is_none()
            && self.parameters.iter().all(|row| row.estimate.std_error.is_none())
        {
            self.warnings.insert(
                0,
                "The information matrix is not finite, so there are no standard errors.".to_owned(),
            );
        }
        self.warnings.splice(0..0, data.warnings);
        self.notes.extend(data.notes);
        Note::sort(&mut self.notes);
        self.facts.extend(account::sentences(&self.notes, data.rows_read));
        self.facts.extend(
            (!self.notes.is_empty()).then(|| "Each is listed in data_notes.csv.".to_owned()),
        );
        self.files.extend([
            ("parameters.csv", whole(parameter_table(&self.parameters))),
            ("data_notes.csv", whole(account::table(&self.notes))),
        ]);

        let (estimates, left_out) = (
            self.parameters.iter().filter(|row| row.statistic != Statistic::Correlation),
            account::left_out(&self.notes),
        );
        let mut details = json!({
            "rows": { "read": data.rows_read, "used": data.rows_read - left_out, "left_out": left_out },
            "convergence": self.runs.iter().map(|(subject, run)| (subject, run)).collect::<BTreeMap<_, _>>(),
            "settings": spec,
            "estimates": estimates.map(|row| json!({ "block": row.block, "name": row.name, "statistic": row.statistic.name(), "estimate": row.estimate.value, "std_error": row.estimate.std_error })).collect::<Vec<_>>(),
        });
        self.findings.drain(..).for_each(|(name, value)| details[name] = value);
        let header = Header::new(
            spec.model,
            status,
            spec.description.clone(),
            spec.seed,
            hash::data_hash(&data.panel),
        );
        let census = spec.output.confidential.then(|| {
            Census::of_fit(
                &data.panel,
                &self.notes,
                spec.model.driver().needs_runs,
                std::mem::take(&mut self.limits),
            )
        });
        self.into_draft(Kind::Fit, header, verdict, details, census)
    }

    pub fn into_simulation(self, fit: &Stored, plan: &Plan) -> Result<Draft, Error> {
        let verdict = match fit.header.status {
            Status::Converged => "Simulated from a fit that converged.",
            Status::Infeasible => {
                "Simulated from a fit that has NO SOLUTION. Do not rely on these results."
            }
            Status::NotConverged => {
                "Simulated from a fit that has NOT CONVERGED. Do not rely on these results."
            }
        };
        let (mut header, census) = (
            fit.header.clone(),
            plan.output.confidential.then(|| Census::of_simulation(&self.files)).transpose()?,
        );
        header.seed = self.seed;
        Ok(self.into_draft(
            Kind::Simulation,
            header,
            verdict.to_owned(),
            json!({ "scenario": plan }),
            census,
        ))
    }

    fn into_draft(
        self,
        kind: Kind,
        mut header: Header,
        verdict: String,
        details: serde_json::Value,
        census: Option<Census>,
    ) -> Draft {
        header.warnings = self.warnings;
        let files =
            self.files.into_iter().map(|(name, content)| (name.to_owned(), content)).collect();
        Draft {
            kind,
            header,
            verdict,
            facts: self.facts,
            headline: self.headline,
            sections: self.sections,
            details,
            files,
            census,
        }
    }
}
