//! The precision of one farm-year's yield and input equations.
//!
//! A year that has only an input's total observes one combination `c' r` of the errors `r`, whose
//! covariance is `Σ`. With `W` the precision of what is observed besides, that adds `g g' / v` to
//! `W`, where `g = c − W Σ c` and `v = c' Σ g` is the variance of the total given the rest.

use farm_numerics::dense;
use farm_numerics::padded::{self, Padded};

use super::parameters::Tables;
use crate::data::problem::Year;

/// Buffers for the precision of a year that has totals.
pub(crate) struct YearPrecision {
    equations: usize,
    matrix: Padded,
    /// `Σ c` and `g`.
    rows: [Vec<f64>; 2],
    /// The product of `v` over the totals of the last such year.
    pub variance: f64,
}

impl YearPrecision {
    pub fn new(equations: usize) -> Self {
        Self {
            equations,
            matrix: Padded::zeros(equations, equations),
            rows: std::array::from_fn(|_| padded::zeros(equations)),
            variance: 1.0,
        }
    }

    /// `W`, with zeros for the equations of which nothing is observed.
    #[inline(always)]
    pub fn of<'a>(&'a mut self, at: &'a Tables, year: &Year) -> &'a Padded {
        match year.totals.is_empty() {
            true => &at.measurement_precisions[year.pattern],
            false => self.with_totals(at, year),
        }
    }

    fn with_totals(&mut self, at: &Tables, year: &Year) -> &Padded {
        let [spread, gain] = &mut self.rows;
        self.matrix.flat_mut().copy_from_slice(at.measurement_precisions[year.pattern].flat());
        self.variance = 1.0;
        for combination in &year.totals {
            at.measurement_covariance.combine(combination, spread);
            self.matrix.combine(&spread[..self.equations], gain);
            for (gain, weight) in gain.iter_mut().zip(combination) {
                *gain = weight - *gain;
            }
            let variance = dense::dot(spread, gain);
            for row in 0..self.equations {
                padded::add_scaled(self.matrix.row_mut(row), gain[row] / variance, gain);
            }
            self.variance *= variance;
        }
        &self.matrix
    }
}
