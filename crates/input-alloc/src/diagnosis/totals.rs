//! Notes on single totals that the model cannot use as they are.

use farm_panel::{Action, Note};
use ndarray::Array1;

use super::{Diagnosis, figure};
use crate::curve::reach;

impl Diagnosis<'_> {
    /// Notes each total that is allocated, but left out of the estimation.
    pub(super) fn excluded_totals(&self, notes: &mut Vec<Note>) -> Option<String> {
        const WHY: &str =
            "far from the farm's other totals or from the bounds, or of precision zero";
        let (problem, before) = (self.problem, notes.len());
        for (year, _) in problem.farm_years().filter(|(year, _)| !year.counts()) {
            let reason =
                format!("it is {WHY}, so it is allocated but has no say in the estimation");
            let note = self.land.panel.note(Action::Ignored, year.row, None, &reason);
            notes.push(
                note.about(&format!("{} per hectare", self.input), year.total * problem.unit),
            );
        }
        let count = notes.len() - before;
        (count > 0).then(|| format!("{count} totals of {} are {WHY}. They are allocated, but have no say in the estimation.", self.input))
    }

    /// Notes each total of a farm-year whose crops all get none of the input.
    pub(super) fn unallocated_totals(
        &self,
        totals: &Array1<f64>,
        notes: &mut Vec<Note>,
    ) -> Option<String> {
        let (land, before) = (self.land, notes.len());
        for row in (0..totals.len()).filter(|&row| totals[row] > 0.0 && land.whole[row] > 0.0) {
            if self.problem.crops.iter().all(|&crop| land.area[[row, crop]] == 0.0) {
                let note =
                    land.panel.note(Action::Ignored, row, None, "all its crops are in `none_on`");
                notes.push(note.about(&format!("{} total", self.input), totals[row]));
            }
        }
        let count = notes.len() - before;
        (count > 0).then(|| {
            format!(
                "{count} totals of {} are not allocated: all their crops are in `none_on`.",
                self.input
            )
        })
    }

    /// Notes each total that no uses within their bounds can give.
    pub(super) fn bounds(&self, notes: &mut Vec<Note>) -> Result<Option<String>, String> {
        let (problem, panel, input) = (self.problem, self.land.panel, self.input);
        let beyond = problem.farm_years().filter_map(|(year, cells)| {
            let (least, most) = reach(&problem.curves, cells);
            let bound = year.total.clamp(least, most);
            ((bound - year.total).abs() > 1e-12 * year.total).then_some((year, bound))
        });
        let beyond: Vec<_> = beyond.collect();
        let Some(&(year, bound)) = beyond.first() else { return Ok(None) };
        let (count, all) = (beyond.len(), problem.farm_years().count());
        let example = format!(
            "farm `{}` in {} uses {} per hectare, where they allow {}",
            panel.farm_of(year.row),
            panel.years()[year.row],
            figure(year.total * problem.unit),
            figure(bound * problem.unit)
        );
        if 4 * count > all {
            return Err(format!(
                "{count} of its {all} totals lie beyond what the bounds allow: {example}. Bounds are per hectare, in the unit of the uses"
            ));
        }
        notes.extend(beyond.iter().map(|(year, _)| {
            let note = panel.note(
                Action::Suspect,
                year.row,
                None,
                "no uses within their bounds add up to it",
            );
            note.about(&format!("{input} per hectare"), year.total * problem.unit)
        }));
        Ok(Some(format!(
            "{count} totals of {input} lie beyond what the bounds allow: {example}. Those farm-years keep to the bounds, and do not add up."
        )))
    }
}
