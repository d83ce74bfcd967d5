//! A whole study: its specs and scenarios in the order that they need, redoing only what has changed.

mod stamps;

use std::path::{Path, PathBuf};

use farm_panel::io::Paths;
use farm_report::{Table, row};
use serde::Deserialize;
use stamps::Stamps;

use crate::document::Document;
use crate::folder::{Destination, Folder, Kind};
use crate::options::Output;
use crate::output::Finished;
use crate::spec::folder_of;
use crate::{Error, Options, Results, Scenario, Spec, Summary, commands, comparison, models};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Study {
    description: Option<String>,
    specs: Vec<PathBuf>,
    #[serde(default)]
    scenarios: Vec<Entry>,
    #[serde(default)]
    output: Output,
}

/// A scenario, for every fit that can simulate or for some of them.
#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a scenario's file, or { scenario = \"FILE\", specs = [\"FILE\"] }"
)]
enum Entry {
    ForAll(PathBuf),
    ForSome { scenario: PathBuf, specs: Paths },
}

/// A spec of the study.
struct Fit {
    file: PathBuf,
    spec: Spec,
    folder: PathBuf,
    /// Every path that its text could name.
    named: Vec<PathBuf>,
}

fn stem(file: &Path) -> String {
    file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The form in which paths are compared, which does not need them to exist.
fn plain(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).components() {
        if part != std::path::Component::ParentDir || !plain.pop() {
            plain.push(part);
        }
    }
    plain
}

fn texts(value: &toml::Value) -> Vec<&str> {
    match value {
        toml::Value::String(text) => vec![text],
        toml::Value::Array(values) => values.iter().flat_map(texts).collect(),
        toml::Value::Table(table) => table.values().flat_map(texts).collect(),
        _ => Vec::new(),
    }
}

impl Fit {
    fn read(file: PathBuf) -> Result<Self, Error> {
        let (spec, beside) = (Spec::read(&file)?, folder_of(&file));
        let named = texts(&spec.0.document.parse()?)
            .into_iter()
            .map(|text| plain(&beside.join(text)))
            .collect();
        let suffix = if spec.0.settings.output.confidential { "-confidential" } else { "" };
        Ok(Self { folder: beside.join("results").join(stem(&file) + suffix), file, spec, named })
    }

    fn needs(&self, other: &Self) -> bool {
        self.file != other.file
            && self.named.iter().any(|path| path.starts_with(plain(&other.folder)))
    }
}

/// Each fit comes after those whose results it names, and otherwise as it was listed.
fn in_order(mut waiting: Vec<Fit>) -> Result<Vec<Fit>, Error> {
    let mut ordered: Vec<Fit> = Vec::new();
    while let Some(first) = waiting.first() {
        let circle = || {
            Error::Input(format!(
                "specs: they need each other's results in a circle, which holds up {}",
                first.file.display()
            ))
        };
        let place = waiting
            .iter()
            .position(|fit| !waiting.iter().any(|other| fit.needs(other)))
            .ok_or_else(circle)?;
        ordered.push(waiting.remove(place));
    }
    Ok(ordered)
}

/// A scenario under one fit.
struct Simulation<'a> {
    file: PathBuf,
    scenario: Scenario,
    fit: &'a Fit,
    name: String,
}

impl Study {
    fn simulations<'a>(
        &self,
        beside: &Path,
        fits: &'a [Fit],
    ) -> Result<Vec<Simulation<'a>>, Error> {
        let mut all: Vec<Simulation<'a>> = Vec::new();
        for entry in &self.scenarios {
            let (file, specs) = match entry {
                Entry::ForAll(file) => (beside.join(file), &self.specs),
                Entry::ForSome { scenario, specs } => (beside.join(scenario), &specs.0),
            };
            let (scenario, earlier) = (Scenario::read(&file)?, all.len());
            for spec in specs {
                let unlisted = || {
                    Error::Input(format!(
                        "scenarios: `{}` is not among the `specs`",
                        spec.display()
                    ))
                };
                let fit = fits
                    .iter()
                    .find(|fit| plain(&fit.file) == plain(&beside.join(spec)))
                    .ok_or_else(unlisted)?;
                let name = format!("{}-{}", stem(&file), stem(&fit.file));
                if all.iter().any(|other| other.name == name) {
                    return Err(Error::Input(format!(
                        "scenarios: two would both go in the folder `{name}`. Give their files different names"
                    )));
                }
                let model = fit.spec.model();
                if models::driver(model).simulate.is_some()
                    && scenario.is_path() == (model == crate::Model::Pstr)
                {
                    all.push(Simulation {
                        file: file.clone(),
                        scenario: scenario.clone(),
                        fit,
                        name,
                    });
                }
            }
            if all.len() == earlier {
                return Err(Error::Input(format!(
                    "scenarios: no spec can simulate {}. That needs `memc`, `pmp` or `risk`, or `pstr` for a [path]",
                    file.display()
                )));
            }
        }
        Ok(all)
    }
}

