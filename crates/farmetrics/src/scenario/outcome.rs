//! What every model's scenario gives, and the files that hold it.

use farm_report::{Cell, Table, row};
use indexmap::{IndexMap, IndexSet};
use saem::Estimate;

use super::{Plan, report};
use crate::Error;
use crate::findings::{Findings, with_uncertainty};
use crate::folder::Folder;

pub(super) const CHANGE_COLUMNS: [&str; 10] = [
    "crop",
    "quantity",
    "baseline",
    "scenario",
    "percent_change",
    "std_error",
    "lower",
    "upper",
    "from_present_growers",
    "from_new_growers",
];
pub(super) const TECHNOLOGY_COLUMNS: [&str; 4] =
    ["crop", "technology", "baseline_share", "scenario_share"];

pub(crate) struct Total {
    pub crop: String,
    pub quantity: String,
    pub baseline: f64,
    pub scenario: f64,
    pub percent_change: Option<Estimate>,
    pub from_present_growers: f64,
    pub from_new_growers: f64,
}

pub(crate) struct Adoption {
    pub crop: String,
    pub technology: String,
    pub baseline: f64,
    pub scenario: Option<f64>,
}

/// One step.
pub(crate) struct Outcome {
    pub totals: Vec<Total>,
    pub technologies: Vec<Adoption>,
    pub warnings: Vec<String>,
}

impl Total {
    pub(super) fn cells(&self) -> Vec<Cell> {
        let cells = row![
            &self.crop,
            &self.quantity,
            self.baseline,
            self.scenario,
            self.percent_change.map(|change| change.value)
        ];
        [
            with_uncertainty(cells, self.percent_change),
            row![self.from_present_growers, self.from_new_growers],
        ]
        .concat()
    }
}

impl Adoption {
    pub(super) fn cells(&self) -> Vec<Cell> {
        row![&self.crop, &self.technology, self.baseline, self.scenario]
    }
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
    /// Refuses the first setting that a model cannot honour, and a scenario that changes nothing.
    pub fn refuse(&self, refusals: &[(bool, &str)]) -> Result<(), Error> {
        let empty = (
            self.steps() == 0,
            "the scenario changes nothing. Add a table such as [price], [input_price] or [subsidy]",
        );
        refusals
            .iter()
            .chain([&empty])
            .find(|&&(applies, _)| applies)
            .map_or(Ok(()), |&(_, reason)| Err(Error::Input(reason.to_owned())))
    }

    /// All but the model's own tables. `text` says how to read its figures.
    pub fn findings(
        &self,
        fit: &Folder,
        outcomes: &[Outcome],
        farm_years: usize,
        text: &str,
    ) -> Findings {
        let scope = self.year.map_or(format!("all {farm_years} farm-years of the fit"), |year| {
            format!("the {farm_years} farms of {year}")
        });
        let mut warnings = fit.header.warnings.clone();
        warnings.extend(once_each(outcomes.iter().flat_map(|outcome| &outcome.warnings)));
        let is_same =
            |total: &Total| (total.scenario - total.baseline).abs() <= 1e-9 * total.baseline.abs();
        if outcomes
            .iter()
            .all(|outcome| outcome.warnings.is_empty() && outcome.totals.iter().all(is_same))
        {
            warnings.push("The scenario changes no total. A percentage of a subsidy or a payment that is zero is zero, and without risk aversion or owned land, a payment moves nothing.".to_owned());
        }
        let table = |columns: &[&str], rows: fn(&Outcome) -> Vec<Vec<Cell>>| {
            let rows = outcomes.iter().zip(1_usize..).flat_map(|(outcome, step)| {
                rows(outcome).into_iter().map(move |cells| [row![step], cells].concat())
            });
            crate::sheet::whole(Table::with_rows(["step"].iter().chain(columns).copied(), rows))
        };
        let mut tables = vec![(
            "changes.csv",
            table(&CHANGE_COLUMNS, |outcome| outcome.totals.iter().map(Total::cells).collect()),
        )];
        if !self.technology.is_empty() {
            tables.push((
                "technologies.csv",
                table(&TECHNOLOGY_COLUMNS, |outcome| {
                    outcome.technologies.iter().map(Adoption::cells).collect()
                }),
            ));
        }
        let steps = || {
            outcomes.iter().enumerate().map(|(step, outcome)| {
                (format!("Step {}: {}", step + 1, self.describe(step)), outcome)
            })
        };
        Findings {
            facts: vec![format!("Totals are over {scope}.")],
            warnings,
            headline: steps()
                .flat_map(|(title, outcome)| report::headline(&title, outcome))
                .collect(),
            sections: report::response_curves(self, outcomes)
                .into_iter()
                .chain(steps().map(|(title, outcome)| report::section(title, text, outcome)))
                .collect(),
            tables,
            seed: fit.header.seed,
            ..Findings::default()
        }
    }
}
