//! Each farm's size, owned land, payment and rent.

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
        for (&row, value) in self.rows.iter().zip(&values).filter(|(_, value)| !value.is_nan()) {
            for year in [None, Some(panel.years()[row])] {
                let (sum, units) = sums.entry(year).or_default();
                *sum += value;
                *units += unit(row);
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
        let [owned, rent, value, size] =
            ["owned_land", "land_rent", "land_value", "size"].map(|name| {
                let values = panel.variable(name).ok();
                self.rows
                    .iter()
                    .map(|&row| values.map_or(f64::NAN, |values| values[row]))
                    .collect::<Vec<f64>>()
            });
        // A farm that rents no land reports no rent, and a gamma prior cannot have a mode of zero.
        let rent = rent
            .iter()
            .zip(value)
            .map(|(&rent, value)| {
                [rent, self.settings.interest_rate * value]
                    .into_iter()
                    .find(|&rent| rent > 0.0)
                    .unwrap_or(f64::NAN)
            })
            .collect();
        let (owned, size) =
            (self.filled("owned land", owned, land), self.filled("size", size, land));
        let (payment, rent) = (
            panel.decoupled_payments(&self.rows, &mut self.notes),
            self.filled("rent", rent, |_| 1.0),
        );
        if rent[0].is_none() && self.settings.likelihood != Likelihood::Jacobian {
            return Err(Error::Data("the paper's likelihood needs a `land_rent` or a `land_value` above zero, as the mode of its prior".to_owned()));
        }
        for (place, (year, &row)) in self.years.iter_mut().zip(&self.rows).enumerate() {
            (year.owned_land, year.payment, year.rent) =
                (owned[place], payment[place], rent[place]);
            year.size = size[place].unwrap_or_else(|| land(row));
        }
        Ok(())
    }

    /// Warns of what, on most farms, is out of all proportion to their land or revenue.
    pub(super) fn doubt_units(&mut self) {
        let mut counts = [0; 3];
        for (year, &row) in self.years.iter().zip(&self.rows) {
            let (land, area) = (
                self.panel.area().row(row).sum() + self.panel.other_area()[row],
                year.areas.iter().sum::<f64>(),
            );
            let revenue: f64 = year
                .areas
                .iter()
                .zip(&year.yields)
                .zip(&year.prices)
                .map(|((area, harvest), price)| area * harvest * price)
                .sum();
            let faults = [
                !(0.1..500.0).contains(&(year.shape.wealth / revenue)),
                year.owned_land > Some(10.0 * land),
                year.payment > Some(3.0 * revenue / area),
            ];
            counts.iter_mut().zip(faults).for_each(|(count, fault)| *count += usize::from(fault));
        }
        let sizes = [
            self.years.len(),
            self.years.len(),
            self.years.iter().filter(|year| year.payment > Some(0.0)).count(),
        ];
        let faults = [
            "wealth is under a tenth of the crops' revenue, or over 500 times it. It must be in the same money as prices",
            "owned land is over ten times all the land. It must be in the same unit as areas",
            "the payment is over three times the revenue per hectare. It must be per hectare too",
        ];
        let doubted = faults
            .into_iter()
            .zip(counts.into_iter().zip(sizes))
            .filter(|(_, (count, size))| 2 * count > *size);
        self.warnings.extend(doubted.map(|(fault, _)| {
            format!(
                "On most farms, {fault}, or risk aversion and the payment's effect mean nothing."
            )
        }));
    }
}
