//! How long each part of a run is, and what changes with the iteration.

use std::f64::consts::TAU;

use crate::Settings;

/// A variance keeps at least this share of itself in an iteration of annealing.
pub(crate) const LEAST_KEPT: f64 = 0.95;
/// The highest temperature that tempering could reach, and the iterations of one oscillation.
const HOTTEST: f64 = 5.0;
const PERIOD: f64 = 12.0;

/// How much work a model needs. [`Settings`] overrides it where a user asks.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Effort {
    /// Draws in an iteration, over all units. With fewer units than this, each gets several chains.
    pub draws: usize,
    /// Sweeps before the first update, so that it does not see the starting latent values.
    pub burn_in: usize,
    /// The least number of iterations with a full step.
    pub exploration: usize,
    /// The least number of iterations that are averaged.
    pub averaging: usize,
    /// Sweeps at the estimate, for the standard errors. With zero, the engine computes none, and
    /// leaves them to the model.
    pub information: usize,
    /// The number of those sweeps between two evaluations of the curvature, each of which costs one
    /// score for each direction.
    pub curvature_every: usize,
    /// How far successive scores may differ before the Newton step is shortened: half their squared
    /// distance for each direction, in the curvature's units. A model whose curvature is that of
    /// its complete data needs no limit.
    pub noise: f64,
    /// After this many times the least exploration, a value that only wanders no longer holds up the
    /// run. It is listed in [`Convergence::wandering`](crate::Convergence::wandering).
    pub patience: usize,
    /// The number of units that are enough to scale a step. A sample of four times as many is large:
    /// its run starts from a fit to some of its units, and its curvatures are taken on subsamples. By
    /// default no sample is.
    pub subsample: usize,
}

impl Default for Effort {
    fn default() -> Self {
        Self {
            draws: 200,
            burn_in: 20,
            exploration: 150,
            averaging: 180,
            information: 240,
            curvature_every: 40,
            noise: f64::INFINITY,
            patience: usize::MAX,
            subsample: usize::MAX,
        }
    }
}

impl Settings {
    /// The model's effort, with what these settings override.
    pub(crate) fn effort(&self, wanted: Effort) -> Effort {
        let exploration = self.exploration.unwrap_or(wanted.exploration);
        Effort {
            burn_in: self.burn_in.unwrap_or(wanted.burn_in),
            // Drift is judged on the last two thirds, which must come after tempering and annealing
            // end.
            exploration: exploration.max(3 * self.tempering.max(self.annealing)),
            averaging: self.averaging.unwrap_or(wanted.averaging),
            ..wanted
        }
    }

    /// The temperature of an iteration, counted from 1.
    pub(crate) fn temperature(&self, iteration: usize) -> f64 {
        if iteration >= self.tempering {
            return 1.0;
        }
        let left = 1.0 - iteration as f64 / self.tempering as f64;
        HOTTEST.powf(left * (TAU * iteration as f64 / PERIOD).sin())
    }

    /// The step at an iteration of the averaging.
    pub(crate) fn step(&self, iteration: usize) -> f64 {
        (1.0 + iteration as f64 / 100.0).powf(-self.step_decay)
    }
}
