//! What shocks common to a year add to the covariance of the estimates (Moulton, 1986).
//!
//! Prices and weather differ far more between years than between farms, so such shocks can matter more
//! than all the farms' own errors. They are measured on the fit with fixed effects.

use std::collections::BTreeSet;

use farm_inference::years::CommonShock;
use farm_numerics::factor;
use farm_panel::Panel;
use ndarray::{Array1, Array2, Axis, aview1};

use super::Fixed;
use super::influence::{Design, design};
use crate::data::Problem;

pub(crate) struct YearShocks {
    /// Over the coefficients and the transition, which come first in `θ`.
    pub covariance: Array2<f64>,
    pub freedom: f64,
}

/// `None` if the regressors leave no variation between the years, as under year effects.
pub(crate) fn year_shocks(panel: &Panel, problem: &Problem, fixed: &Fixed) -> Option<YearShocks> {
    let (farms, layout, theta) = (&problem.farms, problem.layout, fixed.theta(problem));
    let years: Vec<i32> = farms.rows.iter().map(|&row| panel.years()[row]).collect();
    let distinct = BTreeSet::from_iter(years.iter().copied());
    let mut dummies = Array2::<f64>::zeros((distinct.len(), years.len()));
    for (mut row, year) in dummies.rows_mut().into_iter().zip(distinct) {
        let dummy = years.iter().map(|&other| f64::from(other == year)).collect();
        row.assign(&Array1::from(farms.demean(dummy)));
    }
    let (size, counts) = (layout.intercepts, dummies.dot(&dummies.t()));
    let (mut information, mut spread) = (Array2::zeros((size, size)), Array2::zeros((size, size)));
    let mut freedom = f64::INFINITY;
    for equation in 0..layout.equations {
        let Design { places, columns, .. } = design(problem, fixed, equation);
        let (products, by_year) = (columns.dot(&columns.t()), columns.dot(&dummies.t()));
        let explained = factor::sandwich(&by_year.t().to_owned(), &pseudo_inverse(&products)?);
        let variance = (2.0 * theta[layout.errors + equation]).exp();
        let sums = dummies.dot(&aview1(&fixed.solution.residuals[equation]));
        let shock = CommonShock::estimate(&(&counts - &explained), &sums, variance)?;
        freedom = freedom.min(shock.freedom);
        let scores = by_year.dot(&by_year.t()) * (shock.variance / (variance * variance));
        for ((i, j), product) in products.indexed_iter() {
            information[[places[i], places[j]]] += product / variance;
            spread[[places[i], places[j]]] += scores[[i, j]];
        }
    }
    let covariance = factor::sandwich(&pseudo_inverse(&information)?, &spread);
    covariance.sum_axis(Axis(0)).sum().is_finite().then_some(YearShocks { covariance, freedom })
}

/// It leaves out the directions that the data do not identify.
fn pseudo_inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let scale = matrix.diag().mapv(|value| if value > 0.0 { value.sqrt().recip() } else { 0.0 });
    let invert = |value: f64| if value > 1e-10 { value.recip() } else { 0.0 };
    Some(factor::stretch(
        &factor::map_eigenvalues(&factor::stretch(matrix, &scale), invert)?,
        &scale,
    ))
}
