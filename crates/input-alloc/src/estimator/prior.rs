//! The shrinkage, and the user's prior means.
//!
//! One total a year barely identifies `Ψ`, `Ω` and the year effects, and unpenalised they overfit.

use farm_numerics::factor;
use ndarray::linalg::kron;
use ndarray::{Array1, Array2, aview1};
use saem::{CovariancePrior, Link};

use super::means::Growers;
use super::parameters::{Parameters, Places, symmetric};
use super::start::Start;
use crate::data::problem::Problem;

/// How strongly each part is shrunk. Standard deviations are relative changes in a use.
struct Strength {
    /// The weight, in farms, of the prior that the crops' variances of `η` are equal.
    between: f64,
    /// The weight, in farm-years, of the prior that their variances of `ε` are equal.
    within: f64,
    /// The weight, in farms for each crop, of the prior that the correlations of `η` are equal.
    correlation: f64,
    /// The weight of the guess at each common variance.
    guess: f64,
    /// The weight of the guess at `σ`.
    noise: f64,
    /// How one crop departs from all crops: the standard deviations of its level, of a permanent
    /// yearly change, and of a transitory one.
    crop_path: [f64; 3],
    /// The same for the path that all crops share, which the totals pin down anyway.
    common_path: [f64; 3],
    /// The standard deviations of the effect of one standard deviation of a regressor: its
    /// crop-specific part, and the part that all crops share.
    controls: [f64; 2],
}

const COMMON: Strength = Strength {
    between: 10.0,
    within: 20.0,
    correlation: 10.0,
    guess: 1.0,
    noise: 1.0,
    crop_path: [1.0, 0.025, 0.04],
    common_path: [10.0, 0.15, 0.1],
    controls: [0.05, 0.15],
};

/// Just enough shrinkage to keep unidentified parameters finite, and every variance away from zero.
/// The targets are held at their guesses, and count as about one farm.
const GUARD: Strength = Strength {
    between: 100.0,
    within: 0.1,
    correlation: 0.1,
    guess: 100.0,
    noise: 0.2,
    crop_path: [3.0, 0.0, 1.0],
    common_path: [10.0, 0.0, 10.0],
    controls: [1.0, 1.0],
};

pub(super) struct Prior {
    strength: &'static Strength,
    /// For each year and crop, the centre that the crops are compared from, and the precision.
    anchors: Array1<f64>,
    path_precision: Array2<f64>,
    /// That of one regressor's coefficients.
    control_precision: Array2<f64>,
    between_guess: f64,
    within: CovariancePrior,
    noise_guess: f64,
}

fn path_covariance(years: &[i32], [level, permanent, transitory]: [f64; 3]) -> Array2<f64> {
    Array2::from_shape_fn((years.len(), years.len()), |(i, j)| {
        level * level
            + permanent * permanent * (f64::from(years[i.min(j)]) - f64::from(years[0]))
            + if i == j { transitory * transitory } else { 0.0 }
    })
}

/// A centre on a scale of relative changes, and the derivative of that scale. Where uses are linear
/// in `m`, the scale is like a logarithm for large uses, so that an input-intensive crop is not
/// shrunk too much.
fn relative(link: Link, centre: f64) -> [f64; 2] {
    match link {
        Link::Identity | Link::Censored(..) => {
            [(2.0 * centre).asinh(), (0.25 + centre * centre).sqrt().recip()]
        }
        _ => [centre, 1.0],
    }
}

/// The precision of the crops' values, each of which is its own part plus one that all share.
fn exchangeable(crops: usize, specific: &Array2<f64>, shared: Array2<f64>) -> Option<Array2<f64>> {
    let average = Array2::from_elem((crops, crops), 1.0 / crops as f64);
    let of_average = factor::inverse(&(shared * crops as f64 + specific))?;
    Some(
        kron(&factor::inverse(specific)?, &(Array2::<f64>::eye(crops) - &average))
            + kron(&of_average, &average),
    )
}

/// The precision of the centres of each year and crop, and that of one regressor's coefficients.
/// `variance` is the square of the change in `m` that raises a use by its own size.
fn precisions(problem: &Problem, strength: &Strength, variance: f64) -> Option<[Array2<f64>; 2]> {
    let crops = problem.crops.len();
    let [crop_path, common_path] = [strength.crop_path, strength.common_path]
        .map(|path| path_covariance(&problem.years, path) * variance);
    let [specific, shared] =
        strength.controls.map(|sd| Array2::from_elem((1, 1), sd * sd * variance));
    Some([exchangeable(crops, &crop_path, common_path)?, exchangeable(crops, &specific, shared)?])
}

/// Those precisions for log-normal uses, with the usual shrinkage.
pub(crate) fn common_precisions(problem: &Problem) -> Option<[Array2<f64>; 2]> {
    precisions(problem, &COMMON, 1.0)
}

