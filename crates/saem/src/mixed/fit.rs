//! A fitted mixed model, and what can be asked of it.

use std::fmt;

use super::adapter::Adapter;
use super::design::Design;
use super::estimates::describe;
use super::parameters::Parameters;
use super::{Estimates, Mixed, Unit, likelihood, units};
use crate::{Convergence, Error, Likelihood, Link, Observer, Settings, Uncertainty};

/// A fitted [`Mixed`] model. Read `convergence` first.
#[non_exhaustive]
pub struct Fit<'a> {
    /// How the run went.
    pub convergence: Convergence,
    /// The estimates. If the run converged, they have standard errors from the observed
    /// information.
    pub estimates: Estimates,
    adapter: Adapter<'a>,
    at: Parameters,
    settings: Settings,
}

/// The result of [`Fit::bootstrap`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Resampled {
    /// The estimates, with the samples' standard deviations and percentile intervals.
    pub estimates: Estimates,
    /// The number of samples that did not converge, and are left out.
    pub failures: usize,
}

impl fmt::Debug for Fit<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Fit")
            .field("converged", &self.convergence.converged)
            .field("estimates", &self.estimates)
            .finish_non_exhaustive()
    }
}

impl<'a> Fit<'a> {
    pub(super) fn new(
        model: &'a Mixed<'a>,
        settings: &Settings,
        observer: &mut Observer<'_>,
    ) -> Result<Self, Error> {
        let design = Design::new(model)?;
        let start = Parameters::start(&design).ok_or(Error::Breakdown(0))?;
        let kinked = |&term: &usize| matches!(model.terms[term].link, Link::Censored(..));
        let centred_only = design.random.iter().any(kinked);
        let mut adapter = Adapter::new(design, centred_only);
        let mut run = crate::run(&adapter, start.clone(), settings, observer)?;
        if adapter.is_biased() {
            adapter = Adapter::new(adapter.design, true);
            run = crate::run(&adapter, start, settings, observer)?;
        }
        let (at, design) = (run.parameters, &adapter.design);
        let rows = Uncertainty::tabulate(run.uncertainty.as_ref(), &adapter, &at, |at| {
            describe(design, at)
        });
        let estimates = Estimates::new(design, rows);
        Ok(Self {
            convergence: run.convergence,
            estimates,
            adapter,
            at,
            settings: settings.clone(),
        })
    }

    /// The log-likelihood at the estimate, by importance sampling, with AIC and BIC.
    ///
    /// # Errors
    /// If a unit's density is not finite at the estimate.
    pub fn likelihood(&self) -> Result<Likelihood, Error> {
        likelihood::estimate(&self.adapter, &self.at, self.settings.seed)
    }

    /// Each unit's own parameters given its data, in the model's order, from `draws` draws.
    ///
    /// # Errors
    /// If `draws` is below 2, or would take over 2 GB, or a unit's density is not finite at the
    /// estimate.
    pub fn units(&self, draws: usize) -> Result<Vec<Unit>, Error> {
        let model = self.adapter.design.model;
        if !(2..=(1 << 28) / (model.units.len() * model.terms.len())).contains(&draws) {
            return Err(Error::Setting {
                name: "draws",
                requirement: "at least 2, and few enough to fit in 2 GB",
            });
        }
        units::describe(&self.adapter, &self.at, draws, self.settings.seed)
    }

    /// Fits again to `samples` resamples of the units.
    ///
    /// # Errors
    /// If `samples` is not from 10 to 100,000, or the observer cancels.
    pub fn bootstrap(
        &self,
        samples: usize,
        observer: &mut Observer<'_>,
    ) -> Result<Resampled, Error> {
        // The Monte Carlo error within a sample adds little to the variance across samples, so few
        // chains are enough.
        let chains = self
            .settings
            .chains
            .or(Some(300_usize.div_ceil(self.adapter.design.model.units.len())));
        let (design, settings) =
            (&self.adapter.design, Settings { chains, ..self.settings.clone() });
        let bootstrap = crate::bootstrap(&self.adapter, &self.at, samples, &settings, observer)?;
        let rows = bootstrap.tabulate(&self.at, |at| describe(design, at));
        Ok(Resampled { estimates: Estimates::new(design, rows), failures: bootstrap.failures })
    }
}
