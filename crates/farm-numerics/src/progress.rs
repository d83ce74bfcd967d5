//! Reporting the progress of a fit, and cancelling it.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// How far a fit has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in a few words that can label a progress bar.
    pub stage: &'static str,
    /// How many steps of this stage are done.
    pub done: usize,
    /// How many steps the stage has, if that is known in advance.
    pub expected: Option<usize>,
}

/// Hears of a fit's progress, and cancels the fit by returning `Break`. It may be called from any
/// thread, but by one at a time, and it is not called again once it has cancelled.
pub type Observer<'a> = dyn Fn(Progress) -> ControlFlow<()> + Sync + 'a;

/// The observer asked to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cancelled;

/// Counts the steps of a fit for an [`Observer`], and remembers whether it has cancelled.
///
/// Code that has no error to return may simply give up when a step is refused, provided that its
/// caller runs [`check`](Self::check) before it uses the result.
pub struct Monitor<'a> {
    observer: &'a Observer<'a>,
    state: Mutex<Result<Progress, Cancelled>>,
}

impl<'a> Monitor<'a> {
    /// A monitor that has reported nothing yet.
    pub fn new(observer: &'a Observer<'a>) -> Self {
        Self { observer, state: Mutex::new(Ok(Progress { stage: "", done: 0, expected: None })) }
    }

    /// Starts a stage, and reports it.
    ///
    /// # Errors
    /// If the observer cancels now, or has done so before.
    pub fn begin(&self, stage: &'static str, expected: Option<usize>) -> Result<(), Cancelled> {
        let mut state = self.lock();
        *state = state.and_then(|_| self.report(Progress { stage, done: 0, expected }));
        state.map(drop)
    }

    /// Counts one step. A stage of many short steps reports only some of them, and always its last.
    ///
    /// # Errors
    /// If the observer cancels now, or has done so before.
    pub fn step(&self) -> Result<(), Cancelled> {
        let mut state = self.lock();
        *state = state.and_then(|before| {
            let progress = Progress { done: before.done + 1, ..before };
            let stride = progress.expected.map_or(1, |expected| (expected / 100).clamp(1, 128));
            let is_due =
                progress.done.is_multiple_of(stride) || Some(progress.done) == progress.expected;
            if is_due { self.report(progress) } else { Ok(progress) }
        });
        state.map(drop)
    }

    /// Reports nothing.
    ///
    /// # Errors
    /// If the observer has cancelled.
    pub fn check(&self) -> Result<(), Cancelled> {
        self.lock().map(drop)
    }

    fn report(&self, progress: Progress) -> Result<Progress, Cancelled> {
        if (self.observer)(progress).is_break() { Err(Cancelled) } else { Ok(progress) }
    }

    fn lock(&self) -> MutexGuard<'_, Result<Progress, Cancelled>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
