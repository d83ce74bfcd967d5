//! Drawing the returns of the crops not grown, where acreage errors persist.
//!
//! Two kinds of move complement each other. One redraws a crop's whole path, which mixes the slow
//! swings. The other makes the years independent given an auxiliary variable, so that each year is
//! accepted or rejected alone, which mixes where the choice of crop set pins a return down.

use farm_numerics::{LANES, Lanes, dense, vectorised};

use super::Workspace;
use super::absent::weigh;
use super::sampler::Sampler;
use crate::errors::timeline::{Absence, Timeline};

/// How much of the present errors a proposal for one year keeps.
const KEPT_SHARE: f64 = 0.3;

impl Sampler<'_, '_> {
    pub fn move_persistent_returns(&mut self, timeline: &Timeline) {
        if timeline.absences.is_empty() {
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                self.work.find_errors(self.problem, self.farm, &self.latent.returns);
                for absence in &timeline.absences {
                    self.move_path(timeline, absence);
                }
                self.draw_yearly_means(timeline);
            },
        );
        self.move_returns(KEPT_SHARE, Some(timeline.bound));
    }

    /// Rotates one crop's errors, in the years that lack it, toward a fresh draw from their conditional
    /// normal. That leaves the normal density unchanged, so only the regimes decide on the proposal.
    #[inline(always)]
    fn move_path(&mut self, timeline: &Timeline, Absence { crop, years, root }: &Absence) {
        let (crops, walk) = (self.problem.tree.crops, self.problem.layout.len() + crop);
        let precision = &self.at.acreage_precision[crop * crops..][..crops];
        let (sine, cosine) = self.latent.walks[walk].propose(self.sweep).sin_cos();
        let Workspace { proposal, series: [_, across_years, _], by_year, .. } = &mut *self.work;
        let (steps, scale) = (&mut by_year[..years.len()], precision[*crop].sqrt().recip());
        for (step, &year) in steps.iter_mut().zip(years) {
            let weighted =
                across_years[year / LANES * crops..].iter().map(|lanes| lanes[year % LANES]);
            *step =
                scale * weighted.zip(precision).map(|(value, entry)| value * entry).sum::<f64>();
        }
        dense::solve_lower(root, steps);
        for step in steps.iter_mut() {
            *step = scale * (sine * self.sweep.stream.normal() - (1.0 - cosine) * *step);
        }
        dense::solve_lower_transposed(root, steps);
        proposal[..self.latent.returns.len()].copy_from_slice(&self.latent.returns);
        for (step, &year) in steps.iter().zip(years) {
            proposal[year / LANES * crops + crop][year % LANES] += step;
        }
        if self.confirms(walk, true) {
            let Workspace { series: [errors, across_years, _], by_year, .. } = &mut *self.work;
            for (&step, &year) in by_year.iter().zip(years) {
                errors[year / LANES * crops + crop][year % LANES] += step;
                for (batch, &entries) in timeline.precision.column(year).iter().enumerate() {
                    across_years[batch * crops + crop] += entries * step;
                }
            }
        }
    }

    /// Draws `m ~ N((I − P/d) ε, (I − P/d) ⊗ Σ/d)` into the last of the workspace's series. Given `m`,
    /// the years' errors are independent, with mean `m` and covariance `Σ/d`.
    #[inline(always)]
    fn draw_yearly_means(&mut self, timeline: &Timeline) {
        let (crops, batches) = (self.problem.tree.crops, &self.farm.batches);
        let Workspace {
            proposal: noise,
            series: [errors, across_years, means],
            nodes: [normals, ..],
            ..
        } = &mut *self.work;
        for (batch, noise) in batches.iter().zip(noise.chunks_mut(crops)) {
            let stream = &mut *self.sweep.stream;
            for normal in &mut normals[..crops - 1] {
                *normal =
                    Lanes::from_fn(
                        |lane| if batch.active[lane] > 0.0 { stream.normal() } else { 0.0 },
                    );
            }
            weigh(&self.at.acreage_root, &normals[..crops - 1], noise);
        }
        timeline.remainder.multiply(noise, crops, means);
        let (shrink, spread) = (timeline.bound.recip(), timeline.bound.sqrt().recip());
        for (cell, mean) in means[..batches.len() * crops].iter_mut().enumerate() {
            let error = errors[cell] * batches[cell / crops].active;
            *mean = error - across_years[cell] * shrink + *mean * spread;
        }
    }
}
