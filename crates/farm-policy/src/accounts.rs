//! Adding entries up, by level and by version of the model.

use farm_numerics::dense::add_scaled;
use rayon::prelude::*;

use crate::groups::Selection;
use crate::{Buffers, Ledger};

/// About this many numbers of entries are held at a time.
const BATCH: usize = 1 << 20;

/// The results of one pass over the farms. Case 0 is the baseline.
#[derive(Default)]
pub(crate) struct Accounts {
    /// The width of one entry.
    width: usize,
    cases: usize,
    /// The entries of version 0, by row and then by case.
    entries: Vec<f64>,
    /// For each version, the weighted totals by level and then by case.
    totals: Vec<Vec<f64>>,
}

impl Accounts {
    fn place(&self, outer: usize, case: usize) -> std::ops::Range<usize> {
        let start = (outer * self.cases + case) * self.width;
        start..start + self.width
    }

    pub fn versions(&self) -> usize {
        self.totals.len()
    }

    pub fn entry(&self, row: usize, case: usize) -> &[f64] {
        &self.entries[self.place(row, case)]
    }

    pub fn total(&self, version: usize, level: usize, case: usize) -> &[f64] {
        &self.totals[version][self.place(level, case)]
    }

    pub fn total_mut(&mut self, version: usize, level: usize, case: usize) -> &mut [f64] {
        let place = self.place(level, case);
        &mut self.totals[version][place]
    }

    pub fn is_finite(&self) -> bool {
        self.totals.iter().flatten().all(|total| total.abs() < 1e100)
    }

    /// Changes each row's entry for a case, and moves the totals of every version by as much.
    pub fn adjust(
        &mut self,
        selection: &Selection<'_>,
        case: usize,
        change: impl Fn(usize, &mut [f64]),
    ) {
        let (mut shifts, mut shift) =
            (vec![vec![0.0; self.width]; selection.levels.len()], Vec::new());
        for (row, levels) in selection.levels_of.iter().enumerate() {
            let place = self.place(row, case);
            let entry = &mut self.entries[place];
            shift.clear();
            shift.extend(entry.iter().map(|before| -before));
            change(row, entry);
            add_scaled(&mut shift, 1.0, entry);
            levels.iter().for_each(|&level| {
                add_scaled(&mut shifts[level], selection.farm_years[row].weight, &shift)
            });
        }
        for version in 0..self.versions() {
            shifts.iter().enumerate().for_each(|(level, shift)| {
                add_scaled(self.total_mut(version, level, case), 1.0, shift)
            });
        }
    }
}

/// Where a model puts its farms' entries. It must add them in an order that does not depend on the threads.
pub struct Tally<'a> {
    ledger: &'a Ledger<'a>,
    pub(crate) accounts: Accounts,
}

impl<'a> Tally<'a> {
    pub(crate) fn new(ledger: &'a Ledger<'a>) -> Self {
        let entries = vec![0.0; ledger.selection.places.len() * ledger.width()];
        let totals = vec![vec![0.0; ledger.selection.levels.len() * ledger.width()]];
        Self {
            ledger,
            accounts: Accounts {
                width: ledger.layout.width(),
                cases: 1 + ledger.cases.len(),
                entries,
                totals,
            },
        }
    }

    /// The ledger that makes the entries.
    pub fn ledger(&self) -> &'a Ledger<'a> {
        self.ledger
    }

    /// Adds the entries of the farm-year at this place in the population. Version 0 is the answer at the
    /// estimates. What the others stand for is the model's own affair.
    pub fn add(&mut self, farm_year: usize, version: usize, entries: &[f64]) {
        let (selection, width, accounts) =
            (self.ledger.selection, self.ledger.width(), &mut self.accounts);
        let Ok(row) = selection.places.binary_search(&farm_year) else { return };
        if version == 0 {
            add_scaled(&mut accounts.entries[row * width..][..width], 1.0, entries);
        }
        while accounts.totals.len() <= version {
            accounts.totals.push(vec![0.0; selection.levels.len() * width]);
        }
        for level in &selection.levels_of[row] {
            add_scaled(
                &mut accounts.totals[version][level * width..][..width],
                selection.farm_years[row].weight,
                entries,
            );
        }
    }

    /// Adds one version of every farm-year that is simulated, in parallel. `enter` is given its place in the
    /// population, buffers of the model's and of the ledger's, and its entries.
    pub fn add_each<B: Default>(
        &mut self,
        version: usize,
        enter: impl Fn(usize, &mut B, &mut Buffers, &mut [f64]) + Sync,
    ) {
        let (width, mut entries) = (self.ledger.width(), Vec::new());
        for places in self.ledger.selection.places.chunks((BATCH / width).max(64)) {
            crate::model::reset(&mut entries, places.len() * width);
            let each = entries.par_chunks_mut(width).zip(places).with_min_len(16);
            each.for_each_init(
                <(B, Buffers)>::default,
                |(of_model, of_ledger), (entries, &place)| {
                    enter(place, of_model, of_ledger, entries)
                },
            );
            places
                .iter()
                .zip(entries.chunks_exact(width))
                .for_each(|(&place, entries)| self.add(place, version, entries));
        }
    }
}
