//! A scenario.

use std::path::Path;

use crate::document::Document;
use crate::scenario::Plan;
use crate::{Error, Options};

const NAME: &str = "the scenario";

/// Changes to prices, subsidies and rules. It has the keys of a scenario file.
#[derive(Clone, Debug)]
pub struct Scenario {
    plan: Plan,
    pub(super) document: Document,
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
        Self::new(Document::read(path.as_ref())?)
    }

    fn new(document: Document) -> Result<Self, Error> {
        Ok(Self { plan: Plan::parse(&document)?, document })
    }

    /// Its plan, with the options added to its `[output]` table.
    pub(crate) fn plan(&self, options: &Options) -> Result<Plan, Error> {
        let output =
            options.output.over(&self.plan.output).map_err(|error| self.document.blame(error))?;
        Ok(Plan { output, ..self.plan.clone() })
    }
}
