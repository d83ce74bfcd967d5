//! Starting values, from means and from regressions within farms.

use ndarray::{Array1, Array2, s};

use super::parameters::{Estimates, Parameters};
use super::{FLEXIBILITY_FLOOR, prior};
use crate::data::problem::{Problem, Year, node_means};
use crate::data::sample::mean;
use crate::tree::{holds, members};

/// Sums of squares and products of pairs `(x, y)` around each farm's own means.
#[derive(Default)]
struct Within {
    xx: f64,
    xy: f64,
    yy: f64,
    freedom: f64,
    /// Each farm's mean of `y`.
    farm_means: Vec<f64>,
}

impl Within {
    fn add(&mut self, pairs: &[(f64, f64)]) {
        let (Some(x), Some(y)) =
            (mean(pairs.iter().map(|pair| pair.0)), mean(pairs.iter().map(|pair| pair.1)))
        else {
            return;
        };
        for pair in pairs {
            self.xx += (pair.0 - x).powi(2);
            self.xy += (pair.0 - x) * (pair.1 - y);
            self.yy += (pair.1 - y).powi(2);
        }
        self.freedom += pairs.len() as f64 - 1.0;
        self.farm_means.push(y);
    }

    /// The variance of `y` within farms, with one observation's weight on a guess.
    fn variance(&self, guess: f64) -> f64 {
        (self.yy + guess) / (self.freedom + 1.0)
    }

    /// The variance of the farms' means, likewise.
    fn between(&self, guess: f64) -> f64 {
        let centre = mean(self.farm_means.iter().copied()).unwrap_or_default();
        (self.farm_means.iter().map(|value| (value - centre).powi(2)).sum::<f64>() + guess)
            / (self.farm_means.len() as f64 + 1.0)
    }
}

/// Regresses the log ratio of two children's shares on the difference of their margins.
fn nest_regression(problem: &Problem, nest: usize, median: &[f64]) -> (Within, f64) {
    let (tree, children) = (&problem.tree, &problem.tree.nests[nest].children);
    let pairs: Vec<(usize, usize)> =
        (0..children.len()).flat_map(|i| (0..i).map(move |j| (children[i], children[j]))).collect();
    let mut sums: Vec<Within> = pairs.iter().map(|_| Within::default()).collect();
    for farm in &problem.farms {
        let node_margins = |year: &Year| {
            let mut margins = vec![0.0; tree.nodes()];
            problem.expected_returns(year, median, &mut margins[..tree.crops]);
            node_means(tree, &problem.usual_shares, &mut margins);
            margins
        };
        let margins: Vec<Vec<f64>> = farm.years.iter().map(node_margins).collect();
        for (sum, &(a, b)) in sums.iter_mut().zip(&pairs) {
            let point = |(year, margins): (&Year, &Vec<f64>)| {
                let log_share = |child: usize| {
                    Some(
                        year.log_shares[nest * tree.crops
                            + members(tree.crops_under(child) & problem.regimes[year.regime])
                                .next()?],
                    )
                };
                Some((margins[a] - margins[b], log_share(a)? - log_share(b)?))
            };
            sum.add(&farm.years.iter().zip(&margins).filter_map(point).collect::<Vec<_>>());
        }
    }
    let between = mean(sums.iter().map(|sum| sum.between(1.0))).unwrap_or(1.0);
    let pooled = sums.iter().fold(Within::default(), |all, sum| Within {
        xx: all.xx + sum.xx,
        xy: all.xy + sum.xy,
        yy: all.yy + sum.yy,
        freedom: all.freedom + sum.freedom,
        ..all
    });
    (pooled, between)
}

pub(crate) fn parameters(problem: &Problem) -> Option<Parameters> {
    let (layout, tree) = (&problem.layout, &problem.tree);
    let years = || problem.farms.iter().flat_map(|farm| &farm.years);
    let mut centre = Array1::<f64>::zeros(layout.len());
    let mut variance: Array1<f64> =
        layout.entries.iter().map(|entry| prior::guessed_spread(entry.block).powi(2)).collect();
    let mut noise = Array1::<f64>::zeros(layout.equations);
    for row in 0..layout.equations {
        let mut sums = Within::default();
        for farm in &problem.farms {
            let observed =
                farm.years.iter().filter(|year| problem.patterns[year.pattern].rows.contains(&row));
            sums.add(&observed.map(|year| (0.0, year.measured[row])).collect::<Vec<_>>());
        }
        (centre[row], variance[row], noise[row]) = (1.0, sums.between(0.05), sums.variance(0.05));
    }
    for ((index, link), &(ratio, square)) in
        layout.input_flexibilities.clone().zip(&layout.links).zip(&problem.usual_ratios)
    {
        let flexibility = prior::INPUT_ELASTICITY / ratio;
        centre[index] = flexibility.ln();
        centre[link.yield_row] += 0.5 * flexibility * square;
        centre[link.input_row] += flexibility * ratio;
    }

    let mut median = vec![0.0; layout.len()];
    layout.natural(&centre.to_vec(), &mut median);
    let (mut flexibility, mut within, mut between) = (Vec::<f64>::new(), Vec::new(), Vec::new());
    for (index, nest) in tree.nests.iter().enumerate() {
        let (sums, spread) = nest_regression(problem, index, &median);
        // The slope, drawn toward that of the nest above where the data say little.
        let above = nest.parent.map_or(0.5, |parent| flexibility[parent]);
        let (data, guess) = (sums.variance(0.1).recip(), (2.0 * above).powi(-2));
        let slope = (data * sums.xy + guess * above) / (data * sums.xx + guess);
        flexibility.push(slope.max(0.2 * above).max(FLEXIBILITY_FLOOR));
        centre[layout.flexibilities.start + index] = flexibility[index].ln();
        // A ratio of two shares has twice the variance of one.
        within.push(0.5 * sums.variance(0.1) / flexibility[index].powi(2));
        between.push(0.5 * spread / flexibility[index].powi(2));
    }

    let cost = |crop: usize| {
        let grown = years().filter(|year| holds(problem.regimes[year.regime], crop));
        let returns = grown.map(|year| {
            year.log_shares
                .chunks(tree.crops)
                .zip(&flexibility)
                .map(|(shares, flexibility)| shares[crop] / flexibility)
                .sum()
        });
        problem.usual_margins[crop] - mean(returns).unwrap_or_default()
    };
    for index in layout.acreage_costs.clone() {
        centre[index] = cost(problem.term_crops[index]) - cost(layout.reference);
    }
    if let Some(scale_index) = layout.scale {
        // Start soft: a sharp choice rule would hold the latent returns where they begin.
        let scale = 0.25 * prior::SCALE_RATIO * flexibility[0];
        centre[scale_index] = scale.ln();
        for index in layout.fixed_costs.clone() {
            let grown = years()
                .filter(|year| holds(problem.regimes[year.regime], layout.entries[index].crop))
                .count() as f64;
            centre[index] =
                -((grown + 0.5) / (problem.farm_years as f64 - grown + 0.5)).ln() / scale;
            variance[index] = scale.powi(-2);
        }
    }
    let mut covariance = Array2::from_diag(&variance);
    let costs = layout.acreage_costs.clone();
    covariance
        .slice_mut(s![costs.clone(), costs])
        .assign(&prior::combine_shocks(problem, |nest| between[nest]));
    let acreage_errors = prior::combine_shocks(problem, |nest| within[nest]);
    Parameters::new(
        problem,
        Estimates {
            mean: centre,
            covariance,
            measurement_errors: Array2::from_diag(&noise),
            acreage_errors,
        },
    )
}
