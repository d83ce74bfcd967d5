//! Laplace's approximation of `∫ P(r | z) φ(z) dz`, over the standard normals `z` behind the errors of
//! the crops not grown. With `h = ln P − ½ z'z` and `H` its curvature at its mode, the logarithm is
//! `h − ½ ln det H`.

use farm_numerics::{LANES, Lanes};

use super::super::absent::{Absent, add_scaled, dot};
use super::super::choice::{Choice, scales};
use crate::data::batch::Batch;
use crate::data::problem::Problem;
use crate::regimes::Response;

const MOST_STEPS: usize = 60;
/// The search ends when Newton's step promises less than this. Scores are differenced, so it is tight.
const TOLERANCE: f64 = 1e-18;
/// The step of the differences behind the determinant's gradient, in standard deviations at the mode.
const DIFFERENCE: f64 = 0.02;

pub(super) struct Integrand<'a> {
    pub problem: &'a Problem,
    pub batch: (usize, &'a Batch),
    pub absent: &'a Absent,
    pub natural: &'a [f64],
    pub choice: &'a mut Choice,
    /// The returns at `z = 0`.
    pub centre: &'a [Lanes],
}

pub(super) struct Laplace {
    response: Response,
    mode: Vec<Lanes>,
    /// The Cholesky factor of `H`, with a row for each crop.
    factor: Vec<Lanes>,
    step: Vec<Lanes>,
    trial: Vec<Lanes>,
    /// The gradient of `ln P` in `z`, at the last point.
    slopes: Vec<Lanes>,
    returns: Vec<Lanes>,
    spare: Vec<Lanes>,
}

impl Laplace {
    pub fn new(problem: &Problem) -> Self {
        let zeros = vec![Lanes::ZERO; problem.tree.crops];
        Self {
            response: Response::new(&problem.regime_sum),
            factor: vec![Lanes::ZERO; zeros.len() * zeros.len()],
            mode: zeros.clone(),
            step: zeros.clone(),
            trial: zeros.clone(),
            slopes: zeros.clone(),
            returns: zeros.clone(),
            spare: zeros,
        }
    }

    /// Sets the trial point to the mode plus `length` times the step, and the returns to its own.
    #[inline(always)]
    fn place(&mut self, of: &Integrand<'_>, length: Lanes) {
        self.trial.copy_from_slice(&self.mode);
        add_scaled(&mut self.trial, length, &self.step);
        self.spare.copy_from_slice(&self.trial);
        self.returns.copy_from_slice(of.centre);
        of.absent.add_errors(1.0, &mut self.spare, &mut self.returns);
    }

    /// `h` at the trial point.
    #[inline(always)]
    fn height(&mut self, of: &mut Integrand<'_>) -> Lanes {
        let trial = &self.trial[..of.absent.count()];
        of.choice.evaluate_batch::<false>(of.problem, of.batch, &self.returns, of.natural)
            - dot(trial, trial) * 0.5
    }

    /// Finds the slopes, after [`height`](Self::height).
    #[inline(always)]
    fn find_slopes(&mut self, of: &mut Integrand<'_>) {
        let ((scale, flexibility), buffers) =
            (scales(of.problem, of.natural), &mut of.choice.batches[of.batch.0]);
        of.problem.regime_sum.shares(flexibility, buffers);
        for (crop, slope) in self.spare.iter_mut().enumerate() {
            *slope = buffers.share(crop) * -scale;
        }
        of.absent.slopes(&self.spare, &mut self.slopes);
    }

    /// Factorises `H`, after [`find_slopes`](Self::find_slopes).
    #[inline(always)]
    fn factorise(&mut self, of: &Integrand<'_>) {
        let (crops, count, (scale, flexibility)) =
            (self.mode.len(), of.absent.count(), scales(of.problem, of.natural));
        self.response.find(
            &of.problem.regime_sum,
            flexibility,
            scale,
            &of.choice.batches[of.batch.0],
        );
        for i in 0..count {
            self.trial.fill(Lanes::ZERO);
            self.trial[i] = Lanes::splat(1.0);
            self.returns.fill(Lanes::ZERO);
            of.absent.add_errors(scale, &mut self.trial, &mut self.returns);
            for &(row, _) in &of.batch.1.absent {
                self.spare[row] = Lanes::ZERO;
                for &(column, _) in &of.batch.1.absent {
                    let cell = row.max(column) * crops + row.min(column);
                    self.spare[row] += (self.response.within[cell] + self.response.switching[cell])
                        * self.returns[column];
                }
            }
            of.absent.slopes(&self.spare, &mut self.trial);
            for j in 0..=i {
                let rest =
                    self.trial[j] - dot(&self.factor[i * crops..][..j], &self.factor[j * crops..]);
                // The curvature of ln P is never negative, so no pivot is below 1 but by rounding.
                self.factor[i * crops + j] = match i == j {
                    true => (rest + 1.0).max(Lanes::splat(1.0)).sqrt(),
                    false => rest / self.factor[j * crops + j],
                };
            }
        }
    }

