//! A `tracing` span for each stage that a model reports.

use std::sync::{Mutex, PoisonError};

use tracing::Span;

/// The stage that a piece of work is in. Its span lasts until the next begins, or this is dropped.
pub(super) struct Stages {
    /// A model may report from any thread, so the spans are given their parent.
    parent: Span,
    present: Mutex<(String, Span)>,
}

impl Stages {
    /// It starts in the stage that comes before a model's first report.
    pub fn new() -> Self {
        let (parent, label) = (Span::current(), "preparing the data");
        let span = tracing::info_span!(parent: &parent, "stage", label);
        Self { parent, present: Mutex::new((label.to_owned(), span)) }
    }

    pub fn enter(&self, label: &str) {
        let mut present = self.present.lock().unwrap_or_else(PoisonError::into_inner);
        if present.0 != label {
            tracing::info!("{label}");
            let span = tracing::info_span!(parent: &self.parent, "stage", label);
            *present = (label.to_owned(), span);
        }
    }
}
