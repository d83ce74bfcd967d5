//! What a model gives the engine.

use farm_numerics::Stream;
use ndarray::Array2;

use crate::Effort;

/// A way in which the parameters can move, with each unit's latent values carried along or not.
///
/// Shifting a random parameter's mean is one direction when the units' own values stay where they
/// are (centred), and another when they all move with it (non-centred). The two share a
/// `parameter`, and the engine uses whichever the data make more efficient.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Direction {
    /// The coordinate that it moves. Coordinates count from 0, without gaps.
    pub parameter: usize,
    /// Whether each iteration takes a Newton step along it. The others serve the standard errors.
    pub stepped: bool,
    pub(crate) is_logarithm: bool,
}

impl Direction {
    /// A direction for the Newton step.
    pub fn stepped(parameter: usize) -> Self {
        Self { parameter, stepped: true, is_logarithm: false }
    }

    /// A direction whose parameter [`Model::maximise`] updates in closed form.
    pub fn closed_form(parameter: usize) -> Self {
        Self { parameter, stepped: false, is_logarithm: false }
    }

    /// The same direction, for one that shifts the logarithm of a value in which the log-likelihood is
    /// nearly quadratic. Saying so steadies its standard error where that is taken on a subsample.
    #[must_use]
    pub fn of_logarithm(self) -> Self {
        Self { is_logarithm: true, ..self }
    }
}

/// What one sweep over a unit may use.
#[derive(Debug)]
#[non_exhaustive]
pub struct Sweep<'a> {
    /// The unit's own random numbers.
    pub stream: &'a mut Stream,
    /// Whether proposals may still be tuned. Once it is false, the kernel must stay fixed.
    pub adapt: bool,
    /// The target density is raised to the power `1 / temperature`. The temperature is 1 except in
    /// the first iterations of a tempered run, so a sampler that ignores it still gives the right
    /// estimate.
    pub temperature: f64,
}

impl<'a> Sweep<'a> {
    /// A sweep that draws from `stream`.
    pub fn new(stream: &'a mut Stream, adapt: bool) -> Self {
        Self { stream, adapt, temperature: 1.0 }
    }

    /// The Metropolis decision on a symmetric proposal, at this sweep's temperature.
    #[inline]
    pub fn accepts(&mut self, log_ratio: f64) -> bool {
        self.stream.accepts(log_ratio / self.temperature)
    }
}

/// The present state of one chain.
#[derive(Debug)]
#[non_exhaustive]
pub struct Draw<'a, L> {
    /// Its unit.
    pub unit: usize,
    /// Its unit's weight, shared among that unit's chains.
    pub weight: f64,
    /// Its latent values.
    pub latent: &'a L,
}

/// A model of independent units with latent values, with its own sampler and updates.
///
/// For a model that is just a density, [`crate::mixed`] implements all of this.
///
/// An iteration [`sample`](Self::sample)s each unit, applies the closed-form
/// [`maximise`](Self::maximise), and then takes one Newton step along the stepped
/// [`directions`](Self::directions). The methods that take a unit run in parallel, and must not
/// allocate: they get a workspace.
pub trait Model: Sync {
    /// What is estimated, with anything worth computing once for each value of it.
    type Parameters: Clone + Send + Sync;
    /// One unit's latent values.
    type Latent: Clone + Send + Sync;
    /// Buffers. No result may depend on what an earlier call left in them.
    type Workspace: Send;

    /// The units' identifiers, from which their random streams are derived.
    fn units(&self) -> &[String];

    /// The units' weights in a pseudo-likelihood. The engine rescales them to add up to the
    /// effective number of units, and applies them to every score and sum: take counts from the sums.
    /// If they differ, standard errors are sandwiches.
    fn weights(&self) -> Option<&[f64]> {
        None
    }

    /// How much work a run needs.
    fn effort(&self) -> Effort {
        Effort::default()
    }

    /// New buffers.
    fn workspace(&self) -> Self::Workspace;

    /// A unit's first latent values, or `None` if its density is not finite there.
    fn start(
        &self,
        at: &Self::Parameters,
        unit: usize,
        work: &mut Self::Workspace,
    ) -> Option<Self::Latent>;

    /// One sweep of a Markov chain whose target is the latent values given the unit's data.
    fn sample(
        &self,
        at: &Self::Parameters,
        unit: usize,
        latent: &mut Self::Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Self::Workspace,
    );

