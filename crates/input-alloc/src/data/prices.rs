//! An input's price for every grown crop.

use std::collections::BTreeMap;

use farm_panel::{Input, Note};
use ndarray::Array2;

use super::{Land, mean};

/// The prices, with those that are missing or zero filled in, or `None` if the input has none.
pub(super) fn complete(
    land: &Land<'_>,
    input: &Input,
    notes: &mut Vec<Note>,
) -> Result<Option<Array2<f64>>, String> {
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
    let variable = format!("{} price", input.name);
    for (year, rows) in &rows_by_year {
        let of_row = |row: usize| mean((0..given.ncols()).map(|crop| known(row, crop)));
        let of_year = mean(rows.iter().filter_map(|&row| of_row(row)));
        for crop in 0..land.crops.len() {
            let of_crop = mean(rows.iter().map(|&row| known(row, crop)));
            let needed = |row: &usize| {
                let allocated = input.totals.as_ref().is_some_and(|totals| totals[*row] > 0.0);
                allocated && land.area[[*row, crop]] > 0.0 && known(*row, crop).is_nan()
            };
            for row in rows.iter().copied().filter(needed) {
                let (price, source) = match (of_crop, of_row(row), of_year) {
                    (Some(price), ..) => (price, "that year's mean for the crop"),
                    (_, Some(price), _) => (price, "the mean over the farm's other crops"),
                    (.., Some(price)) => (price, "that year's mean over all crops"),
                    _ => {
                        return Err(format!(
                            "no farm has a price for it in {year}. Give one, or leave that year out with `where`"
                        ));
                    }
                };
                prices[[row, crop]] = price;
                let reason = format!("it is missing or zero, and {source} is taken");
                notes.push(land.filled((row, crop), &variable, price, &reason));
            }
        }
    }
    Ok(Some(prices))
}
