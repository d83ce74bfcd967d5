//! Any mixed model, from the density of one unit's data.
//!
//! Unit `i` has the parameters `h(γ_i)`, with `γ_i ~ N(μ + Π c_i, Ω)` and `c_i` its covariates.

mod adapter;
mod covariance;
mod design;
mod estimates;
mod fit;
mod laplace;
mod likelihood;
mod parameters;
mod sampler;
mod target;
mod term;
mod units;

pub use covariance::Structure;
pub use estimates::Estimates;
pub use fit::{Fit, Resampled};

pub use sampler::Sampler;
pub use term::Term;
pub use units::Unit;

use crate::{Error, Observer, Settings, unobserved};

type Density<'a> = dyn Fn(usize, &[f64]) -> f64 + Sync + 'a;

/// A mixed model: its units, their density, and its parameters.
pub struct Mixed<'a> {
    units: Vec<String>,
    density: Box<Density<'a>>,
    terms: Vec<Term>,
    covariates: Vec<(String, Vec<f64>)>,
    weights: Option<Vec<f64>>,
    structure: Structure,
    sampler: Sampler,
}

impl<'a> Mixed<'a> {
    /// A model of the units with these identifiers.
    ///
    /// `log_density` gets a unit's place and its parameters `h(γ)`, in the order of `terms`. It must
    /// be smooth in them. A result that is not finite rejects that draw.
    pub fn new(
        units: impl IntoIterator<Item = impl ToString>,
        terms: impl IntoIterator<Item = Term>,
        log_density: impl Fn(usize, &[f64]) -> f64 + Sync + 'a,
    ) -> Self {
        Self {
            units: units.into_iter().map(|unit| unit.to_string()).collect(),
            density: Box::new(log_density),
            terms: terms.into_iter().collect(),
            covariates: Vec::new(),
            weights: None,
            structure: Structure::default(),
            sampler: Sampler::default(),
        }
    }

    /// Adds a covariate, with a value for each unit, that a [`Term`] can name.
    #[must_use]
    pub fn covariate(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.covariates.push((name.into(), values.into_iter().collect()));
        self
    }

    /// Sets each unit's sampling weight. Only their ratios matter. If they differ, the fit
    /// maximises the weighted pseudo-likelihood, and has sandwich standard errors.
    #[must_use]
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Sets the structure of `Ω`.
    #[must_use]
    pub fn structure(self, structure: Structure) -> Self {
        Self { structure, ..self }
    }

    /// Sets how the units' parameters are drawn.
    #[must_use]
    pub fn sampler(self, sampler: Sampler) -> Self {
        Self { sampler, ..self }
    }

    /// Fits the model by maximum likelihood.
    ///
    /// # Errors
    /// If the model is not well defined, a unit's density is not finite at the starting values, or
    /// the run breaks down. A run that does not converge is returned, and says so.
    pub fn fit(&self, settings: &Settings) -> Result<Fit<'_>, Error> {
        self.fit_observed(settings, &mut unobserved)
    }

    /// As [`fit`](Self::fit), with an observer of each iteration.
    ///
    /// # Errors
    /// As that, and if the observer cancels.
    pub fn fit_observed(
        &self,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Fit<'_>, Error> {
        Fit::new(self, settings, observer)
    }
}
