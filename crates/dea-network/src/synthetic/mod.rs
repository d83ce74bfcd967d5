//! Synthetic farms whose true inefficiency is known.

mod dairy;
mod design;
mod single;

pub use dairy::generate;
pub use design::Design;
use farm_panel::Panel;
pub use single::single_process;

use crate::{Error, Settings};

/// A farm-year against the true frontier, in one direction.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// With the present split.
    pub inefficiency: f64,
    /// With the best split.
    pub inefficiency_reallocated: f64,
    /// The share of the first reallocated variable in the best split nearest to the present one.
    pub nearest_share: Option<f64>,
}

/// A synthetic panel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Synthetic {
    /// The farms.
    pub panel: Panel,
    /// The network that made them, and some directions.
    pub settings: Settings,
    /// In the order of [`Fit::scores`](crate::Fit::scores).
    pub truth: Vec<Truth>,
}

/// `rows` must be sorted by farm and year.
fn panel(names: &[impl AsRef<str>], rows: &[((String, i32), Vec<f64>)]) -> Result<Panel, Error> {
    let mut builder = Panel::without_crops(rows.iter().map(|(key, _)| key.clone()));
    for (place, name) in names.iter().enumerate() {
        builder = builder.variable(
            name.as_ref(),
            rows.iter().map(|(_, values)| values[place]).collect::<Vec<f64>>(),
        );
    }
    Ok(builder.build()?)
}

fn farm_name(number: usize) -> String {
    format!("{:07}", number + 1)
}
