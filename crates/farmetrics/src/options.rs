//! What a caller can set beside the spec.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use saem::{Progress, Stage};

use crate::Export;
use crate::output::Output;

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

/// The options of a command. Work runs on rayon's current thread pool.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    pub(crate) seed: Option<u64>,
    pub(crate) data: Option<PathBuf>,
    pub(crate) out: Option<PathBuf>,
    pub(crate) output: Output,
    listener: Option<Arc<Listener>>,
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

    /// Sets the folder to write.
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

    /// Sets what hears of the progress.
    #[must_use]
    pub fn with_progress(mut self, listener: impl Fn(Step) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    pub(crate) fn report(&self, step: Step) {
        if let Some(listener) = &self.listener {
            listener(step);
        }
    }

    /// An observer for runs of the engine that follow each other, one for each of `subjects`.
    pub(crate) fn observer(
        &self,
        subjects: Vec<String>,
    ) -> impl FnMut(Progress<'_>) -> ControlFlow<()> {
        let (mut run, mut last) = (0, None);
        move |progress: Progress<'_>| {
            run +=
                usize::from(progress.stage == Stage::Exploring && last == Some(Stage::Predicting));
            let doing = match progress.stage {
                Stage::Exploring => "exploring",
                Stage::Averaging => "averaging",
                Stage::StandardErrors => "standard errors",
                Stage::Resampling => "bootstrap",
                _ => "each farm's results",
            };
            let label = format!("{}: {doing}", subjects.get(run).map_or("", String::as_str));
            if last.replace(progress.stage) != Some(progress.stage) {
                tracing::info!("{label}");
            }
            self.report(Step { label, done: progress.done, expected: progress.expected });
            ControlFlow::Continue(())
        }
    }
}
