//! A farm's likelihood without the regimes, by importance sampling around its mode.

use std::f64::consts::TAU;

use farm_numerics::{Lanes, Stream, dense, factor, log_gamma};
use ndarray::{Array1, Array2, s};

use crate::data::problem::{Farm, Problem};
use crate::estimator::absent::{dot, weigh};
use crate::estimator::collapsed::Unseen;
use crate::estimator::joint::JointAbsent;
use crate::estimator::parameters::Parameters;
use crate::estimator::{Latent, Workspace, sampler};

/// The degrees of freedom of the draws, whose tails must cover the target's.
const FREEDOM: usize = 10;

/// A farm's density without the regimes, as a function of the values behind `ax` and `α`.
pub(crate) struct Integral<'a> {
    problem: &'a Problem,
    farm: &'a Farm,
    /// The values that vary, and all the values and natural values of the median farm.
    varying: Vec<usize>,
    median: [Vec<f64>; 2],
    /// The log density there, and its quadratic in the changes of `(x, θ)`.
    height: f64,
    gradient: Array1<f64>,
    curvature: Array2<f64>,
    /// The values, natural values and changes of the last point.
    last: [Vec<f64>; 3],
}

fn log_determinant(covariance: &Array2<f64>) -> Option<f64> {
    Some(2.0 * factor::cholesky(covariance)?.diag().ln().sum())
}

/// The log density of the errors of the observed equations, in the user's units, with the crops not
/// grown at their conditional mean.
fn errors(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
) -> Option<f64> {
    let (layout, tables, mut sum) = (&problem.layout, at.tables(problem), 0.0);
    let [residuals, weighted, _] = &mut work.rows;
    for year in &farm.years {
        let (rows, covariance) = (
            &problem.seen_alone(&problem.patterns[year.pattern]),
            &at.estimates.measurement_errors,
        );
        problem.residuals(year, &work.point.natural, residuals);
        work.year_precision.of(tables, year).combine(&residuals[..layout.equations], weighted);
        if !year.totals.is_empty() {
            sum -= 0.5 * (work.year_precision.variance.ln() + year.totals.len() as f64 * TAU.ln());
        }
        sum -= 0.5 * dense::dot(&residuals[..layout.equations], weighted);
        let mut root: Vec<f64> =
            rows.iter().flat_map(|&i| rows.iter().map(move |&j| covariance[[i, j]])).collect();
        dense::cholesky(&mut root, rows.len()).then_some(())?;
        for (place, &row) in rows.iter().enumerate() {
            sum -= (root[place * (rows.len() + 1)] * layout.entries[row].unit * TAU.sqrt()).ln();
        }
        let free_shares = problem.regimes[year.regime].count_ones() - 1;
        sum -= 0.5 * f64::from(free_shares) * TAU.ln();
    }
    sum -= 0.5 * log_determinant(&at.estimates.acreage_errors)? * farm.years.len() as f64;
    work.find_errors(problem, farm, &latent.returns);
    let ([errors, across_years, _], [weighted, ..]) = (&work.series, &mut work.nodes);
    let series = errors.chunks(layout.crops).zip(across_years.chunks(layout.crops));
    for ((batch, absent), (errors, across_years)) in
        farm.batches.iter().zip(&work.absent).zip(series)
    {
        weigh(&tables.acreage_precision, across_years, weighted);
        let log_root = if farm.timeline.is_none() { absent.log_determinant() } else { Lanes::ZERO };
        sum -= batch.total(dot(errors, weighted) * 0.5 + log_root);
    }
    if let Some(timeline) = &farm.timeline {
        sum -= 0.5 * (layout.crops - 1) as f64 * timeline.log_determinant
            + JointAbsent::new(problem, tables, farm)?.log_determinant();
    }
    Some(sum)
}

impl<'a> Integral<'a> {
    pub fn new(
        problem: &'a Problem,
        at: &Parameters,
        farm: &'a Farm,
        work: &mut Workspace,
    ) -> Option<Self> {
        let (layout, tables) = (&problem.layout, at.tables(problem));
        let (linear, size) = (layout.linear(), layout.flexibilities.end);
        let mut latent = sampler::first_latent(problem, at, farm, work)?;
        if farm.timeline.is_some() {
            work.find_errors(problem, farm, &latent.returns);
            let [errors, ..] = &work.series;
            JointAbsent::new(problem, tables, farm)?.centre(errors, &mut latent.returns);
        }
        work.point.find_pull(tables);
        work.collapsed
            .expand(
                (problem, tables, farm),
                &latent.returns,
                &work.point,
                &work.absent,
                Unseen::Integrated,
            )
            .then_some(())?;
        let (integral, gradient, mut curvature) = work.collapsed.quadratic();
        let mut of_normal_values = curvature.slice_mut(s![size - linear.., size - linear..]);
        of_normal_values += &at.population.precision().slice(s![linear..size, linear..size]);

        let varying: Vec<usize> = layout.varying(linear..size).collect();
        let all: Vec<usize> = (0..linear).chain(varying.iter().copied()).collect();
        let covariance = Array2::from_shape_fn((all.len(), all.len()), |(i, j)| {
            at.estimates.covariance[[all[i], all[j]]]
        });
        let population = -0.5 * (log_determinant(&covariance)? + all.len() as f64 * TAU.ln());
        let natural = work.point.natural.clone();
        Some(Self {
            height: integral + population + errors(problem, at, farm, &latent, work)?,
            last: [latent.values.clone(), natural.clone(), vec![0.0; gradient.len()]],
            median: [latent.values, natural],
            problem,
            farm,
            varying,
            gradient,
            curvature,
        })
    }

