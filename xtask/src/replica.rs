//! What a replication finds, for the terminal and for the index page.

use std::ops::RangeInclusive;

use farm_report::{Cell, Page, Section, Table};

use crate::table;

/// How far an estimate may lie from the truth: the widest of these.
#[derive(Clone, Copy, Default)]
pub struct Tolerance {
    pub std_errors: f64,
    /// As shares of the truth.
    pub below: f64,
    pub above: f64,
    pub absolute: f64,
}

impl Tolerance {
    /// Among hundreds of estimates, three standard errors would be passed by chance.
    pub const SAMPLING: Self = Self { std_errors: 4.0, below: 0.0, above: 0.0, absolute: 0.0 };

    pub fn near(share: f64, absolute: f64) -> Self {
        Self { std_errors: 0.0, below: share, above: share, absolute }
    }

    fn range(self, truth: f64, std_error: Option<f64>) -> RangeInclusive<f64> {
        let reach = |share: f64| {
            (share * truth.abs()).max(self.absolute).max(self.std_errors * std_error.unwrap_or(0.0))
        };
        truth - reach(self.below)..=truth + reach(self.above)
    }
}

#[derive(Default)]
pub struct Replica {
    /// What was simulated, and why the figures differ.
    notes: Vec<String>,
    tables: Vec<(String, Table)>,
    checked: usize,
    pub misses: Vec<String>,
}

/// Three digits, or as many of them as three decimals hold.
pub fn text(value: Option<f64>) -> String {
    let digits =
        |value: f64| (2.0 - value.abs().max(1e-2).log10().floor()).clamp(0.0, 3.0) as usize;
    value
        .filter(|value| value.is_finite())
        .map(|value| format!("{value:.0$}", digits(value)))
        .unwrap_or_default()
}

impl Replica {
    pub fn say(&mut self, text: impl AsRef<str>) {
        println!("{}", text.as_ref());
        self.notes.push(text.as_ref().trim().replace('\n', " "));
    }

    pub fn table(&mut self, title: &str, heads: &[&str], rows: &[Vec<String>]) {
        table::print(title, heads, rows);
        self.tables.push((
            title.replace('\n', " "),
            Table::with_rows(
                heads.iter().copied(),
                rows.iter().map(|row| row.iter().map(Cell::from).collect()),
            ),
        ));
    }

    /// Holds an estimate to its tolerance, and gives the cell that states it. No estimate is a miss too.
    pub fn check(
        &mut self,
        label: &str,
        truth: f64,
        (estimate, std_error): (Option<f64>, Option<f64>),
        tolerance: Tolerance,
    ) -> String {
        let range = tolerance.range(truth, std_error);
        let stated = format!("({} to {})", text(Some(*range.start())), text(Some(*range.end())));
        self.checked += 1;
        if estimate.is_some_and(|estimate| range.contains(&estimate)) {
            return stated;
        }
        self.misses.push(format!(
            "{label}: the estimate is {}, and its tolerance {stated}",
            estimate.map_or("missing".to_owned(), |estimate| text(Some(estimate)))
        ));
        format!("{stated} MISSED")
    }
}

/// The verdict, and one page for all the replications.
pub fn index(replicas: &[(String, Replica)], seed: u64) -> (String, Page) {
    let checked: usize = replicas.iter().map(|(_, replica)| replica.checked).sum();
    let misses: Vec<String> = replicas
        .iter()
        .flat_map(|(title, replica)| {
            replica.misses.iter().map(move |miss| format!("{title}. {miss}"))
        })
        .collect();
    let verdict =
        format!("{} of {checked} estimates are within their tolerance.", checked - misses.len());
    let facts = [
        format!("The data are SYNTHETIC, from seed {seed}. The papers' farm data are confidential, so each panel is drawn from a paper's printed estimates, and then fitted."),
        "The truth is the simulation's, and a tolerance is around that. Where a row has none, the text says why.".to_owned(),
    ];
    let section = |(title, replica): &(String, Replica)| {
        replica
            .tables
            .iter()
            .fold(Section::new(title, replica.notes.join(" ")), |section, (title, table)| {
                section.folded(title, table.clone())
            })
    };
    let page =
        Page::new("Replications", &verdict, misses.is_empty()).facts(&facts).warnings(&misses);
    (verdict, replicas.iter().map(section).fold(page, Page::section))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_that_is_far_missing_or_no_number_is_a_miss() {
        let mut replica = Replica::default();
        let cells = [
            (Some(1.39), Some(0.1)),
            (Some(1.41), Some(0.1)),
            (Some(1.01), None),
            (None, None),
            (Some(f64::NAN), Some(0.1)),
        ]
        .map(|found| replica.check("a", 1.0, found, Tolerance::SAMPLING));
        assert_eq!(cells.map(|cell| cell.ends_with("MISSED")), [false, true, true, true, true]);
        assert!(index(&[(String::new(), replica)], 1).0.starts_with("1 of 5"));
    }
}
