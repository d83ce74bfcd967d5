//! Where the time went, for `--verbose`, and how much is left, for the progress bar.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};
use tracing::Subscriber;
use tracing::field::Field;
use tracing::span::{Attributes, Id};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use crate::Step;

/// A stage must have run this long before its pace says anything.
const SETTLED: Duration = Duration::from_secs(2);

/// Adds up the lifetimes of spans by their `label`, in the order in which the labels first came.
#[derive(Clone)]
pub(super) struct Timing {
    start: Instant,
    totals: Arc<Mutex<IndexMap<String, Duration>>>,
}

struct Opened {
    label: String,
    at: Instant,
}

impl Timing {
    pub fn new() -> Self {
        Self { start: Instant::now(), totals: Arc::default() }
    }

    fn totals(&self) -> MutexGuard<'_, IndexMap<String, Duration>> {
        self.totals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A line for each stage, with its seconds and its share of the whole.
    pub fn table(&self) -> String {
        let (whole, totals) = (self.start.elapsed(), self.totals());
        let rest = whole.saturating_sub(totals.values().sum());
        let stages = totals.iter().map(|(label, &time)| (label.as_str(), time));
        let line = |(label, time): (&str, Duration)| {
            let share = 100.0 * time.div_duration_f64(whole);
            format!("{:10.2} s {share:4.0}%  {label}\n", time.as_secs_f64())
        };
        let lines = stages.chain([("tables, charts and the rest", rest), ("in all", whole)]);
        format!("Where the time went:\n{}", lines.map(line).collect::<String>())
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Timing {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut label = None;
        attributes.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
            if field.name() == "label" {
                label = Some(format!("{value:?}").trim_matches('"').to_owned());
            }
        });
        if let Some((label, span)) = label.zip(context.span(id)) {
            self.totals().entry(label.clone()).or_default();
            span.extensions_mut().insert(Opened { label, at: Instant::now() });
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        let opened = context.span(&id).and_then(|span| span.extensions_mut().remove::<Opened>());
        if let Some(Opened { label, at }) = opened {
            *self.totals().entry(label).or_default() += at.elapsed();
        }
    }
}

/// The time left in a stage at its pace so far, in words, or nothing if that cannot be told.
fn time_left(elapsed: Duration, done: u64, expected: u64) -> String {
    // A stage of unknown length always expects just one more step.
    if elapsed < SETTLED || done == 0 || expected <= done + 1 {
        return String::new();
    }
    let left = elapsed.mul_f64((expected - done) as f64 / done as f64);
    format!("{} left", HumanDuration(left))
}

/// A listener that shows each step on `bar`, with the time that is left.
pub(super) fn show_on(bar: &ProgressBar) -> impl Fn(Step) + Send + Sync + use<> {
    let left = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let expected = state.len().unwrap_or_default();
        _ = out.write_str(&time_left(state.elapsed(), state.pos(), expected));
    };
    if let Ok(style) = ProgressStyle::with_template("{msg:40} [{bar:12}] {pos}/{len} {left}") {
        bar.set_style(style.progress_chars("=> ").with_key("left", left));
    }
    let bar = bar.clone();
    move |step| {
        // A stage can come again under the same label, as for the next group of farms.
        if step.label != bar.message() || (step.done as u64) < bar.position() {
            bar.reset_elapsed();
            bar.set_message(step.label);
        }
        bar.update(|state| {
            state.set_len(step.expected as u64);
            state.set_pos(step.done as u64);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_the_pace_and_waits_until_there_is_one() {
        let left =
            |seconds, done, expected| time_left(Duration::from_secs(seconds), done, expected);
        assert_eq!(left(60, 100, 400), "3 minutes left");
        assert_eq!([left(1, 100, 400), left(60, 0, 400), left(60, 7, 8)], ["", "", ""]);
    }
}
