//! The allocation, as a model for the `saem` engine.

#[cfg(test)]
mod checks;
mod curvature;
mod describe;
mod general_sampler;
mod latent;
mod levels;
mod log_sampler;
mod means;
mod mode;
pub(crate) mod moments;
pub(crate) mod parameters;
pub(crate) mod prior;
mod score;
mod start;

use farm_numerics::dense::{add_scaled, flat, multiply};
use farm_numerics::factor;
use ndarray::Array2;
use saem::{Direction, Draw, Effort, Link, Model, Sweep};

use crate::Shrinkage;
use crate::data::problem::Problem;
pub(crate) use latent::Latent;
use levels::Workspace;
use means::Growers;
use parameters::{Parameters, Places};
use prior::Prior;
use start::Start;

/// Totals without noise would send a standard deviation to zero, and the likelihood to infinity.
const LEAST_SD: f64 = 1e-4;
/// Under censoring, the score keeps some Monte Carlo noise that grows as `σ` falls, so `σ` has a
/// higher floor.
const LEAST_CENSORED_NOISE: f64 = 0.01;
/// The test for drift treats a standard deviation below this as zero.
const SMALL_SD: f64 = 0.01;
/// The Newton step is scaled by the expected information plus this share of the complete-data
/// information. The added share keeps the step stable where the score's noise is large relative to
/// the information.
const COMPLETE_SHARE: f64 = 0.1;
/// What a step adds to the curvature of each variance.
const VARIANCE_RIDGE: f64 = 2.0;

pub(crate) struct Estimator<'a> {
    pub problem: &'a Problem,
    /// The names of the problem's crops.
    crop_names: Vec<&'a str>,
    places: Places,
    prior: Prior,
    growers: Growers,
    directions: Vec<Direction>,
    /// The change in `m` that raises a typical total by its own size.
    reach: f64,
}

impl<'a> Estimator<'a> {
    /// The estimator and its starting values. `names` has every column of the areas.
    pub fn new(
        problem: &'a Problem,
        names: &'a [String],
        shrinkage: Shrinkage,
    ) -> Option<(Self, Parameters)> {
        let (places, start) = (Places::new(problem), Start::new(problem));
        let parameters = start.parameters(&places)?;
        let estimator = Self {
            problem,
            crop_names: problem.crops.iter().map(|&crop| names[crop].as_str()).collect(),
            prior: Prior::new(problem, &start, shrinkage)?,
            growers: Growers::new(problem, &places),
            directions: (0..places.count()).map(Direction::stepped).collect(),
            reach: start.reach,
            places,
        };
        Some((estimator, parameters))
    }

