//! The population's mean use of each crop.

use farm_numerics::dense::{add_outer_lower, add_scaled};
use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis, aview1};

use super::parameters::{Parameters, Places};
use crate::data::problem::Problem;

/// How the farm-years that grow each crop are spread over the years and the regressors.
pub(super) struct Growers {
    /// For each year and crop, its part of that crop's farm-years.
    weights: Array2<f64>,
    /// For each year and crop, the regressors' means and covariance.
    regressors: Vec<(Array1<f64>, Array2<f64>)>,
}

impl Growers {
    pub fn new(problem: &Problem, places: &Places) -> Self {
        let count = problem.regressors.count();
        let mut weights = Array2::<f64>::zeros((problem.years.len(), places.crops));
        let (mut sums, mut squares) =
            (vec![vec![0.0; count + count * count]; weights.len()], vec![0.0; count * count]);
        for (weight, year, cells) in problem.weighted_years() {
            for cell in cells {
                let (values, sums) = (
                    problem.regressors.of(year.row, cell.crop),
                    &mut sums[places.mean(year.period, cell.crop)],
                );
                weights[[year.period, cell.crop]] += weight;
                squares.fill(0.0);
                add_outer_lower(&mut squares, values);
                add_scaled(sums, weight, values);
                add_scaled(&mut sums[count..], weight, &squares);
            }
        }
        let moments = sums.iter().zip(&weights).map(|(sums, weight)| {
            let weight = weight.max(f64::MIN_POSITIVE);
            let mean = &aview1(&sums[..count]) / weight;
            let covariance =
                factor::from_lower(&sums[count..], count) / weight - factor::outer(&mean);
            (mean, covariance)
        });
        Self { regressors: moments.collect(), weights: &weights / &weights.sum_axis(Axis(0)) }
    }

    /// One crop's mean use over the farm-years that grow it. What the controls add to `m` is taken
    /// as normal within a year. `slope` is called with the mean's derivative in each year's centre.
    pub fn mean_use(
        &self,
        problem: &Problem,
        at: &Parameters,
        crop: usize,
        mut slope: impl FnMut(usize, f64),
    ) -> f64 {
        let coefficients = aview1(&at.effects[Places::controls_of(problem, crop)]);
        let mut sum = 0.0;
        for (period, &weight) in self.weights.column(crop).iter().enumerate() {
            let place = period * self.weights.ncols() + crop;
            let (means, covariance) = &self.regressors[place];
            let [mean, derivative] = problem.curves[crop].mean(
                at.population.mean()[crop] + at.effects[place] + coefficients.dot(means),
                at.variance(crop) + coefficients.dot(&covariance.dot(&coefficients)).max(0.0),
            );
            sum += weight * mean;
            slope(place, weight * derivative);
        }
        sum
    }
}
