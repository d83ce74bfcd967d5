//! An input's price for every grown crop.

use std::collections::BTreeMap;

use farm_panel::{Input, Note};
use ndarray::Array2;

use super::{Land, mean};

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
    let usual: Vec<Option<f64>> =
        prices.columns().into_iter().map(|column| mean(column.iter().copied())).collect();
    let all = || 0..usual.len();
    let variable = format!("{} price", input.name);
    for (year, rows) in &rows_by_year {
        let of_crop: Vec<Option<f64>> =
            all().map(|crop| mean(rows.iter().map(|&row| known(row, crop)))).collect();
        let index = mean(all().filter_map(|crop| Some(of_crop[crop]? / usual[crop]?)));
        for (&row, &crop) in rows.iter().flat_map(|row| crops.iter().map(move |crop| (row, crop))) {
            let allocated = input.totals.as_ref().is_some_and(|totals| totals[row] > 0.0);
            if !(allocated && land.area[[row, crop]] > 0.0 && known(row, crop).is_nan()) {
                continue;
            }
            let Some(index) = index else {
                return Err(format!(
                    "no farm has a price for it in {year}. Give one, or leave that year out with `where`"
                ));
            };
            let (price, reason) = match (of_crop[crop], usual[crop]) {
                (Some(price), _) => {
                    (price, "it is missing or zero, and that year's mean for the crop is taken")
                }
                (None, Some(price)) => (
                    price * index,
                    "it is missing or zero, and the crop's usual price is moved with the others'",
                ),
                (None, None) => {
                    let others = mean(all().map(|crop| known(row, crop)))
                        .or(mean(of_crop.iter().flatten().copied()));
                    (
                        others.unwrap_or(f64::NAN),
                        "this crop has none of its own, and the mean of the others' is taken",
                    )
                }
            };
            prices[[row, crop]] = price;
            notes.push(land.filled((row, Some(crop)), &variable, price, reason));
        }
    }
    Ok(Some((prices, crops.iter().copied().filter(|&crop| usual[crop].is_none()).collect())))
}
