//! What a model hands back from a fit or a simulation.

mod covariance;
mod parts;

pub(crate) use covariance::covariance_sheet;
use farm_panel::Note;
use farm_report::Section;
pub(crate) use parts::{convergence_section, parameter_table, trace_charts, with_uncertainty};
use saem::{Convergence, Parameter};

use crate::Status;
use crate::disclosure::{Backing, Stated};
use crate::folder::SharedModel;
use crate::sheet::Sheet;

#[derive(Default)]
pub(crate) struct Findings {
    /// Each run of the SAEM engine, with what it was for.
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
    /// The model's own tables, by the names of their files.
    pub tables: Vec<(&'static str, Sheet)>,
    /// Further tables on single farms, which only the export to GAMS has.
    pub for_export: Vec<(&'static str, Sheet)>,
    /// What scenarios are simulated from.
    pub model: Option<SharedModel>,
    /// The model's own entries in `fit.json`.
    pub index_entries: Vec<(&'static str, serde_json::Value)>,
    /// What a fit knows of the farms behind its figures, for the confidential mode.
    pub stated: Stated,
    /// The farms behind the figures that may leave a data room. A fit's come from its model's listing.
    pub backing: Backing,
    /// The seed of a simulation.
    pub seed: u64,
}

impl Findings {
    /// The model's own verdict, or else one on its runs of the engine.
    pub fn verdict(&self) -> (Status, String) {
        const SHOWN: usize = 4;
        if let Some(verdict) = &self.verdict {
            return verdict.clone();
        }
        let Some((subject, run)) = self.runs.iter().find(|(_, run)| !run.converged) else {
            let counts: Vec<String> =
                self.runs.iter().map(|(_, run)| run.iterations.to_string()).collect();
            return (
                Status::Converged,
                format!("Converged after {} iterations.", counts.join(", ")),
            );
        };
        let drifting = match run.drifting.len() {
            0 => String::new(),
            count => format!(
                " Still drifting: {}{}.",
                run.drifting[..count.min(SHOWN)].join("; "),
                if count > SHOWN { "; and more" } else { "" }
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
}
