//! Deflating money, and the mean prices from which missing ones are filled.

use std::collections::BTreeMap;

use farm_numerics::mean;
use farm_panel::prices::{Fallback, Within, YearMeans};
use farm_panel::{Panel, weights};
use ndarray::{Array1, ArrayView1};

use crate::{Deflation, Error};

/// Crop prices that move by more than this factor over the panel call for deflating.
const TREND: f64 = 1.4;

/// One crop's mean among its growers, for each year and for each region and year. `values` has NaN
/// where there is none. If no grower has a value, those of the other farms count.
pub(super) fn growers_means<'a>(
    panel: &'a Panel,
    crop: usize,
    values: ArrayView1<'_, f64>,
) -> YearMeans<'a> {
    let is_grown = |row: usize| panel.area()[[row, crop]] > 0.0;
    let recorded = values.iter().copied().enumerate().filter(|(_, value)| !value.is_nan());
    let any_grower = recorded.clone().any(|(row, _)| is_grown(row));
    YearMeans::new(panel, recorded.filter(|&(row, _)| is_grown(row) || !any_grower), Within::Region)
}

/// A price of zero is no price.
pub(super) fn positive(price: f64) -> f64 {
    if price > 0.0 { price } else { f64::NAN }
}

/// A chained index of crop prices, 1 in the last year. Each link weights the crops' price changes
/// by their land.
fn crop_price_index(panel: &Panel) -> BTreeMap<i32, f64> {
    let mut index: BTreeMap<i32, f64> = panel.years().iter().map(|&year| (year, 1.0)).collect();
    let Some(prices) = panel.prices() else { return index };
    let crops: Vec<(f64, YearMeans<'_>)> = (0..panel.crops().len())
        .map(|crop| {
            (
                panel.area().column(crop).sum(),
                growers_means(panel, crop, prices.column(crop).mapv(positive).view()),
            )
        })
        .collect();
    let years: Vec<i32> = index.keys().copied().collect();
    for pair in years.windows(2).rev() {
        let change = |means: &YearMeans<'_>| {
            // A crop counts between its first and last priced years, and not where it is extended.
            let spans = means.years().next()? <= pair[0] && means.years().next_back()? >= pair[1];
            let price = |year| Some(means.fill_year(year, Fallback::Interpolate)?.value);
            Some((price(pair[1])? / price(pair[0])?).ln()).filter(|_| spans)
        };
        let changes = crops.iter().filter_map(|(land, means)| Some((change(means)?, *land)));
        let growth = weights::mean(changes).map_or(1.0, f64::exp);
        index.insert(pair[0], index[&pair[1]] / growth);
    }
    index
}

/// What each row's money is divided by.
pub(super) struct Deflators {
    /// For crop prices.
    pub harvest: Array1<f64>,
    /// For inputs and subsidies.
    pub sowing: Array1<f64>,
}

impl Deflators {
    /// The sample's own index holds the coming harvest's price shock, which a farm does not know
    /// when it sows. So inputs and subsidies take the level of the prices that it expects.
    pub fn new(
        panel: &Panel,
        deflation: Deflation,
        expected_from: &BTreeMap<i32, i32>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let harvest = deflator(panel, deflation, warnings)?;
        let mut sowing = harvest.clone();
        if deflation == Deflation::CropPrices {
            let levels: BTreeMap<&i32, &f64> = panel.years().iter().zip(&harvest).collect();
            sowing = panel
                .years()
                .iter()
                .map(|year| *levels[expected_from.get(year).unwrap_or(year)])
                .collect();
        }
        Ok(Self { harvest, sowing })
    }
}

fn deflator(
    panel: &Panel,
    deflation: Deflation,
    warnings: &mut Vec<String>,
) -> Result<Array1<f64>, Error> {
    let years = panel.years();
    match deflation {
        Deflation::None => {
            let index = crop_price_index(panel);
            if let Some((year, level)) =
                index.first_key_value().filter(|(_, level)| level.ln().abs() > TREND.ln())
            {
                warnings.push(format!(
                    "Crop prices end at {:.1} times their level of {year}, and money is not deflated, so inflation passes for a change in returns. Set `deflate` to a price index, or to \"crop_prices\".",
                    level.recip()
                ));
            }
            Ok(Array1::ones(years.len()))
        }
        Deflation::CropPrices => {
            let index = crop_price_index(panel);
            Ok(years.iter().map(|year| index[year]).collect())
        }
        Deflation::PriceIndex => {
            let index = panel
                .price_index()
                .ok_or_else(|| Error::setting("deflate", "the panel has no price index"))?;
            if let Some(row) = index.iter().position(|&level| positive(level).is_nan()) {
                return Err(Error::setting(
                    "deflate",
                    format!(
                        "the price index is missing or zero for farm `{}` in {}",
                        panel.farm_of(row),
                        years[row]
                    ),
                ));
            }
            let last = years.iter().max();
            let levels =
                (0..years.len()).filter(|&row| Some(&years[row]) == last).map(|row| index[row]);
            let (low, high) = levels
                .clone()
                .fold((f64::MAX, 0.0_f64), |(low, high), level| (level.min(low), level.max(high)));
            if high > 1.05 * low {
                warnings.push(format!("In the last year the price index runs from {low:.3} to {high:.3}. That counts as a difference in price levels between farms. If it is only one of base years, rebase the index."));
            }
            Ok(index / mean(levels).unwrap_or(1.0))
        }
    }
}
