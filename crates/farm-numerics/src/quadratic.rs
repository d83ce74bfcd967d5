//! Small dense quadratic programs, by the dual active-set method of Goldfarb and Idnani (1983).
//!
//! It starts at the optimum without constraints, and takes in one broken constraint at a time. So it
//! needs no feasible start, and passes over constraints that repeat others.

use crate::dense::{self, add_scaled, dot};

/// A constraint counts as broken beyond this. Scale the program so that its numbers are near 1.
const BROKEN: f64 = 1e-12;
/// One that is broken by less than this, and follows from those that hold, is rounding error.
const ROUNDING: f64 = 1e-8;

/// Maximise `g'x − ½ x'Hx`, subject to `A x ≤ b` and `lower ≤ x ≤ upper`. Matrices are by rows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Program {
    /// `H`, which must be positive definite. Its lower triangle is read.
    pub curvature: Vec<f64>,
    /// `g`.
    pub gains: Vec<f64>,
    /// `A`. Give an equality as two rows.
    pub rows: Vec<f64>,
    /// `b`.
    pub limits: Vec<f64>,
    /// For each variable, its least and greatest value, which may be infinite. Empty for none.
    pub bounds: Vec<(f64, f64)>,
}

/// Why a program has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// No point meets the constraints.
    Infeasible,
    /// The shapes do not fit, `H` is not positive definite, or a number is not finite.
    Invalid,
}

/// Buffers, which serve one program after another.
#[derive(Clone, Debug, Default)]
pub struct Solver {
    point: Vec<f64>,
    duals: Vec<f64>,
    root: Vec<f64>,
    /// Its rows are orthonormal under `H`. Those past the number of active constraints move none of them.
    basis: Vec<f64>,
    /// For each active constraint, its normal in terms of `basis`. They form an upper triangle.
    triangle: Vec<f64>,
    /// Constraints are counted rows first, and then each variable's lower and upper bound.
    active: Vec<usize>,
    passed: Vec<usize>,
    normal: Vec<f64>,
    steps: Vec<f64>,
}

fn reset(buffer: &mut Vec<f64>, length: usize) {
    buffer.clear();
    buffer.resize(length, 0.0);
}

impl Program {
    fn excess(&self, constraint: usize, point: &[f64]) -> f64 {
        match constraint.checked_sub(self.limits.len()) {
            None => dot(&self.rows[constraint * point.len()..], point) - self.limits[constraint],
            Some(bound) if bound % 2 == 0 => self.bounds[bound / 2].0 - point[bound / 2],
            Some(bound) => point[bound / 2] - self.bounds[bound / 2].1,
        }
    }

    /// A constraint's row times a vector.
    fn along(&self, constraint: usize, vector: &[f64]) -> f64 {
        match constraint.checked_sub(self.limits.len()) {
            None => dot(&self.rows[constraint * vector.len()..], vector),
            Some(bound) => vector[bound / 2] * if bound % 2 == 0 { -1.0 } else { 1.0 },
        }
    }
}

impl Solver {
    /// The optimum.
    ///
    /// # Errors
    /// If there is none.
    pub fn solve(&mut self, program: &Program) -> Result<&[f64], Failure> {
        self.start(program).ok_or(Failure::Invalid)?;
        let count = self.duals.len();
        for _ in 0..100 + 20 * count {
            let open = (0..count).map(|index| (index, program.excess(index, &self.point)));
            let broken = open.filter(|(index, excess)| {
                *excess > BROKEN && !self.active.contains(index) && !self.passed.contains(index)
            });
            let Some((constraint, _)) = broken.max_by(|(_, a), (_, b)| a.total_cmp(b)) else {
                return self.finish(program);
            };
            self.enforce(program, constraint)?;
        }
        Err(Failure::Invalid)
    }

    /// After [`solve`](Self::solve), what one more unit of a row's limit would gain.
    pub fn dual(&self, row: usize) -> f64 {
        self.duals[row]
    }

