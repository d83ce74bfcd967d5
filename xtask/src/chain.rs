//! Section 4 of MIND STEP deliverable 3.4: from input totals to a technology scenario, through the files that a user has.

use std::fs;
use std::path::Path;

use farm_panel::Panel;
use farmetrics::{Options, Status};
use memc_core::synthetic::Design;
use serde::Deserialize;

use crate::replication::{Found, Reasons, Replica, Row, Trial};
use crate::{Outcome, table};

const FARMS: usize = 415;
const CROP: &str = "rapeseed";
/// Every grower takes it up, so its true effect is that of the price.
const TECHNOLOGY: &str = "[technology.rapeseed.menu.premium]\nprice = \"+10%\"\n";
const DATA: &str = r#"
data = { path = "farms.csv", farm = "farm", year = "year" }
[columns]
area = "area_{crop}"
"#;
const TOTALS: &str = r#"inputs.chemicals = { total = "chemicals" }"#;
const ALLOCATED: &str = r#"yield = "yield_{crop}"
price = "price_{crop}"
inputs.chemicals = { use = { allocation = "results/allocation" }, price = "chemicals_price" }
"#;
const MEMC: &str =
    "[memc]\nreference_crop = \"wheat\"\nexpected_price = \"current\"\n[memc.nests]\n";
const PMP: &str = "[pmp]\nmethod = \"from_memc\"\nmemc = \"results/memc\"\n";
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

fn write_accounts(panel: &Panel, file: &Path) -> Outcome {
    let (input, lacking) = (&panel.inputs()[0], "the synthetic panel lacks a variable");
    // No account records less than a thousandth of a hectare.
    let areas = panel.area().mapv(|area| if area > 0.0 { area.max(1e-3) } else { area });
    let mut columns = vec![
        ("chemicals".to_owned(), input.totals.as_ref().ok_or(lacking)?.view()),
        ("chemicals_price".to_owned(), input.prices.as_ref().ok_or(lacking)?.column(0)),
    ];
    for (prefix, table) in
        [("area", Some(&areas)), ("yield", panel.yields()), ("price", panel.prices())]
    {
        let names = panel.crops().iter().map(|crop| format!("{prefix}_{crop}"));
        columns.extend(names.zip(table.ok_or(lacking)?.columns()));
    }
    let mut writer = csv::Writer::from_path(file)?;
    writer.write_record(
        ["farm", "year"].into_iter().chain(columns.iter().map(|(name, _)| name.as_str())),
    )?;
    for (row, year) in panel.years().iter().enumerate() {
        let cell = |value: f64| if value.is_nan() { String::new() } else { value.to_string() };
        let cells = columns.iter().map(|(_, values)| cell(values[row]));
        writer.write_record(
            [panel.farm_of(row).to_owned(), year.to_string()].into_iter().chain(cells),
        )?;
    }
    Ok(writer.flush()?)
}

fn run(folder: &Path, design: &Design, trial: Trial) -> Outcome {
    let options = Options::default().with_seed(trial.seed);
    let nests: String =
        design.nests.iter().map(|(name, members)| format!("{name} = {members:?}\n")).collect();
    for (model, rest) in [
        ("allocation", TOTALS.to_owned()),
        ("memc", format!("{ALLOCATED}{MEMC}{nests}")),
        ("pmp", format!("{ALLOCATED}{PMP}")),
    ] {
        let spec = folder.join(format!("{model}.toml"));
        fs::write(&spec, format!("model = \"{model}\"{DATA}{rest}"))?;
        trial.require(farmetrics::fit(&spec, &options)?.status == Status::Converged)?;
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
    write_accounts(&*trial.read(&data.panel, &[])?, &folder.join("farms.csv"))?;
    run(folder, &design, trial)?;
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
