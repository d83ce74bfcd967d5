//! The back end on the system's OpenBLAS. LAPACK takes an empty matrix for a wrong argument.

use ndarray::{Array1, Array2, arr1};
use ndarray_linalg::{CholeskyInto, EighInto, InverseCInto, SolveC, UPLO};

/// Callers take its rows as slices.
fn by_rows(matrix: Array2<f64>) -> Array2<f64> {
    matrix.as_standard_layout().into_owned()
}

pub fn cholesky(matrix: Array2<f64>) -> Option<Array2<f64>> {
    if matrix.is_empty() {
        Some(matrix)
    } else {
        matrix.cholesky_into(UPLO::Lower).ok().map(by_rows)
    }
}

pub fn inverse(matrix: Array2<f64>) -> Option<Array2<f64>> {
    if matrix.is_empty() { Some(matrix) } else { matrix.invc_into().ok().map(by_rows) }
}

pub fn solve(matrix: Array2<f64>, b: &[f64]) -> Option<Vec<f64>> {
    if matrix.is_empty() { Some(Vec::new()) } else { Some(matrix.solvec(&arr1(b)).ok()?.to_vec()) }
}

pub fn eigen(matrix: Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let (values, vectors) = if matrix.is_empty() {
        (Array1::zeros(0), matrix)
    } else {
        matrix.eigh_into(UPLO::Lower).ok()?
    };
    Some((values, by_rows(vectors)))
}
