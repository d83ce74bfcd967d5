//! Telling whether a step of a study is up to date. A stamp is a hash of all that its results depend on.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use farm_panel::io::Reading;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::folder::{Folder, Kind};
use crate::output::hash::{data_hash, hex_digest};
use crate::spec::Sample;
use crate::{Error, Options, Scenario, Spec};

fn hasher(what: &serde_json::Value) -> Sha256 {
    Sha256::new_with_prefix(env!("CARGO_PKG_VERSION")).chain_update(what.to_string())
}

/// It covers the spec as it is understood, its data, and each file or fit among the paths that it `named`.
pub(super) fn of_fit(spec: &Spec, named: &[PathBuf], options: &Options) -> Result<String, Error> {
    let mut problem = spec.0.with_options(options)?;
    let mut hasher = hasher(&json!(problem.settings));
    let readings: Vec<Reading> = match problem.read(None)? {
        Sample::Whole(reading) => vec![*reading],
        Sample::Groups { groups, .. } => groups.into_iter().map(|(_, reading)| reading).collect(),
    };
    for Reading { panel, rows_read, .. } in readings {
        hasher.update(format!("{} {rows_read} {:?}", data_hash(&panel), panel.labels()));
    }
    for path in named
        .iter()
        .flat_map(|path| [path.clone(), path.join(Kind::Fit.index())])
        .filter(|path| path.is_file())
    {
        hasher.update(fs::read(path).unwrap_or_default());
    }
    Ok(hex_digest(hasher))
}

pub(super) fn of_simulation(
    scenario: &Scenario,
    fit: &Path,
    options: &Options,
) -> Result<String, Error> {
    let plan = scenario.plan(options)?;
    // The fit's index has the hash of its data, which leaves out the kept columns.
    let labels = fs::read(fit.join(crate::scenario::LABELS_FILE)).unwrap_or_default();
    Ok(hex_digest(
        hasher(&json!([plan, plan.output, options.seed]))
            .chain_update(&*Folder::open(fit, Kind::Fit)?.index)
            .chain_update(plan.rotation_fit.as_ref().map_or("", |fit| &fit.index))
            .chain_update(labels),
    ))
}

/// For each result folder, its stamp and the hash of its index. Without that file, every step is simply done again.
pub(super) struct Stamps {
    file: PathBuf,
    by_folder: BTreeMap<String, [String; 2]>,
}

fn entry(results: &Folder, stamp: String) -> [String; 2] {
    [stamp, hex_digest(Sha256::new_with_prefix(&*results.index))]
}

impl Stamps {
    pub fn open(file: PathBuf) -> Self {
        let by_folder = fs::read(&file)
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default();
        Self { file, by_folder }
    }

    /// A folder's path from that of the study, so that a study can be run from anywhere.
    fn key(&self, folder: &Path) -> String {
        let study = self.file.ancestors().nth(2).unwrap_or(Path::new(""));
        folder.strip_prefix(study).unwrap_or(folder).display().to_string()
    }

    pub fn is_current(&self, folder: &Path, kind: Kind, stamp: &str) -> bool {
        let Ok(results) = Folder::open(folder, kind) else { return false };
        results.is_complete()
            && self.by_folder.get(&self.key(folder)) == Some(&entry(&results, stamp.to_owned()))
    }

    pub fn record(&mut self, folder: &Path, results: &Folder, stamp: String) -> Result<(), Error> {
        self.by_folder.insert(self.key(folder), entry(results, stamp));
        let text = serde_json::to_string_pretty(&self.by_folder)?;
        let written = self
            .file
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&self.file, text));
        written.map_err(|error| Error::writing(&self.file, &error))
    }
}
