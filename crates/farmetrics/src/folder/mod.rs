//! A set of results, which is either in memory or in a folder on disk. Later steps see no difference.

mod access;
mod content;
mod destination;
mod index;
mod packed;
mod replacement;
mod staging;

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

pub(crate) use content::{Content, SharedModel};
pub(crate) use destination::Destination;
use farm_panel::names;
pub(crate) use index::{Header, Kind};
use indexmap::IndexMap;
use serde::de::DeserializeOwned;

use crate::sheet::Row;
use crate::sheet::stored::{self, CheckedRows};
use crate::{Error, Model};

/// The file of a fit from which scenarios are simulated.
pub(crate) const MODEL_FILE: &str = "model.json";

/// Each file, by its path within the folder.
pub(crate) type Files = IndexMap<String, Content>;

/// It displays as its path, or as words that stand for one in a message.
#[derive(Clone)]
pub(crate) struct Folder {
    pub kind: Kind,
    pub header: Header,
    /// The text of the index file.
    pub index: Arc<str>,
    store: Store,
}

#[derive(Clone)]
enum Store {
    /// The files include those of the groups' sub-folders.
    Memory { files: Arc<Files>, groups: IndexMap<String, Folder> },
    /// A file is read when it is needed.
    Disk(PathBuf),
}

impl fmt::Display for Folder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.store {
            Store::Memory { .. } => formatter.write_str("the result in memory"),
            Store::Disk(path) => path.display().fmt(formatter),
        }
    }
}

impl Folder {
    /// A folder in memory, whose index has `details` after the header. Each of `groups` goes in the
    /// sub-folder that the header names.
    pub fn new(
        kind: Kind,
        mut header: Header,
        details: &serde_json::Value,
        files: Files,
        groups: IndexMap<String, Self>,
    ) -> Result<Self, Error> {
        header.files = files.keys().cloned().collect();
        let index = header.to_index(details)?.into();
        Ok(Self { kind, header, index, store: Store::Memory { files: Arc::new(files), groups } })
    }

    pub fn open(path: &Path, kind: Kind) -> Result<Self, Error> {
        let file = path.join(kind.index());
        if !file.is_file() {
            return Err(Error::Input(format!(
                "{} is not the folder of a {}: it has no {}",
                path.display(),
                if kind == Kind::Simulation { "scenario's results" } else { "fit" },
                kind.index()
            )));
        }
        let index = index::read_text(&file)?;
        let header = Header::of_index(&file, &index)?;
        let is_inside = |name: &&String| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        if let Some(name) = header.files.iter().find(|name| !is_inside(name)) {
            let problem = format!("the file is damaged: `{name}` is not inside the folder");
            return Err(Error::of_file(&file, problem));
        }
        Ok(Self { kind, header, index: index.into(), store: Store::Disk(path.to_owned()) })
    }

    /// The files of a folder in memory, its index last. One on disk has none.
    pub fn files_in_memory(&self) -> Files {
        let Store::Memory { files, .. } = &self.store else { return Files::new() };
        let index = (self.kind.index().to_owned(), Content::bytes(self.index.to_string()));
        Files::clone(files).into_iter().chain([index]).collect()
    }

    /// The tables that are not in a sub-folder, by the names of their files.
    pub fn table_files(&self) -> impl Iterator<Item = &str> {
        let names = self.header.files.iter().map(String::as_str);
        names.filter(|name| name.ends_with(".csv") && !name.contains('/'))
    }

    /// Files that are read late must not mix with an index that was read before they were replaced.
    fn check_unchanged(&self, path: &Path) -> Result<(), Error> {
        match index::read_text(&path.join(self.kind.index()))? == *self.index {
            true => Ok(()),
            false => Err(Error::of_file(path, "it has changed since it was opened. Open it again")),
        }
    }

    fn lacks(&self, file: &str) -> Error {
        Error::Input(format!("{self} has no {file}"))
    }

    /// A table's column names and its rows.
    pub fn rows(&self, file: &str) -> Result<(Vec<String>, CheckedRows<'_>), Error> {
        match &self.store {
            Store::Memory { files, .. } => {
                let Some(Content::Table(sheet)) = files.get(file) else {
                    return self.packed_rows(file);
                };
                let (headers, rows) = sheet.rows();
                Ok((headers, Box::new(rows.map(Ok))))
            }
            Store::Disk(path) => self.check_unchanged(path).and_then(|()| stored::read(path, file)),
        }
    }

