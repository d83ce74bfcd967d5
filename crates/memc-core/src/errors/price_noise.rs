//! Noise in the recorded prices.
//!
//! A recorded price is often a unit value, and part of its yearly deviation from the other farms'
//! prices is error. The farm is taken to expect `p + s (p̃ − p)`, where the *usual price* `p̃` is the
//! year's price times the farm's constant premium, and `s` is the share of the deviation that is
//! noise. The crops' variances of noise are shrunk toward one, so `s` is lower for a crop whose deviations are
//! larger. If they were held equal, the sampling error in each crop's variance would make `s` a noisy
//! regressor, and bias the response toward zero.

use serde::{Deserialize, Serialize};

use super::ErrorEstimates;
use super::two_way::{Cell, TwoWay};
use crate::Block;
use crate::data::layout::Layout;
use crate::data::sample::{Record, Sample};

/// Deviations with a smaller variance are rounding.
const LEAST_VARIANCE: f64 = 1e-6;
/// The higher this power, the sharper the bend with which a share of noise levels off at 1.
const SHARPNESS: i32 = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PriceNoise {
    /// `None` for a crop whose price has no deviations.
    pub crops: Vec<Option<LogPrices>>,
}

/// The decomposition of one crop's log prices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LogPrices {
    pub years: Vec<f64>,
    /// Each farm's premium.
    pub farms: Vec<f64>,
    /// The variance of what is left.
    pub variance: f64,
}

/// A farm's mean yield of each crop, or the sample's for a crop that it has no yield of.
pub(crate) fn mean_yields(layout: &Layout, records: &[Record]) -> Vec<f64> {
    let mut yields = vec![0.0; layout.crops];
    for entry in layout.entries.iter().filter(|entry| entry.block == Block::PotentialYield) {
        let recorded = records.iter().filter_map(|record| record.yields[entry.crop]);
        yields[entry.crop] = farm_numerics::mean(recorded).unwrap_or(entry.unit);
    }
    yields
}

/// What each crop's return would gain at the `usual` prices. By Hotelling's lemma, its derivative in the
/// price is the yield.
pub(crate) fn return_gaps(
    layout: &Layout,
    yields: &[f64],
    record: &Record,
    usual: &Record,
) -> Vec<f64> {
    let gap = |crop: usize| yields[crop] * (usual.price[crop] - record.price[crop]) / layout.money;
    (0..layout.crops).map(gap).collect()
}

/// A farm's premium is the mean of a few deviations of this `variance`, so it is in part noise too. It is
/// shrunk by as much as the premiums differ no more than such means would.
fn shrink_premiums(premiums: &mut [f64], cells: &[Cell], variance: f64) {
    let of_farms = cells.chunk_by(|a, b| a.farm == b.farm);
    let errors: Vec<(usize, f64)> =
        of_farms.map(|years| (years[0].farm, variance / years.len() as f64)).collect();
    let excess = errors.iter().map(|&(farm, error)| premiums[farm].powi(2) - error);
    let between = farm_numerics::mean(excess).unwrap_or(0.0).max(0.0);
    errors.iter().for_each(|&(farm, error)| premiums[farm] *= between / (between + error));
}

impl LogPrices {
    /// Only growers count, since the others' prices were mostly filled in.
    fn estimate(sample: &Sample, years: &[i32], crop: usize) -> Option<Self> {
        let cells = |of_growers: bool| -> Vec<Cell> {
            let farms = sample.farms.iter().enumerate();
            let all =
                farms.flat_map(|(farm, records)| records.years.iter().map(move |r| (farm, r)));
            all.filter(|(_, record)| (record.area[crop] > 0.0) == of_growers)
                .map(|(farm, record)| Cell {
                    farm,
                    year: years.partition_point(|&earlier| earlier < record.year),
                    value: record.price[crop].ln(),
                })
                .collect()
        };
        let (growers, others) = (cells(true), cells(false));
        let mut fit = TwoWay::fit(&growers, sample.farms.len(), years.len());
        let variance = fit.variance.filter(|&variance| variance > LEAST_VARIANCE)?;
        shrink_premiums(&mut fit.farms, &growers, variance);
        for year in (0..years.len()).filter(|&year| fit.counts[year] == 0.0) {
            let of_year = others.iter().filter(|cell| cell.year == year);
            fit.years[year] = farm_numerics::mean(of_year.map(|cell| cell.value))?;
        }
        Some(Self { years: fit.years, farms: fit.farms, variance })
    }
}

impl PriceNoise {
    pub fn estimate(sample: &Sample, years: &[i32]) -> Option<Self> {
        let of_crop = |crop: usize| {
            sample.is_priced(crop).then(|| LogPrices::estimate(sample, years, crop))?
        };
        let crops: Vec<Option<LogPrices>> = (0..sample.crops.len()).map(of_crop).collect();
        crops.iter().any(Option::is_some).then_some(Self { crops })
    }

    pub fn suits(&self, sample: &Sample, years: usize) -> bool {
        self.crops.len() == sample.crops.len()
            && self.crops.iter().any(Option::is_some)
            && self.crops.iter().flatten().all(|prices| {
                [prices.years.len(), prices.farms.len()] == [years, sample.farms.len()]
                    && prices.variance > 0.0
            })
    }

    /// The same, with one more year, for which each farm may have a record.
    pub fn with_year(&self, records: &[Option<Record>]) -> Self {
        let mut longer = self.clone();
        for (crop, logs) in longer.crops.iter_mut().enumerate() {
            let Some(logs) = logs else { continue };
            let level = |least_area: f64| {
                let farms = records.iter().zip(&logs.farms);
                farm_numerics::mean(farms.filter_map(|(record, premium)| {
                    let record = record.as_ref().filter(|record| record.area[crop] > least_area)?;
                    Some(record.price[crop].ln() - premium)
                }))
            };
            let of_year = level(0.0).or(level(-1.0)).unwrap_or_default();
            logs.years.push(of_year);
        }
        longer
    }

    /// The record with its usual prices. `year` is its place among the sample's years.
    pub fn usual(&self, record: &Record, farm: usize, year: usize) -> Record {
        let mut usual = record.clone();
        for (price, logs) in usual.price.iter_mut().zip(&self.crops) {
            *price =
                logs.as_ref().map_or(*price, |logs| (logs.years[year] + logs.farms[farm]).exp());
        }
        usual
    }

    fn variances(&self) -> impl Iterator<Item = f64> {
        self.crops.iter().flatten().map(|prices| prices.variance)
    }

    /// The unit of the variance of the noise.
    pub fn mean_variance(&self) -> f64 {
        farm_numerics::mean(self.variances()).unwrap_or(1.0)
    }

    /// The variance of the noise, in that unit, at which every deviation is noise.
    pub fn ceiling(&self) -> f64 {
        1.5 * self.variances().fold(0.0, f64::max) / self.mean_variance()
    }

    /// For each crop, `s` and its derivative in the common variance of the noise.
    pub fn shares(&self, estimates: &ErrorEstimates) -> impl Iterator<Item = (f64, f64)> {
        let (unit, noise) = (self.mean_variance(), estimates.price_noise);
        self.crops.iter().zip(&estimates.crop_noise).map(move |(prices, departure)| {
            let Some(prices) = prices else { return (0.0, 0.0) };
            let rate = departure.exp() * unit / prices.variance;
            let bend = 1.0 + (rate * noise).powi(SHARPNESS);
            let factor = bend.powf(-1.0 / f64::from(SHARPNESS));
            (rate * noise * factor, rate * factor / bend)
        })
    }
}
