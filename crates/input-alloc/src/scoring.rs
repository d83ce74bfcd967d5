//! The allocation against true uses, beside least squares scaled to each farm's total.

use ndarray::Array2;

use crate::CropUse;
use crate::data::least_squares;
use crate::data::problem::Problem;

/// How near an allocation is to the truth. Every figure is weighted by area.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The mean of the allocated less the true use.
    pub bias: f64,
    /// The mean absolute error.
    pub mean_absolute_error: f64,
    /// The root mean squared error.
    pub root_mean_squared_error: f64,
    /// One less the squared error over the variance of the truth, if the truth varies.
    pub r_squared: Option<f64>,
}

/// The score of one crop, or of all.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The place in [`Fit::crops`](crate::Fit::crops), or `None` for all crops together.
    pub crop: Option<usize>,
    /// The number of true uses.
    pub count: usize,
    /// The model's accuracy.
    pub model: Accuracy,
    /// That of non-negative least squares, scaled to each farm's total.
    pub least_squares: Accuracy,
    /// The share of the true uses that lie in their 90% interval.
    pub coverage: f64,
}

struct Point<'a> {
    cell: &'a CropUse,
    truth: f64,
    least_squares: f64,
}

fn accuracy(points: &[&Point<'_>], predicted: impl Fn(&Point<'_>) -> f64) -> Accuracy {
    let area: f64 = points.iter().map(|point| point.cell.area).sum();
    let mean = |value: &dyn Fn(&Point<'_>) -> f64| {
        points.iter().map(|point| point.cell.area * value(point)).sum::<f64>() / area
    };
    let (centre, squared) =
        (mean(&|point| point.truth), mean(&|point| (predicted(point) - point.truth).powi(2)));
    let variance = mean(&|point| (point.truth - centre).powi(2));
    Accuracy {
        bias: mean(&|point| predicted(point) - point.truth),
        mean_absolute_error: mean(&|point| (predicted(point) - point.truth).abs()),
        root_mean_squared_error: squared.sqrt(),
        r_squared: (variance > 1e-20 * centre * centre).then(|| 1.0 - squared / variance),
    }
}

/// The `uses` of the grown crops are in the order of the problem's cells.
pub(crate) fn scores(problem: &Problem, uses: &[CropUse], observed: &Array2<f64>) -> Vec<Score> {
    let regression = least_squares::uses(problem, 0.0);
    let scaled = problem.farm_years().flat_map(|(year, cells)| {
        let (fitted, regression) = (least_squares::total(&regression, cells), &regression);
        cells.iter().map(move |cell| {
            problem.unit
                * year.total
                * if fitted > 0.0 { regression[cell.crop] / fitted } else { 1.0 }
        })
    });
    let known = |(cell, least_squares)| {
        let cell: &CropUse = cell;
        observed.get([cell.row, cell.crop]).filter(|truth| !truth.is_nan()).map(|&truth| Point {
            cell,
            truth,
            least_squares,
        })
    };
    let points: Vec<Point<'_>> =
        uses.iter().filter(|cell| cell.area > 0.0).zip(scaled).filter_map(known).collect();
    let score = |crop: Option<usize>| {
        let points: Vec<&Point<'_>> =
            points.iter().filter(|point| crop.is_none_or(|crop| crop == point.cell.crop)).collect();
        // The slack is for a farm with one crop, whose interval is a point.
        let covered = points.iter().filter(|point| {
            let (low, high) = point.cell.interval;
            low * (1.0 - 1e-6) <= point.truth && point.truth <= high * (1.0 + 1e-6)
        });
        (!points.is_empty()).then(|| Score {
            crop,
            count: points.len(),
            model: accuracy(&points, |point| point.cell.per_hectare),
            least_squares: accuracy(&points, |point| point.least_squares),
            coverage: covered.count() as f64 / points.len() as f64,
        })
    };
    (0..observed.ncols()).map(Some).chain([None]).filter_map(score).collect()
}
