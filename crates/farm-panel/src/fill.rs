//! Values for the crops that a farm has none for.

use std::collections::BTreeMap;

use ndarray::Array2;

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
        if !(values.is_empty() || values.iter().any(|own| own.is_nan())) {
            return Some(values);
        }
        let mut sums: BTreeMap<Option<i32>, (f64, f64)> = BTreeMap::new();
        for (&row, value) in rows.iter().zip(&values).filter(|own| !own.1.is_nan()) {
            for year in [None, Some(self.years[row])] {
                let sum = sums.entry(year).or_default();
                *sum = (sum.0 + value, sum.1 + 1.0);
            }
        }
        let whole = sums.get(&None)?;
        let mut filled = |row: usize| {
            let (sum, count) = sums.get(&Some(self.years[row])).unwrap_or(whole);
            let reason = "it is missing, and takes the growers' mean";
            notes.extend(is_grown(row).then(|| {
                self.note(Action::Filled, row, Some(crop), reason).about(name, sum / count)
            }));
            sum / count
        };
        values
            .iter_mut()
            .zip(rows)
            .filter(|own| own.0.is_nan())
            .for_each(|(value, &row)| *value = filled(row));
        Some(values)
    }

    /// The subsidies, with none where one is missing. Among `rows`, each grower that lacks a subsidy
    /// which others get has a note.
    pub fn subsidies_or_none(&self, rows: &[usize], notes: &mut Vec<Note>) -> Option<Array2<f64>> {
        let subsidies = self.subsidies.as_ref()?;
        for (crop, own) in subsidies
            .columns()
            .into_iter()
            .enumerate()
            .filter(|own| own.1.iter().any(|value| value.abs() > 0.0))
        {
            let lacking =
                rows.iter().filter(|&&row| own[row].is_nan() && self.area[[row, crop]] > 0.0);
            notes.extend(lacking.map(|&row| {
                self.note(
                    Action::Filled,
                    row,
                    Some(crop),
                    "an empty subsidy of a grown crop is taken as none",
                )
                .about("subsidy", 0.0)
            }));
        }
        Some(subsidies.mapv(|value| if value.is_nan() { 0.0 } else { value }))
    }
}
