//! The Markov kernels that draw one unit's `γ`.

use farm_numerics::dense::{self, add_scaled, dot, flat};

use super::design::Design;
use super::laplace::{Gaussian, Quadratic};
use super::parameters::Parameters;
use super::target::Target;
use crate::{RandomWalk, Sweep};

/// The fitted Gaussian is widened by this, so that its tails cover the unit's.
const WIDENING: f64 = 1.1;
/// While the run adapts, it is fitted again after this many sweeps.
const REFIT_EVERY: usize = 16;

/// How each unit's parameters are drawn given its data. All lead to the same estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampler {
    /// A proposal from a Gaussian fitted to the unit, and then, by turns, a random walk in one
    /// parameter or a proposal from the population.
    #[default]
    Combined,
    /// Independent proposals from that Gaussian alone.
    Fitted,
    /// Independent proposals from the population. Good only where each unit has few data.
    Population,
    /// A random walk in each parameter, whose length tunes itself.
    RandomWalk,
    /// Importance sampling with this many draws from the population. One of them, or the last
    /// draw, is kept with a chance in proportion to its weight, so few draws give no bias.
    Importance(usize),
}

pub(super) struct Latent {
    /// `γ`, for each random term.
    pub normals: Vec<f64>,
    /// The log density of the data there, until the parameters move.
    pub density: Option<f64>,
    pub quadratic: Quadratic,
    walks: Vec<RandomWalk>,
    sweeps: usize,
}

impl Latent {
    pub fn new(normals: Vec<f64>) -> Self {
        let walks = vec![RandomWalk::default(); normals.len()];
        Self {
            quadratic: Quadratic::new(normals.clone()),
            normals,
            density: None,
            walks,
            sweeps: 0,
        }
    }
}

impl Clone for Latent {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.normals.clone());
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, other: &Self) {
        self.normals.clone_from(&other.normals);
        self.quadratic.copy_from(&other.quadratic);
        self.walks.clone_from(&other.walks);
        (self.density, self.sweeps) = (other.density, other.sweeps);
    }
}

pub(super) struct Workspace {
    pub target: Target,
    pub gaussian: Gaussian,
    /// Two buffers, each with one number for each random term.
    pub vectors: [Vec<f64>; 2],
    /// A buffer with one number for each term.
    pub slopes: Vec<f64>,
    pub statistics: Vec<f64>,
}

impl Workspace {
    pub fn new(design: &Design<'_>) -> Self {
        let n = design.random.len();
        Self {
            target: Target::new(design),
            gaussian: Gaussian::new(n),
            vectors: [vec![0.0; n], vec![0.0; n]],
            slopes: vec![0.0; design.starts.len()],
            statistics: vec![0.0; Parameters::statistic_side(design)],
        }
    }
}

/// One sweep of a unit that the workspace has loaded.
pub(super) struct Kernel<'a, 'b> {
    pub design: &'a Design<'a>,
    pub at: &'a Parameters,
    pub latent: &'a mut Latent,
    pub sweep: &'a mut Sweep<'b>,
    pub work: &'a mut Workspace,
}

/// The two parts of a draw's log posterior density.
#[derive(Clone, Copy)]
struct LogDensity {
    data: f64,
    population: f64,
}

impl LogDensity {
    /// The log ratio of this density to `other`.
    #[inline]
    fn rise_from(self, other: Self) -> f64 {
        (self.data - other.data) + (self.population - other.population)
    }
}

impl Kernel<'_, '_> {
    /// Returns whether the sweep began inside the density's support.
    pub fn run(&mut self) -> bool {
        let (target, normals) = (&mut self.work.target, &self.latent.normals);
        let data = target.data(self.design, normals);
        // A step of the parameters may have pushed this unit out of the support. A finite floor
        // lets it accept any proposal that leads back inside.
        let mut current =
            LogDensity { data: data.max(-1e300), population: target.population(self.at, normals) };
        let (n, turn) = (normals.len(), self.latent.sweeps);
        match self.design.model.sampler {
            Sampler::Combined => {
                self.fitted(&mut current);
                match turn % (n + 1) {
                    index if index < n => self.walk(index, &mut current),
                    _ => self.population(&mut current),
                }
            }
            Sampler::Fitted => (0..2).for_each(|_| self.fitted(&mut current)),
            Sampler::Population => (0..4 * n).for_each(|_| self.population(&mut current)),
            Sampler::RandomWalk => (0..3 * n).for_each(|step| self.walk(step % n, &mut current)),
            Sampler::Importance(draws) => self.resample(draws, &mut current),
        }
        self.latent.density = Some(current.data);
        self.latent.sweeps += 1;
        data.is_finite()
    }