    /// Shows `visit` each row of a table. It returns `None` for a row that lacks a value.
    pub fn visit_rows(
        &self,
        file: &str,
        mut visit: impl FnMut(Row<'_>) -> Option<()>,
    ) -> Result<(), Error> {
        let (headers, rows) = self.rows(file)?;
        for (cells, line) in rows.zip(2..) {
            visit(Row { headers: &headers, cells: &cells? }).ok_or_else(|| {
                let problem = "the file is damaged: a value is missing, or is no number";
                Error::Input(format!("{}, row {line}: {problem}", self.describe(file)))
            })?;
        }
        Ok(())
    }

    /// One of its files, for a message.
    pub fn describe(&self, file: &str) -> String {
        match &self.store {
            Store::Memory { .. } => format!("{file} of {self}"),
            Store::Disk(path) => path.join(file).display().to_string(),
        }
    }

    pub(crate) fn has_model(&self) -> bool {
        self.header.files.iter().any(|file| file == MODEL_FILE)
    }

    /// The fitted model, from which scenarios are simulated.
    pub fn model<M: Clone + DeserializeOwned + 'static>(&self) -> Result<Cow<'_, M>, Error> {
        match &self.store {
            Store::Memory { files, .. } => match files.get(MODEL_FILE) {
                Some(Content::Model(model)) => model.get().map(Cow::Borrowed),
                Some(_) => return self.packed_model().map(Cow::Owned),
                None => None,
            }
            .ok_or_else(|| self.lacks(MODEL_FILE)),
            Store::Disk(path) => {
                self.check_unchanged(path)?;
                let file = path.join(MODEL_FILE);
                index::parse_json(&file, &index::read_text(&file)?).map(Cow::Owned)
            }
        }
    }

    /// The spec of a fit, with its defaults as they were resolved.
    pub fn settings(&self) -> Result<serde_json::Value, Error> {
        let file = self.describe(self.kind.index());
        let index: serde_json::Value = index::parse_json(Path::new(&file), &self.index)?;
        Ok(index["settings"].clone())
    }

    fn write_file(&self, name: &str, out: &mut dyn Write) -> io::Result<()> {
        match &self.store {
            _ if name == self.kind.index() => out.write_all(self.index.as_bytes()),
            Store::Memory { files, .. } => files[name].write(out),
            Store::Disk(path) => {
                self.check_unchanged(path).map_err(io::Error::other)?;
                io::copy(&mut std::fs::File::open(path.join(name))?, out).map(drop)
            }
        }
    }

    /// Whether every file of a folder on disk is still there.
    pub fn is_complete(&self) -> bool {
        match &self.store {
            Store::Memory { .. } => true,
            Store::Disk(path) => self.header.files.iter().all(|name| path.join(name).is_file()),
        }
    }

    /// Refuses what a later step cannot build on.
    pub fn check_is_whole_fit(&self) -> Result<(), Error> {
        match (self.kind, self.header.min_farms) {
            (Kind::Fit, None) => Ok(()),
            (Kind::Fit, Some(_)) => Err(Error::Input(format!(
                "{self}: it is confidential, so it has nothing on single farms to build on. Fit without `confidential`, and use that only in the last step"
            ))),
            _ => Err(Error::Input(format!("{self} is not a fit, so nothing can be built on it"))),
        }
    }

    /// The results of one group of `by`.
    pub fn group(&self, name: &str) -> Result<Self, Error> {
        let mut groups = self.header.groups.iter();
        let (name, sub_folder) =
            groups.find(|(group, _)| names::fold(group) == names::fold(name)).ok_or_else(|| {
                Error::Input(format!("{self}: it has no results for the group `{name}`"))
            })?;
        match &self.store {
            Store::Memory { groups, .. } => Ok(groups[name].clone()),
            Store::Disk(path) => {
                self.check_unchanged(path)?;
                Self::open(&path.join(safe_name(sub_folder)), self.kind)
            }
        }
    }

    /// The fit of `model` that another model builds on: the one `supplied` in memory, or else the
    /// one at `path`. Of a fit by groups, it is the fit of `group`.
    pub fn earlier_fit(
        model: Model,
        supplied: Option<&Self>,
        path: &Path,
        group: Option<&str>,
    ) -> Result<Self, Error> {
        let fit = match supplied {
            Some(fit) => fit.clone(),
            None => Self::open(path, Kind::Fit).map_err(|error| match path.exists() {
                true => error,
                false => Error::Input(format!("{error}. Fit {} first", model.in_words())),
            })?,
        };
        fit.check_is_whole_fit()?;
        if fit.header.model != model {
            let (found, wanted) = (fit.header.model.in_words(), model.in_words());
            return Err(Error::Input(format!("{fit} holds {found}, and not {wanted}")));
        }
        match group {
            _ if fit.header.groups.is_empty() => Ok(fit),
            Some(name) => fit.group(name),
            None => Err(Error::Input(format!(
                "{fit}: it was fitted by groups. Set the same `by` here, or name one of its sub-folders"
            ))),
        }
    }
}

/// A user's text as the name of one file or folder, on any system.
pub(crate) fn safe_name(text: &str) -> String {
    let name: String = text
        .chars()
        .map(|letter| if letter.is_alphanumeric() || letter == '-' { letter } else { '_' })
        .take(56)
        .collect();
    // Windows keeps these for its devices.
    let stem = name.trim_end_matches(char::is_numeric).to_lowercase();
    let is_reserved = name.is_empty()
        || name.starts_with('-')
        || ["con", "prn", "aux", "nul", "com", "lpt"].contains(&stem.as_str());
    if is_reserved { format!("_{name}") } else { name }
}
