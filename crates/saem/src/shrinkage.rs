//! A prior for a covariance that has more entries than the data can fill.

use std::ops::Range;

use farm_numerics::factor;
use ndarray::{Array2, s};

/// Shrinks a covariance `Ω` toward a block-diagonal `Ψ`, which is itself estimated.
///
/// The log prior is `−ν KL(Ψ, Ω) − k KL(Ψ, T)`, with `KL` the divergence between two centred
/// normals. The first term counts as `ν` extra units whose blocks are unrelated, and leaves the
/// variances free. The second ties each block, with the small weight `k`, to a generous guess `T`.
/// It keeps a variance that the data say nothing about from drifting to zero or without bound.
#[derive(Clone, Debug, Default)]
pub struct Shrinkage {
    weight: f64,
    guess_weight: f64,
    /// Each block's place, and the inverse of its guess.
    blocks: Vec<(Range<usize>, Array2<f64>)>,
}

impl Shrinkage {
    /// The prior with `ν = weight` and `k = guess_weight`. `guesses` are the blocks of `T`, in
    /// order. Returns `None` if one is not positive definite. The default is no prior.
    pub fn new(weight: f64, guess_weight: f64, guesses: &[Array2<f64>]) -> Option<Self> {
        let mut blocks = Vec::new();
        let mut start = 0;
        for guess in guesses {
            blocks.push((start..start + guess.nrows(), invert(guess)?));
            start += guess.nrows();
        }
        Some(Self { weight, guess_weight, blocks })
    }

    /// The best `Ψ` for a given `Ω⁻¹`.
    fn target(&self, precision: &Array2<f64>) -> Option<Array2<f64>> {
        let mut target = Array2::zeros(precision.dim());
        for (place, inverse_guess) in &self.blocks {
            let block = s![place.clone(), place.clone()];
            let mixed = &precision.slice(block) * self.weight + inverse_guess * self.guess_weight;
            target.slice_mut(block).assign(&(invert(&mixed)? * (self.weight + self.guess_weight)));
        }
        Some(target)
    }

    /// The next covariance, from the sum of `count` outer products and the present precision.
    pub fn update(
        &self,
        squares: &Array2<f64>,
        count: f64,
        precision: &Array2<f64>,
    ) -> Option<Array2<f64>> {
        Some((squares + self.target(precision)? * self.weight) / (count + self.weight))
    }

    /// The derivative of the log prior in the logarithm of each standard deviation.
    pub fn spread_score(&self, precision: &Array2<f64>) -> Option<Vec<f64>> {
        let target = self.target(precision)?;
        Some(
            (0..target.nrows())
                .map(|i| self.weight * (precision.row(i).dot(&target.row(i)) - 1.0))
                .collect(),
        )
    }
}

/// Most blocks are single numbers, for which a factorisation is all overhead.
fn invert(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    match matrix.as_slice() {
        Some(&[value]) => (value > 0.0).then(|| matrix.mapv(f64::recip)),
        _ => factor::inverse(matrix),
    }
}
