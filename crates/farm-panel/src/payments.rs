//! The decoupled payments that farms get now.

use crate::prices::{Within, YearMeans};
use crate::{Action, Note, Panel};

const NAME: &str = "decoupled_payment";

impl Panel {
    /// The variable `decoupled_payment` in these rows, or `None` for each if the panel has no value of it. A missing
    /// one takes the mean of its year, or else of all years, and gets a note.
    pub fn decoupled_payments(&self, rows: &[usize], notes: &mut Vec<Note>) -> Vec<Option<f64>> {
        let Ok(values) = self.variable(NAME) else { return vec![None; rows.len()] };
        let recorded =
            rows.iter().map(|&row| (row, values[row])).filter(|(_, value)| !value.is_nan());
        let means = YearMeans::new(self, recorded, Within::Sample);
        let payment = |&row: &usize| {
            if !values[row].is_nan() {
                return Some(values[row]);
            }
            let mean = means.of_year(self.years()[row]).or(means.overall())?;
            let reason = "it is missing, and takes the other farms' mean per hectare";
            notes.push(
                self.note(Action::Filled, row, None, reason).about("decoupled payment", mean),
            );
            Some(mean)
        };
        rows.iter().map(payment).collect()
    }
}
