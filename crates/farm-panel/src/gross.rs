//! Gross errors: values so far from their like that they are slips of unit or of typing.
//!
//! A model whose errors are normal cannot survive one, so it may set them aside before it fits. The
//! limits are far wider than those at which the readers point out a suspect value.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView1};

use crate::{Action, Note, Panel};

/// A price is a gross error beyond this factor from the usual one, and a quantity above the second.
const PRICE_FACTOR: f64 = 5.0;
const QUANTITY_FACTOR: f64 = 8.0;
/// It must also lie this many robust standard deviations away, in logarithms, or else be that same
/// factor beyond the top decile.
const DEVIATIONS: f64 = 6.0;
/// A farm's land is a gross error above this factor times its median over the years.
const LAND_FACTOR: f64 = 100.0;
/// A year's median is compared with those of this many years on either side.
const NEIGHBOURS: usize = 2;
/// The warning names this many of the values.
const NAMED: usize = 3;

/// A panel whose gross errors are set aside.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Screened {
    /// The panel, in which they are missing.
    pub panel: Panel,
    /// The rows whose land is a gross error. They stay in the panel, for the model to leave out.
    pub rows: Vec<usize>,
    /// One for each value that is now missing.
    pub notes: Vec<Note>,
    /// A warning that names the worst.
    pub warning: String,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    Some(0.5 * (values.get(values.len() / 2)? + values[(values.len() - 1) / 2]))
}

/// The logarithms of the values above zero, after their rows.
fn logs(values: ArrayView1<'_, f64>) -> impl Iterator<Item = (usize, f64)> + Clone {
    (0..values.len()).filter(move |&row| values[row] > 0.0).map(move |row| (row, values[row].ln()))
}

/// Each crop's usual logarithm in each year. It is the year's median, unless that is itself far from
/// the neighbouring years' while the other crops' medians are not, as when one national price is wrong.
fn usual_logs(years: &[i32], values: &Array2<f64>, limit: f64) -> Vec<BTreeMap<i32, f64>> {
    let of_crop = |column: ArrayView1<'_, f64>| {
        let mut by_year = BTreeMap::<i32, Vec<f64>>::new();
        logs(column).for_each(|(row, log)| by_year.entry(years[row]).or_default().push(log));
        let medians: Vec<(i32, f64)> = by_year
            .into_iter()
            .filter_map(|(year, all)| Some((year, median(all.into_iter())?)))
            .collect();
        let with_jump = |(place, &(year, log)): (usize, &(i32, f64))| {
            let near =
                medians.iter().skip(place.saturating_sub(NEIGHBOURS)).take(2 * NEIGHBOURS + 1);
            let level = median(near.map(|&(_, log)| log)).filter(|_| medians.len() > 2);
            (year, (log, log - level.unwrap_or(log)))
        };
        medians.iter().enumerate().map(with_jump).collect::<BTreeMap<i32, (f64, f64)>>()
    };
    let crops: Vec<_> = values.columns().into_iter().map(of_crop).collect();
    let usual = |crop: usize, year: i32, (log, jump): (f64, f64)| {
        let others = crops.iter().enumerate().filter(|&(other, _)| other != crop);
        let common = median(others.filter_map(|(_, all)| all.get(&year).map(|&(_, jump)| jump)));
        let is_wrong = jump.abs().min((jump - common.unwrap_or(0.0)).abs()) > limit;
        (year, if is_wrong { log - jump } else { log })
    };
    let by_year = |crop: usize| {
        crops[crop].iter().map(|(&year, &of_year)| usual(crop, year, of_year)).collect()
    };
    (0..crops.len()).map(by_year).collect()
}

/// A gross error, by the logarithm of its ratio to the usual value.
struct Slip {
    row: usize,
    crop: usize,
    log_ratio: f64,
}

/// A quantity can be far too high, but a low one may be a failed crop. A price can be either.
fn slips(years: &[i32], values: &Array2<f64>, is_price: bool) -> Vec<Slip> {
    let least = if is_price { PRICE_FACTOR } else { QUANTITY_FACTOR }.ln();
    let mut found = Vec::new();
    for (crop, usual) in usual_logs(years, values, least).iter().enumerate() {
        let ratios = logs(values.column(crop)).map(|(row, log)| (row, log - usual[&years[row]]));
        let spread = 1.4826 * median(ratios.clone().map(|(_, ratio)| ratio.abs())).unwrap_or(0.0);
        let mut sorted: Vec<f64> = ratios.clone().map(|(_, ratio)| ratio).collect();
        sorted.sort_by(f64::total_cmp);
        let top_decile = sorted.get(9 * sorted.len() / 10).copied().unwrap_or(0.0);
        let limit = (DEVIATIONS * spread).clamp(least, least + top_decile.max(0.0));
        let gross = ratios.filter(|&(_, ratio)| ratio > limit || (is_price && ratio < -limit));
        found.extend(gross.map(|(row, log_ratio)| Slip { row, crop, log_ratio }));
    }
    found
}

