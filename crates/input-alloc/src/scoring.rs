//! The allocation against true uses, beside two simple rules.

use ndarray::Array2;

use crate::CropUse;
use crate::data::least_squares;
use crate::data::problem::{Cell, Problem};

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
    /// That of the same rate on every crop of a farm-year.
    pub same_rate: Accuracy,
    /// The share of the true uses that lie in their 90% interval.
    pub coverage: f64,
}

struct Point<'a> {
    cell: &'a CropUse,
    truth: f64,
    least_squares: f64,
    same_rate: f64,
    /// Whether it is the only crop of its farm-year that gets the input.
    is_alone: bool,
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

/// The uses whose truth is known, each beside those of the simple rules.
pub(crate) struct Scorer<'a> {
    points: Vec<Point<'a>>,
    columns: usize,
}

impl<'a> Scorer<'a> {
    /// The `uses` of the grown crops are in the order of the problem's cells.
    pub fn new(problem: &Problem, uses: &'a [CropUse], observed: &Array2<f64>) -> Self {
        let regression = least_squares::uses(problem, 0.0);
        let (mut grown, mut points) = (uses.iter().filter(|cell| cell.area > 0.0), Vec::new());
        for (year, cells) in problem.farm_years() {
            let (fitted, same_rate) =
                (least_squares::total(&regression, cells), problem.unit * year.total);
            for (&Cell { crop, .. }, cell) in cells.iter().zip(&mut grown) {
                let truth = observed.get([cell.row, cell.crop]).filter(|truth| !truth.is_nan());
                let relative = if fitted > 0.0 { regression[crop] / fitted } else { 1.0 };
                points.extend(truth.map(|&truth| Point {
                    cell,
                    truth,
                    least_squares: same_rate * relative,
                    same_rate,
                    is_alone: cells.len() == 1,
                }));
            }
        }
        Self { points, columns: observed.ncols() }
    }

    /// The scores of each crop and then of all, on the farm-years with several crops.
    pub fn several_crops(&self) -> Vec<Score> {
        let crops = (0..self.columns).map(Some).chain([None]);
        crops.filter_map(|crop| self.score(crop, false)).collect()
    }

    /// The score of the farm-years with one crop.
    pub fn single_crop(&self) -> Option<Score> {
        self.score(None, true)
    }

    fn score(&self, crop: Option<usize>, is_alone: bool) -> Option<Score> {
        let is_scored = |point: &&Point<'_>| {
            point.is_alone == is_alone && crop.is_none_or(|crop| crop == point.cell.crop)
        };
        let points: Vec<&Point<'_>> = self.points.iter().filter(is_scored).collect();
        // The slack is for rounding in the data, where a crop gets the whole total.
        let covered = points.iter().filter(|point| {
            let (low, high) = point.cell.interval;
            low * (1.0 - 1e-4) <= point.truth && point.truth <= high * (1.0 + 1e-4)
        });
        (!points.is_empty()).then(|| Score {
            crop,
            count: points.len(),
            model: accuracy(&points, |point| point.cell.per_hectare),
            least_squares: accuracy(&points, |point| point.least_squares),
            same_rate: accuracy(&points, |point| point.same_rate),
            coverage: covered.count() as f64 / points.len() as f64,
        })
    }
}
