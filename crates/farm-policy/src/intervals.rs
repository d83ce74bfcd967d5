//! The interval of a change, from the model's doubt, the doubt in allocated uses, and the sampling of the farms.

use farm_inference::cluster::Correction;
use farm_inference::{Estimate, Range};
use farm_numerics::dense::{add_scaled, dot};
use ndarray::{Array1, Array2};

use crate::accounts::Accounts;
use crate::entry::OfFarm;
use crate::equilibrium::Equilibrium;
use crate::groups::Selection;
use crate::{CropSet, Doubt};

/// Gives a figure's value in the baseline and in the scenario, from their entries or their totals. It is linear.
pub(crate) type Read<'a> = &'a dyn Fn(&[f64], &[f64]) -> [f64; 2];

/// What a change is divided by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    /// Nothing. The total land is taken as known.
    Total,
    /// Nothing. The figure's own total in the baseline is taken as known.
    FromBaseline,
    /// The number of farms.
    PerFarm,
    /// The same, for a share of the farms, which jumps as they change sides.
    Count,
    /// A hundredth of the baseline's size.
    Percent,
}

/// For each level, the baseline's and the scenario's totals if one allocated use were higher by its standard error.
pub(crate) type Variant = Vec<[Vec<f64>; 2]>;

/// One step's accounts, with all that its intervals need.
pub(crate) struct Evidence<'a> {
    pub accounts: &'a Accounts,
    pub case: usize,
    pub selection: &'a Selection<'a>,
    pub equilibrium: &'a Equilibrium<'a>,
    pub variants: Vec<Variant>,
    pub doubt: &'a dyn Fn(&[f64], bool) -> Option<Doubt>,
    pub doubts_baseline: bool,
    /// How far each farm moves the unknowns of the equilibrium. It has a row for each farm.
    pub pulls: Array2<f64>,
    /// For each farm-year, the crops for which a value of its own was missing.
    pub filled: &'a [CropSet],
}

/// See [`Evidence::pulls`].
pub(crate) fn pulls(
    equilibrium: &Equilibrium<'_>,
    accounts: &Accounts,
    case: usize,
    selection: &Selection<'_>,
) -> Array2<f64> {
    let count = equilibrium.len();
    let mut pulls = Array2::zeros((selection.by_farm(0).count(), count));
    for row in (0..selection.farms.len()).filter(|_| count > 0) {
        pulls.row_mut(selection.farms[row]).scaled_add(
            selection.farm_years[row].weight,
            &equilibrium.contribution(accounts, row, case),
        );
    }
    let mut responses = Array2::zeros((count, count));
    for (mut response, gaps) in responses.rows_mut().into_iter().zip(Array2::eye(count).rows()) {
        response.assign(
            &equilibrium.correction(&gaps.to_owned()).unwrap_or_else(|| Array1::zeros(count)),
        );
    }
    pulls.dot(&responses)
}

impl Evidence<'_> {
    pub fn totals(&self, level: usize) -> [&[f64]; 2] {
        [0, self.case].map(|case| self.accounts.total(0, level, case))
    }

    pub fn entries(&self, row: usize) -> [&[f64]; 2] {
        [0, self.case].map(|case| self.accounts.entry(row, case))
    }

    /// The change in a figure. The error from sampling the farms counts if `sampled`.
    pub fn change(&self, level: usize, read: Read<'_>, scale: Scale, sampled: bool) -> Estimate {
        let [before, after] = self.totals(level);
        let divisor = |before: &[f64], after: &[f64]| match scale {
            Scale::Total | Scale::FromBaseline => 1.0,
            Scale::PerFarm | Scale::Count => before[OfFarm::Count as usize],
            Scale::Percent => read(before, after)[0].abs() / 100.0,
        };
        let result = |other_before: &[f64], other_after: &[f64], has_own_base: bool| {
            let [baseline, scenario] = read(other_before, other_after);
            (scenario - baseline)
                / if has_own_base {
                    divisor(other_before, other_after)
                } else {
                    divisor(before, after)
                }
        };
        let in_version = |version: usize| {
            let [before, after] =
                [0, self.case].map(|case| self.accounts.total(version, level, case));
            result(before, after, self.doubts_baseline)
        };
        let versions: Vec<f64> = (0..self.accounts.versions()).map(in_version).collect();
        let value = versions[0];

        let gap = |variant: &Variant| result(&variant[level][0], &variant[level][1], true) - value;
        let mut variance =
            Some(self.variants.iter().map(|variant| gap(variant).powi(2)).sum::<f64>());
        if sampled {
            let sampling = self
                .sampling_variance(level, read, scale)
                .map(|sampling| sampling / divisor(before, after).powi(2));
            variance = variance.zip(sampling).map(|(of_uses, sampling)| of_uses + sampling);
        }
        let doubt = (self.doubt)(&versions, scale == Scale::Count)
            .zip(variance)
            .map(|(doubt, variance)| doubt.widened(variance));
        let doubt = doubt.filter(|doubt| (doubt.std_error + doubt.below + doubt.above).is_finite());
        let mut estimate = Estimate::new(value, doubt.map(|doubt| doubt.std_error), Range::Any);
        estimate.interval = doubt.map(|doubt| (value - doubt.below, value + doubt.above));
        estimate
    }

    /// The variance of a total change over samples of farms, as a bootstrap of whole farms would give it. The
    /// change is taken as a ratio to a known total, and budgets and markets adjust to the sample.
    fn sampling_variance(&self, level: usize, read: Read<'_>, scale: Scale) -> Option<f64> {
        let parts = |[before, after]: [&[f64]; 2]| {
            let [baseline, scenario] = read(before, after);
            let base = match scale {
                Scale::Total => before[OfFarm::Land as usize],
                Scale::PerFarm | Scale::Count => before[OfFarm::Count as usize],
                Scale::Percent | Scale::FromBaseline => baseline,
            };
            [scenario - baseline, base]
        };
        let [before, after] = self.totals(level);
        let [change, base] = parts([before, after]);
        let slope = |slopes: &Vec<Vec<f64>>| {
            let mut moved = after.to_vec();
            add_scaled(&mut moved, 1.0, &slopes[level]);
            parts([before, &moved])[0] - change
        };
        let slopes = Array1::from_iter(self.equilibrium.slopes.iter().map(slope));
        let mut scores = self.pulls.dot(&slopes).to_vec();
        for &row in &self.selection.levels[level].rows {
            let [of_row, base_of_row] = parts(self.entries(row));
            scores[self.selection.farms[row]] +=
                self.selection.farm_years[row].weight * (of_row - change * base_of_row / base);
        }
        // One farm alone is no sample. But a group of one, within a sample, has a variance that cannot be told.
        let factor = if scores.len() == 1 {
            0.0
        } else {
            Correction::Clusters.factor(self.selection.by_farm(level).count())?
        };
        Some(factor * dot(&scores, &scores))
    }
}