/// The rows whose land is a gross error, each with the logarithm of its ratio to the farm's median.
fn slips_of_land(panel: &Panel) -> Vec<(usize, f64)> {
    let land = panel.area.sum_axis(ndarray::Axis(1)).mapv(f64::ln);
    let of_farm = |farm: usize| {
        let rows = panel.rows_of(farm).filter(|&row| land[row].is_finite());
        let usual = median(rows.clone().map(|row| land[row])).unwrap_or(0.0);
        rows.map(|row| (row, land[row] - usual)).collect::<Vec<_>>()
    };
    (0..panel.farms.len())
        .flat_map(of_farm)
        .filter(|&(_, ratio)| ratio > LAND_FACTOR.ln())
        .collect()
}

fn times(log_ratio: f64) -> String {
    let factor = log_ratio.abs().exp();
    let factor = if factor < 1e6 { format!("{factor:.0}") } else { format!("{factor:.0e}") };
    match log_ratio > 0.0 {
        true => format!("{factor} times the usual value"),
        false => format!("1/{factor} of the usual value"),
    }
}

/// Sets aside the gross errors in land, yields, prices, subsidies and inputs. `None` if there is none.
pub fn screen(panel: &Panel) -> Option<Screened> {
    let (mut screened, mut notes, mut named) = (panel.clone(), Vec::new(), Vec::new());
    let mut arrays = vec![
        ("yield".to_owned(), screened.yields.as_mut(), false),
        ("price".to_owned(), screened.prices.as_mut(), true),
        ("subsidy".to_owned(), screened.subsidies.as_mut(), false),
    ];
    for input in &mut screened.inputs {
        arrays.push((format!("{} use", input.name), input.uses.as_mut(), false));
        arrays.push((format!("{} price", input.name), input.prices.as_mut(), true));
    }
    for (variable, values, is_price) in arrays {
        let Some(values) = values else { continue };
        for Slip { row, crop, log_ratio } in slips(&panel.years, values, is_price) {
            let value = std::mem::replace(&mut values[[row, crop]], f64::NAN);
            let reason = format!("it is {}, so it is taken as missing", times(log_ratio));
            notes.push(
                panel.note(Action::Ignored, row, Some(crop), &reason).about(&variable, value),
            );
            named.push((format!("{variable} of {}", panel.crops[crop]), row, log_ratio));
        }
    }
    let land = slips_of_land(panel);
    named.extend(land.iter().map(|&(row, log_ratio)| ("land".to_owned(), row, log_ratio)));
    named.sort_by(|(_, _, a), (_, _, b)| b.abs().total_cmp(&a.abs()));
    let worst = named.iter().take(NAMED).map(|(subject, row, log_ratio)| {
        format!("the {subject} on {} is {}", panel.describe(*row), times(*log_ratio))
    });
    let worst = worst.collect::<Vec<String>>().join("; ");
    let warning = match named.len() {
        0 => return None,
        1 => format!(
            "One value looks like a slip of unit or of typing, and is set aside: {worst}. Correct it if you can."
        ),
        count => format!(
            "{count} values look like slips of unit or of typing, and are set aside: {worst}. The notes on the data list them all. Correct them if you can."
        ),
    };
    let rows = land.into_iter().map(|(row, _)| row).collect();
    Some(Screened { panel: screened, rows, notes, warning })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten farms over five years with three crops, whose prices differ by up to a third.
    fn panel(spoil: impl Fn(&mut Array2<f64>, &mut Array2<f64>)) -> Panel {
        let keys = (0..50).map(|row| (format!("f{}", row / 5), 2001 + row % 5));
        let wave = |(row, crop): (usize, usize)| 100.0 + 15.0 * ((7 * row + crop) as f64).sin();
        let (mut area, mut prices) =
            (Array2::from_elem((50, 3), 4.0), Array2::from_shape_fn((50, 3), wave));
        spoil(&mut area, &mut prices);
        Panel::builder(keys, ["oats", "peas", "rye"], area).prices(prices).build().unwrap()
    }

    fn in_2003(prices: &mut Array2<f64>, crops: std::ops::Range<usize>) {
        prices.slice_mut(ndarray::s![2..;5, crops]).mapv_inplace(|price| 50.0 * price);
    }

    #[test]
    fn a_slip_is_set_aside_and_named() {
        assert!(screen(&panel(|_, _| ())).is_none());
        let found = screen(&panel(|area, prices| {
            prices[[7, 1]] *= 1000.0;
            prices[[30, 0]] /= 10.0;
            area[[44, 2]] *= 1e4;
        }))
        .unwrap();
        let prices = found.panel.prices().unwrap().indexed_iter();
        let missing: Vec<_> =
            prices.filter(|(_, price)| price.is_nan()).map(|(cell, _)| cell).collect();
        assert_eq!((missing, found.rows), (vec![(7, 1), (30, 0)], vec![44]));
        assert!(found.warning.contains("price of peas on farm `f1` in 2003"), "{}", found.warning);
    }

    #[test]
    fn one_crops_price_may_be_wrong_on_all_farms_but_inflation_is_no_error() {
        let found = screen(&panel(|_, prices| in_2003(prices, 1..2))).unwrap();
        assert_eq!(found.notes.len(), 10);
        assert!(found.notes.iter().all(|note| note.crop == "peas" && note.year == Some(2003)));
        assert!(screen(&panel(|_, prices| in_2003(prices, 0..3))).is_none());
    }
}
