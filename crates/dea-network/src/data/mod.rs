//! From a panel to the quantities that the programs take.

mod tornqvist;

use std::collections::BTreeMap;

use farm_panel::{Note, Panel};
pub use tornqvist::PriceIndex;

use crate::network::Network;
use crate::{Error, Frontier, Settings};

/// Positive values below this are refused, because the solver's reciprocals could overflow.
const SMALLEST: f64 = 1e-30;

/// The network's variables in each row of the panel.
pub(crate) struct Sample {
    width: usize,
    /// Row by row. NaN is missing.
    pub values: Vec<f64>,
    /// Each variable's mean where it is positive.
    pub typical: Vec<f64>,
    /// For each process and row, the mean of its variables over their typical values.
    sizes: Vec<Vec<f64>>,
    /// The rows that lack no value, by year.
    pub years: BTreeMap<i32, Vec<usize>>,
    pub indexes: Vec<PriceIndex>,
    pub notes: Vec<Note>,
}

/// Rows that are scored against the same frontier.
pub(crate) struct Cohort {
    pub rows: Vec<usize>,
    /// It includes `rows`, unless they are scored as outsiders.
    pub reference: Vec<usize>,
}

fn quantity(panel: &Panel, name: &str) -> Result<Vec<f64>, Error> {
    let values = panel.variable(name)?.to_vec();
    match values.iter().position(|&value| value < SMALLEST && value != 0.0) {
        None => Ok(values),
        Some(row) => Err(Error::Data(format!(
            "{}: `{name}` is {:e}, which is {}",
            panel.describe(row),
            values[row],
            if values[row] < 0.0 {
                "negative. DEA takes quantities"
            } else {
                "too small. Round it to zero"
            }
        ))),
    }
}

/// For each process and row, the mean of its variables over their typical values.
fn sizes(network: &Network, values: &[f64], typical: &[f64]) -> Vec<Vec<f64>> {
    let of_process = network.spans.iter().map(|span| {
        let size = |quantities: &[f64]| {
            let terms = network.terms[span.clone()].iter();
            let size =
                terms.map(|term| quantities[term.variable] / typical[term.variable]).sum::<f64>()
                    / span.len() as f64;
            if size > 0.0 { size } else { 1.0 }
        };
        values.chunks(typical.len()).map(size).collect()
    });
    of_process.collect()
}

impl Sample {
    pub fn new(panel: &Panel, settings: &Settings) -> Result<Self, Error> {
        let network = &settings.network;
        let (mut columns, mut indexes) = (Vec::new(), Vec::new());
        for (variable, name) in network.variables.iter().enumerate() {
            columns.push(
                match settings.aggregates.iter().find(|aggregate| aggregate.variable == variable) {
                    None => quantity(panel, name)?,
                    Some(aggregate) => {
                        let (index, quantities) =
                            tornqvist::deflate(panel, aggregate, settings.prices_by)?;
                        indexes.push(index);
                        quantities
                    }
                },
            );
        }
        let (mut years, mut notes) = (BTreeMap::<i32, Vec<usize>>::new(), Vec::new());
        for (row, &year) in panel.years().iter().enumerate() {
            match columns.iter().position(|column| column[row].is_nan()) {
                None => years.entry(year).or_default().push(row),
                Some(variable) => notes.extend(
                    panel
                        .leave_out(row, &format!("its {} is missing", network.variables[variable])),
                ),
            }
        }
        if let Some(note) = notes.first().filter(|_| years.is_empty()) {
            return Err(Error::Data(format!(
                "every row is left out: the first because {}. If an empty cell means none, write 0",
                note.reason
            )));
        }
        let typical = |column: &Vec<f64>| {
            let used = years.values().flatten().map(|&row| column[row]);
            farm_numerics::mean(used.filter(|&value| value > 0.0)).unwrap_or(1.0)
        };
        let typical: Vec<f64> = columns.iter().map(typical).collect();
        let rows = 0..panel.years().len();
        let values: Vec<f64> =
            rows.flat_map(|row| columns.iter().map(move |column| column[row])).collect();
        Ok(Self {
            width: columns.len(),
            sizes: sizes(network, &values, &typical),
            values,
            typical,
            years,
            indexes,
            notes,
        })
    }

    /// The rows, followed by a copy of each in which every value is multiplied by the `factor` of its
    /// row and variable. A bootstrap builds its frontier from the copies.
    pub fn with_copies(&self, network: &Network, factor: impl Fn(usize, usize) -> f64) -> Self {
        let copies = (self.values.iter().enumerate())
            .map(|(place, value)| value * factor(place / self.width, place % self.width));
        let values: Vec<f64> = self.values.iter().copied().chain(copies).collect();
        Self {
            width: self.width,
            sizes: sizes(network, &values, &self.typical),
            values,
            typical: self.typical.clone(),
            years: BTreeMap::new(),
            indexes: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The rows at which [`Self::with_copies`] puts the copies of these.
    pub fn copies(&self, rows: &[usize]) -> Vec<usize> {
        rows.iter().map(|row| row + self.values.len() / self.width).collect()
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    pub fn size(&self, process: usize, row: usize) -> f64 {
        self.sizes[process][row]
    }

    /// One for each year, in order, or one in all if the frontier is pooled.
    pub fn cohorts(&self, frontier: Frontier) -> Vec<Cohort> {
        let until = |last: i32| -> Vec<usize> {
            let mut rows: Vec<usize> =
                self.years.range(..=last).flat_map(|(_, rows)| rows).copied().collect();
            rows.sort_unstable();
            rows
        };
        if frontier == Frontier::Pooled {
            return vec![Cohort { rows: until(i32::MAX), reference: until(i32::MAX) }];
        }
        let cohort = |(&year, rows): (&i32, &Vec<usize>)| Cohort {
            rows: rows.clone(),
            reference: if frontier == Frontier::PerYear { rows.clone() } else { until(year) },
        };
        self.years.iter().map(cohort).collect()
    }
}
