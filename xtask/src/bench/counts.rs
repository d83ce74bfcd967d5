//! `cargo xtask counts`: the instructions that small commands execute, against a stored baseline.
//!
//! Valgrind counts them, so the load on the machine does not matter. It hides AVX-512, so every
//! x86-64 processor with AVX2 runs the same code.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::Args;
use farmetrics::{Error, Model, Options};
use serde::{Deserialize, Serialize};

use crate::{Outcome, root, table};

const BASELINE: &str = "benches/counts.json";
/// A count may be this many times its baseline, or one over that. A new compiler or C library moves
/// it by far less.
const LIMIT: f64 = 1.25;

struct Workload {
    name: &'static str,
    /// The demo that makes its files, and its farms.
    demo: (Model, usize),
    /// A text of the demo's spec, and what takes its place.
    edit: Option<(&'static str, &'static str)>,
    command: &'static str,
}

/// A run of SAEM is cut at a fixed iteration, since any change to its draws changes its length.
const WORKLOADS: [Workload; 10] = [
    Workload {
        name: "allocation",
        demo: (Model::Allocation, 30),
        edit: None,
        command: "fit allocation.toml",
    },
    Workload {
        name: "memc",
        demo: (Model::Memc, 20),
        edit: Some(("[memc]\n", "[memc]\nmax_iterations = 30\nsaem.chains = 1\n")),
        command: "fit memc.toml",
    },
    Workload {
        name: "pstr",
        demo: (Model::Pstr, 60),
        edit: Some(("[pstr]\n", "[pstr]\nmax_iterations = 30\n")),
        command: "fit pstr.toml",
    },
    Workload {
        name: "threshold",
        demo: (Model::Pstr, 400),
        edit: Some(("\"farm_specific\"", "\"threshold\"")),
        command: "fit pstr.toml",
    },
    Workload { name: "dea", demo: (Model::Dea, 20), edit: None, command: "fit dea.toml" },
    Workload { name: "pmp", demo: (Model::Pmp, 738), edit: None, command: "fit pmp.toml" },
    Workload {
        name: "rotation",
        demo: (Model::Rotation, 100),
        edit: None,
        command: "fit rotation.toml",
    },
    Workload { name: "risk", demo: (Model::Risk, 60), edit: None, command: "fit risk.toml" },
    Workload { name: "reading", demo: (Model::Pmp, 3000), edit: None, command: "check pmp.toml" },
    Workload {
        name: "scenario",
        demo: (Model::Memc, 20),
        edit: None,
        command: "simulate FIXTURES/format-2/results/memc FIXTURES/format-2/scenario.toml --out out",
    },
];

#[derive(Args)]
pub struct Arguments {
    /// The command, built in the dev profile
    #[arg(default_value = "target/debug/farmetrics")]
    program: PathBuf,
    /// Store these counts as the baseline
    #[arg(long)]
    renew: bool,
}

#[derive(Serialize, Deserialize)]
struct Counts {
    architecture: String,
    millions_of_instructions: BTreeMap<String, u64>,
}

impl Workload {
    fn write_files(&self, folder: &Path) -> Outcome {
        let (model, farms) = self.demo;
        // A demo that is cancelled from the start writes its data and its spec, and fits nothing.
        let options = Options::default()
            .with_out(folder.to_owned())
            .with_cancel(Arc::new(AtomicBool::new(true)));
        match farmetrics::demo(Some(model), Some(farms), &options, drop) {
            Ok(()) | Err(Error::Cancelled) => {}
            Err(error) => return Err(error.into()),
        }
        let Some((old, new)) = self.edit else { return Ok(()) };
        let path = folder.join(format!("{model}.toml"));
        let spec = fs::read_to_string(&path)?;
        if !spec.contains(old) {
            return Err(format!("the demo's spec for `{}` has no {old:?}", self.name).into());
        }
        Ok(fs::write(path, spec.replacen(old, new, 1))?)
    }

