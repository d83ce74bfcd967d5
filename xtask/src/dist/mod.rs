//! What users install: the command, the Python wheel and the R packages, with their checksums.

mod r_package;

use std::env::consts::OS;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use clap::ValueEnum;
use sha2::{Digest, Sha256};

use crate::{Outcome, root};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const CHECKSUMS: &str = "SHA256SUMS";
/// Linux builds for this target with MinGW, after `rustup target add`.
const WINDOWS: &str = "x86_64-pc-windows-gnu";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Artefact {
    /// The command, which on Linux and Windows is linked statically
    Command,
    /// The Python wheel for this system. It needs maturin
    Wheel,
    /// The R source package, which builds with no network. It needs R, with knitr and markdown
    RSource,
    /// That, and the R binary package for this system and version of R
    RBinary,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// What to make [default: all]
    artefacts: Vec<Artefact>,
    /// A target of the command [default: this system's, and on Linux also Windows]
    #[arg(long = "target", value_name = "TRIPLE")]
    targets: Vec<String>,
    /// Cargo's profile
    #[arg(long, default_value = "release")]
    profile: String,
    /// The folder for them [default: dist]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Runs a program to its end, and returns its standard output unless that has been sent elsewhere.
fn output(command: &mut Command) -> Outcome<String> {
    let name = command.get_program().display().to_string();
    let done = command.stderr(Stdio::inherit()).output();
    let done = done.map_err(|error| format!("cannot start `{name}`: {error}"))?;
    match done.status.success() {
        true => Ok(String::from_utf8(done.stdout)?),
        false => Err(format!("{command:?} failed").into()),
    }
}

fn execute(command: &mut Command) -> Outcome {
    output(command.stdout(Stdio::inherit())).map(drop)
}

fn cargo(folder: &Path) -> Command {
    let mut command = Command::new("cargo");
    command.current_dir(folder);
    command
}

/// Builds the command, and says whether it could be tried on this machine.
fn command(target: &str, host: &str, profile: &str, out: &Path) -> Outcome {
    let mut build = cargo(&root());
    build.args(["build", "--locked", "--package", "farmetrics", "--bin", "farmetrics"]);
    build.args([
        "--profile",
        profile,
        "--target",
        target,
        "--message-format=json-render-diagnostics",
    ]);
    // macOS has no static C library.
    if !target.contains("apple") {
        let flags = r#"["-Ctarget-feature=+crt-static", "-Cstrip=symbols"]"#;
        build.arg("--config").arg(format!("target.{target}.rustflags = {flags}"));
    }
    let executable = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    let built = output(&mut build)?.lines().find_map(executable).ok_or("Cargo built no command")?;
    let suffix = if target.contains("windows") { ".exe" } else { "" };
    let file = out.join(format!("farmetrics-{VERSION}-{target}{suffix}"));
    fs::copy(built, &file)?;
    if target == host {
        let folder = tempfile::tempdir()?;
        output(Command::new(&file).args(["demo", "pmp", "--farms", "20"]).current_dir(&folder))?;
        println!("{} was built, and ran a demo.", file.display());
    } else {
        println!("{} was built, and NOT run.", file.display());
    }
    Ok(())
}

/// In the format that `sha256sum --check` reads.
fn write_checksums(out: &Path) -> Outcome {
    let mut files = fs::read_dir(out)?.collect::<Result<Vec<_>, _>>()?;
    files.retain(|file| file.file_name().to_string_lossy().starts_with("farmetrics"));
    files.sort_by_key(fs::DirEntry::file_name);
    let mut text = String::new();
    for file in files.iter().filter(|file| file.path().is_file()) {
        let digest = Sha256::digest(fs::read(file.path())?);
        text.extend(digest.iter().map(|byte| format!("{byte:02x}")));
        text += &format!("  {}\n", file.file_name().display());
    }
    Ok(fs::write(out.join(CHECKSUMS), text)?)
}

pub fn run(Arguments { artefacts, mut targets, profile, out }: Arguments) -> Outcome {
    let out = std::path::absolute(out.unwrap_or_else(|| root().join("dist")))?;
    fs::create_dir_all(&out)?;
    let is_wanted = |artefact| artefacts.is_empty() || artefacts.contains(&artefact);
    if is_wanted(Artefact::Command) {
        let host = output(Command::new("rustc").args(["--print", "host-tuple"]))?.trim().to_owned();
        if targets.is_empty() {
            targets.push(host.clone());
            targets.extend((OS == "linux").then(|| WINDOWS.to_owned()));
        }
        targets.iter().try_for_each(|target| command(target, &host, &profile, &out))?;
    }
    if is_wanted(Artefact::Wheel) {
        let mut maturin = Command::new("maturin");
        maturin.current_dir(root().join("bindings/python"));
        execute(maturin.args(["build", "--profile", &profile, "--out"]).arg(&out))?;
    }
    if is_wanted(Artefact::RSource) || is_wanted(Artefact::RBinary) {
        let source = r_package::source(&profile, &out)?;
        if is_wanted(Artefact::RBinary) {
            r_package::binary(&source, &profile, &out)?;
        }
    }
    write_checksums(&out)
}
