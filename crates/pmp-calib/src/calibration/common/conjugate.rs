//! Newton's step by preconditioned conjugate gradients, for many crops.
//!
//! With `n` crops the Hessian has `n⁴/4` entries, but a farm's residuals depend on `Q` only through
//! `Qx`. Its product with a symmetric matrix `V` therefore costs `n` operations for each crop that
//! a farm grows. The barrier adds `μ W V W`, where `W` is the inverse of `Q` minus its floor. That
//! term makes the Hessian ill-conditioned, and it is diagonal in the eigenvectors of `W`, where the
//! preconditioner works.

use farm_numerics::dense::{add_scaled, dot, flat};
use farm_numerics::{factor, vectorised};
use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, s};
use rayon::prelude::*;

use super::search::{RIDGE, Step, block_size};
use super::terms::Linear;

/// The iteration ends when the squared residual, as the preconditioner measures it, has fallen to
/// this share.
const TOLERANCE: f64 = 1e-10;
/// After this many iterations for each crop, the direct solution is cheaper.
const PATIENCE: usize = 20;

/// Newton's equations at one `Q`. A symmetric matrix is a vector of all its cells, by rows.
pub(super) struct System {
    pub farms: Vec<Linear>,
    /// `W`.
    pub inverse: Array2<f64>,
    /// `μ`.
    pub barrier: f64,
}

impl Linear {
    /// Takes out of a change in the residuals what the rent makes up for.
    #[inline(always)]
    fn adjust_rent(&self, changes: &mut [f64]) {
        add_scaled(changes, -dot(changes, &self.by_rent), &self.by_rent);
    }

    /// Adds to zeroed `changes` those of the residuals, when `Q` moves by `direction`.
    #[inline(always)]
    fn respond(&self, direction: &[f64], changes: &mut [f64]) {
        let count = changes.len() - 1;
        for &(crop, output) in &self.grown {
            add_scaled(changes, output, &direction[crop * count..][..count]);
        }
        changes[count] = self.grown.iter().map(|&(crop, output)| output * changes[crop]).sum();
        changes.iter_mut().zip(&self.rates).for_each(|(change, rate)| *change *= rate);
        self.adjust_rent(changes);
    }

    /// Turns `weights` on the residuals into the `c` for which `c x'` is the gradient in `Q` of their
    /// weighted sum.
    #[inline(always)]
    fn pull_back(&self, weights: &mut [f64]) {
        let count = weights.len() - 1;
        weights.iter_mut().zip(&self.rates).for_each(|(weight, rate)| *weight *= rate);
        for &(crop, output) in &self.grown {
            weights[crop] += weights[count] * output;
        }
    }
}

fn square(cells: &[f64]) -> Array2<f64> {
    factor::from_lower(cells, cells.len().isqrt())
}

fn cells(matrix: &Array2<f64>) -> Array1<f64> {
    aview1(flat(matrix)).to_owned()
}

/// An approximation of the Hessian that is diagonal in the cells of `Ṽ`, where `V = T Ṽ T'`.
struct Diagonal {
    /// `T`, and its transpose.
    basis: Array2<f64>,
    transposed: Array2<f64>,
    entries: Array2<f64>,
}

impl Diagonal {
    /// The farms' part is taken as `D V A`, where `A` is the mean of `x x'`, and the diagonal `D` that
    /// of the squared rates.
    fn new(system: &System) -> Option<Self> {
        let (count, share) = (system.inverse.nrows(), 1.0 / system.farms.len() as f64);
        let (mut rates, mut outputs) = (Array1::zeros(count), Array2::zeros((count, count)));
        for farm in &system.farms {
            rates.iter_mut().zip(&farm.rates).for_each(|(sum, rate)| *sum += share * rate * rate);
            for &(row, first) in &farm.grown {
                for &(column, second) in &farm.grown {
                    outputs[[row, column]] += share * first * second;
                }
            }
        }
        let scales = (&rates * &outputs.diag()).mapv(|size: f64| size.max(1e-12).powf(-0.25));
        let (values, vectors) = factor::eigen(&factor::stretch(&system.inverse, &scales))?;
        let basis = vectors * scales.insert_axis(Axis(1));
        let transposed = basis.t().to_owned();
        let [rates, outputs, ridge] = [Array2::from_diag(&rates), outputs, Array2::eye(count)]
            .map(|matrix| factor::sandwich(&transposed, &matrix).diag().to_owned());
        let entries = Array2::from_shape_fn((count, count), |(a, b)| {
            0.5 * (rates[a] * outputs[b] + rates[b] * outputs[a])
                + system.barrier * (values[a] * values[b]).abs()
                + RIDGE * ridge[a] * ridge[b]
        });
        Some(Self { basis, transposed, entries })
    }

    fn solve(&self, residual: &[f64]) -> Array1<f64> {
        let scaled = factor::sandwich(&self.transposed, &square(residual)) / &self.entries;
        cells(&factor::sandwich(&self.basis, &scaled))
    }
}

