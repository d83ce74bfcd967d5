//! Newton's method on `Q`, with a logarithmic barrier that keeps `Q` minus its floor positive
//! definite. At each trial `Q`, the Lagrangian is first maximised over the multipliers. Each step
//! takes one pass over the farms.

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::factor;
use farm_numerics::progress::{Cancelled, Monitor};
use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::conjugate::System;
use super::terms::{Penalty, Sums, Terms, coordinate};

/// Farms are added in at most this many blocks, in order, so that threads change no sum.
const BLOCKS: usize = 16;
/// With more crops than this, conjugate gradients cost less than forming the Hessian.
const FEW_CROPS: usize = 12;
/// This small ridge penalty keeps an entry of `Q` finite when no farm's data identify it.
pub(super) const RIDGE: f64 = 1e-10;

pub(super) struct Found {
    /// `Q`, by rows.
    pub matrix: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub converged: bool,
}

/// Newton's step.
pub(super) struct Step {
    pub matrix: Vec<f64>,
    /// How the multipliers follow it.
    pub multipliers: Vec<f64>,
    /// Twice the predicted decrease.
    pub promised: f64,
}

/// The farms in one block of a sum.
pub(super) fn block_size(farms: usize) -> usize {
    farms.div_ceil(BLOCKS).max(128)
}

struct Stage<'a> {
    farms: &'a [Terms],
    floors: &'a [f64],
    penalty: Penalty<'a>,
    barrier: f64,
    /// The constraint `Σ u = 0` is relaxed: a mean deviation may differ from zero by this much for
    /// each unit of its multiplier.
    relaxation: f64,
    monitor: &'a Monitor<'a>,
}

/// The mean over farms of the value, the gradient and the curvature.
struct Means {
    value: f64,
    gradient: Array1<f64>,
    curvature: Array2<f64>,
}

