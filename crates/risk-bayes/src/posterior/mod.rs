//! Step 2: minus the log posterior, and its gradient.
//!
//! A point has the parameters of [`Layout`](crate::parameters::Layout), then each `ln(σ² / Σ_jj)`, and then
//! the logarithm of each estimated use over the handbook's.

mod blocks;
#[cfg(test)]
mod checks;
mod effects;
mod likelihood;
#[cfg(test)]
mod printed;
mod priors;
mod search;

use std::collections::BTreeSet;

use blocks::{Block, Grouping};
use farm_inference::cluster::ScoreVariance;
use farm_numerics::dense::add_scaled;
use farm_numerics::progress::Monitor;
use likelihood::{Tally, Workspace};
use ndarray::Array2;
use rayon::prelude::*;
pub(crate) use search::{Mode, search, search_from};

use crate::Settings;
use crate::data::Sample;
use crate::parameters::{FORESIGHT, Preferences, RISK};

/// Blocks are summed this many at a time, whatever the number of threads.
const BATCH: usize = 16;

pub(crate) struct Posterior<'a> {
    sample: &'a Sample,
    settings: &'a Settings,
    grouping: Grouping,
    blocks: Vec<Block>,
    /// How many times the prior on elasticities counts. The paper has it once for each year.
    repeats: f64,
    monitor: Option<&'a Monitor<'a>>,
}

/// The parameters at one point.
pub(crate) struct Trial<'a> {
    sample: &'a Sample,
    settings: &'a Settings,
    point: &'a [f64],
    pub preferences: Preferences,
    pub variances: Vec<f64>,
    log_variances: Vec<f64>,
    /// The estimated uses, by input and crop, and zero for the others.
    pub uses: Array2<f64>,
}

impl<'a> Posterior<'a> {
    pub fn new(sample: &'a Sample, settings: &'a Settings) -> Self {
        let years: BTreeSet<i32> = sample.years.iter().map(|farm_year| farm_year.year).collect();
        let repeats =
            if settings.likelihood == crate::Likelihood::Paper { years.len() as f64 } else { 1.0 };
        let grouping = Grouping::default();
        Self {
            sample,
            settings,
            grouping,
            blocks: blocks::find(sample, grouping),
            repeats,
            monitor: None,
        }
    }

    fn regrouped(&self, grouping: Grouping) -> Self {
        Self { grouping, blocks: blocks::find(self.sample, grouping), ..*self }
    }

    /// The posterior that compares only years in which a farm grew the same crops. `None` if no farm
    /// changes its crops.
    pub fn within_crop_sets(&self) -> Option<Self> {
        let changes =
            |block: &Block| block.places.len() < block.years.len() * block.whole.crops.len();
        let grouping = Grouping { same_crops: true, without_year: None };
        self.blocks.iter().any(changes).then(|| self.regrouped(grouping))
    }

    /// Counts each evaluation as a step of `monitor`.
    pub fn observed_by(self, monitor: &'a Monitor<'a>) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    /// The posterior of a tenth of the farms, if there are many. Its mode is a cheap starting point.
    fn pilot(&self) -> Option<Self> {
        (self.blocks.len() > 1500)
            .then(|| Self { blocks: self.blocks.iter().step_by(10).cloned().collect(), ..*self })
    }

