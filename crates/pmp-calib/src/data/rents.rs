//! A rent of land that differs by crop.
//!
//! A farm has one shadow price of land, which is its mean rent. What a crop's rent exceeds that by is
//! a cost of the crop, and does not change when land becomes scarcer.

use farm_panel::{Panel, names, weights};
use ndarray::Array2;

use crate::error::find;
use crate::{Error, Source};

const SETTING: &str = "the price of land";

/// The rents by row and crop, with NaN where there is none. `None` if `source` is one for the whole farm.
pub(super) fn by_crop(panel: &Panel, source: &Source) -> Result<Option<Array2<f64>>, Error> {
    let rents = match source {
        Source::Column(name) if panel.variable(name).is_err() => {
            let mut controls = panel.controls().iter();
            let control = controls.find(|control| names::fold(&control.name) == names::fold(name));
            let Some(control) = control else { return Ok(None) };
            control.values.clone()
        }
        Source::ByCrop(table) => {
            let mut rents = Array2::from_elem(panel.area().dim(), f64::NAN);
            for (crop, &rent) in table {
                rents.column_mut(find(SETTING, crop, panel.crops())?).fill(rent);
            }
            rents
        }
        _ => return Ok(None),
    };
    match rents.indexed_iter().find(|&(_, &rent)| !(rent.is_nan() || (0.0..1e30).contains(&rent))) {
        Some(((row, _), _)) => Err(Error::Data(format!(
            "{}: {SETTING} is negative, or not finite",
            panel.describe(row)
        ))),
        None => Ok(Some(rents)),
    }
}

fn known(panel: &Panel, rents: &Array2<f64>, cell: [usize; 2]) -> Option<f64> {
    Some(rents[cell]).filter(|rent| !rent.is_nan() && panel.area()[cell] > 0.0)
}

/// A row's mean rent over its land, or NaN if none of its crops has a rent.
pub(super) fn mean(panel: &Panel, rents: &Array2<f64>, row: usize) -> f64 {
    let cells = (0..rents.ncols()).map(|crop| [row, crop]);
    let by_area = cells.filter_map(|cell| Some((known(panel, rents, cell)?, panel.area()[cell])));
    weights::mean(by_area).unwrap_or(f64::NAN)
}

/// What the rent of each of `crops` exceeds the row's mean by. It is empty if none does.
pub(super) fn premiums(
    panel: &Panel,
    rents: &Array2<f64>,
    row: usize,
    crops: &[usize],
) -> Vec<f64> {
    let mean = mean(panel, rents, row);
    let premium = |&crop: &usize| known(panel, rents, [row, crop]).map_or(0.0, |rent| rent - mean);
    let premiums: Vec<f64> = crops.iter().map(premium).collect();
    if premiums.iter().any(|premium| premium.abs() > 1e-9 * mean) { premiums } else { Vec::new() }
}
