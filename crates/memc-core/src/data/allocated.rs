//! Inputs whose uses were allocated to the crops beforehand.
//!
//! An allocation spreads a change in a farm's total over all its crops, and sees none of their prices.
//! Read as observations, its uses would fix every input flexibility, at a wrong value. A large sample
//! then explains the yields by denying that farms follow their own prices, which inflates the response
//! of areas. So allocated uses tell only how much a farm uses. The flexibilities are common to all farms,
//! and are learnt from the yields and from the [`YearlyTotals`].

use std::collections::BTreeSet;

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::mean;
use farm_panel::{Panel, names};

use super::layout::{Layout, Link};
use super::sample::{Record, Sample};
use crate::errors::measured_shocks::{POOLED_FREEDOM, TREND_YEARS, USUAL_RATIO};
use crate::errors::sample_years;
use crate::errors::two_way::{Cell, TwoWay};
use crate::{Block, Error, Settings};

/// Successive changes share a year's shock. That raises the variance of a slope by up to this factor.
const OVERLAP: f64 = 1.5;
/// The least standard deviation of a yearly change, as a share of the mean total.
const LEAST_SHOCK: f64 = 0.01;

/// The places among the model's `inputs` of those that the settings say were allocated.
pub(super) fn inputs(
    panel: &Panel,
    settings: &Settings,
    inputs: &[String],
) -> Result<Vec<usize>, Error> {
    let known: Vec<String> = panel.inputs().iter().map(|input| input.name.clone()).collect();
    if let Some(name) = settings.allocated.iter().find(|name| names::find(name, &known).is_none()) {
        let problem = format!("there is no input `{name}`. {}", names::suggest(name, &known));
        return Err(Error::setting("allocated", problem));
    }
    let named = settings.allocated.iter().chain(settings.use_errors.iter().map(|(name, ..)| name));
    let places = named.filter_map(|name| names::find(name, inputs));
    Ok(BTreeSet::from_iter(places).into_iter().filter(|_| !settings.without_uses).collect())
}

/// Holds each load on an allocated use at its mean over the crop's growers.
pub(super) fn hold_loads(layout: &mut Layout, sample: &Sample) {
    for place in 0..layout.links.len() {
        let link = layout.links[place];
        layout.links[place].held = [0, 1, 2].map(|side| {
            let (row, entry) = (link.rows[side], &layout.entries[link.rows[side]]);
            (entry.block == Block::InputRequirement && sample.allocated.contains(&entry.input))
                .then_some(())?;
            let seen = sample.records().filter(|record| layout.measurement(row, record).is_some());
            mean(seen.map(|record| layout.loads(link, record)[side]))
        });
    }
}

/// How one input's total per hectare changed from each year to the next, for the same farms and shares
/// of land. Each change is one observation of a sum of the flexibilities, however many farms there are.
/// Changes are taken, and not levels, so that a drift does not pass for a response.
pub(crate) struct YearlyTotals {
    changes: Vec<f64>,
    /// For each input flexibility, what it is multiplied by and taken off in each change.
    loads: Vec<Vec<f64>>,
    /// The variance of what prices leave unexplained in a change.
    variance: f64,
}

/// The changes between the years that have data, less any trend.
fn yearly_changes(effects: &TwoWay) -> Vec<f64> {
    let seen = effects.years.iter().zip(&effects.counts).filter(|&(_, &count)| count > 0.0);
    let levels: Vec<f64> = seen.map(|(&level, _)| level).collect();
    let changes = levels.windows(2).map(|pair| pair[1] - pair[0]);
    let trend = mean(changes.clone()).filter(|_| levels.len() >= TREND_YEARS).unwrap_or(0.0);
    changes.map(|change| change - trend).collect()
}

