//! One farm's program.

use farm_numerics::quadratic::{Program, Solver};
use ndarray::Array2;

use crate::Error;

/// Maximises `m'x − ½ x'Hx` over areas `x ≥ 0` that use up the land. In the model,
/// `H = (φ / W) Σ + Q`, and `m` is the margins less the costs `c`.
#[derive(Clone, Debug, PartialEq)]
pub struct Portfolio {
    gains: Vec<f64>,
    curvature: Vec<f64>,
    land: f64,
    limits: Vec<(Vec<f64>, f64)>,
}

impl Portfolio {
    /// The program with these `m`, `H` and land.
    pub fn new(gains: &[f64], curvature: &Array2<f64>, land: f64) -> Self {
        Self {
            gains: gains.to_vec(),
            curvature: curvature.iter().copied().collect(),
            land,
            limits: Vec::new(),
        }
    }

    /// Adds the constraint `needs'x ≤ available`.
    #[must_use]
    pub fn with_limit(mut self, needs: &[f64], available: f64) -> Self {
        self.limits.push((needs.to_vec(), available));
        self
    }

    /// The best areas, and the shadow price of land.
    ///
    /// # Errors
    /// If the shapes differ, `H` is not positive definite, or no areas meet the limits.
    pub fn solve(&self) -> Result<(Vec<f64>, f64), Error> {
        if self.limits.iter().any(|(needs, _)| needs.len() != self.gains.len()) {
            return Err(Error::NoPlan);
        }
        let mut planner = Planner::default();
        let rent = planner
            .solve(&self.gains, &self.curvature, self.land, |program| {
                for (needs, available) in &self.limits {
                    let size =
                        needs.iter().fold(f64::MIN_POSITIVE, |size, need| need.abs().max(size));
                    program.rows.extend(needs.iter().map(|need| need / size));
                    program.limits.push(available / (size * self.land));
                }
            })
            .ok_or(Error::NoPlan)?;
        Ok((planner.areas, rent))
    }
}

/// Buffers, which serve one farm after another.
#[derive(Default)]
pub(crate) struct Planner {
    program: Program,
    solver: Solver,
    pub areas: Vec<f64>,
}

impl Planner {
    /// Fills in the areas, and returns the shadow price of land. The solver works in shares of the land.
    pub fn solve(
        &mut self,
        gains: &[f64],
        curvature: &[f64],
        land: f64,
        add_limits: impl FnOnce(&mut Program),
    ) -> Option<f64> {
        let (n, program) = (gains.len(), &mut self.program);
        (land > 0.0 && curvature.len() == n * n).then_some(())?;
        let unit = land * curvature.iter().step_by(n + 1).sum::<f64>() / n as f64;
        (unit > 0.0).then_some(())?;
        program.curvature.clear();
        program.curvature.extend(curvature.iter().map(|entry| entry * land / unit));
        program.gains.clear();
        program.gains.extend(gains.iter().map(|gain| gain / unit));
        program.bounds.clear();
        program.bounds.resize(n, (0.0, f64::INFINITY));
        program.rows.clear();
        program.rows.extend([1.0, -1.0].into_iter().flat_map(|sign| std::iter::repeat_n(sign, n)));
        program.limits.clear();
        program.limits.extend([1.0, -1.0]);
        add_limits(program);
        self.areas.clear();
        self.areas.extend(self.solver.solve(program).ok()?.iter().map(|share| share * land));
        Some(unit * (self.solver.dual(0) - self.solver.dual(1)))
    }
}
