//! The shrinkage, and the starting values from which it takes its scale.
//!
//! One total a year barely identifies `Ψ`, `Ω` and the year effects, and unpenalised they overfit.

use farm_numerics::factor;
use ndarray::linalg::kron;
use ndarray::{Array1, Array2, Axis};
use saem::{Population, Shrinkage};

use super::parameters::{Parameters, Places, symmetric};
use crate::least_squares;
use crate::problem::Problem;

/// The number of farms for which equal variances of `η` count,
const BETWEEN_WEIGHT: f64 = 10.0;
/// and equal variances of `ε`,
const WITHIN_WEIGHT: f64 = 20.0;
/// and, for each crop that there is, equal correlations.
const CORRELATION_WEIGHT: f64 = 10.0;
/// How the log use of one crop departs from that of all crops: the standard deviations of its
/// level, of a yearly step that lasts, and of one that does not.
const CROP_PATH: [f64; 3] = [1.0, 0.025, 0.04];
/// The same for the path that all crops share, which the totals pin down anyway.
const COMMON_PATH: [f64; 3] = [10.0, 0.15, 0.1];
/// The least variance of a log total that the guesses allow for.
const LEAST_VARIANCE: f64 = 1e-4;

pub(crate) struct Prior {
    /// The precision of the log medians.
    precision: Array2<f64>,
    between_guess: f64,
    within: Shrinkage,
    noise_guess: f64,
}

fn path_covariance(years: &[i32], [level, lasting, passing]: [f64; 3]) -> Array2<f64> {
    Array2::from_shape_fn((years.len(), years.len()), |(i, j)| {
        level * level
            + lasting * lasting * (f64::from(years[i.min(j)]) - f64::from(years[0]))
            + if i == j { passing * passing } else { 0.0 }
    })
}

/// Each year's mean residual of the log totals, and the variances between and within farms.
fn residual_moments(problem: &Problem, uses: &Array1<f64>) -> (Vec<f64>, f64, f64) {
    let mut by_year = vec![(0.0, 0.0); problem.years.len()];
    for (year, cells) in problem.farm_years() {
        by_year[year.period].0 += (year.total / least_squares::total(uses, cells)).ln();
        by_year[year.period].1 += 1.0;
    }
    let effects: Vec<f64> = by_year.iter().map(|(sum, count)| sum / (count + 1.0)).collect();
    let (mut between, mut within, mut freedom) = (0.0, 0.0, 0.0);
    for farm in &problem.farms {
        let residuals: Array1<f64> = farm
            .farm_years()
            .map(|(year, cells)| {
                (year.total / least_squares::total(uses, cells)).ln() - effects[year.period]
            })
            .collect();
        between += residuals.mean().unwrap_or_default().powi(2) / problem.farms.len() as f64;
        within += residuals.var(0.0) * residuals.len() as f64;
        freedom += residuals.len() as f64 - 1.0;
    }
    // With no farm seen twice, a quarter of the variance is taken to pass with the year.
    (
        effects,
        between.max(LEAST_VARIANCE),
        ((within + 0.25 * between) / (freedom + 1.0)).max(LEAST_VARIANCE),
    )
}

impl Prior {
    /// The prior, and the starting values.
    pub fn new(problem: &Problem) -> Option<(Self, Parameters)> {
        let crops = problem.crops.len();
        let uses = least_squares::uses(problem, 0.05).mapv(|value| value.max(0.1));
        let (effects, between, within) = residual_moments(problem, &uses);
        let identity = Array2::<f64>::eye(crops);
        let common = Array2::from_elem((crops, crops), 1.0 / crops as f64);
        let own_path = path_covariance(&problem.years, CROP_PATH);
        let common_path = path_covariance(&problem.years, COMMON_PATH) * crops as f64 + &own_path;
        let mut prior = Self {
            precision: kron(&factor::inverse(&own_path)?, &(&identity - &common))
                + kron(&factor::inverse(&common_path)?, &common),
            between_guess: between,
            within: Shrinkage::new(WITHIN_WEIGHT, 1.0),
            noise_guess: 0.5 * within,
        };
        // A total averages several crops, so a crop's own variance is larger than that of the totals.
        prior.within.add_part(0, identity.clone(), crops, 5.0 * within);

        let population = Population::new(
            uses.mapv(f64::ln),
            (identity + common * crops as f64) * (0.7 * between),
        )?;
        let year_effects =
            effects.iter().flat_map(|&effect| std::iter::repeat_n(effect, crops)).collect();
        Some((
            prior,
            Parameters::new(
                population,
                year_effects,
                Array1::from_elem(crops, (2.0 * within).sqrt()),
                (0.2 * within).sqrt(),
            )?,
        ))
    }

    /// Shrinks `Ψ` toward `D R D`, with equal correlations in `R`. The crops' relative spreads `D`
    /// are estimated too, and more gently shrunk toward 1.
    pub fn between(&self, at: &Parameters) -> Shrinkage {
        let (precision, crops) = (at.population.precision(), at.within.len());
        let weight = CORRELATION_WEIGHT * crops as f64;
        let toward = |spreads: &Array1<f64>| {
            let common = spreads * &spreads.view().insert_axis(Axis(1)) / crops as f64;
            let mut shrinkage = Shrinkage::new(weight, 1.0);
            if crops > 1 {
                shrinkage.add_part(
                    0,
                    Array2::from_diag(&(spreads * spreads)) - &common,
                    crops - 1,
                    self.between_guess,
                );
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
                    weight * products[[crop, crop]] + BETWEEN_WEIGHT * spreads[crop].powi(2);
                let linear = weight * (products.row(crop).dot(&factors) - products[[crop, crop]]);
                factors[crop] =
                    ((linear * linear + 4.0 * square * (weight + BETWEEN_WEIGHT)).sqrt() - linear)
                        / (2.0 * square);
            }
            spreads *= &factors;
            spreads /= (spreads.dot(&spreads) / crops as f64).sqrt();
        }
        toward(&spreads)
    }

    /// The derivative of the log prior in each log median.
    pub fn mean_score(&self, at: &Parameters) -> Array1<f64> {
        -self.precision.dot(&at.log_medians())
    }

    /// The derivative of the log prior along every direction.
    pub fn score(&self, places: &Places, at: &Parameters) -> Vec<f64> {
        let mut score = self.mean_score(at).to_vec();
        let between =
            at.root.dot(&self.between(at).score(at.population.precision())).dot(&at.inverse_root);
        score.extend(places.pairs().map(|(_, i, j)| symmetric(i, j, |i, j| between[[i, j]])));
        score.extend(
            self.within.score(&Array2::from_diag(&at.within.mapv(|sd| sd.powi(-2)))).diag(),
        );
        score.push(1.0 - at.noise * at.noise / self.noise_guess);
        score
    }
}