impl Stage<'_> {
    /// One pass over the farms, or `None` once the fit is cancelled.
    fn means(&self, matrix: &[f64], multipliers: &[f64], size: usize) -> Option<Means> {
        self.monitor.step().ok()?;
        let empty =
            Sums { value: 0.0, gradient: vec![0.0; size], curvature: vec![0.0; size * size] };
        let block = |farms: &[Terms]| {
            let (mut sums, mut buffer) = (empty.clone(), Vec::new());
            farms.iter().for_each(|farm| {
                farm.add(matrix, multipliers, self.penalty, &mut sums, &mut buffer)
            });
            sums
        };
        let blocks: Vec<Sums> =
            self.farms.par_chunks(block_size(self.farms.len())).map(block).collect();
        let (mut all, share) = (empty, 1.0 / self.farms.len() as f64);
        for block in blocks {
            all.value += share * block.value;
            add_scaled(&mut all.gradient, share, &block.gradient);
            add_scaled(&mut all.curvature, share, &block.curvature);
        }
        // Each residual includes its multiplier, so the multiplier's square is subtracted again.
        // Subtracting slightly more keeps the maximum finite.
        let coefficient = 1.0 + self.relaxation;
        all.value -= 0.5 * coefficient * dot(multipliers, multipliers);
        add_scaled(&mut all.gradient, -coefficient, multipliers);
        (0..multipliers.len()).for_each(|crop| all.curvature[crop * (size + 1)] -= coefficient);
        Some(Means {
            value: all.value,
            gradient: all.gradient.into(),
            curvature: factor::from_lower(&all.curvature, size),
        })
    }

    /// Maximises the Lagrangian over the multipliers, and returns its value there.
    fn maximise_multipliers(&self, matrix: &[f64], multipliers: &mut Vec<f64>) -> Option<f64> {
        let count = multipliers.len();
        let mut at = self.means(matrix, multipliers, count)?;
        for _ in (0..50).filter(|_| self.penalty.sums_to_zero) {
            let step = factor::solve(&-&at.curvature, &at.gradient.to_vec()).filter(|step| {
                at.gradient.dot(&ndarray::aview1(step)) > 1e-14 * (1.0 + at.value.abs())
            });
            let better = step.and_then(|step| {
                (0..25).find_map(|cuts| {
                    let mut next = multipliers.clone();
                    add_scaled(&mut next, 0.3_f64.powi(cuts), &step);
                    Some((self.means(matrix, &next, count)?, next))
                        .filter(|(means, _)| means.value > at.value)
                })
            });
            let Some(better) = better else { break };
            (at, *multipliers) = better;
        }
        Some(at.value)
    }

    fn excess(&self, matrix: &[f64]) -> Array2<f64> {
        factor::from_lower(matrix, self.floors.len())
            - Array2::from_diag(&ndarray::arr1(self.floors))
    }

    fn objective(&self, matrix: &[f64], multipliers: &mut Vec<f64>) -> Option<f64> {
        let barrier =
            -2.0 * self.barrier * factor::cholesky(&self.excess(matrix))?.diag().ln().sum();
        Some(
            self.maximise_multipliers(matrix, multipliers)?
                + barrier
                + 0.5 * RIDGE * dot(matrix, matrix),
        )
    }

    fn step(&self, found: &Found) -> Option<Step> {
        // The heavy penalty of the paper's form is too stiff for conjugate gradients.
        let iterates = self.floors.len() > FEW_CROPS && self.penalty.weight <= 1.0;
        iterates.then(|| self.iterated_step(found)).flatten().or_else(|| self.direct_step(found))
    }

    fn iterated_step(&self, Found { matrix, multipliers, .. }: &Found) -> Option<Step> {
        let stiffness = -self.means(matrix, multipliers, multipliers.len())?.curvature;
        let linearise = |farm: &Terms| farm.linearise(matrix, multipliers, self.penalty);
        let system = System {
            farms: self.farms.par_iter().map(linearise).collect(),
            inverse: factor::inverse(&self.excess(matrix))?,
            barrier: self.barrier,
        };
        system.solve(matrix, self.penalty.sums_to_zero.then_some(&stiffness))
    }

    fn direct_step(&self, found: &Found) -> Option<Step> {
        let count = self.floors.len();
        let Means { gradient, curvature: all, .. } =
            self.means(&found.matrix, &found.multipliers, coordinate(count, count, 0))?;
        let (mut gradient, mut curvature) =
            (gradient.slice(s![count..]).to_owned(), all.slice(s![count.., count..]).to_owned());
        let cross = all.slice(s![..count, count..]);
        let follows = if self.penalty.sums_to_zero {
            factor::inverse(&-&all.slice(s![..count, ..count]))?.dot(&cross)
        } else {
            Array2::zeros(cross.dim())
        };
        curvature += &cross.t().dot(&follows);
        let (inverse, cells) = (factor::inverse(&self.excess(&found.matrix))?, || {
            (0..count * count).map(|cell| (cell / count, cell % count))
        });
        let place = |row: usize, column: usize| coordinate(count, row, column) - count;
        for (a, b) in cells() {
            gradient[place(a, b)] +=
                RIDGE * found.matrix[a * count + b] - self.barrier * inverse[[a, b]];
            curvature[[place(a, b), place(a, b)]] += RIDGE;
            cells().for_each(|(c, d)| {
                curvature[[place(a, b), place(c, d)]] +=
                    self.barrier * inverse[[a, c]] * inverse[[b, d]]
            });
        }
        // If rounding has made the Hessian slightly indefinite, a small increase of its diagonal
        // repairs it.
        let step = [0.0, 1e-12, 1e-9, 1e-6].into_iter().find_map(|more| {
            factor::solve(
                &(&curvature + &Array2::from_diag(&(&curvature.diag() * more))),
                &(-&gradient).to_vec(),
            )
        })?;
        let view = ndarray::aview1(&step);
        Some(Step {
            matrix: cells().map(|(a, b)| step[place(a, b)]).collect(),
            multipliers: follows.dot(&view).to_vec(),
            promised: -gradient.dot(&view),
        })
    }

    fn descend(&self, found: &mut Found) -> Option<()> {
        let mut value = self.objective(&found.matrix, &mut found.multipliers)?;
        for _ in 0..200 {
            let Step { matrix: step, multipliers: follow, promised } = self.step(found)?;
            if promised < 0.1 * self.barrier + 1e-11 * value.abs() {
                return Some(());
            }
            let better = (0..40).find_map(|cuts| {
                let (length, mut matrix, mut multipliers) =
                    (0.5_f64.powi(cuts), found.matrix.clone(), found.multipliers.clone());
                add_scaled(&mut matrix, length, &step);
                add_scaled(&mut multipliers, length, &follow);
                // A step that ends close to the boundary of the semidefinite cone would force the
                // next steps to be tiny.
                factor::cholesky(&(self.excess(&matrix) - self.excess(&found.matrix) * 0.3))?;
                let next = self
                    .objective(&matrix, &mut multipliers)
                    .filter(|&next| next < value - 1e-4 * length * promised)?;
                Some((next, matrix, multipliers))
            });
            let Some(better) = better else {
                return (promised < 1e-6 * (1.0 + value.abs())).then_some(());
            };
            (value, found.matrix, found.multipliers) = better;
        }
        None
    }
}

