//! The observations, or cases: the farm-years whose previous year is also observed, each with its
//! farmer's problem.

use std::collections::BTreeSet;

use farm_panel::{Action, Note, Panel};

use super::Land;
use super::known::Known;
use crate::transport::Market;
use crate::{Error, Settings};

const ALONE: &str = "the farm has no land in the year before or after";
const NO_PLAN: &str = "the forbidden sequences leave no way from last year's areas to these";

pub(crate) struct Case {
    pub row: usize,
    pub farm: usize,
    /// Its place among the years of all cases.
    pub year: usize,
    /// The land whose sequences are not known.
    pub market: Market,
    /// The share of each crop's area that is on that land.
    pub free: Vec<f64>,
    /// The share of its crop's area that each sequence is known to have. Empty if none is known.
    pub known: Vec<f64>,
}

impl Case {
    /// The share of `crop` that follows `previous`, given the farmer's `choice` on the free land.
    #[inline]
    pub fn share(&self, choice: &[f64], previous: usize, crop: usize) -> f64 {
        let cell = crop * self.free.len() + previous;
        self.free[crop] * choice[cell] + self.known.get(cell).unwrap_or(&0.0)
    }

    /// Whether the sequence at `cell` can occur.
    pub fn admits(&self, cell: usize) -> bool {
        self.market.open[cell] || self.known.get(cell).is_some_and(|&share| share > 0.0)
    }
}

pub(super) fn gather(
    panel: &Panel,
    land: &Land,
    settings: &Settings,
    notes: &mut Vec<Note>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Case>, Error> {
    let known = Known::new(panel, land, &settings.known, warnings)?;
    let total = |row: usize| land.area.row(row).sum();
    let (mut cases, mut blocked, mut jumps) = (Vec::<Case>::new(), Vec::new(), 0);
    for farm in 0..panel.farms().len() {
        let rows = panel.rows_of(farm);
        let follows = |row: usize| {
            row > rows.start
                && row < rows.end
                && panel.years()[row].checked_sub(1) == Some(panel.years()[row - 1])
                && total(row) > 0.0
                && total(row - 1) > 0.0
        };
        let first = cases.len();
        for row in rows.clone().filter(|&row| follows(row)) {
            let parts = known.split(panel, land, row)?;
            match Market::new(&parts.previous, &parts.current, |cell| !land.forbidden[cell]) {
                Some(market) => cases.push(Case {
                    row,
                    farm,
                    year: 0,
                    market,
                    free: parts.free,
                    known: parts.known,
                }),
                None => blocked.push(row),
            }
            jumps += usize::from((total(row) / total(row - 1)).ln().abs() > 1.25_f64.ln());
        }
        let is_case = |row: usize| cases[first..].iter().any(|case| case.row == row);
        for row in rows.clone().filter(|&row| !is_case(row)) {
            let reason = match () {
                () if total(row) == 0.0 => "the farm has no land",
                () if follows(row) => NO_PLAN,
                () if follows(row + 1) => {
                    "it only gives last year's areas, to a year that has no plan"
                }
                () if rows.len() == 1 => "the farm is seen once",
                () => ALONE,
            };
            if !is_case(row + 1) {
                notes.extend(panel.leave_out(row, reason));
            } else if row > rows.start {
                let cause = if follows(row) { NO_PLAN } else { "the year before is missing" };
                notes.push(
                    panel
                        .note(
                            Action::Ignored,
                            row,
                            None,
                            &format!(
                                "{cause}, so this year only gives last year's areas to the next"
                            ),
                        )
                        .about("yields and inputs", f64::NAN),
                );
            }
        }
    }
    let example = blocked.first().map(|&row| panel.describe(row));
    if cases.is_empty() {
        return Err(Error::Data(match example {
            Some(example) => format!("the forbidden sequences leave no farm a way from last year's areas to this year's, as for {example}. Forbid fewer"),
            None => "no farm has land in two years that follow each other, so there are no sequences to recover".to_owned(),
        }));
    }
    let all = cases.len() + blocked.len();
    warnings.extend(example.map(|example| format!("In {} of {all} farm-years, such as {example}, the areas cannot be met without a forbidden sequence. Their yields and inputs are not used.", blocked.len())));
    warnings.extend((10 * jumps > all).then(|| format!("In {jumps} of {all} farm-years, the land differs from last year's by over a quarter. Land that comes or goes is taken to have borne the same mix of crops as the rest.")));
    let years =
        Vec::from_iter(cases.iter().map(|case| panel.years()[case.row]).collect::<BTreeSet<i32>>());
    cases
        .iter_mut()
        .for_each(|case| case.year = years.partition_point(|&year| year < panel.years()[case.row]));
    warnings.extend(known.unused(&cases));
    Ok(cases)
}
