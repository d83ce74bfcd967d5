//! Productivity change between successive years of the data.

use farm_panel::Panel;
use rayon::prelude::*;

use super::efficiency;
use crate::Status;
use crate::data::Cohort;
use crate::scoring::{Scorer, Standing};

/// A farm's change since the year before, with the present split. Each total is the mean of what
/// the two years' frontiers say. Progress is above 0 for Luenberger, and above 1 for Malmquist.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The row of the later year.
    pub row: usize,
    /// The row of the earlier year.
    pub earlier: usize,
    /// The place in [`Fit::directions`](crate::Fit::directions).
    pub direction: usize,
    /// Whether both years have a score against both frontiers.
    pub status: Status,
    /// The fall in inefficiency against a fixed frontier (Chambers, Färe and Grosskopf, 1996).
    pub luenberger: Option<f64>,
    /// The part of it that is catching up. The rest is the frontier's shift.
    pub luenberger_efficiency: Option<f64>,
    /// The ratio of the efficiencies against a fixed frontier (Färe, Grosskopf, Norris and Zhang,
    /// 1994). With emissions in the direction, it is the index of Chung, Färe and Grosskopf (1997).
    pub malmquist: Option<f64>,
    /// The factor of it that is catching up.
    pub malmquist_efficiency: Option<f64>,
}

pub(crate) fn changes(scorer: &Scorer<'_>, panel: &Panel, cohorts: &[Cohort]) -> Vec<Change> {
    let mut changes: Vec<Change> = cohorts
        .par_windows(2)
        .flat_map_iter(|pair| between(scorer, panel, &pair[0], &pair[1]))
        .collect();
    changes.sort_by_key(|change| (change.row, change.direction));
    changes
}

fn between(scorer: &Scorer<'_>, panel: &Panel, first: &Cohort, second: &Cohort) -> Vec<Change> {
    let stayed = second.rows.iter().filter_map(|&row| {
        let earlier =
            row.checked_sub(1).filter(|earlier| first.rows.binary_search(earlier).is_ok())?;
        (panel.farm_of(earlier) == panel.farm_of(row)).then_some((earlier, row))
    });
    let (earlier, later): (Vec<usize>, Vec<usize>) = stayed.unzip();
    let scores = [
        (first, &earlier, Standing::Member),
        (first, &later, Standing::Outsider),
        (second, &earlier, Standing::Outsider),
        (second, &later, Standing::Member),
    ]
    .map(|(cohort, rows, standing)| {
        scorer.sweep(&cohort.reference, rows, standing, |worker| worker.values())
    });
    let network = &scorer.settings.network;
    let mut changes = Vec::new();
    for (farm, (&earlier, &row)) in earlier.iter().zip(&later).enumerate() {
        for direction in 0..network.directions.len() {
            let values = scores.each_ref().map(|scores| scores[farm][direction]);
            // Both indexes have one form, in minus the inefficiency or in the log of the efficiency.
            let index = |level: &dyn Fn(f64) -> Option<f64>| {
                let levels = values.map(|value| level(value.ok()?));
                let rise = |from: usize, to: usize| Some(levels[to]? - levels[from]?);
                (rise(0, 1).zip(rise(2, 3)).map(|(old, new)| 0.5 * (old + new)), rise(0, 3))
            };
            let (luenberger, luenberger_efficiency) = index(&|score| Some(-score));
            let (malmquist, catching_up) =
                index(&|score| efficiency(network, direction, score).map(f64::ln));
            changes.push(Change {
                row,
                earlier,
                direction,
                status: Status::of(&values),
                luenberger,
                luenberger_efficiency,
                malmquist: malmquist.map(f64::exp),
                malmquist_efficiency: catching_up.map(f64::exp),
            });
        }
    }
    changes
}
