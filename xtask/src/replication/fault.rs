//! Ways to break an estimator on purpose, which show that its checks can fail.
//!
//! The truth stays as it is. The estimator gets a wrong setting, or misreads the panel as a faulty one might.

use std::borrow::Cow;

use farm_numerics::{Stream, mean};
use farm_panel::Panel;
use ndarray::{Array1, Array2, ArrayView1, Axis};

use crate::Outcome;

/// An outcome is a yield, an input's use or total, or a variable that the replication names.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Units,
    Noise,
    Rows,
    Prices,
    PriceLevel,
    Areas,
    /// A setting, which the replication knows by these words.
    Setting(&'static str),
}

impl Fault {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Units => "it triples the outcomes",
            Self::Noise => "it adds noise to the outcomes",
            Self::Rows => "it takes the outcomes of another farm",
            Self::Prices => "it sees a third of each swing in prices",
            Self::PriceLevel => "it doubles the prices",
            Self::Areas => "it triples the area of every second crop",
            Self::Setting(words) => words,
        }
    }

    fn outcome(self, panel: &Panel, name: &str, values: ArrayView1<'_, f64>) -> Array1<f64> {
        let misread = |(row, &value): (usize, &f64)| match self {
            Self::Units => 3.0 * value,
            Self::Noise => {
                let draw = |at: u64| Stream::new(0, name, panel.farm_of(row), at).normal();
                value * (0.25 * (draw(0) + draw(1 + row as u64))).exp()
            }
            Self::Rows => {
                let other = values[(row + values.len() / 2) % values.len()];
                if value.is_nan() || other.is_nan() { value } else { other }
            }
            _ => value,
        };
        values.iter().enumerate().map(misread).collect()
    }

    fn price(self, values: ArrayView1<'_, f64>) -> Array1<f64> {
        match mean(values.iter().copied()).filter(|_| self == Self::Prices) {
            Some(usual) => values.mapv(|value| usual + (value - usual) / 3.0),
            None if self == Self::PriceLevel => &values * 2.0,
            None => values.to_owned(),
        }
    }

    fn misread(self, panel: &Panel, outcomes: &[&str]) -> Outcome<Panel> {
        let by_crop =
            |table: &Array2<f64>, read: &dyn Fn(usize, ArrayView1<'_, f64>) -> Array1<f64>| {
                let mut table = table.clone();
                for (crop, mut column) in table.axis_iter_mut(Axis(1)).enumerate() {
                    let values = read(crop, column.view());
                    column.assign(&values);
                }
                table
            };
        let of_outcomes = |name: &str, table: &Array2<f64>| {
            by_crop(table, &|crop, values| self.outcome(panel, &format!("{name} {crop}"), values))
        };
        let of_prices = |table: &Array2<f64>| by_crop(table, &|_, values| self.price(values));
        let area = by_crop(panel.area(), &|crop, values| {
            &values * if self == Self::Areas && crop % 2 == 1 { 3.0 } else { 1.0 }
        });
        let keys = panel.years().iter().enumerate().map(|(row, &year)| (panel.farm_of(row), year));
        let mut builder = Panel::builder(keys, panel.crops(), area)
            .yields(panel.yields().map(|yields| of_outcomes("yield", yields)))
            .prices(panel.prices().map(of_prices))
            .subsidies(panel.subsidies().cloned())
            .regions(panel.regions().map(<[String]>::to_vec));
        for mut input in panel.inputs().iter().cloned() {
            input.uses = input.uses.map(|uses| of_outcomes(&input.name, &uses));
            input.totals =
                input.totals.map(|totals| self.outcome(panel, &input.name, totals.view()));
            input.prices = input.prices.as_ref().map(of_prices);
            builder = builder.input(input);
        }
        for control in panel.controls() {
            builder = builder.control(&control.name, control.values.clone());
        }
        for variable in panel.variables() {
            let values = match variable.name.as_str() {
                name if outcomes.contains(&name) => {
                    self.outcome(panel, name, variable.values.view())
                }
                name if name.ends_with("price") => self.price(variable.values.view()),
                _ => variable.values.clone(),
            };
            builder = builder.variable(&variable.name, values);
        }
        Ok(builder.build()?)
    }
}

/// One run of a replication.
#[derive(Clone, Copy)]
pub struct Trial {
    pub seed: u64,
    /// The number of panels, where the paper reports means over many.
    pub panels: u64,
    pub fault: Option<Fault>,
}

impl Trial {
    /// Whether its notes are printed. If not, a fit that serves only a note can be spared.
    pub fn is_shown(self) -> bool {
        self.fault.is_none() && self.seed < super::FIRST_MEASURED
    }

    /// The panel as the estimator reads it. `outcomes` are those among its variables.
    pub fn read<'a>(&self, panel: &'a Panel, outcomes: &[&str]) -> Outcome<Cow<'a, Panel>> {
        Ok(match self.fault {
            None | Some(Fault::Setting(_)) => Cow::Borrowed(panel),
            Some(fault) => Cow::Owned(fault.misread(panel, outcomes)?),
        })
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.fault == Some(fault)
    }

    /// A broken estimator need not converge, and its figures are judged all the same.
    pub fn require(&self, converged: bool) -> Outcome {
        if converged || self.fault.is_some() {
            Ok(())
        } else {
            Err("a fit did not converge".into())
        }
    }
}
