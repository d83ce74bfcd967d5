//! Results in memory, and opening them from a folder.

use std::fmt;
use std::path::Path;

use farm_panel::io::Frame;
use farm_panel::names;

use super::Scenario;
use crate::folder::{Destination, Folder, Kind};
use crate::models::{self, Simulate};
use crate::output::{Draft, Finished, groups};
use crate::{Error, Model, Options, Status, comparison, sheet};

/// A fitted model, its answer to a scenario, a back-test, or a comparison. It displays as the summary that the command prints.
///
/// It holds just what its result folder would hold. So under the confidential option it has only the
/// tables that may leave a data room, and cannot simulate. A clone shares its tables.
#[derive(Clone)]
pub struct Results(pub(crate) Finished);

/// Opens a result folder of this release or an earlier one. Its tables are read when they are asked for.
///
/// # Errors
/// If the folder holds no results, or is of a newer format.
pub fn open(folder: impl AsRef<Path>) -> Result<Results, Error> {
    let path = folder.as_ref();
    let kind = Kind::ALL.into_iter().find(|kind| path.join(kind.index()).is_file());
    Folder::open(path, kind.unwrap_or(Kind::Fit)).map(Finished::of_folder).map(Results)
}

impl Results {
    /// The model that gave them.
    pub fn model(&self) -> Model {
        self.0.folder.header.model
    }

    /// Whether they can be relied on.
    pub fn status(&self) -> Status {
        self.0.summary.status
    }

    /// What bears on trust. Like the summary, they may name farms even in the confidential mode.
    pub fn warnings(&self) -> &[String] {
        &self.0.summary.warnings
    }

    /// The names of the tables, which are those of the CSV files without `.csv`.
    pub fn tables(&self) -> Vec<&str> {
        self.0.folder.table_files().filter_map(|file| file.strip_suffix(".csv")).collect()
    }

    /// One table, as typed columns.
    ///
    /// # Errors
    /// If there is none of that name, or its file is damaged.
    pub fn table(&self, name: &str) -> Result<Frame, Error> {
        let (name, known) = (name.strip_suffix(".csv").unwrap_or(name), self.tables());
        let place = names::find(name, &known).ok_or_else(|| {
            Error::Input(format!("there is no table `{name}`. {}", names::suggest(name, &known)))
        })?;
        let file = format!("{}.csv", known[place]);
        let (headers, rows) = self.0.folder.rows(&file)?;
        sheet::to_frame(&file, headers, rows)
    }

    /// The JSON text of the folder's index, such as `fit.json`. It has the settings as they were
    /// resolved, the seed, the hash of the data and the record of convergence.
    pub fn index_json(&self) -> &str {
        &self.0.folder.index
    }

    /// The report, as one HTML page that needs no network.
    ///
    /// # Errors
    /// If it cannot be drawn, or its file cannot be read.
    pub fn report_html(&self) -> Result<String, Error> {
        Ok(String::from_utf8_lossy(&self.0.folder.bytes_of("report.html")?).into_owned())
    }

    /// Under `by`, the groups that have results.
    pub fn groups(&self) -> Vec<&str> {
        self.0.folder.header.groups.keys().map(String::as_str).collect()
    }

    /// One group's own results, which include its tables on single farms.
    ///
    /// # Errors
    /// If that group has none.
    pub fn group(&self, name: &str) -> Result<Self, Error> {
        self.0.folder.group(name).map(Finished::of_folder).map(Self)
    }

    /// Simulates a scenario with this fit. It writes nothing.
    ///
    /// # Errors
    /// If this is no fit of a model that has scenarios, or the scenario is not valid for it, or the
    /// work is cancelled.
    pub fn simulate(&self, scenario: &Scenario, options: &Options) -> Result<Self, Error> {
        let (fit, simulate, plan) = (&self.0.folder, self.simulator()?, scenario.plan(options)?);
        let plan = crate::scenario::Plan { is_for_part: !self.groups().is_empty(), ..plan };
        let answer = |fit: &Folder| {
            options.stop_if_cancelled()?;
            fit.check_is_whole_fit()?;
            Draft::of_simulation(simulate(fit, &plan, options)?, fit, &plan).finish(&plan.output)
        };
        let finished = options.run(|| match &self.groups()[..] {
            [] => answer(fit),
            names => {
                let of_group = |name: &str| fit.group(name).and_then(|fit| answer(&fit));
                let each = names.iter().map(|&name| (name.to_owned(), of_group(name)));
                groups::combine(Kind::Simulation, each.collect(), &[], &plan.output)
            }
        });
        finished.map(Self).map_err(|error| scenario.document.blame(error))
    }

    pub(crate) fn simulator(&self) -> Result<Simulate, Error> {
        let fit = &self.0.folder;
        fit.check_is_whole_fit()?;
        models::driver(self.model()).simulate.ok_or_else(|| {
            Error::Input(format!(
                "{fit} holds {}, which has no scenarios. Give the folder of a `memc`, `pmp`, `risk` or `pstr` fit",
                self.model().in_words()
            ))
        })
    }

    /// Sets the answers to scenarios side by side, each after a name for it. The first is the reference. It writes nothing.
    ///
    /// # Errors
    /// If there are fewer than two, or one is no answer to a scenario, or the options ask for confidential
    /// results and one is not.
    pub fn compare(answers: &[(&str, &Self)], options: &Options) -> Result<Self, Error> {
        if answers.len() < 2 {
            return Err(Error::Input(
                "a comparison needs the results of at least two scenarios".to_owned(),
            ));
        }
        let folders: Vec<(String, Folder)> = answers
            .iter()
            .map(|&(name, results)| (name.to_owned(), results.0.folder.clone()))
            .collect();
        comparison::compare(&folders, None, options).map(Self)
    }

    /// Writes the result folder, whole or not at all.
    ///
    /// # Errors
    /// If the folder holds anything but earlier results of the same kind, or cannot be written. It
    /// then stays as it was.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        Destination::new(folder.as_ref().to_owned(), self.0.folder.kind, self.model())?
            .write(&self.0.folder, &Options::default())
    }
}

impl fmt::Display for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.summary.text())
    }
}

impl fmt::Debug for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Results");
        fields.field("model", &self.model()).field("status", &self.status());
        fields.field("tables", &self.tables()).finish_non_exhaustive()
    }
}
