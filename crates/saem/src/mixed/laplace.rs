//! A Gaussian fitted to one unit, and the search for its mode.
//!
//! Only the density of the data is approximated, by a quadratic. The population enters exactly, so
//! the Gaussian stays right while the population changes.

use farm_numerics::dense::{self, dot, flat, row};

use super::design::Design;
use super::parameters::Parameters;
use super::target::Target;

/// The step of the differences, as a share of the fitted standard deviation.
const DIFFERENCE: f64 = 0.01;

/// A quadratic approximation, around `anchor`, to the log density of a unit's data.
#[derive(Clone)]
pub(super) struct Quadratic {
    pub anchor: Vec<f64>,
    gradient: Vec<f64>,
    /// Minus the second derivatives, in the lower triangle.
    curvature: Vec<f64>,
}

/// The Gaussian that results from combining that quadratic with the population.
pub(super) struct Gaussian {
    pub mean: Vec<f64>,
    /// The Cholesky factor of its precision.
    pub root: Vec<f64>,
    point: Vec<f64>,
    steps: Vec<f64>,
    /// The density after one step up along each parameter.
    ups: Vec<f64>,
}

impl Gaussian {
    pub fn new(size: usize) -> Self {
        let vector = || vec![0.0; size];
        let root = vec![0.0; size * size];
        Self { mean: vector(), root, point: vector(), steps: vector(), ups: vector() }
    }

    /// Combines the quadratic with the population, and returns the predicted gain in log density
    /// from the anchor to the mean. If their sum has no maximum, the curvature is made positive
    /// first.
    #[inline]
    pub fn combine(&mut self, quadratic: &Quadratic, at: &Parameters, target: &mut Target) -> f64 {
        let (n, precision) = (self.mean.len(), &at.covariance.precision);
        self.root.copy_from_slice(flat(precision));
        dense::add_scaled(&mut self.root, 1.0, &quadratic.curvature);
        if !dense::cholesky(&mut self.root, n) {
            self.root.copy_from_slice(flat(precision));
            (0..n).for_each(|i| self.root[i * n + i] += quadratic.curvature[i * n + i].abs());
            if !dense::cholesky(&mut self.root, n) {
                self.mean.copy_from_slice(&quadratic.anchor);
                self.root.fill(f64::NAN);
                return 0.0;
            }
        }
        target.deviate(&quadratic.anchor);
        for (index, step) in self.mean.iter_mut().enumerate() {
            *step = quadratic.gradient[index] - dot(row(precision, index), &target.deviation);
        }
        dense::solve_lower(&self.root, &mut self.mean);
        let gain = 0.5 * dot(&self.mean, &self.mean);
        dense::solve_lower_transposed(&self.root, &mut self.mean);
        dense::add_scaled(&mut self.mean, 1.0, &quadratic.anchor);
        gain
    }

    /// The squared distance of `point` from the mean, in standard deviations.
    #[inline]
    pub fn distance(&self, point: &[f64]) -> f64 {
        let n = point.len();
        let whitened = (0..n).map(|j| {
            (j..n).map(|i| self.root[i * n + j] * (point[i] - self.mean[i])).sum::<f64>().powi(2)
        });
        whitened.sum()
    }
}

impl Quadratic {
    /// A quadratic with no slope and no curvature.
    pub fn new(anchor: Vec<f64>) -> Self {
        let n = anchor.len();
        Self { anchor, gradient: vec![0.0; n], curvature: vec![0.0; n * n] }
    }

    /// Unlike `clone_from`, as derived, this keeps the buffers.
    pub fn copy_from(&mut self, other: &Self) {
        self.anchor.clone_from(&other.anchor);
        self.gradient.clone_from(&other.gradient);
        self.curvature.clone_from(&other.curvature);
    }

    /// Moves the anchor toward the unit's mode by Newton's method, until the predicted gain of a
    /// step is less than `enough`, and fits the quadratic there.
    pub fn climb(
        &mut self,
        design: &Design<'_>,
        at: &Parameters,
        (target, gaussian): (&mut Target, &mut Gaussian),
        (enough, rounds): (f64, usize),
    ) {
        let mut density = target.data(design, &self.anchor);
        for round in 1..=rounds {
            self.differentiate(design, at, target, gaussian, density);
            if gaussian.combine(self, at, target) < enough || round == rounds {
                return;
            }
            let height = density + target.population(at, &self.anchor);
            let higher = (0..12).find_map(|cuts| {
                for (index, point) in gaussian.point.iter_mut().enumerate() {
                    let step = gaussian.mean[index] - self.anchor[index];
                    *point = self.anchor[index] + 0.4_f64.powi(cuts) * step;
                }
                let density = target.data(design, &gaussian.point);
                (density + target.population(at, &gaussian.point) > height).then_some(density)
            });
            let Some(higher) = higher else { return };
            density = higher;
            self.anchor.copy_from_slice(&gaussian.point);
        }
    }

    fn differentiate(
        &mut self,
        design: &Design<'_>,
        at: &Parameters,
        target: &mut Target,
        Gaussian { point, steps, ups, .. }: &mut Gaussian,
        density: f64,
    ) {
        let n = self.anchor.len();
        point.copy_from_slice(&self.anchor);
        for i in 0..n {
            let precision = self.curvature[i * n + i].abs() + at.covariance.precision[[i, i]];
            steps[i] = (DIFFERENCE / precision.sqrt()).max(1e-5 * design.scale(i));
            let [down, up] = [-1.0, 1.0].map(|sign| {
                point[i] = self.anchor[i] + sign * steps[i];
                target.data(design, point)
            });
            ups[i] = up;
            self.gradient[i] = (up - down) / (2.0 * steps[i]);
            self.curvature[i * n + i] = (2.0 * density - up - down) / (steps[i] * steps[i]);
            for j in 0..i {
                point[j] += steps[j];
                let both = target.data(design, point);
                self.curvature[i * n + j] = (up + ups[j] - both - density) / (steps[i] * steps[j]);
                point[j] = self.anchor[j];
            }
            point[i] = self.anchor[i];
        }
        let all = self.gradient.iter_mut().chain(&mut self.curvature);
        all.filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    }
}
