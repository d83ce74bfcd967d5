//! The sampling variance of a weighted score: the middle of the sandwich.
//!
//! The engine scales the weights so that `Σ w = Σ w² = K`, which is Kish's effective size. Where the
//! weights say nothing of the outcomes, the variance of the score `Σ w s` is then the information
//! `A`. What they add to it is estimated by
//!
//! ```text
//! D = Σ (w² − w) s s'
//! ```
//!
//! which vanishes as the weights become equal. With `p` parameters, `D` has `p²` entries and rests
//! on `K` units, so in a large model it is mostly noise. It is therefore shrunk toward two parts
//! that can be measured: one design effect `δ` for all parameters, and `g = Σ (w² − w) s`, the
//! direction in which the heavy units differ from the rest.
//!
//! ```text
//! variance = λ (A + D) + (1 − λ) (δ A + g g' / K)        λ = 1 / (1 + p² Σ (w² − w)² / K²)
//! ```
//!
//! `λ` depends on the weights and the size of the model alone, so the seed cannot move it.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};

/// Each unit's weight and score.
pub(crate) struct Scores<'a> {
    pub weights: &'a Array1<f64>,
    /// The mean score in each half of the draws, by unit and parameter. The product of the two
    /// halves is free of their Monte Carlo noise, which the square of one mean is not.
    pub halves: [Array2<f64>; 2],
}

impl Scores<'_> {
    /// The variance of the weighted score, without the prior. `expected` is what the model implies
    /// for it, which is `information` unless the model has a formula under the squared weights.
    pub fn variance(&self, information: &Array2<f64>, expected: &Array2<f64>) -> Array2<f64> {
        let (size, excess) = (self.weights.sum(), self.weights.pow2() - self.weights);
        let [first, second] = &self.halves;
        let products = first.t().dot(&(second * &excess.view().insert_axis(Axis(1))));
        let measured = information + (&products + &products.t()) / 2.0;

        let tilt = (excess.dot(first) + excess.dot(second)) / 2.0;
        let design_effect = self.design_effect(information, expected);
        let structured = expected * design_effect + factor::outer(&tilt) / size;

        let noise = (information.nrows() as f64 / size).powi(2) * excess.dot(&excess);
        (measured + structured * noise) / (1.0 + noise)
    }

    /// How much larger the heavy units' scores are than the model expects, and at least 1. Each
    /// parameter counts by the share of its scores' variance that is not Monte Carlo noise.
    fn design_effect(&self, information: &Array2<f64>, expected: &Array2<f64>) -> f64 {
        let [first, second] = &self.halves;
        let (signal, with_noise) = (first * second, (first.pow2() + second.pow2()) / 2.0);
        let [by_weight, by_square] =
            [self.weights, &self.weights.pow2()].map(|weights| weights.dot(&signal));
        let scales = self.weights.dot(&with_noise);
        let (mut found, mut implied) = (0.0, 0.0);
        for (place, &scale) in scales.iter().enumerate() {
            if scale > 0.0 && information[[place, place]] > 0.0 {
                let by_model = expected[[place, place]] / information[[place, place]];
                found += by_square[place] / scale;
                implied += by_model * by_weight[place] / scale;
            }
        }
        if implied > 0.0 { (found / implied).max(1.0) } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use farm_numerics::Stream;

    use super::*;

    /// The means of 100 independent normal outcomes on 200 units. Each weight is `exp(tilt z)`, for
    /// the unit's first outcome `z`. Returns the variances of the first two means, times `K`.
    fn variances(tilt: f64, monte_carlo_sd: f64, seed: u64) -> Array1<f64> {
        let draw = |purpose, seed| {
            let normals = Stream::new(seed, purpose, "", 0).normals(200 * 100);
            normals.into_shape_with_order((200, 100)).unwrap()
        };
        let outcomes = draw("outcomes", seed);
        let weights = outcomes.column(0).mapv(|z| (tilt * z).exp());
        let weights = &weights * (weights.sum() / weights.dot(&weights));
        let scores = &outcomes - &(weights.dot(&outcomes) / weights.sum());
        let halves = ["first", "second"].map(|half| &scores + draw(half, seed) * monte_carlo_sd);
        let information = Array2::eye(100) * weights.sum();
        let variance = Scores { weights: &weights, halves }.variance(&information, &information);
        variance.diag().slice(ndarray::s![..2]).to_owned() / weights.sum()
    }

    #[test]
    fn informative_weights_raise_the_variance_of_the_mean_that_they_follow() {
        // The exact variances, times K, are 1 + tilt² and 1.
        let mean =
            (0..20).fold(Array1::zeros(2), |sum, seed| sum + variances(0.6, 1.0, seed)) / 20.0;
        let mean: Array1<f64> = mean;
        assert!((mean[0] - 1.36).abs() < 0.15 && (mean[1] - 1.0).abs() < 0.05, "{mean}");
    }

    #[test]
    fn nearly_equal_weights_give_the_information_however_noisy_the_scores() {
        let found = variances(0.01, 3.0, 1);
        assert!(found.iter().all(|variance| (variance - 1.0).abs() < 0.03), "{found}");
    }
}
