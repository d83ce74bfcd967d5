//! Describing the data of a spec, and their problems, without fitting.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use farm_panel::io::{self, Reading};
use farm_panel::{Note, Panel};
use farm_report::rounded;
use ndarray::{Array2, ArrayView1, Axis};

use crate::results::account;
use crate::run::with_job;
use crate::spec::Spec;
use crate::{Error, Options};

/// What a check found. It displays as the text that the command prints.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// What bears on trust.
    pub warnings: Vec<String>,
    lines: Vec<String>,
}

impl fmt::Display for Description {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(
            &self
                .lines
                .iter()
                .map(|line| line.replace(char::is_control, " "))
                .collect::<Vec<String>>()
                .join("\n"),
        )
    }
}

/// Reads a spec's data, and puts them through its model's checks. It writes nothing.
///
/// # Errors
/// If the spec or the data are not valid, or the model can take no group of them.
pub fn check(spec: &Path, options: &Options) -> Result<Description, Error> {
    let (path, mut spec) = (spec, Spec::read(spec, options)?);
    let (title, check, mut description) =
        (spec.model.title(), spec.model.driver().check, Description::default());
    if spec.data.by.is_none() {
        let data = spec.load(path, io::read)?;
        let found = with_job(&mut spec, path, (None, data), options, check)
            .map_err(|error| error.within(path))?;
        description.add(title, found);
        return Ok(description);
    }
    let data = spec.load(path, io::read_groups)?;
    let (count, mut failures) = (data.groups.len(), Vec::new());
    description
        .lines
        .push(format!("There are {count} groups. Rows in no group: {}.", data.notes.len()));
    for (name, data) in data.groups {
        match with_job(&mut spec.clone(), path, (Some(&name), data), options, check) {
            Ok(found) => description.add(&format!("{title}, {name}"), found),
            Err(error) => {
                description.warnings.push(format!("{title}, {name}: it CANNOT BE FITTED. {error}"));
                description.lines.extend(description.warnings.last().cloned());
                failures.push(error);
            }
        }
    }
    if failures.len() == count { Err(failures.remove(0).within(path)) } else { Ok(description) }
}

impl Description {
    fn add(&mut self, title: &str, (review, mut data): (farm_panel::Review, Reading)) {
        data.notes.extend(review.notes);
        data.warnings.extend(review.warnings);
        self.lines.push(format!("{title}: the spec and the data pass the checks."));
        let lines = [size(&data.panel)]
            .into_iter()
            .chain(account::sentences(&data.notes, data.rows_read))
            .chain(examples(&data.notes));
        let lines = lines
            .chain(data.warnings.iter().map(|warning| format!("Warning: {warning}")))
            .chain(crops(&data.panel))
            .chain(variables(&data.panel));
        self.lines.extend(lines.map(|line| format!("  {line}").trim_end().to_owned()));
        self.warnings.append(&mut data.warnings);
    }
}

fn size(panel: &Panel) -> String {
    let (farms, years) = (
        panel.farms().len(),
        panel.years().iter().fold(BTreeSet::new(), |mut years, &year| {
            years.insert(year);
            years
        }),
    );
    let once = (0..farms).filter(|&farm| panel.rows_of(farm).len() == 1).count();
    match (years.first(), years.last()) {
        (Some(first), Some(last)) if first < last => format!(
            "{farms} farms, {} farm-years, from {first} to {last}. Farms seen once: {once}.",
            panel.years().len()
        ),
        _ => format!("{farms} farms, in one year."),
    }
}

/// The first note with each reason, up to a few.
fn examples(notes: &[Note]) -> Vec<String> {
    let mut seen = BTreeSet::new();
    let firsts = notes
        .iter()
        .filter(|note| {
            seen.insert((note.action, &note.variable, note.reason.split(',').next_back()))
        })
        .take(8);
    let line = |note: &Note| {
        let parts = [
            note.year.filter(|&year| year != 0).map(|year| year.to_string()),
            Some(note.crop.clone()),
            Some(note.variable.clone()),
            note.value.map(rounded),
        ];
        let place: String = parts
            .into_iter()
            .flatten()
            .filter(|part| !part.is_empty())
            .map(|part| format!(", {part}"))
            .collect();
        format!("  For example, farm `{}`{place}: {}.", note.farm, note.reason)
    };
    firsts.map(line).collect()
}

