//! The main job in memory, on ICRISAT's district data. Give the folder of the two files.

use farmetrics::{Error, Frame, Options, Results, Scenario, Spec};

const DATA: &str = r#"
data.farm = "district"
data.year = "year"
data.crop = "crop"
data.where = { state = "Maharashtra" }
data.join = [{ path = "icrisat_totals.csv", on = ["farm", "year"] }]
columns.area = "area"
columns.farmed_area = "gross_cropped_area"
"#;
const ALLOCATION: &str = "model = 'allocation'\ncolumns.inputs.nitrogen.total = 'nitrogen'";
const MULTI_CROP: &str = "model = 'memc'\ncolumns.yield = 'yield'\ncolumns.price = 'price'
memc.deflate = 'crop_prices'\n[columns.inputs.nitrogen]";

/// Allocates nitrogen to the crops, fits the multi-crop model, and raises the price of chickpea.
pub fn main_job(folder: &std::path::Path) -> Result<Results, Error> {
    let (districts, options) = (Frame::read(folder.join("icrisat_crops.csv"))?, Options::default());
    let spec = |model| Spec::from_toml(&[DATA, model].concat()).map(|it| it.with_folder(folder));
    let uses = spec(ALLOCATION)?.fit(&districts, &options)?;
    let model = spec(MULTI_CROP)?.with_uses(&uses).fit(&districts, &options)?;
    model.simulate(&Scenario::from_toml("price.chickpea = '+20%'")?, &options)
}

fn main() -> Result<(), Error> {
    let answer = main_job(std::env::args_os().nth(1).unwrap_or(".".into()).as_ref())?;
    println!("{answer}");
    let changes = answer.table("changes")?;
    println!("The table `changes` has {} rows of {:?}.", changes.rows(), changes.names());
    Ok(())
}
