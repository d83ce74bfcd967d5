//! Inputs of which the accounts have only each farm's total.
//!
//! Such an input enters the sample as the farm's mean use per hectare, on every crop that it grows.
//! Weighted by the crops' shares, those add up to what was observed, and the estimator reads only that sum.

use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2};

use crate::{Error, Settings};

/// Land outside the model is pointed out from this share of all land.
const OTHER_LAND: f64 = 0.01;

pub(super) fn is_taken_from_totals(input: &Input, settings: &Settings) -> bool {
    settings.joint_allocation && !settings.without_uses && input.totals.is_some()
}

/// The part of each total that went on the model's crops, if other land got the farm's mean per hectare.
pub(super) fn on_modelled_land(panel: &Panel, totals: &Array1<f64>) -> Array1<f64> {
    let land = panel.area().sum_axis(ndarray::Axis(1));
    totals * &land / (&land + panel.other_area())
}

/// The panel with each total spread evenly over the farm's land, or `None` if no input is taken from totals.
pub(super) fn spread(panel: &Panel, settings: &Settings) -> Result<Option<Panel>, Error> {
    if !settings.joint_allocation {
        return Ok(None);
    }
    let mut spread: Option<Panel> = None;
    for input in panel.inputs().iter().filter(|input| is_taken_from_totals(input, settings)) {
        let Some(totals) = &input.totals else { continue };
        let totals = on_modelled_land(panel, totals);
        let uses = Array2::from_shape_fn(panel.area().dim(), |(row, crop)| {
            let is_grown = panel.area()[[row, crop]] > 0.0;
            if is_grown { totals[row] / panel.area().row(row).sum() } else { f64::NAN }
        });
        let next = spread.unwrap_or_else(|| panel.clone()).with_uses(&input.name, uses);
        spread = Some(next.map_err(|error| Error::Data(error.to_string()))?);
    }
    let problem = "no input has a `total`, or the model has no input equations";
    spread.map(Some).ok_or_else(|| Error::setting("joint_allocation", problem))
}

pub(super) fn other_land_warning(panel: &Panel) -> Option<String> {
    let other = panel.other_area().sum();
    let share = other / (other + panel.area().sum());
    (share > OTHER_LAND).then(|| format!("{:.0}% of the land is under crops that are not taken. It is taken to get each farm's mean use per hectare. If it gets more or less, the uses of the other crops are off: take those crops too, or allocate first.", 100.0 * share))
}
