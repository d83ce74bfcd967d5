//! The normal equations of Gauss-Newton, in the effects and then `ln ρ`, with the levels concentrated out.

use std::ops::Range;

use farm_numerics::dense::{add_scaled, dot};
use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::state::{State, load_gains};
use crate::data::{Equation, Sample};
use crate::transport::Solver;

/// The farms are split in this many parts, whatever the number of threads.
const PARTS: usize = 16;
/// Rows of the Jacobian are multiplied out about this many at a time.
const ROWS: usize = 192;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Step,
    /// As for a step, and with each farm's score.
    Clusters,
    /// With the sequences held as they are.
    Regression,
}

/// The normal equations, without the prior.
pub(super) struct Normal {
    /// `J'WJ`.
    pub information: Array2<f64>,
    /// `J'We`, which is minus half the slope of the deviance.
    pub score: Array1<f64>,
    /// A row for each farm, if asked for.
    pub farm_scores: Array2<f64>,
}

struct Part<'a> {
    sample: &'a Sample,
    state: &'a State,
    purpose: Purpose,
    width: usize,
    solver: Solver,
    gains: Vec<f64>,
    slopes: Vec<f64>,
    /// Rows of `J` that wait to be multiplied out.
    rows: Vec<f64>,
    information: Array2<f64>,
    score: Vec<f64>,
    farm_scores: Vec<f64>,
    /// For each equation and year, the weighted sum of the rows.
    by_year: Array3<f64>,
}

/// The degrees-of-freedom correction of a residual in its farm's score. Each farm's data pull the
/// fit toward them and shrink its residuals, which matters when there are few farms for each
/// effect.
fn inflation(sample: &Sample, equation: usize) -> f64 {
    let Equation { farms, predecessors, .. } = sample.equations[equation];
    (farms as f64 / farms.saturating_sub(predecessors).max(1) as f64).sqrt()
}

impl Part<'_> {
    /// Appends the derivatives of one case's netputs, a row for each equation.
    fn differentiate(&mut self, place: usize) {
        let (sample, state, crops) = (self.sample, self.state, self.sample.crops());
        let (case, choice) = (&sample.cases[place], state.choice(sample, place));
        let responds = self.purpose != Purpose::Regression && state.rho.is_normal();
        if responds {
            self.solver.linearise(&case.market, choice);
            load_gains(sample, &state.effects, place, &mut self.gains);
        }
        let start = self.rows.len();
        self.rows.resize(start + sample.equations.len() * self.width, 0.0);
        for (equation, row) in self.rows[start..]
            .chunks_exact_mut(self.width)
            .enumerate()
            .filter(|&(equation, _)| sample.equations[equation].weights[place] > 0.0)
        {
            let crop = equation % crops;
            if responds {
                self.solver.slopes(
                    &case.market,
                    choice,
                    crop,
                    &state.effects[equation * crops..][..crops],
                    &mut self.slopes,
                );
                let factor = state.rho * case.free[crop];
                for ((derivatives, other), slopes) in row
                    .chunks_exact_mut(crops)
                    .zip(&sample.equations)
                    .zip(self.slopes.chunks_exact(crops).cycle())
                {
                    add_scaled(derivatives, factor * other.prices[place], slopes);
                }
                row[self.width - 1] = factor * dot(&self.slopes, &self.gains);
            }
            (0..crops).for_each(|previous| {
                row[equation * crops + previous] += case.share(choice, previous, crop)
            });
        }
    }

    fn add_farm(&mut self, farm: Range<usize>) {
        let (sample, width, start) = (self.sample, self.width, self.rows.len());
        farm.clone().for_each(|case| self.differentiate(case));
        let (mut mean, mut farm_score) = (vec![0.0; width], vec![0.0; width]);
        for (place, equation) in sample.equations.iter().enumerate() {
            let cases = || {
                farm.clone().filter(|&case| equation.weights[case] > 0.0).map(|case| {
                    (case, start + ((case - farm.start) * sample.equations.len() + place) * width)
                })
            };
            if sample.farm_effects {
                let total: f64 = equation.weights[farm.clone()].iter().sum();
                mean.fill(0.0);
                cases().for_each(|(case, row)| {
                    add_scaled(&mut mean, equation.weights[case] / total, &self.rows[row..])
                });
                cases().for_each(|(_, row)| add_scaled(&mut self.rows[row..], -1.0, &mean));
            }
            for (case, row) in cases() {
                let (row, weight) = (
                    &mut self.rows[row..][..width],
                    equation.weights[case] * self.state.precisions[place],
                );
                let first =
                    (place * self.by_year.len_of(Axis(1)) + sample.cases[case].year) * width;
                add_scaled(
                    &mut self.by_year.as_slice_mut().unwrap_or_default()[first..],
                    equation.weights[case],
                    row,
                );
                add_scaled(&mut self.score, weight * self.state.residuals[place][case], row);
                if self.purpose == Purpose::Clusters {
                    add_scaled(
                        &mut farm_score,
                        weight * self.state.residuals[place][case] * inflation(sample, place),
                        row,
                    );
                }
                let root = weight.sqrt();
                row.iter_mut().for_each(|value| *value *= root);
            }
        }
        if self.purpose == Purpose::Clusters {
            self.farm_scores.extend(farm_score);
        }
    }

    fn multiply_out(&mut self) -> Option<()> {
        let rows =
            ArrayView2::from_shape((self.rows.len() / self.width, self.width), &self.rows).ok()?;
        general_mat_mul(1.0, &rows.t(), &rows, 1.0, &mut self.information);
        self.rows.clear();
        Some(())
    }
}

