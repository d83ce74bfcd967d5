//! The sample, rescaled and laid out for the sampler.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::layout::{Block, Layout};
use super::sample::{Record, Sample, mean};
use crate::Error;
use crate::regimes::RegimeSum;
use crate::tree::{CropSet, Tree, holds, members};

const MAX_REGIMES: usize = 16_384;

/// One farm-year.
pub(crate) struct Year {
    pub regime: usize,
    /// Its place in [`Problem::patterns`].
    pub pattern: usize,
    /// For each yield and input equation; 0 where there is none.
    pub measured: Vec<f64>,
    /// What each of `by`, `bx`, `bs` and `ax` is multiplied by in its crop's return.
    pub slopes: Vec<f64>,
    /// `w / p`, for each input flexibility.
    pub ratios: Vec<f64>,
    pub subsidy: Vec<f64>,
    /// See [`Tree::log_shares`].
    pub log_shares: Vec<f64>,
}

pub(crate) struct Farm {
    pub years: Vec<Year>,
    /// For each nest, the power of `1 / α` in the Jacobian.
    pub free_shares: Vec<f64>,
    pub ever_grown: CropSet,
}

/// A set of yield and input equations that are observed together.
pub(crate) struct Pattern {
    pub rows: Vec<usize>,
    pub farm_years: usize,
}

pub(crate) struct Problem {
    pub names: Vec<String>,
    pub farms: Vec<Farm>,
    pub farm_years: usize,
    pub tree: Tree,
    pub layout: Layout,
    pub regimes: Vec<CropSet>,
    /// For each regime, the crops that are not in it.
    pub not_grown: Vec<Vec<usize>>,
    pub regime_sum: RegimeSum,
    pub patterns: Vec<Pattern>,
    /// The crop whose return each of `by`, `bx`, `bs` and `ax` enters.
    pub term_crops: Vec<usize>,
    /// For each node but the root, its share of its nest on the average farm.
    pub usual_shares: Vec<f64>,
    /// Each crop's average margin.
    pub usual_margins: Vec<f64>,
    /// The mean of `w / p` and of its square, for each input flexibility.
    pub usual_ratios: Vec<(f64, f64)>,
    /// For each nest, the part of the differences from the reference crop that lies between its
    /// children. These projections add up to the identity.
    pub projections: Vec<Array2<f64>>,
    /// For each nest, the covariance of those differences if its children had independent shocks.
    pub shock_shapes: Vec<Array2<f64>>,
}

impl Problem {
    pub fn new(sample: &Sample, tree: Tree, reference: usize) -> Result<Self, Error> {
        let mut regimes: Vec<CropSet> = sample.records().map(Record::regime).collect();
        regimes.sort_unstable();
        regimes.dedup();
        if regimes.len() > MAX_REGIMES {
            return Err(Error::Data(format!(
                "the data have {} crop sets, and the limit is {MAX_REGIMES}. Take fewer crops",
                regimes.len()
            )));
        }
        let layout = Layout::new(sample, &tree, &regimes, reference);
        let (mut patterns, mut pattern_places) = (Vec::<Pattern>::new(), BTreeMap::new());
        let mut farms = Vec::new();
        for records in &sample.farms {
            let mut years = Vec::new();
            for record in &records.years {
                let rows: Vec<usize> = (0..layout.equations)
                    .filter(|&row| layout.measurement(row, record).is_some())
                    .collect();
                let pattern = *pattern_places.entry(rows.clone()).or_insert_with(|| {
                    patterns.push(Pattern { rows, farm_years: 0 });
                    patterns.len() - 1
                });
                patterns[pattern].farm_years += 1;
                years.push(Year::new(
                    record,
                    &layout,
                    &tree,
                    regimes.partition_point(|&regime| regime < record.regime()),
                    pattern,
                ));
            }
            let grown = || records.years.iter().map(Record::regime);
            let free_shares = (0..tree.nests.len())
                .map(|nest| grown().map(|regime| tree.free_shares(nest, regime) as f64).sum())
                .collect();
            farms.push(Farm {
                years,
                free_shares,
                ever_grown: grown().fold(0, |all, regime| all | regime),
            });
        }

        let years = || farms.iter().flat_map(|farm| &farm.years);
        let average = |value: &dyn Fn(&Year) -> f64| mean(years().map(value)).unwrap_or_default();
        let mut usual_margins: Vec<f64> =
            (0..tree.crops).map(|crop| average(&|year| year.subsidy[crop])).collect();
        for row in 0..layout.equations {
            usual_margins[layout.entries[row].crop] += average(&|year| year.slopes[row]);
        }
        let usual_shares = usual_shares(sample, &tree);
        let (projections, shock_shapes) = (0..tree.nests.len())
            .map(|nest| nest_geometry(&tree, &layout, &usual_shares, nest))
            .unzip();
        Ok(Self {
            names: sample.farms.iter().map(|farm| farm.farm.clone()).collect(),
            farm_years: years().count(),
            not_grown: regimes
                .iter()
                .map(|&regime| (0..tree.crops).filter(|&crop| !holds(regime, crop)).collect())
                .collect(),
            regime_sum: RegimeSum::new(&tree, &regimes),
            term_crops: layout.entries[..layout.terms()].iter().map(|entry| entry.crop).collect(),
            usual_ratios: (0..layout.links.len())
                .map(|link| {
                    (average(&|year| year.ratios[link]), average(&|year| year.ratios[link].powi(2)))
                })
                .collect(),
            farms,
            tree,
            layout,
            regimes,
            patterns,
            usual_shares,
            usual_margins,
            projections,
            shock_shapes,
        })
    }

