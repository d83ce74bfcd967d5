//! A scenario.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Results;
use crate::document::Document;
use crate::scenario::{Plan, Rotation};
use crate::spec::folder_of;
use crate::{Error, Options};

const NAME: &str = "the scenario";

/// Changes to prices, subsidies and rules. It has the keys of a scenario file.
#[derive(Clone, Debug)]
pub struct Scenario {
    plan: Plan,
    pub(super) document: Document,
    /// The folder that its paths are relative to.
    folder: PathBuf,
    rotation: Option<Results>,
}

impl Scenario {
    /// Reads a scenario from TOML text.
    ///
    /// # Errors
    /// If the text is not a valid scenario.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::new(Document::from_toml(NAME, text))
    }

    /// Reads a scenario from JSON text with the same keys.
    ///
    /// # Errors
    /// If the text is not a valid scenario.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        Self::new(Document::from_json(NAME, text)?)
    }

    /// Reads a TOML file.
    ///
    /// # Errors
    /// If the file cannot be read, or is not a valid scenario.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let folder = folder_of(path.as_ref()).to_owned();
        Ok(Self { folder, ..Self::new(Document::read(path.as_ref())?)? })
    }

    /// Takes rotation effects from this fit, in place of the folder `rotation`.
    #[must_use]
    pub fn with_rotation(mut self, rotation_fit: &Results) -> Self {
        (self.plan.rotation, self.rotation) =
            (Some("(in memory)".into()), Some(rotation_fit.clone()));
        self
    }

    /// Whether it is a path for a transition regression, and so for no other model.
    pub(crate) fn is_path(&self) -> bool {
        !self.plan.path.is_empty()
    }

    fn new(document: Document) -> Result<Self, Error> {
        Ok(Self { plan: Plan::parse(&document)?, document, folder: PathBuf::new(), rotation: None })
    }

    /// Its plan, with the options added to its `[output]` table.
    pub(crate) fn plan(&self, options: &Options) -> Result<Plan, Error> {
        let output =
            options.output.over(&self.plan.output).map_err(|error| self.document.blame(error))?;
        let supplied = self.rotation.as_ref().map(|results| &results.0.folder);
        let rotation_fit = self
            .plan
            .rotation
            .as_ref()
            .map(|path| Rotation::open(supplied, &self.folder.join(path)).map(Arc::new));
        let rotation_fit = rotation_fit.transpose().map_err(|error| self.document.blame(error))?;
        Ok(Plan { output, rotation_fit, ..self.plan.clone() })
    }
}
