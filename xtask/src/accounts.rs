//! A synthetic multi-crop panel as a user's files: accounts with only input totals, and the specs that read them.

use std::fs;
use std::path::Path;

use farm_panel::Panel;
use memc_core::synthetic::Design;

use crate::Outcome;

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

/// Writes `farms.csv`, and `allocation.toml`, `memc.toml` and `pmp.toml`, each of which builds on those before it.
pub fn write(panel: &Panel, design: &Design, folder: &Path) -> Outcome {
    write_table(panel, &folder.join("farms.csv"))?;
    let nests: String =
        design.nests.iter().map(|(name, members)| format!("{name} = {members:?}\n")).collect();
    for (model, rest) in [
        ("allocation", TOTALS.to_owned()),
        ("memc", format!("{ALLOCATED}{MEMC}{nests}")),
        ("pmp", format!("{ALLOCATED}{PMP}")),
    ] {
        fs::write(
            folder.join(format!("{model}.toml")),
            format!("model = \"{model}\"{DATA}{rest}"),
        )?;
    }
    Ok(())
}

fn write_table(panel: &Panel, file: &Path) -> Outcome {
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
