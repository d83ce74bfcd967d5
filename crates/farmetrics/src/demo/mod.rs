//! A worked example on synthetic data, whose files are a pattern for the user's own.

mod table;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use table::{wide_table, with_provinces};

use crate::output::hash::hex_digest;
use crate::{Error, Model, Options, Summary, commands};

/// Records what a demo wrote, so that the next one replaces those files and no others.
const RECORD: &str = "demo.json";
const FARMS: std::ops::RangeInclusive<usize> = 10..=100_000;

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
    if farms.is_some_and(|farms| !FARMS.contains(&farms)) {
        return Err(Error::Input(format!(
            "the number of farms must be from {} to {}",
            FARMS.start(),
            FARMS.end()
        )));
    }
    let folder = options.out.clone().unwrap_or_else(|| PathBuf::from("farmetrics-demo"));
    let seed = options.seed.unwrap_or(1);
    let files = match model {
        Some(Model::Pstr) => {
            let mut design = pstr::synthetic::Design::new(farms.unwrap_or(714));
            design.noise = 0.05;
            vec![
                ("pstr.toml", include_str!("pstr.toml").to_owned()),
                ("feeding.csv", wide_table(&design.draw(seed)?.panel).to_csv()?),
            ]
        }
        Some(Model::Pmp) => {
            let panel = pmp_calib::synthetic::Design::new(farms.unwrap_or(738)).draw(seed)?;
            vec![
                ("pmp.toml", include_str!("pmp.toml").to_owned()),
                ("soya.toml", include_str!("soya.toml").to_owned()),
                ("arable.csv", wide_table(&panel).to_csv()?),
            ]
        }
        Some(Model::Rotation) => {
            let mut design = mpec_rotation::synthetic::Design::new(farms.unwrap_or(722));
            (design.yield_noise, design.input_noise) = (0.3, 0.1);
            vec![
                ("rotation.toml", include_str!("rotation.toml").to_owned()),
                ("rotations.csv", wide_table(&design.draw(seed)?.panel).to_csv()?),
            ]
        }
        Some(Model::Risk) => {
            let panel = risk_bayes::synthetic::Design::new(farms.unwrap_or(287)).draw(seed)?.panel;
            vec![
                ("risk.toml", include_str!("risk.toml").to_owned()),
                ("payment.toml", include_str!("payment.toml").to_owned()),
                ("holdings.csv", wide_table(&panel).to_csv()?),
            ]
        }
        Some(Model::Dea) => {
            let farms = farms.unwrap_or(190);
            let data =
                dea_network::synthetic::generate(farms, (20_000 / farms).clamp(1, 10) as u8, seed)?;
            vec![
                ("dea.toml", include_str!("dea.toml").to_owned()),
                ("dairy.csv", wide_table(&data.panel).to_csv()?),
            ]
        }
        _ => crop_files(model, farms.unwrap_or(415), seed)?,
    };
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

/// The data and the specs of the main job, or of a part of it.
fn crop_files(
    model: Option<Model>,
    farms: usize,
    seed: u64,
) -> Result<Vec<(&'static str, String)>, Error> {
    let mut files = Vec::new();
    let panel = if model == Some(Model::Allocation) {
        input_alloc::synthetic::generate(farms, 11, seed)?.panel
    } else {
        let design = memc_core::synthetic::Design::new(farms);
        let uses = if model == Some(Model::Memc) {
            "\"chemicals_{crop}\""
        } else {
            "{ allocation = \"results/allocation\" }"
        };
        let nests: String =
            design.nests.iter().map(|(name, members)| format!("{name} = {members:?}\n")).collect();
        let mut spec = include_str!("memc.toml").replace("USE", uses) + &nests;
        if model.is_none() {
            spec = spec.replace("\n\n[columns]\n", "\nkeep = [\"province\"] # a scenario can group and select farms by it\n\n[columns]\n");
        }
        files.push(("memc.toml", spec));
        files.push(("scenario.toml", include_str!("scenario.toml").to_owned()));
        if model.is_none() {
            files.push((
                "package.toml",
                include_str!("package.toml").replace("BUDGET", &(2000 * farms).to_string()),
            ));
        }
        design.draw(seed)?.panel
    };
    if model != Some(Model::Memc) {
        let input = |name: &str| {
            format!(
                "\n[columns.inputs.{name}]\ntotal = \"{name}_total\"\nobserved = \"{name}_{{crop}}\" # optional: it only scores the result\n"
            )
        };
        let inputs: String = panel.inputs().iter().map(|found| input(&found.name)).collect();
        files.push(("allocation.toml", include_str!("allocation.toml").to_owned() + &inputs));
    }
    let table = wide_table(&panel);
    files.push((
        "farms.csv",
        if model.is_none() { with_provinces(&table, &panel) } else { table }.to_csv()?,
    ));
    Ok(files)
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
