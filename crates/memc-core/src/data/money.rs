//! Deflating money, and filling the holes in prices.

use std::collections::BTreeMap;

use farm_numerics::mean;
use farm_panel::Panel;
use ndarray::{Array1, ArrayView1};

use crate::{Deflation, Error};

/// Crop prices that move by more than this factor over the panel call for deflating.
const TREND: f64 = 1.4;

/// One crop's mean price among its growers, for each year and for each region and year.
pub(super) struct YearMeans<'a> {
    all: BTreeMap<i32, f64>,
    regional: BTreeMap<(&'a str, i32), f64>,
}

fn means<K: Ord>(cells: impl Iterator<Item = (K, f64)>) -> BTreeMap<K, f64> {
    let mut sums: BTreeMap<K, (f64, f64)> = BTreeMap::new();
    for (key, value) in cells {
        let sum = sums.entry(key).or_default();
        *sum = (sum.0 + value, sum.1 + 1.0);
    }
    sums.into_iter().map(|(key, (sum, count))| (key, sum / count)).collect()
}

impl<'a> YearMeans<'a> {
    /// `values` has NaN where there is none. If no grower has one, those of the others count.
    pub fn new(panel: &'a Panel, crop: usize, values: ArrayView1<'_, f64>) -> Self {
        let known = (0..values.len()).filter(|&row| !values[row].is_nan());
        let mut rows: Vec<usize> =
            known.clone().filter(|&row| panel.area()[[row, crop]] > 0.0).collect();
        if rows.is_empty() {
            rows = known.collect();
        }
        let in_region = rows.iter().filter_map(|&row| {
            Some(((panel.regions()?[row].as_str(), panel.years()[row]), values[row]))
        });
        Self {
            all: means(rows.iter().map(|&row| (panel.years()[row], values[row]))),
            regional: means(in_region.filter(|cell| !cell.0.0.is_empty())),
        }
    }

    /// That year's mean, in the region if there is one there, and how it was found.
    pub fn of_year(&self, region: Option<&str>, year: i32) -> Option<(f64, String)> {
        let regional = region.and_then(|region| self.regional.get(&(region, year)));
        let found = regional
            .map(|mean| (*mean, " in its region"))
            .or(self.all.get(&year).map(|mean| (*mean, "")));
        found.map(|(mean, place)| (mean, format!("the mean among growers{place} in {year}")))
    }

    /// That year's mean, or else a line between the nearest years that have one.
    pub fn fill(&self, region: Option<&str>, year: i32) -> Option<(f64, String)> {
        self.of_year(region, year).or_else(|| {
            match (self.all.range(..year).next_back(), self.all.range(year..).next()) {
                (Some((&early, &before)), Some((&late, &after))) => {
                    let value = before
                        + (after - before) * (f64::from(year) - f64::from(early))
                            / (f64::from(late) - f64::from(early));
                    Some((value, format!("between the means among growers in {early} and {late}")))
                }
                (Some((nearest, &value)), None) | (None, Some((nearest, &value))) => Some((
                    value,
                    format!("the mean among growers in {nearest}, the nearest year with any"),
                )),
                (None, None) => None,
            }
        })
    }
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
                YearMeans::new(panel, crop, prices.column(crop).mapv(positive).view()),
            )
        })
        .collect();
    let years: Vec<i32> = index.keys().copied().collect();
    for pair in years.windows(2).rev() {
        let change = |means: &YearMeans<'_>| {
            // A crop counts between its first and last priced years, and not where it is extended.
            let spans = means.all.range(..=pair[0]).next().is_some()
                && means.all.range(pair[1]..).next().is_some();
            Some((means.fill(None, pair[1])?.0 / means.fill(None, pair[0])?.0).ln())
                .filter(|_| spans)
        };
        let (sum, land) = crops
            .iter()
            .filter_map(|(land, means)| Some((change(means)? * land, land)))
            .fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        index.insert(pair[0], index[&pair[1]] / if land > 0.0 { (sum / land).exp() } else { 1.0 });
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
