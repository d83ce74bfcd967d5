//! A paper's printed figures.

use serde::Deserialize;

use super::{Found, Published, Reasons, Replica, Row};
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

impl Printed {
    pub fn read(text: &str) -> Outcome<Self> {
        Ok(Self(table::rows(text)?))
    }

    pub fn value(&self, quantity: &str, name: &str) -> Outcome<f64> {
        let found = self.0.iter().find(|figure| figure.quantity == quantity && figure.name == name);
        Ok(found.ok_or_else(|| format!("the paper has no {quantity} for {name}"))?.value)
    }

    /// Trailing zeros are lost in reading, so a figure has the most decimals of any of its kind.
    fn published(&self, figure: &Figure) -> Published {
        let alike =
            |other: &&Figure| other.table == figure.table && other.quantity == figure.quantity;
        let decimals = self.0.iter().filter(alike).map(|other| {
            other.value.to_string().split_once('.').map_or(0, |(_, decimals)| decimals.len())
        });
        Published::new(figure.value, decimals.max().unwrap_or(0))
    }

    /// The rows of one of the paper's tables.
    pub fn rows(
        &self,
        number: &str,
        reasons: impl Fn(&Figure) -> Reasons,
        find: impl Fn(&Figure) -> Outcome<Found>,
    ) -> Outcome<Vec<Row>> {
        let row = |figure: &Figure| {
            Ok(Row {
                label: format!("{}, {}", figure.quantity.replace('_', " "), figure.name),
                paper: Some(self.published(figure)),
                found: find(figure)?,
                reasons: reasons(figure),
            })
        };
        self.0.iter().filter(|figure| figure.table == number).map(row).collect()
    }

    /// Adds each of the paper's tables under its title.
    pub fn show(
        &self,
        out: &mut Replica,
        titles: &[(&str, &str)],
        reasons: impl Fn(&Figure) -> Reasons,
        find: impl Fn(&Figure) -> Outcome<Found>,
    ) -> Outcome {
        for &(number, title) in titles {
            out.table(number, title, self.rows(number, &reasons, &find)?);
        }
        Ok(())
    }
}
