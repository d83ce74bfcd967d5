//! Errors clustered by farm, from each farm's influence on the estimate.

use farm_inference::cluster::{Correction, ScoreVariance};
use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis, s};

use super::{FASTEST, Fixed, product, smooth};
use crate::data::Problem;
use crate::results::Estimates;

/// The places among `ln γ` and the locations that enter the covariance. A location at the edge of the
/// data is included, so that the slopes' errors allow for it. A step's threshold is not: it converges
/// so fast that its error does not matter to the slopes (Hansen, 1999).
fn estimated(fixed: &Fixed) -> Vec<usize> {
    let is_step = fixed.transition[0] >= FASTEST.ln();
    let bounds = fixed.bounds.iter().enumerate();
    bounds.filter(|(_, (lower, upper))| lower < upper && !is_step).map(|(place, _)| place).collect()
}

/// The derivatives of an equation's fitted values in `β2`, and then in the transition's estimates.
pub(crate) fn derivatives(problem: &Problem, fixed: &Fixed, equation: usize) -> Vec<Vec<f64>> {
    let solution = &fixed.solution;
    let slopes = estimated(fixed)
        .into_iter()
        .map(|place| smooth::slope(&problem.q, &fixed.transition, &solution.curve, place));
    let switched = problem.regressions[equation]
        .switching
        .iter()
        .map(|column| product(column, &solution.curve));
    switched.chain(slopes.map(|slope| product(&slope, &solution.changes[equation]))).collect()
}

/// One equation, linearised at the estimate.
pub(super) struct Design {
    /// The places in `θ` on which it depends.
    pub places: Vec<usize>,
    /// For each, a row with the derivatives of the fitted values, less their farm means.
    pub columns: Array2<f64>,
    /// The mean of those farm means.
    means: Vec<f64>,
}

pub(super) fn design(problem: &Problem, fixed: &Fixed, equation: usize) -> Design {
    let (farms, regression) = (&problem.farms, &problem.regressions[equation]);
    let transition = estimated(fixed).into_iter().map(|place| problem.layout.transition + place);
    let places: Vec<usize> =
        regression.coefficients().chain(regression.changes()).chain(transition).collect();
    let linear = regression.linear.iter().map(|column| column.values.clone());
    let (mut columns, mut means) = (Array2::zeros((places.len(), farms.rows.len())), Vec::new());
    let all = linear.chain(derivatives(problem, fixed, equation));
    for (mut row, column) in columns.rows_mut().into_iter().zip(all) {
        means.push(farms.means(&column).iter().sum::<f64>() / farms.spans.len() as f64);
        row.assign(&Array1::from(farms.demean(column)));
    }
    Design { places, columns, means }
}

pub(crate) fn estimates(problem: &Problem, fixed: &Fixed) -> Estimates {
    let (layout, theta) = (problem.layout, fixed.theta(problem));
    let mut unknown: Vec<usize> = (layout.spreads..theta.len()).collect();
    let estimated = estimated(fixed);
    for (place, (&value, &(lower, upper))) in fixed.transition.iter().zip(&fixed.bounds).enumerate()
    {
        if !(lower < value && value < upper && estimated.contains(&place)) {
            unknown.push(layout.transition + place);
        }
    }
    Estimates { covariance: covariance(problem, fixed, &theta), theta, unknown, draws: Vec::new() }
}

fn covariance(problem: &Problem, fixed: &Fixed, theta: &[f64]) -> Option<Array2<f64>> {
    let (farms, layout) = (&problem.farms, problem.layout);
    let (count, size) = (farms.spans.len(), theta.len());
    let (mut information, mut scores) =
        (Array2::<f64>::zeros((size, size)), Array2::<f64>::zeros((count, size)));
    // How each mean intercept moves with the other estimates.
    let mut offsets = Array2::<f64>::zeros((layout.equations, size));
    for equation in 0..layout.equations {
        let Design { places, columns, means } = design(problem, fixed, equation);
        let (residuals, precision) =
            (&fixed.solution.residuals[equation], (-2.0 * theta[layout.errors + equation]).exp());
        for ((column, &place), mean) in columns.rows().into_iter().zip(&places).zip(means) {
            offsets[[equation, place]] = mean;
            let products = farms.products(&column.to_vec(), residuals);
            scores.column_mut(place).scaled_add(precision, &Array1::from(products));
        }
        for ((i, j), value) in columns.dot(&columns.t()).indexed_iter() {
            information[[places[i], places[j]]] += precision * value;
        }
    }
    let scale =
        information.diag().mapv(|value| if value > 0.0 { value.sqrt().recip() } else { 0.0 });
    // Parameters that are not identified get huge errors, and the others keep theirs.
    let inverse = factor::map_eigenvalues(&factor::stretch(&information, &scale), |value| {
        value.max(1e-12).recip()
    })?;
    let mut influence = scores.dot(&factor::stretch(&inverse, &scale));
    let moved = influence.dot(&offsets.t());
    for (equation, intercepts) in fixed.intercepts(problem).into_iter().enumerate() {
        let deviations =
            (Array1::from(intercepts) - theta[layout.intercepts + equation]) / count as f64;
        influence
            .slice_mut(s![.., layout.intercepts + equation])
            .assign(&(deviations - moved.index_axis(Axis(1), equation)));
        let residuals = &fixed.solution.residuals[equation];
        for (farm, squares) in farms.products(residuals, residuals).into_iter().enumerate() {
            influence[[farm, layout.errors + equation]] = 0.5
                * (squares / fixed.solution.squares[equation]
                    - (farms.spans[farm].len() - 1) as f64 / farms.freedom());
        }
    }
    ScoreVariance::new(&influence).corrected(Correction::LeastSquares {
        observations: farms.rows.len(),
        coefficients: layout.errors / layout.equations,
    })
}