impl Normal {
    pub fn new(sample: &Sample, state: &State, purpose: Purpose) -> Option<Self> {
        let (crops, width, years) =
            (sample.crops(), sample.effects() + 1, sample.equations[0].levels.inverse.nrows());
        let parts = sample.farms.par_chunks(sample.farms.len().div_ceil(PARTS)).map(|farms| {
            let mut part = Part {
                sample,
                state,
                purpose,
                width,
                solver: Solver::new(crops),
                gains: vec![0.0; crops * crops],
                slopes: vec![0.0; crops * crops],
                rows: Vec::new(),
                information: Array2::zeros((width, width)),
                score: vec![0.0; width],
                farm_scores: Vec::new(),
                by_year: Array3::zeros((sample.equations.len(), years, width)),
            };
            for farm in farms {
                part.add_farm(farm.clone());
                if part.rows.len() >= ROWS * width {
                    part.multiply_out()?;
                }
            }
            part.multiply_out()?;
            Some(part)
        });
        let whole =
            parts.collect::<Option<Vec<Part<'_>>>>()?.into_iter().reduce(|mut whole, part| {
                whole.information += &part.information;
                whole.by_year += &part.by_year;
                add_scaled(&mut whole.score, 1.0, &part.score);
                whole.farm_scores.extend(part.farm_scores);
                whole
            })?;
        let mut normal = Self {
            information: whole.information,
            score: whole.score.into(),
            farm_scores: Array2::from_shape_vec(
                (whole.farm_scores.len() / width, width),
                whole.farm_scores,
            )
            .ok()?,
        };
        for (place, (equation, sums)) in
            sample.equations.iter().zip(whole.by_year.axis_iter(Axis(0))).enumerate()
        {
            let (of_years, precision) =
                (equation.levels.inverse.dot(&sums), state.precisions[place]);
            general_mat_mul(-precision, &sums.t(), &of_years, 1.0, &mut normal.information);
            for (mut score, farm) in normal.farm_scores.rows_mut().into_iter().zip(&sample.farms) {
                for case in farm.clone() {
                    let pull = precision
                        * equation.weights[case]
                        * state.residuals[place][case]
                        * inflation(sample, place);
                    score.scaled_add(-pull, &of_years.slice(s![sample.cases[case].year, ..]));
                }
            }
        }
        Some(normal)
    }
}
