//! Value labels. A labelled value is a name or a number, whichever its column is used for.

use std::collections::{HashMap, HashSet};

use super::cells::Cells;
use super::notation;

#[derive(Default)]
pub(super) struct Labels {
    /// By the bits of the code.
    of_code: HashMap<u64, String>,
    /// Stata's `encode` turns the texts "2010" and "2011" into 1 and 2, with those texts as labels.
    are_values: bool,
}

impl Labels {
    pub fn new(labels: impl IntoIterator<Item = (f64, impl AsRef<str>)>) -> Self {
        let of_code: HashMap<u64, String> = (labels.into_iter())
            .map(|(code, label)| ((code + 0.0).to_bits(), label.as_ref().trim().to_owned()))
            .filter(|(_, label)| !label.is_empty())
            .collect();
        let is_value = |label: &String| {
            label.replace(',', ".").parse::<f64>().is_ok() || notation::is_missing(label)
        };
        // Labels that two codes share would make one farm of two.
        match of_code.values().collect::<HashSet<_>>().len() == of_code.len() {
            true => Self { are_values: of_code.values().all(is_value), of_code },
            false => Self::default(),
        }
    }

    /// Adds a number with its label, or else by `plain`. NaN is missing.
    pub fn push<T: Into<f64> + Copy>(
        &self,
        cells: &mut Cells,
        number: T,
        plain: fn(&mut Cells, T),
    ) {
        let code: f64 = number.into();
        match self.of_code.get(&(code + 0.0).to_bits()).filter(|_| !code.is_nan()) {
            Some(label) if self.are_values => cells.push_text(label),
            Some(label) => cells.push_labelled(code, label),
            None => plain(cells, number),
        }
    }
}
