//! What the caller sees of a run while it goes.

use std::ops::ControlFlow;

use crate::Error;

/// The parts of a fit, in their order.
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
}

/// How far a stage has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// Steps done in it.
    pub done: usize,
    /// Steps that it now expects to take. This grows while the estimates still drift.
    pub expected: usize,
}

/// Hears of each step, and cancels the run by returning `Break`.
pub type Observer<'a> = dyn FnMut(Progress) -> ControlFlow<()> + 'a;

/// The observer that does nothing.
pub fn unobserved(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

impl Stage {
    /// Tells the observer how far this stage has come.
    ///
    /// # Errors
    /// [`Error::Cancelled`] if the observer asks to stop.
    pub fn report(
        self,
        done: usize,
        expected: usize,
        observer: &mut Observer<'_>,
    ) -> Result<(), Error> {
        match observer(Progress { stage: self, done, expected }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}