impl System {
    /// The farms' mean gradient in `Q` of their residuals, times the weights that `weigh` writes over
    /// zeros.
    fn gradient(&self, weigh: impl Fn(&Linear, &mut [f64]) + Sync) -> Array1<f64> {
        let count = self.inverse.nrows();
        let block = |farms: &[Linear]| {
            let (mut sum, mut weights) = (vec![0.0; count * count], vec![0.0; count + 1]);
            vectorised(
                #[inline(always)]
                || {
                    for farm in farms {
                        weights.fill(0.0);
                        weigh(farm, &mut weights);
                        farm.pull_back(&mut weights);
                        for &(crop, output) in &farm.grown {
                            add_scaled(&mut sum[crop * count..][..count], output, &weights);
                        }
                    }
                },
            );
            sum
        };
        let blocks: Vec<Vec<f64>> =
            self.farms.par_chunks(block_size(self.farms.len())).map(block).collect();
        let mut sum = vec![0.0; count * count];
        blocks.iter().for_each(|block| add_scaled(&mut sum, 0.5 / self.farms.len() as f64, block));
        (0..count * count)
            .map(|cell| sum[cell] + sum[cell % count * count + cell / count])
            .collect()
    }

    /// The product of the Hessian with `direction`, with the multipliers held.
    fn product(&self, direction: &[f64]) -> Array1<f64> {
        let of_farms = self.gradient(
            #[inline(always)]
            |farm, changes| farm.respond(direction, changes),
        );
        of_farms
            + cells(&factor::sandwich(&self.inverse, &square(direction))) * self.barrier
            + &aview1(direction) * RIDGE
    }

    /// For each multiplier, a row with the derivative of the gradient in it.
    fn cross(&self) -> Array2<f64> {
        let count = self.inverse.nrows();
        // Only a crop's growers add to its row of the gradient.
        let of_crop = |crop: usize| {
            let (mut direct, mut by_rent, mut pulled) = (vec![0.0; count], Vec::new(), Vec::new());
            for farm in &self.farms {
                let Ok(place) = farm.grown.binary_search_by_key(&crop, |&(crop, _)| crop) else {
                    continue;
                };
                let ((_, output), start) = (farm.grown[place], pulled.len());
                add_scaled(&mut direct, output, &farm.rates);
                by_rent.extend(farm.by_rent.iter().map(|slope| output * slope));
                pulled.extend(&farm.by_rent);
                farm.pull_back(&mut pulled[start..]);
            }
            let [by_rent, pulled] = [&by_rent, &pulled].map(|rows: &Vec<f64>| {
                let shape = (rows.len() / (count + 1), count + 1);
                let rows = ArrayView2::from_shape(shape, rows).expect("each row is whole");
                rows.slice_move(s![.., ..count])
            });
            Array2::from_diag(&aview1(&direct)) - by_rent.t().dot(&pulled)
        };
        let parts: Vec<Array2<f64>> = (0..count).into_par_iter().map(of_crop).collect();
        Array2::from_shape_fn((count, count * count), |(multiplier, cell)| {
            let (row, column) = (cell / count, cell % count);
            (parts[row][[multiplier, column]] + parts[column][[multiplier, row]])
                / (2 * self.farms.len()) as f64
        })
    }

    /// The step from `matrix`, or `None` if the iteration does not converge. `stiffness` is minus the
    /// curvature in the multipliers, if they move.
    pub fn solve(&self, matrix: &[f64], stiffness: Option<&Array2<f64>>) -> Option<Step> {
        let (count, diagonal) = (self.inverse.nrows(), Diagonal::new(self)?);
        let cross = stiffness.map_or_else(|| Array2::zeros((0, count * count)), |_| self.cross());
        // The multipliers add a stiff term of low rank, which Woodbury's identity takes exactly.
        let mut solved = cross.clone();
        for mut row in solved.rows_mut() {
            let solution = diagonal.solve(&row.to_vec());
            row.assign(&solution);
        }
        let (follows, core) = match stiffness {
            Some(stiffness) => (
                factor::inverse(stiffness)?,
                factor::inverse(&(stiffness + &cross.dot(&solved.t())))?,
            ),
            None => Default::default(),
        };
        let add_rows = |sum: &mut Array1<f64>, rows: &Array2<f64>, weights: Array1<f64>| {
            rows.rows().into_iter().zip(weights).for_each(|(row, by)| sum.scaled_add(by, &row));
        };

        let descent = cells(&self.inverse) * self.barrier
            - &aview1(matrix) * RIDGE
            - self.gradient(|farm, weights| weights.copy_from_slice(&farm.residuals));
        let (mut step, mut residual) = (Array1::zeros(descent.len()), descent.clone());
        let (mut direction, mut first, mut last) = (step.clone(), None, f64::INFINITY);
        for _ in 0..PATIENCE * count {
            let mut scaled = diagonal.solve(residual.as_slice()?);
            add_rows(&mut scaled, &solved, -core.dot(&solved.dot(&residual)));
            let size = residual.dot(&scaled);
            if (0.0..=TOLERANCE * *first.get_or_insert(size)).contains(&size) {
                let mut multipliers = follows.dot(&cross.dot(&step)).to_vec();
                multipliers.resize(count, 0.0);
                return Some(Step {
                    promised: descent.dot(&step),
                    matrix: step.to_vec(),
                    multipliers,
                });
            }
            direction = scaled + direction * (size / std::mem::replace(&mut last, size));
            let mut product = self.product(direction.as_slice()?);
            add_rows(&mut product, &cross, follows.dot(&cross.dot(&direction)));
            let length = Some(size / direction.dot(&product)).filter(|&length| length > 0.0)?;
            step.scaled_add(length, &direction);
            residual.scaled_add(-length, &product);
        }
        None
    }
}
