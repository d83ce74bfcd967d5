//! Standard errors of functions of the parameters, by the delta method.

use ndarray::{Array1, Array2, Axis};

/// The step of the differences.
pub(crate) const STEP: f64 = 1e-5;

/// A function's values at a point, and their derivatives, with a row for each value.
pub(crate) struct Linearised {
    pub values: Array1<f64>,
    pub slopes: Array2<f64>,
}

impl Linearised {
    pub fn new<E>(
        point: &[f64],
        function: impl Fn(&[f64]) -> Result<Vec<f64>, E>,
    ) -> Result<Self, E> {
        let values = Array1::from(function(point)?);
        let mut slopes = Array2::zeros((values.len(), point.len()));
        for (place, mut column) in slopes.columns_mut().into_iter().enumerate() {
            let mut point = point.to_vec();
            point[place] += STEP;
            column.assign(&((Array1::from(function(&point)?) - &values) / STEP));
        }
        Ok(Self { values, slopes })
    }

    pub fn variances(&self, covariance: &Array2<f64>) -> Array1<f64> {
        (self.slopes.dot(covariance) * &self.slopes)
            .sum_axis(Axis(1))
            .mapv(|variance| variance.max(0.0))
    }
}