    fn millions_of_instructions(&self, program: &Path) -> Outcome<u64> {
        let (folder, fixtures) = (tempfile::tempdir()?, root().join("fixtures"));
        self.write_files(folder.path())?;
        let words = self.command.split(' ');
        let output = Command::new("valgrind")
            .args(["--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=counts"])
            .arg(program)
            .args(words.map(|word| word.replace("FIXTURES", &fixtures.to_string_lossy())))
            .args(["--quiet", "--threads", "1"])
            .current_dir(folder.path())
            .output()
            .map_err(|error| format!("cannot run valgrind: {error}"))?;
        // Status 3 is that of a fit which was cut short.
        if !matches!(output.status.code(), Some(0 | 3)) {
            let errors = String::from_utf8_lossy(&output.stderr);
            return Err(format!("`{}` failed: {errors}", self.name).into());
        }
        let counts = fs::read_to_string(folder.path().join("counts"))?;
        let summary = counts.lines().find_map(|line| line.strip_prefix("summary:"));
        Ok(summary.ok_or("valgrind gave no count")?.trim().parse::<u64>()? / 1_000_000)
    }
}

/// A large fall counts too, since a baseline that is too high would hide the next rise.
fn has_moved(count: u64, baseline: Option<u64>) -> bool {
    baseline.is_none_or(|baseline| (count as f64 / baseline as f64).ln().abs() > LIMIT.ln())
}

pub fn run(Arguments { program, renew }: Arguments) -> Outcome {
    let program =
        fs::canonicalize(&program).map_err(|error| format!("{}: {error}", program.display()))?;
    let path = root().join(BASELINE);
    let baseline: Counts = serde_json::from_str(&fs::read_to_string(&path)?)?;
    let architecture = std::env::consts::ARCH.to_owned();
    let mut found = Counts { architecture, millions_of_instructions: BTreeMap::new() };
    let (mut rows, mut moved) = (Vec::new(), Vec::new());
    let count = |workload: &Workload| {
        workload.millions_of_instructions(&program).map_err(|error| error.to_string())
    };
    let counts = std::thread::scope(|scope| {
        let threads = WORKLOADS.each_ref().map(|workload| scope.spawn(|| count(workload)));
        threads.map(|thread| thread.join().unwrap_or_else(|_| Err("a count panicked".to_owned())))
    });
    for (workload, count) in WORKLOADS.iter().zip(counts) {
        let (name, count) = (workload.name, count?);
        let before = baseline.millions_of_instructions.get(name).copied();
        let change = |before: u64| format!("{:+.1}%", 100.0 * (count as f64 / before as f64 - 1.0));
        rows.push(vec![
            name.to_owned(),
            before.map(|before| before.to_string()).unwrap_or_default(),
            count.to_string(),
            before.map(change).unwrap_or_default(),
        ]);
        moved.extend(has_moved(count, before).then_some(name));
        found.millions_of_instructions.insert(name.to_owned(), count);
    }
    let title = "SYNTHETIC data: millions of instructions";
    table::print(title, &["", "baseline", "now", "change"], &rows);
    if renew {
        fs::write(&path, serde_json::to_string_pretty(&found)? + "\n")?;
        println!("\nThese are now the baseline, in {BASELINE}.");
    } else if baseline.architecture != found.architecture {
        println!("\nThe baseline is for {}, so nothing is judged.", baseline.architecture);
    } else if !moved.is_empty() {
        let moved = moved.join(", ");
        return Err(format!("these are far from the baseline: {moved}. If that is meant, run this task with --renew, and commit {BASELINE}").into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_change_either_way_fails_and_so_does_a_missing_baseline() {
        let moved = [79, 81, 124, 126].map(|count| has_moved(count, Some(100)));
        assert_eq!(moved, [true, false, false, true]);
        assert!(has_moved(100, None));
    }
}
