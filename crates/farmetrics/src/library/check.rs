//! Describing the data of a spec, and their problems, without fitting.

use std::collections::BTreeSet;
use std::fmt;

use farm_panel::io::{Frame, Reading};
use farm_panel::{Note, Panel, Review};
use farm_report::rounded;
use ndarray::{Array2, ArrayView1, Axis};

use super::Spec;
use crate::output::account;
use crate::spec::Sample;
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

impl Spec {
    /// Puts the data through the model's checks, and describes them. `data` is as for [`fit`](Self::fit).
    ///
    /// # Errors
    /// If the spec or the data are not valid, or the model can take no group of them.
    pub fn check<'a>(
        &self,
        data: impl Into<Option<&'a Frame>>,
        options: &Options,
    ) -> Result<Description, Error> {
        let frame = data.into();
        options.run(|| self.describe(frame, options))
    }

    fn describe(&self, frame: Option<&Frame>, options: &Options) -> Result<Description, Error> {
        let mut problem = self.0.with_options(options)?;
        let sample = problem.read(frame)?;
        let check = |group: Option<&str>, reading: Reading| {
            problem.clone().with_model(group, reading, options, |model, job| model.check(job))
        };
        let blame = |error: Error| self.0.document.blame(error);
        let (title, mut description) = (self.model().title(), Description::default());
        let (groups, notes) = match sample {
            Sample::Whole(reading) => {
                description.add(title, check(None, *reading).map_err(blame)?);
                return Ok(description);
            }
            Sample::Groups { groups, notes } => (groups, notes),
        };
        let (count, mut failures) = (groups.len(), Vec::new());
        description
            .lines
            .push(format!("There are {count} groups. Rows in no group: {}.", notes.len()));
        for (name, reading) in groups {
            match check(Some(&name), reading) {
                Ok(checked) => description.add(&format!("{title}, {name}"), checked),
                Err(error) => {
                    description
                        .warnings
                        .push(format!("{title}, {name}: it CANNOT BE FITTED. {error}"));
                    description.lines.extend(description.warnings.last().cloned());
                    failures.push(error);
                }
            }
        }
        if failures.len() == count { Err(blame(failures.remove(0))) } else { Ok(description) }
    }
}

impl Description {
    fn add(&mut self, title: &str, (review, mut data): (Review, Reading)) {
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
    let farms = panel.farms().len();
    let years: BTreeSet<i32> = panel.years().iter().copied().collect();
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

/// The sum and the count of the values that a crop's growers have.
#[derive(Clone, Copy, Default)]
struct Tally {
    sum: f64,
    count: usize,
}

fn tally_by_crop(values: &Array2<f64>, area: &Array2<f64>) -> Vec<Tally> {
    let mut tallies = vec![Tally::default(); area.ncols()];
    for ((value, area), crop) in values.iter().zip(area).zip((0..area.ncols()).cycle()) {
        let counts = (*area > 0.0) & !value.is_nan();
        tallies[crop].sum += if counts { *value } else { 0.0 };
        tallies[crop].count += usize::from(counts);
    }
    tallies
}

fn crops(panel: &Panel) -> Vec<String> {
    let area = panel.area();
    let uses = panel.inputs().iter().map(|input| (input.name.as_str(), input.uses.as_ref()));
    let series: Vec<(&str, &Array2<f64>)> =
        [("yield", panel.yields()), ("price", panel.prices()), ("subsidy", panel.subsidies())]
            .into_iter()
            .chain(uses)
            .filter_map(|(name, values)| Some((name, values?)))
            .collect();
    let (grown, by_series): (_, Vec<_>) = rayon::join(
        || tally_by_crop(area, area),
        || series.iter().map(|(_, values)| tally_by_crop(values, area)).collect(),
    );
    let land = (area.sum_axis(Axis(0)).sum() + panel.other_area().sum()).max(f64::MIN_POSITIVE);
    let header = ["crop", "farm-years", "% of land"]
        .map(String::from)
        .into_iter()
        .chain(series.iter().map(|(name, _)| format!("mean {name}")))
        .chain(["missing".to_owned()]);
    let row =
        |(crop, name): (usize, &String)| {
            let (grown, known) = (grown[crop], by_series.iter().map(|tallies| tallies[crop]));
            let means = known.clone().map(|Tally { sum, count }| {
                if count > 0 { rounded(sum / count as f64) } else { String::new() }
            });
            let missing: usize = known.map(|known| grown.count - known.count).sum();
            [name.clone(), grown.count.to_string(), format!("{:.1}", 100.0 * grown.sum / land)]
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
        .chain(
            panel
                .variables()
                .iter()
                .map(|variable| (variable.name.clone(), variable.values.view())),
        )
        .chain(panel.weights().map(|weights| ("weight".to_owned(), weights.view())));
    let row = |(name, values): (String, ArrayView1<'_, f64>)| {
        let known = || values.iter().copied().filter(|value| !value.is_nan());
        let figures =
            [known().reduce(f64::min), farm_numerics::mean(known()), known().reduce(f64::max)]
                .map(|figure| figure.map(rounded).unwrap_or_default());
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
