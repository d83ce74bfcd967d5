//! Shocks to a yield or an input use that all farms of a year share, such as the weather.
//!
//! Farms do not know them when they sow. They matter because they can pass for the effect of whatever
//! else varies by year: prices, controls and technical progress. So the shocks' parts along the years'
//! means of those regressors are parameters with a prior. The rest bears on no other estimate, and is
//! predicted once, from the years' mean residuals.

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::mean;
use serde::{Deserialize, Serialize};

use super::two_way::{Cell, TwoWay};
use crate::data::problem::{Problem, Year};
use crate::data::sample::Sample;

/// The ratio of the shocks' variance to that of the farms' errors, where the years cannot tell.
pub(crate) const USUAL_RATIO: f64 = 0.1;
/// The degrees of freedom with which the ratio of all equations counts toward that of one.
pub(crate) const POOLED_FREEDOM: f64 = 4.0;
/// The least variance, as a share of the sampling variance of a year's mean.
const LEAST_SHARE: f64 = 0.1;
/// A trend needs this many years.
pub(crate) const TREND_YEARS: usize = 5;
/// A standardised control whose years' means have a smaller variance is not confounded with the shocks.
const BETWEEN_YEARS: f64 = 0.05;

/// A series over the years, with unit length, whose coefficient is estimated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pattern {
    pub values: Vec<f64>,
    /// The prior variance of that coefficient.
    pub variance: f64,
}

/// The year effects of one equation, in the estimator's units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MeasuredShocks {
    pub variance: f64,
    /// The part that is held fixed, by year.
    pub offsets: Vec<f64>,
    pub patterns: Vec<Pattern>,
}

impl MeasuredShocks {
    pub fn suits(&self, years: usize) -> bool {
        self.offsets.len() == years
            && self.patterns.iter().all(|one| one.values.len() == years && one.variance > 0.0)
    }
}

/// The regression of one equation's year effects on the years' means of its regressors.
struct Regression {
    /// Orthonormal. The trend has its coefficient with it.
    regressors: Vec<(Vec<f64>, Option<f64>)>,
    residuals: Vec<f64>,
    freedom: f64,
    /// The number of observations in each year, and the mean of its reciprocal.
    counts: Vec<f64>,
    sampling: f64,
    /// The variance of the farms' errors.
    error_variance: f64,
}

impl Regression {
    fn new(sample: &Sample, problem: &Problem, years: &[i32], row: usize) -> Self {
        let effects_of = |value: &dyn Fn(&Year) -> f64| {
            let mut cells = Vec::new();
            for (farm, (arranged, records)) in problem.farms.iter().zip(&sample.farms).enumerate() {
                for (year, record) in arranged.years.iter().zip(&records.years) {
                    if problem.patterns[year.pattern].contains(&row) {
                        let place = years.partition_point(|&earlier| earlier < record.year);
                        cells.push(Cell { farm, year: place, value: value(year) });
                    }
                }
            }
            TwoWay::fit(&cells, problem.farms.len(), years.len())
        };
        let measured = effects_of(&|year| year.measured[row]);
        let seen: Vec<usize> =
            (0..years.len()).filter(|&year| measured.counts[year] > 0.0).collect();
        let centred = |values: &[f64]| {
            let centre = mean(seen.iter().map(|&year| values[year])).unwrap_or_default();
            let mut centred = vec![0.0; years.len()];
            seen.iter().for_each(|&year| centred[year] = values[year] - centre);
            centred
        };
        let mut regression = Self {
            regressors: Vec::new(),
            residuals: centred(&measured.years),
            freedom: seen.len().saturating_sub(1) as f64,
            sampling: mean(seen.iter().map(|&year| measured.counts[year].recip())).unwrap_or(1.0),
            error_variance: measured.variance.unwrap_or(0.05).max(1e-6),
            counts: measured.counts.clone(),
        };
        for (place, effect) in problem.controls.effects.iter().enumerate() {
            if effect.row() == Some(row) {
                let means = centred(&effects_of(&|year| year.controls[place]).years);
                if dot(&means, &means) > BETWEEN_YEARS * seen.len() as f64 {
                    regression.add(means, false);
                }
            }
        }
        if seen.len() >= TREND_YEARS {
            regression.add(centred(&Vec::from_iter(years.iter().copied().map(f64::from))), true);
        }
        for (place, link) in problem.layout.links.iter().enumerate() {
            if let Some(side) = link.rows.iter().position(|&linked| linked == row) {
                regression.add(centred(&effects_of(&|year| year.loads[place][side]).years), false);
            }
        }
        regression
    }

    /// Adds a centred regressor, unless those before it span it.
    fn add(&mut self, mut values: Vec<f64>, is_trend: bool) {
        let size = dot(&values, &values);
        for (earlier, _) in &self.regressors {
            let part = dot(&values, earlier);
            add_scaled(&mut values, -part, earlier);
        }
        let left = dot(&values, &values);
        if left > 1e-8 * size && left > 1e-20 {
            values.iter_mut().for_each(|value| *value /= left.sqrt());
            let coefficient = dot(&self.residuals, &values);
            add_scaled(&mut self.residuals, -coefficient, &values);
            self.regressors.push((values, is_trend.then_some(coefficient)));
            self.freedom -= 1.0;
        }
    }

    /// The unbiased estimate of the shocks' variance over that of the farms' errors.
    fn ratio(&self) -> f64 {
        dot(&self.residuals, &self.residuals) / self.freedom.max(1.0) / self.error_variance
            - self.sampling
    }

    /// About the precision of that estimate.
    fn weight(&self) -> f64 {
        self.freedom / (USUAL_RATIO + self.sampling).powi(2)
    }

    fn finish(self, pooled: f64) -> MeasuredShocks {
        let ratio = (self.freedom * self.ratio() + POOLED_FREEDOM * pooled)
            / (self.freedom + POOLED_FREEDOM);
        let ratio = ratio.max(LEAST_SHARE * self.sampling);
        let (variance, noise) = (ratio * self.error_variance, self.sampling * self.error_variance);
        let shrink =
            |(residual, count): (&f64, &f64)| residual * ratio * count / (ratio * count + 1.0);
        let pattern = |(values, trend): (Vec<f64>, Option<f64>)| Pattern {
            values,
            variance: trend.map_or(variance, |slope| variance.max(slope * slope - noise)),
        };
        MeasuredShocks {
            variance,
            offsets: self.residuals.iter().zip(&self.counts).map(shrink).collect(),
            patterns: self.regressors.into_iter().map(pattern).collect(),
        }
    }
}

/// The year effects of each yield and input equation of the `plain` problem.
pub(super) fn estimate(sample: &Sample, plain: &Problem, years: &[i32]) -> Vec<MeasuredShocks> {
    let regressions: Vec<Regression> =
        (0..plain.layout.equations).map(|row| Regression::new(sample, plain, years, row)).collect();
    let weight: f64 = regressions.iter().map(Regression::weight).sum();
    let sum: f64 = regressions.iter().map(|one| one.weight() * one.ratio()).sum();
    let pooled = if weight > 0.0 { sum / weight } else { USUAL_RATIO };
    regressions.into_iter().map(|regression| regression.finish(pooled)).collect()
}
