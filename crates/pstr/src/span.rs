//! Least squares by Gram-Schmidt orthogonalisation, which detects a collinear column as it is added.

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::vectorised;

/// A column is collinear if less than this share of its length is left unexplained by the others.
pub(crate) const COLLINEAR: f64 = 1e-6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Span {
    /// Orthonormal.
    pub basis: Vec<Vec<f64>>,
    /// Each column that was added, in terms of the basis up to its own place.
    coordinates: Vec<Vec<f64>>,
}

pub(crate) fn squares(values: &[f64]) -> f64 {
    dot(values, values)
}

impl Span {
    /// Leaves in `column` what the span does not explain, and gives the coordinates of the rest.
    pub fn remove(&self, column: &mut [f64]) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.basis.len()];
        vectorised(
            #[inline(always)]
            || {
                for (coordinate, unit) in coordinates.iter_mut().zip(&self.basis) {
                    *coordinate = dot(unit, column);
                    add_scaled(column, -*coordinate, unit);
                }
            },
        );
        coordinates
    }

    /// Adds a column. If it is collinear, gives its coefficients on those that were added.
    pub fn add(&mut self, mut column: Vec<f64>) -> Result<(), Vec<f64>> {
        let whole = squares(&column).sqrt();
        let mut coordinates = self.remove(&mut column);
        // Much cancellation leaves an error that is not orthogonal, and a second pass removes it.
        if squares(&column).sqrt() < 0.01 * whole {
            add_scaled(&mut coordinates, 1.0, &self.remove(&mut column));
        }
        let residual_norm = squares(&column).sqrt();
        if !(residual_norm > COLLINEAR * whole && residual_norm.is_finite()) {
            return Err(self.coefficients(coordinates));
        }
        column.iter_mut().for_each(|value| *value /= residual_norm);
        coordinates.push(residual_norm);
        self.basis.push(column);
        self.coordinates.push(coordinates);
        Ok(())
    }

    /// The coefficients on the columns that were added, from the coordinates on the basis.
    pub fn coefficients(&self, mut values: Vec<f64>) -> Vec<f64> {
        for (place, column) in self.coordinates.iter().enumerate().rev() {
            let coefficient = values[place] / column[place];
            add_scaled(&mut values[..place], -coefficient, column);
            values[place] = coefficient;
        }
        values
    }
}
