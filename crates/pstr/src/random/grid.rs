//! The nodes of one farm's integral: a lattice, filled in only where the density is not negligible.
//!
//! The trapezoid rule's error falls exponentially with the spacing, and needs no bell shape. A farm
//! with few years in its transition has a long bent ridge, or several peaks, which Gauss's rule misses.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use farm_numerics::{LANES, Lanes, vectorised};

use super::Point;
use super::kernel::{Kernel, Nodes, largest};
use crate::data::Problem;

/// A node counts if its log density is within this of the greatest.
const REACH: f64 = 12.0;
/// A node is evaluated again on a finer lattice if it is within this of the greatest.
const WIDE_REACH: f64 = 30.0;
const MOST_CELLS: usize = 3000;

/// Eight neighbours along the threshold: their row, and their place in it.
type Cell = (i32, i32);

#[derive(Clone, Debug)]
pub(super) struct Grid {
    spacing: [f64; 2],
    /// The one with the greatest density comes first.
    cells: Vec<Cell>,
    /// Whether it ran out of nodes before it was fine enough.
    pub is_rough: bool,
}

impl Grid {
    pub fn new(problem: &Problem, at: &Point, farm: usize, kernel: &mut Kernel) -> Self {
        let mut grid = Self {
            spacing: [0.8, 0.62],
            cells: (-5..=5).flat_map(|row| [(row, -1), (row, 0)]).collect(),
            is_rough: true,
        };
        kernel.load(problem, at, farm);
        for level in 0.. {
            let (found, greatest) = vectorised(
                #[inline(always)]
                || grid.fill(problem, at, kernel),
            );
            let within = |reach: f64| {
                found.iter().filter(move |(_, logs)| largest(**logs) > greatest - reach)
            };
            let coarse =
                too_coarse(within(REACH).map(|(&cell, &logs)| (cell, (logs - greatest).exp())));
            grid.is_rough = coarse.contains(&true);
            if !grid.is_rough || level == 8 || 4 * within(WIDE_REACH).count() > MOST_CELLS {
                let mut kept: Vec<(Cell, f64)> =
                    within(REACH).map(|(&cell, &logs)| (cell, largest(logs))).collect();
                kept.sort_by(|(_, a), (_, b)| b.total_cmp(a));
                grid.cells = kept.into_iter().map(|(cell, _)| cell).collect();
                break;
            }
            let [rows, places] = coarse.map(|halved| 1 + i32::from(halved));
            grid.spacing = [grid.spacing[0] / f64::from(rows), grid.spacing[1] / f64::from(places)];
            let parts = |&(row, place): &Cell| {
                (0..rows * places)
                    .map(move |part| (row * rows + part / places, place * places + part % places))
            };
            grid.cells = within(WIDE_REACH).flat_map(|(cell, _)| parts(cell)).collect();
        }
        grid
    }

    /// The log density in its cells, and in all cells that are connected to them by nodes that count.
    #[inline(always)]
    fn fill(
        &self,
        problem: &Problem,
        at: &Point,
        kernel: &mut Kernel,
    ) -> (BTreeMap<Cell, Lanes>, f64) {
        let (mut found, mut greatest) = (BTreeMap::new(), f64::NEG_INFINITY);
        let mut next: BTreeSet<Cell> = self.cells.iter().copied().collect();
        while !next.is_empty() && found.len() < 4 * MOST_CELLS {
            for &cell in &next {
                let logs = kernel.density(problem, at, &self.place(cell));
                greatest = greatest.max(largest(logs));
                found.insert(cell, logs);
            }
            let neighbours = next.iter().flat_map(|&(row, place)| {
                let logs: Lanes = found[&(row, place)];
                let sides = [
                    (row - 1, place, largest(logs)),
                    (row + 1, place, largest(logs)),
                    (row, place - 1, logs[0]),
                    (row, place + 1, logs[LANES - 1]),
                ];
                sides
                    .into_iter()
                    .filter(|&(_, _, log_density)| log_density > greatest - REACH)
                    .map(|(row, place, _)| (row, place))
            });
            next = neighbours.filter(|cell| !found.contains_key(cell)).collect();
        }
        (found, greatest)
    }

    #[inline(always)]
    fn place(&self, (row, place): Cell) -> Nodes {
        let first = f64::from(place) * LANES as f64 + 0.5;
        [
            Lanes::splat(f64::from(row) * self.spacing[0]),
            (Lanes::from_fn(|lane| lane as f64) + first) * self.spacing[1],
        ]
    }

    /// Each eight nodes, with the logarithm of their weights.
    pub fn nodes(&self) -> impl Iterator<Item = (Nodes, Lanes)> {
        let offset = Lanes::splat((self.spacing[0] * self.spacing[1] / TAU).ln());
        self.cells.iter().map(move |&cell| (self.place(cell), offset))
    }
}

/// For each axis, whether its even and odd nodes give different sums, or a few nodes hold most of
/// the sum. A spacing of one standard deviation just passes, and is then exact to eight digits.
fn too_coarse(weights: impl Iterator<Item = (Cell, Lanes)>) -> [bool; 2] {
    let mut rows: BTreeMap<i32, [f64; 3]> = BTreeMap::new();
    let alternating = Lanes::from_fn(|lane| if lane % 2 == 0 { 1.0 } else { -1.0 });
    for ((row, _), weights) in weights {
        let sums = rows.entry(row).or_default();
        *sums = [
            sums[0] + weights.sum(),
            sums[1] + (weights * weights).sum(),
            sums[2] + (weights * alternating).sum(),
        ];
    }
    let total: f64 = rows.values().map(|sums| sums[0]).sum();
    let mean = |term: &dyn Fn(i32, [f64; 3]) -> f64| {
        rows.iter().map(|(&row, &sums)| term(row, sums)).sum::<f64>() / total
    };
    let crowding = [mean(&|_, sums| sums[0] * sums[0] / total), mean(&|_, sums| sums[1] / sums[0])];
    let imbalance = [
        mean(&|row, sums| if row % 2 == 0 { sums[0] } else { -sums[0] }),
        mean(&|_, sums| sums[2]),
    ];
    [0, 1].map(|axis| crowding[axis] > 0.3 || imbalance[axis].abs() > 0.02)
}
