//! The precision `P = R⁻¹` of one farm's persistent errors over its years, arranged for the sampler.

use farm_numerics::{LANES, Lanes, dense, factor};
use ndarray::{Array2, Axis};

use super::persistence::Persistence;
use crate::data::sample::Record;

/// A matrix with a row and a column for each of a farm's years, as columns of batches.
pub(crate) struct YearMatrix {
    years: usize,
    columns: Vec<Lanes>,
}

impl YearMatrix {
    fn new(matrix: &Array2<f64>) -> Self {
        let (years, batches) = (matrix.nrows(), matrix.nrows().div_ceil(LANES));
        let part = |place: usize| {
            let cell = |lane: usize| matrix.get([place % batches * LANES + lane, place / batches]);
            Lanes::from_fn(|lane| cell(lane).copied().unwrap_or(0.0))
        };
        Self { years, columns: (0..years * batches).map(part).collect() }
    }

    /// One year's column, by batch.
    #[inline(always)]
    pub fn column(&self, year: usize) -> &[Lanes] {
        let batches = self.years.div_ceil(LANES);
        &self.columns[year * batches..][..batches]
    }

    /// Multiplies `width` series at once. `series` and `out` go by batch and then by series.
    #[inline(always)]
    pub fn multiply(&self, series: &[Lanes], width: usize, out: &mut [Lanes]) {
        out[..self.years.div_ceil(LANES) * width].fill(Lanes::ZERO);
        for year in 0..self.years {
            let values = &series[year / LANES * width..][..width];
            for (&entries, out) in self.column(year).iter().zip(out.chunks_exact_mut(width)) {
                for (out, value) in out.iter_mut().zip(values) {
                    *out += entries * value[year % LANES];
                }
            }
        }
    }
}

/// The years in which a farm does not grow one crop.
pub(crate) struct Absence {
    pub crop: usize,
    pub years: Vec<usize>,
    /// The Cholesky factor of those years' rows and columns of `P`.
    pub root: Vec<f64>,
}

pub(crate) struct Timeline {
    pub precision: YearMatrix,
    /// `ln det R`.
    pub log_determinant: f64,
    /// A number `d` above every eigenvalue of `P`.
    pub bound: f64,
    /// The Cholesky factor of `I − P / d`.
    pub remainder: YearMatrix,
    pub absences: Vec<Absence>,
}

impl Timeline {
    /// `None` if the years are not distinct.
    pub fn new(persistence: Persistence, records: &[Record]) -> Option<Self> {
        let years: Vec<i32> = records.iter().map(|record| record.year).collect();
        let covariance = persistence.covariance(&years);
        let precision = factor::inverse(&covariance)?;
        // Gershgorin's bound.
        let bound =
            1.01 * precision.abs().sum_axis(Axis(1)).fold(0.0, |top: f64, &sum| top.max(sum));
        let remainder = factor::cholesky(&(Array2::eye(years.len()) - &precision / bound))?;
        let mut absences = Vec::new();
        for crop in 0..records.first()?.area.len() {
            let years: Vec<usize> =
                (0..records.len()).filter(|&year| records[year].area[crop] == 0.0).collect();
            let cells = years.iter().flat_map(|&t| years.iter().map(move |&s| [t, s]));
            let mut root: Vec<f64> = cells.map(|cell| precision[cell]).collect();
            if !years.is_empty() {
                dense::cholesky(&mut root, years.len()).then_some(())?;
                absences.push(Absence { crop, years, root });
            }
        }
        Some(Self {
            precision: YearMatrix::new(&precision),
            log_determinant: 2.0 * factor::cholesky(&covariance)?.diag().ln().sum(),
            bound,
            remainder: YearMatrix::new(&remainder),
            absences,
        })
    }
}
