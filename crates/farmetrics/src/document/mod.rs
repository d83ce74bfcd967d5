//! The text of a spec or a scenario. An error points at its line, and offers the nearest name.

mod explain;
mod locate;

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Error;

const MAX_BYTES: u64 = 1 << 20;
const DATA_EXTENSIONS: [&str; 7] = ["csv", "tsv", "xlsx", "xls", "dta", "parquet", "gz"];
/// What `init` writes where it cannot guess.
pub(crate) const BLANK: &str = "FILL IN";

#[derive(Clone, Debug)]
pub(crate) struct Document {
    /// Its path, or words that stand for one in a message.
    name: String,
    toml: String,
    /// Whether the user wrote this very text, and so knows the numbers of its lines.
    has_line_numbers: bool,
}

impl Document {
    pub fn from_toml(name: &str, text: &str) -> Self {
        let toml = text.replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.to_owned(), toml, has_line_numbers: true }
    }

    /// JSON is turned into TOML, so that both have the same rules and the same messages.
    pub fn from_json(name: &str, text: &str) -> Result<Self, Error> {
        let fail = |problem: String| Error::Input(format!("{name}: {problem}"));
        let mut value: Value = serde_json::from_str(text)
            .map_err(|error| fail(format!("this is not valid JSON: {error}")))?;
        if !value.is_object() {
            return Err(fail("this must be a JSON object, in braces".to_owned()));
        }
        drop_nulls(&mut value).ok_or_else(|| fail("a list cannot hold `null`".to_owned()))?;
        let toml = toml::to_string(&value).map_err(|error| fail(error.to_string()))?;
        Ok(Self { name: name.to_owned(), toml, has_line_numbers: false })
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let fail = |problem: &str| Error::of_file(path, problem);
        let extension = path.extension().unwrap_or_default();
        if DATA_EXTENSIONS.into_iter().any(|data| extension.eq_ignore_ascii_case(data)) {
            return Err(fail(
                "this is a data file. Give the spec that names it, a TOML file, which `farmetrics init` drafts",
            ));
        }
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| fail(&format!("cannot be read: {error}")))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(fail("the file is over the limit of 1 MiB"));
        }
        let (text, is_guessed) =
            farm_panel::io::decode(bytes).map_err(|_| fail("this is not a text file"))?;
        if is_guessed {
            tracing::warn!("{} is not UTF-8, and was read as Windows-1252", path.display());
        }
        if text.trim().is_empty() {
            return Err(fail("the file is empty"));
        }
        Ok(Self::from_toml(&path.display().to_string(), &text))
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        if let Some(place) = locate::name(&self.toml, BLANK) {
            return Err(self.error_at(Some(place), "this is still to be filled in"));
        }
        toml::from_str(&self.toml).map_err(|error| {
            let span = error.span().filter(|span| !span.is_empty() || span.start > 0);
            self.error_at(span.map(|span| span.start), &explain::explain(&self.toml, &error))
        })
    }

    /// Adds this document's name to an error of input, and the line of the setting that it names.
    pub fn blame(&self, error: Error) -> Error {
        let Error::Input(problem) = error else { return error };
        self.error_at(locate::setting(&self.toml, &problem), &problem)
    }

    /// An error that quotes the line at the byte `place`.
    pub fn error_at(&self, place: Option<usize>, problem: &str) -> Error {
        let name = &self.name;
        Error::Input(match place.and_then(|place| locate::line(&self.toml, place)) {
            Some((number, line)) if self.has_line_numbers => {
                format!("{name}, line {number}: {problem}\n  {line}")
            }
            Some((_, line)) => format!("{name}: {problem}\n  {line}"),
            None => format!("{name}: {problem}"),
        })
    }
}

/// A setting that is `null` is one that is not given. It returns `None` for a `null` in a list.
fn drop_nulls(value: &mut Value) -> Option<()> {
    match value {
        Value::Null => None,
        Value::Array(values) => values.iter_mut().try_for_each(drop_nulls),
        Value::Object(entries) => {
            entries.retain(|_, entry| !entry.is_null());
            entries.values_mut().try_for_each(drop_nulls)
        }
        _ => Some(()),
    }
}
