//! Finding the farms that span a process's technology, so that only they are priced.
//!
//! If a mix of other farms does strictly better than a farm in every variable, that mix can take its
//! place in any solution. Dropping the farm therefore changes no optimum. A farm that only ties is
//! kept, so two copies cannot drop each other, and so is one whose program has no proved optimum.

use super::{Plan, Scorer, Standing, Worker};

/// A farm is dropped only if a mix beats it by this share, which is far above rounding error.
const MARGIN: f64 = 1e-6;
/// The number of farms in the first batch. Each later one has twice as many.
const FIRST_BATCH: usize = 256;

impl Scorer<'_> {
    /// Those of `reference` that no mix of the others beats in `process`, in their order.
    ///
    /// Each batch is screened against the frontier so far, and what is left of both against itself.
    /// No program is therefore solved against the whole sample.
    pub(super) fn frontier(&self, process: usize, reference: &[usize]) -> Vec<usize> {
        let plan = &Plan::of_process(&self.settings.network, process);
        // The observer counts no farm as done yet, but it can still cancel.
        let scorer = Scorer { plan, tick: &|_| (self.tick)(0), ..*self };
        let is_beaten = |worker: &mut Worker<'_>| {
            worker.bounds[0].is_ok_and(|[score, _]| score > MARGIN && score.is_finite())
        };
        let unbeaten = |rows: &[usize], rivals: &[usize]| -> Vec<usize> {
            let all = self.each_process(|other| {
                self.columns(other, if other == process { rivals } else { &[] })
            });
            let beaten = scorer.sweep_against(&all, rows, Standing::Member, &is_beaten);
            rows.iter().zip(beaten).filter(|(_, beaten)| !beaten).map(|(&row, _)| row).collect()
        };
        let (mut frontier, mut rest, mut size) = (Vec::new(), reference, FIRST_BATCH);
        while !rest.is_empty() {
            let batch;
            (batch, rest) = rest.split_at(size.min(rest.len()));
            frontier.extend(unbeaten(batch, &frontier));
            frontier = unbeaten(&frontier, &frontier);
            size *= 2;
        }
        frontier
    }
}
