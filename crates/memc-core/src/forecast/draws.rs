//! Draws of a farm's shares in the coming year, given its past.

use farm_inference::quantile::{self, Rule};
use farm_numerics::{LANES, Lanes, Stream, dense, factor};
use ndarray::Axis;
use saem::{Observer, Posterior, UnitChain};

use super::PredictedShare;
use crate::Error;
use crate::data::batch::Batch;
use crate::data::problem::Problem;
use crate::data::sample::{Record, Sample};
use crate::errors::persistence::Persistence;
use crate::errors::price_noise::{self, PriceNoise};
use crate::estimator::parameters::Parameters;
use crate::estimator::{Estimator, scales};
use crate::regimes::plain;

const BURN_IN: usize = 100;
/// Draws of a farm's latent values. Each gives a draw of the coming year in every lane.
const DRAWS: usize = 100;

/// Exponential smoothing with a damped trend. Where errors persist, they are extrapolated halfway between
/// this and the fitted process, since a combination of forecasts is less hurt by a wrong process.
const SMOOTHING: Persistence = Persistence { correlation: 1.0, share: 0.5, drift: 0.03 };

/// The best linear prediction of a series' next value.
struct Extrapolation {
    /// One for each earlier year.
    weights: Vec<f64>,
    variance: f64,
}

impl Extrapolation {
    /// For a series with an unknown level, so that the weights add up to 1.
    fn new(persistence: Persistence, years: impl Iterator<Item = i32>, next: i32) -> Option<Self> {
        let years: Vec<i32> = years.chain([next]).collect();
        let precision = factor::inverse(&persistence.covariance(&years))?;
        let level = precision.sum_axis(Axis(0));
        let last = years.len() - 1;
        let row = &precision.row(last) - &(&level * (level[last] / level.sum()));
        Some(Self {
            weights: (0..last).map(|year| -row[year] / row[last]).collect(),
            variance: row[last].recip(),
        })
    }
}

pub(super) struct Forecaster<'a> {
    problem: &'a Problem,
    sample: &'a Sample,
    at: &'a Parameters,
    /// Each farm's record of the coming year, if it has one.
    coming: &'a [Option<Record>],
    /// With the coming year after the sample's.
    price_noise: Option<PriceNoise>,
}

/// What is known of one farm's coming year before any draw.
struct Outlook {
    batch: Batch,
    /// The weight of each of the farm's past errors.
    weights: Vec<f64>,
    /// What the year's shocks are expected to add to each crop's return.
    shocks: Vec<f64>,
    /// The variance of what cannot be foreseen, as a multiple of `Σ`.
    variance: f64,
}

impl<'a> Forecaster<'a> {
    pub fn new(
        problem: &'a Problem,
        sample: &'a Sample,
        at: &'a Parameters,
        coming: &'a [Option<Record>],
    ) -> Self {
        let price_noise = problem.shared.price_noise().map(|noise| noise.with_year(coming));
        Self { problem, sample, at, coming, price_noise }
    }

    fn outlook(&self, farm: usize, record: &Record) -> Option<Outlook> {
        let (problem, layout, records) =
            (self.problem, &self.problem.layout, &self.sample.farms[farm].years);
        let (effects, coming) = (&problem.controls.effects, std::slice::from_ref(record));
        let batch = Batch::new(coming, layout, effects, &problem.tree, &problem.usual_shares);
        let mut outlook =
            Outlook { batch, weights: Vec::new(), shocks: vec![0.0; layout.crops], variance: 1.0 };
        let Some(model) = &problem.shared.model else { return Some(outlook) };
        if let Some(noise) = &self.price_noise {
            let (yields, usual) = (
                price_noise::mean_yields(layout, records),
                noise.usual(record, farm, model.years.len()),
            );
            let gaps = price_noise::return_gaps(layout, &yields, record, &usual);
            outlook.batch.price_gaps = gaps.into_iter().map(Lanes::splat).collect();
        }
        if !model.persistence.is_absent() {
            let years = records.iter().map(|record| record.year);
            let fitted = Extrapolation::new(model.persistence, years.clone(), record.year)?;
            let general = Extrapolation::new(SMOOTHING, years, record.year)?;
            let pairs = fitted.weights.iter().zip(&general.weights);
            outlook.weights = pairs.map(|(fitted, general)| 0.5 * (fitted + general)).collect();
            outlook.variance = fitted.variance;
        }
        let variances = &self.at.estimates.errors.shock_variances;
        let [passing, lasting] =
            [0, 1].map(|kind| variances.iter().map(|level| level[kind]).sum::<f64>());
        if !variances.is_empty() {
            let walk =
                Persistence { correlation: 1.0, share: lasting / (passing + lasting), drift: 0.0 };
            let common = Extrapolation::new(walk, model.years.iter().copied(), record.year)?;
            let first = problem.shared.acreage_shocks.start - layout.len()
                + model.regions[farm] * model.years.len() * layout.crops;
            let shocks = &self.at.shared[first..];
            // A farm's shock and its own error are seen only as their sum, so they share their weights.
            let places = problem.farms[farm].years.iter().map(|year| year.place);
            let weights: Vec<(usize, f64)> = match outlook.weights.is_empty() {
                true => common.weights.into_iter().enumerate().collect(),
                false => places.zip(outlook.weights.iter().copied()).collect(),
            };
            for (place, weight) in weights {
                dense::add_scaled(&mut outlook.shocks, weight, &shocks[place * layout.crops..]);
            }
            outlook.variance += (passing + lasting) * common.variance;
        }
        Some(outlook)
    }

