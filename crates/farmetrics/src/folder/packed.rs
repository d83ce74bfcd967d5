//! A folder whose files are held as bytes, as they are after a journey through another process.

use std::io::Cursor;
use std::path::Path;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;

use super::{Files, Folder, Header, Kind, MODEL_FILE, Store, index, safe_name};
use crate::Error;
use crate::sheet::stored::{self, CheckedRows};

impl Folder {
    /// The path of each file, the index last.
    pub fn file_names(&self) -> impl Iterator<Item = &str> {
        self.header.files.iter().map(String::as_str).chain([self.kind.index()])
    }

    /// A file as it would be written.
    pub fn bytes_of(&self, file: &str) -> Result<Vec<u8>, Error> {
        if !self.file_names().any(|name| name == file) {
            return Err(self.lacks(file));
        }
        let mut bytes = Vec::new();
        self.write_file(file, &mut bytes)
            .map_err(|error| Error::Other(format!("{}: {error}", self.describe(file))))?;
        Ok(bytes)
    }

    /// The folder that has these files under the path `below`, which is empty or ends in a slash.
    pub fn of_files(all: &Files, below: &str) -> Result<Self, Error> {
        let damaged =
            |problem: String| Error::Input(format!("the saved results are damaged: {problem}"));
        let find = |name: &str| all.get(&format!("{below}{name}"));
        let (kind, content) = (Kind::ALL.into_iter())
            .find_map(|kind| Some((kind, find(kind.index())?)))
            .ok_or_else(|| damaged(format!("there is no {below}{}", Kind::Fit.index())))?;
        let mut index = Vec::new();
        content.write(&mut index).map_err(|error| damaged(error.to_string()))?;
        let index = String::from_utf8(index).map_err(|error| damaged(error.to_string()))?;
        let header = Header::of_index(Path::new(kind.index()), &index)?;

        let file = |name: &String| match find(name) {
            Some(content) => Ok((name.clone(), content.clone())),
            None => Err(damaged(format!("there is no {below}{name}"))),
        };
        let files: Files = header.files.iter().map(file).collect::<Result<_, _>>()?;
        let group = |(name, sub_folder): (&String, &String)| {
            Ok((name.clone(), Self::of_files(all, &format!("{below}{}/", safe_name(sub_folder)))?))
        };
        let groups: IndexMap<_, _> =
            header.groups.iter().map(group).collect::<Result<_, Error>>()?;
        let store = Store::Memory { files: files.into(), groups };
        Ok(Self { kind, header, index: index.into(), store })
    }

    pub(super) fn packed_rows(&self, file: &str) -> Result<(Vec<String>, CheckedRows<'_>), Error> {
        stored::parse(Cursor::new(self.bytes_of(file)?), self.describe(file).into(), file)
    }

    pub(super) fn packed_model<M: DeserializeOwned>(&self) -> Result<M, Error> {
        let bytes = self.bytes_of(MODEL_FILE)?;
        index::parse_json(Path::new(&self.describe(MODEL_FILE)), &String::from_utf8_lossy(&bytes))
    }
}
