//! Result folders: written whole or not at all, and never over anything else.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::spec::{ModelName, folder_of};
use crate::{Error, Options, Status};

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
    pub model: ModelName,
    pub status: Status,
    pub description: Option<String>,
    pub seed: u64,
    pub data_hash: String,
    pub warnings: Vec<String>,
    /// The files beside the index.
    files: Vec<String>,
}

impl Header {
    pub fn new(
        model: ModelName,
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
            files: Vec::new(),
        }
    }
}

/// A result folder that is there.
pub(crate) struct Stored {
    pub path: PathBuf,
    pub header: Header,
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, Error> {
    let bytes = fs::read(path)
        .map_err(|error| Error::Input(format!("cannot be read: {error}")).within(path))?;
    serde_json::from_slice(&bytes)
        .map_err(|error| Error::Input(format!("the file is damaged: {error}")).within(path))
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
            other => Err(Error::Input(format!("it has format version {other}, and this release opens version {FORMAT_VERSION}. Use a newer Farmetrics")).within(&index)),
        }
    }

    pub fn read_json<T: DeserializeOwned>(&self, name: &str) -> Result<T, Error> {
        read_json(&self.path.join(name))
    }
}

/// Writes a file's content.
pub(crate) type Content = Box<dyn Fn(&mut dyn Write) -> io::Result<()>>;

pub(crate) fn text(text: String) -> Content {
    Box::new(move |out| out.write_all(text.as_bytes()))
}

/// A `part` of `source`, as JSON.
pub(crate) fn json<T: 'static, P: Serialize + 'static>(source: T, part: fn(&T) -> &P) -> Content {
    Box::new(move |out| {
        let mut out = io::BufWriter::new(out);
        serde_json::to_writer(&mut out, part(&source))?;
        out.flush()
    })
}

/// Where results will go.
pub(crate) struct Destination {
    pub path: PathBuf,
    kind: Kind,
    model: ModelName,
}

impl Destination {
    /// The folder for the results of `file`. It is checked now, before any long work.
    pub fn new(
        file: &Path,
        options: &Options,
        kind: Kind,
        model: ModelName,
    ) -> Result<Self, Error> {
        let default = || folder_of(file).join("results").join(file.file_stem().unwrap_or_default());
        let destination = Self { path: options.out.clone().unwrap_or_else(default), kind, model };
        destination.check()?;
        Ok(destination)
    }

    /// It must be new, or empty, or hold only earlier results of the same kind.
    fn check(&self) -> Result<(), Error> {
        let refuse = |why: String| {
            Error::Input(format!(
                "{} is not replaced, because {why}. Give another folder with --out",
                self.path.display()
            ))
        };
        let entries = match fs::read_dir(&self.path)
            .and_then(Iterator::collect::<io::Result<Vec<_>>>)
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            Err(error) => return Err(refuse(format!("it cannot be opened as a folder ({error})"))),
            Ok(entries) => entries,
        };
        let earlier = Stored::open(&self.path, self.kind)
            .ok()
            .filter(|earlier| earlier.header.model == self.model);
        let is_ours = |entry: &fs::DirEntry| {
            let listed = |earlier: &Stored| {
                entry.file_name() == self.kind.index()
                    || earlier.header.files.iter().any(|file| entry.file_name() == file.as_str())
            };
            entry.path().is_file() && earlier.as_ref().is_some_and(listed)
        };
        match entries.iter().filter(|entry| !is_ours(entry)).map(fs::DirEntry::file_name).min() {
            Some(name) => Err(refuse(format!(
                "it holds `{}`, which is no earlier result of this kind",
                name.display()
            ))),
            None => Ok(()),
        }
    }

    /// Writes `files`, and an index of `header` and `details`, in a folder beside the destination.
    /// That folder then takes its place.
    pub fn write(
        &self,
        mut header: Header,
        details: impl Serialize,
        mut files: Vec<(&'static str, Content)>,
    ) -> Result<(), Error> {
        #[derive(Serialize)]
        struct Index<T> {
            #[serde(flatten)]
            header: Header,
            farmetrics_version: &'static str,
            #[serde(flatten)]
            details: T,
        }
        header.files = files.iter().map(|file| file.0.to_owned()).collect();
        let index = Index { header, farmetrics_version: env!("CARGO_PKG_VERSION"), details };
        files.push((self.kind.index(), text(serde_json::to_string_pretty(&index)? + "\n")));
        self.check()?;
        replace(&self.path, &files).map_err(|error| Error::writing(&self.path, &error))
    }
}

fn replace(path: &Path, files: &[(&str, Content)]) -> io::Result<()> {
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let parent = target.parent().ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(parent)?;
    let staging = tempfile::Builder::new().prefix(".farmetrics-").tempdir_in(parent)?;
    let fresh = staging.path().join("new");
    fs::create_dir(&fresh)?;
    for (name, content) in files {
        let mut file = fs::File::create(fresh.join(name))?;
        content(&mut file)?;
        file.sync_all()?;
    }
    let Ok(earlier) = fs::metadata(&target) else {
        return fs::rename(&fresh, &target);
    };
    // Results hold farms' data, so a folder that was closed to others stays closed.
    fs::set_permissions(&fresh, earlier.permissions())?;
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, &fresh, CWD, &target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    // Where two folders cannot swap in one step, the earlier one waits in the staging folder.
    let aside = staging.path().join("earlier");
    fs::rename(&target, &aside)?;
    fs::rename(&fresh, &target).inspect_err(|_| {
        if fs::rename(&aside, &target).is_err() {
            tracing::warn!("the earlier results are in {}", staging.keep().display());
        }
    })
}
