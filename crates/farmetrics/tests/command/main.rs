//! The command, run as a user runs it.

mod allocation;
mod bad_input;
mod browser;
mod confidential;
mod dea;
mod desktops;
mod disclosure;
mod doors;
mod drafts;
mod exports;
mod first_steps;
mod folders;
mod groups;
mod identities;
mod layers;
mod library;
mod main_job;
mod manual;
mod memc;
mod pmp;
mod policy;
mod pstr;
mod public_data;
mod real_farms;
mod real_panels;
mod released;
mod risk;
mod rotation;
mod safety;
mod validate;
mod verbose;
mod weights;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// A scratch folder in which commands run.
struct Desk(tempfile::TempDir);

struct Output {
    status: i32,
    text: String,
    errors: String,
}

/// Each model, with its demo's data and scenario.
const DEMOS: [(&str, &str, Option<&str>); 7] = [
    ("allocation", "farms.csv", None),
    ("memc", "farms.csv", Some("scenario")),
    ("pstr", "feeding.csv", None),
    ("dea", "dairy.csv", None),
    ("pmp", "arable.csv", Some("soya")),
    ("rotation", "rotations.csv", None),
    ("risk", "holdings.csv", Some("payment")),
];

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures")
}

impl Desk {
    fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the small synthetic panel and its specs.
    fn new() -> Self {
        let desk = Self::empty();
        for name in ["farms.csv", "allocation.toml", "memc.toml", "scenario.toml"] {
            fs::copy(fixtures().join("format-1").join(name), desk.path(name)).unwrap();
        }
        // So few farms would each get many chains, for a precision that these tests do not need.
        desk.edit("memc.toml", "\n[memc]", "[memc]\nsaem.chains = 2");
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from), "{name} has no {from}");
        self.write(name, self.read(name).replace(from, to));
    }

    fn run(&self, arguments: &str) -> Output {
        let output = assert_cmd::Command::new(env!("CARGO_BIN_EXE_farmetrics"))
            .current_dir(self.0.path())
            .args(arguments.split(' '))
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Output {
            status: output.status.code().unwrap(),
            text: text(output.stdout),
            errors: text(output.stderr),
        }
    }

    fn succeed(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert_eq!(output.status, 0, "{arguments}: {}{}", output.text, output.errors);
        output.text
    }

    /// The command must exit with status 2, and say all of `parts`.
    fn refuse(&self, arguments: &str, parts: &[&str]) {
        let output = self.run(arguments);
        assert!(
            output.status == 2
                && output.text.is_empty()
                && parts.iter().all(|part| output.errors.contains(part)),
            "status {}: {}",
            output.status,
            output.errors
        );
    }

    /// It must have rows, since any claim about all the rows of an empty table would pass.
    fn table(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        let rows = self.table_or_empty(name);
        assert!(!rows.is_empty(), "{name} has no rows");
        rows
    }

    fn table_or_empty(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// Every file under a folder, by its path from there.
    fn snapshot(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            match fs::read(entry.path()) {
                Ok(bytes) => drop(files.insert(name, bytes)),
                Err(_) => files.extend(
                    self.snapshot(&format!("{folder}/{name}"))
                        .into_iter()
                        .map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)),
                ),
            }
        }
        files
    }

    /// With a model's demo, which has been run.
    fn with_demo(model: &str, farms: usize) -> Self {
        let desk = Self::empty();
        desk.succeed(&format!("demo {model} --farms {farms} --out ."));
        desk
    }

    fn main_job(&self, options: &str) {
        for command in
            ["fit allocation.toml", "fit memc.toml", "simulate results/memc scenario.toml"]
        {
            self.succeed(format!("{command} {options}").trim());
        }
    }
}

fn number(row: &BTreeMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}
