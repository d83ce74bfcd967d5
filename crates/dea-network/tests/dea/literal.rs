//! The paper's program as one large LP, with a weight for every farm in every process, for a
//! general solver. It shares no code with the crate.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT,
};
use dea_network::{ReturnsToScale, Role};

#[derive(Clone, Debug)]
pub struct Network {
    /// Process, variable and role.
    pub terms: Vec<(usize, usize, Role)>,
    pub groups: Vec<Vec<usize>>,
    pub returns: ReturnsToScale,
}

/// A row's entries and its bound.
pub type Row = (Vec<(usize, f64)>, f64);

/// The columns are the scores, the reallocated variables, and the weights.
#[derive(Clone)]
pub struct Program {
    pub gains: Vec<f64>,
    /// So many of the first columns may be negative.
    pub free: usize,
    pub equal: Vec<Row>,
    pub at_most: Vec<Row>,
}

impl Network {
    /// For each term, whether a direction of these variables moves it.
    pub fn moved(&self, named: &[usize]) -> Vec<bool> {
        let made = |role: Role| role == Role::Output || role == Role::Emission;
        let is_made =
            |variable: usize| self.terms.iter().any(|term| term.1 == variable && made(term.2));
        self.terms
            .iter()
            .map(|&(_, variable, role)| {
                named.contains(&variable)
                    && (made(role) || role == Role::Input && !is_made(variable))
            })
            .collect()
    }

    /// `scores` has, for each score, the terms that it moves.
    pub fn program(
        &self,
        reference: &[Vec<f64>],
        scored: &[f64],
        scores: &[Vec<bool>],
        reallocate: bool,
    ) -> Program {
        let groups = if reallocate { &self.groups[..] } else { &[] };
        let split = groups.concat();
        let processes = self.terms.last().unwrap().0 + 1;
        let weight = |process: usize, farm: usize| {
            scores.len() + split.len() + process * reference.len() + farm
        };
        let mut program = Program {
            gains: vec![0.0; weight(processes, 0)],
            free: usize::from(scores.len() == 1),
            equal: Vec::new(),
            at_most: Vec::new(),
        };
        program.gains[..scores.len()].fill(1.0 / scores.len() as f64);
        let column = |variable: usize| {
            split.iter().position(|&shared| shared == variable).map(|place| scores.len() + place)
        };
        for (place, &(process, variable, role)) in self.terms.iter().enumerate() {
            let sign =
                if role == Role::Output || role == Role::PollutingInput { -1.0 } else { 1.0 };
            let mut entries: Vec<(usize, f64)> = reference
                .iter()
                .enumerate()
                .map(|(farm, values)| (weight(process, farm), sign * values[variable]))
                .collect();
            entries.extend(
                (0..scores.len())
                    .filter(|&score| scores[score][place])
                    .map(|score| (score, scored[variable])),
            );
            entries.extend(column(variable).map(|column| (column, -sign)));
            entries.retain(|entry| entry.1 != 0.0);
            let row =
                (entries, if column(variable).is_some() { 0.0 } else { sign * scored[variable] });
            if role == Role::Fixed { &mut program.equal } else { &mut program.at_most }.push(row);
        }
        for process in 0..processes {
            let sum = |sign: f64| {
                ((0..reference.len()).map(|farm| (weight(process, farm), sign)).collect(), sign)
            };
            match self.returns {
                ReturnsToScale::Variable => program.equal.push(sum(1.0)),
                ReturnsToScale::NonIncreasing => program.at_most.push(sum(1.0)),
                ReturnsToScale::NonDecreasing => program.at_most.push(sum(-1.0)),
                _ => {}
            }
        }
        for group in groups {
            let entries = group.iter().map(|&variable| (column(variable).unwrap(), 1.0)).collect();
            program.equal.push((entries, group.iter().map(|&variable| scored[variable]).sum()));
        }
        program
    }
}

impl Program {
    /// Maximises the gains.
    pub fn solve(&self, tolerance: f64) -> (SolverStatus, f64) {
        let columns = self.gains.len();
        let signs: Vec<Row> =
            (self.free..columns).map(|column| (vec![(column, -1.0)], 0.0)).collect();
        let (mut i, mut j, mut v, mut bounds) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (entries, bound) in self.equal.iter().chain(&self.at_most).chain(&signs) {
            for &(column, entry) in entries {
                i.push(bounds.len());
                j.push(column);
                v.push(entry);
            }
            bounds.push(*bound);
        }

        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(
            &CscMatrix::zeros((columns, columns)),
            &self.gains.iter().map(|gain| -gain).collect::<Vec<f64>>(),
            &CscMatrix::new_from_triplets(bounds.len(), columns, i, j, v),
            &bounds,
            &[ZeroConeT(self.equal.len()), NonnegativeConeT(bounds.len() - self.equal.len())],
            settings,
        )
        .unwrap();
        solver.solve();
        (solver.solution.status, -solver.solution.obj_val)
    }
}
