//! One farm's density at eight values of `ξ` at once, and its score averaged over many.
//!
//! With residuals `r` that still hold the intercepts, the density has a part within the farm,
//! `Σ (r − r̄)² / σ²`, and a part for `r̄`, which is normal around the intercepts' mean given `ξ`.

use std::ops::Range;

use farm_numerics::dense::dot;
use farm_numerics::{Lanes, vectorised};

use super::{Point, entry};
use crate::data::Problem;

/// The `ξ` of the speed and of the threshold.
pub(super) type Nodes = [Lanes; 2];

/// The posterior of a farm's parameters, given its data.
#[derive(Clone, Debug)]
pub(crate) struct Posterior {
    /// The means of `ln γ`, `c` and the intercepts.
    pub means: Vec<f64>,
    pub threshold_sd: f64,
    /// Equation by equation and year by year, the derivative of its log-likelihood in the fitted value.
    pub pulls: Vec<f64>,
}

/// Buffers for one farm at a time: [`load`](Self::load) it, then take the
/// [`density`](Self::density) and [`add`](Self::add) it for each eight nodes.
#[derive(Clone, Debug, Default)]
pub(super) struct Kernel {
    rows: Range<usize>,
    /// Equation by equation and year by year: `y − z'α − x'β1`, `x'β2`, and `r − r̄`.
    rest: Vec<f64>,
    change: Vec<f64>,
    deviations: Vec<Lanes>,
    curve: Vec<Lanes>,
    speed: Lanes,
    threshold: Lanes,
    /// For each equation, the sum of squares within, and `r̄` less its mean.
    within: Vec<Lanes>,
    between: Vec<Lanes>,
    /// The derivatives in the means of `ln γ`, `c` and the intercepts.
    pulls: Vec<Lanes>,
    sums: Sums,
    scratch: Vec<f64>,
}

/// Sums over nodes, each term times its node's weight.
#[derive(Clone, Debug, Default)]
struct Sums {
    /// Of 1, `ξ0`, `ξ1`, `ξ0²`, `ξ0 ξ1` and `ξ1²`.
    moments: [Lanes; 6],
    /// Of the derivative in each fitted value, and of that times `G`.
    fitted: Vec<[Lanes; 2]>,
    /// Of each pull times 1, `ξ0` and `ξ1`.
    pulls: Vec<[Lanes; 3]>,
    /// Of the products of the intercepts' pulls.
    products: Vec<Lanes>,
    within: Vec<Lanes>,
}

#[inline(always)]
fn reset<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) {
    buffer.clear();
    buffer.resize(length, T::default());
}

impl Kernel {
    #[inline(always)]
    pub fn load(&mut self, problem: &Problem, at: &Point, farm: usize) {
        self.rows = problem.farms.spans[farm].clone();
        let (years, count) = (self.rows.len(), problem.layout.equations);
        self.rest.resize(years * count, 0.0);
        self.change.resize(years * count, 0.0);
        for (equation, regression) in problem.regressions.iter().enumerate() {
            let cells = equation * years..(equation + 1) * years;
            regression.parts(
                &at.theta,
                self.rows.clone(),
                &mut self.rest[cells.clone()],
                &mut self.change[cells],
            );
        }
        self.deviations.resize(years * count, Lanes::ZERO);
        self.curve.resize(years, Lanes::ZERO);
        self.within.resize(count, Lanes::ZERO);
        self.between.resize(count, Lanes::ZERO);
        self.pulls.resize(count + 2, Lanes::ZERO);
        self.sums.moments = Default::default();
        reset(&mut self.sums.fitted, years * count);
        reset(&mut self.sums.pulls, count + 2);
        reset(&mut self.sums.products, count * count);
        reset(&mut self.sums.within, count);
    }

