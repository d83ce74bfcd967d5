//! What a model hands back, and what every result folder has whatever its model.

use std::collections::BTreeMap;

use farm_panel::io::Reading;
use farm_panel::{Action, Note, Panel};
use farm_report::{Cell, Chart, Page, Section, Table, row};
use saem::{Convergence, Estimate, Parameter, Statistic};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::folder::{self, Content, Destination, Header, Stored};
use crate::scenario::Plan;
use crate::spec::Spec;
use crate::{Error, Status, Summary};

#[derive(Default)]
pub(crate) struct Results {
    pub title: &'static str,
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
    pub files: Vec<(&'static str, String)>,
    /// Those that are too large to hold, and are made as they are written.
    pub long_files: Vec<(&'static str, Content)>,
    /// The model's own entries in `fit.json`.
    pub findings: Vec<(&'static str, serde_json::Value)>,
    /// The seed of a simulation.
    pub seed: u64,
}

/// `cells`, and then a standard error and the two ends of an interval.
pub(crate) fn with_uncertainty(mut cells: Vec<Cell>, estimate: Option<Estimate>) -> Vec<Cell> {
    let interval = estimate.and_then(|estimate| estimate.interval);
    cells.extend(row![
        estimate.and_then(|estimate| estimate.std_error),
        interval.map(|ends| ends.0),
        interval.map(|ends| ends.1)
    ]);
    cells
}

pub(crate) fn parameter_table<'a>(parameters: impl IntoIterator<Item = &'a Parameter>) -> Table {
    let rows = parameters.into_iter().map(|row| {
        with_uncertainty(
            row![row.block, &row.name, row.statistic.name(), row.estimate.value],
            Some(row.estimate),
        )
    });
    Table::with_rows(
        ["block", "name", "statistic", "estimate", "std_error", "lower", "upper"],
        rows,
    )
}

/// The course of the monitored values that are `shown`, and of those that still drifted.
pub(crate) fn trace_charts(
    prefix: &str,
    run: &Convergence,
    shown: impl Fn(&str) -> bool,
) -> Vec<Chart> {
    let columns = run.names.iter().enumerate().filter(|(_, name)| {
        shown(name) || run.drifting.iter().take(6).any(|drifting| drifting == *name)
    });
    let divide = (run.exploration < run.iterations).then_some(run.exploration as f64);
    let chart = |(column, name): (usize, &String)| {
        let points: Vec<(f64, f64)> = run
            .trace
            .iter()
            .zip(1..)
            .map(|(values, iteration)| (f64::from(iteration), values[column]))
            .collect();
        Chart::line(format!("{prefix}{name}"), ["iteration", "working scale"], &points, divide)
    };
    columns.map(chart).collect()
}

pub(crate) fn convergence_section(charts: Vec<Chart>) -> Section {
    let text = "Each line should level off, and then wander around one value. The estimate is its average to the right of the orange rule. The working scale is a logarithm for positive parameters.";
    Section::new("Convergence", text).charts(charts)
}

pub(crate) fn hex_digest(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A hash of the panel as it was read, which the order of a file's rows does not change.
fn data_hash(panel: &Panel) -> String {
    let mut hasher = Sha256::new();
    let farms = (0..panel.years().len()).map(|row| panel.farm_of(row));
    for text in farms
        .chain(panel.crops().iter().chain(panel.regions().unwrap_or_default()).map(String::as_str))
    {
        hasher.update(text.as_bytes());
        hasher.update([0xFF]);
    }
    panel.years().iter().for_each(|year| hasher.update(year.to_le_bytes()));
    let inputs = panel
        .inputs()
        .iter()
        .flat_map(|input| [input.uses.as_ref(), input.prices.as_ref(), input.observed.as_ref()]);
    let by_crop = [Some(panel.area()), panel.yields(), panel.prices(), panel.subsidies()]
        .into_iter()
        .chain(inputs)
        .chain(panel.controls().iter().map(|control| Some(&control.values)))
        .flatten()
        .flatten();
    let totals = panel.inputs().iter().map(|input| input.totals.as_ref());
    let by_farm = [Some(panel.other_area()), panel.weights(), panel.price_index()]
        .into_iter()
        .chain(totals)
        .flatten()
        .flatten();
    let variables = panel.variables().iter().flat_map(|variable| &variable.values);
    by_crop.chain(by_farm).chain(variables).for_each(|value| {
        hasher.update(if value.is_nan() { [0xFF; 8] } else { value.to_le_bytes() })
    });
    format!("sha256:{}", hex_digest(hasher))
}

/// The sentences and the table that account for the notes.
fn account(notes: &[Note], rows_read: usize, left_out: usize) -> (Vec<String>, Table) {
    let mut counts: BTreeMap<(Action, &str), usize> = BTreeMap::new();
    for note in notes {
        *counts
            .entry((
                note.action,
                if note.action == Action::LeftOut { &note.reason } else { &note.variable },
            ))
            .or_default() += 1;
    }
    let list = |action: Action, item: fn(&str, usize) -> String| {
        let items: Vec<String> = counts
            .iter()
            .filter(|(key, _)| key.0 == action)
            .map(|(key, &count)| item(key.1, count))
            .collect();
        (!items.is_empty()).then(|| items.join("; "))
    };
    let mut facts = vec![format!(
        "Rows: {rows_read} read, {} used, {left_out} left out.",
        rows_read - left_out
    )];
    facts.extend(
        list(Action::LeftOut, |reason, count| format!("{count} ({reason})"))
            .map(|list| format!("Left out: {list}.")),
    );
    for (action, lead) in [
        (Action::Filled, "Values filled in"),
        (Action::Ignored, "Values not used"),
        (Action::Suspect, "Values far from the rest, and kept"),
    ] {
        facts.extend(
            list(action, |variable, count| format!("{count} of {variable}"))
                .map(|list| format!("{lead}: {list}.")),
        );
    }
    if !notes.is_empty() {
        facts.push("Each is listed in data_notes.csv.".to_owned());
    }
    let rows = notes.iter().map(|note| {
        row![
            note.action.name(),
            &note.farm,
            note.year,
            &note.crop,
            &note.variable,
            note.value,
            &note.reason
        ]
    });
    (
        facts,
        Table::with_rows(["action", "farm", "year", "crop", "variable", "value", "reason"], rows),
    )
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

    pub fn write_fit(
        mut self,
        spec: &Spec,
        data: Reading,
        destination: &Destination,
    ) -> Result<Summary, Error> {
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
        let left_out = self.notes.iter().filter(|note| note.action == Action::LeftOut).count();
        let (facts, notes) = account(&self.notes, data.rows_read, left_out);
        self.facts.extend(facts);
        self.files.extend([
            ("parameters.csv", parameter_table(&self.parameters).to_csv()?),
            ("data_notes.csv", notes.to_csv()?),
        ]);

        let estimates =
            self.parameters.iter().filter(|row| row.statistic != Statistic::Correlation);
        let mut details = json!({
            "rows": { "read": data.rows_read, "used": data.rows_read - left_out, "left_out": left_out },
            "convergence": self.runs.iter().map(|(subject, run)| (subject, run)).collect::<BTreeMap<_, _>>(),
            "settings": spec,
            "estimates": estimates.map(|row| json!({ "block": row.block, "name": row.name, "statistic": row.statistic.name(), "estimate": row.estimate.value, "std_error": row.estimate.std_error })).collect::<Vec<_>>(),
        });
        self.findings.drain(..).for_each(|(name, value)| details[name] = value);
        self.write(
            Header::new(
                spec.model,
                status,
                spec.description.clone(),
                spec.seed,
                data_hash(&data.panel),
            ),
            verdict,
            details,
            destination,
        )
    }

    pub fn write_simulation(
        self,
        fit: &Stored,
        plan: &Plan,
        destination: &Destination,
    ) -> Result<Summary, Error> {
        let verdict = match fit.header.status {
            Status::Converged => "Simulated from a fit that converged.",
            Status::Infeasible => {
                "Simulated from a fit that has NO SOLUTION. Do not rely on these results."
            }
            Status::NotConverged => {
                "Simulated from a fit that has NOT CONVERGED. Do not rely on these results."
            }
        };
        let mut header = fit.header.clone();
        header.seed = self.seed;
        let details = json!({ "scenario": plan });
        self.write(header, verdict.to_owned(), details, destination)
    }

    fn write(
        mut self,
        mut header: Header,
        verdict: String,
        details: serde_json::Value,
        destination: &Destination,
    ) -> Result<Summary, Error> {
        let (status, facts) = (
            header.status,
            header.description.iter().cloned().chain(self.facts).collect::<Vec<String>>(),
        );
        let page = Page::new(self.title, &verdict, status == Status::Converged)
            .facts(&facts)
            .warnings(&self.warnings);
        self.files
            .push(("report.html", self.sections.into_iter().fold(page, Page::section).to_html()?));
        header.warnings.clone_from(&self.warnings);
        let files = self.files.into_iter().map(|(name, text)| (name, folder::text(text)));
        destination.write(header, details, files.chain(self.long_files).collect())?;
        tracing::info!("wrote {}", destination.path.display());
        Ok(Summary {
            status,
            folder: destination.path.clone(),
            warnings: self.warnings,
            title: self.title.to_owned(),
            verdict,
            facts,
            headline: self.headline,
        })
    }
}
