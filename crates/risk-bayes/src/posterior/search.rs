//! Finds the posterior mode by rounds of L-BFGS. Each round is preconditioned with the Hessian at
//! its start.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use farm_numerics::factor;
use ndarray::{Array1, Array2, ArrayView1};

use super::Posterior;

/// The search ends once Newton's step would be this short, in squared standard errors.
const TOLERANCE: f64 = 1e-5;
/// The iterations of a round.
const ROUND: usize = 40;
/// Eigenvalues of the Hessian are raised to at least this.
const FLATTEST: f64 = 0.02;

pub(crate) struct Mode {
    pub point: Vec<f64>,
    /// The inverse curvature, if the search converged.
    pub covariance: Option<Array2<f64>>,
    pub iterations: usize,
}

#[derive(Clone)]
struct Visit {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

/// The posterior at `origin + map · step`, less its value at the origin.
struct Round<'a> {
    posterior: &'a Posterior<'a>,
    origin: Visit,
    map: Array2<f64>,
    /// A line search asks for the value and the gradient in turn.
    last: RefCell<Visit>,
    /// It is kept here, since a line search that fails ends the run with no result.
    best: RefCell<Visit>,
}

impl Round<'_> {
    fn visit(&self, step: &[f64]) -> Result<Visit, argmin::core::Error> {
        let point =
            (self.map.dot(&ArrayView1::from(step)) + ArrayView1::from(&self.origin.point)).to_vec();
        if point != self.last.borrow().point {
            let (value, gradient) = self
                .posterior
                .evaluate(&point)
                .ok_or_else(|| argmin::core::Error::msg("the posterior is not finite"))?;
            self.last.replace(Visit { point, value, gradient });
            if value < self.best.borrow().value {
                self.best.replace(self.last.borrow().clone());
            }
        }
        Ok(self.last.borrow().clone())
    }
}

impl CostFunction for &Round<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, step: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.visit(step)?.value - self.origin.value)
    }
}

impl Gradient for &Round<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, step: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.map.t().dot(&Array1::from(self.visit(step)?.gradient)).to_vec())
    }
}

/// By forward differences of the gradient.
fn curvature(posterior: &Posterior<'_>, at: &Visit) -> Option<Array2<f64>> {
    const STEP: f64 = 1e-7;
    let mut matrix = Array2::zeros((at.point.len(), at.point.len()));
    for (place, mut row) in matrix.rows_mut().into_iter().enumerate() {
        let mut point = at.point.clone();
        point[place] += STEP;
        row.assign(
            &((Array1::from(posterior.evaluate(&point)?.1) - ArrayView1::from(&at.gradient))
                / STEP),
        );
    }
    Some((&matrix + &matrix.t()) / 2.0)
}

/// `None` if the arithmetic fails or the fit is cancelled.
pub(crate) fn search(posterior: &Posterior<'_>) -> Option<Mode> {
    let point = posterior
        .pilot()
        .and_then(|pilot| search(&pilot))
        .map_or_else(|| posterior.start(), |mode| mode.point);
    search_from(posterior, point)
}

pub(crate) fn search_from(posterior: &Posterior<'_>, point: Vec<f64>) -> Option<Mode> {
    let (value, gradient) = posterior.evaluate(&point)?;
    let (mut at, mut iterations, mut reach) = (Visit { point, value, gradient }, 0, 1.0);
    loop {
        let (matrix, slope) = (curvature(posterior, &at)?, Array1::from(at.gradient.clone()));
        let (values, vectors) = factor::eigen(&matrix)?;
        let mut map = &vectors * &values.mapv(|value| value.abs().max(FLATTEST).powf(-0.5));
        let along = map.t().dot(&slope);
        let is_stationary = along.dot(&along) < TOLERANCE;
        if is_stationary && values[0] > -FLATTEST {
            return Some(Mode { point: at.point, covariance: Some(map.dot(&map.t())), iterations });
        }
        if iterations >= posterior.settings.max_iterations || reach < 1e-6 {
            return Some(Mode { point: at.point, covariance: None, iterations });
        }
        if is_stationary {
            // This is a saddle point, as when a column of L is zero and should not be. Move along
            // the direction of negative curvature.
            let point = (&vectors.column(0) * 0.05 + ArrayView1::from(&at.point)).to_vec();
            let (value, gradient) = posterior.evaluate(&point)?;
            (at, iterations) = (Visit { point, value, gradient }, iterations + ROUND);
            continue;
        }
        // Far from the mode, Newton's step is too long.
        let longest = map.dot(&along).fold(0.0, |longest, step| step.abs().max(longest));
        map *= (reach / longest).min(1.0).sqrt();
        let round = Round {
            posterior,
            origin: at.clone(),
            map,
            last: RefCell::new(at.clone()),
            best: RefCell::new(at.clone()),
        };
        let steps = ROUND.min(posterior.settings.max_iterations - iterations);
        let solver = LBFGS::new(MoreThuenteLineSearch::new(), ROUND)
            .with_tolerance_cost(0.01 * TOLERANCE)
            .ok()?;
        let run = Executor::new(&round, solver)
            .configure(|state| state.param(vec![0.0; slope.len()]).max_iters(steps as u64))
            .run();
        iterations += run.map_or(1, |run| run.state.iter.max(1) as usize);
        let best = round.best.into_inner();
        reach = if best.value < at.value { 1.0 } else { reach / 10.0 };
        at = best;
    }
}
