//! Section 4 of MIND STEP deliverable 3.4: from input totals to a technology scenario, through the files that a user has.

use std::fs;
use std::path::Path;

use farmetrics::{Options, Status};
use memc_core::synthetic::Design;
use serde::Deserialize;

use crate::replication::{Found, Reasons, Replica, Row, Trial};
use crate::{Outcome, accounts, table};

const FARMS: usize = 415;
const CROP: &str = "rapeseed";
/// Every grower takes it up, so its true effect is that of the price.
const TECHNOLOGY: &str = "[technology.rapeseed.menu.premium]\nprice = \"+10%\"\n";
const OBSERVED_AREAS: &str = "PMP takes the response at each farm's observed areas, and the truth is that at its expected ones.";

/// A row of any of the tables, by the names that they have for its figure.
#[derive(Deserialize)]
struct Response {
    crop: String,
    #[serde(alias = "price_of")]
    quantity: String,
    #[serde(alias = "acreage")]
    percent_change: Option<f64>,
    std_error: Option<f64>,
}

fn run(folder: &Path, trial: Trial) -> Outcome {
    let options = Options::default().with_seed(trial.seed);
    for model in ["allocation", "memc", "pmp"] {
        let summary = farmetrics::fit(&folder.join(format!("{model}.toml")), &options)?;
        trial.require(summary.status == Status::Converged)?;
    }
    for model in ["memc", "pmp"] {
        let scenario = folder.join(format!("{model}_technology.toml"));
        fs::write(&scenario, TECHNOLOGY)?;
        farmetrics::simulate(&folder.join("results").join(model), &scenario, &options)?;
    }
    Ok(())
}

pub fn replicate(out: &mut Replica, trial: Trial) -> Outcome {
    let (scratch, design) = (tempfile::tempdir()?, Design::new(FARMS));
    let data = design.draw(trial.seed)?;
    let (folder, crops) = (scratch.path(), data.panel.crops());
    accounts::write(&*trial.read(&data.panel, &[])?, &design, folder)?;
    run(folder, trial)?;
    out.say(format!(
        "The data are SYNTHETIC: {FARMS} farms, of whose inputs only the totals are used. Those are allocated to crops, the multi-crop model is\n\
         fitted on that, PMP takes its slopes, and both simulate a technology that earns {CROP} a premium of 10%.\n\
         The paper gives this chain's methods, and no figures. PMP keeps each farm's crop set, so its true elasticities are those within crop sets."
    ));
    let mut rows = Vec::new();
    let mut add = |label: String, truth: f64, file: &str, crop: &str, quantity: &str| -> Outcome {
        let all: Vec<Response> =
            table::rows(&fs::read_to_string(folder.join("results").join(file))?)?;
        let ours = all.iter().find(|row| row.crop == crop && row.quantity == quantity);
        let found = Found::plain(Some(truth), ours.and_then(|row| row.percent_change))
            .with_error(ours.and_then(|row| row.std_error));
        let bias = file.starts_with("pmp").then_some(OBSERVED_AREAS);
        rows.push(Row { label, paper: None, found, reasons: Reasons { departure: "", bias } });
        Ok(())
    };
    for (crop, name) in crops.iter().enumerate() {
        let (whole, within) =
            (data.truth.elasticity(crop), data.truth.elasticity_within(crop, None));
        add(format!("multi-crop elasticity, {name}"), whole, "memc/elasticities.csv", name, name)?;
        add(format!("PMP elasticity, {name}"), within, "pmp/elasticities.csv", name, name)?;
    }
    let changed = crops.iter().position(|crop| crop == CROP).ok_or("no such crop")?;
    let [before, after] = [1.0, 1.1]
        .map(|factor| data.truth.areas(changed, factor))
        .map(|[present, new]| present[changed] + new[changed]);
    for (model, name) in [("memc", "multi-crop"), ("pmp", "PMP")] {
        let (label, file) = (
            format!("{name} technology, % change in {CROP}"),
            format!("{model}_technology/changes.csv"),
        );
        add(label, 100.0 * (after / before - 1.0), &file, CROP, "area")?;
    }
    out.table(
        "responses",
        "Own-price elasticities, and the technology's effect on its crop's area",
        rows,
    );
    Ok(())
}
