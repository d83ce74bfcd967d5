//! The primal simplex method, from the point where the farm is its own peer.
//!
//! Every constraint binds at that point, so it is highly degenerate. Ties are broken by a symbolic
//! perturbation of the basic variables (Charnes, 1952), which prevents cycling and changes no
//! value.

use farm_numerics::vectorised;

use super::basis::{Basis, Vector};
use super::columns::Leaders;
use super::{Columns, Pool, Program};

/// A dual is taken as exact to this share of itself.
pub(super) const DUAL_SLACK: f64 = 4e-15;
/// A basic variable may be this far below zero, which lets the ratio test choose among ties.
const PRIMAL_SLACK: f64 = 1e-13;
/// The dual of a barred row: no column with an entry there prices in.
const BAR: f64 = 1e250;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variable {
    Slack(usize),
    Extra(usize),
    /// The weight of a reference farm, by its row of the panel.
    Weight {
        block: usize,
        farm: usize,
    },
    /// The weight of a farm that is no reference farm. It serves as a start, and must then go.
    Outsider,
}

/// What is maximised.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Goal<'a> {
    /// Minus the outsider's weight.
    #[default]
    Feasibility,
    /// The extras, with these coefficients.
    Extras(&'a [f64]),
    /// The worth of the slacks.
    Slacks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Optimal,
    Unbounded,
    Infeasible,
    /// The pivots did not end, or ended at a point that fails its proof.
    Unproved,
}

/// The numerical precautions of one attempt.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Care {
    least_pivot: f64,
    /// Whether the inverse is made anew after each pivot.
    refactor: bool,
}

