//! Log-normal `by` and `bx`, which cannot be integrated out.
//!
//! The collapsed steps run on a Gaussian stand-in, in which each logarithm is replaced by its tangent
//! at the median. Taken in a random direction those steps are reversible, so one Metropolis test on
//! the ratio of the two densities makes the whole exact (Liu, 2001, section 9.4.3).

use farm_numerics::Lanes;

use super::sampler::Sampler;
use crate::data::problem::Problem;
use crate::data::transform::Transform;

/// A farm as it was before the steps on the stand-in.
pub(super) struct Before {
    values: Vec<f64>,
    natural: Vec<f64>,
    deviation: Vec<f64>,
    returns: Vec<Lanes>,
    yearly: Vec<Lanes>,
    choice: f64,
    /// The log of the true density over that of the stand-in.
    weight: f64,
}

impl Before {
    pub fn new(problem: &Problem) -> Self {
        let (values, batches) = (problem.layout.len(), problem.most_batches());
        Self {
            values: Vec::with_capacity(values),
            natural: Vec::with_capacity(problem.natural_count()),
            deviation: Vec::with_capacity(values),
            returns: Vec::with_capacity(batches * problem.tree.crops),
            yearly: Vec::with_capacity(batches),
            choice: 0.0,
            weight: 0.0,
        }
    }
}

impl Sampler<'_, '_> {
    /// Moves the deviations from the logarithms to their tangents if `sign` is 1, and back if it is
    /// −1. Returns the log of the true density over that of the stand-in.
    fn exchange(&mut self, sign: f64) -> f64 {
        let (layout, point, mut weight) = (&self.problem.layout, &mut self.work.point, 0.0);
        for (index, entry) in layout.entries[..layout.equations].iter().enumerate() {
            if entry.transform == Transform::Intercept {
                let ratio = point.natural[index] * self.at.intercept_rates[index];
                let step = sign * (ratio - 1.0 - ratio.ln());
                self.latent.values[index] = point.natural[index].ln();
                weight -= sign * point.log_ratio(self.at, index, step) + self.latent.values[index];
                point.shift(self.at, index, step);
            }
        }
        weight
    }

    pub(super) fn enter_stand_in(&mut self) {
        let (before, point) = (&mut self.work.before, &self.work.point);
        before.values.clone_from(&self.latent.values);
        before.returns.clone_from(&self.latent.returns);
        before.natural.clone_from(&point.natural);
        before.deviation.clone_from(&point.deviation);
        before.yearly.clone_from(&self.work.yearly);
        before.choice = self.choice;
        self.work.before.weight = self.exchange(1.0);
    }

    /// An intercept below zero has no logarithm, and so is never accepted.
    pub(super) fn leave_stand_in(&mut self) {
        let ratio = self.exchange(-1.0) - self.work.before.weight;
        if !self.sweep.accepts(if ratio.is_nan() { f64::NEG_INFINITY } else { ratio }) {
            let (before, point) = (&self.work.before, &mut self.work.point);
            self.latent.values.clone_from(&before.values);
            self.latent.returns.clone_from(&before.returns);
            point.natural.clone_from(&before.natural);
            point.deviation.clone_from(&before.deviation);
            point.find_pull(self.at);
            self.work.yearly.clone_from(&before.yearly);
            self.choice = before.choice;
        }
    }
}
