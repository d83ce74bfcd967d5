//! The `farmetrics` command.

mod arguments;
mod timing;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arguments::{Arguments, Command, Document};
use clap::{CommandFactory, Parser};
use indicatif::ProgressBar;
use signal_hook::consts::SIGINT;
use timing::Timing;
use tracing::Level;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::{Error, Holdout, Options, Status, Summary};

/// For text that is the command's whole result.
fn print(text: impl AsRef<[u8]>) -> Result<(), Error> {
    match std::io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Other(format!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

/// A flag that Ctrl-C raises, so that the work stops at its next step and leaves no half-written
/// folder. A second Ctrl-C ends the process at once, as does the first if no handler can be set.
fn interrupt_flag() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    if signal_hook::flag::register_conditional_default(SIGINT, Arc::clone(&flag)).is_ok() {
        drop(signal_hook::flag::register(SIGINT, Arc::clone(&flag)));
    }
    flag
}

fn run(
    command: Command,
    options: Options,
    quiet: bool,
    mut done: impl FnMut(Summary),
) -> Result<(), Error> {
    match command {
        Command::Demo { model, farms, out } => {
            crate::demo(model, farms, &options.with_out(out), done)
        }
        Command::Init { model, data } => print(crate::init(model, &data)?),
        Command::Check { input } => {
            let description = crate::check(&input.spec, &options.with_data(input.data))?;
            if quiet { Ok(()) } else { print(format!("{description}\n")) }
        }
        Command::Fit { input, output } => {
            crate::fit(&input.spec, &output.apply(options).with_data(input.data)).map(&mut done)
        }
        Command::Simulate { fit_dir, scenario, output } => {
            crate::simulate(&fit_dir, &scenario, &output.apply(options)).map(&mut done)
        }
        Command::Validate { input, years, window, known_prices, output } => {
            let holdout = Holdout::default().with_years(years).with_window(window);
            let options = output.apply(options).with_data(input.data);
            crate::validate(&input.spec, &holdout.with_known_prices(known_prices), &options)
                .map(&mut done)
        }
        Command::Compare { folders, output } => {
            crate::compare(&folders, &output.apply(options)).map(&mut done)
        }
        Command::Run { study, output } => crate::run(&study, &output.apply(options), done),
        Command::Schema { kind: Document::Spec } => print(crate::spec_schema() + "\n"),
        Command::Schema { kind: Document::Scenario } => print(crate::scenario_schema() + "\n"),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "farmetrics", &mut script);
            print(script)
        }
    }
}

/// Runs the `farmetrics` command, and returns its exit status. The first argument is the program's name.
///
/// It is meant as the whole work of a process: it prints, it takes over Ctrl-C, and after a Ctrl-C it ends the process.
pub fn command_line(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let status = match Arguments::try_parse_from(arguments.into_iter().map(Into::<OsString>::into))
    {
        Ok(arguments) => obey(arguments),
        Err(usage) => {
            drop(usage.print());
            if usage.use_stderr() { 2 } else { 0 }
        }
    };
    // A host such as Python does not flush this buffer when it exits.
    drop(std::io::stdout().flush());
    status
}

fn obey(Arguments { command, seed, threads, quiet, verbose }: Arguments) -> u8 {
    let level = if verbose {
        Level::INFO
    } else if quiet {
        Level::ERROR
    } else {
        Level::WARN
    };
    let timing = Timing::new();
    // A host that has a log of its own keeps it.
    drop(
        tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_max_level(level)
            .with_target(false)
            .with_timer(tracing_subscriber::fmt::time::uptime())
            .finish()
            .with(timing.clone())
            .try_init(),
    );

    let bar = if quiet || verbose { ProgressBar::hidden() } else { ProgressBar::new(1) };
    let mut options = Options::default().with_seed(seed).with_progress(timing::show_on(&bar));
    if command.writes_results() {
        options = options.with_cancel(interrupt_flag());
    }

    // A closed pipe must not turn finished work into a panic, so printing may fail unseen.
    let mut status = 0;
    let done = |summary: Summary| {
        bar.suspend(|| match (quiet, summary.status) {
            (false, _) => drop(writeln!(std::io::stdout(), "{summary}\n")),
            (true, Status::Converged) => {}
            (true, _) => drop(writeln!(
                std::io::stderr(),
                "error: the results in {} have not converged, or have no solution",
                summary.folder.display()
            )),
        });
        if summary.status != Status::Converged {
            status = 3;
        }
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).build();
    let outcome = pool
        .map_err(|error| Error::Other(format!("cannot start the threads: {error}")))
        .and_then(|pool| pool.install(|| run(command, options, quiet, done)));
    bar.finish_and_clear();
    if verbose && outcome.is_ok() {
        drop(write!(std::io::stderr(), "{}", timing.table()));
    }
    if let Err(error @ Error::Cancelled) = outcome {
        drop(writeln!(std::io::stderr(), "Cancelled. Earlier results are as they were."));
        // A shell stops its script only if the command ends by the signal itself.
        drop(signal_hook::low_level::emulate_default_handler(SIGINT));
        status = error.exit_status();
    } else if let Err(error) = outcome {
        drop(writeln!(std::io::stderr(), "error: {error}"));
        status = error.exit_status();
    }
    status
}
