//! Holds each figure to its tolerance, and shows the result in the terminal and on the index page.

use farm_report::{Cell, Page, Section};

use super::sampling::{Sampling, Spread};
use super::{Replica, Row};
use crate::{Outcome, table};

const HEADS: [&str; 7] =
    ["", "paper", "truth", "estimate", "std. error", "tolerance", "replicates"];

#[derive(Clone, Copy, PartialEq)]
pub enum Check {
    Passed,
    Missed,
    /// This panel lacks the figure, as some others did, or too few had it for a tolerance.
    Absent,
}

pub fn check(row: &Row, spread: &Spread) -> Check {
    match (spread.value(row), spread.tolerance(row)) {
        (Some(value), Some(tolerance)) if tolerance.contains(&value) => Check::Passed,
        (Some(_), Some(_)) => Check::Missed,
        (None, _) if spread.found == spread.panels => Check::Missed,
        _ => Check::Absent,
    }
}

/// Three digits, or as many of them as four decimals hold.
pub fn text(value: Option<f64>) -> String {
    let digits =
        |value: f64| (2.0 - value.abs().max(1e-2).log10().floor()).clamp(0.0, 4.0) as usize;
    value.map(|value| format!("{value:.0$}", digits(value))).unwrap_or_default()
}

/// The counts over all the replications, and their page.
#[derive(Default)]
pub struct Verdict {
    passed: usize,
    absent: usize,
    biased: usize,
    compared: usize,
    replicated: usize,
    pub misses: Vec<String>,
    sections: Vec<Section>,
}

/// The reasons that a replication's tables refer to, by number.
#[derive(Default)]
struct Footnotes(Vec<&'static str>);

impl Footnotes {
    fn mark(&mut self, reason: &'static str) -> String {
        let place = self.0.iter().position(|&known| known == reason).unwrap_or_else(|| {
            self.0.push(reason);
            self.0.len() - 1
        });
        format!("[{}]", place + 1)
    }
}

impl Verdict {
    fn cells(
        &mut self,
        key: &str,
        row: &Row,
        spread: &Spread,
        notes: &mut Footnotes,
    ) -> Vec<String> {
        let mut stated = spread.tolerance(row).map_or_else(String::new, |range| {
            format!("({} to {})", text(Some(*range.start())), text(Some(*range.end())))
        });
        if let Some(reason) = spread.known_bias(row).and(row.reasons.bias) {
            stated = format!("biased {} {stated}", notes.mark(reason));
            self.biased += 1;
        }
        match check(row, spread) {
            Check::Passed => self.passed += 1,
            Check::Absent => {
                stated = format!("found in {} of {} panels", spread.found, spread.panels);
                self.absent += 1;
            }
            Check::Missed => {
                let value =
                    spread.value(row).map_or("missing".to_owned(), |number| text(Some(number)));
                self.misses
                    .push(format!("{key}, {}: it is {value}, and not in {stated}", row.label));
                stated += " MISSED";
            }
        }
        self.compared += usize::from(row.paper.is_some());
        let replicates = match (row.paper, spread.replicates(row)) {
            (None, _) => String::new(),
            (_, Some(true)) => {
                self.replicated += 1;
                "yes".to_owned()
            }
            (_, Some(false)) => format!("NO {}", notes.mark(row.reasons.departure)),
            (_, None) => {
                format!("NO {}", notes.mark("Too few panels have this figure, or identify it."))
            }
        };
        vec![
            row.label.clone(),
            row.paper
                .map(|printed| format!("{:.1$}", printed.value, printed.decimals))
                .unwrap_or_default(),
            text(row.found.truth),
            text(row.found.estimate),
            text(row.found.std_error),
            stated,
            replicates,
        ]
    }

    /// Prints a replication, and adds it to the counts and the page.
    pub fn add(&mut self, title: &str, replica: &Replica, sampling: &Sampling) -> Outcome {
        replica.notes.iter().for_each(|note| println!("{note}"));
        let (mut section, mut notes) =
            (Section::new(title, replica.notes.join(" ")), Footnotes::default());
        let for_page = |heads: &[&str], rows: &[Vec<String>]| {
            let rows = rows.iter().map(|row| row.iter().map(Cell::from).collect());
            farm_report::Table::with_rows(heads.iter().copied(), rows)
        };
        for table in &replica.tables {
            let mut rows = Vec::new();
            for row in &table.rows {
                let key = format!("table {}", table.key);
                rows.push(self.cells(&key, row, sampling.of(table, row)?, &mut notes));
            }
            table::print(&table.title, &HEADS, &rows);
            section = section.folded(&table.title, for_page(&HEADS, &rows));
        }
        let notes =
            notes.0.iter().zip(1..).map(|(reason, place)| vec![format!("[{place}] {reason}")]);
        let notes: Vec<Vec<String>> = notes.collect();
        println!();
        notes.iter().flatten().for_each(|note| println!("{note}"));
        self.sections.push(section.table(for_page(&["Why a figure is off"], &notes)));
        Ok(())
    }

    pub fn sentence(&self) -> String {
        format!(
            "{} of {} figures are within their tolerance, which for {} allows for a known bias. {} more are absent or not identified. \
             {} of the {} printed figures replicate.",
            self.passed,
            self.passed + self.misses.len(),
            self.biased,
            self.absent,
            self.replicated,
            self.compared
        )
    }

    pub fn page(&mut self, seed: u64) -> Page {
        let facts = [
            format!("The data are SYNTHETIC, from seed {seed}. The papers' farm data are confidential, so each panel is drawn from a paper's printed estimates, and then fitted."),
            "A tolerance comes from the figure's spread over other panels. It lies around the simulation's truth, or around the figure's mean if there is no truth.".to_owned(),
            "A printed figure replicates if it is within three standard deviations of our mean over those panels.".to_owned(),
        ];
        let page = Page::new("Replications", self.sentence(), self.misses.is_empty());
        self.sections.drain(..).fold(page.facts(&facts).warnings(&self.misses), Page::section)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Found, Reasons, sampling};
    use super::*;

    #[test]
    fn an_estimate_that_is_far_missing_or_no_number_is_a_miss() {
        let replica = |estimate: Option<f64>, std_error: Option<f64>| {
            let found = Found::plain(Some(1.0), estimate).with_error(std_error);
            let (mut replica, reasons) = (Replica::default(), Reasons::departure(""));
            replica.table(
                "1",
                "",
                vec![Row { label: "a".to_owned(), paper: None, found, reasons }],
            );
            replica
        };
        let panels: Vec<Replica> =
            (0..100).map(|at| replica(Some([0.9, 1.1][at % 2]), None)).collect();
        let spread = &sampling::measure(&panels)[0];
        let passed = [
            (Some(1.39), None),
            (Some(1.43), None),
            (Some(1.39), Some(0.05)),
            (Some(1.43), Some(9.0)),
            (None, None),
            (Some(f64::NAN), None),
        ]
        .map(|(estimate, error)| {
            check(&replica(estimate, error).tables[0].rows[0], spread) != Check::Missed
        });
        assert_eq!(passed, [true, false, false, false, false, false]);
    }
}