impl Prior {
    pub fn new(problem: &Problem, start: &Start, shrinkage: crate::Shrinkage) -> Option<Self> {
        let strength = match shrinkage {
            crate::Shrinkage::Common => &COMMON,
            crate::Shrinkage::None => &GUARD,
        };
        let (crops, variance) = (problem.crops.len(), start.reach.powi(2));
        let [path_precision, control_precision] = precisions(problem, strength, variance)?;
        // Crops that have two bounds are compared by their position between those bounds.
        let anchors = problem.curves.iter().map(|curve| match curve.link {
            Link::Logit(..) | Link::Probit(..) => 0.0,
            _ => {
                let (lower, _) = curve.bounds();
                relative(curve.link, curve.near(1.0_f64.max(1.3 * lower)))[0]
            }
        });
        // A total averages several crops, so a crop's own variance is larger than that of the totals.
        let mut within = CovariancePrior::new(strength.within, strength.guess);
        within.add_part(0, Array2::eye(crops), crops, 5.0 * start.within);
        Some(Self {
            strength,
            anchors: anchors.cycle().take(crops * problem.years.len()).collect(),
            path_precision,
            control_precision,
            between_guess: start.between,
            within,
            noise_guess: 0.5 * start.within / variance,
        })
    }

    /// Shrinks `Ψ` toward `D R D`, with equal correlations in `R`. The crops' relative spreads `D`
    /// are estimated too, and more gently shrunk toward 1.
    pub fn between(&self, at: &Parameters) -> CovariancePrior {
        let (precision, crops) = (at.population.precision(), at.within.len());
        let (weight, variance_weight) =
            (self.strength.correlation * crops as f64, self.strength.between);
        let toward = |spreads: &Array1<f64>| {
            let common = factor::outer(spreads) / crops as f64;
            let mut shrinkage = CovariancePrior::new(weight, self.strength.guess);
            if crops > 1 {
                let contrasts = Array2::from_diag(&(spreads * spreads)) - &common;
                shrinkage.add_part(0, contrasts, crops - 1, self.between_guess);
            }
            shrinkage.add_part(0, common, 1, 2.0 * crops as f64 * self.between_guess);
            shrinkage
        };
        // Coordinate ascent, in which each spread's best factor solves a quadratic. The number of
        // rounds is fixed, so that the result is smooth in Ψ.
        let mut spreads = Array1::<f64>::ones(crops);
        for _ in 0..12 {
            let (products, mut factors) =
                (precision * &toward(&spreads).target(precision), Array1::<f64>::ones(crops));
            for crop in 0..crops {
                let square =
                    weight * products[[crop, crop]] + variance_weight * spreads[crop].powi(2);
                let linear = weight * (products.row(crop).dot(&factors) - products[[crop, crop]]);
                factors[crop] =
                    ((linear * linear + 4.0 * square * (weight + variance_weight)).sqrt() - linear)
                        / (2.0 * square);
            }
            spreads *= &factors;
            spreads /= (spreads.dot(&spreads) / crops as f64).sqrt();
        }
        toward(&spreads)
    }

    /// The derivative of the log prior in the centre of each year and crop. A prior mean counts as
    /// one more observation of the crop's mean use, and moves its centres alone.
    fn centre_score(
        &self,
        (problem, places, growers): (&Problem, &Places, &Growers),
        at: &Parameters,
    ) -> Array1<f64> {
        let centres = at.centres(places).mapv(|centre| relative(problem.curves[0].link, centre));
        let offsets = centres.mapv(|[value, _]| value) - &self.anchors;
        let mut score = -self.path_precision.dot(&offsets) * centres.mapv(|[_, slope]| slope);
        for (crop, wanted) in problem.prior_means.iter().enumerate() {
            let Some(wanted) = wanted else { continue };
            let mut slopes = Vec::new();
            let mean =
                growers.mean_use(problem, at, crop, |place, slope| slopes.push((place, slope)));
            let pull = (wanted - mean) / (problem.prior_sd * wanted).powi(2);
            slopes.into_iter().for_each(|(place, slope)| score[place] += pull * slope);
        }
        score
    }

    /// The derivative of the log prior along every direction.
    pub fn score(&self, layout: (&Problem, &Places, &Growers), at: &Parameters) -> Vec<f64> {
        let (problem, places, _) = layout;
        let mut score = self.centre_score(layout, at).to_vec();
        let (coefficients, count) = (
            &aview1(&at.effects[places.controls.clone()]) - &problem.regressors.expected,
            problem.regressors.count(),
        );
        score.extend((0..coefficients.len()).map(|place| {
            let alike = coefficients.slice(ndarray::s![place % count..;count]);
            -self.control_precision.row(place / count).dot(&alike)
        }));
        let between =
            at.root.dot(&self.between(at).score(at.population.precision())).dot(&at.inverse_root);
        score.extend(places.pairs().map(|(_, i, j)| symmetric(i, j, |i, j| between[[i, j]])));
        score.extend(self.within.score(&Array2::from_diag(&aview1(&at.within_precisions))).diag());
        score.push(self.strength.noise * (1.0 - at.noise * at.noise / self.noise_guess));
        score
    }
}