    /// The log density of the farm's data given `ξ`, less `½ |ξ|²`.
    #[inline(always)]
    pub fn density(&mut self, problem: &Problem, at: &Point, nodes: &Nodes) -> Lanes {
        let (years, layout) = (self.rows.len(), problem.layout);
        let (means, root, length) = (&at.theta[layout.transition..], &at.root, &at.lengths[years]);
        self.speed = (nodes[0] * root[[0, 0]] + means[0]).exp();
        self.threshold = nodes[0] * root[[1, 0]] + nodes[1] * root[[1, 1]] + means[1];
        for (level, &q) in self.curve.iter_mut().zip(&problem.q[self.rows.clone()]) {
            *level = Lanes::splat(1.0) / ((self.speed * (self.threshold - q)).exp() + 1.0);
        }
        let mut misfit = nodes[0] * nodes[0] + nodes[1] * nodes[1];
        for equation in 0..layout.equations {
            let cells = equation * years..(equation + 1) * years;
            let (deviations, rest, change) = (
                &mut self.deviations[cells.clone()],
                &self.rest[cells.clone()],
                &self.change[cells],
            );
            let (mut mean, mut within) = (Lanes::ZERO, Lanes::ZERO);
            for year in 0..years {
                deviations[year] = self.curve[year] * -change[year] + rest[year];
                mean += deviations[year];
            }
            mean = mean * (1.0 / years as f64);
            for deviation in deviations {
                *deviation -= mean;
                within += *deviation * *deviation;
            }
            self.within[equation] = within * at.precisions[equation];
            misfit += self.within[equation];
            let row = equation + 2;
            self.between[equation] =
                mean - nodes[0] * root[[row, 0]] - nodes[1] * root[[row, 1]] - means[row];
        }
        for (equation, precisions) in length.precision.chunks_exact(layout.equations).enumerate() {
            let mut pull = Lanes::ZERO;
            for (&between, &precision) in self.between.iter().zip(precisions) {
                pull += between * precision;
            }
            self.pulls[equation + 2] = pull;
            misfit += pull * self.between[equation];
        }
        misfit * -0.5 + length.constant
    }

    /// Adds the nodes whose density was taken last.
    #[inline(always)]
    pub fn add(&mut self, problem: &Problem, at: &Point, nodes: &Nodes, weights: Lanes) {
        let (years, count, sums) = (self.rows.len(), problem.layout.equations, &mut self.sums);
        let (mut by_speed, mut by_threshold) = (Lanes::ZERO, Lanes::ZERO);
        for (year, (&level, &q)) in self.curve.iter().zip(&problem.q[self.rows.clone()]).enumerate()
        {
            let (mut by_level, weighted) = (Lanes::ZERO, weights * level);
            for equation in 0..count {
                let place = equation * years + year;
                let pull = self.deviations[place] * at.precisions[equation]
                    + self.pulls[equation + 2] * (1.0 / years as f64);
                sums.fitted[place][0] += pull * weights;
                sums.fitted[place][1] += pull * weighted;
                by_level += pull * self.change[place];
            }
            let slope = by_level * (level * level - level);
            by_speed += slope * (self.threshold - q);
            by_threshold += slope;
        }
        (self.pulls[0], self.pulls[1]) = (by_speed * self.speed, by_threshold * self.speed);
        let powers = [weights, weights * nodes[0], weights * nodes[1]];
        for (sums, &pull) in sums.pulls.iter_mut().zip(&self.pulls) {
            for place in 0..3 {
                sums[place] += pull * powers[place];
            }
        }
        for row in 0..count {
            sums.within[row] += self.within[row] * weights;
            let weighted = self.pulls[row + 2] * weights;
            for column in 0..=row {
                sums.products[row * count + column] += weighted * self.pulls[column + 2];
            }
        }
        for (sum, term) in sums.moments.iter_mut().zip([
            powers[0],
            powers[1],
            powers[2],
            powers[1] * nodes[0],
            powers[1] * nodes[1],
            powers[2] * nodes[1],
        ]) {
            *sum += term;
        }
    }

