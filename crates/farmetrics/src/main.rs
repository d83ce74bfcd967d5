//! The `farmetrics` command.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};
use farmetrics::{Demo, Error, Options, Status, Summary};
use indicatif::{ProgressBar, ProgressStyle};
use tracing::Level;

/// Farm-level economic models from farm accounts, and policy answers from those models.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 success, 2 bad input or usage, 3 no convergence or no solution, 1 anything else."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The seed of the random numbers [default: that of the spec or the fit, or 1]
    #[arg(long, global = true, value_name = "N")]
    seed: Option<u64>,
    /// The number of threads, which changes no result [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print nothing but errors, and a failure to converge
    #[arg(long, short, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// Log each stage, with its time, in place of the progress bar
    #[arg(long, short, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Make a synthetic panel, write its specs, and run them
    Demo {
        /// One model [default: the whole job of allocating, fitting and simulating]
        model: Option<Model>,
        /// The number of farms [default: as many as in the model's paper]
        #[arg(long, value_name = "N")]
        farms: Option<usize>,
        /// The folder for the data, specs and results [default: farmetrics-demo]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Fit the model of a spec
    Fit {
        /// The spec file
        #[arg(value_name = "SPEC.toml")]
        spec: PathBuf,
        /// The main data file, in place of that of the spec
        #[arg(long, value_name = "FILE")]
        data: Option<PathBuf>,
        /// The result folder [default: results/SPEC, beside the spec]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Simulate a scenario with a fitted model
    Simulate {
        /// The result folder of a fit
        fit_dir: PathBuf,
        /// The scenario file
        #[arg(value_name = "SCENARIO.toml")]
        scenario: PathBuf,
        /// The result folder [default: results/SCENARIO, beside the scenario]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Model {
    /// Allocate input totals to crops
    Allocation,
    /// The multi-crop model, and a scenario
    Memc,
    /// Transition regression of dairy farms' feed and land
    Pstr,
    /// Network DEA of dairy farms
    Dea,
    /// Crops' costs from farms' totals, and a scenario
    Pmp,
    /// Rotation effects from crop areas
    Rotation,
    /// Risk programming, and the end of a decoupled payment
    Risk,
}

fn run(command: Command, options: Options, mut done: impl FnMut(Summary)) -> Result<(), Error> {
    match command {
        Command::Demo { model, farms, out } => {
            let demo = model.map_or(Demo::MainJob, |model| match model {
                Model::Allocation => Demo::Allocation,
                Model::Memc => Demo::Memc,
                Model::Pstr => Demo::Pstr,
                Model::Pmp => Demo::Pmp,
                Model::Dea => Demo::Dea,
                Model::Rotation => Demo::Rotation,
                Model::Risk => Demo::Risk,
            });
            farmetrics::demo(demo, farms, &options.with_out(out), done)
        }
        Command::Fit { spec, data, out } => {
            farmetrics::fit(&spec, &options.with_data(data).with_out(out)).map(&mut done)
        }
        Command::Simulate { fit_dir, scenario, out } => {
            farmetrics::simulate(&fit_dir, &scenario, &options.with_out(out)).map(&mut done)
        }
    }
}

fn main() -> ExitCode {
    let Arguments { command, seed, threads, quiet, verbose } = Arguments::parse();
    let level = if verbose {
        Level::INFO
    } else if quiet {
        Level::ERROR
    } else {
        Level::WARN
    };
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(level)
        .with_target(false)
        .with_timer(tracing_subscriber::fmt::time::uptime())
        .init();

    let bar = if quiet || verbose { ProgressBar::hidden() } else { ProgressBar::new(1) };
    if let Ok(style) = ProgressStyle::with_template("{msg:42} [{bar:24}] {pos}/{len}") {
        bar.set_style(style.progress_chars("=> "));
    }
    let shown = bar.clone();
    let options = Options::default().with_seed(seed).with_progress(move |step| {
        shown.set_message(step.label);
        shown.update(|state| {
            state.set_len(step.expected as u64);
            state.set_pos(step.done as u64);
        });
    });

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
        .and_then(|pool| pool.install(|| run(command, options, done)));
    bar.finish_and_clear();
    if let Err(error) = outcome {
        drop(writeln!(std::io::stderr(), "error: {error}"));
        status = error.exit_status();
    }
    ExitCode::from(status)
}
