//! `cargo xtask bench`: the time of whole commands on the demos' synthetic data.

mod builds;
pub mod counts;
pub mod survey;
mod verdict;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use builds::{Build, output};
use clap::Args;
use serde_json::json;
use verdict::{Verdict, compare};

use crate::{Outcome, table};

/// Each one's name, the demo that makes its files, and the command that is timed.
const WORKLOADS: [(&str, &str, &str); 11] = [
    ("allocation", "allocation --farms 415", "fit allocation.toml"),
    ("memc", "memc --farms 150", "fit memc.toml"),
    ("scenario", "memc --farms 150", "simulate results/memc scenario.toml"),
    ("main fit", "--farms 150", "fit memc.toml"),
    ("package", "--farms 150", "simulate results/memc package.toml"),
    ("pstr", "pstr", "fit pstr.toml"),
    ("dea", "dea", "fit dea.toml"),
    ("pmp", "pmp --farms 7380", "fit pmp.toml"),
    ("rotation", "rotation", "fit rotation.toml"),
    ("risk", "risk", "fit risk.toml"),
    ("reading", "pmp --farms 50000", "check pmp.toml"),
];

#[derive(Args)]
pub struct Arguments {
    /// A commit to time side by side with the working tree. It is an error if a workload has clearly slowed
    #[arg(long, value_name = "COMMIT")]
    against: Option<String>,
    /// A commit to time in place of the working tree
    #[arg(long, value_name = "COMMIT")]
    commit: Option<String>,
    /// How often each workload is timed. Under 6 rounds can agree by chance, and hide the noise
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u16).range(6..))]
    rounds: u16,
    /// Only the workloads whose name has this text
    #[arg(long, default_value = "")]
    only: String,
    /// The JSON file to write
    #[arg(long, value_name = "FILE", default_value = "target/bench/results.json")]
    out: PathBuf,
}

fn seconds(build: &Build, folder: &Path, arguments: &str) -> Outcome<f64> {
    let start = Instant::now();
    output(
        Command::new(&build.program).current_dir(folder).args(arguments.split(' ')).arg("--quiet"),
    )?;
    Ok(start.elapsed().as_secs_f64())
}

/// Each build's times. They take turns to go first. One that cannot run the workload has none, unless it is ours.
fn time(builds: &[Build], demo: &str, command: &str, rounds: u16) -> Outcome<Vec<Vec<f64>>> {
    let mut runners = Vec::new();
    for build in builds {
        let folder = tempfile::tempdir()?;
        match seconds(build, folder.path(), &format!("demo {demo} --out ."))
            .and_then(|_| seconds(build, folder.path(), command))
        {
            Ok(_) => runners.push((build, folder, Vec::new())),
            Err(error) if runners.is_empty() => return Err(error),
            Err(error) => eprintln!("{} cannot run this workload: {error}", build.commit),
        }
    }
    for round in 0..usize::from(rounds) {
        for turn in 0..runners.len() {
            let place = (round + turn) % runners.len();
            let (build, folder, times) = &mut runners[place];
            times.push(seconds(build, folder.path(), command)?);
        }
    }
    Ok(runners.into_iter().map(|(.., times)| times).collect())
}

fn median(times: &[f64]) -> String {
    let mut times = times.to_vec();
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).map(|time| format!("{time:.3}")).unwrap_or_default()
}

pub fn run(Arguments { against, commit, rounds, only, out }: Arguments) -> Outcome {
    let workloads: Vec<_> =
        WORKLOADS.into_iter().filter(|(name, ..)| name.contains(&only)).collect();
    if workloads.is_empty() {
        return Err(format!("no workload has `{only}` in its name").into());
    }
    let (scratch, mut builds) = (tempfile::tempdir()?, Vec::new());
    for (place, revision) in [commit].into_iter().chain(against.map(Some)).enumerate() {
        let build = revision.as_deref().map_or_else(builds::of_working_tree, builds::of_commit)?;
        // The next build may take the place of this one.
        let program = scratch.path().join(format!("{place}{}", std::env::consts::EXE_SUFFIX));
        std::fs::copy(&build.program, &program)?;
        builds.push(Build { program, ..build });
    }
    let (mut results, mut rows, mut slower) = (Vec::new(), Vec::new(), Vec::new());
    for (name, demo, command) in workloads {
        let times = time(&builds, demo, command, rounds)?;
        let other = times.get(1).cloned().unwrap_or_default();
        let comparison = compare(&times[0], &other);
        let [ratio, verdict] = comparison
            .as_ref()
            .map(|found| {
                [
                    format!("{:.2} ± {:.2}", found.ratio, found.ratio * found.std_error),
                    json!(found.verdict).as_str().unwrap_or_default().replace('_', " "),
                ]
            })
            .unwrap_or_default();
        rows.push(vec![name.to_owned(), median(&times[0]), median(&other), ratio, verdict]);
        slower.extend(
            comparison.iter().filter(|found| found.verdict == Verdict::Slower).map(|_| name),
        );
        results.push(json!({ "name": name, "demo": demo, "command": command, "seconds": times[0], "other_seconds": other, "comparison": comparison }));
    }
    let (ours, other) = (&builds[0].commit, builds.get(1).map(|build| build.commit.as_str()));
    table::print(
        &format!("SYNTHETIC data: the median seconds of {rounds} rounds"),
        &["", ours, other.unwrap_or_default(), "ratio", "verdict"],
        &rows,
    );
    let threads = std::thread::available_parallelism()?.get();
    std::fs::create_dir_all(out.parent().unwrap_or(Path::new("")))?;
    std::fs::write(
        &out,
        format!(
            "{:#}\n",
            json!({ "commit": ours, "other_commit": other, "threads": threads, "workloads": results })
        ),
    )?;
    println!("\nEvery time is in {}", out.display());
    if slower.is_empty() {
        Ok(())
    } else {
        Err(format!("these have slowed: {}", slower.join(", ")).into())
    }
}