    fn expected_information<L>(
        &self,
        at: &Parameters,
        draws: &[Draw<'_, L>],
    ) -> Option<Array2<f64>> {
        let farms = draws.chunk_by(|a, b| a.unit == b.unit);
        let farms =
            farms.map(|chains| (chains[0].unit, chains.iter().map(|chain| chain.weight).sum()));
        curvature::linearised(self.problem, &self.places, at, &farms.collect::<Vec<_>>())
    }

    /// The expected information, with a ridge that makes it safe for a Newton step. Near a variance
    /// of zero, the information is far below the true curvature, which then comes mostly from the
    /// prior.
    fn scoring_matrix<L>(&self, at: &Parameters, draws: &[Draw<'_, L>]) -> Option<Array2<f64>> {
        let mut matrix = self.expected_information(at, draws)?;
        for place in self.places.between.start..self.places.count() {
            // Noise in every entry of a row of `S` inflates that variance, so its ridge grows with
            // the number of crops.
            let entries = if place < self.places.between.end { self.places.crops } else { 1 };
            matrix[[place, place]] += VARIANCE_RIDGE * entries as f64;
        }
        Some(matrix)
    }

    fn layout(&self) -> (&Problem, &Places, &Growers) {
        (self.problem, &self.places, &self.growers)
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
        (effort.exploration, effort.averaging, effort.information) = (60, 60, 80);
        effort.noise = 0.2;
        effort
    }

    fn workspace(&self) -> Workspace {
        Workspace::new(self.problem.years.len(), self.places.crops)
    }

    fn start(&self, at: &Parameters, unit: usize, work: &mut Workspace) -> Option<Latent> {
        let farm = &self.problem.farms[unit];
        let mut latent = Latent::new(at, farm);
        latent.refit(self.problem, at, farm, work);
        latent.fitted.iter().all(|fitted| fitted.is_finite()).then_some(latent)
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        let (problem, farm) = (self.problem, &self.problem.farms[unit]);
        match problem.is_lognormal {
            true => log_sampler::sweep(at, farm, latent, sweep, work),
            false => general_sampler::Sampler { problem, at, farm, latent, sweep, work }.run(),
        }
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
        score::add(
            (self.problem, &self.places),
            at,
            &self.problem.farms[unit],
            latent,
            work,
            score,
        );
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        self.prior.score(self.layout(), at)
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        from.displace(&self.places, amounts)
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
        let farm = &self.problem.farms[unit];
        if let Some(map) = &to.arrival {
            from.population.deviate(&latent.intensities, &mut work.deviation);
            multiply(flat(map), &work.deviation, &mut latent.intensities);
            add_scaled(
                &mut latent.intensities,
                1.0,
                to.population.mean().as_slice().unwrap_or_default(),
            );
        }
        let growths = &mut work.by_crop[0];
        (0..growths.len()).for_each(|crop| growths[crop] = to.within[crop] / from.within[crop]);
        latent
            .shocks
            .iter_mut()
            .zip(&farm.cells)
            .for_each(|(shock, cell)| *shock *= growths[cell.crop]);
        latent.refit(self.problem, to, farm, work);
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        let sd = match direction.checked_sub(self.places.within.start) {
            Some(crop) if crop < self.places.crops => at.within[crop] / self.reach,
            Some(_) if matches!(self.problem.curves[0].link, Link::Censored(..)) => {
                at.noise * LEAST_SD / LEAST_CENSORED_NOISE
            }
            Some(_) => at.noise,
            None if direction < self.places.between.start => {
                return (-0.3 * self.reach.min(4.0), 0.3 * self.reach.min(4.0));
            }
            None => 1.0,
        };
        ((LEAST_SD / sd).ln().clamp(-0.3, 0.3), 0.3)
    }

    fn anneal(&self, before: &Parameters, next: &Parameters, kept: f64) -> Option<Parameters> {
        next.annealed(before, kept)
    }

    fn curvature(&self, at: &Parameters, draws: &[Draw<'_, Latent>]) -> Option<Array2<f64>> {
        let complete = curvature::gauss_newton(self.problem, &self.places, at, draws)?;
        Some(self.scoring_matrix(at, draws)? + complete * COMPLETE_SHARE)
    }

    /// The curvature is inversely proportional to the variance of a total, and proportional to the
    /// square of each variance component.
    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        let variance = |at: &Parameters| {
            (at.noise * self.reach).powi(2) + at.within_precisions.iter().sum::<f64>().recip()
        };
        let between = factor::sandwich(&then.inverse_root, now.population.covariance());
        let between =
            factor::eigen(&between).map(|(eigenvalues, _)| eigenvalues).unwrap_or_default();
        let mut ratios = between.into_iter().chain((&now.within / &then.within).pow2());
        !(0.6..2.0).contains(&(variance(now) / variance(then)))
            || ratios.any(|ratio| !(0.35..3.0).contains(&ratio))
    }

    fn information(&self, at: &Parameters, draws: &[Draw<'_, Latent>]) -> Option<Array2<f64>> {
        self.expected_information(at, draws)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        from.blend(to, weight)
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        let spreads = (0..self.places.crops)
            .map(|crop| at.population.sd(crop))
            .chain(at.within.iter().copied());
        let spreads = spreads.map(|sd| sd / self.reach).chain([at.noise]);
        // This scale is like a logarithm for all but small uses, and stays finite for a use of zero
        // or less.
        let means = self.mean_uses(at).map(|mean| (10.0 * mean).asinh() - 10_f64.asinh());
        means.chain(spreads.map(|sd| (sd + SMALL_SD).ln())).collect()
    }

    fn monitored_names(&self) -> Vec<String> {
        let each =
            |what: &'static str| self.crop_names.iter().map(move |crop| format!("{what} {crop}"));
        each("mean of use")
            .chain(each("sd of farm_effect"))
            .chain(each("sd of crop_error"))
            .chain(["sd of total_error".to_owned()])
            .collect()
    }
}
