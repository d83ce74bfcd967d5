//! A log-likelihood, from those of the units.

use crate::chains::Units;
use crate::{Error, Model};

/// The log-likelihood of a fit, and the criteria that follow from it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Likelihood {
    /// The log-likelihood. With weights, it is the pseudo-likelihood for weights that add up to the
    /// effective number of units.
    pub value: f64,
    /// The standard deviation of its Monte Carlo error.
    pub monte_carlo_error: f64,
    /// The number of estimated parameters.
    pub parameters: usize,
    /// Akaike's criterion, unless weights make it meaningless.
    pub aic: Option<f64>,
    /// Schwarz's criterion, likewise, with the number of units as the size of the sample.
    pub bic: Option<f64>,
}

impl Likelihood {
    /// Adds up the units' log-likelihoods. `term` gives one unit's, and its Monte Carlo variance.
    /// A unit of weight zero is not asked.
    ///
    /// # Errors
    /// If a unit has no finite term, or the model's units or weights are not valid.
    pub fn sum<M: Model>(
        model: &M,
        parameters: usize,
        term: impl Fn(usize) -> Option<(f64, f64)>,
    ) -> Result<Self, Error> {
        let units = Units::of(model)?;
        let (present, mut value, mut variance) = (units.present(), 0.0, 0.0);
        for &unit in &present {
            let (log_likelihood, noise) = term(unit)
                .filter(|(log_likelihood, noise)| (log_likelihood + noise).is_finite())
                .ok_or_else(|| {
                    Error::Model(format!(
                        "the likelihood of `{}` is not finite",
                        model.units()[unit]
                    ))
                })?;
            value += units.weights[unit] * log_likelihood;
            variance += units.weights[unit].powi(2) * noise;
        }
        let unweighted = present.iter().all(|&unit| units.weights[unit] == 1.0);
        let criterion =
            |penalty: f64| unweighted.then_some(penalty * parameters as f64 - 2.0 * value);
        Ok(Self {
            value,
            monte_carlo_error: variance.sqrt(),
            parameters,
            aic: criterion(2.0),
            bic: criterion((present.len() as f64).ln()),
        })
    }
}
