//! The acreage errors of the crops not grown, given those of the grown ones.
//!
//! With `Q` the precision of the errors and `0` the crops not grown, `Q₀₀ = L L'` is their conditional
//! precision. It is factorised for eight years at once, with a pivot skipped where its crop is grown.

use farm_numerics::{LANES, Lanes, Stream};

use crate::data::batch::Batch;

pub(crate) struct Absent {
    crops: usize,
    /// Each crop that some year lacks, with the reciprocal of its Cholesky pivot, or 0 where it is grown.
    pivots: Vec<(usize, Lanes)>,
    /// For each of them, its column of `Q·₀ L'⁻¹`, whose rows `0` are `L`.
    columns: Vec<Lanes>,
}

/// Writes `Q x`.
#[inline(always)]
pub(super) fn weigh(precision: &[f64], x: &[Lanes], out: &mut [Lanes]) {
    for (out, row) in out.iter_mut().zip(precision.chunks_exact(x.len())) {
        let mut sum = Lanes::ZERO;
        for (&value, &entry) in x.iter().zip(row) {
            sum += value * entry;
        }
        *out = sum;
    }
}

#[inline(always)]
pub(super) fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

#[inline(always)]
pub(super) fn add_scaled(target: &mut [Lanes], factor: Lanes, source: &[Lanes]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

impl Absent {
    pub fn new(crops: usize) -> Self {
        Self { crops, pivots: Vec::with_capacity(crops), columns: vec![Lanes::ZERO; crops * crops] }
    }

    #[inline(always)]
    pub fn factorise(&mut self, batch: &Batch, precision: &[f64]) {
        let crops = self.crops;
        self.pivots.clear();
        for (place, &(crop, lacks)) in batch.absent.iter().enumerate() {
            let (earlier, new_column) =
                self.columns[..(place + 1) * crops].split_at_mut(place * crops);
            for (cell, &entry) in new_column.iter_mut().zip(&precision[crop * crops..]) {
                *cell = Lanes::splat(entry);
            }
            for column in earlier.chunks_exact(crops) {
                add_scaled(new_column, column[crop] * -1.0, column);
            }
            let pivot = lacks.select(new_column[crop], Lanes::splat(1.0));
            let reciprocal = lacks / pivot * pivot.sqrt();
            for cell in new_column {
                *cell = *cell * reciprocal;
            }
            self.pivots.push((crop, reciprocal));
        }
    }

    /// The number of crops that some year lacks.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.pivots.len()
    }

    #[inline(always)]
    pub fn column(&self, place: usize) -> &[Lanes] {
        &self.columns[place * self.crops..][..self.crops]
    }

    /// Writes how far the errors are from their conditional mean, as independent standard normals.
    #[inline(always)]
    pub fn whiten(&self, errors: &[Lanes], normals: &mut [Lanes]) {
        for (place, normal) in normals[..self.count()].iter_mut().enumerate() {
            *normal = dot(self.column(place), errors);
        }
    }

    /// Writes fresh standard normals where a crop is not grown.
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream, batch: &Batch, normals: &mut [Lanes]) {
        for (normal, (_, lacks)) in normals.iter_mut().zip(&batch.absent) {
            for lane in 0..LANES {
                normal[lane] =
                    if lacks[lane] * batch.active[lane] > 0.0 { stream.normal() } else { 0.0 };
            }
        }
    }

    /// Adds `factor` times the errors that `normals` stand for to the crops' `values`. The normals
    /// are used up.
    #[inline(always)]
    pub fn add_errors(&self, factor: f64, normals: &mut [Lanes], values: &mut [Lanes]) {
        for (place, &(crop, reciprocal)) in self.pivots.iter().enumerate().rev() {
            let error = normals[place] * reciprocal;
            values[crop] += error * factor;
            for earlier in 0..place {
                normals[earlier] -= self.column(earlier)[crop] * error;
            }
        }
    }

    /// Moves the crops not grown in `values` by what takes `errors` to their conditional mean.
    #[inline(always)]
    pub fn centre(&self, errors: &[Lanes], values: &mut [Lanes], spare: &mut [Lanes]) {
        self.whiten(errors, spare);
        self.add_errors(-1.0, spare, values);
    }

    /// Turns a gradient in the crops' returns into one in the normals.
    #[inline(always)]
    pub fn slopes(&self, gradient: &[Lanes], slopes: &mut [Lanes]) {
        for (place, &(crop, reciprocal)) in self.pivots.iter().enumerate() {
            let mut rest = gradient[crop];
            for earlier in 0..place {
                rest -= self.column(earlier)[crop] * slopes[earlier];
            }
            slopes[place] = rest * reciprocal;
        }
    }

    /// `ln det L`.
    pub fn log_determinant(&self) -> Lanes {
        let one = Lanes::splat(1.0);
        self.pivots.iter().fold(Lanes::ZERO, |sum, &(_, root)| sum - root.select(root, one).ln())
    }
}