    pub fn has_data(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// The place of the first estimated use.
    fn uses(&self) -> usize {
        self.sample.layout.len() + self.sample.crops.len()
    }

    pub fn at<'b>(&'b self, point: &'b [f64]) -> Trial<'b> {
        let sample = self.sample;
        let variances: Vec<f64> = sample
            .covariance
            .matrix
            .diag()
            .iter()
            .zip(&point[sample.layout.len()..])
            .map(|(unit, log_ratio)| unit * log_ratio.exp())
            .collect();
        let mut uses = Array2::zeros((
            if sample.coefficients.is_empty() {
                0
            } else {
                sample.inputs.len() * sample.periods.count()
            },
            sample.crops.len(),
        ));
        sample.coefficients.iter().zip(&point[self.uses()..]).for_each(|(coefficient, value)| {
            uses[[coefficient.row, coefficient.crop]] = coefficient.handbook * value.exp()
        });
        Trial {
            sample,
            settings: self.settings,
            point,
            preferences: sample.layout.unpack(point),
            log_variances: variances.iter().map(|variance| variance.ln()).collect(),
            variances,
            uses,
        }
    }

    fn gradient(&self, trial: &Trial<'_>, tally: &Tally) -> Vec<f64> {
        let (layout, mut gradient) = (&self.sample.layout, vec![0.0; trial.point.len()]);
        gradient[RISK] = if layout.fixed_risk_aversion.is_none() { tally.risk } else { 0.0 };
        gradient[FORESIGHT] = if layout.has_foresight { tally.foresight } else { 0.0 };
        layout.chain(trial.point, &trial.preferences, &tally.slopes, &mut gradient);
        gradient[layout.len()..self.uses()].copy_from_slice(&tally.variances);
        for (slope, coefficient) in
            gradient[self.uses()..].iter_mut().zip(&self.sample.coefficients)
        {
            *slope = tally.uses[[coefficient.row, coefficient.crop]]
                * trial.uses[[coefficient.row, coefficient.crop]];
        }
        gradient
    }

    /// The value and the gradient of each `batch` of blocks.
    fn parts(&self, trial: &Trial<'_>, batch: usize) -> Option<Vec<(f64, Vec<f64>)>> {
        let part = |workspace: &mut Workspace, blocks: &[Block]| {
            let mut tally = Tally::new(trial);
            blocks.iter().try_for_each(|block| workspace.add(trial, block, &mut tally))?;
            Some((tally.value, self.gradient(trial, &tally)))
        };
        self.blocks.par_chunks(batch).map_init(Workspace::default, part).collect()
    }

    /// `None` where the arithmetic fails, and once the fit is cancelled.
    pub fn evaluate(&self, point: &[f64]) -> Option<(f64, Vec<f64>)> {
        self.monitor.map_or(Ok(()), Monitor::step).ok()?;
        let trial = self.at(point);
        let (mut value, mut gradient) = self.priors(&trial)?;
        for (batch_value, batch_gradient) in self.parts(&trial, BATCH)? {
            value += batch_value;
            add_scaled(&mut gradient, 1.0, &batch_gradient);
        }
        (value + gradient.iter().sum::<f64>()).is_finite().then_some((value, gradient))
    }

    /// The variance of the score, with each farm as a cluster.
    pub fn score_variance(&self, point: &[f64]) -> Option<ScoreVariance> {
        let farms = &self.sample.farms;
        let mut scores = Array2::zeros((farms.len(), point.len()));
        for (block, (_, gradient)) in self.blocks.iter().zip(self.parts(&self.at(point), 1)?) {
            let farm = farms.partition_point(|years| years.end <= block.years[0]);
            scores.row_mut(farm).scaled_add(1.0, &ndarray::aview1(&gradient));
        }
        Some(ScoreVariance::new(&scores))
    }

    /// For each year, a row with the gradient when that year is left out, less the mean of those rows.
    pub fn gradients_without_years(&self, point: &[f64]) -> Option<Array2<f64>> {
        let years = BTreeSet::from_iter(self.sample.years.iter().map(|farm_year| farm_year.year));
        let mut gradients = Array2::<f64>::zeros((years.len(), point.len()));
        for (mut row, year) in gradients.rows_mut().into_iter().zip(years) {
            let without = self.regrouped(Grouping { without_year: Some(year), ..self.grouping });
            let (_, gradient) = without.evaluate(point)?;
            row.assign(&ndarray::aview1(&gradient));
        }
        Some(&gradients - &gradients.mean_axis(ndarray::Axis(0))?)
    }
}
