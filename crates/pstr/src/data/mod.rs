//! From a panel to standardised arrays, and the order of the parameters.

mod regression;
mod rows;

use std::ops::Range;

use farm_inference::quantile::{self, Rule};
use farm_panel::{Note, Panel};
pub(crate) use regression::{Regression, Scale};

use crate::{Error, Settings};

/// The farm-years that are used, farm by farm.
#[derive(Clone, Debug)]
pub(crate) struct Farms {
    pub names: Vec<String>,
    /// Each one's place in the panel.
    pub places: Vec<usize>,
    pub spans: Vec<Range<usize>>,
    /// Each farm-year's row of the panel.
    pub rows: Vec<usize>,
}

impl Farms {
    /// Takes each farm's mean out of a column. What is constant within farms becomes exactly zero.
    pub fn demean(&self, mut column: Vec<f64>) -> Vec<f64> {
        let whole = crate::span::squares(&column);
        for span in &self.spans {
            let of_farm = &mut column[span.clone()];
            let mean = of_farm.iter().sum::<f64>() / of_farm.len() as f64;
            of_farm.iter_mut().for_each(|value| *value -= mean);
        }
        if crate::span::squares(&column) < 1e-18 * whole {
            column.fill(0.0);
        }
        column
    }

    /// Each farm's sum of the products of two columns.
    pub fn products(&self, first: &[f64], second: &[f64]) -> Vec<f64> {
        self.spans
            .iter()
            .map(|span| farm_numerics::dense::dot(&first[span.clone()], &second[span.clone()]))
            .collect()
    }

    pub fn means(&self, column: &[f64]) -> Vec<f64> {
        self.spans
            .iter()
            .map(|span| column[span.clone()].iter().sum::<f64>() / span.len() as f64)
            .collect()
    }

    /// A column that has each farm's value in all its years.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        self.spans
            .iter()
            .zip(values)
            .flat_map(|(span, &value)| std::iter::repeat_n(value, span.len()))
            .collect()
    }

    /// The degrees of freedom that fixed farm effects leave.
    pub fn freedom(&self) -> f64 {
        (self.rows.len() - self.spans.len()) as f64
    }
}

/// Where each kind of parameter starts in the vector `θ`. The coefficients come first, equation by
/// equation. All are for the standardised data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub equations: usize,
    /// The logarithm of each error's standard deviation.
    pub errors: usize,
    /// `ln γ`, and then each `c`. For farm-specific ones, their means.
    pub transition: usize,
    /// The mean of each equation's intercepts.
    pub intercepts: usize,
    /// The parameters of the distribution across farms.
    pub spreads: usize,
}

pub(crate) struct Problem {
    pub farms: Farms,
    pub regressions: Vec<Regression>,
    /// The transition variable, standardised.
    pub q: Vec<f64>,
    pub q_scale: Scale,
    /// The transition variable in the data's units.
    pub given: Vec<f64>,
    /// The standardised values, from least to greatest.
    pub sorted: Vec<f64>,
    sorted_given: Vec<f64>,
    pub layout: Layout,
    pub warnings: Vec<String>,
    pub notes: Vec<Note>,
}

impl Problem {
    pub fn new(panel: &Panel, settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        let rows::Usable { farms, q, warnings, notes } = rows::usable(panel, settings)?;
        let mut regressions = Vec::new();
        for equation in &settings.equations {
            let first = regressions.last().map_or(0, |last: &Regression| last.changes().end);
            regressions.push(Regression::new(panel, settings, equation, &farms, first)?);
        }
        // A few far values would make a standard deviation too large a unit for the speed.
        let centre = Scale::of(&q).centre;
        let q_scale = Scale {
            centre,
            unit: 1.25 * q.iter().map(|value| (value - centre).abs()).sum::<f64>() / q.len() as f64,
        };
        let (given, q): (Vec<f64>, Vec<f64>) =
            q.into_iter().map(|value| (value, q_scale.standard(value))).unzip();
        let mut sorted_given = given.clone();
        sorted_given.sort_unstable_by(f64::total_cmp);
        let sorted = sorted_given.iter().map(|&value| q_scale.standard(value)).collect();
        let (equations, errors) =
            (regressions.len(), regressions.last().map_or(0, |last| last.changes().end));
        let intercepts = errors + equations + 1 + settings.locations;
        let layout = Layout {
            equations,
            errors,
            transition: errors + equations,
            intercepts,
            spreads: intercepts + equations,
        };
        Ok(Self {
            farms,
            regressions,
            q,
            q_scale,
            given,
            sorted,
            sorted_given,
            layout,
            warnings,
            notes,
        })
    }

    /// A quantile of the standardised `q`, for a `share` from 0 to 1. It is one of the values.
    pub fn quantile(&self, share: f64) -> f64 {
        quantile::of_sorted(&self.sorted, share, Rule::Nearest)
            .expect("a problem has rows, and `q` is finite in all of them")
    }

    /// A threshold in the data's units. One that is a value of `q` comes back exactly.
    pub fn threshold(&self, standard: f64) -> f64 {
        let place = self.sorted.binary_search_by(|value| value.total_cmp(&standard)).ok();
        place.map_or(self.q_scale.original(standard), |place| self.sorted_given[place])
    }

    pub fn range(&self) -> (f64, f64) {
        (self.quantile(0.0), self.quantile(1.0))
    }
}
