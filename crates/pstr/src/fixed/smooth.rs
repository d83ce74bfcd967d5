//! The search over a smooth transition: a grid, and then a descent from each of its best local minima.

use farm_numerics::{LANES, Lanes, vectorised};
use ndarray::Array2;
use rayon::prelude::*;

use super::concentrated::{self, Solution, Target};
use crate::data::Problem;
use crate::minimise::{Minimum, minimise};

/// The bounds of `γ` for a standardised `q`. Beyond them, `G` is a line or a step.
pub(crate) const SLOWEST: f64 = 0.05;
pub(crate) const FASTEST: f64 = 500.0;
const SPEEDS: [f64; 6] = [0.5, 1.5, 4.0, 12.0, 40.0, 150.0];
const SHARES: [f64; 12] = [0.0, 0.04, 0.12, 0.22, 0.33, 0.44, 0.55, 0.66, 0.77, 0.87, 0.94, 0.985];
const STARTS: usize = 3;

/// `G` for each `q`.
pub(super) fn curve(q: &[f64], transition: &[f64]) -> Vec<f64> {
    let speed = transition[0].exp();
    if speed.is_infinite() {
        return q.iter().map(|&value| f64::from(value > transition[1])).collect();
    }
    let mut curve = q.to_vec();
    curve.resize(q.len().next_multiple_of(LANES), 0.0);
    vectorised(
        #[inline(always)]
        || {
            for chunk in curve.as_chunks_mut::<LANES>().0 {
                let mut index = Lanes::splat(-speed);
                for &location in &transition[1..] {
                    index = index * (Lanes::new(*chunk) - location);
                }
                *chunk = (Lanes::splat(1.0) / (index.exp() + 1.0)).to_array();
            }
        },
    );
    curve.truncate(q.len());
    curve
}

/// The derivative of `G` in one of `ln γ` and the locations.
pub(super) fn slope(q: &[f64], transition: &[f64], curve: &[f64], place: usize) -> Vec<f64> {
    let factor = transition[0].exp() * if place == 0 { 1.0 } else { -1.0 };
    let mut slope: Vec<f64> = curve.iter().map(|level| factor * level * (1.0 - level)).collect();
    for (_, location) in transition.iter().enumerate().skip(1).filter(|&(other, _)| other != place)
    {
        slope.iter_mut().zip(q).for_each(|(slope, value)| *slope *= value - location);
    }
    slope
}

pub(super) fn descend(
    problem: &Problem,
    targets: &[Target],
    bounds: &[(f64, f64)],
    start: &[f64],
) -> Option<Minimum> {
    // By the envelope theorem, the change in the coefficients adds nothing to the gradient.
    let objective = |at: &[f64]| {
        let solution = Solution::new(problem, targets, curve(&problem.q, at))?;
        let mut pull = vec![0.0; problem.q.len()];
        for ((residuals, change), squares) in
            solution.residuals.iter().zip(&solution.changes).zip(&solution.squares)
        {
            farm_numerics::dense::add_scaled(
                &mut pull,
                -problem.farms.freedom() / squares,
                &concentrated::product(residuals, change),
            );
        }
        let gradient = (0..at.len()).map(|place| {
            farm_numerics::dense::dot(&pull, &slope(&problem.q, at, &solution.curve, place))
        });
        Some((solution.criterion(problem), gradient.collect()))
    };
    // The criterion is more sharply curved in a location when the transition is fast.
    let curvature = Array2::from_diag(
        &(0..start.len())
            .map(|place| if place == 0 { 5.0 } else { 20.0 * start[0].exp().max(1.0) })
            .collect::<ndarray::Array1<f64>>(),
    );
    minimise(objective, start, bounds, curvature, 1e-8)
}

pub(super) fn search(
    problem: &Problem,
    targets: &[Target],
    bounds: &[(f64, f64)],
) -> Option<Minimum> {
    let axes: Vec<Vec<f64>> = (0..bounds.len())
        .map(|place| match bounds[place] {
            (lower, upper) if lower == upper => vec![lower],
            _ if place == 0 => SPEEDS.map(f64::ln).to_vec(),
            _ => SHARES.map(|share| problem.quantile(share)).to_vec(),
        })
        .collect();
    let mut cells: Vec<Vec<usize>> = vec![Vec::new()];
    for axis in &axes {
        cells = cells
            .iter()
            .flat_map(|cell| (0..axis.len()).map(move |place| [cell.as_slice(), &[place]].concat()))
            .collect();
    }
    // Two equal locations would never separate, since their derivatives would be equal too.
    cells.retain(|cell| cell.len() < 3 || axes[1].len() == 1 || cell[1] < cell[2]);
    let point = |cell: &[usize]| -> Vec<f64> {
        cell.iter().zip(&axes).map(|(&place, axis)| axis[place]).collect()
    };
    let mut found: Vec<(f64, &Vec<usize>)> = cells
        .par_iter()
        .filter_map(|cell| {
            Some((concentrated::value(problem, targets, &curve(&problem.q, &point(cell)))?, cell))
        })
        .collect();
    found.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let beside =
        |a: &[usize], b: &[usize]| a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).sum::<usize>() == 1;
    let local_minima = found
        .iter()
        .enumerate()
        .filter(|(rank, (_, cell))| !found[..*rank].iter().any(|(_, better)| beside(better, cell)));
    let starts: Vec<Vec<f64>> =
        local_minima.take(STARTS).map(|(_, (_, cell))| point(cell)).collect();
    let ends: Vec<Minimum> =
        starts.par_iter().filter_map(|start| descend(problem, targets, bounds, start)).collect();
    ends.into_iter().min_by(|a, b| a.value.total_cmp(&b.value))
}
