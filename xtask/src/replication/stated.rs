//! Replications whose sampling errors are not measured, and whose tolerances are therefore stated by hand.

use std::ops::RangeInclusive;

use farm_report::{Cell, Section, Table};

use super::{Figure, Found, Printed, text};
use crate::{Outcome, table};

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
pub struct Stated {
    /// What was simulated, and why the figures differ.
    notes: Vec<String>,
    tables: Vec<(String, Table)>,
    pub checked: usize,
    pub misses: Vec<String>,
}

impl Stated {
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

    pub fn section(&self, title: &str) -> Section {
        let section = Section::new(title, self.notes.join(" "));
        self.tables
            .iter()
            .fold(section, |section, (title, table)| section.folded(title, table.clone()))
    }
}

impl Printed {
    /// Shows each of the paper's tables under its title. A figure that has a truth is held to its tolerance.
    pub fn show_stated(
        &self,
        out: &mut Stated,
        titles: &[(&str, &str)],
        tolerance: fn(&Figure) -> Option<Tolerance>,
        find: impl Fn(&Figure) -> Outcome<Found>,
    ) -> Outcome {
        for (number, title) in titles {
            let mut rows = Vec::new();
            for figure in self.0.iter().filter(|figure| figure.table == *number) {
                let (Found { truth, estimate, std_error, .. }, label) =
                    (find(figure)?, figure.label());
                let stated = truth.zip(tolerance(figure)).map(|(truth, tolerance)| {
                    out.check(&label, truth, (estimate, std_error), tolerance)
                });
                rows.push(vec![
                    label,
                    figure.value.to_string(),
                    text(truth),
                    text(estimate),
                    text(std_error),
                    stated.unwrap_or_default(),
                ]);
            }
            out.table(title, &["", "paper", "truth", "estimate", "std. error", "tolerance"], &rows);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_that_is_far_missing_or_no_number_is_a_miss() {
        let mut replica = Stated::default();
        let cells = [
            (Some(1.39), Some(0.1)),
            (Some(1.41), Some(0.1)),
            (Some(1.01), None),
            (None, None),
            (Some(f64::NAN), Some(0.1)),
        ]
        .map(|found| replica.check("a", 1.0, found, Tolerance::SAMPLING));
        assert_eq!(cells.map(|cell| cell.ends_with("MISSED")), [false, true, true, true, true]);
        assert_eq!((replica.checked, replica.misses.len()), (5, 4));
    }
}
