//! What real panels have and the papers' model leaves out: errors that persist on a farm, shocks
//! that all farms of a year share, and noise in the recorded prices.
//!
//! [`ErrorModel`] holds what is taken from the data before the main estimation and then held fixed.
//! [`ErrorEstimates`] holds what the main estimation moves. [`Shared`] places their values after a
//! farm's parameters, where the equations read them.

pub(crate) mod acreage_shocks;
pub(crate) mod measured_shocks;
pub(crate) mod persistence;
mod pilot;
pub(crate) mod price_noise;
mod shared;
pub(crate) mod timeline;
pub(crate) mod two_way;

use std::collections::BTreeSet;

use farm_numerics::{LANES, Lanes};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::data::layout::{Layout, Link};
use crate::data::problem::{Farm, Problem};
use crate::data::sample::{Record, Sample};
use measured_shocks::MeasuredShocks;
use persistence::Persistence;
use price_noise::PriceNoise;
pub(crate) use shared::Shared;
use timeline::Timeline;

/// The part of the error model that is held fixed during the main estimation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ErrorModel {
    pub persistence: Persistence,
    /// The years of the sample, in order.
    pub years: Vec<i32>,
    /// Each farm's region, counted from 0. All are 0 unless regions have year effects of their own.
    pub regions: Vec<usize>,
    /// `None` if all farms of a year have the same prices, but for a constant premium.
    pub price_noise: Option<PriceNoise>,
    /// The year effects of each yield and input equation.
    pub measured: Vec<MeasuredShocks>,
}

impl ErrorModel {
    /// `plain` is the sample's problem under independent errors. `regions` has each farm's, if the
    /// panel names any. The warning says why regions have no year effects of their own.
    pub fn estimate(
        sample: &Sample,
        plain: &Problem,
        regions: Option<Vec<&str>>,
    ) -> (Self, Option<String>) {
        let years = sample_years(sample);
        let (regions, warning) = acreage_shocks::number_regions(sample, years.len(), regions);
        let model = Self {
            persistence: pilot::persistence(sample, &years),
            price_noise: PriceNoise::estimate(sample, &years),
            measured: measured_shocks::estimate(sample, plain, &years),
            regions,
            years,
        };
        (model, warning)
    }

    /// Checks what the estimator relies on, for a model that was read from a file.
    pub fn check(&self, sample: &Sample, equations: usize) -> Result<(), Error> {
        let (farms, years) = (sample.farms.len(), self.years.len());
        let sound = self.years == sample_years(sample)
            && sample.farms.iter().all(|farm| farm.years.is_sorted_by(|a, b| a.year < b.year))
            && self.regions.len() == farms
            && self.regions.iter().all(|&region| region < farms)
            && self.persistence.is_valid()
            && self.price_noise.iter().all(|noise| noise.suits(sample, years))
            && self.measured.len() == equations
            && self.measured.iter().all(|shocks| shocks.suits(years));
        sound.then_some(()).ok_or(Error::Damaged("its model of the errors does not suit its data"))
    }

    /// Gives the farm at `place` its cells, its usual prices and the precision of its years.
    pub fn arrange(
        &self,
        layout: &Layout,
        (place, records): (usize, &[Record]),
        farm: &mut Farm,
    ) -> Result<(), Error> {
        for (year, record) in farm.years.iter_mut().zip(records) {
            year.place = self.year_place(record.year);
            year.cell = self.regions[place] * self.years.len() + year.place;
        }
        for (batch, years) in farm.batches.iter_mut().zip(farm.years.chunks(LANES)) {
            batch.cells = std::array::from_fn(|lane| years[lane.min(years.len() - 1)].cell);
        }
        if let Some(noise) = &self.price_noise {
            let (yields, mut gaps) = (price_noise::mean_yields(layout, records), Vec::new());
            for (year, record) in farm.years.iter_mut().zip(records) {
                let usual = noise.usual(record, place, year.place);
                let of_link = |(&link, loads): (&Link, &[f64; 3])| {
                    let at_usual = layout.loads(link, &usual);
                    [0, 1, 2].map(|side| at_usual[side] - loads[side])
                };
                year.load_gaps = layout.links.iter().zip(&year.loads).map(of_link).collect();
                gaps.push(price_noise::return_gaps(layout, &yields, record, &usual));
            }
            for (batch, gaps) in farm.batches.iter_mut().zip(gaps.chunks(LANES)) {
                let of_crop =
                    |crop: usize| Lanes::from_fn(|lane| gaps[lane.min(gaps.len() - 1)][crop]);
                batch.price_gaps = (0..layout.crops).map(of_crop).collect();
            }
        }
        if !self.persistence.is_absent() {
            let timeline = Timeline::new(self.persistence, records);
            farm.timeline = Some(
                timeline.ok_or(Error::Damaged("its persistent errors have no valid covariance"))?,
            );
        }
        Ok(())
    }

    /// The place of a year among the sample's.
    pub fn year_place(&self, year: i32) -> usize {
        self.years.partition_point(|&earlier| earlier < year)
    }
}

pub(crate) fn sample_years(sample: &Sample) -> Vec<i32> {
    BTreeSet::from_iter(sample.records().map(|record| record.year)).into_iter().collect()
}

/// The part of the error model that is estimated together with the other parameters. It is empty
/// under independent errors.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ErrorEstimates {
    /// The variance of the noise in a log price, over the mean variance of a farm's own deviations.
    pub price_noise: f64,
    /// The logarithm of each crop's variance of noise over that common one.
    pub crop_noise: Vec<f64>,
    /// The coefficient of each [`Component`](acreage_shocks::Component) in each acreage equation.
    pub acreage_shocks: Vec<f64>,
    /// For the whole sample and then for regions, the variances of the shocks that pass and of those
    /// that last, as multiples of the covariance of the acreage errors.
    pub shock_variances: Vec<[f64; 2]>,
    /// The coefficient of each pattern of the yield and input equations' year effects.
    pub measured_shocks: Vec<f64>,
}

impl ErrorEstimates {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// `(1 − weight) · self + weight · other`.
    pub fn blend(&self, other: &Self, weight: f64) -> Self {
        let mix = |from: f64, to: f64| from + weight * (to - from);
        let mix_all = |from: &[f64], to: &[f64]| -> Vec<f64> {
            from.iter().zip(to).map(|(&from, &to)| mix(from, to)).collect()
        };
        let variances = self.shock_variances.iter().zip(&other.shock_variances);
        Self {
            price_noise: mix(self.price_noise, other.price_noise),
            crop_noise: mix_all(&self.crop_noise, &other.crop_noise),
            acreage_shocks: mix_all(&self.acreage_shocks, &other.acreage_shocks),
            shock_variances: variances
                .map(|(from, to)| [0, 1].map(|kind| mix(from[kind], to[kind])))
                .collect(),
            measured_shocks: mix_all(&self.measured_shocks, &other.measured_shocks),
        }
    }
}
