//! What the caller sees of a run while it goes.

use std::ops::ControlFlow;

use crate::Error;

/// The parts of a fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Full steps, until no parameter has a trend.
    Exploring,
    /// Shrinking steps, whose results are averaged.
    Averaging,
    /// Draws at the estimate, for the standard errors.
    StandardErrors,
    /// Draws for each unit's own results.
    Predicting,
    /// Fits to the samples of a bootstrap.
    Resampling,
    /// In a large sample, a fit to some of the units, from which the exploration starts.
    Pilot,
    /// Draws for the log-likelihood.
    Likelihood,
    /// A search that draws nothing, such as least squares.
    Searching,
    /// Standard errors and tests that follow such a search.
    Testing,
}

/// How far a stage has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The stage.
    pub stage: Stage,
    /// Steps done in it.
    pub done: usize,
    /// Steps that it now expects to take. This grows while the estimates still drift.
    pub expected: usize,
    /// The names of the `values`.
    pub names: &'a [String],
    /// While exploring and averaging, the monitored values after this iteration.
    pub values: &'a [f64],
}

impl Progress<'_> {
    pub(crate) fn report(self, observer: &mut Observer<'_>) -> Result<(), Error> {
        match observer(self) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}

/// A callback that is told of each step, and cancels the run by returning `Break`.
pub type Observer<'a> = dyn FnMut(Progress<'_>) -> ControlFlow<()> + 'a;

/// The observer that does nothing.
pub fn unobserved(_: Progress<'_>) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

impl Stage {
    /// Tells the observer how far this stage has come.
    ///
    /// # Errors
    /// If the observer cancels.
    pub fn report(
        self,
        done: usize,
        expected: usize,
        observer: &mut Observer<'_>,
    ) -> Result<(), Error> {
        Progress { stage: self, done, expected, names: &[], values: &[] }.report(observer)
    }
}