    /// Finds the changes of `(x, θ)` when the varying values move by `steps`. Returns the log Jacobian.
    fn place(&mut self, steps: &[f64]) -> f64 {
        let (layout, [values, natural, changes]) = (&self.problem.layout, &mut self.last);
        let (linear, size, mut jacobian) = (layout.linear(), layout.flexibilities.end, 0.0);
        for (&index, step) in self.varying.iter().zip(steps) {
            (values[index], changes[size + index - 2 * linear]) =
                (self.median[0][index] + step, *step);
        }
        layout.refresh(linear..size, values, natural);
        for index in linear..size {
            let (old, new) = (self.median[1][index], natural[index]);
            changes[index - linear] =
                if index < layout.terms() { new - old } else { new.recip() - old.recip() };
            jacobian -= index
                .checked_sub(layout.terms())
                .map_or(0.0, |nest| self.farm.free_shares[nest] * new.ln());
        }
        jacobian
    }

    pub fn log_density(&mut self, steps: &[f64]) -> f64 {
        let (mut sum, changes) = (self.place(steps) + self.height, &self.last[2]);
        for (row, change) in changes.iter().enumerate() {
            sum += change
                * (self.gradient[row]
                    - 0.5 * dense::dot(dense::row(&self.curvature, row), changes));
        }
        sum
    }

    /// The mode and the curvature there, by the method of Gauss and Newton.
    fn mode(&mut self) -> Option<(Vec<f64>, Array2<f64>)> {
        const DIFFERENCE: f64 = 1e-6;
        let count = self.varying.len();
        let (mut mode, mut curvature) = (vec![0.0; count], Array2::eye(count));
        for _ in 0..30 {
            let (jacobian, changes) = (self.place(&mode), Array1::from(self.last[2].clone()));
            let (mut slopes, mut gradient) =
                (Array2::zeros((count, changes.len())), Array1::zeros(count));
            for place in 0..count {
                let mut moved = mode.clone();
                moved[place] += DIFFERENCE;
                gradient[place] = (self.place(&moved) - jacobian) / DIFFERENCE;
                slopes
                    .row_mut(place)
                    .assign(&((&ndarray::aview1(&self.last[2]) - &changes) / DIFFERENCE));
            }
            gradient += &slopes.dot(&(&self.gradient - &self.curvature.dot(&changes)));
            curvature = factor::sandwich(&slopes, &self.curvature);
            let step = factor::solve(&curvature, &gradient.to_vec())?;
            if dense::dot(&step, &gradient.to_vec()) < 0.01 {
                break;
            }
            let present = self.log_density(&mode);
            let along = |halvings: i32| -> Vec<f64> {
                mode.iter()
                    .zip(&step)
                    .map(|(value, step)| value + step * 0.5_f64.powi(halvings))
                    .collect()
            };
            let Some(better) = (0..20).map(along).find(|moved| self.log_density(moved) > present)
            else {
                break;
            };
            mode = better;
        }
        Some((mode, curvature))
    }

    /// The log of the integral and its Monte Carlo variance, from pairs of opposite draws of Student's t.
    pub fn sample(&mut self, pairs: usize, stream: &mut Stream) -> Option<(f64, f64)> {
        let count = self.varying.len();
        if count == 0 {
            return Some((self.log_density(&[]), 0.0));
        }
        let (mode, curvature) = self.mode()?;
        let (root, top, freedom) =
            (factor::cholesky(&curvature)?, self.log_density(&mode), FREEDOM as f64);
        let constant = log_gamma(0.5 * (freedom + count as f64))
            - log_gamma(0.5 * freedom)
            - 0.5 * count as f64 * (0.5 * TAU * freedom).ln()
            + root.diag().ln().sum();

        let (mut draw, mut point) = (vec![0.0; count], vec![0.0; count]);
        let weights = Array1::from_shape_fn(pairs, |_| {
            let width =
                (freedom / (0..FREEDOM).map(|_| stream.normal().powi(2)).sum::<f64>()).sqrt();
            draw.fill_with(|| width * stream.normal());
            let proposal =
                -0.5 * (freedom + count as f64) * (dense::dot(&draw, &draw) / freedom).ln_1p();
            dense::solve_lower_transposed(dense::flat(&root), &mut draw);
            let mut side = |sign: f64| {
                point.copy_from_slice(&mode);
                dense::add_scaled(&mut point, sign, &draw);
                Some((self.log_density(&point) - top - proposal).exp())
                    .filter(|weight| !weight.is_nan())
                    .unwrap_or(0.0)
            };
            0.5 * (side(1.0) + side(-1.0))
        });
        let mean = weights.mean()?;
        let variance = weights.var(1.0) / (mean * mean * pairs as f64);
        // The logarithm of an unbiased mean is low by half its variance, which adds up over farms.
        Some((top - constant + mean.ln() + 0.5 * variance, variance))
    }
}