    /// Writes `π − bs`, each crop's return without its error, for a farm's natural parameters.
    #[inline(always)]
    pub fn expected_returns(&self, year: &Year, natural: &[f64], returns: &mut [f64]) {
        returns.copy_from_slice(&year.subsidy);
        for ((&crop, slope), value) in self.term_crops.iter().zip(&year.slopes).zip(natural) {
            returns[crop] += slope * value;
        }
    }

    /// Writes the returns less their expected values. Only differences between crops mean anything.
    #[inline(always)]
    pub fn acreage_errors(
        &self,
        year: &Year,
        natural: &[f64],
        returns: &[f64],
        errors: &mut [f64],
    ) {
        self.expected_returns(year, natural, errors);
        errors.iter_mut().zip(returns).for_each(|(error, value)| *error = value - *error);
    }

    /// Writes the errors of the yield and input equations. Those of unobserved rows mean nothing.
    #[inline(always)]
    pub fn residuals(&self, year: &Year, natural: &[f64], residuals: &mut [f64]) {
        for ((residual, measured), intercept) in
            residuals.iter_mut().zip(&year.measured).zip(natural)
        {
            *residual = measured - intercept;
        }
        for ((link, ratio), flexibility) in
            self.layout.links.iter().zip(&year.ratios).zip(&natural[self.layout.linear()..])
        {
            residuals[link.yield_row] += 0.5 * flexibility * ratio * ratio;
            residuals[link.input_row] += flexibility * ratio;
        }
    }
}

impl Year {
    fn new(record: &Record, layout: &Layout, tree: &Tree, regime: usize, pattern: usize) -> Self {
        let ratios: Vec<f64> =
            layout.links.iter().map(|&link| layout.price_ratio(link, record)).collect();
        let linear = (0..layout.linear()).map(|term| match layout.entries[term].block {
            Block::PotentialYield => layout.price(term, record),
            Block::InputRequirement => -layout.price(term, record),
            _ => -1.0,
        });
        let flexible = layout
            .links
            .iter()
            .zip(&ratios)
            .map(|(link, ratio)| 0.5 * layout.price(link.input_row, record) * ratio);
        Self {
            regime,
            pattern,
            measured: (0..layout.equations)
                .map(|row| layout.measurement(row, record).unwrap_or_default())
                .collect(),
            slopes: linear.chain(flexible).collect(),
            subsidy: record.subsidy.iter().map(|subsidy| subsidy / layout.money).collect(),
            log_shares: tree.log_shares(&record.area),
            ratios,
        }
    }
}

fn usual_shares(sample: &Sample, tree: &Tree) -> Vec<f64> {
    let land: Vec<f64> = (0..tree.crops)
        .map(|crop| sample.records().map(|record| record.area[crop] / record.land()).sum())
        .collect();
    let mut shares = vec![1.0; tree.nodes()];
    for (index, nest) in tree.nests.iter().enumerate() {
        for &child in &nest.children {
            shares[child] =
                tree.sum_under(child, &land) / tree.sum_under(tree.crops + index, &land);
        }
    }
    shares
}

/// Writes, for each node, the mean of the crops' `values` under it at the usual shares.
#[inline]
pub(crate) fn node_means(tree: &Tree, usual_shares: &[f64], values: &mut [f64]) {
    for (index, nest) in tree.nests.iter().enumerate().rev() {
        values[tree.crops + index] =
            nest.children.iter().map(|&child| usual_shares[child] * values[child]).sum();
    }
}

fn nest_geometry(
    tree: &Tree,
    layout: &Layout,
    usual_shares: &[f64],
    nest: usize,
) -> (Array2<f64>, Array2<f64>) {
    let project = |crops: CropSet| -> Vec<f64> {
        let mut means: Vec<f64> = (0..tree.nodes())
            .map(|node| f64::from(node < tree.crops && holds(crops, node)))
            .collect();
        node_means(tree, usual_shares, &mut means);
        let mut part = vec![0.0; tree.crops];
        for &child in &tree.nests[nest].children {
            members(tree.crops_under(child))
                .for_each(|crop| part[crop] = means[child] - means[tree.crops + nest]);
        }
        (0..tree.crops - 1)
            .map(|equation| part[layout.compared_crop(equation)] - part[layout.reference])
            .collect()
    };
    let n = tree.crops - 1;
    let columns: Vec<Vec<f64>> =
        (0..n).map(|equation| project(1 << layout.compared_crop(equation))).collect();
    let shocks: Vec<Vec<f64>> =
        tree.nests[nest].children.iter().map(|&child| project(tree.crops_under(child))).collect();
    (
        Array2::from_shape_fn((n, n), |(i, j)| columns[j][i]),
        Array2::from_shape_fn((n, n), |(i, j)| {
            shocks.iter().map(|shock| shock[i] * shock[j]).sum()
        }),
    )
}