/// A blank line, and then columns of which the first is set to the left. Nothing if there is only a header.
fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        row.iter()
            .enumerate()
            .map(|(column, cell)| {
                if column == 0 {
                    format!("{cell:0$}", width(0))
                } else {
                    format!("  {cell:>0$}", width(column))
                }
            })
            .collect()
    };
    [String::new()].into_iter().chain(rows.iter().map(line)).filter(|_| rows.len() > 1).collect()
}

fn crops(panel: &Panel) -> Vec<String> {
    let (area, count) = (panel.area(), panel.crops().len());
    let uses = panel.inputs().iter().map(|input| (input.name.as_str(), input.uses.as_ref()));
    let series: Vec<(&str, &Array2<f64>)> =
        [("yield", panel.yields()), ("price", panel.prices()), ("subsidy", panel.subsidies())]
            .into_iter()
            .chain(uses)
            .filter_map(|own| Some((own.0, own.1?)))
            .collect();
    // For each crop: the sum and the count of its growers' values.
    let tally = |values: &Array2<f64>| {
        let mut sums = vec![(0.0, 0_usize); count];
        for ((value, area), crop) in values.iter().zip(area).zip((0..count).cycle()) {
            let counts = (*area > 0.0) & !value.is_nan();
            sums[crop] = (
                sums[crop].0 + if counts { *value } else { 0.0 },
                sums[crop].1 + usize::from(counts),
            );
        }
        sums
    };
    let (grown, sums): (_, Vec<_>) =
        rayon::join(|| tally(area), || series.iter().map(|own| tally(own.1)).collect());
    let land = (area.sum_axis(Axis(0)).sum() + panel.other_area().sum()).max(f64::MIN_POSITIVE);
    let header = ["crop", "farm-years", "% of land"]
        .map(String::from)
        .into_iter()
        .chain(series.iter().map(|own| format!("mean {}", own.0)))
        .chain(["missing".to_owned()]);
    let row = |(crop, name): (usize, &String)| {
        let means = sums.iter().map(|own| {
            if own[crop].1 > 0 { rounded(own[crop].0 / own[crop].1 as f64) } else { String::new() }
        });
        let missing: usize = sums.iter().map(|own| grown[crop].1 - own[crop].1).sum();
        [name.clone(), grown[crop].1.to_string(), format!("{:.1}", 100.0 * grown[crop].0 / land)]
            .into_iter()
            .chain(means)
            .chain([missing.to_string()])
            .collect()
    };
    aligned(
        &[header.collect()]
            .into_iter()
            .chain(panel.crops().iter().enumerate().map(row))
            .collect::<Vec<Vec<String>>>(),
    )
}

fn variables(panel: &Panel) -> Vec<String> {
    let totals = panel
        .inputs()
        .iter()
        .filter_map(|input| Some((format!("total {}", input.name), input.totals.as_ref()?.view())));
    let all = totals
        .chain(panel.variables().iter().map(|own| (own.name.clone(), own.values.view())))
        .chain(panel.weights().map(|own| ("weight".to_owned(), own.view())));
    let row = |(name, values): (String, ArrayView1<'_, f64>)| {
        let known = || values.iter().copied().filter(|value| !value.is_nan());
        let figures =
            [known().reduce(f64::min), farm_numerics::mean(known()), known().reduce(f64::max)]
                .map(|own| own.map(rounded).unwrap_or_default());
        [name]
            .into_iter()
            .chain(figures)
            .chain([(values.len() - known().count()).to_string()])
            .collect()
    };
    aligned(
        &[["variable", "least", "mean", "most", "missing"].map(String::from).to_vec()]
            .into_iter()
            .chain(all.map(row))
            .collect::<Vec<Vec<String>>>(),
    )
}
