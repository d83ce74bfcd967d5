//! Results as bytes, which are a zip archive of their folder.

use std::io::{self, Cursor, Read, Write};
use std::path::{Component, Path};

use serde::{Deserialize, Serialize};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::Results;
use crate::Error;
use crate::folder::{Content, Files, Folder};
use crate::output::Finished;

const SUMMARY_FILE: &str = ".summary.json";

/// The lines of the summary that a folder does not record.
#[derive(Serialize, Deserialize)]
struct Lines {
    verdict: String,
    facts: Vec<String>,
    headline: Vec<String>,
}

impl Results {
    /// The results as bytes, to store or to send to another process. They are a zip archive of the
    /// result folder, which later releases open too. Of confidential results they leave out the summary.
    ///
    /// # Errors
    /// If they were opened from a folder that can no longer be read.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let Finished { folder, summary } = self.0.clone();
        let failed =
            |error: io::Error| Error::Other(format!("the results cannot be packed: {error}"));
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        let mut add = |name: &str, bytes: &[u8]| {
            let plain = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
            archive.start_file(name, plain.large_file(bytes.len() >= u32::MAX as usize))?;
            archive.write_all(bytes)
        };
        for name in folder.file_names() {
            add(name, &folder.bytes_of(name)?).map_err(failed)?;
        }
        if folder.header.min_farms.is_none() {
            let lines = Lines {
                verdict: summary.verdict,
                facts: summary.facts,
                headline: summary.headline,
            };
            add(SUMMARY_FILE, &serde_json::to_vec(&lines)?).map_err(failed)?;
        }
        Ok(archive.finish().map_err(|error| failed(error.into()))?.into_inner())
    }

    /// The results that [`to_bytes`](Self::to_bytes) packed.
    ///
    /// # Errors
    /// If the bytes are damaged, or are of a newer format.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let (files, lines) = unpack(bytes)
            .map_err(|error| Error::Input(format!("the saved results are damaged: {error}")))?;
        let mut finished = Finished::of_folder(Folder::of_files(&files, "")?);
        if let Some(Lines { verdict, facts, headline }) = lines {
            let summary = &mut finished.summary;
            (summary.verdict, summary.facts, summary.headline) = (verdict, facts, headline);
        }
        Ok(Self(finished))
    }
}

fn unpack(bytes: &[u8]) -> io::Result<(Files, Option<Lines>)> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))?;
    let (mut files, mut lines) = (Files::new(), None);
    for place in 0..archive.len() {
        let mut entry = archive.by_index(place)?;
        let name = entry.name()?.to_string();
        // A name must not steer a later `write` out of its folder.
        if !Path::new(&name).components().all(|part| matches!(part, Component::Normal(_))) {
            return Err(io::Error::other(format!("`{name}` is not inside the folder")));
        }
        let mut content = Vec::new();
        entry.read_to_end(&mut content)?;
        if name == SUMMARY_FILE {
            lines = Some(serde_json::from_slice(&content)?);
        } else {
            files.insert(name, Content::bytes(content));
        }
    }
    Ok((files, lines))
}
