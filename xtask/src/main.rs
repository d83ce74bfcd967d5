//! Replications, simulation studies and benchmarks. Run them with `cargo xtask`.

mod accounts;
mod allocation;
mod bench;
mod chain;
mod coverage;
mod dea;
mod dist;
mod memc;
mod pmp;
mod replication;
mod risk;
mod rotation;
mod table;
mod transition;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use clap::Parser;
use farmetrics::Model;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Evidence on Farmetrics, from synthetic panels
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Simulate panels from the papers' estimates, fit them, and set the results beside the papers'
    Replicate(replication::Arguments),
    /// Fit many panels, and report bias, error and the coverage of intervals
    Study {
        /// A model, by its name in a spec [default: one table for all seven]
        model: Option<Model>,
        /// The number of panels of each kind
        #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
        panels: u64,
        /// Only the rows whose name has this text
        #[arg(long, default_value = "")]
        only: String,
        #[command(flatten)]
        memc: memc::StudyOptions,
    },
    /// Time the command, alone or against another commit
    Bench(bench::Arguments),
    /// Make the command, the Python wheel and the R packages, with checksums
    Dist(dist::Arguments),
    /// Count the instructions of small commands, and compare them with the baseline
    Counts(bench::counts::Arguments),
    /// Write the files of the main job for a large synthetic survey
    Survey(bench::survey::Arguments),
    /// Run all that must pass before a change lands
    Ci,
}

/// The workspace's folder.
fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

fn run(task: Task) -> Outcome {
    match task {
        Task::Replicate(arguments) => replication::run(arguments),
        Task::Study { model: None, panels, only, .. } => coverage::study(panels, &only),
        Task::Study { model: Some(model), panels, only, memc } => match model {
            Model::Allocation => allocation::study(panels, &only),
            Model::Memc => memc::study(panels, &only, &memc),
            Model::Pstr => transition::study(panels, &only),
            Model::Dea => dea::study(panels, &only),
            Model::Pmp => pmp::study(panels, &only),
            Model::Rotation => rotation::study(panels, &only),
            Model::Risk => risk::study(panels, &only),
            other => Err(format!("{other} has no study").into()),
        },
        Task::Bench(arguments) => bench::run(arguments),
        Task::Dist(arguments) => dist::run(arguments),
        Task::Counts(arguments) => bench::counts::run(arguments),
        Task::Survey(arguments) => bench::survey::run(arguments),
        Task::Ci => Command::new(root().join(".ci/run"))
            .status()?
            .success()
            .then_some(())
            .ok_or("a check failed".into()),
    }
}

fn main() -> ExitCode {
    match run(Task::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
