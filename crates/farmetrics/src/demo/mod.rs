//! A worked example on synthetic data, whose files are a pattern for the user's own.

mod example;
mod table;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use example::Example;
pub use example::Synthetic;
use sha2::{Digest, Sha256};

use crate::output::hash::hex_digest;
use crate::{Error, Model, Options, Summary, commands};

/// Records what a demo wrote, so that the next one replaces those files and no others.
const RECORD: &str = "demo.json";

/// Writes a synthetic panel and its specs in the options' folder, by default `farmetrics-demo`,
/// and runs them. With no `model`, it is the main job: allocate, fit, and simulate a price and a policy package. `done` gets each command's summary as it ends.
///
/// # Errors
/// If `farms` is not from 10 to 100,000, or the folder has other files of the demo's names, or a
/// command fails.
pub fn demo(
    model: Option<Model>,
    farms: Option<usize>,
    options: &Options,
    mut done: impl FnMut(Summary),
) -> Result<(), Error> {
    let folder = options.out.clone().unwrap_or_else(|| PathBuf::from("farmetrics-demo"));
    let Example { texts: mut files, data_file, data } =
        Example::draw(model, farms, options.seed.unwrap_or(1))?;
    files.push((data_file, data.to_csv()?));
    write_inputs(&folder, &files)?;

    let options = options.clone().with_out(None).with_data(None).not_confidential();
    let written =
        |name: &str| files.iter().any(|&(file, _)| file == name).then(|| folder.join(name));
    for spec in [
        "allocation.toml",
        "memc.toml",
        "pstr.toml",
        "dea.toml",
        "pmp.toml",
        "rotation.toml",
        "risk.toml",
    ]
    .into_iter()
    .filter_map(written)
    {
        done(commands::fit(&spec, &options)?);
    }
    for (fit, scenario) in [
        ("results/memc", "scenario.toml"),
        ("results/memc", "package.toml"),
        ("results/pmp", "soya.toml"),
        ("results/risk", "payment.toml"),
    ] {
        if let Some(scenario) = written(scenario) {
            done(commands::simulate(&folder.join(fit), &scenario, &options)?);
        }
    }
    Ok(())
}

fn write_inputs(folder: &Path, files: &[(&str, String)]) -> Result<(), Error> {
    let hash = |bytes: &[u8]| hex_digest(Sha256::new_with_prefix(bytes));
    let refuse = |name: &str| {
        Error::Input(format!(
            "{} is not as a demo left it, so it is not replaced. Give another folder with --out",
            folder.join(name).display()
        ))
    };
    let mut record: BTreeMap<String, String> = match fs::read(folder.join(RECORD)) {
        Ok(bytes) => serde_json::from_slice(&bytes).map_err(|_| refuse(RECORD))?,
        Err(_) => BTreeMap::new(),
    };
    for (name, content) in files {
        let earlier = record.insert((*name).to_owned(), hash(content.as_bytes()));
        if fs::read(folder.join(name))
            .is_ok_and(|found| found != content.as_bytes() && Some(hash(&found)) != earlier)
        {
            return Err(refuse(name));
        }
    }
    fs::create_dir_all(folder).map_err(|error| Error::writing(folder, &error))?;
    for (name, content) in files.iter().chain([&(RECORD, serde_json::to_string_pretty(&record)?)]) {
        fs::write(folder.join(name), content)
            .map_err(|error| Error::writing(&folder.join(name), &error))?;
    }
    Ok(())
}