    /// The sum of the weights.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.sums.moments[0].sum()
    }

    /// The means of `ξ0`, `ξ1`, `ξ0²`, `ξ0 ξ1` and `ξ1²`.
    #[inline(always)]
    pub fn moments(&self) -> [f64; 5] {
        [1, 2, 3, 4, 5].map(|place| self.sums.moments[place].sum() / self.total())
    }

    /// Adds `weight` times the mean derivative in `θ`.
    #[inline(always)]
    pub fn add_score(&mut self, problem: &Problem, at: &Point, weight: f64, score: &mut [f64]) {
        let (years, layout, sums) = (self.rows.len(), problem.layout, &self.sums);
        let (count, share) = (layout.equations, weight / self.total());
        for (regression, fitted) in problem.regressions.iter().zip(sums.fitted.chunks_exact(years))
        {
            self.scratch.clear();
            for side in 0..2 {
                self.scratch.extend(fitted.iter().map(|sums| share * sums[side].sum()));
            }
            for (score, column) in
                score[regression.coefficients()].iter_mut().zip(&regression.linear)
            {
                *score += dot(&self.scratch[..years], &column.values[self.rows.clone()]);
            }
            for (score, column) in score[regression.changes()].iter_mut().zip(&regression.switching)
            {
                *score += dot(&self.scratch[years..], &column[self.rows.clone()]);
            }
        }
        let in_logarithm =
            |row: usize, column: usize| if row == column { at.root[[row, row]] } else { 1.0 };
        for (row, pulls) in sums.pulls.iter().enumerate() {
            score[layout.transition + row] += share * pulls[0].sum();
            for column in 0..=row.min(1) {
                score[entry(layout, row, column)] +=
                    share * pulls[1 + column].sum() * in_logarithm(row, column);
            }
        }
        for row in 0..count {
            for other in 0..count {
                // Twice the derivative in an entry of the covariance of the mean residuals.
                let excess = share * sums.products[row.max(other) * count + row.min(other)].sum()
                    - weight * at.lengths[years].precision[row * count + other];
                for column in 2..=row.min(other) + 2 {
                    score[entry(layout, row + 2, column)] +=
                        excess * at.root[[other + 2, column]] * in_logarithm(row + 2, column);
                }
                if other == row {
                    score[layout.errors + row] += share * sums.within[row].sum()
                        - weight * (years - 1) as f64
                        + excess / (at.precisions[row] * years as f64);
                }
            }
        }
    }

    pub fn posterior(&self, problem: &Problem, at: &Point) -> Posterior {
        let (total, [first, second, first_square, product, second_square]) =
            (self.total(), self.moments());
        let pulls: ndarray::Array1<f64> =
            self.sums.pulls[2..].iter().map(|sums| sums[0].sum() / total).collect();
        let shifts = [0.0; 2].into_iter().chain(at.intercept_covariance.dot(&pulls));
        let means = shifts.enumerate().map(|(row, shift)| {
            at.theta[problem.layout.transition + row]
                + at.root[[row, 0]] * first
                + at.root[[row, 1]] * second
                + shift
        });
        let (a, b) = (at.root[[1, 0]], at.root[[1, 1]]);
        let variance = a * a * first_square + 2.0 * a * b * product + b * b * second_square
            - (a * first + b * second).powi(2);
        Posterior {
            means: means.collect(),
            threshold_sd: variance.max(0.0).sqrt(),
            pulls: self.sums.fitted.iter().map(|sums| sums[0].sum() / total).collect(),
        }
    }

    /// Loads a farm, and adds all of `nodes`, each with the logarithm of its weight. Gives the logarithm
    /// of the weighted sum of the density. The first eight should hold the greatest term, or one near it.
    #[inline(always)]
    fn sum(
        &mut self,
        problem: &Problem,
        at: &Point,
        farm: usize,
        nodes: impl Iterator<Item = (Nodes, Lanes)>,
    ) -> f64 {
        self.load(problem, at, farm);
        let mut greatest = None;
        for (nodes, offsets) in nodes {
            let logs = self.density(problem, at, &nodes) + offsets;
            let greatest = *greatest.get_or_insert_with(|| largest(logs));
            // Weights that would be denormal cost many times the time, and add nothing.
            self.add(problem, at, &nodes, (logs - greatest).max(Lanes::splat(-200.0)).exp());
        }
        greatest.unwrap_or(f64::NAN) + self.total().ln()
    }

    /// [`sum`](Self::sum), and then [`add_score`](Self::add_score).
    pub fn integrate(
        &mut self,
        problem: &Problem,
        at: &Point,
        farm: usize,
        nodes: impl Iterator<Item = (Nodes, Lanes)>,
        weight: f64,
        score: &mut [f64],
    ) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                let value = self.sum(problem, at, farm, nodes);
                self.add_score(problem, at, weight, score);
                value
            },
        )
    }
}

#[inline(always)]
pub(super) fn largest(values: Lanes) -> f64 {
    values.to_array().into_iter().fold(f64::NEG_INFINITY, f64::max)
}
