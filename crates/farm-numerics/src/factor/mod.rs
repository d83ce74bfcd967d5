//! Factorisations of whole symmetric matrices. No other module knows the back end.
//!
//! Each function reads the lower triangle, and returns `None` for a matrix that is not finite or,
//! where it must be, not positive definite.

#[cfg_attr(not(feature = "lapack"), path = "faer.rs")]
#[cfg_attr(feature = "lapack", path = "lapack.rs")]
mod back_end;

use ndarray::{Array1, Array2, s};

fn symmetric(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    (matrix.is_square() && matrix.iter().all(|value| value.is_finite()))
        .then(|| Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i.max(j), i.min(j)]]))
}

/// The lower triangular `L` with `A = L L'`.
pub fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    back_end::cholesky(symmetric(matrix)?)
}

/// The inverse of a positive definite matrix, exactly symmetric.
pub fn inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let mut inverse = back_end::inverse(symmetric(matrix)?)?;
    mirror_lower(&mut inverse);
    Some(inverse)
}

/// The `x` with `A x = b`, for a positive definite `A`.
pub fn solve(matrix: &Array2<f64>, b: &[f64]) -> Option<Vec<f64>> {
    back_end::solve(symmetric(matrix).filter(|square| square.nrows() == b.len())?, b)
}

/// The eigenvalues in rising order, and the eigenvectors as columns.
pub fn eigen(matrix: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    back_end::eigen(symmetric(matrix)?)
}

/// The matrix with the same eigenvectors, and `f` applied to each eigenvalue.
pub fn map_eigenvalues(matrix: &Array2<f64>, f: impl Fn(f64) -> f64) -> Option<Array2<f64>> {
    let (values, vectors) = eigen(matrix)?;
    let mut mapped = (&vectors * &values.mapv(f)).dot(&vectors.t());
    mirror_lower(&mut mapped);
    Some(mapped.as_standard_layout().into_owned())
}

/// Copies the lower triangle of a square matrix onto the upper one.
pub fn mirror_lower(matrix: &mut Array2<f64>) {
    for i in 0..matrix.nrows() {
        for j in 0..i {
            matrix[[j, i]] = matrix[[i, j]];
        }
    }
}

/// `M A M'` for a symmetric `A`: the covariance of `M x`. Exactly symmetric, and row-major.
pub fn sandwich(map: &Array2<f64>, matrix: &Array2<f64>) -> Array2<f64> {
    let mut product = map.dot(matrix).dot(&map.t()).as_standard_layout().into_owned();
    mirror_lower(&mut product);
    product
}

/// `x x'`.
pub fn outer(x: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn((x.len(), x.len()), |(i, j)| x[i] * x[j])
}

/// The covariance after each variable is multiplied by its factor.
pub fn stretch(matrix: &Array2<f64>, factors: &Array1<f64>) -> Array2<f64> {
    outer(factors) * matrix
}

/// The symmetric matrix of side `n` whose lower triangle is that of a row-major slice.
pub fn from_lower(lower: &[f64], n: usize) -> Array2<f64> {
    Array2::from_shape_fn((n, n), |(i, j)| lower[i.max(j) * n + i.min(j)])
}

/// One round of EM for factor analysis (Rubin and Thayer, 1982): the next loadings `Λ`, which are
/// zero above their diagonal, and specific variances `ψ`, that bring `ΛΛ' + diag(ψ)` nearer to `sample`.
pub fn refit_loadings(
    sample: &Array2<f64>,
    loadings: &Array2<f64>,
    specific: &Array1<f64>,
) -> Option<(Array2<f64>, Array1<f64>)> {
    let present = loadings.dot(&loadings.t()) + Array2::from_diag(specific);
    let regression = loadings.t().dot(&inverse(&present)?);
    let products = regression.dot(sample);
    let squares = Array2::<f64>::eye(loadings.ncols()) - regression.dot(loadings)
        + products.dot(&regression.t());
    let (mut next, mut specific) = (Array2::zeros(loadings.dim()), specific.clone());
    for row in 0..loadings.nrows() {
        let free = loadings.ncols().min(row + 1);
        let products = products.slice(s![..free, row]).to_vec();
        let best = solve(&squares.slice(s![..free, ..free]).to_owned(), &products)?;
        let variance = sample[[row, row]];
        specific[row] = (variance - crate::dense::dot(&best, &products)).max(1e-12 * variance);
        next.slice_mut(s![row, ..free]).assign(&Array1::from(best));
    }
    Some((next, specific))
}
