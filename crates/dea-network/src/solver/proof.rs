//! Checks of a solution that use the columns as they came, and not the inverse that found it.
//!
//! The caller has priced every column, so the duals are feasible, and bound the optimum from above.
//! A feasible point bounds it from below. The optimum is proved if the two bounds meet.

use super::simplex::DUAL_SLACK;
use super::{Goal, Program, Simplex, Variable};

/// How far a row may be missed, as a share of the farm's own value,
const FEASIBLE: f64 = 1e-9;
/// and how far apart the bounds may be.
const GAP: f64 = 1e-7;
/// The same for what is sought among the solutions that reach a score. Their set is thin, which makes
/// the duals large.
const LATER_GAP: f64 = 1e-5;

impl Simplex {
    /// One round of iterative refinement of the values and the duals.
    #[inline(always)]
    pub(super) fn refine(&mut self) {
        self.scratch.copy(&self.bounds);
        for (place, column) in self.basis.columns.iter().enumerate() {
            self.scratch.add_scaled(-self.values[place], column);
        }
        self.basis.add_solution(&self.scratch, &mut self.values);
        for (place, column) in self.basis.columns.iter().enumerate() {
            self.scratch[place] = self.costs[place] - self.duals.dot(column);
        }
        for (row, inverse) in self.basis.inverse.iter().enumerate() {
            self.duals[row] += self.scratch.dot(inverse);
        }
    }

    /// `value`, moved within the bounds of the variable at `place`.
    #[inline(always)]
    fn allowed(&self, program: &Program, goal: Goal<'_>, place: usize, value: f64) -> f64 {
        match self.basic[place] {
            variable if goal.pins(program, variable) => 0.0,
            variable if self.is_free(program, variable) => value,
            _ => value.max(0.0),
        }
    }

    #[inline(always)]
    pub(super) fn is_proved(&mut self, program: &Program, goal: Goal<'_>) -> bool {
        self.scratch.copy(&self.bounds);
        for place in 0..self.basic.len() {
            self.values[place] = self.allowed(program, goal, place, self.values[place]);
            self.scratch.add_scaled(-self.values[place], &self.basis.columns[place]);
        }
        let mut scale = 1.0_f64;
        for (variable, value) in self.solution() {
            if let Variable::Extra(_) = variable {
                scale = scale.max(value.abs());
            }
        }
        let mut gap = (self.duals.dot(&self.bounds) - self.objective()).abs();
        for row in 0..self.basic.len() {
            let miss = self.scratch[row].abs();
            let feasible = miss <= FEASIBLE * scale
                || self.solution().any(|(variable, slack)| {
                    variable == Variable::Slack(row) && miss <= FEASIBLE * slack
                });
            if !feasible {
                return false;
            }
            gap += DUAL_SLACK * self.duals[row].abs();
        }
        let is_later = matches!(goal, Goal::Slacks) || self.floors.iter().any(Option::is_some);
        gap <= if is_later { LATER_GAP } else { GAP } * (1.0 + self.objective().abs())
    }

    /// Whether the entering column, which has this `cost`, can truly grow and gain without end. Each
    /// row must balance, to a share of its own terms.
    pub(super) fn is_ray(&self, program: &Program, goal: Goal<'_>, cost: f64) -> bool {
        let size = self.basic.len();
        let largest = (0..size).map(|place| self.solved[place].abs()).fold(0.0, f64::max);
        let along = |first: f64, entry: &dyn Fn(usize) -> f64| {
            let moving = (0..size).filter(|&place| self.solved[place].abs() > 1e-14 * largest);
            let terms = moving.map(|place| {
                entry(place) * self.allowed(program, goal, place, -self.solved[place])
            });
            terms.fold((first, first.abs()), |(sum, size), term| (sum + term, size + term.abs()))
        };
        let (gain, terms) = along(cost, &|place| self.costs[place]);
        gain > FEASIBLE * terms
            && (0..size).all(|row| {
                let (sum, terms) = along(self.column[row], &|place| self.basis.columns[place][row]);
                sum.abs() <= FEASIBLE * terms
            })
    }

    /// Whether no other duals prove this optimum, as is so where no basic variable is at its bound.
    pub fn has_unique_duals(&self, program: &Program) -> bool {
        self.solution().all(|(variable, value)| match variable {
            Variable::Slack(row) if program.rows[row].void => true,
            _ => value > FEASIBLE || self.is_free(program, variable),
        })
    }
}