    fn start(&mut self, program: &Program) -> Option<()> {
        let n = program.gains.len();
        let fits = n > 0
            && program.curvature.len() == n * n
            && program.rows.len() == n * program.limits.len()
            && [0, n].contains(&program.bounds.len());
        self.root.clone_from(&program.curvature);
        (fits
            && !program.rows.iter().chain(&program.limits).any(|value| value.is_nan())
            && dense::cholesky(&mut self.root, n))
        .then_some(())?;
        reset(&mut self.basis, n * n);
        reset(&mut self.point, n);
        for (place, row) in self.basis.chunks_exact_mut(n).enumerate() {
            row[place] = 1.0;
            dense::solve_lower_transposed(&self.root, row);
            add_scaled(&mut self.point, dot(row, &program.gains), row);
        }
        reset(&mut self.triangle, n * n);
        reset(&mut self.duals, program.limits.len() + 2 * program.bounds.len());
        self.active.clear();
        self.passed.clear();
        Some(())
    }

    fn finish(&mut self, program: &Program) -> Result<&[f64], Failure> {
        for bound in self.active.iter().filter_map(|index| index.checked_sub(program.limits.len()))
        {
            let (lower, upper) = program.bounds[bound / 2];
            self.point[bound / 2] = if bound % 2 == 0 { lower } else { upper };
        }
        self.point.iter().all(|value| value.is_finite()).then_some(()).ok_or(Failure::Invalid)?;
        self.point
            .iter_mut()
            .zip(&program.bounds)
            .for_each(|(value, &(lower, upper))| *value = value.max(lower).min(upper));
        Ok(&self.point)
    }

    /// Raises a broken constraint's dual until it holds, and lets go of others whose duals reach zero.
    fn enforce(&mut self, program: &Program, constraint: usize) -> Result<(), Failure> {
        let n = self.point.len();
        loop {
            let (held, excess) = (self.active.len(), program.excess(constraint, &self.point));
            self.normal.clear();
            self.normal
                .extend(self.basis.chunks_exact(n).map(|row| program.along(constraint, row)));
            self.steps.clear();
            self.steps.extend_from_slice(&self.normal[..held]);
            for place in (0..held).rev() {
                let step = self.steps[place] / self.triangle[place * n + place];
                self.steps[place] = step;
                add_scaled(&mut self.steps[..place], -step, &self.triangle[place * n..]);
            }
            let room = dot(&self.normal[held..], &self.normal[held..]);
            let is_new = room > 1e-22 * dot(&self.normal, &self.normal);
            if !is_new && excess < ROUNDING && self.duals[constraint] == 0.0 {
                self.passed.push(constraint);
                return Ok(());
            }
            let largest = self.steps.iter().fold(0.0, |largest, step| step.abs().max(largest));
            let releases = (0..held)
                .filter(|&place| self.steps[place] > 1e-13 * largest)
                .map(|place| (Some(place), self.duals[self.active[place]] / self.steps[place]));
            let (release, length) = is_new
                .then_some((None, excess / room))
                .into_iter()
                .chain(releases)
                .min_by(|(_, a), (_, b)| a.total_cmp(b))
                .ok_or(Failure::Infeasible)?;
            for place in (held..n).filter(|_| is_new) {
                add_scaled(&mut self.point, -length * self.normal[place], &self.basis[place * n..]);
            }
            for (&other, step) in self.active.iter().zip(&self.steps) {
                self.duals[other] = (self.duals[other] - length * step).max(0.0);
            }
            self.duals[constraint] += length;
            let Some(place) = release else {
                self.triangle[held * n..][..n].copy_from_slice(&self.normal);
                self.active.push(constraint);
                (held..n - 1).rev().for_each(|row| self.rotate(held, row));
                return Ok(());
            };
            self.duals[self.active.remove(place)] = 0.0;
            self.triangle.copy_within((place + 1) * n..held * n, place * n);
            (place..held - 1).for_each(|row| self.rotate(row, row));
            self.passed.clear();
        }
    }

    /// Turns the rows `row` and `row + 1` of the basis, so that the active constraint `first` has no
    /// part along the second.
    fn rotate(&mut self, first: usize, row: usize) {
        let n = self.point.len();
        let (a, b) = (self.triangle[first * n + row], self.triangle[first * n + row + 1]);
        if b == 0.0 {
            return;
        }
        let length = (a * a + b * b).sqrt();
        let turn = |values: &mut [f64], one: usize, other: usize| {
            (values[one], values[other]) = (
                (a * values[one] + b * values[other]) / length,
                (a * values[other] - b * values[one]) / length,
            )
        };
        (first..self.active.len())
            .for_each(|place| turn(&mut self.triangle, place * n + row, place * n + row + 1));
        (row * n..(row + 1) * n).for_each(|place| turn(&mut self.basis, place, place + n));
    }
}
