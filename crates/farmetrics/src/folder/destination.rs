//! Writing a folder whole or not at all, and never over anything else.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::replacement::{is_litter, replace};
use super::{Folder, Kind};
use crate::{Error, Model, Options};

/// Where results will go.
pub(crate) struct Destination {
    pub path: PathBuf,
    kind: Kind,
    model: Model,
}

impl Destination {
    /// The folder is checked now, so that it can be refused before any long work.
    pub fn new(path: PathBuf, kind: Kind, model: Model) -> Result<Self, Error> {
        let destination = Self { path, kind, model };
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
        let earlier = Folder::open(&self.path, self.kind)
            .ok()
            .filter(|earlier| self.kind == Kind::Comparison || earlier.header.model == self.model);
        let ours: HashSet<&Path> = earlier
            .iter()
            .flat_map(|earlier| {
                earlier.header.files.iter().map(Path::new).chain([Path::new(self.kind.index())])
            })
            .collect();
        match stranger(&self.path, Path::new(""), &ours) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            Err(error) => Err(refuse(format!("it cannot be opened as a folder ({error})"))),
            Ok(Some(name)) => Err(refuse(format!(
                "it holds `{}`, which is no earlier result of this kind",
                name.display()
            ))),
            Ok(None) => Ok(()),
        }
    }

    /// If the writing fails or is cancelled, the destination stays as it was.
    pub fn write(&self, results: &Folder, options: &Options) -> Result<(), Error> {
        let _span = tracing::info_span!("stage", label = "writing the results");
        self.check()?;
        replace(&self.path, results, options).map_err(|error| {
            options.stop_if_cancelled().err().unwrap_or_else(|| Error::writing(&self.path, &error))
        })?;
        tracing::info!("wrote {}", self.path.display());
        Ok(())
    }
}

/// The first entry under `root` and `below` that is not one of `ours`, nor a folder of them.
fn stranger(root: &Path, below: &Path, ours: &HashSet<&Path>) -> io::Result<Option<PathBuf>> {
    let mut entries = fs::read_dir(root.join(below))?.collect::<io::Result<Vec<fs::DirEntry>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries.into_iter().filter(|entry| !is_litter(&entry.file_name())) {
        let name = below.join(entry.file_name());
        let found = match entry.file_type()?.is_dir() {
            true if ours
                .iter()
                .any(|file| file.parent().is_some_and(|folder| folder.starts_with(&name))) =>
            {
                stranger(root, &name, ours)?
            }
            false if ours.contains(name.as_path()) => None,
            _ => Some(name),
        };
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}
