//! Result folders, and the index file that describes each.

mod destination;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Model, Status};
pub(crate) use destination::Destination;

/// The format of the folders that this release writes, and the newest that it opens.
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Fit,
    Simulation,
}

impl Kind {
    /// The file that describes such a folder.
    fn index(self) -> &'static str {
        match self {
            Self::Fit => "fit.json",
            Self::Simulation => "simulation.json",
        }
    }
}

/// What the index file of every result folder starts with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    format_version: u32,
    pub model: Model,
    pub status: Status,
    pub description: Option<String>,
    pub seed: u64,
    pub data_hash: String,
    pub warnings: Vec<String>,
    /// That of a confidential folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_farms: Option<usize>,
    /// Under `by`, each group's name and sub-folder.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub groups: IndexMap<String, String>,
    /// The files beside and below the index.
    files: Vec<String>,
}

impl Header {
    pub fn new(
        model: Model,
        status: Status,
        description: Option<String>,
        seed: u64,
        data_hash: String,
    ) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            model,
            status,
            description,
            seed,
            data_hash,
            warnings: Vec::new(),
            min_farms: None,
            groups: IndexMap::new(),
            files: Vec::new(),
        }
    }

    /// Adds an index of this header and `details` to `files`.
    pub fn index(
        mut self,
        kind: Kind,
        details: impl Serialize,
        files: &mut Vec<(String, Content)>,
    ) -> Result<(), Error> {
        #[derive(Serialize)]
        struct Index<T> {
            #[serde(flatten)]
            header: Header,
            farmetrics_version: &'static str,
            #[serde(flatten)]
            details: T,
        }
        (self.format_version, self.files) =
            (FORMAT_VERSION, files.iter().map(|file| file.0.clone()).collect());
        let index = Index { header: self, farmetrics_version: env!("CARGO_PKG_VERSION"), details };
        files.push((kind.index().to_owned(), bytes(serde_json::to_string_pretty(&index)? + "\n")));
        Ok(())
    }
}

/// A result folder that is there.
pub(crate) struct Stored {
    pub path: PathBuf,
    pub header: Header,
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let bytes =
        fs::read(path).map_err(|error| Error::of_file(path, format!("cannot be read: {error}")))?;
    serde_json::from_slice(&bytes)
        .map_err(|error| Error::of_file(path, format!("the file is damaged: {error}")))
}

impl Stored {
    pub fn open(path: &Path, kind: Kind) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        let index = path.join(kind.index());
        if !index.is_file() {
            return Err(Error::Input(format!(
                "{} is not the folder of a fit: it has no {}",
                path.display(),
                kind.index()
            )));
        }
        match read_json::<Version>(&index)?.format_version {
            FORMAT_VERSION => Ok(Self { path: path.to_owned(), header: read_json(&index)? }),
            other => Err(Error::of_file(
                &index,
                format!(
                    "it has format version {other}, and this release opens version {FORMAT_VERSION}. Use a newer Farmetrics"
                ),
            )),
        }
    }

    /// The folder of a fit that a later step can build on.
    pub fn of_fit(path: &Path) -> Result<Self, Error> {
        let fit = Self::open(path, Kind::Fit)?;
        match fit.header.min_farms {
            Some(_) => Err(Error::of_file(
                path,
                "it is confidential, so it has nothing on single farms to build on. Fit without `confidential`, and use that only in the last step",
            )),
            None => Ok(fit),
        }
    }

    /// Likewise for one `model`. Of a fit by groups, it is that of `group`.
    pub fn of_model(path: &Path, model: Model, group: Option<&str>) -> Result<Self, Error> {
        let fit = Self::of_fit(path).map_err(|error| {
            if path.exists() {
                error
            } else {
                Error::Input(format!("{error}. Fit {} first", model.driver().in_words))
            }
        })?;
        if fit.header.model != model {
            return Err(Error::Input(format!(
                "{} holds {}, and not {}",
                path.display(),
                fit.header.model.driver().in_words,
                model.driver().in_words
            )));
        }
        match group {
            _ if fit.header.groups.is_empty() => Ok(fit),
            Some(name) => fit.group(name),
            None => Err(Error::of_file(
                path,
                "it was fitted by groups. Set the same `by` here, or name one of its sub-folders",
            )),
        }
    }

    pub fn group(&self, name: &str) -> Result<Self, Error> {
        let found = self
            .header
            .groups
            .iter()
            .find(|own| farm_panel::names::fold(own.0) == farm_panel::names::fold(name));
        let (_, folder) = found.ok_or_else(|| {
            Error::of_file(&self.path, format!("it has no results for the group `{name}`"))
        })?;
        Self::of_fit(&self.path.join(safe_name(folder)))
    }

    pub fn read_json<T: DeserializeOwned>(&self, name: &str) -> Result<T, Error> {
        read_json(&self.path.join(name))
    }
}

/// Writes a file's content.
pub(crate) type Content = Box<dyn Fn(&mut dyn Write) -> io::Result<()>>;

pub(crate) fn bytes(bytes: impl AsRef<[u8]> + 'static) -> Content {
    Box::new(move |out| out.write_all(bytes.as_ref()))
}

/// A `part` of `source`, as JSON.
pub(crate) fn json<T: 'static, P: Serialize + 'static>(source: T, part: fn(&T) -> &P) -> Content {
    Box::new(move |out| {
        let mut out = io::BufWriter::new(out);
        serde_json::to_writer(&mut out, part(&source))?;
        out.flush()
    })
}

/// A user's text as the name of one file or folder, on any system.
pub(crate) fn safe_name(text: &str) -> String {
    let name: String = text
        .chars()
        .map(|own| if own.is_alphanumeric() || own == '-' { own } else { '_' })
        .take(56)
        .collect();
    // Windows keeps these for its devices.
    let stem = name.trim_end_matches(char::is_numeric).to_lowercase();
    let is_reserved = name.is_empty()
        || name.starts_with('-')
        || ["con", "prn", "aux", "nul", "com", "lpt"].contains(&stem.as_str());
    if is_reserved { format!("_{name}") } else { name }
}
