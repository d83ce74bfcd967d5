//! The answers to several scenarios, side by side.

use farm_report::{Bar, Cell, Chart, Section, Table, rounded, row};
use indexmap::IndexMap;
use serde_json::json;

use crate::findings::Findings;
use crate::folder::{Folder, Header, Kind};
use crate::options::{Output, Rule};
use crate::output::{Draft, Finished};
use crate::sheet::{Row, whole};
use crate::{Error, Options, Status};

/// The report's table has at most this many answers across.
const ACROSS: usize = 6;

/// A figure's step, group, level and indicator.
type Key = (i64, String, String, String);

#[derive(Clone, Copy)]
struct Figure {
    baseline: f64,
    scenario: f64,
    percent_change: Option<f64>,
    interval: Option<(f64, f64)>,
}

impl Figure {
    fn of(row: Row<'_>) -> Option<Self> {
        Some(Self {
            baseline: row.number("baseline")?,
            scenario: row.number("scenario")?,
            percent_change: row.number("percent_change"),
            interval: row.interval(),
        })
    }

    fn change(self) -> f64 {
        self.scenario - self.baseline
    }
}

struct Answer<'a> {
    name: &'a str,
    header: &'a Header,
    figures: IndexMap<Key, Figure>,
    steps: i64,
}

impl<'a> Answer<'a> {
    /// A folder of the first format has no outcomes, so only its crops' areas are taken.
    fn read((name, folder): &'a (String, Folder)) -> Result<Self, Error> {
        if folder.kind != Kind::Simulation {
            return Err(Error::Input(format!(
                "{folder} is not the result of a scenario, so it cannot be compared"
            )));
        }
        if !folder.header.groups.is_empty() {
            return Err(Error::Input(format!("{folder} is by groups. Compare its sub-folders")));
        }
        let mut figures = IndexMap::new();
        if folder.table_files().any(|file| file == "outcomes.csv") {
            folder.visit_rows("outcomes.csv", |row| {
                let [group, level, indicator] =
                    ["group", "level", "indicator"].map(|column| row.text(column).to_owned());
                figures.insert((row.integer("step")?, group, level, indicator), Figure::of(row)?);
                Some(())
            })?;
        } else {
            folder.visit_rows("changes.csv", |row| {
                let mut figure = Figure::of(row)?;
                figure.interval = figure.interval.map(|(lower, upper)| {
                    (lower * figure.baseline / 100.0, upper * figure.baseline / 100.0)
                });
                let key = (
                    row.integer("step")?,
                    "all".to_owned(),
                    "all".to_owned(),
                    format!("area:{}", row.text("crop")),
                );
                figures.extend((row.text("quantity") == "area").then_some((key, figure)));
                Some(())
            })?;
        }
        let steps = figures.keys().map(|&(step, ..)| step).max().unwrap_or(1);
        Ok(Self { name, header: &folder.header, figures, steps })
    }

    fn of_all(&self, step: i64, indicator: &str) -> Option<Figure> {
        self.figures.get(&(step, "all".to_owned(), "all".to_owned(), indicator.to_owned())).copied()
    }
}

