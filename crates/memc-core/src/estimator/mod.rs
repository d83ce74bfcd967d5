//! The estimator, as a model for the `saem` engine.
//!
//! A farm's latent values are its parameters, and the returns `v` of the crops that it did not
//! grow. Given those, the regime probability depends on `(v, α, σ, c)` alone, and the rest is a
//! Gaussian regression.

mod absent;
mod approximate;
#[cfg(test)]
mod checks;
mod choice;
mod collapsed;
mod displacement;
pub(crate) mod likelihood;
mod m_step;
mod moves;
pub(crate) mod parameters;
mod prior;
mod sampler;
mod score;
pub(crate) mod start;
mod watched;
mod workspace;

use saem::{Direction, Effort, Model, Sweep};

use crate::RegimeProbability;
use crate::data::problem::Problem;
use approximate::{Approximation, Approximator};
pub(crate) use choice::{Choice, scales, split};
pub(crate) use moves::FLEXIBILITY_FLOOR;
use moves::Move;
use parameters::Parameters;
use watched::Watched;
pub(crate) use workspace::{Latent, Workspace};

pub(crate) struct Estimator<'a> {
    pub problem: &'a Problem,
    moves: Vec<Move>,
    directions: Vec<Direction>,
    watched: Vec<Watched>,
    approximation: Option<Approximation>,
}

impl<'a> Estimator<'a> {
    /// The exact estimator.
    pub fn new(problem: &'a Problem) -> Self {
        let (moves, directions) = moves::list(problem);
        Self { problem, moves, directions, watched: Watched::list(problem), approximation: None }
    }

    /// The estimator that takes the regime probability in this way.
    pub fn with(problem: &'a Problem, method: RegimeProbability, seed: u64) -> Self {
        Self { approximation: Approximation::new(problem, method, seed), ..Self::new(problem) }
    }
}

impl Model for Estimator<'_> {
    type Parameters = Parameters;
    type Latent = Latent;
    type Workspace = Workspace;

    fn units(&self) -> &[String] {
        &self.problem.names
    }

    fn weights(&self) -> Option<&[f64]> {
        self.problem.weights.as_deref()
    }

    fn effort(&self) -> Effort {
        let mut effort = Effort::default();
        (effort.draws, effort.exploration, effort.averaging) = (150, 300, 150);
        (effort.information, effort.curvature_every) = (160, 80);
        effort
    }

    fn workspace(&self) -> Workspace {
        Workspace::new(
            self.problem,
            self.approximation.as_ref().map(|_| Approximator::new(self.problem)),
        )
    }

    fn start(&self, at: &Parameters, unit: usize, work: &mut Workspace) -> Option<Latent> {
        sampler::first_latent(self.problem, at, &self.problem.farms[unit], work)
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        let context = (self.problem, at, &self.problem.farms[unit]);
        match &self.approximation {
            Some(approximation) => {
                approximation.sweep(unit, sampler::Sampler::new(context, 0.0, latent, sweep, work))
            }
            None => _ = sampler::sweep(context, 1.0, latent, sweep, work),
        }
    }

    fn statistic_count(&self) -> usize {
        m_step::sizes(self.problem).iter().sum()
    }

    fn add_statistics(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        sums: &mut [f64],
    ) {
        m_step::add_statistics(self.problem, at, &self.problem.farms[unit], latent, work, sums);
    }

    fn maximise(&self, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
        m_step::maximise(self.problem, at, sums)
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        self.add_farm_score(at, unit, latent, work, score);
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        prior::score(self.problem, at, &self.moves)
            .unwrap_or_else(|| vec![f64::NAN; self.moves.len()])
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        displacement::displace(self.problem, from, &self.moves, amounts)
    }

    fn carry(
        &self,
        from: &Parameters,
        to: &Parameters,
        _: &[f64],
        unit: usize,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        if let Some(displacement) = &to.arrival {
            displacement.carry(self.problem, from, &self.problem.farms[unit], latent, work);
        }
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        self.moves[direction].limits(self.problem, at)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        Parameters::new(self.problem, from.estimates.blend(&to.estimates, weight))
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        self.watched.iter().map(|watched| watched.value(self.problem, at)).collect()
    }

    fn monitored_names(&self) -> Vec<String> {
        self.watched.iter().map(|watched| watched.name(self.problem)).collect()
    }

    fn negligible(&self) -> Vec<f64> {
        self.watched.iter().map(|watched| watched.negligible(self.problem)).collect()
    }
}
