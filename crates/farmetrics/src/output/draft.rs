//! Adding to a model's findings what every set of results has.

use std::collections::BTreeMap;

use farm_panel::io::Reading;
use farm_panel::{Note, Panel};
use saem::Statistic;
use serde_json::json;

use super::{Draft, account, gams, hash};
use crate::disclosure::{Backing, Census};
use crate::findings::{Findings, covariance_sheet, parameter_table};
use crate::folder::{Content, Files, Folder, Header, Kind, MODEL_FILE};
use crate::scenario::{LABELS_FILE, Plan, labels_table};
use crate::sheet::whole;
use crate::spec::Settings;
use crate::{Export, Status, models};

fn header(settings: &Settings, status: Status, panel: &Panel) -> Header {
    let description = settings.description.clone();
    Header::new(settings.model, status, description, settings.seed, hash::data_hash(panel))
}

/// The farms behind the figures that a model lists as able to leave a data room.
fn backing(findings: &mut Findings, settings: &Settings, panel: &Panel, notes: &[Note]) -> Backing {
    let listing = &models::driver(settings.model).listing;
    let names: Vec<&str> = findings.parameters.iter().map(|row| row.name.as_str()).collect();
    let census = Census::new(panel, notes, listing, std::mem::take(&mut findings.stated), &names);
    let table = |file: &str| findings.tables.iter().find(|(name, _)| *name == file);
    listing.backing(&census, |file| table(file).map(|(_, sheet)| sheet.to_table()))
}

impl Draft {
    pub fn of_fit(mut findings: Findings, settings: &Settings, reading: Reading) -> Self {
        let (status, verdict) = findings.verdict();
        let has_no_errors = findings.parameters.iter().all(|row| row.estimate.std_error.is_none());
        if status == Status::Converged && findings.verdict.is_none() && has_no_errors {
            let warning = "The information matrix is not finite, so there are no standard errors.";
            findings.warnings.insert(0, warning.to_owned());
        }
        findings.warnings.splice(0..0, reading.warnings);
        findings
            .facts
            .extend(models::allocation::remark_on_uses(&settings.columns, settings.model));
        let mut notes = std::mem::take(&mut findings.notes);
        notes.extend(reading.notes);
        Note::sort(&mut notes);
        findings.facts.extend(account::sentences(&notes, reading.rows_read));
        if !notes.is_empty() {
            findings.facts.push("Each is listed in data_notes.csv.".to_owned());
        }

        let left_out = account::left_out(&notes);
        let estimates =
            findings.parameters.iter().filter(|row| row.statistic != Statistic::Correlation);
        let mut details = json!({
            "rows": { "read": reading.rows_read, "used": reading.rows_read - left_out, "left_out": left_out },
            "convergence": findings.runs.iter().map(|(subject, run)| (subject, run)).collect::<BTreeMap<_, _>>(),
            "settings": settings,
            "estimates": estimates.map(|row| json!({ "block": row.block, "name": row.name, "statistic": row.statistic.name(), "estimate": row.estimate.value, "std_error": row.estimate.std_error })).collect::<Vec<_>>(),
        });
        findings.index_entries.drain(..).for_each(|(name, value)| details[name] = value);

        let header = header(settings, status, &reading.panel);
        findings.tables.extend(covariance_sheet(&findings.parameters));
        let parameters = parameter_table(&findings.parameters);
        findings.tables.push(("parameters.csv", whole(parameters)));
        if settings.output.confidential {
            findings.backing = backing(&mut findings, settings, &reading.panel, &notes);
        }
        let mut draft = Self::of(findings, Kind::Fit, header, verdict, details);
        draft.add_table("data_notes.csv", account::table(&notes));
        let labels = models::driver(settings.model)
            .simulate
            .and_then(|_| labels_table(&reading.panel, settings.data.region.as_deref()));
        labels.into_iter().for_each(|table| draft.add_table(LABELS_FILE, table));
        if settings.output.export.contains(&Export::Gams) {
            draft.for_export.extend(gams::data_tables(&reading.panel, settings.model));
        }
        draft
    }

    pub fn of_validation(mut findings: Findings, settings: &Settings, reading: Reading) -> Self {
        let (status, verdict) = findings.verdict();
        findings.warnings.extend(reading.warnings);
        let mut details = json!({ "settings": settings });
        findings.index_entries.drain(..).for_each(|(name, value)| details[name] = value);
        let header = header(settings, status, &reading.panel);
        Self::of(findings, Kind::Validation, header, verdict, details)
    }

    pub fn of_simulation(findings: Findings, fit: &Folder, plan: &Plan) -> Self {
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
        header.seed = findings.seed;
        let details = json!({ "scenario": plan });
        Self::of(findings, Kind::Simulation, header, verdict.to_owned(), details)
    }

    pub fn of(
        findings: Findings,
        kind: Kind,
        mut header: Header,
        verdict: String,
        details: serde_json::Value,
    ) -> Self {
        let Findings {
            warnings,
            facts,
            headline,
            sections,
            tables,
            for_export,
            model,
            backing,
            ..
        } = findings;
        header.warnings = warnings;
        let tables = tables.into_iter().map(|(name, sheet)| (name, Content::Table(sheet)));
        let model = model.map(|model| (MODEL_FILE, Content::Model(model)));
        let files: Files =
            tables.chain(model).map(|(name, content)| (name.to_owned(), content)).collect();
        let groups = Default::default();
        Self {
            kind,
            header,
            verdict,
            facts,
            headline,
            sections,
            details,
            files,
            for_export,
            groups,
            backing,
        }
    }

    pub fn add_table(&mut self, file: &str, table: farm_report::Table) {
        self.files.insert(file.to_owned(), Content::Table(whole(table)));
    }
}
