//! Sequences that are known, and the land that they leave to the farmer's problem.

use std::collections::BTreeMap;

use farm_panel::Panel;

use super::{Case, Land};
use crate::{Error, KnownSequence};

/// Parcels and accounts may disagree by this share of a crop's area.
const SLACK: f64 = 0.02;

/// For each row of the panel that has any, the known area of each sequence.
pub(super) struct Known {
    areas: BTreeMap<usize, Vec<f64>>,
}

pub(super) struct Parts {
    /// The areas that are left, last year and this year.
    pub previous: Vec<f64>,
    pub current: Vec<f64>,
    pub free: Vec<f64>,
    pub known: Vec<f64>,
}

impl Known {
    pub fn new(
        panel: &Panel,
        land: &Land,
        sequences: &[KnownSequence],
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let (mut cells, mut unmatched) = (Vec::new(), 0);
        for sequence in sequences.iter().filter(|sequence| sequence.area > 0.0) {
            let cell = land.cell("known", &sequence.previous_crop, &sequence.crop)?;
            match panel.row(&sequence.farm, sequence.year) {
                Some(row) if land.forbidden[cell] => {
                    return Err(Error::Data(format!(
                        "{} is known to have grown {}, which is forbidden",
                        panel.describe(row),
                        land.describe(cell)
                    )));
                }
                Some(row) => cells.push((row, cell, sequence.area)),
                None => unmatched += 1,
            }
        }
        warnings.extend((unmatched > 0).then(|| format!("{unmatched} known sequences are of farm-years that the data do not have, and are not used.")));
        // Parcels are added up in an order that does not depend on that of their file.
        cells.sort_by(|(.., a), (.., b)| a.total_cmp(b));
        let mut rows: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for (row, cell, area) in cells {
            rows.entry(row).or_insert_with(|| vec![0.0; land.forbidden.len()])[cell] += area;
        }
        Ok(Self { areas: rows })
    }

    pub fn split(&self, panel: &Panel, land: &Land, row: usize) -> Result<Parts, Error> {
        let (crops, before, now) =
            (land.crops.len(), land.area.row(row - 1).to_vec(), land.area.row(row).to_vec());
        let Some(known) = self.areas.get(&row) else {
            return Ok(Parts {
                previous: before,
                free: vec![1.0; crops],
                current: now,
                known: Vec::new(),
            });
        };
        // A farm that has grown may have more parcels after a crop than it had of that crop.
        let growth = (now.iter().sum::<f64>() / before.iter().sum::<f64>()).max(1.0);
        let before: Vec<f64> = before.iter().map(|area| area * growth).collect();
        let left = |areas: &[f64], role: &str, crop_of: &dyn Fn(usize) -> usize| {
            let one = |crop: usize| {
                let taken: f64 = (0..known.len())
                    .filter(|&cell| crop_of(cell) == crop)
                    .map(|cell| known[cell])
                    .sum();
                if taken > (1.0 + SLACK) * areas[crop] {
                    return Err(Error::Data(format!(
                        "{}: the known sequences have {taken:.2} of {} {role}, and the data only {:.2}",
                        panel.describe(row),
                        land.crops[crop],
                        areas[crop]
                    )));
                }
                Ok(if taken > (1.0 - 1e-9) * areas[crop] { 0.0 } else { areas[crop] - taken })
            };
            (0..crops).map(one).collect::<Result<Vec<f64>, Error>>()
        };
        let (mut previous, current) = (
            left(&before, "as the previous crop", &|cell| cell % crops)?,
            left(&now, "in that year", &|cell| cell / crops)?,
        );
        if current.iter().sum::<f64>() == 0.0 {
            previous.fill(0.0);
        } else if previous.iter().sum::<f64>() == 0.0 {
            previous = before;
        }
        let (mut free, mut shares) = (vec![0.0; crops], known.clone());
        for (crop, by_predecessor) in
            shares.chunks_mut(crops).enumerate().filter(|&(crop, _)| now[crop] > 0.0)
        {
            let total = current[crop] + by_predecessor.iter().sum::<f64>();
            free[crop] = current[crop] / total;
            by_predecessor.iter_mut().for_each(|share| *share /= total);
        }
        Ok(Parts { previous, current, free, known: shares })
    }

    /// Warns of known sequences in farm-years that do not enter the estimation.
    pub fn unused(&self, cases: &[Case]) -> Option<String> {
        let count = self.areas.len() - cases.iter().filter(|case| !case.known.is_empty()).count();
        (count > 0).then(|| format!("The known sequences of {count} farm-years are not used, since those have no year before them, or no plan."))
    }
}
