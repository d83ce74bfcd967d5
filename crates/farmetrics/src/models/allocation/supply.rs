//! Handing an allocation's uses to another model.

use std::collections::BTreeSet;
use std::path::Path;

use farm_panel::io::{Columns, Reading, Use};
use farm_panel::{Panel, names};
use ndarray::Array2;

use super::USES;
use crate::folder::Folder;
use crate::models::Supplied;
use crate::{Error, Model, Status};

/// An allocation comes from these data if its areas are theirs to within this share.
const AREA_TOLERANCE: f64 = 1e-6;

/// Fills in the uses of each input that `columns` takes from an allocation.
pub(crate) fn supply_uses(
    mut reading: Reading,
    columns: &Columns,
    supplied: &Supplied,
    folder: &Path,
    group: Option<&str>,
) -> Result<Reading, Error> {
    for (name, input) in &columns.inputs {
        let Some(Use::Allocation { allocation: path }) = &input.uses else { continue };
        let fail = |error: Error| Error::Input(format!("columns.inputs.{name}.use: {error}"));
        let supplied = supplied.uses.as_ref();
        let allocation =
            Folder::earlier_fit(Model::Allocation, supplied, &folder.join(path), group)
                .map_err(fail)?;
        if allocation.header.status != Status::Converged {
            let place = supplied.map_or(path.display().to_string(), |_| "memory".to_owned());
            reading.warnings.push(format!("The allocation in {place} has not converged."));
        }
        let uses = uses_of(&allocation, name, &reading.panel).map_err(fail)?;
        reading.panel = reading.panel.with_uses(name, uses)?;
    }
    Ok(reading)
}

/// What a fit on allocated uses says of them.
pub(crate) fn remark_on_uses(columns: &Columns) -> Option<String> {
    let allocated = columns
        .inputs
        .iter()
        .filter(|(_, input)| matches!(input.uses, Some(Use::Allocation { .. })));
    let names: Vec<&str> = allocated.map(|(name, _)| name.as_str()).collect();
    (!names.is_empty()).then(|| {
        format!("The uses of {} are allocated, not observed. They vary less than real ones, and their error is not in the standard errors.", names.join(", "))
    })
}

/// The use of `input` per hectare in each cell of the panel, or NaN where none was allocated.
fn uses_of(allocation: &Folder, input: &str, panel: &Panel) -> Result<Array2<f64>, Error> {
    let mut uses = Array2::from_elem(panel.area().dim(), f64::NAN);
    let (mut inputs, mut mismatch) = (BTreeSet::new(), None);
    allocation.visit_rows(USES, |row| {
        let (farm, year, crop) = (row.text("farm"), row.year()?, row.text("crop"));
        let (area, per_hectare) = (row.number("area")?, row.number("use")?);
        inputs.insert(row.text("input").to_owned());
        let cell = panel.row(farm, year).zip(names::find(crop, panel.crops()));
        if let Some(cell) = cell.filter(|_| names::fold(row.text("input")) == names::fold(input)) {
            let in_data = panel.area()[cell];
            // `other` may also hold the land of crops that the allocation did not list.
            if (in_data - area).abs() > AREA_TOLERANCE * area && names::fold(crop) != input_alloc::OTHER {
                mismatch.get_or_insert_with(|| format!(
                    "farm `{farm}` has {area} of {crop} in {year}, and {in_data} in the data. Allocate again from these data"
                ));
            }
            uses[cell] = per_hectare;
        }
        Some(())
    })?;
    let inputs = Vec::from_iter(inputs);
    let problem = match mismatch {
        Some(mismatch) => mismatch,
        None if names::find(input, &inputs).is_none() => {
            format!("it has no input `{input}`. {}", names::suggest(input, &inputs))
        }
        None if uses.iter().all(|value| value.is_nan()) => {
            "none of its farms, years and crops is in the data".to_owned()
        }
        None => return Ok(uses),
    };
    Err(Error::Input(format!("{}: {problem}", allocation.describe(USES))))
}