    /// How many sums [`maximise`](Self::maximise) needs.
    fn statistic_count(&self) -> usize {
        0
    }

    /// Adds a unit's share to those sums.
    fn add_statistics(
        &self,
        _at: &Self::Parameters,
        _unit: usize,
        _latent: &Self::Latent,
        _work: &mut Self::Workspace,
        _sums: &mut [f64],
    ) {
    }

    /// The closed-form part of the M step, or `None` if it has no valid result.
    fn maximise(&self, at: &Self::Parameters, _sums: &[f64]) -> Option<Self::Parameters> {
        Some(at.clone())
    }

    /// The directions, with the stepped ones first.
    ///
    /// The curvature between two directions is the change in the earlier one's score along the
    /// later one. So list first those that follow a ridge, whose scores have the least noise.
    fn directions(&self) -> &[Direction];

    /// The few directions whose errors matter most to the results, with the most important first. A
    /// [`Posterior`](crate::Posterior) draws its estimates so that these have exactly their covariance,
    /// which takes most of the Monte Carlo noise out of a result's standard error.
    fn key_directions(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Adds the derivative of a unit's complete-data log-likelihood along each of the first
    /// `score.len()` directions: the stepped ones, or all.
    fn add_score(
        &self,
        at: &Self::Parameters,
        unit: usize,
        latent: &Self::Latent,
        work: &mut Self::Workspace,
        score: &mut [f64],
    );

    /// The derivative of the log prior, or penalty, along every direction.
    fn prior_score(&self, _at: &Self::Parameters) -> Vec<f64> {
        vec![0.0; self.directions().len()]
    }

    /// The parameters after a move by `amounts`, one for each direction, or `None` if they are
    /// not valid there.
    fn displace(&self, from: &Self::Parameters, amounts: &[f64]) -> Option<Self::Parameters>;

    /// Carries a unit's latent values along with that move.
    fn carry(
        &self,
        from: &Self::Parameters,
        to: &Self::Parameters,
        amounts: &[f64],
        unit: usize,
        latent: &mut Self::Latent,
        work: &mut Self::Workspace,
    );

    /// The least and the most that one step may move along a stepped direction.
    fn step_limits(&self, _at: &Self::Parameters, _direction: usize) -> (f64, f64) {
        (-0.5, 0.5)
    }

    /// `next`, with every variance raised to at least the share `kept` of what it was `before`, or
    /// `None` to leave it. Latent values do not follow this change.
    fn anneal(
        &self,
        _before: &Self::Parameters,
        _next: &Self::Parameters,
        _kept: f64,
    ) -> Option<Self::Parameters> {
        None
    }

    /// The matrix that scales the Newton step, summed over these draws with their weights, if the
    /// model has a formula for it. By default the engine takes differences of the score.
    fn curvature(
        &self,
        _at: &Self::Parameters,
        _draws: &[Draw<'_, Self::Latent>],
    ) -> Option<Array2<f64>> {
        None
    }

    /// Whether the parameters have moved so far from `then` to `now` that the curvature must be
    /// recomputed. The engine also recomputes it on a fixed schedule.
    fn outdates_curvature(&self, _then: &Self::Parameters, _now: &Self::Parameters) -> bool {
        false
    }

    /// The information in the data on each coordinate, without the prior and summed in the same
    /// way, if the model has a formula for it. By default the engine uses Louis's identity.
    fn information(
        &self,
        _at: &Self::Parameters,
        _draws: &[Draw<'_, Self::Latent>],
    ) -> Option<Array2<f64>> {
        None
    }

    /// `(1 − weight) · from + weight · to`, or `None` if that is not valid.
    fn blend(
        &self,
        from: &Self::Parameters,
        to: &Self::Parameters,
        weight: f64,
    ) -> Option<Self::Parameters>;

    /// The named values that must settle, on scales where a change of 0.001 does not matter.
    fn monitored(&self, at: &Self::Parameters) -> Vec<f64>;

    /// Their names.
    fn monitored_names(&self) -> Vec<String>;

    /// For each monitored value, a change that is too small to count as drift. If the list is
    /// short, the remaining values get 0.001.
    fn negligible(&self) -> Vec<f64> {
        Vec::new()
    }
}