/// Each step is set against the reference's step of the same number, or its only one.
fn table(answers: &[Answer<'_>]) -> Table {
    let rows = answers
        .iter()
        .flat_map(|answer| answer.figures.iter().map(move |figure| (answer, figure)))
        .map(|(answer, (key, figure))| {
            let (step, group, level, indicator) = key.clone();
            let key = (if answers[0].steps == 1 { 1 } else { step }, group, level, indicator);
            let difference =
                answers[0].figures.get(&key).map(|reference| figure.change() - reference.change());
            let ((_, group, level, indicator), (lower, upper)) = (key, figure.interval.unzip());
            row![
                answer.name,
                answer.header.model.name(),
                step as usize,
                group,
                level,
                indicator,
                figure.baseline,
                figure.scenario,
                figure.change(),
                figure.percent_change,
                lower,
                upper,
                difference
            ]
        });
    Table::with_rows("folder model step group level indicator baseline scenario change percent_change lower upper difference".split(' '), rows)
}

/// Each step of each answer, with a name for it.
fn columns<'a>(answers: &'a [Answer<'a>]) -> Vec<(String, &'a Answer<'a>, i64)> {
    let named = |answer: &'a Answer<'a>| {
        (1..=answer.steps).map(move |step| {
            (
                if answer.steps == 1 {
                    answer.name.to_owned()
                } else {
                    format!("{}, step {step}", answer.name)
                },
                answer,
                step,
            )
        })
    };
    answers.iter().flat_map(named).collect()
}

fn section(answers: &[Answer<'_>]) -> Section {
    let columns = columns(answers);
    let keys = answers.iter().flat_map(|answer| answer.figures.keys());
    let indicators: indexmap::IndexSet<&str> = keys
        .filter(|(_, group, ..)| group == "all")
        .map(|(.., indicator)| indicator.as_str())
        .collect();
    let chart = |&indicator: &&str| {
        let figures: Vec<_> = columns
            .iter()
            .filter_map(|(name, answer, step)| Some((name, answer.of_all(*step, indicator)?)))
            .collect();
        let is_shown = ["profit", "budget_cost", "emissions", "winners", "fallow"]
            .contains(&indicator)
            || indicator.starts_with("area:");
        let has_moved =
            figures.iter().any(|(_, figure)| figure.change().abs() > 1e-9 * figure.baseline.abs());
        let bars = figures
            .iter()
            .map(|&(name, figure)| Bar::new(name, [figure.change()], figure.interval));
        (is_shown && has_moved && figures.len() <= 50)
            .then(|| Chart::bars(indicator, "change", &[], true, bars.collect()))
    };
    let text = "Each bar is a scenario's change from its own baseline, and each black line a 95% interval. Two answers from one fit share their errors, so they can differ for sure although their intervals overlap.";
    let mut section =
        Section::new("Side by side", text).charts(indicators.iter().filter_map(chart));
    for part in columns.chunks(ACROSS) {
        let of = |value: fn(Figure) -> Option<f64>, is_listed: &dyn Fn(&str) -> bool| {
            let cells = |indicator: &str| {
                part.iter()
                    .map(|(_, answer, step)| {
                        Cell::from(answer.of_all(*step, indicator).and_then(value))
                    })
                    .collect::<Vec<Cell>>()
            };
            let rows = indicators
                .iter()
                .filter(|indicator| is_listed(indicator))
                .map(|&indicator| (indicator, cells(indicator)));
            let rows = rows
                .filter(|(_, cells)| cells.iter().any(|cell| *cell != Cell::Empty))
                .map(|(indicator, cells)| [row![indicator], cells].concat());
            Table::with_rows(
                [""].into_iter().chain(part.iter().map(|(name, ..)| name.as_str())),
                rows,
            )
        };
        let is_money = |name: &str| {
            ["revenue", "gross_margin", "profit", "payments", "budget_cost"].contains(&name)
                || name.starts_with("payment:")
                || name.starts_with("rate:")
        };
        let is_share = |name: &str| {
            ["winners", "losers", "subject", "affected", "breaking", "uptake"]
                .contains(&name.split(':').next().unwrap_or(name))
        };
        let tables = [
            of(|figure| Some(figure.change()), &is_money)
                .titled("Change in money, in the currency of the data"),
            of(
                |figure| {
                    figure
                        .percent_change
                        .map(|change| if change.abs() < 1e-7 { 0.0 } else { change })
                },
                &|_| true,
            )
            .titled("Change, in % of the baseline"),
            of(|figure| Some(100.0 * figure.scenario), &is_share)
                .titled("Farms, in % of all farms"),
        ];
        section = tables
            .into_iter()
            .filter(|table| !table.rows().is_empty())
            .fold(section, Section::table);
    }
    section
}

fn in_words(answers: &[Answer<'_>]) -> Vec<String> {
    let line = |(name, answer, step): (String, &Answer<'_>, i64)| {
        let signed = |indicator: &str| {
            answer.of_all(step, indicator).map(|figure| match figure.change() {
                change if change.abs() <= 1e-9 * figure.baseline.abs() => "unchanged".to_owned(),
                change => format!("{}{}", if change > 0.0 { "+" } else { "" }, rounded(change)),
            })
        };
        let percent = |indicator: &str| {
            answer
                .of_all(step, indicator)
                .and_then(|figure| figure.percent_change)
                .map(|change| format!("{change:+.1}%"))
        };
        let parts = [
            signed("profit").map(|amount| format!("profit {amount}")),
            percent("profit").map(|change| format!("or {change} of the gross margin")),
            signed("budget_cost").map(|amount| format!("cost to the budget {amount}")),
            percent("emissions").map(|change| format!("emissions {change}")),
            answer
                .of_all(step, "winners")
                .map(|figure| format!("{:.0}% of the farms gain", 100.0 * figure.scenario)),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        format!(
            "{name} ({}): {}.",
            answer.header.model.name(),
            if parts.is_empty() {
                "its folder does not have these totals".to_owned()
            } else {
                parts.join(", ")
            }
        )
    };
    columns(answers).into_iter().take(24).map(line).collect()
}

fn warnings(answers: &[Answer<'_>]) -> Vec<String> {
    let land = |answer: &Answer<'_>| answer.of_all(1, "land").map(|figure| figure.baseline);
    let mut sources = IndexMap::<&String, Vec<&str>>::new();
    let mut warnings = Vec::new();
    for answer in answers {
        if land(answer)
            .zip(land(&answers[0]))
            .is_some_and(|(land, reference)| (land / reference - 1.0).abs() > 0.01)
        {
            warnings.push(format!("{} has other land in its baseline than {}, so they are not about the same farms or years. Compare their percentages, and not their amounts.", answer.name, answers[0].name));
        }
        answer
            .header
            .warnings
            .iter()
            .for_each(|warning| sources.entry(warning).or_default().push(answer.name));
    }
    warnings.extend(
        sources.into_iter().map(|(warning, names)| format!("{}: {warning}", names.join(", "))),
    );
    warnings
}

/// What a study adds: the table of its steps, and the fits that are among them.
pub(crate) struct Study {
    pub steps: Table,
    pub fits: Vec<(String, Header)>,
    pub description: Option<String>,
}

/// The first folder is the reference. Without a study, there must be one.
pub(crate) fn compare(
    folders: &[(String, Folder)],
    study: Option<Study>,
    options: &Options,
) -> Result<Finished, Error> {
    let output = options.output.over(&Output::default())?;
    let answers: Vec<Answer<'_>> = folders.iter().map(Answer::read).collect::<Result<_, _>>()?;
    if let Some((_, open)) = folders.iter().find(|(_, folder)| {
        output.confidential
            && !folder.header.rule().is_some_and(|rule| rule.is_as_strict_as(output.rule()))
    }) {
        return Err(Error::Input(format!(
            "{open} is not confidential with {}, so no comparison with it is. Simulate it with --confidential first",
            output.rule()
        )));
    }
    let fits =
        study.iter().flat_map(|study| &study.fits).map(|(name, header)| (name.as_str(), header));
    let all: Vec<(&str, &Header)> =
        answers.iter().map(|answer| (answer.name, answer.header)).chain(fits.clone()).collect();
    let &(_, first) =
        all.first().ok_or_else(|| Error::Input("there is nothing to compare".to_owned()))?;
    let failed: Vec<&str> = all
        .iter()
        .filter(|(_, header)| header.status != Status::Converged)
        .map(|&(name, _)| name)
        .collect();
    let (status, verdict) = match &failed[..] {
        [] => (Status::Converged, "Every fit behind it has converged.".to_owned()),
        _ => (
            Status::NotConverged,
            format!(
                "NOT CONVERGED, or no solution, in {}. Do not rely on those results.",
                failed.join(", ")
            ),
        ),
    };
    let description = study
        .as_ref()
        .and_then(|study| study.description.clone())
        .or_else(|| all.iter().find_map(|(_, header)| header.description.clone()));
    let mut header =
        Header::new(first.model, status, description, first.seed, first.data_hash.clone());
    let rules: Option<Vec<Rule>> = answers.iter().map(|answer| answer.header.rule()).collect();
    header.set_rule(rules.into_iter().flatten().reduce(Rule::weakest));

    let mut findings =
        Findings { facts: in_words(&answers), warnings: warnings(&answers), ..Findings::default() };
    // A scenario repeats the warnings of its own fit. A fit's warnings may name farms.
    for (name, header) in fits.filter(|_| !output.confidential) {
        let is_new = |warning: &&String| {
            answers.iter().all(|answer| !answer.header.warnings.contains(warning))
        };
        findings.warnings.extend(
            header.warnings.iter().filter(is_new).map(|warning| format!("{name}: {warning}")),
        );
    }
    if let Some(reference) = answers.first() {
        findings.facts.push(format!(
            "In comparison.csv, `difference` is each change less that of {}.",
            reference.name
        ));
        findings.sections.push(section(&answers));
        findings.tables.push(("comparison.csv", whole(table(&answers))));
    }
    if let Some(Study { steps, .. }) = &study {
        findings.sections.push(
            Section::new("The steps of the study", "Each folder has its own report.")
                .table(steps.clone()),
        );
        findings.tables.push(("steps.csv", whole(steps.clone())));
    }
    let details =
        json!({ "compared": answers.iter().map(|answer| answer.name).collect::<Vec<_>>() });
    Draft::of(findings, Kind::Comparison, header, verdict, details).finish(&output)
}
