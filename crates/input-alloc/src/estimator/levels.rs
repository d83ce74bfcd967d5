//! A farm's totals, and the levels that absorb a change in them. A level is a constant that is
//! added to the `m` of all crops.
//!
//! Adding a constant to a year's `ε`, or to the farm's `η`, moves the total by about that constant
//! times its slope. Under the log link, it moves the log total by exactly that constant. Given the
//! differences between crops, the totals on that scale are therefore close to normal, with
//! covariance `C = ψ 11' + diag(v + s²)`. Here `ψ` is the variance of the farm's level, `v` that of
//! each year's level, and `s²` that of the error `u` divided by the slope. The effect of any
//! proposal on the totals is offset by those three, in the shares that `C⁻¹` gives, so that the
//! proposal still fits the observed totals. That holds however small `σ` is.

use farm_numerics::dense::dot;
use saem::Sweep;

use super::Latent;
use super::parameters::Parameters;
use crate::data::problem::{Cell, Farm};

/// What the samplers and the score know of one farm-year.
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
    /// The observed total, and one over the variance of its error.
    pub observed: f64,
    pub sharpness: f64,
}

impl Total {
    /// Whether the observed total determines the level more precisely than the level's distribution
    /// does.
    #[inline]
    pub fn is_pinned(&self) -> bool {
        self.noise_variance < self.level_variance
    }

    /// The change in the log density of the level and the error, when the level moves by `rise` and
    /// the fitted total goes from `before` to `after`.
    #[inline]
    pub fn log_ratio(&self, rise: f64, before: f64, after: f64) -> f64 {
        let errors = (after - before) * (self.observed - 0.5 * (after + before)) * self.sharpness;
        errors - rise * (self.level + 0.5 * rise) / self.level_variance
    }

    /// A proposal for the level alone.
    #[inline]
    pub fn propose_level(&self, sweep: &mut Sweep<'_>) -> f64 {
        2.0 * sweep.stream.normal()
            * (self.level_variance * self.noise_variance * self.precision).sqrt()
    }

    /// Writes changes to a year's `shocks` that redraw their differences, and that keep both the
    /// level and the distribution of the differences.
    #[inline]
    pub fn propose_shocks(
        &self,
        at: &Parameters,
        cells: &[Cell],
        shocks: &[f64],
        sweep: &mut Sweep<'_>,
        changes: &mut [f64],
    ) {
        let (kept, novelty) = if sweep.stream.uniform() < 0.6 { (0.0, 1.0) } else { (0.8, 0.6) };
        let (novelty, mut noise_level) = (novelty * sweep.temperature.sqrt(), 0.0);
        for (change, cell) in changes.iter_mut().zip(cells) {
            *change = sweep.stream.normal() * at.within[cell.crop];
            noise_level += *change * at.within_precisions[cell.crop];
        }
        noise_level *= self.level_variance;
        for (change, shock) in changes.iter_mut().zip(shocks) {
            *change = novelty * (*change - noise_level) - (1.0 - kept) * (shock - self.level);
        }
    }
}

pub(crate) struct Workspace {
    pub(super) totals: Vec<Total>,
    /// `ψ / (1 + ψ Σ precision)`, so that `C⁻¹ = diag(precision) − pooled · precision precision'`.
    pub(super) pooled: f64,
    /// `η`.
    pub(super) deviation: Vec<f64>,
    /// Room for `m` in each cell, and for a proposal of it.
    pub(super) normals: Vec<f64>,
    pub(super) proposed: Vec<f64>,
    /// Each has room for one number for each year.
    pub(super) yearly: [Vec<f64>; 5],
    /// Each has room for one number for each crop.
    pub(super) by_crop: [Vec<f64>; 2],
    pub(super) score: super::score::Buffers,
}

impl Workspace {
    /// Room for a farm with this many years and crops.
    pub fn new(years: usize, crops: usize) -> Self {
        Self {
            totals: vec![Total::default(); years],
            pooled: 0.0,
            deviation: vec![0.0; crops],
            normals: vec![0.0; years * crops],
            proposed: vec![0.0; years * crops],
            yearly: std::array::from_fn(|_| vec![0.0; years]),
            by_crop: std::array::from_fn(|_| vec![0.0; crops]),
            score: super::score::Buffers::new(years, crops),
        }
    }

