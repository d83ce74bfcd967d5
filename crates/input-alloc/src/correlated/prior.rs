//! The shrinkage, and the user's prior means.

use ndarray::{Array1, Array2, aview1, s};

use super::variances::Variances;
use super::{Correlated, Parameters};
use crate::data::problem::Problem;

/// A guess at each variance, as a share of that of the log totals, and its precision in logarithms.
const GUESSES: [f64; Variances::COUNT] = [0.3, 0.05, 0.3, 0.1, 0.05, 0.1];
const GUESS_PRECISION: f64 = 0.1;
/// Totals say little about how far crops differ within a farm. Each of a crop's variances is taken
/// to be about this many times that of the farm's intensity, with this precision in logarithms. Each
/// crop's own factor on them is shrunk toward 1 with the same precision.
const CROP_RATIO: f64 = 2.0;
const RATIO_PRECISION: f64 = 8.0;

pub(super) struct Prior {
    /// The precision of the centres, and that of one regressor's coefficients.
    paths: Array2<f64>,
    controls: Array2<f64>,
    /// The variance of the log totals.
    scale: f64,
    /// The variance of each entry of `γ`.
    crop_mix: f64,
    pub guess: Variances,
}

impl Prior {
    pub fn new(problem: &Problem) -> Option<Self> {
        let counted = problem.farm_years().filter(|(year, _)| year.counts());
        let logs: Array1<f64> = counted.map(|(year, _)| year.total.ln()).collect();
        let scale = logs.var(0.0).max(1e-4);
        let [paths, controls] = crate::estimator::prior::common_precisions(problem)?;
        let guess = Variances(GUESSES.map(|share| (share * scale).ln()));
        Some(Self { paths, controls, scale, crop_mix: 4.0 * scale, guess })
    }

    /// Sets the variance of `γ` to about that of the greatest marginal likelihood. The `estimates`
    /// are its deviations from their mean under the present prior, with their standard `errors`.
    pub fn learn_crop_mix(&mut self, estimates: &[f64], errors: &[f64]) {
        let of_deviation = 1.0 - 1.0 / estimates.len() as f64;
        let precisions = aview1(errors).powi(-2);
        let mut variance = self.crop_mix * of_deviation;
        let from_data = precisions.mapv(|precision| (precision - 1.0 / variance).max(0.0));
        let pulls = precisions * aview1(estimates);
        for _ in 0..50 {
            let posterior = &from_data + 1.0 / variance;
            let (means, measured) = (&pulls / &posterior, (&from_data / &posterior).sum());
            variance = (means.dot(&means) + 0.0025 * self.scale) / (measured + 0.01);
            variance = variance.min(100.0 * self.scale);
        }
        self.crop_mix = variance / of_deviation;
    }

    /// The derivative of the log prior along every direction.
    pub fn score(&self, model: &Correlated<'_>, at: &Parameters) -> Vec<f64> {
        let (problem, places, coefficients) = (model.problem, &model.places, &at.coefficients);
        let mut score = (-self.paths.dot(&aview1(&coefficients[..places.controls.start]))).to_vec();
        self.add_prior_means(model, at, &mut score);
        let (controls, count) = (
            &aview1(&coefficients[places.controls.clone()]) - &problem.regressors.expected,
            problem.regressors.count(),
        );
        score.extend((0..controls.len()).map(|place| {
            -self.controls.row(place / count).dot(&controls.slice(s![place % count..;count]))
        }));
        score.extend(coefficients[model.crop_mix()].iter().map(|effect| -effect / self.crop_mix));
        let (logs, guesses) = (at.variances.logs(), self.guess.logs());
        score.extend((0..Variances::COUNT).map(|place| {
            let excess = logs[place % 3 + 3] - logs[place % 3] - CROP_RATIO.ln();
            let sign = if place < 3 { 1.0 } else { -1.0 };
            sign * RATIO_PRECISION * excess - GUESS_PRECISION * (logs[place] - guesses[place])
        }));
        score.extend(at.spreads.iter().map(|spread| -RATIO_PRECISION * spread));
        score
    }

    /// A prior mean counts as one more observation of the crop's mean use, and moves its centres.
    fn add_prior_means(&self, model: &Correlated<'_>, at: &Parameters, score: &mut [f64]) {
        let problem = model.problem;
        if problem.prior_means.iter().all(Option::is_none) {
            return;
        }
        let by_year = model.mean_uses_by_year(at) * model.smearing(at);
        for (crop, wanted) in problem.prior_means.iter().enumerate() {
            let Some(wanted) = wanted else { continue };
            let pull = (wanted - by_year.column(crop).sum()) / (problem.prior_sd * wanted).powi(2);
            for (period, slope) in by_year.column(crop).iter().enumerate() {
                score[model.places.mean(period, crop)] += pull * slope;
            }
        }
    }
}
