//! One parameter of a mixed model, as the user describes it.

use crate::Link;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spread {
    /// With this starting standard deviation.
    Random(f64),
    Common,
    Held,
}

/// One parameter `h(γ)` of a [`Mixed`](super::Mixed) model.
///
/// Starting values also tell the engine a parameter's scale, so give them the right order of
/// magnitude. They are checked by the fit.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub(super) name: String,
    pub(super) start: f64,
    pub(super) spread: Spread,
    pub(super) link: Link,
    pub(super) covariates: Vec<String>,
}

impl Term {
    fn new(name: impl Into<String>, start: f64, spread: Spread) -> Self {
        Self { name: name.into(), start, spread, link: Link::Identity, covariates: Vec::new() }
    }

    /// A parameter that differs between units. `start` is a first guess at `h(γ)`, and `sd` a
    /// generous one at the standard deviation of `γ`.
    pub fn random(name: impl Into<String>, start: f64, sd: f64) -> Self {
        Self::new(name, start, Spread::Random(sd))
    }

    /// A parameter that is estimated, and has no variance.
    pub fn common(name: impl Into<String>, start: f64) -> Self {
        Self::new(name, start, Spread::Common)
    }

    /// A parameter that is held at `value`.
    pub fn held(name: impl Into<String>, value: f64) -> Self {
        Self::new(name, value, Spread::Held)
    }

    /// Sets `h`. The default is the identity.
    #[must_use]
    pub fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// Lets the mean of `γ` be linear in one more of the model's covariates.
    #[must_use]
    pub fn covariate(mut self, name: impl Into<String>) -> Self {
        self.covariates.push(name.into());
        self
    }
}
