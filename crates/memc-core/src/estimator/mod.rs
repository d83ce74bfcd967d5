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
mod joint;
pub(crate) mod likelihood;
mod log_normal;
mod m_step;
mod measurement;
pub(crate) mod mode;
mod moves;
pub(crate) mod parameters;
mod persistent;
mod prior;
mod sampler;
mod score;
pub(crate) mod start;
mod watched;
mod workspace;

use saem::{Direction, Effort, Model, Sweep, Uncertainty};

use crate::RegimeProbability;
use crate::data::problem::Problem;
use approximate::{Approximation, Approximator};
pub(crate) use choice::{Choice, scales};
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
    standard_errors: bool,
    balanced_draws: bool,
}

impl<'a> Estimator<'a> {
    /// The exact estimator.
    pub fn new(problem: &'a Problem) -> Self {
        let (moves, directions) = moves::list(problem);
        Self {
            problem,
            moves,
            directions,
            watched: Watched::list(problem),
            approximation: None,
            standard_errors: true,
            balanced_draws: true,
        }
    }

    /// The estimator that takes the regime probability in this way.
    pub fn with(problem: &'a Problem, method: RegimeProbability, seed: u64) -> Self {
        Self { approximation: Approximation::new(problem, method, seed), ..Self::new(problem) }
    }

    /// The same, for a run that needs only the estimates.
    pub fn without_standard_errors(self) -> Self {
        Self { standard_errors: false, ..self }
    }

    /// Sets whether the estimates behind a result's standard error are drawn in a balanced way.
    pub fn with_balanced_draws(self, balanced_draws: bool) -> Self {
        Self { balanced_draws, ..self }
    }

    fn places(&self, is_wanted: impl Fn(Move) -> bool) -> Vec<usize> {
        (0..self.moves.len()).filter(|&place| is_wanted(self.moves[place])).collect()
    }

    /// The degrees of freedom of a standard error of the response to prices, or `None` if they are
    /// unlimited. The part of its variance that the year effects cause is known only from the years,
    /// and Satterthwaite's rule weighs that part against the rest.
    pub fn freedom(&self, uncertainty: &Uncertainty) -> Option<f64> {
        let (years, tree) = (self.problem.shared.model.as_ref()?.years.len(), &self.problem.tree);
        let shocks = self.places(|step| matches!(step, Move::AcreageShock(..)));
        let nests = self.places(|step| matches!(step, Move::Nest(_)));
        let share =
            uncertainty.explained_shares(self, &nests, &shocks)?.into_iter().fold(0.0, f64::max);
        // With very few years, it is the crops that give the little that is known.
        let pooled = ((years - 1) * (tree.crops - 1)).saturating_sub(tree.nests.len());
        let from_years = years.saturating_sub(2).max(pooled.clamp(1, 4));
        (share > 1e-3).then(|| from_years as f64 / (share * share))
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
        (effort.information, effort.curvature_every) =
            (160 * usize::from(self.standard_errors), 80);
        effort.patience = 4;
        // A farm with few years says little, so a short panel needs more farms for a pilot.
        effort.subsample = (2000 * self.problem.farms.len() / self.problem.farm_years).max(400);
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

    /// Those that decide the responses of areas and of input use.
    fn key_directions(&self) -> Vec<usize> {
        let layout = &self.problem.layout;
        let is_choice =
            |index: usize| layout.flexibilities.contains(&index) || layout.scale == Some(index);
        let of_areas = self.places(|step| match step {
            Move::Nest(_) => true,
            Move::Shift(index) | Move::Scale(index) => is_choice(index),
            _ => false,
        });
        let of_uses = self.places(|step| matches!(step, Move::Shift(index) if layout.input_flexibilities.contains(&index)));
        if self.balanced_draws { [of_areas, of_uses].concat() } else { Vec::new() }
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

    /// Where prices vary by year alone, only the prior on the year effects curves the ridge between
    /// them and `α`. A step overshoots once that prior has tightened.
    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        self.problem.shared.components.iter().any(|component| {
            let [before, after] = [then, now].map(|at| component.variance(&at.estimates.errors));
            before > 2.0 * after
        })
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
