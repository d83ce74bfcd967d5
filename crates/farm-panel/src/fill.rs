//! A crop's values for every farm, including the farms that do not grow it, with their notes.

use ndarray::Array2;

use crate::prices::{Fallback, Within, YearMeans};
use crate::{Action, Note, Panel};

impl Panel {
    /// A value of one crop for each of `rows`. A row that does not grow the crop, or whose `value`
    /// is NaN, takes the mean of the growers among `rows` in its year, or else in all years. Each
    /// grower that does so gets a note about `name`. `None` if no grower has a value.
    pub fn fill(
        &self,
        name: &str,
        rows: &[usize],
        crop: usize,
        value: impl Fn(usize) -> f64,
        notes: &mut Vec<Note>,
    ) -> Option<Vec<f64>> {
        let is_grown = |row: usize| self.area[[row, crop]] > 0.0;
        let mut values: Vec<f64> =
            rows.iter().map(|&row| if is_grown(row) { value(row) } else { f64::NAN }).collect();
        if !values.iter().any(|value| value.is_nan()) {
            return (!values.is_empty()).then_some(values);
        }
        let recorded = rows.iter().copied().zip(values.iter().copied());
        let means = YearMeans::new(self, recorded, Within::Sample);
        for (value, &row) in values.iter_mut().zip(rows).filter(|(value, _)| value.is_nan()) {
            *value = means.fill(row, self.years[row], Fallback::AllYears)?.value;
            if is_grown(row) {
                let reason = "it is missing, and takes the growers' mean";
                notes.push(self.note(Action::Filled, row, Some(crop), reason).about(name, *value));
            }
        }
        Some(values)
    }

    /// The subsidies, with zero where one is missing. Among `rows`, each grower that lacks a subsidy
    /// which others get has a note.
    pub fn subsidies_or_none(&self, rows: &[usize], notes: &mut Vec<Note>) -> Option<Array2<f64>> {
        let subsidies = self.subsidies.as_ref()?;
        for (crop, of_crop) in subsidies.columns().into_iter().enumerate() {
            if !of_crop.iter().any(|subsidy| subsidy.abs() > 0.0) {
                continue;
            }
            let lacking =
                rows.iter().filter(|&&row| of_crop[row].is_nan() && self.area[[row, crop]] > 0.0);
            let reason = "an empty subsidy of a grown crop is taken as none";
            notes.extend(lacking.map(|&row| {
                self.note(Action::Filled, row, Some(crop), reason).about("subsidy", 0.0)
            }));
        }
        Some(subsidies.mapv(|value| if value.is_nan() { 0.0 } else { value }))
    }
}
