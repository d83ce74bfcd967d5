//! Years for which the data do not say what prices farms expected.
//!
//! Areas move in such a year while the prices that are filled in stand still, which would pass for
//! the lack of a response. So those years are left out.

use std::collections::{BTreeMap, BTreeSet};

use farm_panel::Panel;
use ndarray::Array2;

/// A year is left out if the crops that lack a price hold more than this share of its land.
const MOST_LAND: f64 = 0.05;
/// If that would leave fewer years than this, only the years with no price at all are left out.
const LEAST_YEARS: usize = 3;

/// The years to leave out. `expected_from` has, for each year, the year whose prices farms expect. A
/// crop that never has a price does not count, since it has no margin in any year.
pub(super) fn years(
    panel: &Panel,
    prices: &Array2<f64>,
    expected_from: &BTreeMap<i32, i32>,
) -> BTreeSet<i32> {
    let cells = prices.indexed_iter().filter(|&(_, &price)| price > 0.0);
    let priced: BTreeSet<(usize, i32)> =
        cells.map(|((row, crop), _)| (crop, panel.years()[row])).collect();
    let crops: BTreeSet<usize> = priced.iter().map(|&(crop, _)| crop).collect();
    // For each year, the land of these crops without a price, and with one.
    let mut land = BTreeMap::<i32, [f64; 2]>::new();
    for (row, year) in panel.years().iter().enumerate() {
        let Some(&from) = expected_from.get(year) else { continue };
        for &crop in &crops {
            let has_price = usize::from(priced.contains(&(crop, from)));
            land.entry(*year).or_default()[has_price] += panel.area()[[row, crop]];
        }
    }
    let lacking = |most: f64| -> BTreeSet<i32> {
        let beyond = land.iter().filter(|(_, [without, with])| *without > most * (without + with));
        beyond.map(|(&year, _)| year).collect()
    };
    let years = lacking(MOST_LAND);
    if land.len() - years.len() >= LEAST_YEARS { years } else { lacking(1.0 - 1e-9) }
}

pub(super) fn warning(years: &BTreeSet<i32>, of_all: usize) -> Option<String> {
    let years = Vec::from_iter(years.iter().copied());
    let runs = years.chunk_by(|earlier, later| earlier + 1 == *later).map(|run| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    });
    (!years.is_empty()).then(|| {
        format!(
            "There are no prices for farms to expect in {}, for some or all crops, so {} of the {of_all} years are left out. Add those prices, or leave out a crop that lacks them.",
            runs.collect::<Vec<String>>().join(", "),
            years.len()
        )
    })
}
