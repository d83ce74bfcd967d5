//! Replications and simulation studies. Run them with `cargo xtask`.

mod allocation;
mod table;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy, ValueEnum)]
enum Model {
    /// Input allocation
    Allocation,
}

/// Evidence on Farmetrics, from synthetic panels
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Simulate a panel from a paper's estimates, fit it, and set the results beside the paper's
    Replicate {
        model: Model,
        /// The seed of the panel
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Fit many panels, and report bias, error and the coverage of intervals
    Study {
        model: Model,
        /// The number of panels of each kind
        #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
        panels: u64,
        /// Only the rows whose name has this text
        #[arg(long, default_value = "")]
        only: String,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Replicate { model: Model::Allocation, seed } => allocation::replicate(seed),
        Task::Study { model: Model::Allocation, panels, only } => allocation::study(panels, &only),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