    /// Replaces the step with `L⁻¹` times it.
    #[inline(always)]
    fn solve_lower(&mut self, count: usize) {
        for (i, row) in self.factor.chunks(self.mode.len()).enumerate().take(count) {
            self.step[i] = (self.step[i] - dot(&row[..i], &self.step)) / row[i];
        }
    }

    /// Replaces the step with `L'⁻¹` times it.
    #[inline(always)]
    fn solve_upper(&mut self, count: usize) {
        for (i, row) in self.factor.chunks(self.mode.len()).enumerate().take(count).rev() {
            self.step[i] = self.step[i] / row[i];
            let value = self.step[i] * -1.0;
            add_scaled(&mut self.step[..i], value, row);
        }
    }

    /// The approximation's logarithm, by Newton's method with its steps halved until they gain.
    #[inline(always)]
    pub fn approximate(&mut self, of: &mut Integrand<'_>) -> Lanes {
        let (count, one) = (of.absent.count(), Lanes::splat(1.0));
        self.mode.fill(Lanes::ZERO);
        self.step.fill(Lanes::ZERO);
        self.place(of, one);
        let mut height = self.height(of);
        for _ in 0..MOST_STEPS {
            self.find_slopes(of);
            self.factorise(of);
            for i in 0..count {
                self.step[i] = self.slopes[i] - self.mode[i];
            }
            self.solve_lower(count);
            let promise = dot(&self.step[..count], &self.step);
            self.solve_upper(count);
            if (0..LANES).all(|lane| promise[lane] < TOLERANCE) {
                break;
            }
            // A step of more than two standard deviations overshoots the bend of a sharp choice.
            let mut length =
                one.min(one * 2.0 / (dot(&self.step[..count], &self.step) + 1e-12).sqrt());
            for _ in 0..MOST_STEPS {
                self.place(of, length);
                let reached = self.height(of);
                let short = height + promise * length * 0.1 - 1e-10 - reached;
                if (0..LANES).all(|lane| short[lane] <= 0.0) {
                    height = reached;
                    break;
                }
                length = short.select(length * 0.5, length);
            }
            self.mode.copy_from_slice(&self.trial);
        }
        let crops = self.mode.len();
        (0..count).fold(height, |sum, i| sum - self.factor[i * crops + i].ln())
    }

    /// Adds returns and weights, such that the weighted sum of the gradients of `ln P` there is the
    /// gradient of the approximation. The determinant's part is half the second differences along
    /// the axes of `H⁻¹`, and a first difference along the shift that those make in the mode.
    #[inline(always)]
    pub fn gradient_rule(
        &mut self,
        of: &mut Integrand<'_>,
        points: &mut Vec<Lanes>,
        weights: &mut Vec<Lanes>,
    ) {
        let (count, crops, second) =
            (of.absent.count(), self.mode.len(), 0.5 / (DIFFERENCE * DIFFERENCE));
        let mut add = |this: &Self, weight: f64| {
            points.extend_from_slice(&this.returns);
            weights.push(Lanes::splat(weight));
        };

        let mut shift = [Lanes::ZERO; farm_panel::MAX_CROPS];
        add_scaled(&mut shift[..count], Lanes::splat(-2.0 * second * count as f64), &self.slopes);
        for axis in 0..count {
            self.step.fill(Lanes::ZERO);
            self.step[axis] = Lanes::splat(1.0);
            self.solve_upper(count);
            for side in [DIFFERENCE, -DIFFERENCE] {
                self.place(of, Lanes::splat(side));
                add(self, second);
                self.height(of);
                self.find_slopes(of);
                add_scaled(&mut shift[..count], Lanes::splat(second), &self.slopes);
            }
        }
        self.step.copy_from_slice(&shift[..crops]);
        self.solve_lower(count);
        self.solve_upper(count);
        for (length, weight) in [
            (0.0, 1.0 - 2.0 * second * count as f64),
            (DIFFERENCE, 0.5 / DIFFERENCE),
            (-DIFFERENCE, -0.5 / DIFFERENCE),
        ] {
            self.place(of, Lanes::splat(length));
            add(self, weight);
        }
    }
}
