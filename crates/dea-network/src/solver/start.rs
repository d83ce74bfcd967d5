//! Making a basis out of given columns: at the start, and again where rounding has spoilt its inverse.

use super::{Program, Simplex, Variable};

impl Simplex {
    #[inline(always)]
    pub(super) fn start(&mut self, program: &Program) {
        let size = program.rows.len();
        self.basis.reset(size);
        self.basic.clear();
        self.basic.extend((0..size).map(Variable::Slack));
        self.floors.clear();
        self.floors.resize(program.extras.len(), None);
        self.bounds.zero(size);
        program.rows.iter().enumerate().for_each(|(place, row)| self.bounds[place] = row.bound);
        self.values.zero(size);
        // A free variable is basic from the start, and so never has to enter downwards.
        for (place, extra) in
            program.extras.iter().enumerate().filter(|(_, extra)| extra.free || extra.start > 0.0)
        {
            self.load(program, Variable::Extra(place));
            self.admit(program, Variable::Extra(place), extra.start);
        }
        for (place, block) in program.blocks.iter().enumerate() {
            self.column.zero(size);
            block.rows.clone().for_each(|row| self.column[row] = program.rows[row].evaluated);
            let evaluated = program
                .member
                .map_or(Variable::Outsider, |farm| Variable::Weight { block: place, farm });
            self.admit(program, evaluated, 1.0);
        }
        self.raise_all();
    }

    /// Adds the loaded column to the start, at `value`. If it depends on those that are in, they
    /// take over from it, until it or one of them is zero.
    #[inline(always)]
    fn admit(&mut self, program: &Program, variable: Variable, value: f64) {
        if let Some(place) = self.insert(program, variable, 1e-9, |_| true) {
            self.values[place] = value;
            return;
        }
        let (mut leaving, mut step) = (None, value);
        for (place, &other) in self.basic.iter().enumerate() {
            let reach = -self.values[place] / self.solved[place];
            if self.solved[place] < -1e-9 && reach < step && !self.is_free(program, other) {
                (leaving, step) = (Some(place), reach);
            }
        }
        self.values.add_scaled(step, &self.solved);
        if let Some(place) = leaving {
            (self.values[place], self.basic[place]) = (value - step, variable);
            self.basis.exchange(place, &self.column, &mut self.solved);
        }
    }

    /// Puts the loaded column in the place of a slack that is `open`, with no regard to signs.
    /// Gives that place, unless the column depends on those that are in.
    #[inline(always)]
    fn insert(
        &mut self,
        program: &Program,
        variable: Variable,
        least: f64,
        open: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        self.express();
        let (mut chosen, mut best_merit) = (None, 0.0);
        for (place, row) in program.rows.iter().enumerate() {
            let size = self.solved[place].abs();
            let merit = if row.equality { 4.0 * size } else { size };
            if self.basic[place] == Variable::Slack(place)
                && open(place)
                && size > least
                && merit > best_merit
            {
                (chosen, best_merit) = (Some(place), merit);
            }
        }
        let place = chosen?;
        self.basis.exchange(place, &self.column, &mut self.solved);
        self.basic[place] = variable;
        Some(place)
    }

    /// Makes the inverse anew. False if the basis is singular.
    pub(super) fn refactor(&mut self, program: &Program) -> bool {
        let old = self.clone();
        self.basis.reset(old.basic.len());
        self.basic = (0..old.basic.len()).map(Variable::Slack).collect();
        for (from, &variable) in old.basic.iter().enumerate() {
            self.column.copy(&old.basis.columns[from]);
            let place = match variable {
                Variable::Slack(row) => Some(row),
                _ => self.insert(program, variable, 0.0, |row| {
                    !old.basic.contains(&Variable::Slack(row))
                }),
            };
            let Some(place) = place else { return false };
            (self.values[place], self.raises[place]) = (old.values[from], old.raises[from]);
        }
        true
    }
}
