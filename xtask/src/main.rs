//! Replications and simulation studies. Run them with `cargo xtask`.

mod allocation;
mod comparison;
mod dea;
mod memc;
mod pmp;
mod risk;
mod rotation;
mod table;
mod transition;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy, ValueEnum)]
enum Model {
    /// Input allocation
    Allocation,
    /// The multi-crop model
    Memc,
    /// Transition regression
    Pstr,
    /// Network DEA
    Dea,
    /// Costs from totals
    Pmp,
    /// Rotation effects
    Rotation,
    /// Risk programming
    Risk,
}

#[derive(Clone, Copy, ValueEnum)]
enum Paper {
    /// Input allocation: Tables 8 to 10 of MIND STEP deliverable 3.4
    Allocation,
    /// The multi-crop model: its Tables 1 to 7, and the pea scenario
    Memc,
    /// The cross-section model: Tables 1 to 3 of the paper of 2015
    CornerSolutions,
    /// Transition regression: Tables 11 to 14 of deliverable 3.4
    Pstr,
    /// Network DEA: Tables 16 to 19 of deliverable 3.4
    Dea,
    /// Costs from totals: Tables 2 to 4 of Arfini, Donati, Cesaro and Marongiu
    Pmp,
    /// Rotation effects: the Monte Carlo study of Sodjahin, Carpentier, Femenia and Gohin
    Rotation,
    /// Risk programming: Tables 2 and 3 of Basnet, Jansson and Heckelei
    Risk,
}

/// Evidence on Farmetrics, from synthetic panels
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Simulate a panel from a paper's estimates, fit it, and set the results beside the paper's
    Replicate {
        paper: Paper,
        /// The seed of the panel
        #[arg(long, default_value_t = 1)]
        seed: u64,
        /// The number of panels, where the paper reports means over many
        #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
        panels: u64,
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
        Task::Replicate { paper: Paper::Allocation, seed, .. } => allocation::replicate(seed),
        Task::Replicate { paper: Paper::Memc, seed, .. } => memc::replicate(seed),
        Task::Replicate { paper: Paper::CornerSolutions, seed, .. } => memc::corner_solutions(seed),
        Task::Replicate { paper: Paper::Pstr, seed, .. } => transition::replicate(seed),
        Task::Study { model: Model::Pstr, panels, only } => transition::study(panels, &only),
        Task::Replicate { paper: Paper::Pmp, seed, .. } => pmp::replicate(seed),
        Task::Study { model: Model::Pmp, panels, only } => pmp::study(panels, &only),
        Task::Replicate { paper: Paper::Dea, seed, .. } => dea::replicate(seed),
        Task::Replicate { paper: Paper::Rotation, seed, panels } => {
            rotation::replicate(seed, panels)
        }
        Task::Study { model: Model::Rotation, panels, only } => rotation::study(panels, &only),
        Task::Replicate { paper: Paper::Risk, seed, .. } => risk::replicate(seed),
        Task::Study { model: Model::Risk, panels, only } => risk::study(panels, &only),
        Task::Study { model: Model::Dea, panels, only } => dea::study(panels, &only),
        Task::Study { model: Model::Memc, panels, only } => memc::study(panels, &only),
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