impl YearlyTotals {
    /// `usual_ratios` has the mean of `w / p` for each flexibility. `None` if no farm has two totals.
    pub fn new(
        sample: &Sample,
        layout: &Layout,
        usual_ratios: &[f64],
        input: usize,
    ) -> Option<Self> {
        let years = sample_years(sample);
        let totals: Vec<(usize, &Record, Vec<f64>)> = (sample.farms.iter().enumerate())
            .flat_map(|(farm, records)| records.years.iter().map(move |record| (farm, record)))
            .filter_map(|(farm, record)| Some((farm, record, layout.total(input, record)?)))
            .collect();
        let effects_of = |value: &dyn Fn(&Record, &[f64]) -> f64| {
            let cell = |(farm, record, weights): &(usize, &Record, Vec<f64>)| Cell {
                farm: *farm,
                year: years.partition_point(|&earlier| earlier < record.year),
                value: value(record, weights),
            };
            TwoWay::fit(&Vec::from_iter(totals.iter().map(cell)), sample.farms.len(), years.len())
        };
        // A use's unit is its mean, so this is the total less what the year's shares alone would give.
        let used = effects_of(&|record, weights| {
            let excess = |row: usize| Some(weights[row] * (layout.measurement(row, record)? - 1.0));
            (0..layout.equations).filter_map(excess).sum()
        });
        let of_link = |&link: &Link| {
            yearly_changes(&effects_of(&|record, weights| {
                let free = Link { held: [None; 3], ..link };
                let through = |link: Link| link.through(&layout.loads(link, record), weights);
                through(free) - through(link)
            }))
        };
        let (changes, loads) =
            (yearly_changes(&used), Vec::from_iter(layout.links.iter().map(of_link)));

        // The shocks are what is left if all crops have one elasticity, the one that fits best.
        let mut response = vec![0.0; changes.len()];
        for ((link, loads), ratio) in layout.links.iter().zip(&loads).zip(usual_ratios) {
            add_scaled(&mut response, f64::from(link.inputs == [input; 2]) / ratio, loads);
        }
        let explained = dot(&response, &changes).powi(2) / dot(&response, &response).max(1e-20);
        let freedom =
            changes.len().saturating_sub(1 + usize::from(changes.len() + 1 >= TREND_YEARS));
        let seen = used.counts.iter().filter(|&&count| count > 0.0);
        let guess = 2.0 * used.variance? * (USUAL_RATIO + mean(seen.map(|count| count.recip()))?);
        let variance = (dot(&changes, &changes) - explained + POOLED_FREEDOM * guess)
            / (freedom as f64 + POOLED_FREEDOM);
        let least = LEAST_SHOCK * mean(totals.iter().map(|(.., weights)| weights.iter().sum()))?;
        Some(Self { changes, loads, variance: OVERLAP * variance.max(least * least) })
    }

    /// Adds the derivative of the changes' log-likelihood in each of the `flexibilities`.
    pub fn add_slopes(&self, flexibilities: &[f64], slopes: &mut [f64]) {
        let mut residuals = self.changes.clone();
        for (loads, &flexibility) in self.loads.iter().zip(flexibilities) {
            add_scaled(&mut residuals, flexibility, loads);
        }
        for (slope, loads) in slopes.iter_mut().zip(&self.loads) {
            *slope -= dot(loads, &residuals) / self.variance;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::synthetic::Design;

    /// The multiple of the true flexibilities that the yearly totals point to, and its standard error.
    fn multiple(seed: u64, common_share: f64) -> (f64, f64) {
        let mut design = Design::new(60);
        (design.years, design.imperfections.common_share) = (16, common_share);
        design.imperfections.prices_by_year = true;
        design.crops.iter_mut().for_each(|crop| crop.input_flexibility.1 = 0.0);
        let data = design.draw(seed).unwrap();
        let settings = data.settings.with_allocated_input("chemicals");
        let problem = crate::fit::structure(&data.panel, &settings).unwrap().0.problem().unwrap();
        let entries = &problem.layout.entries[problem.layout.input_flexibilities.clone()];
        let truth =
            entries.iter().map(|entry| design.crops[entry.crop].input_flexibility.0 / entry.unit);
        let truth: Vec<f64> = truth.collect();
        let [at_zero, at_truth] = [&vec![0.0; truth.len()], &truth].map(|flexibilities| {
            let mut slopes = vec![0.0; truth.len()];
            problem.yearly_totals[0].add_slopes(flexibilities, &mut slopes);
            super::dot(&slopes, &truth)
        });
        let information = at_zero - at_truth;
        (at_zero / information, information.sqrt().recip())
    }

    #[test]
    fn the_yearly_totals_show_the_overall_response_with_an_honest_error() {
        for (common_share, largest_error) in [(0.0, 0.5), (0.3, 1.0)] {
            let found: Vec<(f64, f64)> = (0..40).map(|seed| multiple(seed, common_share)).collect();
            let mean = |of: fn(&(f64, f64)) -> f64| super::mean(found.iter().map(of)).unwrap();
            let (estimate, error) = (mean(|found| found.0), mean(|found| found.1));
            let spread = mean(|(estimate, error)| ((estimate - 1.0) / error).powi(2)).sqrt();
            assert!((estimate - 1.0).abs() < 3.0 * error / 40_f64.sqrt(), "{estimate}, {error}");
            assert!(error < largest_error && (0.3..1.25).contains(&spread), "{error}, {spread}");
        }
    }
}
