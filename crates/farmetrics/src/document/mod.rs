//! Specs and scenarios as TOML files. An error points at its line, and offers the nearest name.

mod explain;
mod locate;

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::Error;

const MAX_BYTES: u64 = 1 << 20;
/// What `init` writes where it cannot guess.
pub(crate) const BLANK: &str = "FILL IN";

/// A file's text, and whether its encoding was guessed.
fn text(path: &Path) -> Result<(String, bool), String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err("the file is over the limit of 1 MiB".to_owned());
    }
    let (text, guessed) = farm_panel::io::decode(bytes).map_err(|_| "this is not a text file")?;
    Ok((text.replace("\r\n", "\n").replace('\r', "\n"), guessed))
}

fn message(path: &Path, text: &str, place: Option<usize>, problem: &str) -> Error {
    Error::Input(match place.and_then(|place| locate::line(text, place)) {
        Some((number, line)) => format!("{}, line {number}: {problem}\n  {line}", path.display()),
        None => format!("{}: {problem}", path.display()),
    })
}

pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let fail = |problem: &str| message(path, "", None, problem);
    let is_data = |kind: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(kind));
    if ["csv", "tsv", "xlsx", "xls", "dta", "parquet", "gz"].into_iter().any(is_data) {
        return Err(fail(
            "this is a data file. Give the spec that names it, a TOML file, which `farmetrics init` drafts",
        ));
    }
    let (text, guessed) = text(path).map_err(|problem| fail(&problem))?;
    if guessed {
        tracing::warn!("{} is not UTF-8, and was read as Windows-1252", path.display());
    }
    if text.trim().is_empty() {
        return Err(fail("the file is empty"));
    }
    if let Some(place) = locate::name(&text, BLANK) {
        return Err(message(path, &text, Some(place), "this is still to be filled in"));
    }
    toml::from_str(&text).map_err(|error| {
        let place =
            error.span().filter(|span| !span.is_empty() || span.start > 0).map(|span| span.start);
        message(path, &text, place, &explain::explain(&text, &error))
    })
}

impl Error {
    /// Names the spec or the scenario at fault, and the line of the setting that the message names.
    pub(crate) fn within(self, file: &Path) -> Self {
        let Self::Input(problem) = self else { return self };
        // A pipe cannot be read again.
        let text = file.is_file().then(|| text(file).ok()).flatten().unwrap_or_default().0;
        message(file, &text, locate::setting(&text, &problem), &problem)
    }
}
