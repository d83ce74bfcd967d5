//! From a panel to what the estimator takes: land and weights here, then one problem for each input.

pub(crate) mod controls;
pub(crate) mod handbook;
pub(crate) mod least_squares;
mod prices;
pub(crate) mod problem;

use std::ops::Range;

use farm_numerics::mean;
use farm_panel::weights::{Missing, Weights};
use farm_panel::{Action, Note, Panel, names};
use ndarray::{Array1, Array2, Axis};

use crate::OTHER;

/// What all inputs share.
pub(crate) struct Land<'a> {
    pub panel: &'a Panel,
    /// The panel's crops, and [`OTHER`] if there is land under others.
    pub crops: Vec<String>,
    pub area: Array2<f64>,
    /// Each row's land under crops.
    pub whole: Array1<f64>,
    /// Each row's weight, with none missing.
    pub weights: Option<Array1<f64>>,
}

impl<'a> Land<'a> {
    pub fn new(panel: &'a Panel, notes: &mut Vec<Note>) -> Self {
        let (mut crops, mut area) = (panel.crops().to_vec(), panel.area().clone());
        let other = panel.other_area();
        match names::find(OTHER, &crops) {
            Some(crop) => area.column_mut(crop).scaled_add(1.0, other),
            None if other.sum() > 0.0 => {
                area = ndarray::concatenate![Axis(1), area, other.view().insert_axis(Axis(1))];
                crops.push(OTHER.to_owned());
            }
            None => {}
        }
        let mut land = Self { panel, crops, whole: area.sum_axis(Axis(1)), area, weights: None };
        land.note_rows(notes);
        let (weights, rows) = (Weights::new(panel, Missing::FarmMean), 0..land.whole.len());
        if weights.any_recorded() {
            land.weights = Some(rows.clone().map(|row| weights.of(row)).collect());
            notes.extend(rows.filter(|&row| land.is_used(row)).filter_map(|row| weights.note(row)));
        }
        land
    }

    /// The rows of each farm.
    pub fn farms(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.panel.farms().len()).map(|farm| self.panel.rows_of(farm))
    }

    /// Whether any input is allocated in this row.
    pub fn is_used(&self, row: usize) -> bool {
        let mut totals = self.panel.inputs().iter().filter_map(|input| input.totals.as_ref());
        self.whole[row] > 0.0 && totals.any(|totals| !totals[row].is_nan())
    }

    /// A note on a value that is filled in for one of these crops, or for a whole row.
    pub fn filled(
        &self,
        (row, crop): (usize, Option<usize>),
        variable: &str,
        value: f64,
        reason: &str,
    ) -> Note {
        let mut note = self.panel.note(Action::Filled, row, None, reason).about(variable, value);
        note.crop = crop.map(|crop| self.crops[crop].clone()).unwrap_or_default();
        note
    }

    fn note_rows(&self, notes: &mut Vec<Note>) {
        let panel = self.panel;
        for row in 0..self.whole.len() {
            if !self.is_used(row) {
                let no_land = self.whole[row] <= 0.0;
                let reason = if no_land { "it has no land under crops" } else { "it has no total" };
                notes.extend(panel.leave_out(row, reason));
                continue;
            }
            for input in panel.inputs() {
                let total = input.totals.as_ref().map_or(f64::NAN, |totals| totals[row]);
                let reason = match total {
                    0.0 => {
                        "a total of zero gives every crop its least use, and is not used in the estimation"
                    }
                    _ if total.is_nan() => "it is missing, so this input is not allocated",
                    _ => continue,
                };
                let note = panel.note(Action::Ignored, row, None, reason);
                notes.push(note.about(&format!("{} total", input.name), total));
            }
        }
    }
}
