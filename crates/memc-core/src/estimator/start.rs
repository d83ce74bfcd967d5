//! Starting values, from means and from regressions within farms.

use farm_numerics::{LANES, Lanes, mean};
use ndarray::{Array1, Array2, s};

use super::parameters::{Estimates, Parameters};
use super::{FLEXIBILITY_FLOOR, prior};
use crate::data::geometry::node_means;
use crate::data::problem::{Farm, Problem, Year};
use crate::data::transform::Transform;
use crate::tree::members;
use crate::{Block, Covariance, FixedCosts, Intercepts};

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

/// The groups within which the regressions are taken: the farms, or a whole cross-section.
fn groups(problem: &Problem) -> std::slice::Chunks<'_, Farm> {
    let pooled = problem.form.covariance == Covariance::Index;
    problem.farms.chunks(if pooled { problem.farms.len() } else { 1 })
}

/// Regresses the log ratio of two children's shares on the difference of their margins.
fn nest_regression(problem: &Problem, nest: usize, median: &[f64]) -> (Within, f64) {
    let (tree, children) = (&problem.tree, &problem.tree.nests[nest].children);
    let pairs: Vec<(usize, usize)> =
        (0..children.len()).flat_map(|i| (0..i).map(move |j| (children[i], children[j]))).collect();
    let mut sums: Vec<Within> = pairs.iter().map(|_| Within::default()).collect();
    let mut margins = vec![Lanes::ZERO; tree.nodes()];
    for group in groups(problem) {
        let mut points = vec![Vec::new(); pairs.len()];
        for (batch, years) in
            group.iter().flat_map(|farm| farm.batches.iter().zip(farm.years.chunks(LANES)))
        {
            problem.expected_returns(batch, median, &mut margins);
            node_means(tree, &problem.usual_shares, &mut margins);
            for (points, &(a, b)) in points.iter_mut().zip(&pairs) {
                let point = |(lane, year): (usize, &Year)| {
                    let log_share = |child: usize| {
                        let crop = members(tree.crops_under(child) & problem.regimes[year.regime])
                            .next()?;
                        Some(batch.log_shares[nest * tree.crops + crop][lane])
                    };
                    Some((margins[a][lane] - margins[b][lane], log_share(a)? - log_share(b)?))
                };
                points.extend(years.iter().enumerate().filter_map(point));
            }
        }
        sums.iter_mut().zip(&points).for_each(|(sum, points)| sum.add(points));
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

/// The first decile, over the farm-years, of the smallest share that a grown crop has of its nest.
fn small_share(problem: &Problem) -> f64 {
    let batches =
        problem.farms.iter().flat_map(|farm| farm.batches.iter().zip(farm.years.chunks(LANES)));
    let mut smallest = Vec::new();
    for (batch, years) in batches {
        for (lane, year) in years.iter().enumerate() {
            let shares =
                members(problem.regimes[year.regime]).map(|crop| batch.node_shares[crop][lane]);
            smallest.push(shares.fold(1.0, f64::min));
        }
    }
    let decile = smallest.len() / 10;
    smallest.select_nth_unstable_by(decile, f64::total_cmp).1.max(1e-5)
}

/// The starting values, as they are gathered.
struct Start<'a> {
    problem: &'a Problem,
    centre: Array1<f64>,
    variance: Array1<f64>,
}

impl Start<'_> {
    fn natural(&self) -> Vec<f64> {
        let mut natural = vec![0.0; self.problem.natural_count()];
        self.problem.layout.natural(&self.centre.to_vec(), &mut natural);
        natural
    }

    /// Sets `by`, `bx` and `ax`. Returns the variances of their equations' errors.
    fn set_equations(&mut self) -> Array1<f64> {
        let (problem, layout) = (self.problem, &self.problem.layout);
        let mut noise = Array1::<f64>::zeros(layout.equations);
        for row in 0..layout.equations {
            let mut sums = Within::default();
            for group in groups(problem) {
                let years = group.iter().flat_map(|farm| &farm.years);
                let observed = years.filter(|year| problem.patterns[year.pattern].contains(&row));
                sums.add(&observed.map(|year| (0.0, year.measured[row])).collect::<Vec<_>>());
            }
            (self.centre[row], self.variance[row], noise[row]) =
                (1.0, sums.between(0.05), sums.variance(0.05));
        }
        for (place, index) in layout.input_flexibilities.clone().enumerate() {
            if layout.entries[index].transform.is_log() {
                let flexibility = prior::INPUT_ELASTICITY / problem.usual_ratios[place];
                self.centre[index] = flexibility.ln();
                for (&row, load) in layout.links[place].rows.iter().zip(problem.usual_loads[place])
                {
                    self.centre[row] += flexibility * load;
                }
            }
        }
        if problem.form.intercepts == Intercepts::LogNormal {
            for row in 0..layout.equations {
                self.variance[row] /= self.centre[row].powi(2);
                self.centre[row] = self.centre[row].ln();
            }
        }
        noise
    }

    /// Sets `α`. Returns the variances of each nest's shocks, within farms and between them.
    fn set_flexibilities(&mut self) -> Vec<[f64; 2]> {
        let (problem, median) = (self.problem, self.natural());
        let (mut flexibility, mut shocks) = (Vec::<f64>::new(), Vec::new());
        for (index, nest) in problem.tree.nests.iter().enumerate() {
            let (sums, spread) = nest_regression(problem, index, &median);
            // The slope, drawn toward that of the nest above where the data say little.
            let above = nest.parent.map_or(0.5, |parent| flexibility[parent]);
            let (data, guess) = (sums.variance(0.1).recip(), (2.0 * above).powi(-2));
            let slope = (data * sums.xy + guess * above) / (data * sums.xx + guess);
            let rises = problem.form.convex && index > 0;
            let guess_of_nest =
                slope.max(if rises { 1.2 } else { 0.2 } * above).max(FLEXIBILITY_FLOOR);
            let place = problem.layout.flexibilities.start + index;
            let (guess_of_nest, unbounded) = match problem.layout.entries[place].transform {
                Transform::Bounded { bound } => {
                    let guess_of_nest = guess_of_nest.min(0.5 * bound);
                    (guess_of_nest, guess_of_nest / (1.0 - guess_of_nest / bound))
                }
                _ => {
                    (guess_of_nest, if rises { guess_of_nest / above - 1.0 } else { guess_of_nest })
                }
            };
            self.centre[place] = unbounded.ln();
            flexibility.push(guess_of_nest);
            // A ratio of two shares has twice the variance of one.
            shocks.push(
                [sums.variance(0.1), spread]
                    .map(|variance| 0.5 * variance / (guess_of_nest * guess_of_nest)),
            );
        }
        shocks
    }

    /// Sets `bs`, `c` and `σ`.
    fn set_costs(&mut self) {
        let (problem, layout, natural) = (self.problem, &self.problem.layout, self.natural());
        let flexibility = &natural[layout.flexibilities.clone()];
        let batches = || problem.farms.iter().flat_map(|farm| &farm.batches);
        let mut grown = vec![Vec::new(); layout.crops];
        for batch in batches() {
            let mut returns = vec![Lanes::splat(f64::NAN); layout.crops];
            batch.invert_shares(flexibility, &mut returns);
            for (all, of_crop) in grown.iter_mut().zip(returns) {
                all.extend(&of_crop.to_array()[..batch.active.sum() as usize]);
            }
        }
        let cost = |crop: usize| {
            problem.usual_margins[crop] - mean(grown[crop].iter().copied()).unwrap_or_default()
        };
        for index in layout.acreage_costs.clone() {
            self.centre[index] = cost(problem.term_crops[index]) - cost(layout.reference);
        }
        let Some(scale_index) = layout.scale else { return };
        // Start soft: a sharp choice rule would hold the latent returns where they begin.
        // A crop adds about its share over α to the profit, so where farms keep tiny plots, σ is large.
        let scale = (0.25 * prior::SCALE_RATIO).max(0.05 / small_share(problem)) * flexibility[0];
        self.centre[scale_index] = scale.ln();
        let counts: Vec<f64> = (0..layout.bearers.len())
            .map(|cost| batches().map(|batch| batch.total(batch.borne[cost])).sum())
            .collect();
        for (index, &count) in layout.fixed_costs.clone().zip(&counts) {
            let others = if problem.form.fixed_costs == FixedCosts::PerRegime {
                counts.iter().sum()
            } else {
                count
            };
            self.centre[index] =
                -((count + 0.5) / (problem.farm_years as f64 - others + 0.5)).ln() / scale;
            self.variance[index] = scale.powi(-2);
        }
    }
}

