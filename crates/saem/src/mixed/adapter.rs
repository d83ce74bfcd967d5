//! A [`Design`] as the engine's [`Model`].
//!
//! The coordinates are the coefficients and then those of `Ω`, each in units of its term's scale.
//! Each has a non-centred direction, which is stepped, and those of the random terms have a centred
//! one as well. A non-centred score is the slope of the density, which misses what happens at a
//! kink or at an edge of the support. Such a model is given the centred directions alone.

use std::sync::atomic::{AtomicBool, Ordering};

use farm_numerics::dense::{self, add_scaled, flat, row};
use ndarray::Array2;

use super::design::Design;
use super::parameters::{LEAST_SD, Parameters};
use super::sampler::{Kernel, Latent, Sampler, Workspace};
use crate::newton::data_curvature;
use crate::{Direction, Draw, Effort, Model, Sweep};

/// The test for drift treats a standard deviation below this share of its scale as zero.
const SMALL_SD: f64 = 0.02;
const CURVATURE_DRAWS: usize = 250;

pub(super) struct Adapter<'a> {
    pub design: Design<'a>,
    /// Each coordinate's scale.
    scales: Vec<f64>,
    /// The number of coordinates with a stepped direction, and the first with a centred one.
    stepped: usize,
    first_centred: usize,
    directions: Vec<Direction>,
    /// Whether a step near the estimate has pushed a unit out of the support.
    met_edge: AtomicBool,
}

impl<'a> Adapter<'a> {
    pub fn new(design: Design<'a>, centred_only: bool) -> Self {
        let coefficients =
            design.coefficients.iter().map(|coefficient| design.scales[coefficient.term]);
        let spreads = design.shape.entries.iter().map(|&(row, _)| design.scale(row));
        let scales: Vec<f64> = coefficients.chain(spreads).collect();
        let first_centred = design.common_count();
        let stepped = if centred_only { first_centred } else { scales.len() };
        let centred = (first_centred..scales.len()).map(Direction::closed_form);
        let directions = (0..stepped).map(Direction::stepped).chain(centred).collect();
        Self { design, scales, stepped, first_centred, directions, met_edge: false.into() }
    }

    /// Whether the run must be made again with the centred directions alone.
    pub fn is_biased(&self) -> bool {
        self.stepped > self.first_centred && self.met_edge.load(Ordering::Relaxed)
    }

    fn coordinates(at: &Parameters) -> impl Iterator<Item = &f64> {
        at.coefficients.iter().chain(&at.covariance.coordinates)
    }

    fn at(&self, mut coordinates: Vec<f64>) -> Option<Parameters> {
        let spreads = coordinates.split_off(self.design.coefficients.len());
        Parameters::new(&self.design, coordinates, spreads)
    }

    /// Adds to each coordinate from `first` on the derivative of `pulls · γ`, with the whitened
    /// deviation held. `pulls` has an entry for each term.
    #[inline]
    fn add_chain_rule(
        &self,
        (at, unit): (&Parameters, usize),
        (pulls, whitened): (&[f64], &[f64]),
        first: usize,
        score: &mut [f64],
    ) {
        let (design, count) = (&self.design, self.design.coefficients.len());
        let regressors = row(&design.regressors, unit);
        for (coordinate, score) in (first..).zip(score) {
            let slope = match design.coefficients.get(coordinate) {
                Some(coefficient) => pulls[coefficient.term] * regressors[coefficient.column],
                None => {
                    let entries = at.covariance.slopes[coordinate - count].iter();
                    entries
                        .map(|&(i, j, value)| value * pulls[design.random[i]] * whitened[j])
                        .sum()
                }
            };
            *score += slope * self.scales[coordinate];
        }
    }
}

