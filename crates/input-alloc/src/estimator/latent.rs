//! One farm's latent values.

use super::levels::Workspace;
use super::parameters::Parameters;
use crate::curve::{Mix, reach};
use crate::data::problem::{Farm, Problem};

/// One farm's latent values, and what follows from them.
pub(crate) struct Latent {
    /// `ω + η`, for each crop.
    pub intensities: Vec<f64>,
    /// `ε`, for each cell.
    pub(super) shocks: Vec<f64>,
    /// For each year, the total per hectare without its error.
    pub fitted: Vec<f64>,
    /// For each year, the level at which the population's centre gives the observed total, and the
    /// derivative of the total there. Neither depends on the latent values. The log link, for which
    /// that derivative is the total itself, keeps no gaps.
    pub(super) gaps: Vec<f64>,
    pub(super) slopes: Vec<f64>,
    /// For each cell, its part of that derivative. Under the log link this is exactly its part of
    /// the fitted total. Under the others, it is taken at that same point.
    pub weights: Vec<f64>,
    /// For each crop, the length of the proposals for its intensity: sheared, and plain.
    pub(super) strides: Vec<[f64; 2]>,
}

impl Clone for Latent {
    fn clone(&self) -> Self {
        let (intensities, shocks, fitted, gaps, slopes, weights, strides) = Default::default();
        let mut copy = Self { intensities, shocks, fitted, gaps, slopes, weights, strides };
        copy.clone_from(self);
        copy
    }

    /// Unlike the derived one, this keeps the buffers.
    fn clone_from(&mut self, other: &Self) {
        self.intensities.clone_from(&other.intensities);
        self.shocks.clone_from(&other.shocks);
        self.fitted.clone_from(&other.fitted);
        self.gaps.clone_from(&other.gaps);
        self.slopes.clone_from(&other.slopes);
        self.weights.clone_from(&other.weights);
        self.strides.clone_from(&other.strides);
    }
}

impl Latent {
    /// The population's centre, to be [`refit`](Self::refit) to the observed totals.
    pub(super) fn new(at: &Parameters, farm: &Farm) -> Self {
        let totals: Vec<f64> = farm.years.iter().map(|year| year.total).collect();
        Self {
            intensities: at.population.mean().to_vec(),
            shocks: vec![0.0; farm.cells.len()],
            fitted: totals.clone(),
            gaps: vec![0.0; totals.len()],
            slopes: totals,
            weights: vec![0.0; farm.cells.len()],
            strides: vec![[0.8; 2]; at.within.len()],
        }
    }

    /// Writes `m`, for each cell.
    #[inline]
    pub fn write_normals(
        &self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        normals: &mut [f64],
    ) {
        for (year, cells) in farm.farm_years() {
            for (cell, place) in cells.iter().zip(year.cells.clone()) {
                normals[place] = self.intensities[cell.crop]
                    + at.effect(problem, year, cell.crop)
                    + self.shocks[place];
            }
        }
    }

    /// Returns one year's fitted total, from the farm's `normals`. Under the log link it also
    /// recomputes that year's weights.
    #[inline]
    pub(super) fn total(
        &mut self,
        problem: &Problem,
        farm: &Farm,
        index: usize,
        normals: &[f64],
    ) -> f64 {
        let places = farm.years[index].cells.clone();
        let (cells, normals) = (&farm.cells[places.clone()], &normals[places.clone()]);
        if !problem.is_lognormal {
            let (fitted, _) = Mix { curves: &problem.curves, cells, normals }.total(0.0);
            return fitted;
        }
        let weights = &mut self.weights[places];
        for ((weight, cell), normal) in weights.iter_mut().zip(cells).zip(normals) {
            *weight = cell.share * normal.exp();
        }
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
        sum
    }

    /// Finds one year's gap, and the slope and the weights there, for a link other than the log.
    fn linearise(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        index: usize,
        centres: &mut [f64],
    ) {
        let (year, curves) = (&farm.years[index], &problem.curves);
        let cells = &farm.cells[year.cells.clone()];
        for (centre, cell) in centres.iter_mut().zip(cells) {
            *centre = at.population.mean()[cell.crop] + at.effect(problem, year, cell.crop);
        }
        let (least, most) = reach(curves, cells);
        let margin = 0.02 * (most - least).min(year.total);
        let total = year.total.max(least + margin).min(most - margin);
        let solved =
            Mix { curves, cells, normals: centres }.solve(total, self.gaps[index], 0.01 * margin);
        self.gaps[index] = solved.map_or(0.0, |(level, _)| level);
        let weights = &mut self.weights[year.cells.clone()];
        for ((weight, cell), centre) in weights.iter_mut().zip(cells).zip(&*centres) {
            let width = 0.6 * at.variance(cell.crop).sqrt();
            *weight = cell.share
                * curves[cell.crop].slopes(centre + self.gaps[index], width)[1].max(1e-9);
        }
        self.slopes[index] = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= self.slopes[index]);
    }

    /// Recomputes the fitted totals, and then lets the levels absorb the gap between those totals
    /// and the ones held before.
    pub(super) fn refit(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        work: &mut Workspace,
    ) {
        self.write_normals(problem, at, farm, &mut work.normals);
        for index in 0..farm.years.len() {
            let fitted = self.total(problem, farm, index, &work.normals);
            work.yearly[0][index] = if problem.is_lognormal {
                (fitted / self.fitted[index]).ln()
            } else {
                self.linearise(problem, at, farm, index, &mut work.proposed);
                // The linearisation at the observed total is reliable only over about the distance
                // of the gap.
                let furthest = 1.0 + self.gaps[index].abs();
                ((fitted - self.fitted[index]) / self.slopes[index]).clamp(-furthest, furthest)
            };
        }
        work.load_levels(at, farm, self);
        let gaps = &mut work.yearly[0][..farm.years.len()];
        let farm_part = Workspace::solve(&work.totals, work.pooled, gaps);
        self.intensities.iter_mut().for_each(|intensity| *intensity -= farm_part);
        for (index, (year, cells)) in farm.farm_years().enumerate() {
            let (total, gap, fitted) = (&work.totals[index], gaps[index], &mut self.fitted[index]);
            let mut rise = -total.level_variance * gap;
            if problem.is_lognormal {
                *fitted *= (total.noise_variance * gap).exp();
            } else {
                let mix = Mix {
                    curves: &problem.curves,
                    cells,
                    normals: &work.normals[year.cells.clone()],
                };
                *fitted += self.slopes[index] * total.noise_variance * gap;
                let solved = total.is_pinned().then(|| mix.solve(*fitted, rise - farm_part, 1e-8));
                match solved.flatten() {
                    Some((level, _)) => rise = level + farm_part,
                    None => (*fitted, _) = mix.total(rise - farm_part),
                }
            }
            self.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock += rise);
        }
    }
}
