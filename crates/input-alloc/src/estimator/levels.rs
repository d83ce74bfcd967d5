//! A farm's log totals, and the levels that absorb a change in them.
//!
//! Adding a constant to a year's `ε`, or to the farm's `η`, moves the log total by exactly that
//! constant. Given the differences between crops, the log totals are therefore close to normal,
//! with covariance `C = ψ 11' + diag(v + s²)`: `ψ` for the farm's level, `v` for each year's, and
//! `s²` for the error `u` relative to the total. Any move is shared among those three by `C⁻¹`, so
//! that it runs along the totals and not against them. That holds however small `σ` is.

use super::Latent;
use super::parameters::{Parameters, Places};
use crate::problem::Farm;

/// What the sampler and the score know of one farm-year.
#[derive(Clone, Copy, Default)]
pub(super) struct Total {
    /// The year's level: the mean of its `ε`, weighted by their precisions.
    pub level: f64,
    /// `v`.
    pub level_variance: f64,
    /// `s²`.
    pub noise_variance: f64,
    /// `1 / (v + s²)`.
    pub precision: f64,
}

pub(crate) struct Workspace {
    pub(super) totals: Vec<Total>,
    /// `ψ / (1 + ψ Σ precision)`, so that `C⁻¹ = diag(precision) − pooled · precision precision'`.
    pub(super) pooled: f64,
    /// Each has room for one number for each year.
    pub(super) yearly: [Vec<f64>; 3],
    /// Each has room for one number for each crop.
    pub(super) by_crop: [Vec<f64>; 5],
}

impl Workspace {
    pub fn new(farms: &[Farm], crops: usize) -> Self {
        let most = |count: fn(&Farm) -> usize| farms.iter().map(count).max().unwrap_or(0);
        let years = most(|farm| farm.years.len());
        Self {
            totals: vec![Total::default(); years],
            pooled: 0.0,
            yearly: std::array::from_fn(|_| vec![0.0; years]),
            by_crop: std::array::from_fn(|_| vec![0.0; crops]),
        }
    }

    /// Finds the variances and levels, which cost no exponential.
    pub(super) fn load_levels(&mut self, at: &Parameters, farm: &Farm, latent: &Latent) {
        let (mut precision, noise) = (0.0, at.noise * at.noise);
        let precisions = &mut self.by_crop[0];
        precisions.iter_mut().zip(&at.within).for_each(|(out, sd)| *out = (sd * sd).recip());
        for ((year, cells), total) in farm.farm_years().zip(&mut self.totals) {
            let shocks = cells.iter().zip(&latent.shocks[year.cells.clone()]);
            let (weight, sum) = shocks.fold((0.0, 0.0), |sums, (cell, shock)| {
                (sums.0 + precisions[cell.crop], sums.1 + precisions[cell.crop] * shock)
            });
            let (level_variance, noise_variance) =
                (weight.recip(), noise / (year.total * year.total + 0.01 * noise));
            *total = Total {
                level: sum * level_variance,
                level_variance,
                noise_variance,
                precision: (level_variance + noise_variance).recip(),
            };
            precision += total.precision;
        }
        self.pooled = at.level_variance / (1.0 + at.level_variance * precision);
    }

    /// Replaces `x` with `C⁻¹ x`, and returns the part of `x` that falls on the farm's level. The
    /// part on a year's level is `v` times its entry.
    #[inline]
    pub(super) fn solve(totals: &[Total], pooled: f64, x: &mut [f64]) -> f64 {
        let farm_part =
            pooled * x.iter().zip(totals).map(|(x, total)| x * total.precision).sum::<f64>();
        x.iter_mut().zip(totals).for_each(|(x, total)| *x = (*x - farm_part) * total.precision);
        farm_part
    }
}

impl Latent {
    /// Recomputes the fitted totals and the weights, and then lets the levels absorb the gap
    /// between those totals and the ones held before.
    pub(super) fn refit(
        &mut self,
        places: &Places,
        at: &Parameters,
        farm: &Farm,
        work: &mut Workspace,
    ) {
        work.load_levels(at, farm, self);
        let gaps = &mut work.yearly[0][..farm.years.len()];
        for (index, (year, cells)) in farm.farm_years().enumerate() {
            let weights = &mut self.weights[year.cells.clone()];
            for ((weight, cell), shock) in
                weights.iter_mut().zip(cells).zip(&self.shocks[year.cells.clone()])
            {
                *weight = cell.share
                    * (self.intensities[cell.crop]
                        + at.year_effects[places.mean(year.period, cell.crop)]
                        + shock)
                        .exp();
            }
            let fitted: f64 = weights.iter().sum();
            weights.iter_mut().for_each(|weight| *weight /= fitted);
            gaps[index] = (fitted / self.fitted[index]).ln();
        }
        let farm_part = Workspace::solve(&work.totals, work.pooled, gaps);
        self.intensities.iter_mut().for_each(|intensity| *intensity -= farm_part);
        for (((year, total), gap), fitted) in
            farm.years.iter().zip(&work.totals).zip(&*gaps).zip(&mut self.fitted)
        {
            self.shocks[year.cells.clone()]
                .iter_mut()
                .for_each(|shock| *shock -= total.level_variance * gap);
            *fitted *= (total.noise_variance * gap).exp();
        }
    }
}