    /// The log densities of the proposal, which is in the first of the workspace's vectors.
    #[inline]
    fn proposed(&mut self) -> LogDensity {
        let (target, proposal) = (&mut self.work.target, &self.work.vectors[0]);
        LogDensity {
            data: target.data(self.design, proposal),
            population: target.population(self.at, proposal),
        }
    }

    /// Decides on that proposal. `asymmetry` is the log density of proposing the present draw, less
    /// that of the proposal.
    #[inline]
    fn decide(&mut self, current: &mut LogDensity, proposed: LogDensity, asymmetry: f64) {
        let rise = proposed.rise_from(*current);
        if self.sweep.stream.accepts(rise / self.sweep.temperature + asymmetry) {
            self.latent.normals.copy_from_slice(&self.work.vectors[0]);
            *current = proposed;
        }
    }

    fn fitted(&mut self, current: &mut LogDensity) {
        let Workspace { target, gaussian, vectors: [proposal, _], .. } = &mut *self.work;
        let Latent { normals, quadratic, sweeps, .. } = &mut *self.latent;
        if self.sweep.adapt && sweeps.is_multiple_of(REFIT_EVERY) {
            // The chain may have found a higher mode than the one at which the quadratic is
            // anchored.
            let anchor = &mut quadratic.anchor;
            if target.data(self.design, anchor) + target.population(self.at, anchor)
                < current.data + current.population - 2.0
            {
                anchor.copy_from_slice(normals);
            }
            quadratic.climb(self.design, self.at, (target, gaussian), (0.5, 8));
        }
        gaussian.combine(quadratic, self.at, target);
        let width = WIDENING * self.sweep.temperature.sqrt();
        proposal.iter_mut().for_each(|normal| *normal = width * self.sweep.stream.normal());
        let asymmetry =
            (dot(proposal, proposal) - gaussian.distance(normals)) / (2.0 * width * width);
        dense::solve_lower_transposed(&gaussian.root, proposal);
        add_scaled(proposal, 1.0, &gaussian.mean);
        if asymmetry.is_finite() {
            let proposed = self.proposed();
            self.decide(current, proposed, asymmetry);
        }
    }

    fn draw_from_population(&mut self) -> LogDensity {
        let [proposal, normals] = &mut self.work.vectors;
        let width = self.sweep.temperature.sqrt();
        normals.iter_mut().for_each(|normal| *normal = width * self.sweep.stream.normal());
        dense::multiply(flat(&self.at.covariance.root), normals, proposal);
        add_scaled(proposal, 1.0, &self.work.target.centre);
        self.proposed()
    }

    fn population(&mut self, current: &mut LogDensity) {
        let proposed = self.draw_from_population();
        self.decide(
            current,
            proposed,
            (current.population - proposed.population) / self.sweep.temperature,
        );
    }

    fn walk(&mut self, index: usize, current: &mut LogDensity) {
        let sd = self.at.covariance.precision[[index, index]].sqrt().recip();
        self.work.vectors[0].copy_from_slice(&self.latent.normals);
        self.work.vectors[0][index] += sd * self.latent.walks[index].propose(self.sweep);
        let proposed = self.proposed();
        let rise = proposed.rise_from(*current);
        if self.latent.walks[index].accepts(rise, self.sweep) {
            self.latent.normals[index] = self.work.vectors[0][index];
            *current = proposed;
        }
    }

    /// Keeps one of the present draw and `draws` new ones, in one pass over them.
    fn resample(&mut self, draws: usize, current: &mut LogDensity) {
        // The sum of the weights so far, over that of the draw that is kept.
        let mut sum = 1.0;
        for _ in 0..draws {
            let proposed = self.draw_from_population();
            let weight = ((proposed.data - current.data) / self.sweep.temperature).min(600.0).exp();
            sum += weight;
            if self.sweep.stream.uniform() * sum < weight {
                sum /= weight;
                self.latent.normals.copy_from_slice(&self.work.vectors[0]);
                *current = proposed;
            }
        }
    }
}
