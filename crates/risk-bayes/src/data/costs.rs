//! Inputs: given by crop, or to be estimated from farms' totals and a handbook.

use std::collections::BTreeSet;
use std::ops::Range;

use farm_panel::Action;

use super::Draft;
use crate::Error;
use crate::error::find;

/// The table of estimated uses has a row for each input. The printed estimator has those rows again for each year.
pub(crate) struct Periods {
    inputs: usize,
    /// Empty if all years have the same uses.
    years: Vec<i32>,
}

impl Periods {
    pub fn count(&self) -> usize {
        self.years.len().max(1)
    }

    /// The rows of a year.
    pub fn rows(&self, year: i32) -> Range<usize> {
        let first = self.inputs * self.years.partition_point(|&other| other < year);
        first..first + self.inputs
    }

    pub fn name(&self, row: usize, inputs: &[String], crop: &str) -> String {
        let year = self.years.get(row / self.inputs).map(|year| format!(":{year}"));
        format!("{}:{crop}{}", inputs[row % self.inputs], year.unwrap_or_default())
    }
}

/// A use per hectare that is estimated.
pub(crate) struct Coefficient {
    pub row: usize,
    pub crop: usize,
    pub handbook: f64,
}

/// What one farm-year used of an input on the model's crops.
pub(crate) struct Total {
    pub year: usize,
    /// In the table of estimated uses.
    pub row: usize,
    pub amount: f64,
}

impl Draft<'_> {
    pub(super) fn periods(&self) -> Periods {
        let years = self.years.iter().map(|year| year.year).filter(|_| self.settings.is_printed());
        Periods {
            inputs: self.panel.inputs().len(),
            years: BTreeSet::from_iter(years).into_iter().collect(),
        }
    }

    pub(super) fn add_costs(
        &mut self,
        periods: &Periods,
    ) -> Result<(Vec<Coefficient>, Vec<Total>), Error> {
        let (panel, mut coefficients, mut totals) = (self.panel, Vec::new(), Vec::new());
        let names: Vec<&str> = panel.inputs().iter().map(|input| input.name.as_str()).collect();
        let mut handbook = vec![vec![None; panel.crops().len()]; names.len()];
        for (input, crop, value) in &self.settings.handbook {
            handbook[find("handbook", input, &names)?]
                [find(&format!("handbook.{input}"), crop, panel.crops())?] = Some(*value);
        }
        for (index, (input, handbook)) in panel.inputs().iter().zip(handbook).enumerate() {
            let name = &input.name;
            self.give(
                name,
                |row, crop| input.uses.as_ref().map_or(0.0, |uses| uses[[row, crop]]),
                |year| &mut year.uses,
            )?;
            self.give(
                &format!("{name} price"),
                |row, crop| input.prices.as_ref().map_or(1.0, |prices| prices[[row, crop]]),
                |year| &mut year.input_prices,
            )?;
            let amounts = match (&input.uses, &input.totals) {
                (Some(_), _) if handbook.iter().all(Option::is_none) => continue,
                (Some(_), _) => {
                    return Err(Error::Setting(format!(
                        "handbook.{name}: this input is given by crop, so there is nothing to estimate"
                    )));
                }
                (None, None) => {
                    return Err(Error::Data(format!(
                        "the input {name} needs a `use` by crop, or a `total`"
                    )));
                }
                (None, Some(amounts)) => amounts,
            };
            for (crop, &panel_crop) in self.crops.iter().enumerate() {
                match handbook[panel_crop] {
                    None => return Err(Error::Setting(format!("handbook.{name}: there are only farms' totals of this input, so each crop needs a usual amount per hectare, and {} has none", panel.crops()[panel_crop]))),
                    Some(0.0) => self.warnings.push(format!("The handbook gives {} no {name}. A prior with a mode of zero cannot move, so it gets none.", panel.crops()[panel_crop])),
                    Some(handbook) => coefficients.extend((0..periods.count()).map(|period| Coefficient { row: period * names.len() + index, crop, handbook })),
                }
            }
            for (place, (year, &row)) in self.years.iter().zip(&self.rows).enumerate() {
                let takes_any =
                    year.shape.crops.iter().any(|&crop| handbook[self.crops[crop]] != Some(0.0));
                // Land outside the model is taken to get the farm's mean use.
                let amount = amounts[row] * year.areas.iter().sum::<f64>()
                    / (panel.area().row(row).sum() + panel.other_area()[row]);
                if amount > 0.0 && takes_any {
                    totals.push(Total {
                        year: place,
                        row: periods.rows(year.year).start + index,
                        amount,
                    });
                } else if takes_any {
                    self.notes.push(
                        panel
                            .note(
                                Action::Ignored,
                                row,
                                None,
                                "it is missing or zero, and cannot be the mode of a prior",
                            )
                            .about(&format!("total {name}"), amounts[row]),
                    );
                }
            }
        }
        self.warnings.extend(names.is_empty().then(|| "There are no costs. Those that do not change are part of each farm's own cost, so responses stand, but gross margins are revenues.".to_owned()));
        Ok((coefficients, totals))
    }
}
