//! One sweep over a farm's latent values under any link.
//!
//! The proposals are those of the log link, with weights that do not depend on the latent values,
//! so that each is reversible. In a year whose total determines its level tightly, the sampler then
//! solves for the level that gives the proposed total exactly. That is a shear in the fitted total
//! and not in the level, so the acceptance ratio includes the Jacobian between the two.

use farm_numerics::dense::dot;
use saem::Sweep;

use super::Latent;
use super::levels::Workspace;
use super::parameters::Parameters;
use crate::curve::Mix;
use crate::data::problem::{Farm, Problem};

pub(super) struct Sampler<'a, 'b> {
    pub problem: &'a Problem,
    pub at: &'a Parameters,
    pub farm: &'a Farm,
    pub latent: &'a mut Latent,
    pub sweep: &'a mut Sweep<'b>,
    pub work: &'a mut Workspace,
}

/// The yearly buffers: a proposal's `C⁻¹`-weighted change, its fitted total, the rise in its level
/// and its slope, and then the present slope.
const SOLVED: usize = 0;
const FITTED: usize = 1;
const RISE: usize = 2;
const NEW_SLOPE: usize = 3;
const SLOPE: usize = 4;

impl Sampler<'_, '_> {
    pub fn run(&mut self) {
        let (at, farm) = (self.at, self.farm);
        self.work.load_levels(at, farm, self.latent);
        self.latent.write_normals(self.problem, at, farm, &mut self.work.normals);
        for index in 0..farm.years.len() {
            (self.latent.fitted[index], self.work.yearly[SLOPE][index]) =
                self.mix(index, &self.work.normals).total(0.0);
        }
        for crop in 0..self.latent.intensities.len() {
            self.move_intensity(crop);
        }
        let rise = self.work.propose_farm_level(self.sweep);
        let ratio = self.farm_ratio(0, 0.0, rise);
        if self.sweep.accepts(ratio) {
            self.accept_farm(0, 0.0, rise);
        }
        for (index, year) in farm.years.iter().enumerate() {
            if year.cells.len() > 1 {
                self.move_shocks(index);
            }
            let total = self.work.totals[index];
            let rise = total.propose_level(self.sweep);
            let (fitted, _) = self.mix(index, &self.work.normals).total(rise);
            if self.sweep.accepts(total.log_ratio(rise, self.latent.fitted[index], fitted)) {
                self.latent.fitted[index] = fitted;
                self.latent.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock += rise);
            }
        }
    }

    #[inline]
    fn mix<'c>(&'c self, index: usize, normals: &'c [f64]) -> Mix<'c> {
        let places = self.farm.years[index].cells.clone();
        Mix {
            curves: &self.problem.curves,
            cells: &self.farm.cells[places.clone()],
            normals: &normals[places],
        }
    }

    /// Completes one year of a proposal, whose other moves are in the proposed normals, and returns
    /// its log ratio.
    #[inline]
    fn year_ratio(&mut self, index: usize) -> f64 {
        let (total, solved) = (self.work.totals[index], self.work.yearly[SOLVED][index]);
        let (mix, before) = (self.mix(index, &self.work.proposed), self.latent.fitted[index]);
        let rise = -total.level_variance * solved;
        let (fitted, rise, slope, jacobian) = if total.is_pinned() {
            let fitted = before + self.latent.slopes[index] * total.noise_variance * solved;
            let Some((rise, slope)) = mix.solve(fitted, rise, 1e-4 / total.sharpness.sqrt()) else {
                return f64::NEG_INFINITY;
            };
            (fitted, rise, slope, (self.work.yearly[SLOPE][index] / slope).ln())
        } else {
            let (fitted, slope) = mix.total(rise);
            (fitted, rise, slope, 0.0)
        };
        for (buffer, value) in [(FITTED, fitted), (RISE, rise), (NEW_SLOPE, slope)] {
            self.work.yearly[buffer][index] = value;
        }
        total.log_ratio(rise, before, fitted) + jacobian * self.sweep.temperature
    }

    #[inline]
    fn accept_year(&mut self, index: usize) {
        let (rise, work) = (self.work.yearly[RISE][index], &mut *self.work);
        for place in self.farm.years[index].cells.clone() {
            work.normals[place] = work.proposed[place] + rise;
            self.latent.shocks[place] += rise;
        }
        work.totals[index].level += rise;
        self.latent.fitted[index] = work.yearly[FITTED][index];
        work.yearly[SLOPE][index] = work.yearly[NEW_SLOPE][index];
    }

    /// The log ratio of moving one crop's intensity by `step`, and every crop's by `rise`.
    fn farm_ratio(&mut self, crop: usize, step: f64, rise: f64) -> f64 {
        let cells = self.work.proposed.iter_mut().zip(&self.work.normals).zip(&self.farm.cells);
        for ((proposed, normal), cell) in cells {
            *proposed = normal + rise + if cell.crop == crop { step } else { 0.0 };
        }
        let years: f64 = (0..self.farm.years.len()).map(|index| self.year_ratio(index)).sum();
        years + self.work.intensity_ratio(self.at, crop, step, rise)
    }

    fn accept_farm(&mut self, crop: usize, step: f64, rise: f64) {
        self.work.shift_intensities(self.latent, crop, step, rise);
        (0..self.farm.years.len()).for_each(|index| self.accept_year(index));
    }

    fn move_intensity(&mut self, crop: usize) {
        let (work, farm) = (&mut *self.work, self.farm);
        // A crop whose use is at a bound moves no total, so a shear would only lower the chance of
        // acceptance.
        let plain = self.sweep.stream.uniform() < 0.35;
        let Some(turn) =
            work.propose_intensity(self.at, farm, (crop, plain), self.latent, self.sweep)
        else {
            return;
        };
        let (step, changes) = (turn.step, &mut work.yearly[SOLVED][..farm.years.len()]);
        for (change, year) in changes.iter_mut().zip(&farm.years) {
            *change = year
                .cell_of(crop)
                .filter(|_| !plain)
                .map_or(0.0, |cell| step * self.latent.weights[cell]);
        }
        let rise = -Workspace::solve(&work.totals, work.pooled, changes);
        let ratio = self.farm_ratio(crop, step, rise);
        if turn.is_accepted(self.at, rise, ratio, self.latent, self.sweep) {
            self.accept_farm(crop, step, rise);
        }
    }

    fn move_shocks(&mut self, index: usize) {
        let (work, places) = (&mut *self.work, self.farm.years[index].cells.clone());
        let (total, changes) = (work.totals[index], &mut work.by_crop[0]);
        let (cells, shocks) =
            (&self.farm.cells[places.clone()], &self.latent.shocks[places.clone()]);
        total.propose_shocks(self.at, cells, shocks, self.sweep, changes);
        for (place, change) in places.clone().zip(&*changes) {
            work.proposed[place] = work.normals[place] + change;
        }
        work.yearly[SOLVED][index] =
            dot(&self.latent.weights[places.clone()], changes) * total.precision;
        let ratio = self.year_ratio(index);
        if self.sweep.accepts(ratio) {
            farm_numerics::dense::add_scaled(
                &mut self.latent.shocks[places],
                1.0,
                &self.work.by_crop[0],
            );
            self.accept_year(index);
        }
    }
}
