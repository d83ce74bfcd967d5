//! What a replication finds on one panel.

use saem::Estimate;

/// The truth and the estimate of a figure, in the paper's units, where there is one.
#[derive(Clone, Copy, Default)]
pub struct Found {
    pub truth: Option<f64>,
    pub estimate: Option<f64>,
    /// The fit's own standard error.
    pub std_error: Option<f64>,
    /// The number of panels, if the estimate is a mean over several.
    pub panels: Option<usize>,
}

impl Found {
    pub fn plain(truth: Option<f64>, estimate: Option<f64>) -> Self {
        let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
        Self { truth: finite(truth), estimate: finite(estimate), ..Self::default() }
    }

    pub fn with_error(self, std_error: Option<f64>) -> Self {
        Self { std_error, ..self }
    }

    /// An estimate with its standard error. Both it and the truth are multiplied by `unit`.
    pub fn scaled(truth: f64, estimate: Option<Estimate>, unit: f64) -> Self {
        Self::plain(Some(truth * unit), estimate.map(|estimate| estimate.value * unit))
            .with_error(estimate.and_then(|estimate| Some(estimate.std_error? * unit.abs())))
    }
}

/// Why a figure may be off. A reason is printed only where the figure is off.
#[derive(Clone, Copy)]
pub struct Reasons {
    /// Why it is not the paper's.
    pub departure: &'static str,
    /// Why its estimate is biased. With no such reason, the tolerance allows for no bias.
    pub bias: Option<&'static str>,
}

impl Reasons {
    pub fn departure(departure: &'static str) -> Self {
        Self { departure, bias: None }
    }

    /// For a bias, which also takes the estimate away from the paper's figure.
    pub fn bias(bias: &'static str) -> Self {
        Self { departure: bias, bias: Some(bias) }
    }

    pub fn with_bias(self, bias: &'static str) -> Self {
        Self { bias: Some(bias), ..self }
    }
}

/// A figure as a paper prints it.
#[derive(Clone, Copy)]
pub struct Published {
    pub value: f64,
    pub decimals: usize,
    /// The number of samples of which it is the mean.
    pub samples: usize,
}

impl Published {
    pub fn new(value: f64, decimals: usize) -> Self {
        Self { value, decimals, samples: 1 }
    }
}

pub struct Row {
    pub label: String,
    pub paper: Option<Published>,
    pub found: Found,
    pub reasons: Reasons,
}

pub struct Table {
    /// Its name in the file of sampling errors.
    pub key: String,
    pub title: String,
    pub rows: Vec<Row>,
}

#[derive(Default)]
pub struct Replica {
    /// What was simulated.
    pub notes: Vec<String>,
    pub tables: Vec<Table>,
}

impl Replica {
    pub fn say(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    pub fn table(&mut self, key: impl Into<String>, title: impl Into<String>, rows: Vec<Row>) {
        self.tables.push(Table { key: key.into(), title: title.into(), rows });
    }

    pub fn rows(&self) -> impl Iterator<Item = (&Table, &Row)> {
        self.tables.iter().flat_map(|table| table.rows.iter().map(move |row| (table, row)))
    }
}