    /// Finds the variances and levels, which cost no exponential.
    pub(super) fn load_levels(&mut self, at: &Parameters, farm: &Farm, latent: &Latent) {
        let (mut precision, precisions) = (0.0, &at.within_precisions);
        at.population.deviate(&latent.intensities, &mut self.deviation);
        for (((year, cells), total), slope) in
            farm.farm_years().zip(&mut self.totals).zip(&latent.slopes)
        {
            let shocks = cells.iter().zip(&latent.shocks[year.cells.clone()]);
            let (weight, sum) = shocks.fold((0.0, 0.0), |(weight, sum), (cell, shock)| {
                (weight + precisions[cell.crop], sum + precisions[cell.crop] * shock)
            });
            let noise = at.noise_variance(year);
            let (level_variance, noise_variance) =
                (weight.recip(), noise / (slope * slope + 0.01 * noise));
            *total = Total {
                level: sum * level_variance,
                level_variance,
                noise_variance,
                precision: (level_variance + noise_variance).recip(),
                observed: year.total,
                sharpness: noise.recip(),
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

    /// The change in the log density of `η` when one crop's intensity moves by `step`, and then
    /// every crop's by `rise`.
    #[inline]
    pub(super) fn intensity_ratio(
        &self,
        at: &Parameters,
        crop: usize,
        step: f64,
        rise: f64,
    ) -> f64 {
        let pull = dot(&at.level_pull, &self.deviation) + step * at.level_pull[crop];
        at.population.log_ratio(crop, step, &self.deviation)
            - rise * (pull + 0.5 * rise / at.level_variance)
    }

    /// Accepts that move.
    #[inline]
    pub(super) fn shift_intensities(
        &mut self,
        latent: &mut Latent,
        crop: usize,
        step: f64,
        rise: f64,
    ) {
        for values in [&mut latent.intensities, &mut self.deviation] {
            values.iter_mut().for_each(|value| *value += rise);
            values[crop] += step;
        }
    }

    /// Proposes a rise in the farm's level, and writes its `C⁻¹`-weighted changes to the first
    /// yearly buffer.
    #[inline]
    pub(super) fn propose_farm_level(&mut self, sweep: &mut Sweep<'_>) -> f64 {
        let rise = 2.0 * sweep.stream.normal() * self.pooled.sqrt();
        let changes = self.yearly[0].iter_mut().zip(&self.totals);
        changes.for_each(|(change, total)| *change = rise * total.precision);
        rise
    }

    /// Proposes a step in one crop's intensity. That of a crop which the farm never grows is drawn
    /// exactly instead.
    #[inline]
    pub(super) fn propose_intensity(
        &mut self,
        at: &Parameters,
        farm: &Farm,
        (crop, plain): (usize, bool),
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
    ) -> Option<Turn> {
        let spread = at.conditional_sds[crop];
        let offset = spread * at.population.pull(crop, &self.deviation);
        let normal = sweep.stream.normal() * sweep.temperature.sqrt();
        if farm.grows(crop) {
            let kind = usize::from(plain);
            let stride = latent.strides[crop][kind];
            let step = spread * 2.0 * stride / (1.0 + stride * stride) * (normal - stride * offset);
            return Some(Turn { step, crop, kind, stride, spread, offset, normal });
        }
        latent.intensities[crop] += spread * (normal - offset);
        self.deviation[crop] += spread * (normal - offset);
        None
    }
}

/// A proposal for one crop's intensity that preserves its distribution given the other crops'
/// intensities. Where the totals say little about a crop, one step gives a nearly independent draw,
/// which a random walk cannot do.
pub(super) struct Turn {
    pub step: f64,
    crop: usize,
    kind: usize,
    stride: f64,
    spread: f64,
    /// The intensity's distance from its conditional mean, and the noise, both in `spread`s.
    offset: f64,
    normal: f64,
}

impl Turn {
    /// A stride is the tangent of half the angle of the rotation that mixes the offset with the
    /// noise. At 1 the proposal is independent of the present value, and beyond 1 it is negatively
    /// correlated with it.
    const LONGEST: f64 = 1.3;

    /// Accepts or rejects the proposal, in which all intensities also move by `rise`, and tunes the
    /// stride.
    #[inline]
    pub fn is_accepted(
        &self,
        at: &Parameters,
        rise: f64,
        log_ratio: f64,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
    ) -> bool {
        let offset =
            self.offset + self.step / self.spread + rise * self.spread * at.level_pull[self.crop];
        let back = self.stride * (self.offset + offset) - self.normal;
        let accepted = sweep.accepts(log_ratio + 0.5 * (self.normal * self.normal - back * back));
        if sweep.adapt {
            let stride = self.stride * if accepted { 1.14 } else { 0.88 };
            latent.strides[self.crop][self.kind] = stride.clamp(1e-6, Self::LONGEST);
        }
        accepted
    }
}
