//! Solving many farms against one frontier.
//!
//! Farms are solved in successive waves of parallel tasks. Each task starts from the working set of
//! reference farms that the previous wave left, and the tasks' additions are merged in a fixed
//! order. No result therefore depends on the number of threads.
//!
//! Against a large frontier, each task keeps a small working set of its own instead.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::{Bound, Land, Plan, Status, TIE};
use crate::data::Sample;
use crate::solver::{ATTEMPTS, Columns, End, Pool, Program, Simplex};
use crate::{ReturnsToScale, Settings};

const FARMS_IN_TASK: usize = 32;
const MOST_TASKS_IN_WAVE: usize = 64;
/// From this many columns on, a working set that all farms share costs more to price than it saves.
const LARGE: usize = 1000;
/// Against a large frontier, a farm starts with an empty working set if that has grown beyond this.
const MOST_WORKING: usize = 200;
/// With fewer farms to solve, or to solve against, finding the frontier first does not pay.
const LEAST_SCREENED: usize = 3000;

/// Whether the evaluated farm is among the reference farms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It is one of them.
    Member,
    /// It need not be one of them.
    Outsider,
    /// It is taken out of them.
    Excluded,
}

/// All that the programs of a sweep have in common.
#[derive(Clone, Copy)]
pub(crate) struct Scorer<'a> {
    pub settings: &'a Settings,
    pub sample: &'a Sample,
    pub plan: &'a Plan,
    pub returns: ReturnsToScale,
    /// Hears how many more farms are done.
    pub tick: &'a (dyn Fn(usize) + Sync),
    /// Once this is set, no more programs are solved, and the fit discards all scores.
    pub cancelled: &'a AtomicBool,
}

/// One task's buffers, and in them the optimum of each part for the farm that was solved last.
pub(crate) struct Worker<'a> {
    pub scorer: Scorer<'a>,
    pub pool: Pool<'a>,
    pub row: usize,
    pub programs: Vec<Program>,
    pub optima: Vec<Simplex>,
    pub bounds: Vec<Bound>,
    /// A copy of an optimum, from which a second-stage program starts.
    pub spare: Simplex,
}

