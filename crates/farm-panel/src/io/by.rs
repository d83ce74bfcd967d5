//! One column or several in `by`. The field was released as one text, so several are joined in it.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Data, Values};

/// ASCII's unit separator, which no column's name has.
const SEPARATOR: &str = "\u{1f}";

fn joined(columns: &[String]) -> Option<String> {
    (!columns.is_empty()).then(|| columns.join(SEPARATOR))
}

impl Data {
    /// The columns of `by`.
    pub fn by_columns(&self) -> impl Iterator<Item = &str> {
        self.by.iter().flat_map(|by| by.split(SEPARATOR))
    }

    /// Sets `by` to these columns.
    #[must_use]
    pub fn with_by(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.by = joined(&Vec::from_iter(columns.into_iter().map(Into::into)));
        self
    }
}

pub(super) fn serialize<S: Serializer>(
    by: &Option<String>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match by {
        Some(by) if by.contains(SEPARATOR) => serializer.collect_seq(by.split(SEPARATOR)),
        _ => by.serialize(serializer),
    }
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    Ok(Option::<Values>::deserialize(deserializer)?.and_then(|columns| joined(&columns.0)))
}
