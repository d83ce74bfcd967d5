//! A paper's printed figures, beside the simulation's truth and the estimates.

use saem::Estimate;
use serde::Deserialize;

use crate::replica::{Replica, Tolerance, text};
use crate::{Outcome, table};

/// `fixtures/papers/README.md` has the units.
#[derive(Deserialize)]
pub struct Figure {
    pub table: String,
    pub quantity: String,
    pub name: String,
    pub value: f64,
}

pub struct Printed(pub Vec<Figure>);

/// The truth and the estimate of a figure, in the paper's units, where there is one.
pub struct Found(pub Option<f64>, pub Option<f64>, pub Option<f64>);

impl Found {
    pub fn plain(truth: Option<f64>, estimate: Option<f64>) -> Self {
        Self(truth, estimate, None)
    }

    /// An estimate with its standard error. Both it and the truth are multiplied by `unit`.
    pub fn scaled(truth: f64, estimate: Option<Estimate>, unit: f64) -> Self {
        Self(
            Some(truth * unit),
            estimate.map(|estimate| estimate.value * unit),
            estimate.and_then(|estimate| Some(estimate.std_error? * unit.abs())),
        )
    }
}

impl Printed {
    pub fn read(text: &str) -> Outcome<Self> {
        Ok(Self(table::rows(text)?))
    }

    pub fn value(&self, quantity: &str, name: &str) -> Outcome<f64> {
        let found = self.0.iter().find(|figure| figure.quantity == quantity && figure.name == name);
        Ok(found.ok_or_else(|| format!("the paper has no {quantity} for {name}"))?.value)
    }

    /// Shows each of the paper's tables under its title. A figure that has a truth is held to its tolerance.
    pub fn show(
        &self,
        out: &mut Replica,
        titles: &[(&str, &str)],
        tolerance: fn(&Figure) -> Option<Tolerance>,
        find: impl Fn(&Figure) -> Outcome<Found>,
    ) -> Outcome {
        for (number, title) in titles {
            let mut rows = Vec::new();
            for figure in self.0.iter().filter(|figure| figure.table == *number) {
                let Found(truth, estimate, error) = find(figure)?;
                let label = format!("{}, {}", figure.quantity.replace('_', " "), figure.name);
                let stated = truth.zip(tolerance(figure)).map(|(truth, tolerance)| {
                    out.check(&label, truth, (estimate, error), tolerance)
                });
                rows.push(vec![
                    label,
                    figure.value.to_string(),
                    text(truth),
                    text(estimate),
                    text(error),
                    stated.unwrap_or_default(),
                ]);
            }
            out.table(title, &["", "paper", "truth", "estimate", "std. error", "tolerance"], &rows);
        }
        Ok(())
    }
}
