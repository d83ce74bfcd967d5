//! Values for every crop on every farm. A crop that a farm does not grow, or has no value for, takes
//! the mean of its growers in that year, or else in all years.

use std::ops::RangeInclusive;

use farm_panel::{Note, Panel};
use ndarray::Array2;

use crate::error::find;
use crate::model::Farm;
use crate::{Error, Method, Settings, Source};

pub(super) struct Filler<'a> {
    pub panel: &'a Panel,
    pub rows: &'a [usize],
    pub crops: &'a [usize],
    pub notes: Vec<Note>,
    pub warnings: Vec<String>,
}

impl Filler<'_> {
    /// Returns the values by farm, and within that by crop. They are NaN for a crop that no grower
    /// has a value for.
    fn fill(&mut self, name: &str, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let (panel, mut all) = (self.panel, vec![f64::NAN; self.rows.len() * self.crops.len()]);
        for (place, &crop) in self.crops.iter().enumerate() {
            let values = panel.fill(name, self.rows, crop, |row| value(row, crop), &mut self.notes);
            let cells = all.iter_mut().skip(place).step_by(self.crops.len());
            cells.zip(values.into_iter().flatten()).for_each(|(cell, value)| *cell = value);
        }
        all
    }

    /// A missing array is replaced by `default`. So is a crop that has no values, with a warning.
    fn of_array(&mut self, name: &str, array: Option<&Array2<f64>>, default: f64) -> Vec<f64> {
        let mut all =
            self.fill(name, |row, crop| array.map_or(default, |array| array[[row, crop]]));
        for (&crop, _) in self.crops.iter().zip(&all).filter(|(_, value)| value.is_nan()) {
            self.warnings.push(format!(
                "No grower of {} has a {name} for it, so that is taken as {default}.",
                self.panel.crops()[crop]
            ));
        }
        all.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = default);
        all
    }

    pub fn of_source(
        &mut self,
        name: &str,
        source: &Source,
        range: RangeInclusive<f64>,
    ) -> Result<Vec<f64>, Error> {
        let (panel, count) = (self.panel, self.crops.len());
        let all = match source {
            Source::Number(value) => vec![*value; self.rows.len() * count],
            Source::Column(column) => {
                let place = find(
                    name,
                    column,
                    &panel.controls().iter().map(|control| &control.name).collect::<Vec<&String>>(),
                )?;
                self.fill(column, |row, crop| panel.controls()[place].values[[row, crop]])
            }
            Source::ByCrop(table) => {
                let mut values = vec![f64::NAN; panel.crops().len()];
                for (crop, value) in table {
                    values[find(name, crop, panel.crops())?] = *value;
                }
                self.crops
                    .iter()
                    .map(|&crop| values[crop])
                    .collect::<Vec<f64>>()
                    .repeat(self.rows.len())
            }
        };
        let is_wrong = |cell: &usize| {
            !range.contains(&all[*cell])
                && panel.area()[[self.rows[cell / count], self.crops[cell % count]]] > 0.0
        };
        let Some(cell) = (0..all.len()).find(is_wrong) else { return Ok(all) };
        let fault = if all[cell].is_nan() {
            "missing".to_owned()
        } else {
            format!("{}, and must be from {:e} to {:e}", all[cell], range.start(), range.end())
        };
        Err(Error::Data(format!(
            "{}: for {}, {name} is {fault}",
            panel.describe(self.rows[cell / count]),
            panel.crops()[self.crops[cell % count]]
        )))
    }

    /// Gives the farms their yields, prices, subsidies and inputs, and returns the inputs' names.
    pub fn market(&mut self, settings: &Settings, farms: &mut [Farm]) -> Vec<String> {
        let panel = self.panel;
        let subsidies = panel.subsidies_or_none(self.rows, &mut self.notes);
        let mut give = |name: &str,
                        array: Option<&Array2<f64>>,
                        default: f64,
                        list: fn(&mut Farm) -> &mut Vec<f64>| {
            let all = self.of_array(name, array, default);
            farms
                .iter_mut()
                .zip(all.chunks(self.crops.len()))
                .for_each(|(farm, values)| list(farm).extend(values));
        };
        give("yield", panel.yields(), 0.0, |farm| &mut farm.yields);
        give("price", panel.prices(), 0.0, |farm| &mut farm.prices);
        give("subsidy", subsidies.as_ref(), 0.0, |farm| &mut farm.subsidies);
        // Where the cost is to be estimated, it is one input that starts at zero.
        let estimated = [farm_panel::Input::new("cost")];
        let given = panel.inputs().iter().filter(|input| input.uses.is_some());
        let inputs: Vec<&farm_panel::Input> = if settings.method == Method::TotalCost {
            estimated.iter().collect()
        } else {
            given.collect()
        };
        for input in &inputs {
            give(&input.name, input.uses.as_ref(), 0.0, |farm| &mut farm.uses);
            give(&format!("{} price", input.name), input.prices.as_ref(), 1.0, |farm| {
                &mut farm.input_prices
            });
        }
        inputs.into_iter().map(|input| input.name.clone()).collect()
    }
}