pub(crate) fn parameters(problem: &Problem) -> Option<Parameters> {
    let (layout, n, costs) =
        (&problem.layout, problem.layout.len(), problem.layout.acreage_costs.clone());
    let variance = layout
        .entries
        .iter()
        .map(|entry| prior::guessed_spread(entry.block).min(0.5).powi(2))
        .collect();
    let mut start = Start { problem, centre: Array1::zeros(n), variance };
    let noise = start.set_equations();
    let shocks = start.set_flexibilities();
    start.set_costs();

    let mut covariance = Array2::from_diag(&start.variance);
    covariance
        .slice_mut(s![costs.clone(), costs])
        .assign(&prior::combine_shocks(problem, |nest| shocks[nest][1]));
    // Loadings of zero would stay there.
    let factors = problem.form.factors();
    let loading = |(index, factor): (usize, usize)| match layout.entries[index].block {
        _ if !layout.entries[index].varies => 0.0,
        Block::PotentialYield if problem.form.covariance == Covariance::Index => {
            0.5 * noise[index].sqrt()
        }
        _ if problem.form.covariance == Covariance::Index => 0.0,
        _ => {
            0.4 * ((index * factor) as f64).cos()
                * (covariance[[index, index]] / factors as f64).sqrt()
        }
    };
    let estimates = Estimates {
        mean: start.centre,
        loadings: Array2::from_shape_fn((n, factors), loading),
        covariance,
        traits: Array2::zeros((n, problem.controls.traits.len())),
        effects: Array1::zeros(problem.controls.effects.len()),
        measurement_errors: Array2::from_diag(&noise),
        acreage_errors: prior::combine_shocks(problem, |nest| shocks[nest][0]),
        errors: problem.shared.first_estimates(layout),
    };
    Parameters::new(problem, estimates)
}
