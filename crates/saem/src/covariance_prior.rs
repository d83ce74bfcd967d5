//! A prior for a covariance matrix that has more entries than the data can determine.

use ndarray::{Array2, s};

/// Shrinks a covariance `Ω` toward `Ψ = Σ ψ_j B_j`, a sum of independent parts of known shape whose
/// sizes `ψ` are estimated too. With one part for each variable, `Ψ` is diagonal.
///
/// The log prior is `−ν KL(Ψ, Ω) − k KL(Ψ, T)`, with `KL` the divergence between two centred
/// normals. The first term counts as `ν` extra units in which the parts are unrelated, and leaves
/// their sizes free. The second ties each size, with the small weight `k`, to a generous guess.
/// It keeps a variance that the data say nothing about from drifting to zero or without bound.
#[derive(Clone, Debug, Default)]
pub struct CovariancePrior {
    weight: f64,
    guess_weight: f64,
    parts: Vec<Part>,
}

#[derive(Clone, Debug)]
struct Part {
    first: usize,
    shape: Array2<f64>,
    rank: f64,
    guess: f64,
}

impl CovariancePrior {
    /// The prior with `ν = weight` and `k = guess_weight`, and no parts yet. The default is no prior.
    pub fn new(weight: f64, guess_weight: f64) -> Self {
        Self { weight, guess_weight, parts: Vec::new() }
    }

    /// Adds the part that is one variable's own variance, with a guess at it.
    pub fn add_variance(&mut self, index: usize, guess: f64) {
        self.add_part(index, Array2::ones((1, 1)), 1, guess);
    }

    /// Adds a part over the variables from `first` on, with a guess at its size. The ranks of all
    /// parts must add up to the number of variables, and the other methods panic on a part that lies
    /// beyond them.
    pub fn add_part(&mut self, first: usize, shape: Array2<f64>, rank: usize, guess: f64) {
        self.parts.push(Part { first, shape, rank: rank as f64, guess });
    }

    /// The best `Ψ` for a given `Ω⁻¹`.
    pub fn target(&self, precision: &Array2<f64>) -> Array2<f64> {
        let mut target = Array2::zeros(precision.dim());
        for part in &self.parts {
            let place = part.first..part.first + part.shape.nrows();
            let block = s![place.clone(), place];
            let trace: f64 =
                precision.slice(block).iter().zip(&part.shape).map(|(a, b)| a * b).sum();
            let size = (self.weight + self.guess_weight)
                / (self.weight * trace / part.rank + self.guess_weight / part.guess);
            target.slice_mut(block).scaled_add(size, &part.shape);
        }
        target
    }

    /// The next covariance, from the sum of `count` outer products and the present precision.
    pub fn update(
        &self,
        squares: &Array2<f64>,
        count: f64,
        precision: &Array2<f64>,
    ) -> Array2<f64> {
        (squares + self.target(precision) * self.weight) / (count + self.weight)
    }

    /// The share of their M step that the correlations take. Their Monte Carlo noise looks like
    /// real correlation, which the prior removes by shrinking the variances. With full steps, a
    /// weakly identified variance would therefore drift toward zero. The shorter step has the same
    /// fixed point.
    pub(crate) fn correlation_step(&self) -> f64 {
        if self.weight > 0.0 { 0.2 } else { 1.0 }
    }

    /// The derivative of the log prior in the logarithm of one standard deviation, given the
    /// [`target`](Self::target).
    pub fn spread_score(&self, index: usize, precision: &Array2<f64>, target: &Array2<f64>) -> f64 {
        (precision.row(index).dot(&target.row(index)) - 1.0) * self.weight
    }

    /// The derivative of the log prior in `X`, where the variables are mapped by `I + X`. Its
    /// diagonal is the derivative in the logarithm of each standard deviation.
    pub fn score(&self, precision: &Array2<f64>) -> Array2<f64> {
        (precision.dot(&self.target(precision)) - Array2::<f64>::eye(precision.nrows()))
            * self.weight
    }
}
