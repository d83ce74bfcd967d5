//! A spec with its options applied: reading its data, and handing them to its model.

mod settings;

use std::path::{Path, PathBuf};

use farm_panel::Note;
use farm_panel::io::{self, Frame, Paths, Reading, Use};
pub(crate) use settings::Settings;

use crate::document::Document;
use crate::models::{Estimator, Job, Supplied, allocation};
use crate::{Error, Model, Options};

/// What `fit.json` records in place of the folder of a fit that was supplied in memory.
const IN_MEMORY: &str = "(in memory)";

/// A spec, with what it needs from outside its text.
#[derive(Clone)]
pub(crate) struct Problem {
    pub settings: Settings,
    pub document: Document,
    /// The folder that its paths are relative to.
    pub folder: PathBuf,
    pub supplied: Supplied,
}

/// The data of a spec, as they were read.
pub(crate) enum Sample {
    Whole(Box<Reading>),
    /// One panel for each value of `by`, and a note on each row that is in no group.
    Groups {
        groups: Vec<(String, Reading)>,
        notes: Vec<Note>,
    },
}

/// The folder that a file's paths are relative to.
pub(crate) fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

impl Problem {
    pub fn new(document: Document, folder: &Path) -> Result<Self, Error> {
        let settings: Settings = document.parse()?;
        settings.refuse_other_tables().map_err(|error| document.blame(error))?;
        Ok(Self { settings, document, folder: folder.to_owned(), supplied: Supplied::default() })
    }

    /// A copy in which the options and the supplied fits have replaced what the text says.
    pub fn with_options(&self, options: &Options) -> Result<Self, Error> {
        let mut problem = self.clone();
        let settings = &mut problem.settings;
        settings.output =
            options.output.over(&settings.output).map_err(|error| self.document.blame(error))?;
        settings.seed = options.seed.unwrap_or(settings.seed);
        if let Some(file) = &options.data {
            // This path is relative to the working directory, and not to the spec.
            settings.data.path = Paths(vec![match self.folder.as_os_str().is_empty() {
                true => file.clone(),
                false => std::path::absolute(file).unwrap_or_else(|_| file.clone()),
            }]);
        }
        problem.name_supplied_fits().map_err(|error| self.document.blame(error))?;
        Ok(problem)
    }

    fn name_supplied_fits(&mut self) -> Result<(), Error> {
        let settings = &mut self.settings;
        if self.supplied.slopes.is_some() {
            if settings.model != Model::Pmp {
                return Err(Error::Input(
                    "model: only PMP takes slopes from another fit".to_owned(),
                ));
            }
            settings.pmp.get_or_insert_default().memc = Some(IN_MEMORY.into());
        }
        if self.supplied.uses.is_some() {
            let inputs = settings.columns.inputs.values_mut();
            let allocated: Vec<_> =
                inputs.filter(|input| !matches!(input.uses, Some(Use::Column(_)))).collect();
            if allocated.is_empty() {
                return Err(Error::Input("columns.inputs: no input takes its uses from the allocation. Name one, with no column for `use`, as in [columns.inputs.fertiliser]".to_owned()));
            }
            for input in allocated {
                input.uses = Some(Use::Allocation { allocation: IN_MEMORY.into() });
            }
        }
        Ok(())
    }

    /// Reads the data from `frame`, or else from the files that the spec names.
    pub fn read(&mut self, frame: Option<&Frame>) -> Result<Sample, Error> {
        let _span = tracing::info_span!("stage", label = "reading the data");
        let (seed, folder) = (self.settings.seed, &self.folder);
        let blame = |error| self.document.blame(error);
        let tables = self.settings.tables().map_err(blame)?;
        let renamed =
            tables.estimator.name_columns(tables.data, tables.columns, seed).map_err(blame)?;
        let (data, columns) = (tables.data, &*tables.columns);
        let whole = |reading| Sample::Whole(Box::new(reading));
        let groups = |read: io::Groups| Sample::Groups { groups: read.groups, notes: read.notes };
        let sample = match (frame, &data.by) {
            (None, None) => io::read(data, columns, folder).map(whole),
            (None, Some(_)) => io::read_groups(data, columns, folder).map(groups),
            (Some(frame), None) => frame.to_panel(data, columns, folder).map(whole),
            (Some(frame), Some(_)) => frame.to_groups(data, columns, folder).map(groups),
        };
        let sample = sample.map_err(|error| match error {
            farm_panel::Error::Setting { setting, problem } => {
                let known_as = renamed.iter().find(|&&(filled, _)| filled == setting);
                let setting = known_as.map_or(setting.as_str(), |&(_, name)| name);
                blame(Error::Input(format!("{setting}: {problem}")))
            }
            other => other.into(),
        })?;
        if frame.is_some() {
            // The record must not name a file that was not read.
            (self.settings.data.path, self.settings.data.sheet) = Default::default();
        }
        tracing::info!("read the data");
        Ok(sample)
    }

    /// Adds any uses from an allocation to `reading`, and hands it to the model.
    pub fn with_model<T>(
        &mut self,
        group: Option<&str>,
        reading: Reading,
        options: &Options,
        work: impl FnOnce(&mut dyn Estimator, Job<'_>) -> Result<T, Error>,
    ) -> Result<(T, Reading), Error> {
        options.stop_if_cancelled()?;
        let (seed, confidential) = (self.settings.seed, self.settings.output.confidential);
        let (folder, supplied) = (&self.folder, &self.supplied);
        let tables = self.settings.tables()?;
        let (data, columns) = (tables.data, &*tables.columns);
        let (reading, use_errors) =
            allocation::supply_uses(reading, columns, supplied, folder, group)?;
        let (panel, use_errors) = (&reading.panel, &use_errors[..]);
        let job = Job {
            panel,
            use_errors,
            data,
            columns,
            seed,
            confidential,
            folder,
            group,
            supplied,
            options,
        };
        Ok((work(tables.estimator, job)?, reading))
    }
}