/// Runs a study file: it fits each spec, simulates each scenario, and writes one report that compares them. By
/// default that goes in `results/NAME` beside `NAME.toml`. A step is passed over if its folder is up to date.
/// `done` gets the summary of each step that is done, and last that of the study.
///
/// # Errors
/// If a file is not valid, or a step fails. The steps before it keep their results.
pub fn run(file: &Path, options: &Options, mut done: impl FnMut(Summary)) -> Result<(), Error> {
    let (document, beside) = (Document::read(file)?, folder_of(file));
    let study: Study = document.parse()?;
    let output = options.output.over(&study.output).map_err(|error| document.blame(error))?;
    let fits: Vec<Fit> =
        study.specs.iter().map(|spec| Fit::read(beside.join(spec))).collect::<Result<_, _>>()?;
    let is_listed_twice = |place: usize| {
        fits[..place].iter().any(|other| plain(&other.folder) == plain(&fits[place].folder))
    };
    if fits.is_empty() || (0..fits.len()).any(is_listed_twice) {
        return Err(
            document.blame(Error::Input("specs: list at least one, and each only once".to_owned()))
        );
    }
    let fits = in_order(fits).map_err(|error| document.blame(error))?;
    let simulations = study.simulations(beside, &fits).map_err(|error| document.blame(error))?;
    let suffix = if output.confidential { "-confidential" } else { "" };
    let path =
        options.out.clone().unwrap_or_else(|| beside.join("results").join(stem(file) + suffix));
    let destination = Destination::new(path, Kind::Comparison, fits[0].spec.model())?;

    // Later steps build on the fits, so those are never cut down.
    let mut last = options.clone().with_out(None).with_data(None);
    last.output = output;
    let first = last.clone().not_confidential();
    let mut stamps = Stamps::open(beside.join("results").join(format!(".{}.json", stem(file))));
    let mut steps = Table::new(["file", "model", "folder", "status", "warnings"]);
    let mut step = |file: &Path,
                    (folder, kind): (&Path, Kind),
                    stamp: String,
                    work: &dyn Fn() -> Result<Summary, Error>| {
        let is_current = stamps.is_current(folder, kind, &stamp);
        if !is_current {
            done(work()?);
        }
        let results = Folder::open(folder, kind)?;
        stamps.record(folder, &results, stamp)?;
        let shown = |path: &Path| path.strip_prefix(beside).unwrap_or(path).display().to_string();
        let (header, status) = (&results.header, serde_json::json!(results.header.status));
        steps.push(row![
            shown(file),
            header.model.name(),
            shown(folder),
            status.as_str(),
            header.warnings.len()
        ]);
        Ok::<_, Error>((results, is_current))
    };

    let (mut headers, mut answers, mut kept) = (Vec::new(), Vec::new(), 0);
    for fit in &fits {
        let work = || commands::fit(&fit.file, &first.clone().with_out(fit.folder.clone()));
        let (results, is_current) = step(
            &fit.file,
            (&fit.folder, Kind::Fit),
            stamps::of_fit(&fit.spec, &fit.named, &first)?,
            &work,
        )?;
        headers.push((stem(&fit.file), results.header));
        kept += usize::from(is_current);
    }
    for Simulation { file, scenario, fit, name } in &simulations {
        let folder = folder_of(file).join("results").join(format!("{name}{suffix}"));
        let under = format!("\n  (under the fit of {})", fit.file.display());
        let work = || {
            commands::simulate(&fit.folder, file, &last.clone().with_out(folder.clone()))
                .map_err(|error| error.and(&under))
        };
        let (results, is_current) = step(
            file,
            (&folder, Kind::Simulation),
            stamps::of_simulation(scenario, &fit.folder, &last)?,
            &work,
        )?;
        answers.push((name.clone(), results));
        kept += usize::from(is_current);
    }

    // A fit by groups has no totals over them, so each of its groups is compared.
    let mut compared = Vec::new();
    for (name, folder) in answers {
        for group in folder.header.groups.keys() {
            compared.push((format!("{name}, {group}"), folder.group(group)?));
        }
        compared.extend(folder.header.groups.is_empty().then_some((name, folder)));
    }
    let count = steps.rows().len();
    let Finished { folder, mut summary } = comparison::compare(
        &compared,
        Some(comparison::Study { steps, fits: headers, description: study.description }),
        &last,
    )?;
    summary
        .headline
        .push(format!("Of {count} steps, {} were done and {kept} were up to date.", count - kept));
    done(commands::write(Results(Finished { folder, summary }), destination, options)?);
    Ok(())
}
