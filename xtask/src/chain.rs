//! Section 4 of MIND STEP deliverable 3.4: from input totals to a technology scenario, through the files that a user has.

use std::fs;
use std::path::Path;

use farmetrics::{Options, Status};
use memc_core::synthetic::Design;
use serde::Deserialize;

use crate::replication::{Stated, Tolerance, text};
use crate::{Outcome, table};

const FARMS: usize = 415;
const CROP: &str = "rapeseed";
/// Every grower takes it up, so its true effect is that of the price.
const TECHNOLOGY: &str = "[technology.rapeseed.menu.premium]\nprice = \"+10%\"\n";
const PMP: &str = "[pmp]\nmethod = \"from_memc\"\nmemc = \"results/memc\"\n";

/// A row of any of the tables, by the names that they have for its figure.
#[derive(Deserialize)]
struct Row {
    crop: String,
    #[serde(alias = "price_of")]
    quantity: String,
    #[serde(alias = "acreage")]
    percent_change: Option<f64>,
}

fn figure(folder: &Path, file: &str, crop: &str, quantity: &str) -> Outcome<Option<f64>> {
    let rows: Vec<Row> = table::rows(&fs::read_to_string(folder.join("results").join(file))?)?;
    Ok(rows
        .iter()
        .find(|row| row.crop == crop && row.quantity == quantity)
        .and_then(|row| row.percent_change))
}

fn run(folder: &Path, seed: u64) -> Outcome {
    let (options, mut statuses) = (Options::default().with_seed(seed), Vec::new());
    farmetrics::demo(None, Some(FARMS), &options.clone().with_out(folder.to_owned()), |summary| {
        statuses.push(summary.status)
    })?;
    let memc = fs::read_to_string(folder.join("memc.toml"))?;
    let data = memc
        .split("[memc]")
        .next()
        .unwrap_or_default()
        .replace("model = \"memc\"", "model = \"pmp\"");
    fs::write(folder.join("pmp.toml"), data + PMP)?;
    statuses.push(farmetrics::fit(&folder.join("pmp.toml"), &options)?.status);
    for model in ["memc", "pmp"] {
        let scenario = folder.join(format!("{model}_technology.toml"));
        fs::write(&scenario, TECHNOLOGY)?;
        farmetrics::simulate(&folder.join("results").join(model), &scenario, &options)?;
    }
    if statuses.iter().all(|&status| status == Status::Converged) {
        Ok(())
    } else {
        Err("a fit did not converge".into())
    }
}

pub fn replicate(out: &mut Stated, seed: u64) -> Outcome {
    let (scratch, data) = (tempfile::tempdir()?, Design::new(FARMS).draw(seed)?);
    let (folder, crops) = (scratch.path(), data.panel.crops());
    run(folder, seed)?;
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms, of whose inputs only the totals are used. Those are allocated to crops, the multi-crop model is\n\
         fitted on that, PMP takes its slopes, and both simulate a technology that earns {CROP} a premium of 10%.\n\
         The paper gives this chain's methods, and no figures. PMP keeps each farm's crop set, so its truth is the response within crop sets.\n\
         It takes that response at each farm's observed areas, so it is not quite the same figure."
    ));
    let mut rows = Vec::new();
    let mut add = |label: String, truth: f64, found: Option<f64>, tolerance: Tolerance| {
        rows.push(vec![
            label.clone(),
            text(Some(truth)),
            text(found),
            out.check(&label, truth, (found, None), tolerance),
        ])
    };
    for (crop, name) in crops.iter().enumerate() {
        add(
            format!("multi-crop elasticity, {name}"),
            data.truth.elasticity(crop),
            figure(folder, "memc/elasticities.csv", name, name)?,
            Tolerance::near(0.25, 0.0),
        );
        add(
            format!("PMP elasticity, {name}"),
            data.truth.elasticity_within(crop, None),
            figure(folder, "pmp/elasticities.csv", name, name)?,
            Tolerance::near(0.25, 0.0),
        );
    }
    let changed = crops.iter().position(|crop| crop == CROP).ok_or("no such crop")?;
    let [before, after] = [1.0, 1.1]
        .map(|factor| data.truth.areas(changed, factor))
        .map(|[present, new]| present[changed] + new[changed]);
    for (model, name) in [("memc", "multi-crop"), ("pmp", "PMP")] {
        let found = figure(folder, &format!("{model}_technology/changes.csv"), CROP, "area")?;
        add(
            format!("{name} technology, % change in {CROP}"),
            100.0 * (after / before - 1.0),
            found,
            Tolerance::near(0.2, 0.0),
        );
    }
    out.table(
        "Own-price elasticities, and the technology's effect on its crop's area",
        &["", "truth", "estimate", "tolerance"],
        &rows,
    );
    Ok(())
}
