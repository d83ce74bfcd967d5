//! The year effects, and optionally the farm effects, which are concentrated out of one equation.
//! Together they are called its levels.

use std::ops::Range;

use farm_numerics::factor;
use ndarray::{Array1, Array2};

use super::Sample;

pub(crate) struct Levels {
    /// The pseudo-inverse of the weighted cross products of the years' dummies, less any farm means.
    pub inverse: Array2<f64>,
    /// The number of effects that the data can tell apart.
    pub count: usize,
}

/// Takes each farm's weighted mean off `values`.
fn within(farms: &[Range<usize>], weights: &[f64], values: &mut [f64]) {
    for farm in farms {
        let (weights, values) = (&weights[farm.clone()], &mut values[farm.clone()]);
        let mean = farm_numerics::dense::dot(weights, values)
            / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        values.iter_mut().for_each(|value| *value -= mean);
    }
}

impl Levels {
    pub fn new(sample: &Sample, weights: &[f64]) -> Option<Self> {
        let years = sample.cases.iter().map(|case| case.year + 1).max()?;
        let (mut products, mut count) = (Array2::<f64>::zeros((years, years)), 0);
        for farm in &sample.farms {
            let observed = || {
                farm.clone()
                    .filter(|&case| weights[case] > 0.0)
                    .map(|case| (sample.cases[case].year, weights[case]))
            };
            let total: f64 = observed().map(|(_, weight)| weight).sum();
            count += usize::from(sample.farm_effects && total > 0.0);
            for (year, weight) in observed() {
                products[[year, year]] += weight;
                observed().filter(|_| sample.farm_effects).for_each(
                    |(other_year, other_weight)| {
                        products[[year, other_year]] -= weight * other_weight / total
                    },
                );
            }
        }
        let least = 1e-11 * weights.iter().sum::<f64>();
        count += factor::eigen(&products)?.0.iter().filter(|&&value| value > least).count();
        Some(Self {
            inverse: factor::map_eigenvalues(&products, |value| {
                if value > least { value.recip() } else { 0.0 }
            })?,
            count,
        })
    }

    /// Replaces `values` with their residuals, and returns the weighted sum of their squares.
    pub fn remove(&self, sample: &Sample, weights: &[f64], values: &mut [f64]) -> f64 {
        let farms = if sample.farm_effects { &sample.farms[..] } else { &[] };
        within(farms, weights, values);
        let mut sums = Array1::<f64>::zeros(self.inverse.nrows());
        sample
            .cases
            .iter()
            .zip(weights)
            .zip(&*values)
            .for_each(|((case, weight), value)| sums[case.year] += weight * value);
        let effects = self.inverse.dot(&sums);
        sample
            .cases
            .iter()
            .zip(&mut *values)
            .for_each(|(case, value)| *value -= effects[case.year]);
        within(farms, weights, values);
        values.iter().zip(weights).map(|(value, weight)| weight * value * value).sum()
    }
}
