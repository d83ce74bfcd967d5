//! Least squares for a given transition. The linear regressors are factored once, and only `G x` is
//! demeaned and projected anew.

use farm_numerics::dense::{self, add_scaled, dot};
use farm_numerics::vectorised;

use crate::data::{Problem, Regression};
use crate::span::{COLLINEAR, squares};

pub(crate) fn product(first: &[f64], second: &[f64]) -> Vec<f64> {
    first.iter().zip(second).map(|(a, b)| a * b).collect()
}

/// An outcome, less its farm means and what the linear regressors explain.
pub(crate) struct Target {
    pub residuals: Vec<f64>,
    pub squares: f64,
    coordinates: Vec<f64>,
}

impl Target {
    pub fn new(problem: &Problem, regression: &Regression, outcome: Vec<f64>) -> Self {
        let mut residuals = problem.farms.demean(outcome);
        let coordinates = regression.within.remove(&mut residuals);
        Self { squares: squares(&residuals), residuals, coordinates }
    }

    pub fn all(problem: &Problem) -> Vec<Self> {
        problem
            .regressions
            .iter()
            .map(|regression| Self::new(problem, regression, regression.outcome.values.clone()))
            .collect()
    }

    /// The sum of squares that `G x` leaves. `root` is from [`factorise`], and `matches` has the
    /// products of the demeaned columns of `G x` with the residuals. They are left whitened.
    pub fn left(&self, root: &[f64], matches: &mut [f64]) -> f64 {
        dense::solve_lower(root, matches);
        (self.squares - squares(matches)).max(1e-14 * self.squares)
    }
}

/// Writes the Cholesky factor of what the linear regressors leave of `G x`, and returns false if that
/// is collinear. For its demeaned columns, `products` has the lower triangle of those with each
/// other, and `projections` those with the linear basis.
pub(super) fn factorise(products: &[f64], projections: &[Vec<f64>], root: &mut [f64]) -> bool {
    let count = projections.len();
    root.copy_from_slice(products);
    for (row, projection) in projections.iter().enumerate() {
        (0..=row)
            .for_each(|column| root[row * count + column] -= dot(projection, &projections[column]));
    }
    dense::cholesky(root, count)
        && (0..count)
            .map(|place| place * (count + 1))
            .all(|place| root[place] > 10.0 * COLLINEAR * products[place].sqrt())
}

/// One equation at one transition.
struct Part {
    columns: Vec<Vec<f64>>,
    projections: Vec<Vec<f64>>,
    changes: Vec<f64>,
    squares: f64,
}

impl Part {
    fn new(
        problem: &Problem,
        regression: &Regression,
        target: &Target,
        curve: &[f64],
    ) -> Option<Self> {
        let columns: Vec<Vec<f64>> = regression
            .switching
            .iter()
            .map(|regressor| problem.farms.demean(product(regressor, curve)))
            .collect();
        let (count, basis) = (columns.len(), &regression.within.basis);
        let (mut products, mut matches, mut projections) =
            (vec![0.0; count * count], vec![0.0; count], vec![vec![0.0; basis.len()]; count]);
        vectorised(
            #[inline(always)]
            || {
                // The rows are taken in blocks, so that each column is read from memory once.
                for start in (0..curve.len()).step_by(512) {
                    for (row, column) in columns.iter().enumerate() {
                        let column = &column[start..curve.len().min(start + 512)];
                        matches[row] += dot(column, &target.residuals[start..]);
                        for (sum, other) in products[row * count..][..=row]
                            .iter_mut()
                            .zip(&columns)
                            .chain(projections[row].iter_mut().zip(basis))
                        {
                            *sum += dot(column, &other[start..]);
                        }
                    }
                }
            },
        );
        let (mut root, mut changes) = (vec![0.0; count * count], matches);
        factorise(&products, &projections, &mut root).then_some(())?;
        let squares = target.left(&root, &mut changes);
        dense::solve_lower_transposed(&root, &mut changes);
        Some(Self { columns, projections, changes, squares })
    }
}

/// Minus the log-likelihood, but for a constant, of equations with these sums of squares.
pub(crate) fn criterion(problem: &Problem, squares: impl Iterator<Item = f64>) -> f64 {
    0.5 * problem.farms.freedom() * squares.map(f64::ln).sum::<f64>()
}

/// The criterion alone.
pub(super) fn value(problem: &Problem, targets: &[Target], curve: &[f64]) -> Option<f64> {
    let parts =
        problem.regressions.iter().zip(targets).map(|(regression, target)| {
            Some(Part::new(problem, regression, target, curve)?.squares)
        });
    Some(criterion(problem, parts.collect::<Option<Vec<f64>>>()?.into_iter()))
}

/// Every equation at one transition.
pub(crate) struct Solution {
    /// `G` in each farm-year.
    pub curve: Vec<f64>,
    /// The first part of `θ`. A column that does not vary within farms has zero.
    pub coefficients: Vec<f64>,
    pub residuals: Vec<Vec<f64>>,
    /// `x'β2`.
    pub changes: Vec<Vec<f64>>,
    pub squares: Vec<f64>,
}

impl Solution {
    pub fn new(problem: &Problem, targets: &[Target], curve: Vec<f64>) -> Option<Self> {
        let mut solution = Self {
            curve,
            coefficients: vec![0.0; problem.layout.errors],
            residuals: Vec::new(),
            changes: Vec::new(),
            squares: Vec::new(),
        };
        for (regression, target) in problem.regressions.iter().zip(targets) {
            let part = Part::new(problem, regression, target, &solution.curve)?;
            let (mut residuals, mut change, mut moved) = (
                target.residuals.clone(),
                vec![0.0; solution.curve.len()],
                vec![0.0; target.coordinates.len()],
            );
            vectorised(
                #[inline(always)]
                || {
                    for (place, &coefficient) in part.changes.iter().enumerate() {
                        add_scaled(&mut residuals, -coefficient, &part.columns[place]);
                        add_scaled(&mut change, coefficient, &regression.switching[place]);
                        add_scaled(&mut moved, coefficient, &part.projections[place]);
                    }
                    for (unit, &moved) in regression.within.basis.iter().zip(&moved) {
                        add_scaled(&mut residuals, moved, unit);
                    }
                },
            );
            let linear = regression.within.coefficients(
                target.coordinates.iter().zip(&moved).map(|(whole, moved)| whole - moved).collect(),
            );
            regression.varying.iter().zip(linear).for_each(|(&place, value)| {
                solution.coefficients[regression.coefficients().start + place] = value
            });
            solution.coefficients[regression.changes()].copy_from_slice(&part.changes);
            solution.squares.push(squares(&residuals).max(1e-20 * target.squares));
            solution.residuals.push(residuals);
            solution.changes.push(change);
        }
        Some(solution)
    }

    pub fn criterion(&self, problem: &Problem) -> f64 {
        criterion(problem, self.squares.iter().copied())
    }
}
