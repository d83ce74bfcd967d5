//! From a model's findings to finished results: the report, exports, groups and the confidential mode.

pub(crate) mod account;
mod confidential;
mod draft;
mod gams;
pub(crate) mod groups;
pub(crate) mod hash;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use farm_report::{Page, Section};
use indexmap::IndexMap;

use crate::disclosure::Backing;
use crate::folder::{Content, Files, Folder, Header, Kind, safe_name};
use crate::options::Output;
use crate::sheet::Sheet;
use crate::{Error, Export, Status, Summary, models};

/// Results before their report and their index are made.
pub(crate) struct Draft {
    kind: Kind,
    header: Header,
    verdict: String,
    facts: Vec<String>,
    headline: Vec<String>,
    sections: Vec<Section>,
    /// The index's entries after the header.
    details: serde_json::Value,
    files: Files,
    /// Tables on single farms that only the export to GAMS has.
    for_export: Vec<(&'static str, Sheet)>,
    /// Under `by`, each group's own results.
    groups: IndexMap<String, Folder>,
    /// The farms behind the figures, if those are to be confidential.
    backing: Backing,
}

/// Results as a folder would hold them, with the summary for the screen.
#[derive(Clone)]
pub(crate) struct Finished {
    pub folder: Folder,
    pub summary: Summary,
}

/// The tables that hold no single farm, and so are stacked over groups.
fn aggregates(kind: Kind, header: &Header) -> Vec<&'static str> {
    match kind {
        Kind::Fit => {
            let aggregates = models::driver(header.model).listing.aggregates.iter();
            aggregates.map(|aggregate| aggregate.file).chain(["parameters.csv"]).collect()
        }
        Kind::Simulation => vec!["changes.csv", "outcomes.csv", "prices.csv"],
        Kind::Comparison => Vec::new(),
        Kind::Validation => vec!["skill.csv"],
    }
}

fn title(kind: Kind, header: &Header) -> &'static str {
    match kind {
        Kind::Fit => header.model.title(),
        Kind::Simulation => "Scenario",
        Kind::Validation => "Back-test",
        Kind::Comparison => "Comparison",
    }
}

/// A verdict that says no more than the status, and so quotes no farm.
fn bare_verdict(status: Status) -> &'static str {
    match status {
        Status::Converged => "Converged.",
        _ => "NOT CONVERGED, or no solution. Do not rely on these results.",
    }
}

impl Draft {
    fn all_facts(&self) -> Vec<String> {
        self.header.description.iter().chain(&self.facts).cloned().collect()
    }

    /// The summary is for the screen in the data room, so the confidential mode leaves it whole.
    pub fn finish(mut self, output: &Output) -> Result<Finished, Error> {
        let title = title(self.kind, &self.header);
        let mut summary = Summary {
            status: self.header.status,
            folder: PathBuf::new(),
            warnings: self.header.warnings.clone(),
            title: title.to_owned(),
            verdict: self.verdict.clone(),
            facts: self.all_facts(),
            headline: std::mem::take(&mut self.headline),
        };
        // A comparison, and the summary across groups, are made from results that are cut down already.
        if output.confidential && self.kind != Kind::Comparison && self.groups.is_empty() {
            confidential::cut_down(&mut self, output.rule())?;
            summary.headline.push("The folder is confidential, and this summary is not. Files on single farms were not written.".to_owned());
        }
        let page = Page::new(title, &self.verdict, self.header.status == Status::Converged)
            .facts(&self.all_facts())
            .warnings(&self.header.warnings);
        let gams = output.export.contains(&Export::Gams).then(|| {
            gams::export(&self.files, &self.for_export, &format!("{title}: {}", self.verdict))
        });
        let mut files = self.files;
        files.extend(gams.map(|text| ("model.gms".to_owned(), Content::bytes(text))));
        files.extend(documents(self.sections.into_iter().fold(page, Page::section), output)?);
        let folder = Folder::new(self.kind, self.header, &self.details, files, self.groups)?;
        Ok(Finished { folder, summary })
    }
}

/// The report, which is drawn only when it is written, and the exports that were asked for.
fn documents(page: Page, output: &Output) -> Result<Vec<(String, Content)>, Error> {
    let mut exports = Vec::new();
    let mut add =
        |name: &str, bytes: Vec<u8>| exports.push((name.to_owned(), Content::bytes(bytes)));
    for export in &output.export {
        match export {
            Export::Latex => add("tables.tex", page.to_latex().into()),
            Export::Markdown => add("tables.md", page.to_markdown().into()),
            Export::Excel => add("tables.xlsx", page.to_xlsx()?),
            Export::Gams => {}
            Export::Svg => {
                for (number, (title, svg)) in (1..).zip(page.to_svgs()?) {
                    add(&format!("charts/{number:02}-{}.svg", safe_name(&title)), svg.into());
                }
            }
        }
    }
    let report = Content::Document(Arc::new(move |out| {
        out.write_all(page.to_html().map_err(io::Error::other)?.as_bytes())
    }));
    Ok([("report.html".to_owned(), report)].into_iter().chain(exports).collect())
}

impl Finished {
    /// Results that were finished earlier. Their summary has only what their index records.
    pub fn of_folder(folder: Folder) -> Self {
        let header = &folder.header;
        let summary = Summary {
            status: header.status,
            folder: PathBuf::new(),
            warnings: header.warnings.clone(),
            title: title(folder.kind, header).to_owned(),
            verdict: bare_verdict(header.status).to_owned(),
            facts: Vec::from_iter(header.description.clone()),
            headline: Vec::new(),
        };
        Self { folder, summary }
    }
}
