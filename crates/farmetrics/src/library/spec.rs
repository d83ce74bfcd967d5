//! A spec, and fitting it.

use std::fmt;
use std::path::{Path, PathBuf};

use farm_panel::io::{Frame, Reading, Records};

use super::Results;
use crate::document::Document;
use crate::folder::Kind;
use crate::output::{Draft, Finished, groups};
use crate::spec::{Problem, Sample, folder_of};
use crate::{Error, Holdout, Model, Options, init, validation};

const NAME: &str = "the spec";

/// A model, its settings, and which column of the data holds what. It has the keys of a spec file.
#[derive(Clone)]
pub struct Spec(pub(crate) Problem);

impl Spec {
    /// Reads a spec from TOML text. Any paths in it are relative to the working directory.
    ///
    /// # Errors
    /// If the text is not a valid spec.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Problem::new(Document::from_toml(NAME, text), Path::new("")).map(Self)
    }

    /// Reads a spec from JSON text with the same keys. A setting that is `null` takes its default.
    ///
    /// # Errors
    /// If the text is not a valid spec.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        Problem::new(Document::from_json(NAME, text)?, Path::new("")).map(Self)
    }

    /// Reads a TOML file. Any paths in it are relative to its folder.
    ///
    /// # Errors
    /// If the file cannot be read, or is not a valid spec.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Problem::new(Document::read(path)?, folder_of(path)).map(Self)
    }

    /// The commented TOML text of a spec, with the layout, crops and columns guessed from a frame, as
    /// [`init`](crate::init()) guesses them from a file.
    ///
    /// # Errors
    /// If the frame is no table of data.
    pub fn draft(model: Model, data: &Frame) -> Result<String, Error> {
        Ok(init::draft(model, &Records::of_frame(data)?, None))
    }

    /// Sets the folder that the spec's paths are relative to.
    #[must_use]
    pub fn with_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.0.folder = folder.into();
        self
    }

    /// Takes uses per hectare from an allocation. This holds for each input of the spec whose `use`
    /// is not a column: one that has no `use`, or that names an allocation's folder.
    #[must_use]
    pub fn with_uses(mut self, allocation: &Results) -> Self {
        self.0.supplied.uses = Some(allocation.0.folder.clone());
        self
    }

    /// Takes the slopes of a PMP calibration from a multi-crop fit, in place of the folder `pmp.memc`.
    #[must_use]
    pub fn with_slopes(mut self, multi_crop_fit: &Results) -> Self {
        self.0.supplied.slopes = Some(multi_crop_fit.0.folder.clone());
        self
    }

    /// The model that it fits.
    pub fn model(&self) -> Model {
        self.0.settings.model
    }

    /// Fits the model to a frame, which takes the place of the spec's `path`. With `None`, it reads
    /// that path. It writes nothing.
    ///
    /// # Errors
    /// If the spec or the data are not valid, or the fit breaks down or is cancelled. A fit that does
    /// not converge is no error: see [`Results::status`].
    pub fn fit<'a>(
        &self,
        data: impl Into<Option<&'a Frame>>,
        options: &Options,
    ) -> Result<Results, Error> {
        let fit = |mut problem: Problem, group: Option<&str>, reading: Reading| {
            let (findings, reading) =
                problem.with_model(group, reading, options, |model, job| model.fit(job))?;
            Draft::of_fit(findings, &problem.settings, reading).finish(&problem.settings.output)
        };
        self.for_each_group(Kind::Fit, data.into(), options, fit)
    }

    /// Predicts each of the last years' areas from the years before it, and scores the predictions
    /// against no change. The results have the tables `predictions` and `skill`. It writes nothing.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), and if the model predicts no areas, or the data have too few years.
    pub fn validate<'a>(
        &self,
        data: impl Into<Option<&'a Frame>>,
        holdout: &Holdout,
        options: &Options,
    ) -> Result<Results, Error> {
        let validate = |mut problem: Problem, group: Option<&str>, reading: Reading| {
            let (findings, reading) =
                problem.with_model(group, reading, options, |model, job| {
                    let forecaster = model.forecaster(job, holdout)?;
                    validation::run(job.panel, (holdout, job.confidential), &forecaster, options)
                })?;
            let settings = &problem.settings;
            Draft::of_validation(findings, settings, reading).finish(&settings.output)
        };
        self.for_each_group(Kind::Validation, data.into(), options, validate)
    }

    /// Reads the data, and does `work` on all of them, or on each group of `by`. Each group gets its
    /// own copy of the spec, in which to resolve the defaults.
    pub(super) fn for_each_group(
        &self,
        kind: Kind,
        frame: Option<&Frame>,
        options: &Options,
        work: impl Fn(Problem, Option<&str>, Reading) -> Result<Finished, Error> + Sync,
    ) -> Result<Results, Error> {
        options.run(|| {
            let mut problem = self.0.with_options(options)?;
            let finished = match problem.read(frame)? {
                Sample::Whole(reading) => work(problem, None, *reading),
                Sample::Groups { groups, notes } => {
                    let each = groups.into_iter().map(|(name, reading)| {
                        let outcome = work(problem.clone(), Some(&name), reading);
                        (name, outcome)
                    });
                    groups::combine(kind, each.collect(), &notes, &problem.settings.output)
                }
            };
            finished.map(Results).map_err(|error| self.0.document.blame(error))
        })
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Spec").field("model", &self.model()).finish_non_exhaustive()
    }
}
