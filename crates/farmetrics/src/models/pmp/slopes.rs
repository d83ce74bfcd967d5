//! Taking the slopes from the folder of a multi-crop fit.

use std::collections::BTreeMap;
use std::path::Path;

use farm_report::restore_text;
use pmp_calib::Slopes;

use crate::folder::Stored;
use crate::{Error, Model, Status};

pub(super) fn read(
    folder: &Path,
    group: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<(String, i32), Slopes>, Error> {
    let fail = |problem: String| Error::Input(format!("pmp.memc: {problem}"));
    let fit =
        Stored::of_model(folder, Model::Memc, group).map_err(|error| fail(error.to_string()))?;
    let deflate =
        fit.read_json::<serde_json::Value>("fit.json")?["settings"]["memc"]["deflate"].clone();
    if deflate.is_string() || deflate == true {
        warnings.push("The multi-crop fit is deflated, so its slopes are in the money of its last year. The prices here are not: simulate that year, or give deflated prices.".to_owned());
    }
    warnings.extend(
        (fit.header.status != Status::Converged)
            .then(|| "The multi-crop fit has not converged.".to_owned()),
    );
    warnings.extend(
        fit.header.warnings.iter().map(|warning| format!("Of the multi-crop fit: {warning}")),
    );
    let (file, mut slopes) =
        (fit.path.join("pmp_slopes.csv"), BTreeMap::<(String, i32), Slopes>::new());
    let damaged = |error: csv::Error| fail(format!("{}: {error}", file.display()));
    for row in csv::Reader::from_path(&file).map_err(damaged)?.deserialize() {
        let (farm, year, crop, other, slope): (String, i32, String, String, f64) =
            row.map_err(damaged)?;
        let [farm, crop, other] = [farm, crop, other].map(|text| restore_text(&text).to_owned());
        slopes.entry((farm, year)).or_default().push((crop, other, slope));
    }
    Ok(slopes)
}