    /// For each crop, the draws of its share.
    fn shares(
        &self,
        chain: &mut UnitChain<'_, Estimator<'_>>,
        outlook: &Outlook,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let (problem, crops, farm) =
            (self.problem, self.problem.tree.crops, &self.problem.farms[chain.unit()]);
        let (mut errors, mut returns) = (vec![Lanes::ZERO; crops], vec![Lanes::ZERO; crops]);
        let (mut buffers, mut draws) = (problem.regime_sum.buffers(), vec![Vec::new(); crops]);
        let last_regime = farm.years.last().map_or(0, |year| year.regime);
        for _ in 0..DRAWS {
            let (at, latent, work) = chain.advance(1);
            work.load(problem, at, farm, latent);
            let mut means = outlook.shocks.clone();
            let batches = farm.batches.iter().zip(latent.returns.chunks(crops));
            for ((batch, returns), weights) in batches.zip(outlook.weights.chunks(LANES)) {
                problem.acreage_errors(batch, &work.point.natural, returns, &mut errors);
                for (mean, errors) in means.iter_mut().zip(&errors) {
                    *mean += dense::dot(weights, &errors.to_array()[..weights.len()]);
                }
            }
            work.point.natural[problem.shared.acreage_shocks.clone()].fill(0.0);
            problem.expected_returns(&outlook.batch, &work.point.natural, &mut returns);
            // Opposite draws in pairs steady the median.
            for pair in 0..LANES / 2 {
                let normals = stream.normals(crops - 1).to_vec();
                let rows = at.tables(problem).acreage_root.chunks(crops - 1);
                for ((value, row), mean) in returns.iter_mut().zip(rows).zip(&means) {
                    let surprise = outlook.variance.sqrt() * dense::dot(row, &normals);
                    value[2 * pair] += mean + surprise;
                    value[2 * pair + 1] += mean - surprise;
                }
            }
            let (scale, flexibility) = scales(problem, &work.point.natural);
            buffers.load(&returns);
            problem.regime_sum.evaluate::<false>(
                flexibility,
                scale,
                &work.choice.costs,
                &mut buffers,
            );
            for lane in 0..LANES {
                let mut rest = stream.uniform();
                let drawn = buffers.probabilities.iter().position(|probability| {
                    rest -= probability[lane];
                    rest < 0.0
                });
                let regime = problem.layout.scale.and(drawn).unwrap_or(last_regime);
                let of_lane: Vec<f64> = returns.iter().map(|value| value[lane]).collect();
                let shares =
                    plain::shares(&problem.tree, problem.regimes[regime], &of_lane, flexibility);
                draws.iter_mut().zip(shares).for_each(|(draws, share)| draws.push(share));
            }
        }
        draws
    }

    fn of_farm(
        &self,
        chain: &mut UnitChain<'_, Estimator<'_>>,
        seed: u64,
    ) -> Option<Vec<PredictedShare>> {
        let (name, record) =
            (&self.problem.names[chain.unit()], self.coming[chain.unit()].as_ref()?);
        let outlook = self.outlook(chain.unit(), record)?;
        let mut draws = self.shares(chain, &outlook, &mut Stream::new(seed, "forecast", name, 0));
        draws.iter_mut().for_each(|draws| draws.sort_by(f64::total_cmp));
        let quantiles = |probability: f64| -> Option<Vec<f64>> {
            draws
                .iter()
                .map(|draws| quantile::of_sorted(draws, probability, Rule::Interpolated))
                .collect()
        };
        // Medians need not add up to 1. Under that constraint, the shares that misplace the least land
        // are the quantiles at one probability, which is found by bisection.
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..30 {
            let middle = 0.5 * (low + high);
            *if quantiles(middle)?.iter().sum::<f64>() < 1.0 { &mut low } else { &mut high } =
                middle;
        }
        let (shares, lower, upper) = (quantiles(high)?, quantiles(0.05)?, quantiles(0.95)?);
        let whole: f64 = shares.iter().sum();
        let predicted = |(crop, crop_name): (usize, &String)| {
            let share = shares[crop] / whole;
            PredictedShare {
                farm: name.clone(),
                crop: crop_name.clone(),
                share,
                interval: (lower[crop].min(share), upper[crop].max(share)),
            }
        };
        Some(self.sample.crops.iter().enumerate().map(predicted).collect())
    }

    pub fn of_farms(
        &self,
        estimator: &Estimator<'_>,
        seed: u64,
        observer: &mut Observer<'_>,
    ) -> Result<Vec<PredictedShare>, Error> {
        let farms: Vec<usize> =
            (0..self.coming.len()).filter(|&farm| self.coming[farm].is_some()).collect();
        let mut areas = Vec::new();
        Posterior::new(estimator, self.at, BURN_IN, seed).for_each(
            &farms,
            || (),
            |chain, ()| self.of_farm(chain, seed),
            |_, of_farm| areas.push(of_farm),
            observer,
        )?;
        let areas: Option<Vec<Vec<PredictedShare>>> = areas.into_iter().collect();
        Ok(areas.ok_or(saem::Error::Breakdown(0))?.concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_random_walk_with_noise_is_extrapolated_by_exponential_smoothing() {
        // With equal variances, the steady gain of the Kalman filter is the golden section.
        let (walk, gain) = (
            Persistence { correlation: 1.0, share: 0.5, drift: 0.0 },
            0.5 * (5.0_f64.sqrt() - 1.0),
        );
        let found = Extrapolation::new(walk, 1970..2000, 2000).unwrap();
        for (age, weight) in found.weights.iter().rev().take(5).enumerate() {
            assert!((weight - gain * (1.0 - gain).powi(age as i32)).abs() < 1e-9);
        }
        assert!((found.variance - 0.5 / (1.0 - gain)).abs() < 1e-9);
    }
}