impl Model for Adapter<'_> {
    type Parameters = Parameters;
    type Latent = Latent;
    type Workspace = Workspace;

    fn units(&self) -> &[String] {
        &self.design.model.units
    }

    fn weights(&self) -> Option<&[f64]> {
        self.design.model.weights.as_deref()
    }

    /// The Monte Carlo error is a share of the standard error. With few units the standard error is
    /// large and draws are cheap, so more draws are taken.
    fn effort(&self) -> Effort {
        let units = self.units().len();
        let draws = (300_000 / units).min(6000);
        let information = (60_000 / draws.max(units)).clamp(20, 60);
        let least = if units < 500 { 60 } else { 42 };
        // Centred steps alone are slower, and so are the chains of the plainer samplers.
        let quick =
            self.stepped > self.first_centred && self.design.model.sampler == Sampler::Combined;
        match quick {
            true => Effort {
                draws,
                burn_in: 4,
                exploration: least,
                averaging: least,
                information,
                ..Effort::default()
            },
            false => Effort {
                draws,
                exploration: 240,
                averaging: 360,
                information: 960,
                ..Effort::default()
            },
        }
    }

    fn workspace(&self) -> Workspace {
        Workspace::new(&self.design)
    }

    fn start(&self, at: &Parameters, unit: usize, work: &mut Workspace) -> Option<Latent> {
        work.target.load(&self.design, at, unit);
        // At the estimate, the population's centre may lie outside this unit's support.
        let first = self.design.random.iter().map(|&term| self.design.starts[term]).collect();
        let mut starts = [work.target.centre.clone(), first].into_iter();
        starts.find(|start| work.target.data(&self.design, start).is_finite()).map(Latent::new)
    }

    fn sample(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &mut Latent,
        sweep: &mut Sweep<'_>,
        work: &mut Workspace,
    ) {
        work.target.load(&self.design, at, unit);
        let inside = Kernel { design: &self.design, at, latent, sweep, work }.run();
        if !inside && !sweep.adapt {
            self.met_edge.store(true, Ordering::Relaxed);
        }
    }

    fn statistic_count(&self) -> usize {
        Parameters::statistic_side(&self.design).pow(2)
    }

    fn add_statistics(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        sums: &mut [f64],
    ) {
        work.target.load(&self.design, at, unit);
        work.target.deviate(&latent.normals);
        work.statistics[..latent.normals.len()].copy_from_slice(&work.target.deviation);
        Parameters::add_statistics(&self.design, unit, &mut work.statistics, sums);
    }

    fn maximise(&self, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
        at.maximise(&self.design, sums)
    }

    fn directions(&self) -> &[Direction] {
        &self.directions
    }

    fn add_score(
        &self,
        at: &Parameters,
        unit: usize,
        latent: &Latent,
        work: &mut Workspace,
        score: &mut [f64],
    ) {
        let (design, root) = (&self.design, &at.covariance.root);
        let Workspace { target, vectors: [whitened, pulls], slopes, .. } = work;
        target.load(design, at, unit);
        target.place(design, &latent.normals);
        let density = latent.density.unwrap_or_else(|| target.data(design, &latent.normals));
        let random = design.random.iter().filter(|_| self.stepped > self.first_centred);
        for &term in design.common.iter().chain(random) {
            slopes[term] = target.slope(design, term, density);
        }
        target.deviate(&latent.normals);
        whitened.copy_from_slice(&target.deviation);
        dense::solve_lower(flat(root), whitened);
        let (stepped, centred) = score.split_at_mut(self.stepped);
        self.add_chain_rule((at, unit), (slopes, whitened), 0, stepped);
        if centred.is_empty() {
            return;
        }
        pulls.copy_from_slice(whitened);
        dense::solve_lower_transposed(flat(root), pulls);
        design.random.iter().zip(&*pulls).for_each(|(&term, &pull)| slopes[term] = pull);
        self.add_chain_rule((at, unit), (slopes, whitened), self.first_centred, centred);
        // The derivative of −ln |L|.
        for (coordinate, entries) in (design.coefficients.len()..).zip(&at.covariance.slopes) {
            for &(i, _, value) in entries.iter().filter(|(i, j, _)| i == j) {
                centred[coordinate - self.first_centred] -=
                    self.scales[coordinate] * value / root[[i, i]];
            }
        }
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        let mut coordinates: Vec<f64> = Self::coordinates(from).copied().collect();
        let mut go = |directions: std::ops::Range<usize>| {
            for index in directions {
                let coordinate = self.directions[index].parameter;
                coordinates[coordinate] += amounts[index] * self.scales[coordinate];
            }
            self.at(coordinates.clone())
        };
        let mut to = go(0..self.stepped)?;
        let inverse = from.covariance.root.t().dot(&from.covariance.precision);
        let arrival = to.covariance.root.dot(&inverse).as_standard_layout().into_owned();
        if amounts[self.stepped..].iter().any(|&amount| amount != 0.0) {
            to = go(self.stepped..amounts.len())?;
        }
        Some(Parameters { arrival: Some(arrival), ..to })
    }

    fn carry(
        &self,
        from: &Parameters,
        to: &Parameters,
        amounts: &[f64],
        unit: usize,
        latent: &mut Latent,
        work: &mut Workspace,
    ) {
        latent.density = None;
        let Some(map) = to.arrival.as_ref().filter(|_| self.stepped > self.first_centred) else {
            return;
        };
        let (design, target) = (&self.design, &mut work.target);
        target.load(design, from, unit);
        target.deviate(&latent.normals);
        dense::multiply(flat(map), &target.deviation, &mut latent.normals);
        add_scaled(&mut latent.normals, 1.0, &target.centre);
        for (coefficient, amount) in
            design.coefficients.iter().zip(amounts).skip(self.first_centred)
        {
            latent.normals[design.place(coefficient.term)] += amount
                * design.scales[coefficient.term]
                * design.regressors[[unit, coefficient.column]];
        }
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        let value = Self::coordinates(at).nth(direction).unwrap_or(&0.0) / self.scales[direction];
        let Some(spread) = direction.checked_sub(at.coefficients.len()) else {
            let coefficient = self.design.coefficients[direction];
            // The other links already work on a relative scale.
            let link = self.design.model.terms[coefficient.term].link;
            let plain = matches!(link, crate::Link::Identity | crate::Link::Censored(..));
            let reach = 0.5 * if plain { value.abs().max(1.0) } else { 1.0 };
            return (-reach, reach);
        };
        let (row, column) = self.design.shape.entries[spread];
        let reach = 0.3 * (at.covariance.sd(row) / self.scales[direction] + SMALL_SD);
        match row == column {
            true => ((-0.5 * value).max(LEAST_SD - value).max(-reach).min(0.0), reach),
            false => (-reach, reach),
        }
    }

    fn anneal(&self, before: &Parameters, next: &Parameters, kept: f64) -> Option<Parameters> {
        let entries = self.design.shape.entries.iter().zip(&next.covariance.coordinates);
        let spreads = entries.map(|(&(row, _), value)| {
            value * (kept.sqrt() * before.covariance.sd(row) / next.covariance.sd(row)).max(1.0)
        });
        Parameters::new(&self.design, next.coefficients.clone(), spreads.collect())
    }

    /// The curvature only scales the step, so a subsample of the draws is enough, unless covariates
    /// or weights can make a few units influential.
    fn curvature(&self, at: &Parameters, draws: &[Draw<'_, Latent>]) -> Option<Array2<f64>> {
        let alike = self.design.standards.is_empty() && self.weights().is_none();
        let stride = if alike { draws.len().div_ceil(CURVATURE_DRAWS) } else { 1 };
        let sample = draws
            .iter()
            .step_by(stride)
            .map(|draw| Draw { weight: draw.weight * stride as f64, ..*draw });
        data_curvature(self, at, &sample.collect::<Vec<_>>(), self.stepped)
    }

    /// The curvature depends on the common parameters, such as the errors' standard deviation, and
    /// on the means.
    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        let moves = then.coefficients.iter().zip(&now.coefficients).enumerate();
        moves.into_iter().any(|(coordinate, (&before, after))| {
            let coefficient = self.design.coefficients[coordinate];
            let link = self.design.model.terms[coefficient.term].link;
            let size = match (coordinate < self.first_centred, link) {
                (true, crate::Link::Identity) => before.abs().max(0.05 * self.scales[coordinate]),
                (true, _) => self.scales[coordinate],
                (false, _) => 4.0 * self.scales[coordinate],
            };
            (after - before).abs() > 0.3 * size
        })
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        let pairs = Self::coordinates(from).zip(Self::coordinates(to));
        self.at(pairs.map(|(a, b)| a + weight * (b - a)).collect())
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        let (design, covariance) = (&self.design, &at.covariance);
        let spread = |index: usize| covariance.sd(index) + SMALL_SD * design.scale(index);
        let coefficients = at.coefficients.iter().zip(&self.scales).map(|(a, b)| a / b);
        let spreads =
            (0..design.random.len()).map(|index| (spread(index) / design.scale(index)).ln());
        let pairs = design.shape.pairs();
        let pairs = pairs.map(|(i, j)| covariance.matrix[[i, j]] / (spread(i) * spread(j)));
        coefficients.chain(spreads).chain(pairs).collect()
    }

    fn monitored_names(&self) -> Vec<String> {
        let (design, model) = (&self.design, self.design.model);
        let name = |index: usize| &model.terms[design.random[index]].name;
        let coefficients = design.coefficients.iter().map(|coefficient| {
            let term = &model.terms[coefficient.term].name;
            match coefficient.column.checked_sub(1) {
                None => format!("mean of {term}"),
                Some(covariate) => {
                    let (covariate, _) = &model.covariates[covariate];
                    format!("effect of {covariate} on {term}")
                }
            }
        });
        let spreads = (0..design.random.len()).map(|index| format!("sd of {}", name(index)));
        let pairs = design.shape.pairs();
        let pairs = pairs.map(|(i, j)| format!("correlation of {} with {}", name(j), name(i)));
        coefficients.chain(spreads).chain(pairs).collect()
    }
}
