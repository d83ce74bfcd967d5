//! The few lines that tell a user how a command went, with whatever bears on trust first.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// Whether the results can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The estimation settled.
    Converged,
    /// It did not. What there is has been written.
    NotConverged,
    /// There is no solution. What there is has been written.
    Infeasible,
}

/// How a command went. It displays as the text that the command prints.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Whether the results can be relied on.
    pub status: Status,
    /// The folder that was written.
    pub folder: PathBuf,
    /// What bears on trust.
    pub warnings: Vec<String>,
    pub(crate) title: String,
    pub(crate) verdict: String,
    pub(crate) facts: Vec<String>,
    /// The main figures, line by line.
    pub(crate) headline: Vec<String>,
}

impl Summary {
    /// Every line but the one that names the folder.
    pub(crate) fn text(&self) -> String {
        let warnings = self.warnings.iter().map(|warning| format!("Warning: {warning}"));
        let lines = self.facts.iter().cloned().chain(warnings).chain(self.headline.iter().cloned());
        let lines = lines.map(|line| format!("\n  {}", line.replace(char::is_control, " ")));
        format!("{}: {}{}", self.title, self.verdict, lines.collect::<String>())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{}\n  Report: {}",
            self.text(),
            self.folder.join("report.html").display()
        )
    }
}
