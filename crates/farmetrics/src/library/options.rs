//! Options that are given by name.

use crate::document::Document;
use crate::{Error, Options};

impl Options {
    /// Sets all that a spec's `[output]` table can, from a JSON object with its keys, such as
    /// `{ "confidential": true }`. It replaces the exports and the confidential settings given so far.
    ///
    /// # Errors
    /// If a key is unknown, or its value is not of its type.
    pub fn with_output_json(mut self, text: &str) -> Result<Self, Error> {
        self.output = Document::from_json("the options", text)?.parse()?;
        Ok(self)
    }
}
