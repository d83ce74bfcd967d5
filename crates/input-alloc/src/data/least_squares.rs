//! The usual method: one use per hectare for each crop, from a regression of totals on shares.

use ndarray::{Array1, Array2, ArrayRef1};

use super::problem::{Cell, Problem};

/// The sum of the outer products of the shares.
pub(crate) fn products(problem: &Problem) -> Array2<f64> {
    let mut products = Array2::zeros((problem.crops.len(), problem.crops.len()));
    for (_, cells) in problem.farm_years().filter(|(year, _)| year.counts()) {
        for cell in cells {
            cells
                .iter()
                .for_each(|other| products[[cell.crop, other.crop]] += cell.share * other.share);
        }
    }
    products
}

/// Non-negative least squares, by coordinate descent. `ridge` pulls every use toward the mean of 1.
pub(crate) fn uses(problem: &Problem, ridge: f64) -> Array1<f64> {
    let crops = problem.crops.len();
    let products = products(problem) + Array2::<f64>::eye(crops) * ridge;
    let mut moments = Array1::from_elem(crops, ridge);
    for (year, cells) in problem.farm_years().filter(|(year, _)| year.counts()) {
        cells.iter().for_each(|cell| moments[cell.crop] += cell.share * year.total);
    }
    let mut uses = Array1::<f64>::ones(crops);
    for _ in 0..100_000 {
        let mut largest: f64 = 0.0;
        for crop in 0..crops {
            let best = (uses[crop]
                + (moments[crop] - products.row(crop).dot(&uses))
                    / products[[crop, crop]].max(1e-300))
            .max(0.0);
            largest = largest.max((best - uses[crop]).abs());
            uses[crop] = best;
        }
        if largest < 1e-12 {
            break;
        }
    }
    uses
}

/// The total per hectare that these uses give.
pub(crate) fn total(uses: &ArrayRef1<f64>, cells: &[Cell]) -> f64 {
    cells.iter().map(|cell| cell.share * uses[cell.crop]).sum()
}