/// The fastest settings come first. The others are tried if the optimality check fails.
pub(crate) const ATTEMPTS: [Care; 4] = [
    Care { least_pivot: 1e-9, refactor: false },
    Care { least_pivot: 1e-11, refactor: true },
    Care { least_pivot: 1e-7, refactor: true },
    Care { least_pivot: 1e-14, refactor: true },
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Simplex {
    pub(super) basis: Basis,
    pub(super) basic: Vec<Variable>,
    pub(super) values: Vector,
    pub(super) duals: Vector,
    pub(super) costs: Vector,
    pub(super) bounds: Vector,
    /// The coefficients of the symbolic perturbation.
    pub(super) raises: Vector,
    /// For each extra, the least value to which it is held.
    pub(super) floors: Vec<Option<f64>>,
    /// The column that was last to enter, and it in terms of the basis.
    pub(super) column: Vector,
    pub(super) solved: Vector,
    /// That column's variable, if nothing stopped it.
    ray: Option<Variable>,
    pub(super) scratch: Vector,
    weights: Vec<f64>,
    /// For each block, what the last pricing found.
    leaders: Vec<Leaders>,
}

/// Numbers from 1 to 2 with no simple relation among them.
#[inline(always)]
fn raise(place: usize) -> f64 {
    1.0 + ((place as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_pow(2) >> 12) as f64
        / (1_u64 << 52) as f64
}

impl Goal<'_> {
    #[inline(always)]
    pub(super) fn cost(self, program: &Program, variable: Variable) -> f64 {
        match (self, variable) {
            (Self::Feasibility, Variable::Outsider) => -1.0,
            (Self::Extras(costs), Variable::Extra(extra)) => costs[extra],
            (Self::Slacks, Variable::Slack(row)) => program.rows[row].worth,
            _ => 0.0,
        }
    }

    /// Whether a variable must be zero.
    #[inline(always)]
    pub(super) fn pins(self, program: &Program, variable: Variable) -> bool {
        match variable {
            Variable::Slack(row) => program.rows[row].equality,
            Variable::Outsider => !matches!(self, Self::Feasibility),
            _ => false,
        }
    }
}

impl Simplex {
    /// Maximises `costs` of the extras, from the start.
    pub fn solve(
        &mut self,
        program: &Program,
        pool: &mut Pool<'_>,
        costs: &[f64],
        care: Care,
    ) -> End {
        vectorised(
            #[inline(always)]
            || self.start(program),
        );
        if program.member.is_none() {
            match self.optimise(program, pool, Goal::Feasibility, care) {
                End::Optimal if self.objective() < -1e-9 => return End::Infeasible,
                End::Optimal => {}
                _ => return End::Unproved,
            }
        }
        self.optimise(program, pool, Goal::Extras(costs), care)
    }

    /// Takes the state of `other`. Unlike a clone, this keeps the buffers.
    pub fn copy(&mut self, other: &Self) {
        self.basis.copy(&other.basis);
        self.basic.clone_from(&other.basic);
        self.floors.clone_from(&other.floors);
        self.ray = other.ray;
        for (target, other) in [
            (&mut self.values, &other.values),
            (&mut self.duals, &other.duals),
            (&mut self.costs, &other.costs),
            (&mut self.bounds, &other.bounds),
            (&mut self.raises, &other.raises),
            (&mut self.column, &other.column),
            (&mut self.solved, &other.solved),
        ] {
            target.copy(other);
        }
    }

    /// The basic variables, with their values.
    pub fn solution(&self) -> impl Iterator<Item = (Variable, f64)> {
        self.basic.iter().enumerate().map(|(place, &variable)| (variable, self.values[place]))
    }

    pub fn extra(&self, extra: usize) -> f64 {
        let basic = self.solution().find(|&(variable, _)| variable == Variable::Extra(extra));
        basic.map_or(0.0, |(_, value)| value) + self.floors[extra].unwrap_or_default()
    }

    pub fn dual(&self, row: usize) -> f64 {
        self.duals[row]
    }

    #[inline(always)]
    pub(super) fn objective(&self) -> f64 {
        self.costs.dot(&self.values)
    }

    #[inline(always)]
    pub(super) fn is_free(&self, program: &Program, variable: Variable) -> bool {
        matches!(variable, Variable::Extra(extra) if program.extras[extra].free && self.floors[extra].is_none())
    }

    /// From now on, keeps an extra at `floor` or above. That must be at most its greatest value.
    pub fn hold(&mut self, program: &Program, extra: usize, floor: f64) {
        self.floors[extra] = Some(floor);
        program.extras[extra]
            .entries
            .iter()
            .for_each(|&(row, entry)| self.bounds[row] -= floor * entry);
        let Some(place) =
            self.basic.iter().position(|&variable| variable == Variable::Extra(extra))
        else {
            return;
        };
        self.values[place] -= floor;
        if let Some(variable) =
            self.ray.take().filter(|_| self.values[place] < 0.0 && self.solved[place] < 0.0)
        {
            let step = self.values[place] / self.solved[place];
            self.pivot(place, variable, step);
        }
        self.raise_all();
    }

    #[inline(always)]
    pub(super) fn raise_all(&mut self) {
        self.raises.zero(self.basic.len());
        (0..self.basic.len()).for_each(|place| self.raises[place] = raise(place));
    }

    #[inline(always)]
    pub(super) fn load(&mut self, program: &Program, variable: Variable) {
        self.column.zero(self.basic.len());
        match variable {
            Variable::Slack(row) => self.column[row] = 1.0,
            Variable::Extra(extra) => program.extras[extra]
                .entries
                .iter()
                .for_each(|&(row, entry)| self.column[row] = entry),
            _ => {}
        }
    }

    #[inline(always)]
    pub(super) fn express(&mut self) {
        self.solved.zero(self.basic.len());
        self.basis.add_solution(&self.column, &mut self.solved);
    }

    /// Goes on from the present basis to the optimum of `goal`.
    pub fn optimise(
        &mut self,
        program: &Program,
        pool: &mut Pool<'_>,
        goal: Goal<'_>,
        care: Care,
    ) -> End {
        vectorised(
            #[inline(always)]
            || self.iterate(program, pool, goal, care),
        )
    }

    #[inline(always)]
    fn iterate(
        &mut self,
        program: &Program,
        pool: &mut Pool<'_>,
        goal: Goal<'_>,
        care: Care,
    ) -> End {
        self.ray = None;
        for pivots in 0..200 + 100 * self.basic.len() {
            if care.refactor && !self.refactor(program) {
                break;
            }
            if care.refactor || pivots == 0 {
                self.set_costs(program, goal);
            }
            if matches!(goal, Goal::Feasibility) && !self.basic.contains(&Variable::Outsider) {
                return End::Optimal;
            }
            if care.refactor {
                self.refine();
            }
            // The working set first, and then every farm, which is what proves an optimum.
            let mut entering = None;
            for everyone in [false, true] {
                if everyone {
                    self.refine();
                }
                let columns = if everyone { pool.all } else { &pool.working };
                entering = self.price(program, goal, columns, pool.without);
                if everyone && pool.is_large {
                    for (block, leaders) in program.blocks.iter().zip(&self.leaders) {
                        let (working, all) =
                            (&mut pool.working[block.process], &pool.all[block.process]);
                        leaders.places().for_each(|place| working.adopt(all, place));
                    }
                } else if let Some((Variable::Weight { block, .. }, place, _)) =
                    entering.filter(|_| everyone)
                {
                    let process = program.blocks[block].process;
                    pool.working[process].adopt(&pool.all[process], place);
                }
                if entering.is_some() {
                    break;
                }
            }
            let Some((variable, ..)) = entering else {
                return if self.is_proved(program, goal) { End::Optimal } else { End::Unproved };
            };
            let cost = goal.cost(program, variable);
            let gain = cost - self.duals.dot(&self.column);
            self.express();
            let Some((place, step)) = self.leaving(program, goal, care) else {
                self.ray = Some(variable);
                return if self.is_ray(program, goal, cost) {
                    End::Unbounded
                } else {
                    End::Unproved
                };
            };
            let was_pinned = goal.pins(program, self.basic[place]);
            self.pivot(place, variable, step);
            if was_pinned {
                self.raise_all();
            }
            self.costs[place] = cost;
            for (row, inverse) in self.basis.inverse.iter().enumerate() {
                self.duals[row] += gain * inverse[place];
            }
            if let Variable::Slack(row) = variable {
                self.duals[row] = cost;
            }
        }
        End::Unproved
    }

    #[inline(always)]
    fn set_costs(&mut self, program: &Program, goal: Goal<'_>) {
        self.costs.zero(self.basic.len());
        self.duals.zero(self.basic.len());
        for (place, &variable) in self.basic.iter().enumerate() {
            self.costs[place] = goal.cost(program, variable);
        }
        for (row, inverse) in self.basis.inverse.iter().enumerate() {
            self.duals[row] = self.costs.dot(inverse);
        }
    }

    /// Loads the column that gains most, if any does. Gives its variable, its place among its
    /// process's `columns`, and the gain.
    #[inline(always)]
    fn price(
        &mut self,
        program: &Program,
        goal: Goal<'_>,
        columns: &[Columns],
        without: Option<usize>,
    ) -> Option<(Variable, usize, f64)> {
        let (mut entering, mut column, mut best_gain) = (Variable::Outsider, 0, 0.0);
        self.weights.clear();
        for (place, row) in program.rows.iter().enumerate() {
            let dual = self.duals[place];
            let doubt = row.noise + DUAL_SLACK * dual.abs();
            self.weights.push(if row.barred {
                -BAR
            } else {
                -dual * row.factor - doubt * row.factor.abs()
            });
            let gain = goal.cost(program, Variable::Slack(place)) - dual - doubt;
            if gain > best_gain && !row.equality {
                (entering, best_gain) = (Variable::Slack(place), gain);
            }
        }
        for (place, extra) in program.extras.iter().enumerate() {
            let mut gain = goal.cost(program, Variable::Extra(place));
            for &(row, entry) in &extra.entries {
                gain -= self.duals[row] * entry
                    + program.rows[row].noise
                    + DUAL_SLACK * self.duals[row].abs();
            }
            if gain > best_gain && !self.basic.contains(&Variable::Extra(place)) {
                (entering, best_gain) = (Variable::Extra(place), gain);
            }
        }
        self.leaders.clear();
        for (block, process_rows) in program.blocks.iter().enumerate() {
            let columns = &columns[process_rows.process];
            let leaders = columns.price(&self.weights[process_rows.rows.clone()], without);
            self.leaders.push(leaders);
            match leaders.best() {
                Some((place, gain)) if gain > best_gain => {
                    entering = Variable::Weight { block, farm: columns.farm(place) };
                    (column, best_gain) = (place, gain);
                }
                _ => {}
            }
        }
        self.load(program, entering);
        if let Variable::Weight { block, .. } = entering {
            let block = &program.blocks[block];
            for (row, entry) in block.rows.clone().zip(columns[block.process].column(column)) {
                self.column[row] = entry * program.rows[row].factor;
            }
        }
        (best_gain > 0.0).then_some((entering, column, best_gain))
    }

    /// The ratio test: the place that leaves, and the entering variable's value.
    #[inline(always)]
    fn leaving(&mut self, program: &Program, goal: Goal<'_>, care: Care) -> Option<(usize, f64)> {
        let (mut reach, mut pinned, mut largest_pivot) = (f64::INFINITY, None, care.least_pivot);
        for (place, &variable) in self.basic.iter().enumerate() {
            let rate = self.solved[place];
            if goal.pins(program, variable) {
                if rate.abs() > largest_pivot {
                    (pinned, largest_pivot) = (Some(place), rate.abs());
                }
            } else if rate > care.least_pivot && !self.is_free(program, variable) {
                reach = reach.min((self.values[place].max(0.0) + PRIMAL_SLACK) / rate);
            }
        }
        if let Some(place) = pinned {
            return Some((place, 0.0));
        }
        let (mut leaving, mut least_order) = (None, f64::INFINITY);
        for (place, &variable) in self.basic.iter().enumerate() {
            let (rate, value) = (self.solved[place], self.values[place]);
            if rate > care.least_pivot && value <= reach * rate && !self.is_free(program, variable)
            {
                // Rounding can leave a variable at zero with a raise that is not positive.
                if value <= PRIMAL_SLACK && self.raises[place] <= 0.0 {
                    self.raises[place] = raise(place);
                }
                let order = self.raises[place].abs() / rate;
                if order < least_order {
                    (leaving, least_order) = (Some((place, value.max(0.0) / rate)), order);
                }
            }
        }
        leaving
    }

    #[inline(always)]
    fn pivot(&mut self, place: usize, variable: Variable, step: f64) {
        let raised = self.raises[place] / self.solved[place];
        self.values.add_scaled(-step, &self.solved);
        self.raises.add_scaled(-raised, &self.solved);
        (self.values[place], self.raises[place], self.basic[place]) = (step, raised, variable);
        self.basis.exchange(place, &self.column, &mut self.solved);
    }
}
