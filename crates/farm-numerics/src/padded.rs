//! Small matrices whose rows are padded with zeros to whole [`Lanes`], so that loops over them have
//! no remainder. At these sizes a remainder costs more than the rest.

use std::ops::{Index, IndexMut, Range};

use crate::{LANES, Lanes};

/// A padded row of zeros, for `count` numbers.
pub fn zeros(count: usize) -> Vec<f64> {
    vec![0.0; count.next_multiple_of(LANES)]
}

/// `target += factor * source`, over the whole blocks of eight that both have.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, &source) in target.as_chunks_mut().0.iter_mut().zip(source.as_chunks().0) {
        *target = (Lanes::new(*target) + Lanes::new(source) * factor).to_array();
    }
}

/// A matrix with padded rows, each of which starts on a cache line.
#[derive(Debug)]
pub struct Padded {
    /// It is a block longer than the matrix, which lies in `place`.
    storage: Vec<f64>,
    place: Range<usize>,
    /// The length of a padded row.
    stride: usize,
}

impl Clone for Padded {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.place.len() / self.stride, self.stride);
        copy.flat_mut().copy_from_slice(self.flat());
        copy
    }
}

impl Padded {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.max(1).next_multiple_of(LANES);
        let storage = vec![0.0; rows * stride + LANES];
        let start = storage.as_ptr().align_offset(size_of::<Lanes>()).min(LANES);
        Self { storage, place: start..start + rows * stride, stride }
    }

    /// The matrix with `entry(row, column)`.
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for row in 0..rows {
            let cells = matrix.row_mut(row)[..columns].iter_mut().enumerate();
            cells.for_each(|(column, cell)| *cell = entry(row, column));
        }
        matrix
    }

    /// A row, with its padding.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.storage[self.place.start + row * self.stride..][..self.stride]
    }

    /// A row to change, with its padding.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.storage[self.place.start + row * self.stride..][..self.stride]
    }

    /// All the rows, one after the other.
    #[inline(always)]
    pub fn flat(&self) -> &[f64] {
        &self.storage[self.place.clone()]
    }

    /// All the rows, to change.
    #[inline(always)]
    pub fn flat_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.place.clone()]
    }

    /// Writes `Σ_i x_i row_i` to a padded `out`. For a symmetric matrix that is its product with `x`.
    #[inline(always)]
    pub fn combine(&self, x: &[f64], out: &mut [f64]) {
        let (cells, width) = (self.flat().as_chunks().0, self.stride / LANES);
        for (block, out) in out.as_chunks_mut().0[..width].iter_mut().enumerate() {
            // Two running sums, so that the additions do not all wait for each other.
            let ((pairs, rest), mut sums, mut place) = (x.as_chunks(), [Lanes::ZERO; 2], block);
            for &[first, second] in pairs {
                sums[1] += Lanes::new(cells[place + width]) * second;
                sums[0] += Lanes::new(cells[place]) * first;
                place += 2 * width;
            }
            for &last in rest {
                sums[0] += Lanes::new(cells[place]) * last;
            }
            *out = (sums[0] + sums[1]).to_array();
        }
    }

    /// For a matrix `[A B]` with `A = U' U` square, turns the upper triangle of `A` into `U`, and `B`
    /// into `U'⁻¹ B`. Returns false, leaving it half done, if `A` is not positive definite.
    #[inline(always)]
    #[must_use]
    pub fn eliminate(&mut self) -> bool {
        let width = self.stride / LANES;
        let cells = self.flat_mut().as_chunks_mut().0;
        for row in 0..cells.len() / width {
            let (first, lane) = (row / LANES, row % LANES);
            let (earlier, current) = cells[..(row + 1) * width].split_at_mut(row * width);
            // Three blocks at a time stay in registers while the earlier rows are taken off them.
            for start in (first..width).step_by(3) {
                let blocks = [start, (start + 1).min(width - 1), (start + 2).min(width - 1)];
                let mut sums = [
                    Lanes::new(current[blocks[0]]),
                    Lanes::new(current[blocks[1]]),
                    Lanes::new(current[blocks[2]]),
                ];
                for other in earlier.chunks_exact(width) {
                    for side in 0..3 {
                        sums[side] -= Lanes::new(other[blocks[side]]) * other[first][lane];
                    }
                }
                for side in 0..3 {
                    current[blocks[side]] = sums[side].to_array();
                }
            }
            let pivot = current[first][lane];
            if !(pivot > 0.0 && pivot.is_finite()) {
                return false;
            }
            let reciprocal = pivot.recip() * pivot.sqrt();
            for block in &mut current[first..] {
                *block = (Lanes::new(*block) * reciprocal).to_array();
            }
        }
        true
    }
}

impl Index<[usize; 2]> for Padded {
    type Output = f64;
    #[inline(always)]
    fn index(&self, [row, column]: [usize; 2]) -> &f64 {
        &self.storage[self.place.start + row * self.stride + column]
    }
}

impl IndexMut<[usize; 2]> for Padded {
    #[inline(always)]
    fn index_mut(&mut self, [row, column]: [usize; 2]) -> &mut f64 {
        &mut self.storage[self.place.start + row * self.stride + column]
    }
}