pub(super) fn search(
    farms: &[Terms],
    floors: &[f64],
    penalty: Penalty<'_>,
    monitor: &Monitor<'_>,
) -> Result<Found, Cancelled> {
    let count = floors.len();
    let matrix = (0..count * count)
        .map(|cell| if cell % (count + 1) == 0 { floors[cell / count] + 0.1 } else { 0.0 })
        .collect();
    let mut found = Found { matrix, multipliers: vec![0.0; count], converged: false };
    // The penalties on equations 17 and 21 are tightened first, while `Q` is well inside the cone.
    // The barrier is reduced only afterwards.
    let mut stage = Stage {
        farms,
        floors,
        penalty: Penalty { weight: 1.0, ..penalty },
        barrier: 1e-2,
        relaxation: 1.0,
        monitor,
    };
    let tightest = if penalty.weight > 1.0 { 0.1 / penalty.weight } else { 1e-4 };
    while stage.barrier > 5e-10 {
        found.converged = stage.descend(&mut found).is_some();
        monitor.check()?;
        if penalty.sums_to_zero && stage.relaxation > 2.0 * tightest {
            (stage.relaxation, stage.penalty.weight) =
                (0.1 * stage.relaxation, penalty.weight.min(10.0 * stage.penalty.weight));
        } else {
            stage.barrier *= 0.1;
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use farm_numerics::Stream;

    use super::*;

    const CROPS: usize = 14;

    /// Later crops are rarer. Some rents are free, and some totals are not met.
    fn farm(stream: &mut Stream) -> Terms {
        let mut around = |mean: f64| mean * (0.3 * stream.normal()).exp();
        let is_grown = |crop: usize, draw: f64| crop == 0 || draw > 0.9 + 0.04 * crop as f64;
        Terms {
            outputs: (0..CROPS)
                .map(|crop| f64::from(is_grown(crop, around(1.0))) * around(0.2))
                .collect(),
            prices: (0..CROPS).map(|_| around(1.0)).collect(),
            lands: (0..CROPS).map(|_| around(1.0)).collect(),
            least_costs: (0..CROPS).map(|_| around(0.3)).collect(),
            rents: (0.0, around(0.5)),
            total: Some((around(0.3), 1.0)),
        }
    }

    #[test]
    fn conjugate_gradients_give_the_step_of_the_whole_hessian() {
        let mut stream = Stream::new(1, "steps", "", 0);
        let farms: Vec<Terms> = (0..200).map(|_| farm(&mut stream)).collect();
        let scales: Vec<f64> = (0..CROPS).map(|_| 0.5 + stream.uniform()).collect();
        let (floors, monitor) = ([0.2; CROPS], Monitor::new(&|_| ControlFlow::Continue(())));
        for sums_to_zero in [false, true] {
            let penalty = Penalty { scales: &scales, weight: 1.0, sums_to_zero };
            // The optimum lies on the boundary of the cone, where the Hessian is hardest.
            let found = search(&farms, &floors, penalty, &monitor).unwrap();
            assert!(found.converged);
            let stage = |barrier: f64| Stage {
                farms: &farms,
                floors: &floors,
                penalty,
                barrier,
                relaxation: 1e-4,
                monitor: &monitor,
            };
            assert!(stage(1e-9).direct_step(&found).unwrap().promised < 2e-10);
            for stage in [1e-10, 1e-8, 1e-4].map(stage) {
                let direct = stage.direct_step(&found).unwrap();
                let iterated = stage.iterated_step(&found).unwrap();
                assert!((iterated.promised / direct.promised - 1.0).abs() < 1e-4);
                let size = dot(&direct.matrix, &direct.matrix).sqrt();
                let [ours, theirs] = [iterated, direct].map(|s| [s.matrix, s.multipliers].concat());
                assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 0.02 * size));
            }
        }
    }
}
