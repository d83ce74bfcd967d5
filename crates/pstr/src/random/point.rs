//! A value of the parameters, with what every farm needs of it, and the prior.

use std::f64::consts::TAU;

use farm_numerics::dense;
use ndarray::{Array2, s};

use crate::data::{Layout, Problem};

/// The spread of `ln γ`, and of `c` in units of `q`, that the prior gives if the data are uninformative.
pub(super) const GUESS: f64 = 0.3;
/// The weights of the prior on the spreads and on the correlations.
const ON_SPREADS: f64 = 0.5;
const ON_CORRELATIONS: f64 = 2.0;
/// The median speed is log-normal around this, with this spread. Where the likelihood is flat, the
/// estimate would otherwise wander off to a step that the data do not show.
const USUAL_SPEED: (f64, f64) = (3.0, 2.0);

/// The place in `θ` of an entry of `L`. On the diagonal, it holds the logarithm.
pub(crate) fn entry(layout: Layout, row: usize, column: usize) -> usize {
    layout.spreads + row * (row + 1) / 2 + column
}

/// What depends on a farm only through its number of years.
#[derive(Clone, Debug, Default)]
pub(super) struct Length {
    /// The inverse covariance of its mean residuals, given its transition.
    pub precision: Vec<f64>,
    /// The logarithm of its density's constant.
    pub constant: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub theta: Vec<f64>,
    /// `L`.
    pub root: Array2<f64>,
    /// The intercepts' covariance, given the transition.
    pub(super) intercept_covariance: Array2<f64>,
    /// One over each error's variance.
    pub(super) precisions: Vec<f64>,
    pub(super) lengths: Vec<Length>,
}

impl Point {
    /// `L`, from `θ`.
    pub fn root_of(layout: Layout, theta: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn((layout.equations + 2, layout.equations + 2), |(row, column)| {
            match column.cmp(&row) {
                std::cmp::Ordering::Less => theta[entry(layout, row, column)],
                std::cmp::Ordering::Equal => theta[entry(layout, row, row)].exp(),
                std::cmp::Ordering::Greater => 0.0,
            }
        })
    }

    pub fn new(problem: &Problem, theta: Vec<f64>) -> Option<Self> {
        let (layout, count) = (problem.layout, problem.layout.equations);
        let root = Self::root_of(layout, &theta);
        let intercept_covariance = root.slice(s![2.., 2..]).dot(&root.slice(s![2.., 2..]).t());
        let errors = &theta[layout.errors..layout.transition];
        let mut lengths: Vec<Length> = Vec::new();
        for years in problem.farms.spans.iter().map(ExactSizeIterator::len) {
            if years >= lengths.len() {
                lengths.resize(years + 1, Length::default());
            }
            if lengths[years].precision.is_empty() {
                let (mut matrix, mut precision, length) = (
                    intercept_covariance.iter().copied().collect::<Vec<f64>>(),
                    vec![0.0; count * count],
                    years as f64,
                );
                errors.iter().enumerate().for_each(|(place, log)| {
                    matrix[place * (count + 1)] += (2.0 * log).exp() / length
                });
                dense::cholesky(&mut matrix, count).then_some(())?;
                let terms = errors.iter().enumerate().map(|(place, log)| {
                    matrix[place * (count + 1)].ln()
                        + (length - 1.0) * log
                        + 0.5 * (length.ln() + length * TAU.ln())
                });
                let constant = -terms.sum::<f64>();
                dense::invert(&mut matrix, &mut precision, count);
                (0..count * count).filter(|place| place % count > place / count).for_each(
                    |place| precision[place] = precision[place % count * count + place / count],
                );
                lengths[years] = Length { precision, constant };
            }
        }
        let precisions = errors.iter().map(|log| (-2.0 * log).exp()).collect();
        theta.iter().all(|value| value.is_finite()).then_some(Self {
            theta,
            root,
            intercept_covariance,
            precisions,
            lengths,
        })
    }

    /// The standard deviation of one of `ln γ`, `c` and the intercepts.
    pub fn sd(&self, row: usize) -> f64 {
        self.root.row(row).dot(&self.root.row(row)).sqrt()
    }

    /// The log prior and its gradient. It is `k (ln s − s² / 2g²)` for each spread `s` with the guess
    /// `g` (Chung and others, 2013), and `½ ν ln det R` for the correlations `R`. Without it, a weakly
    /// identified parameter ends at a spread of zero or a correlation of one, and has no standard error.
    pub(super) fn prior(&self, layout: Layout) -> (f64, Vec<f64>) {
        let oddness = (self.theta[layout.transition] - USUAL_SPEED.0.ln()) / USUAL_SPEED.1;
        let (mut value, mut gradient) = (-0.5 * oddness * oddness, vec![0.0; self.theta.len()]);
        gradient[layout.transition] = -oddness / USUAL_SPEED.1;
        for row in 0..self.root.nrows() {
            let (sd, guess) = (self.sd(row), if row < 2 { GUESS } else { 1.0 });
            value += ON_SPREADS * (sd.ln() - 0.5 * (sd / guess).powi(2))
                + ON_CORRELATIONS * (self.root[[row, row]] / sd).ln();
            let pull = (ON_SPREADS - ON_CORRELATIONS) / (sd * sd) - ON_SPREADS / (guess * guess);
            (0..row).for_each(|column| {
                gradient[entry(layout, row, column)] = pull * self.root[[row, column]]
            });
            gradient[entry(layout, row, row)] =
                pull * self.root[[row, row]].powi(2) + ON_CORRELATIONS;
        }
        (value, gradient)
    }
}
