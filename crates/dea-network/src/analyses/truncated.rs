//! Maximum likelihood for `y = x'b + ε`, where `ε` is normal and only `y > 0` is seen.
//!
//! In `b / σ²` and `1 / σ²` the log-likelihood is concave, so Newton's method finds its only maximum.

use farm_numerics::{Stream, dense, mean, normal};

const MOST_ITERATIONS: usize = 60;
const MOST_HALVINGS: i32 = 30;
/// The search ends when a full step would add less than this to the log-likelihood.
const TOLERANCE: f64 = 1e-9;
/// Further below zero than this many standard deviations, a mean makes the probabilities underflow.
const FURTHEST: f64 = -30.0;

/// A response above zero, with its regressors, of which the first is 1.
#[derive(Clone, Copy)]
pub(super) struct Observation<'a> {
    pub regressors: &'a [f64],
    pub response: f64,
}

pub(super) struct Regression {
    pub coefficients: Vec<f64>,
    pub sigma: f64,
}

impl Regression {
    /// `None` if the likelihood has no maximum. That happens if the regressors are collinear, or the
    /// responses have a longer tail than any truncated normal distribution.
    pub fn fit(observations: &[Observation<'_>]) -> Option<Self> {
        let width = observations.first()?.regressors.len();
        let responses = || observations.iter().map(|observation| observation.response);
        let centre = mean(responses())?;
        let variance = mean(responses().map(|response| (response - centre).powi(2)))?;
        let mut natural = vec![0.0; width + 1];
        (natural[0], natural[width]) = (centre / variance, variance.recip());
        let mut height = log_likelihood(observations, &natural)?;
        for _ in 0..MOST_ITERATIONS {
            let (gradient, mut information) = derivatives(observations, &natural);
            if !dense::cholesky(&mut information, width + 1) {
                return None;
            }
            let mut step = gradient.clone();
            dense::solve_lower(&information, &mut step);
            dense::solve_lower_transposed(&information, &mut step);
            let is_last = dense::dot(&gradient, &step) < TOLERANCE * observations.len() as f64;
            (natural, height) = (0..MOST_HALVINGS).find_map(|halvings| {
                let mut trial = natural.clone();
                dense::add_scaled(&mut trial, 0.5_f64.powi(halvings), &step);
                let reached = log_likelihood(observations, &trial)?;
                (is_last || reached > height).then_some((trial, reached))
            })?;
            if is_last {
                let precision = natural.pop()?;
                let coefficients = natural.iter().map(|value| value / precision).collect();
                return Some(Self { coefficients, sigma: precision.sqrt().recip() });
            }
        }
        None
    }

    /// A response for these regressors.
    pub fn draw(&self, regressors: &[f64], stream: &mut Stream) -> f64 {
        let location = (dense::dot(&self.coefficients, regressors) / self.sigma).max(FURTHEST);
        let probability = stream.uniform().max(f64::EPSILON) * normal::cdf(location);
        self.sigma * (location - normal::quantile(probability)).max(0.0)
    }
}

/// Without its constant. `None` outside the range in which it can be computed.
fn log_likelihood(observations: &[Observation<'_>], natural: &[f64]) -> Option<f64> {
    let (&precision, slopes) = natural.split_last()?;
    let (root, mut sum) = (precision.sqrt(), 0.0);
    for Observation { regressors, response } in observations {
        let location = Some(dense::dot(slopes, regressors) / root).filter(|&at| at > FURTHEST)?;
        sum -= 0.5 * (response * root - location).powi(2) + normal::cdf(location).ln();
    }
    Some(sum + root.ln() * observations.len() as f64).filter(|sum| sum.is_finite())
}

/// The gradient, and the lower triangle of the information. They are the deviations of `x y` and
/// `−y² / 2` from their means, and the covariance of those two.
fn derivatives(observations: &[Observation<'_>], natural: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (size, last) = (natural.len(), natural.len() - 1);
    let sigma = natural[last].sqrt().recip();
    let (mut gradient, mut information) = (vec![0.0; size], vec![0.0; size * size]);
    for Observation { regressors, response } in observations {
        // The first four moments of `y / σ`.
        let location = dense::dot(&natural[..last], regressors) * sigma;
        let first = location + normal::density(location) / normal::cdf(location);
        let second = location * first + 1.0;
        let third = location * second + 2.0 * first;
        let fourth = location * third + 3.0 * second;

        dense::add_scaled(&mut gradient[..last], response - sigma * first, regressors);
        gradient[last] -= 0.5 * (response * response - sigma * sigma * second);
        let variance = sigma.powi(2) * (second - first * first);
        for (row, regressor) in regressors.iter().enumerate() {
            let line = &mut information[row * size..][..=row];
            dense::add_scaled(line, variance * regressor, &regressors[..=row]);
        }
        let covariance = -0.5 * sigma.powi(3) * (third - first * second);
        dense::add_scaled(&mut information[last * size..][..last], covariance, regressors);
        information[size * size - 1] += 0.25 * sigma.powi(4) * (fourth - second * second);
    }
    (gradient, information)
}
