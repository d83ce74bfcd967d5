//! Handing an allocation's uses to another model.

use std::collections::BTreeSet;
use std::path::Path;

use farm_panel::io::{Reading, Use};
use farm_panel::{Panel, names};
use farm_report::restore_text;
use ndarray::Array2;
use serde::Deserialize;

use crate::folder::Stored;
use crate::spec::Spec;
use crate::{Error, Model, Status};

#[derive(Deserialize)]
struct Row {
    farm: String,
    year: i32,
    crop: String,
    input: String,
    area: f64,
    #[serde(rename = "use")]
    per_hectare: f64,
}

/// Fills in the uses of each input that the spec takes from an allocation's folder.
pub(crate) fn supply_uses(
    spec: &Spec,
    folder: &Path,
    group: Option<&str>,
    mut data: Reading,
) -> Result<Reading, Error> {
    for (name, columns) in &spec.columns.inputs {
        let Some(Use::Allocation { allocation }) = &columns.uses else { continue };
        let fail = |problem: String| Error::Input(format!("columns.inputs.{name}.use: {problem}"));
        let folder = Stored::of_model(&folder.join(allocation), Model::Allocation, group)
            .map_err(|error| fail(error.to_string()))?;
        if folder.header.status != Status::Converged {
            data.warnings
                .push(format!("The allocation in {} has not converged.", allocation.display()));
        }
        let file = folder.path.join(super::USES);
        let uses = read_uses(&file, name, &data.panel)
            .map_err(|problem| fail(format!("{}: {problem}", file.display())))?;
        data.panel = data.panel.with_uses(name, uses)?;
        data.warnings.push(format!("The uses of {name} are allocated, not observed. They vary less than real ones, and their error is not in the standard errors, so read what is estimated from them with care."));
    }
    Ok(data)
}

fn read_uses(file: &Path, input: &str, panel: &Panel) -> Result<Array2<f64>, String> {
    let mut uses = Array2::from_elem(panel.area().dim(), f64::NAN);
    let mut inputs = BTreeSet::new();
    for row in csv::Reader::from_path(file).map_err(|error| error.to_string())?.deserialize() {
        let row: Row = row.map_err(|error| error.to_string())?;
        let (farm, crop, own) =
            (restore_text(&row.farm), restore_text(&row.crop), restore_text(&row.input));
        inputs.insert(own.to_owned());
        let place = panel
            .row(farm, row.year)
            .zip(names::find(crop, panel.crops()))
            .filter(|_| names::fold(own) == names::fold(input));
        if let Some(place) = place {
            // `other` may also hold the land of crops that the allocation did not list.
            if (panel.area()[place] - row.area).abs() > 1e-6 * row.area
                && names::fold(crop) != input_alloc::OTHER
            {
                return Err(format!(
                    "farm `{farm}` has {} of {crop} in {}, and {} in the data. Allocate again from these data",
                    row.area,
                    row.year,
                    panel.area()[place]
                ));
            }
            uses[place] = row.per_hectare;
        }
    }
    let inputs = Vec::from_iter(inputs);
    match names::find(input, &inputs) {
        None => Err(format!("it has no input `{input}`. {}", names::suggest(input, &inputs))),
        Some(_) if uses.iter().all(|value| value.is_nan()) => {
            Err("none of its farms, years and crops is in the data".to_owned())
        }
        Some(_) => Ok(uses),
    }
}
