//! Small dense algebra on row-major slices. Nothing here allocates.

use ndarray::Array2;

/// A matrix's rows, one after the other.
///
/// # Panics
/// If it is not stored by rows. Everything that [`crate::factor`] returns is.
#[inline(always)]
pub fn flat(matrix: &Array2<f64>) -> &[f64] {
    matrix.as_slice().expect("the matrix is stored by rows")
}

/// One row of a matrix that is stored by rows. See [`flat`].
#[inline(always)]
pub fn row(matrix: &Array2<f64>, index: usize) -> &[f64] {
    &flat(matrix)[index * matrix.ncols()..][..matrix.ncols()]
}

/// The inner product, over the length of the shorter slice.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let (a_fours, a_rest) = a[..n].as_chunks::<4>();
    let (b_fours, b_rest) = b[..n].as_chunks::<4>();
    // Four running sums, because the compiler may not reorder one.
    let mut sums = [0.0; 4];
    for (x, y) in a_fours.iter().zip(b_fours) {
        for lane in 0..4 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (x, y) in a_rest.iter().zip(b_rest) {
        sum += x * y;
    }
    sum
}

/// `target += factor * source`, over the length of the shorter slice.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += factor * s;
    }
}

/// `out = matrix * x`, for a matrix with `x.len()` columns.
#[inline(always)]
pub fn multiply(matrix: &[f64], x: &[f64], out: &mut [f64]) {
    for (row, value) in out.iter_mut().enumerate() {
        *value = dot(&matrix[row * x.len()..], x);
    }
}

/// Adds `x x'` to the lower triangle of a square matrix of side `x.len()`.
#[inline(always)]
pub fn add_outer_lower(matrix: &mut [f64], x: &[f64]) {
    let n = x.len();
    for (row, &value) in x.iter().enumerate() {
        if value != 0.0 {
            add_scaled(&mut matrix[row * n..=row * n + row], value, x);
        }
    }
}

/// The same for four vectors, one after the other in `vectors`. It passes over the matrix only once.
#[inline(always)]
pub fn add_four_outer_lower(matrix: &mut [f64], vectors: &[f64]) {
    let n = vectors.len() / 4;
    for row in 0..n {
        let [a, b, c, d] = [0, 1, 2, 3].map(|place| &vectors[place * n..][..=row]);
        let factors = [a[row], b[row], c[row], d[row]];
        let others = a.iter().zip(b).zip(c.iter().zip(d));
        for (cell, ((a, b), (c, d))) in matrix[row * n..].iter_mut().zip(others) {
            *cell += (factors[0] * a + factors[1] * b) + (factors[2] * c + factors[3] * d);
        }
    }
}

/// Overwrites the lower triangle of an `n` by `n` matrix `A` with `L`, where `A = L L'`.
///
/// Returns false, leaving the matrix half done, if `A` is not positive definite.
#[inline(always)]
#[must_use]
pub fn cholesky(matrix: &mut [f64], n: usize) -> bool {
    // Column by column, so that the inner products of one column do not wait for each other.
    for column in 0..n {
        let (upper, lower) = matrix[..n * n].split_at_mut((column + 1) * n);
        let pivot_row = &mut upper[column * n..];
        let pivot = pivot_row[column] - dot(&pivot_row[..column], &pivot_row[..column]);
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        pivot_row[column] = pivot.sqrt();
        let reciprocal = 1.0 / pivot_row[column];
        for row in lower.chunks_exact_mut(n) {
            row[column] = (row[column] - dot(row, &pivot_row[..column])) * reciprocal;
        }
    }
    true
}

/// Replaces `x` with `L⁻¹ x`.
#[inline(always)]
pub fn solve_lower(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    for row in 0..n {
        let line = &factor[row * n..=row * n + row];
        x[row] = (x[row] - dot(&line[..row], x)) / line[row];
    }
}

/// Replaces `x` with `L'⁻¹ x`. This turns standard normal `x` into a draw with precision `L L'`.
#[inline(always)]
pub fn solve_lower_transposed(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    for row in (0..n).rev() {
        let line = &factor[row * n..=row * n + row];
        let value = x[row] / line[row];
        x[row] = value;
        add_scaled(&mut x[..row], -value, line);
    }
}

/// Writes `A⁻¹` to `inverse`, from the Cholesky `factor` of an `n` by `n` matrix `A`. The factor is
/// used up.
#[inline(always)]
pub fn invert(factor: &mut [f64], inverse: &mut [f64], n: usize) {
    inverse[..n * n].fill(0.0);
    // Each row of L becomes that of L⁻¹, whose outer products add up to A⁻¹.
    for row in 0..n {
        let (earlier, current) = factor[..(row + 1) * n].split_at_mut(row * n);
        let reciprocal = current[row].recip();
        for column in 0..row {
            let entry = std::mem::take(&mut current[column]);
            add_scaled(&mut current[..=column], -entry * reciprocal, &earlier[column * n..]);
        }
        current[row] = reciprocal;
        for (i, &value) in current[..=row].iter().enumerate() {
            add_scaled(&mut inverse[i * n..][..=row], value, current);
        }
    }
}
