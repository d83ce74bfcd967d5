//! From results to the files of a folder: the report, exports, groups and the confidential mode.

mod census;
mod confidential;
pub(crate) mod groups;
mod settings;

use std::path::PathBuf;

pub(crate) use census::{Census, Limits};
use farm_report::{Page, Section};
pub use settings::Export;
pub(crate) use settings::Output;

use crate::folder::{Content, Destination, Header, Kind, bytes, safe_name};
use crate::{Error, Status, Summary};

/// A folder's results, before its report and index are made.
pub(crate) struct Draft {
    pub kind: Kind,
    pub header: Header,
    pub verdict: String,
    pub facts: Vec<String>,
    pub headline: Vec<String>,
    pub sections: Vec<Section>,
    /// The index's entries after the header.
    pub details: serde_json::Value,
    pub files: Vec<(String, Content)>,
    /// The farms behind it, if it is to be confidential.
    pub census: Option<Census>,
}

/// A folder that is ready to be written.
pub(crate) struct Finished {
    header: Header,
    files: Vec<(String, Content)>,
    summary: Summary,
}

/// The tables that hold no single farm.
fn aggregates(kind: Kind, header: &Header) -> Vec<&'static str> {
    match kind {
        Kind::Fit => [header.model.driver().aggregates, &["parameters.csv"]].concat(),
        Kind::Simulation => vec!["changes.csv"],
    }
}

impl Draft {
    fn title(&self) -> &'static str {
        if self.kind == Kind::Fit { self.header.model.title() } else { "Scenario" }
    }

    fn all_facts(&self) -> Vec<String> {
        self.header.description.iter().chain(&self.facts).cloned().collect()
    }

    /// The summary is for the screen in the data room, so it stays whole.
    pub fn finish(mut self, output: &Output) -> Result<Finished, Error> {
        let mut summary = Summary {
            status: self.header.status,
            folder: PathBuf::new(),
            warnings: self.header.warnings.clone(),
            title: self.title().to_owned(),
            verdict: self.verdict.clone(),
            facts: self.all_facts(),
            headline: std::mem::take(&mut self.headline),
        };
        if let Some(census) = self.census.take() {
            confidential::cut_down(&mut self, &census, output.min_farms())?;
            summary.headline.push("The folder is confidential, and this summary is not. Files on single farms were not written.".to_owned());
        }
        let page = Page::new(self.title(), &self.verdict, self.header.status == Status::Converged)
            .facts(&self.all_facts())
            .warnings(&self.header.warnings);
        let (page, mut files) = (self.sections.into_iter().fold(page, Page::section), self.files);
        files.push(("report.html".to_owned(), bytes(page.to_html()?)));
        for export in &output.export {
            match export {
                Export::Latex => files.push(("tables.tex".to_owned(), bytes(page.to_latex()))),
                Export::Markdown => files.push(("tables.md".to_owned(), bytes(page.to_markdown()))),
                Export::Excel => files.push(("tables.xlsx".to_owned(), bytes(page.to_xlsx()?))),
                Export::Svg => {
                    files.extend((1..).zip(page.to_svgs()?).map(|(number, (title, svg))| {
                        (format!("charts/{number:02}-{}.svg", safe_name(&title)), bytes(svg))
                    }))
                }
            }
        }
        self.header.clone().index(self.kind, self.details, &mut files)?;
        Ok(Finished { header: self.header, files, summary })
    }
}

impl Finished {
    pub fn write(self, destination: &Destination) -> Result<Summary, Error> {
        destination.write(&self.files)?;
        Ok(Summary { folder: destination.path.clone(), ..self.summary })
    }
}
