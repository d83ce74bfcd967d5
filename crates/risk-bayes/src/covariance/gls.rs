//! The second pass: all of a farm's crops together, weighted by the inverse of the first covariance.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::Revenues;
use crate::Trend;

/// The crops that a farm has values for in one year.
struct Year {
    crops: Vec<usize>,
    values: Array1<f64>,
    /// The farm's own levels and trends, and then each crop's common trend.
    design: Array2<f64>,
}

/// One farm's regression, with its own coefficients solved for in terms of the common trends.
struct Farm {
    years: Vec<Year>,
    /// The number of coefficients that are specific to the farm.
    farm_terms: usize,
    inverse: Array2<f64>,
    information: Array2<f64>,
    score: Array1<f64>,
}

impl Farm {
    fn new(revenues: &Revenues, farm: usize, covariance: &Array2<f64>) -> Option<Self> {
        let series: Vec<_> = revenues.series.iter().map(|by_farm| &by_farm[farm]).collect();
        let columns: Vec<(usize, &Vec<f64>)> = series
            .iter()
            .enumerate()
            .flat_map(|(crop, series)| series.basis.iter().map(move |column| (crop, column)))
            .collect();
        let times: Vec<Vec<f64>> =
            series.iter().map(|series| series.within(&revenues.years[farm])).collect();
        let all: Vec<(usize, &Vec<f64>)> =
            columns.iter().copied().chain(times.iter().enumerate()).collect();
        let (farm_terms, mut years) = (columns.len(), Vec::new());
        let (mut information, mut score) =
            (Array2::<f64>::zeros((all.len(), all.len())), Array1::<f64>::zeros(all.len()));
        for year in 0..revenues.years[farm].len() {
            let crops: Vec<usize> =
                (0..series.len()).filter(|&crop| !series[crop].residuals[year].is_nan()).collect();
            if crops.is_empty() {
                continue;
            }
            let design = Array2::from_shape_fn((crops.len(), all.len()), |(place, column)| {
                let (crop, regressor) = all[column];
                if crop == crops[place] { regressor[year] } else { 0.0 }
            });
            let values: Array1<f64> =
                crops.iter().map(|&crop| series[crop].residuals[year]).collect();
            let weighted = design.t().dot(&factor::inverse(
                &covariance.select(Axis(0), &crops).select(Axis(1), &crops),
            )?);
            information += &weighted.dot(&design);
            score += &weighted.dot(&values);
            years.push(Year { crops, values, design });
        }
        let inverse = if farm_terms > 0 {
            factor::inverse(&information.slice(s![..farm_terms, ..farm_terms]).to_owned())?
        } else {
            Array2::zeros((0, 0))
        };
        Some(Self { years, farm_terms, inverse, information, score })
    }

    /// What it adds to the normal equations of the common trends.
    fn concentrated(&self) -> (Array2<f64>, Array1<f64>) {
        let (farm_terms, across) =
            (self.farm_terms, self.information.slice(s![self.farm_terms.., ..self.farm_terms]));
        let pull = across.dot(&self.inverse);
        (
            &self.information.slice(s![farm_terms.., farm_terms..]) - &pull.dot(&across.t()),
            &self.score.slice(s![farm_terms..]) - &pull.dot(&self.score.slice(s![..farm_terms])),
        )
    }

    fn products(&self, trends: &Array1<f64>, is_corrected: bool) -> Array2<f64> {
        let farm_terms = self.farm_terms;
        let levels = self.inverse.dot(
            &(&self.score.slice(s![..farm_terms])
                - &self.information.slice(s![..farm_terms, farm_terms..]).dot(trends)),
        );
        let coefficients: Array1<f64> = levels.iter().chain(trends).copied().collect();
        let mut products = Array2::zeros((trends.len(), trends.len()));
        for Year { crops, values, design } in &self.years {
            let mut whole = factor::outer(&(values - &design.dot(&coefficients)));
            if is_corrected {
                whole += &factor::sandwich(
                    &design.slice(s![.., ..farm_terms]).to_owned(),
                    &self.inverse,
                );
            }
            whole
                .indexed_iter()
                .for_each(|((a, b), value)| products[[crops[a], crops[b]]] += value);
        }
        products
    }
}

/// The sums of products of the GLS residuals. Each has the covariance of its fitted values added,
/// which corrects for the degrees of freedom that farms' own coefficients take.
pub(super) fn products(revenues: &Revenues, covariance: &Array2<f64>) -> Option<Array2<f64>> {
    let crops = covariance.nrows();
    // Farms are built twice, since all their designs together would take much memory.
    let farms = || {
        (0..revenues.years.len()).into_par_iter().map(|farm| Farm::new(revenues, farm, covariance))
    };
    let mut trends = Array1::zeros(crops);
    if revenues.trend == Trend::Common {
        let parts: Vec<(Array2<f64>, Array1<f64>)> =
            farms().map(|farm| Some(farm?.concentrated())).collect::<Option<_>>()?;
        let (information, score) =
            parts.into_iter().reduce(|(information, score), (farm_information, farm_score)| {
                (information + farm_information, score + farm_score)
            })?;
        trends = factor::solve(&information, &score.to_vec())?.into();
    }
    farms()
        .map(|farm| Some(farm?.products(&trends, !revenues.is_printed)))
        .collect::<Option<Vec<Array2<f64>>>>()?
        .into_iter()
        .reduce(|sum, products| sum + products)
}
