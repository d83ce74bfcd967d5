//! What a caller can set beside the spec.

mod output;
mod stages;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use output::Export;
pub(crate) use output::{Output, Rule};
use saem::{Progress, Stage};
use stages::Stages;

use crate::Error;

/// How far a long piece of work has come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What is being done, in words.
    pub label: String,
    /// Steps done.
    pub done: usize,
    /// Steps expected. This grows while the estimates still drift.
    pub expected: usize,
}

type Listener = dyn Fn(Step) + Send + Sync;

/// The options of a fit, a simulation or another command.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    pub(crate) seed: Option<u64>,
    pub(crate) data: Option<PathBuf>,
    pub(crate) out: Option<PathBuf>,
    pub(crate) output: Output,
    threads: Option<usize>,
    listener: Option<Arc<Listener>>,
    cancel: Option<Arc<AtomicBool>>,
}

impl Options {
    /// Sets the seed, in place of that of the spec or the fit.
    #[must_use]
    pub fn with_seed(mut self, seed: impl Into<Option<u64>>) -> Self {
        self.seed = seed.into();
        self
    }

    /// Sets the main data file, in place of that of the spec.
    #[must_use]
    pub fn with_data(mut self, file: impl Into<Option<PathBuf>>) -> Self {
        self.data = file.into();
        self
    }

    /// Sets the folder that a command writes. [`Results::write`](crate::Results::write) takes its own.
    #[must_use]
    pub fn with_out(mut self, folder: impl Into<Option<PathBuf>>) -> Self {
        self.out = folder.into();
        self
    }

    /// Adds a further form of the report's tables or charts.
    #[must_use]
    pub fn with_export(mut self, export: Export) -> Self {
        self.output.export.insert(export);
        self
    }

    /// Sets whether to write only what may leave a data room. A file that asks for that always gets it.
    #[must_use]
    pub fn with_confidential(mut self, confidential: bool) -> Self {
        self.output.confidential = confidential;
        self
    }

    /// Sets the fewest farms behind a confidential figure, in place of the file's or 15.
    #[must_use]
    pub fn with_min_farms(mut self, farms: impl Into<Option<usize>>) -> Self {
        self.output.min_farms = farms.into();
        self
    }

    /// Sets the greatest share of a confidential figure that its largest farms may make up, in place of the file's or 0.85.
    #[must_use]
    pub fn with_dominance(mut self, share: impl Into<Option<f64>>) -> Self {
        self.output.dominance = share.into();
        self
    }

    /// Sets how many largest farms that share is for, in place of the file's or 2.
    #[must_use]
    pub fn with_dominant_farms(mut self, farms: impl Into<Option<usize>>) -> Self {
        self.output.dominant_farms = farms.into();
        self
    }

    /// The same, for results that later steps build on.
    pub(crate) fn not_confidential(mut self) -> Self {
        self.output = Output { export: self.output.export, ..Output::default() };
        self
    }

    /// Sets the number of threads, which changes no result. By default, work runs on rayon's current pool.
    #[must_use]
    pub fn with_threads(mut self, threads: impl Into<Option<usize>>) -> Self {
        self.threads = threads.into();
        self
    }

    /// Sets a flag that cancels the work. Once any thread or the listener has made it true, the work
    /// ends at its next step with [`Error::Cancelled`], and replaces no folder.
    #[must_use]
    pub fn with_cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.cancel = Some(flag);
        self
    }

    /// Sets the listener that hears of the progress. It may be called from any thread.
    #[must_use]
    pub fn with_progress(mut self, listener: impl Fn(Step) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    pub(crate) fn stop_if_cancelled(&self) -> Result<(), Error> {
        match self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }

    /// Does `work` on the threads that were asked for. What it returns after a cancellation is
    /// dropped, since it may be incomplete.
    pub(crate) fn run<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.stop_if_cancelled()?;
        let outcome = match self.threads {
            None => work(),
            Some(threads) => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|error| Error::Other(format!("cannot start the threads: {error}")))?
                .install(work),
        };
        self.stop_if_cancelled().and(outcome)
    }

    /// Tells the listener of a step, and then fails if the work has been cancelled.
    pub(crate) fn report(&self, label: &str, done: usize, expected: usize) -> Result<(), Error> {
        if let Some(listener) = &self.listener {
            listener(Step { label: label.to_owned(), done, expected });
        }
        self.stop_if_cancelled()
    }

    /// The same, in the form that the models' observers return, and with a span for each label.
    pub(crate) fn reporter(&self) -> impl Fn(&str, usize, usize) -> ControlFlow<()> + Sync {
        let stages = Stages::new();
        move |label, done, expected| {
            stages.enter(label);
            self.report(label, done, expected).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        }
    }

    /// What an observer returns if it reports nothing.
    pub(crate) fn go_on(&self) -> ControlFlow<()> {
        self.stop_if_cancelled().map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }

    /// An observer for the programming models. A stage of unknown length expects one more step.
    pub(crate) fn stage_observer(
        &self,
    ) -> impl Fn(farm_numerics::progress::Progress) -> ControlFlow<()> + Sync {
        let report = self.reporter();
        move |progress| {
            let expected = progress.expected.unwrap_or(progress.done + 1);
            report(progress.stage, progress.done, expected)
        }
    }

    /// An observer for runs of the SAEM engine that follow each other, one for each of `subjects`.
    pub(crate) fn observer(
        &self,
        subjects: Vec<String>,
    ) -> impl FnMut(Progress<'_>) -> ControlFlow<()> {
        let (mut run, mut last_stage, report) = (0, None, self.reporter());
        move |progress: Progress<'_>| {
            if progress.stage == Stage::Exploring && last_stage == Some(Stage::Predicting) {
                run += 1;
            }
            let doing = match progress.stage {
                Stage::Exploring => "exploring",
                Stage::Averaging => "averaging",
                Stage::StandardErrors => "standard errors",
                Stage::Resampling => "bootstrap",
                Stage::Pilot => "pilot sample",
                Stage::Likelihood => "log-likelihood",
                Stage::Searching => "least squares",
                Stage::Testing => "errors and tests",
                _ => "each farm's results",
            };
            let label = format!("{}: {doing}", subjects.get(run).map_or("", String::as_str));
            last_stage = Some(progress.stage);
            report(&label, progress.done, progress.expected)
        }
    }
}
