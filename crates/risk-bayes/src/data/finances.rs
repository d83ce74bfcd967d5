//! Each farm's weight, size, owned land, payment and rent.

use std::collections::BTreeMap;

use farm_panel::Action;

use super::Draft;
use crate::{Error, Likelihood};

impl Draft<'_> {
    /// A value for each row, in which NaN takes the mean of its year, or else of all years, per `unit`.
    fn filled(
        &mut self,
        name: &str,
        values: Vec<f64>,
        unit: impl Fn(usize) -> f64,
    ) -> Vec<Option<f64>> {
        let (panel, mut sums) = (self.panel, BTreeMap::<Option<i32>, (f64, f64)>::new());
        for (&row, value) in self.rows.iter().zip(&values).filter(|own| !own.1.is_nan()) {
            for year in [None, Some(panel.years()[row])] {
                let sum = sums.entry(year).or_default();
                *sum = (sum.0 + value, sum.1 + unit(row));
            }
        }
        let each = self.rows.iter().zip(values).map(|(&row, value)| {
            let (sum, units) = sums.get(&Some(panel.years()[row])).or(sums.get(&None))?;
            if !value.is_nan() {
                return Some(value);
            }
            let value = unit(row) * sum / units;
            self.notes.push(
                panel
                    .note(
                        Action::Filled,
                        row,
                        None,
                        "it is missing, and takes the other farms' mean per hectare",
                    )
                    .about(name, value),
            );
            Some(value)
        });
        each.collect()
    }

    pub(super) fn add_finances(&mut self) -> Result<(), Error> {
        let panel = self.panel;
        let land = |row: usize| panel.area().row(row).sum() + panel.other_area()[row];
        let [owned, payment, rent, value, size] =
            ["owned_land", "decoupled_payment", "land_rent", "land_value", "size"].map(|name| {
                let values = panel.variable(name).ok();
                self.rows
                    .iter()
                    .map(|&row| values.map_or(f64::NAN, |own| own[row]))
                    .collect::<Vec<f64>>()
            });
        // A farm that rents no land reports no rent, and a gamma prior cannot have a mode of zero.
        let rent = rent
            .iter()
            .zip(value)
            .map(|(&rent, value)| {
                [rent, self.settings.interest_rate * value]
                    .into_iter()
                    .find(|&own| own > 0.0)
                    .unwrap_or(f64::NAN)
            })
            .collect();
        let (owned, size) =
            (self.filled("owned land", owned, land), self.filled("size", size, land));
        let (payment, rent) = (
            self.filled("decoupled payment", payment, |_| 1.0),
            self.filled("rent", rent, |_| 1.0),
        );
        if rent[0].is_none() && self.settings.likelihood == Likelihood::Paper {
            return Err(Error::Data("the paper's likelihood needs a `land_rent` or a `land_value` above zero, as the mode of its prior".to_owned()));
        }
        for (place, (year, &row)) in self.years.iter_mut().zip(&self.rows).enumerate() {
            (year.owned_land, year.payment, year.rent) =
                (owned[place], payment[place], rent[place]);
            year.size = size[place].unwrap_or_else(|| land(row));
            year.weight = panel.weights().map_or(1.0, |own| own[row]);
            if year.weight.is_nan() {
                return Err(Error::Data(format!("{} has no weight", panel.describe(row))));
            }
        }
        if self.years.iter().all(|own| own.weight == 0.0) {
            return Err(Error::Data("all weights are zero".to_owned()));
        }
        Ok(())
    }
}
