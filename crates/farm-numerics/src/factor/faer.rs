//! The back end that needs only Rust.

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Mat, MatRef, Side};
use ndarray::{Array1, Array2};

fn import(matrix: Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

fn export(matrix: MatRef<'_, f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |(i, j)| matrix[(i, j)])
}

fn factorise(matrix: Array2<f64>) -> Option<Llt<f64>> {
    import(matrix).llt(Side::Lower).ok()
}

pub fn cholesky(matrix: Array2<f64>) -> Option<Array2<f64>> {
    Some(export(factorise(matrix)?.L()))
}

pub fn inverse(matrix: Array2<f64>) -> Option<Array2<f64>> {
    Some(export(factorise(matrix)?.inverse().as_ref()))
}

pub fn solve(matrix: Array2<f64>, b: &[f64]) -> Option<Vec<f64>> {
    let x = factorise(matrix)?.solve(Mat::from_fn(b.len(), 1, |i, _| b[i]));
    Some((0..b.len()).map(|i| x[(i, 0)]).collect())
}

pub fn eigen(matrix: Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let parts = import(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    Some((parts.S().column_vector().iter().copied().collect(), export(parts.U())))
}