impl Scorer<'_> {
    /// The columns of one process. Each is divided by its size, so that pricing does not favour
    /// large farms.
    pub(super) fn columns(&self, process: usize, reference: &[usize]) -> Columns {
        let network = &self.settings.network;
        let terms = &network.terms[network.spans[process].clone()];
        let mut columns = Columns::new(terms.len() + 1);
        for &row in reference {
            let (values, size) = (self.sample.row(row), self.sample.size(process, row));
            let entries = terms.iter().map(|term| values[term.variable]);
            columns.push(row, entries.chain([1.0]).map(|value| value / size));
        }
        columns
    }

    pub(super) fn each_process(&self, columns: impl Fn(usize) -> Columns) -> Vec<Columns> {
        (0..self.settings.network.processes.len()).map(columns).collect()
    }

    /// Solves each of `rows` against `reference`, and gives what `read` makes of it.
    pub fn sweep<T: Send>(
        &self,
        reference: &[usize],
        rows: &[usize],
        standing: Standing,
        read: impl Fn(&mut Worker<'_>) -> T + Sync,
    ) -> Vec<T> {
        // A farm that is taken out uncovers farms that it dominated, so none can be dropped.
        let screens =
            standing != Standing::Excluded && rows.len().min(reference.len()) >= LEAST_SCREENED;
        let is_used =
            |process: usize| self.plan.parts.iter().any(|part| part.processes.contains(&process));
        let all = self.each_process(|process| match screens && is_used(process) {
            true => self.columns(process, &self.frontier(process, reference)),
            false => self.columns(process, reference),
        });
        self.sweep_against(&all, rows, standing, &read)
    }

    pub(super) fn sweep_against<T: Send>(
        &self,
        all: &[Columns],
        rows: &[usize],
        standing: Standing,
        read: &(dyn Fn(&mut Worker<'_>) -> T + Sync),
    ) -> Vec<T> {
        let is_large = all.iter().any(|columns| columns.len() >= LARGE);
        let mut working = self.each_process(|process| self.columns(process, &[]));
        let (mut results, mut tasks) = (Vec::with_capacity(rows.len()), 2);
        while results.len() < rows.len() {
            let wave = &rows[results.len()..rows.len().min(results.len() + tasks * FARMS_IN_TASK)];
            let task = |rows: &[usize]| {
                let parts = self.plan.parts.len();
                let mut worker = Worker {
                    scorer: *self,
                    pool: Pool { all, working: working.clone(), is_large, without: None },
                    row: 0,
                    programs: vec![Program::default(); parts],
                    optima: vec![Simplex::default(); parts],
                    bounds: Vec::new(),
                    spare: Simplex::default(),
                };
                let found = rows.iter().map(|&row| {
                    for columns in &mut worker.pool.working {
                        if is_large && columns.len() > MOST_WORKING {
                            columns.clear();
                        }
                    }
                    worker.solve(row, standing);
                    read(&mut worker)
                });
                let found = found.collect();
                (self.tick)(rows.len());
                (found, worker.pool.working)
            };
            let done: Vec<(Vec<T>, Vec<Columns>)> =
                wave.par_chunks(FARMS_IN_TASK).map(task).collect();
            let known: Vec<usize> = working.iter().map(Columns::len).collect();
            for (found, grown) in done {
                results.extend(found);
                for (process, grown) in grown.iter().enumerate().filter(|_| !is_large) {
                    (known[process]..grown.len())
                        .for_each(|place| working[process].adopt(grown, place));
                }
            }
            tasks = (2 * tasks).min(MOST_TASKS_IN_WAVE);
        }
        results
    }
}

impl Worker<'_> {
    fn solve(&mut self, row: usize, standing: Standing) {
        self.row = row;
        self.pool.without = (standing == Standing::Excluded).then_some(row);
        self.bounds.clear();
        for part in 0..self.programs.len() {
            self.programs[part].member = (standing == Standing::Member).then_some(row);
            let bound = self.solve_part(part);
            self.bounds.push(bound);
        }
    }

    fn solve_part(&mut self, place: usize) -> Bound {
        if self.scorer.cancelled.load(Ordering::Relaxed) {
            return Err(Status::Unproved);
        }
        let Scorer { settings, sample, plan, returns, .. } = self.scorer;
        let (part, program, optimum) =
            (&plan.parts[place], &mut self.programs[place], &mut self.optima[place]);
        part.write(&settings.network, returns, sample, self.row, program);
        let moves =
            |extra: usize| extra < part.moved.len() && !program.extras[extra].entries.is_empty();
        let costs: Vec<f64> =
            (0..program.extras.len()).map(|extra| f64::from(moves(extra))).collect();
        let mut ends =
            ATTEMPTS.into_iter().map(|care| optimum.solve(program, &mut self.pool, &costs, care));
        match ends.find(|&end| end != End::Unproved) {
            Some(End::Optimal) => {
                Ok([0, 1].map(|score| match moves(score).then(|| optimum.extra(score)) {
                    None => f64::INFINITY,
                    Some(value)
                        if value.abs() < TIE || (value < 0.0 && program.member.is_some()) =>
                    {
                        0.0
                    }
                    Some(value) => value,
                }))
            }
            Some(End::Unbounded) => Ok([f64::INFINITY; 2]),
            Some(End::Infeasible) => Err(Status::Infeasible),
            _ => Err(Status::Unproved),
        }
    }

    /// One of the farm's scores in a direction, or why there is none.
    pub fn value(&self, direction: usize, land: Land, score: usize) -> Result<f64, Status> {
        let Scorer { settings, sample, plan, .. } = self.scorer;
        let quantities = sample.row(self.row);
        if plan
            .moved(direction, score)
            .iter()
            .all(|&term| quantities[settings.network.terms[term].variable] == 0.0)
        {
            return Err(Status::ZeroDirection);
        }
        let least = plan.least(&self.bounds, direction, land, score)?;
        if least.is_finite() { Ok(least) } else { Err(Status::Unbounded) }
    }

    /// The farm's one score in each direction, with the present split.
    pub fn values(&mut self) -> Vec<Result<f64, Status>> {
        (0..self.scorer.settings.network.directions.len())
            .map(|direction| self.value(direction, Land::Present, 0))
            .collect()
    }
}
