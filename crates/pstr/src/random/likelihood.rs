//! The likelihood by quadrature, on fixed nodes so that it is smooth in the parameters.

use farm_inference::cluster::ScoreVariance;
use farm_numerics::dense::add_scaled;
use farm_numerics::{LANES, Lanes};
use ndarray::Array2;
use rayon::prelude::*;

use super::grid::Grid;
use super::kernel::Kernel;
use super::{Point, Posterior};
use crate::data::Problem;
use crate::minimise::{Minimum, minimise};

/// Farms are added in blocks of this many, in order, so that threads change no sum.
const BLOCK: usize = 16;
const DIFFERENCE: f64 = 1e-6;

pub(crate) struct Likelihood<'a> {
    problem: &'a Problem,
    /// One for each farm. There are none, and no prior either, if all farms have the mean transition.
    grids: Option<Vec<Grid>>,
}

impl<'a> Likelihood<'a> {
    /// With the nodes that suit `at`.
    pub fn new(problem: &'a Problem, at: &Point) -> Self {
        let farms = (0..problem.farms.spans.len()).into_par_iter();
        Self {
            problem,
            grids: Some(
                farms
                    .map_init(Kernel::default, |kernel, farm| Grid::new(problem, at, farm, kernel))
                    .collect(),
            ),
        }
    }

    pub fn of_common(problem: &'a Problem) -> Self {
        Self { problem, grids: None }
    }

    /// The number of farms whose integral may not be exact.
    pub fn rough(&self) -> usize {
        self.grids.iter().flatten().filter(|grid| grid.is_rough).count()
    }

    fn farm(
        &self,
        kernel: &mut Kernel,
        at: &Point,
        farm: usize,
        weight: f64,
        score: &mut [f64],
    ) -> f64 {
        match &self.grids {
            Some(grids) => {
                kernel.integrate(self.problem, at, farm, grids[farm].nodes(), weight, score)
            }
            None => kernel.integrate(
                self.problem,
                at,
                farm,
                [([Lanes::ZERO; 2], Lanes::splat(-(LANES as f64).ln()))].into_iter(),
                weight,
                score,
            ),
        }
    }

    /// The log-likelihood and its gradient.
    pub fn value(&self, at: &Point, weights: Option<&[f64]>) -> (f64, Vec<f64>) {
        let (count, size) = (self.problem.farms.spans.len(), at.theta.len());
        let block = |kernel: &mut Kernel, block: usize| {
            let (mut value, mut gradient) = (0.0, vec![0.0; size]);
            for farm in block * BLOCK..count.min((block + 1) * BLOCK) {
                let weight = weights.map_or(1.0, |weights| weights[farm]);
                if weight > 0.0 {
                    value += weight * self.farm(kernel, at, farm, weight, &mut gradient);
                }
            }
            (value, gradient)
        };
        let blocks: Vec<(f64, Vec<f64>)> =
            (0..count.div_ceil(BLOCK)).into_par_iter().map_init(Kernel::default, block).collect();
        let (mut value, mut gradient) = (0.0, vec![0.0; size]);
        for (block_value, block_gradient) in blocks {
            value += block_value;
            add_scaled(&mut gradient, 1.0, &block_gradient);
        }
        (value, gradient)
    }

    fn prior(&self, at: &Point) -> (f64, Vec<f64>) {
        if self.grids.is_some() {
            at.prior(self.problem.layout)
        } else {
            (0.0, vec![0.0; at.theta.len()])
        }
    }

    /// Minus the penalised log-likelihood, and its gradient.
    pub fn objective(&self, theta: &[f64], weights: Option<&[f64]>) -> Option<(f64, Vec<f64>)> {
        let at = Point::new(self.problem, theta.to_vec())?;
        let (likelihood, score) = self.value(&at, weights);
        let (prior, prior_gradient) = self.prior(&at);
        let gradient: Vec<f64> =
            score.iter().zip(&prior_gradient).map(|(data, prior)| -data - prior).collect();
        (likelihood + prior + gradient.iter().sum::<f64>())
            .is_finite()
            .then_some((-likelihood - prior, gradient))
    }

    /// Each farm's score, and what its data say of its own parameters.
    pub fn farms(&self, at: &Point) -> (Array2<f64>, Vec<Posterior>) {
        let (count, size) = (self.problem.farms.spans.len(), at.theta.len());
        let one = |kernel: &mut Kernel, farm: usize| {
            let mut score = vec![0.0; size];
            self.farm(kernel, at, farm, 1.0, &mut score);
            (score, kernel.posterior(self.problem, at))
        };
        let (scores, posteriors): (Vec<Vec<f64>>, Vec<Posterior>) =
            (0..count).into_par_iter().map_init(Kernel::default, one).unzip();
        (Array2::from_shape_fn((count, size), |(farm, place)| scores[farm][place]), posteriors)
    }

    /// The variance of the penalised score: the farms' outer products, and the prior's curvature.
    pub fn score_variance(&self, at: &Point) -> ScoreVariance {
        let (scores, _) = self.farms(at);
        let gradient = |theta: &[f64]| {
            let (_, gradient) = self.prior(&Point::new(self.problem, theta.to_vec())?);
            Some(gradient.into_iter().map(|slope| -slope).collect())
        };
        let prior = differences(&at.theta, gradient).and_then(|prior| {
            farm_numerics::factor::map_eigenvalues(&prior, |value| value.max(0.0))
        });
        prior.iter().fold(ScoreVariance::new(&scores), ScoreVariance::with_prior)
    }

    pub fn curvature(&self, at: &Point) -> Option<Array2<f64>> {
        differences(&at.theta, |theta| self.objective(theta, None).map(|(_, gradient)| gradient))
    }

    pub fn descend(&self, from: &Point, bounds: &[(f64, f64)]) -> Option<Minimum> {
        let metric = self.score_variance(from).matrix() + Array2::<f64>::eye(bounds.len()) * 0.1;
        minimise(|theta| self.objective(theta, None), &from.theta, bounds, metric, 1e-5)
    }
}

/// The symmetric derivative of a gradient.
fn differences(
    theta: &[f64],
    gradient: impl Fn(&[f64]) -> Option<Vec<f64>> + Sync,
) -> Option<Array2<f64>> {
    let moved = |place: usize| {
        let mut theta = theta.to_vec();
        theta.get_mut(place).into_iter().for_each(|parameter| *parameter += DIFFERENCE);
        gradient(&theta)
    };
    let size = theta.len();
    let all: Vec<Vec<f64>> = (0..=size).into_par_iter().map(moved).collect::<Option<_>>()?;
    Some(Array2::from_shape_fn((size, size), |(i, j)| {
        0.5 * (all[i][j] - all[size][j] + all[j][i] - all[size][i]) / DIFFERENCE
    }))
}
