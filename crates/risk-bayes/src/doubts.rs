//! The doubts that Laplace's approximation leaves out.
//!
//! It takes the errors as independent, and the model as exact. But errors persist on a farm, and the
//! farms of a year share shocks. And a farm that skips a crop moves much land for a reason that the model
//! does not explain, which gives a false precision. So the estimate is also compared with one that
//! uses only years with the same crops.

use farm_inference::cluster::{self, Correction};
use farm_inference::years::Variance;
use farm_numerics::factor;
use ndarray::{Array1, Array2, s};
use serde::{Deserialize, Serialize};

use crate::laplace::Linearised;
use crate::posterior::{self, Mode, Posterior};

/// A posterior mode, with a covariance in two parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clustered {
    pub point: Vec<f64>,
    /// Clustered by farm, and nowhere below Laplace's.
    pub by_farm: Array2<f64>,
    /// The jackknife over years, less Laplace's covariance. Only a positive result counts.
    from_years: Array2<f64>,
    years: usize,
}

impl Clustered {
    fn new(posterior: &Posterior<'_>, mode: &Mode) -> Option<Self> {
        let laplace = mode.covariance.as_ref()?;
        let sandwich =
            posterior.score_variance(&mode.point)?.sandwich(laplace, Correction::None)?;
        let gradients = posterior.gradients_without_years(&mode.point)?;
        let years = gradients.nrows();
        let jackknife = gradients.t().dot(&gradients) * ((years - 1) as f64 / years as f64);
        Some(Self {
            point: mode.point.clone(),
            by_farm: cluster::at_least(&sandwich, laplace)?,
            from_years: factor::sandwich(laplace, &jackknife) - laplace,
            years,
        })
    }

    fn first(&self, count: usize) -> Self {
        let part = |matrix: &Array2<f64>| {
            matrix.slice(s![..count, ..count]).as_standard_layout().into_owned()
        };
        Self {
            point: self.point[..count].to_vec(),
            by_farm: part(&self.by_farm),
            from_years: part(&self.from_years),
            years: self.years,
        }
    }

    /// Each is widened so that a normal interval from it is that of Student's t.
    fn variances(&self, linear: &Linearised) -> Array1<f64> {
        let parts =
            linear.variances(&self.by_farm).into_iter().zip(linear.variances(&self.from_years));
        let freedom = self.years.saturating_sub(1) as f64;
        parts
            .map(|(by_farm, from_years)| {
                Variance::new(by_farm, from_years, freedom).widened_error().powi(2)
            })
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Doubts {
    pub main: Clustered,
    /// The estimate from years with the same crops, if any farm changes its crops and it converged.
    pub within_crop_sets: Option<Clustered>,
}

impl Doubts {
    pub fn new(posterior: &Posterior<'_>, mode: &Mode) -> Option<Self> {
        let main = Clustered::new(posterior, mode)?;
        let within_crop_sets = posterior.within_crop_sets().and_then(|within| {
            Clustered::new(&within, &posterior::search_from(&within, mode.point.clone())?)
        });
        Some(Self { main, within_crop_sets })
    }

    /// Those of the first `count` parameters.
    pub fn first(&self, count: usize) -> Self {
        let within_crop_sets = self.within_crop_sets.as_ref().map(|within| within.first(count));
        Self { main: self.main.first(count), within_crop_sets }
    }

    pub fn suits(&self, count: usize) -> bool {
        self.within_crop_sets.iter().chain([&self.main]).all(|part| {
            part.point.len() == count
                && [part.by_farm.dim(), part.from_years.dim()] == [(count, count); 2]
        })
    }

    /// The variances of the values of `function`, which `linear` linearises at the estimate. Each is
    /// large enough to reach the estimate within crop sets, with that estimate's own error.
    pub fn variances<E>(
        &self,
        linear: &Linearised,
        function: impl Fn(&[f64]) -> Result<Vec<f64>, E>,
    ) -> Result<Array1<f64>, E> {
        let within =
            self.within_crop_sets.as_ref().map(|within| Linearised::new(&within.point, function));
        Ok(self.combine(linear, within.transpose()?.as_ref()))
    }

    /// The same, given the function linearised at both estimates.
    pub fn combine(&self, linear: &Linearised, other: Option<&Linearised>) -> Array1<f64> {
        let mut variances = self.main.variances(linear);
        if let Some((within, other)) = self.within_crop_sets.as_ref().zip(other) {
            let reach = within.variances(other) + (&other.values - &linear.values).pow2();
            variances.zip_mut_with(&reach, |variance, &reach| *variance = variance.max(reach));
        }
        variances
    }
}
