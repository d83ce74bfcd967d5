//! An input's price for every grown crop.

use std::collections::BTreeMap;

use farm_panel::prices::{Fallback, Source, Within, YearMeans};
use farm_panel::{Input, Note};
use ndarray::Array2;

use super::Land;

/// The prices by row and crop, and the crops that have none of their own.
type Prices = (Array2<f64>, Vec<usize>);

/// The prices of the `crops` that use the input, with those that are missing or zero filled in.
/// `None` if the input has no price.
pub(super) fn complete(
    land: &Land<'_>,
    input: &Input,
    crops: &[usize],
    notes: &mut Vec<Note>,
) -> Result<Option<Prices>, String> {
    let Some(given) = &input.prices else { return Ok(None) };
    let known = |row: usize, crop: usize| match given.get([row, crop]) {
        Some(&price) if price > 0.0 && land.area[[row, crop]] > 0.0 => price,
        _ => f64::NAN,
    };
    let mut rows_by_year: BTreeMap<i32, Vec<usize>> = BTreeMap::new();
    for (row, &year) in land.panel.years().iter().enumerate() {
        rows_by_year.entry(year).or_default().push(row);
    }
    let mut prices = Array2::from_shape_fn(land.area.dim(), |(row, crop)| known(row, crop));
    let means: Vec<YearMeans<'_>> = (prices.columns().into_iter())
        .map(|column| {
            YearMeans::new(land.panel, column.iter().copied().enumerate(), Within::Sample)
        })
        .collect();
    let variable = format!("{} price", input.name);
    for (&year, rows) in &rows_by_year {
        for (&row, &crop) in rows.iter().flat_map(|row| crops.iter().map(move |crop| (row, crop))) {
            let allocated = input.totals.as_ref().is_some_and(|totals| totals[row] > 0.0);
            if !(allocated && land.area[[row, crop]] > 0.0 && known(row, crop).is_nan()) {
                continue;
            }
            let on_farm: Vec<f64> = (0..means.len()).map(|crop| known(row, crop)).collect();
            let fallback = Fallback::OtherCrops { crops: &means, on_farm: &on_farm };
            let Some(filled) = means[crop].fill(row, year, fallback) else {
                return Err(format!(
                    "no farm has a price for it in {year}. Give one, or leave that year out with `where`"
                ));
            };
            let reason = match filled.source {
                Source::Indexed => {
                    "it is missing or zero, and the crop's usual price is moved with the others'"
                }
                Source::OtherCrops => {
                    "this crop has none of its own, and the mean of the others' is taken"
                }
                _ => "it is missing or zero, and that year's mean for the crop is taken",
            };
            prices[[row, crop]] = filled.value;
            notes.push(land.filled((row, Some(crop)), &variable, filled.value, reason));
        }
    }
    let unpriced = crops.iter().copied().filter(|&crop| means[crop].overall().is_none());
    Ok(Some((prices, unpriced.collect())))
}
