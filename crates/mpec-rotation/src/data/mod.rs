//! The data in the form that the estimator uses. Each netput is divided by its standard deviation,
//! and money by that of gross margins, so that no result depends on the user's units.

mod cases;
mod equations;
mod known;
mod levels;

use std::ops::Range;

pub(crate) use cases::Case;
pub(crate) use equations::Equation;
use farm_panel::{Note, Panel, names};
use ndarray::{Array2, Axis};

use crate::{Error, Settings};

/// The work of a step grows with the square of the number of effects.
const MAX_EFFECTS: usize = 1500;
/// The name of the land under crops that the panel does not list.
const OTHER: &str = "other";

/// The crops and their areas, with the land under unlisted crops as one more.
pub(crate) struct Land {
    pub crops: Vec<String>,
    pub area: Array2<f64>,
    /// For each sequence.
    pub forbidden: Vec<bool>,
}

impl Land {
    fn new(panel: &Panel, settings: &Settings) -> Result<Self, Error> {
        let (mut crops, mut area) = (panel.crops().to_vec(), panel.area().clone());
        if panel.other_area().iter().any(|&area| area > 0.0) {
            let other = names::find(OTHER, &crops).unwrap_or_else(|| {
                crops.push(OTHER.to_owned());
                area = Array2::from_shape_fn((area.nrows(), crops.len()), |cell| {
                    area.get(cell).copied().unwrap_or(0.0)
                });
                crops.len() - 1
            });
            area.index_axis_mut(Axis(1), other).scaled_add(1.0, panel.other_area());
        }
        let mut land = Self { forbidden: vec![false; crops.len().pow(2)], crops, area };
        for (previous, crop) in &settings.forbidden {
            let cell = land.cell("forbidden", previous, crop)?;
            land.forbidden[cell] = true;
        }
        Ok(land)
    }

    /// The place of a sequence in a flat table.
    pub fn cell(&self, setting: &str, previous: &str, crop: &str) -> Result<usize, Error> {
        let find = |name: &str| names::require(setting, name, &self.crops).map_err(Error::Setting);
        Ok(find(crop)? * self.crops.len() + find(previous)?)
    }

    /// A sequence in words.
    pub fn describe(&self, cell: usize) -> String {
        format!(
            "{} after {}",
            self.crops[cell / self.crops.len()],
            self.crops[cell % self.crops.len()]
        )
    }
}

pub(crate) struct Sample {
    pub land: Land,
    /// `yield`, and the inputs.
    pub netputs: Vec<String>,
    pub cases: Vec<Case>,
    /// Each farm's cases.
    pub farms: Vec<Range<usize>>,
    /// By netput, and within that by crop.
    pub equations: Vec<Equation>,
    /// The unit of money.
    pub money: f64,
    pub farm_effects: bool,
    pub weighted: bool,
    pub notes: Vec<Note>,
    pub warnings: Vec<String>,
}

impl Sample {
    pub fn new(panel: &Panel, settings: &Settings) -> Result<Self, Error> {
        let land = Land::new(panel, settings)?;
        if land.crops.len() < 2 {
            return Err(Error::Data("rotation effects need at least two crops".to_owned()));
        }
        let (mut notes, mut warnings) = (Vec::new(), Vec::new());
        let cases = cases::gather(panel, &land, settings, &mut notes, &mut warnings)?;
        let mut farms: Vec<Range<usize>> = Vec::new();
        for farm_cases in cases.chunk_by(|a, b| a.farm == b.farm) {
            let start = farms.last().map_or(0, |last| last.end);
            farms.push(start..start + farm_cases.len());
        }
        let mut sample = Self {
            land,
            netputs: Vec::new(),
            cases,
            farms,
            equations: Vec::new(),
            money: 1.0,
            farm_effects: settings.farm_effects,
            weighted: settings.weighted,
            notes,
            warnings,
        };
        equations::add(panel, &mut sample)?;
        Ok(sample)
    }

    pub fn crops(&self) -> usize {
        self.land.crops.len()
    }

    /// The number of effects: one for each equation and previous crop.
    pub fn effects(&self) -> usize {
        self.equations.len() * self.crops()
    }
}
