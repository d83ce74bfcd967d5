//! One farm's log totals, linearised around the population's uses, and their Gaussian likelihood.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};

use super::parts::Part;
use super::variances::{Components, Variances};
use super::{Correlated, Parameters};

/// A log total counts as no further than this below what is usual on its farm. Token amounts give
/// logarithms a long lower tail, which would otherwise set the differences between crops.
const FURTHEST_BELOW: f64 = 0.7;
/// What is usual on a farm lies this share of the way from the population to the farm's mean.
const FARM_SHARE: f64 = 0.6;

pub(super) struct Totals<'a> {
    /// The parts that count in the estimation. Each is a row of what follows.
    pub parts: Vec<&'a Part>,
    pub years: Vec<i32>,
    /// Each crop's share of the expected amount, which is the derivative of its logarithm.
    pub loadings: Array2<f64>,
    pub residuals: Array1<f64>,
    /// What each of the six variances adds to the covariance of the residuals.
    contributions: [Array2<f64>; Variances::COUNT],
    /// What each crop's departures add to it, for the crops that the farm grows.
    by_crop: Vec<(usize, Array2<f64>)>,
    /// The inverse of their sum.
    pub precision: Array2<f64>,
}

impl<'a> Totals<'a> {
    pub fn new(model: &'a Correlated<'_>, at: &Parameters, unit: usize) -> Option<Self> {
        let (problem, accounts) = (model.problem, &model.accounts[unit]);
        let farm = &problem.farms[unit];
        let counts = |part: &&Part| part.amount > 0.0 && farm.years[part.year].counts();
        let parts: Vec<&Part> = accounts.parts.iter().filter(counts).collect();
        let years: Vec<i32> =
            parts.iter().map(|part| problem.years[farm.years[part.year].period]).collect();
        let (level, crop_variance) = (model.level(at, unit), at.variances.crop().sum());
        let mut loadings = Array2::<f64>::zeros((parts.len(), problem.crops.len()));
        let (mut residuals, factors) = (Array1::zeros(parts.len()), at.factors());
        for (index, (part, mut row)) in parts.iter().zip(loadings.rows_mut()).enumerate() {
            for member in &part.members {
                let centre = model.centre(at, &farm.years[part.year], member.crop);
                row[member.crop] = member.share * member.presence * centre.exp();
            }
            let expected = row.sum();
            row /= expected;
            // By Jensen's inequality, a mix of crops has a larger mean logarithm than one crop.
            let convexity = 0.5
                * crop_variance
                * row
                    .iter()
                    .zip(&factors)
                    .map(|(share, factor)| factor * share * (1.0 - share))
                    .sum::<f64>();
            residuals[index] = (part.amount / expected).ln() - convexity - level;
        }
        let least = FARM_SHARE * residuals.mean().unwrap_or_default() - FURTHEST_BELOW;
        residuals.mapv_inplace(|residual: f64| if residual < least { least } else { residual });

        let (side, logs) = (parts.len(), at.variances.logs());
        let mut contributions = std::array::from_fn(|_| Array2::zeros((side, side)));
        let (variances, mut covariance) = (logs.map(f64::exp), Array2::zeros((side, side)));
        let weighted = &loadings * &factors;
        for ((i, j), entry) in covariance.indexed_iter_mut() {
            let overlap = weighted.row(i).dot(&loadings.row(j));
            let correlations = Components::correlations(years[i], years[j]);
            let patterns = correlations.into_iter().chain(correlations.map(|each| each * overlap));
            for ((pattern, variance), matrix) in patterns.zip(variances).zip(&mut contributions) {
                let matrix: &mut Array2<f64> = matrix;
                matrix[[i, j]] = variance * pattern;
                *entry += variance * pattern;
            }
        }
        let precision = if side == 0 { covariance } else { factor::inverse(&covariance)? };
        let crop = at.variances.crop();
        let in_time =
            Array2::from_shape_fn((side, side), |(i, j)| crop.covariance(years[i], years[j]));
        let grown = (0..factors.len()).filter(|&crop| loadings.column(crop).sum() > 0.0);
        let by_crop = grown
            .map(|crop| {
                (crop, factor::outer(&loadings.column(crop).to_owned()) * &in_time * factors[crop])
            })
            .collect();
        Some(Self { parts, years, loadings, residuals, contributions, by_crop, precision })
    }

    /// The derivatives of one row's expected logarithm that are not zero, each with its direction.
    fn slopes(&self, model: &Correlated<'_>, unit: usize, index: usize) -> Vec<(usize, f64)> {
        let (problem, part) = (model.problem, self.parts[index]);
        let year = &problem.farms[unit].years[part.year];
        let mut slopes: Vec<(usize, f64)> =
            model.crop_mix().zip(model.accounts[unit].crop_mix.iter().copied()).collect();
        for member in &part.members {
            let loading = self.loadings[[index, member.crop]];
            slopes.push((model.places.mean(year.period, member.crop), loading));
            let regressors = problem.regressors.of(year.row, member.crop);
            let directions = super::Places::controls_of(problem, member.crop);
            slopes.extend(directions.zip(regressors.iter().map(|value| loading * value)));
        }
        slopes
    }

    /// The derivatives of the covariance, each with its direction.
    fn derivatives(&self, model: &Correlated<'_>) -> impl Iterator<Item = (usize, &Array2<f64>)> {
        let first = model.spreads().start;
        model
            .variances()
            .zip(&self.contributions)
            .chain(self.by_crop.iter().map(move |(crop, matrix)| (first + crop, matrix)))
    }

    pub fn add_score(&self, model: &Correlated<'_>, unit: usize, score: &mut [f64]) {
        let pulls = self.precision.dot(&self.residuals);
        for (index, pull) in pulls.iter().enumerate() {
            for (direction, slope) in self.slopes(model, unit, index) {
                score[direction] += pull * slope;
            }
        }
        let excess = &pulls.view().insert_axis(Axis(1)) * &pulls - &self.precision;
        for (direction, contribution) in self.derivatives(model) {
            score[direction] += 0.5 * (&excess * contribution).sum();
        }
    }

    /// Adds the expected information, times `weight`.
    pub fn add_information(
        &self,
        model: &Correlated<'_>,
        (unit, weight): (usize, f64),
        information: &mut Array2<f64>,
    ) {
        let rows: Vec<_> =
            (0..self.parts.len()).map(|index| self.slopes(model, unit, index)).collect();
        for ((i, j), precision) in self.precision.indexed_iter() {
            for &(first, first_slope) in &rows[i] {
                let (mut row, scale) =
                    (information.row_mut(first), weight * precision * first_slope);
                rows[j].iter().for_each(|&(second, slope)| row[second] += scale * slope);
            }
        }
        let relative: Vec<_> = self
            .derivatives(model)
            .map(|(direction, matrix)| (direction, self.precision.dot(matrix)))
            .collect();
        for ((i, first), (j, second)) in
            relative.iter().flat_map(|first| relative.iter().map(move |second| (first, second)))
        {
            information[[*i, *j]] +=
                0.5 * weight * first.iter().zip(second.t()).map(|(a, b)| a * b).sum::<f64>();
        }
    }
}
