//! The R packages. The source package holds the workspace and every crate that it needs.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{VERSION, cargo, execute, output};
use crate::{Outcome, root};

/// The members of the workspace that the package builds.
const MEMBERS: [&str; 3] = ["crates", "bindings/shared", "bindings/r/src/rust"];
/// Where R runs. Of the crates that none of these needs, only the manifest is packed.
const TARGETS: [&str; 5] = [
    "x86_64-unknown-linux-gnu",
    "aarch64-unknown-linux-gnu",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-gnu",
];

/// Copies the files under `paths` that git does not ignore, to the same paths under `to`.
fn copy_sources(from: &Path, paths: &[&str], to: &Path) -> Outcome {
    let mut git = Command::new("git");
    git.current_dir(from).args(["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
    for file in output(git.args(paths))?.split('\0').filter(|file| from.join(file).is_file()) {
        fs::create_dir_all(to.join(file).with_file_name(""))?;
        fs::copy(from.join(file), to.join(file))?;
    }
    Ok(())
}

/// Cargo wants a manifest for every crate of the lock file, even for tests and for other systems.
fn hollow_out(folder: &Path) -> Outcome {
    let checksum_file = folder.join(".cargo-checksum.json");
    let mut checksums: serde_json::Value = serde_json::from_slice(&fs::read(&checksum_file)?)?;
    checksums["files"] = serde_json::json!({});
    let mut manifest: toml::Table = fs::read_to_string(folder.join("Cargo.toml"))?.parse()?;
    // Cargo refuses a manifest that names a program which is not there.
    manifest.retain(|key, _| !["bin", "example", "test", "bench"].contains(&key));
    if let Some(package) = manifest.get_mut("package").and_then(toml::Value::as_table_mut) {
        package.remove("default-run");
    }
    fs::remove_dir_all(folder)?;
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("Cargo.toml"), manifest.to_string())?;
    // A crate that links to a C library must have a build script.
    fs::write(folder.join("build.rs"), "")?;
    fs::write(folder.join("src/lib.rs"), "")?;
    Ok(fs::write(checksum_file, checksums.to_string())?)
}

/// Makes a workspace in `folder` that builds the package's library with no network.
fn gather(folder: &Path) -> Outcome {
    copy_sources(&root(), &[&MEMBERS[..], &["Cargo.lock", "LICENSE"]].concat(), folder)?;
    let mut manifest: toml::Table = fs::read_to_string(root().join("Cargo.toml"))?.parse()?;
    manifest["workspace"]["members"] =
        MEMBERS.map(|member| member.replace("crates", "crates/*")).to_vec().into();
    fs::write(folder.join("Cargo.toml"), manifest.to_string())?;

    // This also drops the other members' crates from the lock file.
    execute(cargo(folder).args([
        "vendor",
        "--quiet",
        "--respect-source-config",
        "--versioned-dirs",
    ]))?;
    let config = "source.crates-io.replace-with = 'packed'\nsource.packed.directory = 'vendor'\n";
    fs::create_dir(folder.join(".cargo"))?;
    fs::write(folder.join(".cargo/config.toml"), config)?;

    let mut tree = cargo(folder);
    tree.args([
        "tree",
        "--frozen",
        "--package=farmetrics-r",
        "--edges=normal,build",
        "--prefix=none",
    ]);
    let tree = output(tree.args(TARGETS.map(|target| format!("--target={target}"))))?;
    let folder_name = |line: &str| {
        let (name, rest) = line.split_once(" v")?;
        Some(format!("{name}-{}", rest.split(' ').next()?))
    };
    let needed: HashSet<String> = tree.lines().filter_map(folder_name).collect();
    for entry in fs::read_dir(folder.join("vendor"))? {
        let entry = entry?;
        if !needed.contains(&*entry.file_name().to_string_lossy()) {
            hollow_out(&entry.path())?;
        }
    }
    Ok(())
}

/// R installs the package to build its vignette. That builds this checkout, whose crates are compiled already.
fn r_command(profile: &str, out: &Path) -> Command {
    let mut command = Command::new("R");
    command.current_dir(out).arg("CMD");
    command.env("FARMETRICS_WORKSPACE", root()).env("FARMETRICS_PROFILE", profile);
    command
}

pub fn source(profile: &str, out: &Path) -> Outcome<PathBuf> {
    let stage = tempfile::tempdir()?;
    let (package, workspace) = (stage.path().join("farmetrics"), stage.path().join("workspace"));
    let version = format!("Version: {VERSION}");
    let description = fs::read_to_string(root().join("bindings/r/DESCRIPTION"))?;
    if !description.lines().any(|line| line == version) {
        return Err(format!("bindings/r/DESCRIPTION must have `{version}`").into());
    }
    copy_sources(&root().join("bindings/r"), &[".", ":!src/rust"], &package)?;
    gather(&workspace)?;
    fs::create_dir(package.join("src/rust"))?;
    let mut tar = Command::new("tar");
    execute(tar.current_dir(workspace).args([
        "-czf",
        "../farmetrics/src/rust/workspace.tar.gz",
        ".",
    ]))?;
    execute(r_command(profile, out).arg("build").arg(package))?;
    Ok(out.join(format!("farmetrics_{VERSION}.tar.gz")))
}

pub fn binary(source: &Path, profile: &str, out: &Path) -> Outcome {
    let library = tempfile::tempdir()?;
    execute(
        r_command(profile, out).args(["INSTALL", "--build", "-l"]).arg(library.path()).arg(source),
    )
}
