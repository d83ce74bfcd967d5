//! Work runs on threads of its own, so that the caller's thread can show progress and hear Ctrl-C.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use farmetrics::{Error, Options, Step};
use serde_json::{Value, json};

use crate::shape;

const TICK: Duration = Duration::from_millis(100);
/// How long an interrupted caller waits for the work to stop. After that, it stops unwatched.
const GRACE: Duration = Duration::from_millis(300);
/// The command has the same limit.
const MAX_THREADS: u64 = 1024;

/// Does `work` with the options that the JSON object `keywords` names: `seed`, `threads`, and the keys of `[output]`.
///
/// Meanwhile it calls `tick` on this thread ten times a second, with the latest step if that is new.
///
/// # Errors
/// An error of `tick` cancels the work. So that it can be of the caller's type, the work's error is converted too.
pub fn watch<T: Send + 'static, E: From<Error>>(
    keywords: &str,
    mut tick: impl FnMut(Option<Step>) -> Result<(), E>,
    work: impl FnOnce(Options) -> Result<T, Error> + Send + 'static,
) -> Result<T, E> {
    // The outcome reports a panic. A hook would print it too, and R's may not be called from another thread.
    panic::set_hook(Box::new(|_| {}));
    let (options, threads) = options(keywords)?;
    let (cancel, latest) = (Arc::new(AtomicBool::new(false)), Arc::new(Mutex::new(None)));
    let heard = Arc::clone(&latest);
    let options = options.with_cancel(Arc::clone(&cancel)).with_progress(move |step| {
        *heard.lock().unwrap_or_else(PoisonError::into_inner) = Some(step);
    });
    let (sender, receiver) = mpsc::channel();
    // Each call has its own pool, since a shared one would have no threads in a forked process.
    let in_pool = move || match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(|| work(options)),
        Err(error) => Err(cannot_start(&error)),
    };
    thread::Builder::new()
        .spawn(move || drop(sender.send(catching_panics(in_pool))))
        .map_err(|error| cannot_start(&error))?;
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(outcome) => return Ok(outcome?),
            Err(RecvTimeoutError::Disconnected) => return Err(fault("the work ended early").into()),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let step = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Err(reason) = tick(step) {
            cancel.store(true, Ordering::Relaxed);
            drop(receiver.recv_timeout(GRACE));
            return Err(reason);
        }
    }
}

/// Does short `work` in the same way, to its end.
///
/// # Errors
/// If the work fails.
pub fn finish<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    watch("{}", |_| Ok(()), |_| work())
}

/// A step as a line of constant width, for a terminal or a notebook.
pub fn progress_line(step: &Step) -> String {
    const WIDTH: usize = 20;
    let bar = "=".repeat(WIDTH * step.done.min(step.expected) / step.expected.max(1));
    let count = format!("{}/{}", step.done, step.expected);
    format!("{:42.42} [{bar:WIDTH$}] {count:13}", step.label)
}

fn cannot_start(error: &dyn std::error::Error) -> Error {
    Error::Other(format!("cannot start the threads: {error}"))
}

fn fault(cause: &str) -> Error {
    Error::Other(format!("this is a fault in Farmetrics, so please report it: {cause}"))
}

fn catching_panics<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        Err(fault(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic")))
    })
}

/// Takes the setting `name` out of `keywords`.
pub(crate) fn take_count(keywords: &mut Value, name: &str) -> Result<Option<u64>, Error> {
    let value = keywords.as_object_mut().and_then(|entries| entries.remove(name));
    let count = |value: Value| {
        value.as_u64().ok_or_else(|| {
            Error::Input(format!("{name}: it must be a whole number of 0 or more, and is {value}"))
        })
    };
    value.filter(|value| !value.is_null()).map(count).transpose()
}

/// The options, and the number of threads, which is 0 for one on each core.
fn options(keywords: &str) -> Result<(Options, usize), Error> {
    let mut keywords = shape::parse(keywords)?;
    let seed = take_count(&mut keywords, "seed")?;
    let threads = take_count(&mut keywords, "threads")?;
    if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(Error::Input(format!("threads: it must be from 1 to {MAX_THREADS}")));
    }
    let mut options = Options::default().with_seed(seed);
    if keywords != json!({}) {
        let spec = shape::shaped(json!({ "output": keywords }), &shape::SPEC);
        options = options.with_output_json(&spec["output"].to_string())?;
    }
    Ok((options, threads.unwrap_or(0) as usize))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_on_any_thread_of_the_pool_is_an_error() {
        let outcome = finish(|| Ok(rayon::join(|| 1, || -> u8 { panic!("row {}", 7) })));
        drop(panic::take_hook());
        assert_eq!(outcome, Err(fault("row 7")));
    }

    #[test]
    fn an_interrupted_caller_does_not_wait_for_work_that_never_looks_up() {
        let (release, stuck) = mpsc::channel::<()>();
        let outcome = watch("{}", |_| Err(Error::Cancelled), move |_| Ok(stuck.recv()));
        drop((release, panic::take_hook()));
        assert_eq!(outcome, Err(Error::Cancelled));
    }
}
