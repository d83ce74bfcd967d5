//! One crop's values over farms and years, less each farm's level and a trend.

use farm_numerics::dense::dot;

use crate::Trend;

/// One farm's values of one crop.
pub(crate) struct Series {
    /// For each of the farm's years, NaN where there is no value.
    pub residuals: Vec<f64>,
    /// Orthonormal columns for the farm's own level and trend, which are zero where there is no value.
    pub basis: Vec<Vec<f64>>,
}

impl Series {
    pub fn count(&self) -> usize {
        self.residuals.iter().filter(|residual| !residual.is_nan()).count()
    }

    /// `values` less their fit on the basis, and zero where the series has no value.
    pub fn within(&self, values: &[f64]) -> Vec<f64> {
        let mut rest: Vec<f64> = values
            .iter()
            .zip(&self.residuals)
            .map(|(&value, residual)| if residual.is_nan() { 0.0 } else { value })
            .collect();
        for column in &self.basis {
            let along = dot(column, &rest);
            farm_numerics::dense::add_scaled(&mut rest, -along, column);
        }
        rest
    }
}

/// The least squares residuals of each farm, from its years and values, and their degrees of freedom.
pub(crate) fn detrend<'a>(
    farms: impl Iterator<Item = (&'a [f64], Vec<f64>)>,
    trend: Trend,
) -> (Vec<Series>, f64) {
    let (mut all, mut times, mut freedom) = (Vec::new(), Vec::new(), 0.0);
    for (years, values) in farms {
        let mut series = Series { residuals: values, basis: Vec::new() };
        for column in [&vec![1.0; years.len()][..], years]
            .into_iter()
            .take(series.count().min(1 + usize::from(trend == Trend::Farm)))
        {
            let column = series.within(column);
            series
                .basis
                .push(column.iter().map(|entry| entry / dot(&column, &column).sqrt()).collect());
        }
        freedom += (series.count() - series.basis.len()) as f64;
        times.push((series.within(years), series.within(&series.residuals)));
        all.push(series);
    }
    let (products, squares) =
        times.iter().fold((0.0, 0.0), |(products, squares), (time, value)| {
            (products + dot(time, value), squares + dot(time, time))
        });
    let has_slope = trend == Trend::Common && squares > 0.0;
    let slope = if has_slope { products / squares } else { 0.0 };
    for (series, (time, value)) in all.iter_mut().zip(times) {
        series
            .residuals
            .iter_mut()
            .enumerate()
            .filter(|(_, residual)| !residual.is_nan())
            .for_each(|(year, residual)| *residual = value[year] - slope * time[year]);
    }
    (all, freedom - f64::from(has_slope))
}
