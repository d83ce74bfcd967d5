//! The command, built from the working tree or from a commit.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Outcome, root};

pub struct Build {
    pub commit: String,
    pub program: PathBuf,
}

/// What a command prints. It is an error if it fails.
pub fn output(command: &mut Command) -> Outcome<String> {
    let output = command.output()?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned()),
        false => {
            Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}

fn git(folder: &Path, arguments: &[&str]) -> Outcome<String> {
    output(Command::new("git").current_dir(folder).args(arguments))
}

fn build(source: &Path, target: &Path) -> Outcome<Build> {
    let commit = git(source, &["describe", "--always", "--dirty"]).unwrap_or("unknown".to_owned());
    eprintln!("Building {commit}");
    output(
        Command::new(env!("CARGO"))
            .current_dir(source)
            .args(["build", "--release", "--locked", "--package", "farmetrics", "--target-dir"])
            .arg(target),
    )?;
    Ok(Build {
        commit,
        program: target.join("release").join(format!("farmetrics{}", std::env::consts::EXE_SUFFIX)),
    })
}

pub fn of_working_tree() -> Outcome<Build> {
    build(&root(), &root().join("target"))
}

/// Each commit is checked out in the same clone, so only the first builds the dependencies. That
/// clone has its own target folder, in which cargo cannot take one tree's files for the other's.
pub fn of_commit(revision: &str) -> Outcome<Build> {
    let commit = git(
        &root(),
        &["rev-parse", "--verify", "--end-of-options", &format!("{revision}^{{commit}}")],
    )?;
    let clone = root().join("target/bench/other");
    if !clone.join(".git").exists() {
        output(
            Command::new("git")
                .args(["clone", "--shared", "--no-checkout"])
                .arg(root())
                .arg(&clone),
        )?;
    }
    git(&clone, &["checkout", "--force", "--detach", &commit])?;
    build(&clone, &clone.join("target"))
}
