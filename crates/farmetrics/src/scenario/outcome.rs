//! What every model's answer to a scenario comes to.

use std::sync::Arc;

use farm_policy::Outcome;
use indexmap::{IndexMap, IndexSet};

use super::{Plan, answer, backing, report, tables};
use crate::findings::Findings;
use crate::folder::Folder;

/// The summary tells of this many steps in words. Of more, it tells of the first and the last.
const STEPS_IN_WORDS: usize = 3;

/// What a model says about how to read its results.
pub(crate) struct Reading {
    /// What it holds fixed.
    pub fixed: &'static str,
    /// What its figures and its intervals are.
    pub method: &'static str,
}

/// Each warning once. Those of a sweep that differ only in the change that they quote become one.
fn once_each<'a>(warnings: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut by_subject = IndexMap::<(&str, &str), IndexSet<&str>>::new();
    for warning in warnings {
        let quoted = || {
            let (setting, rest) = warning.split_once(" = \"")?;
            rest.split_once('"').map(|(change, rest)| ((setting, rest), Some(change)))
        };
        let (subject, change) = quoted().unwrap_or(((warning, ""), None));
        by_subject.entry(subject).or_default().extend(change);
    }
    let text = |((start, rest), changes): ((&str, &str), IndexSet<&str>)| {
        let quoted: Vec<String> = changes.iter().map(|change| format!("\"{change}\"")).collect();
        match quoted.is_empty() {
            true => start.to_owned(),
            false => format!("{start} = {}{rest}", quoted.join(" or ")),
        }
    };
    by_subject.into_iter().map(text).collect()
}

impl Plan {
    /// All but the model's own tables.
    pub fn findings(&self, fit: &Folder, outcomes: Vec<Outcome>, reading: &Reading) -> Findings {
        let (farm_years, steps) = (outcomes[0].farms.len(), outcomes.len());
        let scope = self.year.map_or(format!("all {farm_years} farm-years of the fit"), |year| {
            format!("the {farm_years} farms of {year}")
        });
        let mut warnings = once_each(outcomes.iter().flat_map(|outcome| &outcome.warnings));
        let is_same = |outcome: &Outcome| {
            let mut figures =
                outcome.indicators.iter().filter(|row| !row.name.starts_with("subject:"));
            figures.all(|row| (row.scenario - row.baseline).abs() <= 1e-7 * row.baseline.abs())
        };
        if warnings.is_empty() && outcomes.iter().all(is_same) {
            warnings.push("The scenario changes no total.".to_owned());
        }
        warnings.splice(0..0, fit.header.warnings.iter().cloned());

        let told = outcomes
            .iter()
            .zip(1..)
            .filter(|&(_, step)| steps <= STEPS_IN_WORDS || step == 1 || step == steps);
        let mut facts: Vec<String> = told
            .flat_map(|(outcome, step)| answer::in_words(outcome, (steps > 1).then_some(step)))
            .collect();
        facts.push(format!(
            "Totals are over {scope}, and over the land of the modelled crops. {}",
            reading.fixed
        ));
        let nitrogen = self.emissions.iter().flat_map(|emissions| emissions.nitrogen());
        facts.extend(nitrogen.map(|input| {
            format!("The IPCC's factor takes the use of {input} to be in kilograms of nitrogen.")
        }));

        let titled = || {
            outcomes.iter().enumerate().map(|(step, outcome)| {
                (format!("Step {}: {}", step + 1, self.describe(step)), outcome)
            })
        };
        let sections = titled().enumerate().flat_map(|(step, (title, outcome))| {
            report::sections(title, step + 1, reading.method, outcome)
        });
        Findings {
            facts,
            warnings,
            headline: titled()
                .flat_map(|(title, outcome)| report::headline(&title, outcome))
                .collect(),
            sections: report::response_curves(self, &outcomes)
                .into_iter()
                .chain(sections)
                .collect(),
            backing: if self.output.confidential {
                backing::backing(self, &outcomes)
            } else {
                Default::default()
            },
            tables: tables::all(self, &Arc::new(outcomes)),
            seed: fit.header.seed,
            ..Findings::default()
        }
    }
}
