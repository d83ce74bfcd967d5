//! Handing an allocation's uses to another model.

use std::collections::{BTreeSet, HashMap};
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

/// The entry of `fit.json` that counts the rows of the table of uses. Format 1 does not have it.
pub(super) const ROWS: &str = "allocated_rows";

/// The doubt in the allocated use of one input on one crop.
pub(crate) struct UseError {
    pub input: String,
    pub crop: String,
    /// The standard error of the crop's mean use, as a share of that mean.
    pub of_mean: f64,
    /// The mean variance of a single farm's use.
    pub variance: f64,
}

/// Fills in the uses of each input that `columns` takes from an allocation.
pub(crate) fn supply_uses(
    mut reading: Reading,
    columns: &Columns,
    supplied: &Supplied,
    folder: &Path,
    group: Option<&str>,
) -> Result<(Reading, Vec<UseError>), Error> {
    let mut errors = Vec::new();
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
        reading.warnings.extend(gap(&allocation, name, &uses, &reading.panel).map_err(fail)?);
        errors.extend(errors_of(&allocation, name, &reading.panel).map_err(fail)?);
        reading.panel = reading.panel.with_uses(name, uses)?;
    }
    Ok((reading, errors))
}

/// A warning on the farm-years that have no use, though the allocation does not say that it left them out.
fn gap(
    allocation: &Folder,
    input: &str,
    uses: &Array2<f64>,
    panel: &Panel,
) -> Result<Option<String>, Error> {
    let lacks = |row: &usize| {
        panel.area().row(*row).sum() > 0.0 && uses.row(*row).iter().all(|used| used.is_nan())
    };
    let mut rows: BTreeSet<usize> = (0..panel.years().len()).filter(lacks).collect();
    if !rows.is_empty() {
        allocation.visit_rows("data_notes.csv", |note| {
            let row = note.year().and_then(|year| panel.row(note.text("farm"), year));
            if let Some(row) =
                row.filter(|_| ["left_out", "ignored"].contains(&note.text("action")))
            {
                rows.remove(&row);
            }
            Some(())
        })?;
    }
    Ok(rows.first().map(|&row| {
        format!(
            "{} has no use of {input} for {} farm-years of the data, such as farm `{}` in {}. Either it is cut short, or it comes from other data: allocate again.",
            allocation.describe(USES),
            rows.len(),
            panel.farm_of(row),
            panel.years()[row]
        )
    }))
}

fn errors_of(allocation: &Folder, input: &str, panel: &Panel) -> Result<Vec<UseError>, Error> {
    /// The width of a 90% interval, in standard deviations.
    const WIDTH: f64 = 3.29;
    let is_input = |name: &str| names::fold(name) == names::fold(input);
    let mut variances = vec![Vec::new(); panel.crops().len()];
    allocation.visit_rows(USES, |row| {
        let crop =
            names::find(row.text("crop"), panel.crops()).filter(|_| is_input(row.text("input")));
        if let Some((crop, (lower, upper))) = crop.zip(row.interval()) {
            variances[crop].push(((upper - lower) / WIDTH).powi(2));
        }
        Some(())
    })?;
    let mut of_means = HashMap::new();
    allocation.visit_rows("parameters.csv", |row| {
        let error = row
            .number("std_error")
            .zip(row.number("estimate"))
            .filter(|_| row.text("block") == "use");
        of_means.extend(error.map(|(error, mean)| (names::fold(row.text("name")), error / mean)));
        Some(())
    })?;
    let of_crop = |(crop, variances): (&String, Vec<f64>)| UseError {
        input: input.to_owned(),
        crop: crop.clone(),
        of_mean: (of_means.get(&names::fold(&format!("{crop}:{input}"))).copied())
            .filter(|share| *share > 0.0 && share.is_finite())
            .unwrap_or(0.0),
        variance: farm_numerics::mean(variances).unwrap_or(0.0),
    };
    Ok(panel.crops().iter().zip(variances).map(of_crop).collect())
}

/// What a fit on allocated uses says of them.
pub(crate) fn remark_on_uses(columns: &Columns, model: Model) -> Option<String> {
    let allocated = columns
        .inputs
        .iter()
        .filter(|(_, input)| matches!(input.uses, Some(Use::Allocation { .. })));
    let names: Vec<&str> = allocated.map(|(name, _)| name.as_str()).collect();
    let reach = match model {
        Model::Memc => "The intervals allow for the error in their means.",
        Model::Rotation => "The intervals of the effects on them allow for their error.",
        _ => "Their error is not in the intervals.",
    };
    (!names.is_empty()).then(|| {
        format!(
            "The uses of {} are allocated, not observed. They vary less than real ones. {reach}",
            names.join(", ")
        )
    })
}

/// The use of `input` per hectare in each cell of the panel, or NaN where none was allocated.
fn uses_of(allocation: &Folder, input: &str, panel: &Panel) -> Result<Array2<f64>, Error> {
    let mut uses = Array2::from_elem(panel.area().dim(), f64::NAN);
    let (mut inputs, mut mismatch, mut rows) = (BTreeSet::new(), None, 0);
    allocation.visit_rows(USES, |row| {
        let (farm, year, crop) = (row.text("farm"), row.year()?, row.text("crop"));
        let (area, per_hectare) = (row.number("area")?, row.number("use")?);
        rows += 1;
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
    let written = serde_json::from_str::<serde_json::Value>(&allocation.index)?[ROWS].as_u64();
    let cut = written.filter(|&written| written != rows).map(|written| {
        format!("it was written with {written} rows, and now has {rows}. Allocate again")
    });
    let problem = match cut.or(mismatch) {
        Some(problem) => problem,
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
