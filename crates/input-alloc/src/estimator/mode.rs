//! A farm's most likely latent values, by Gauss-Newton steps.

use farm_numerics::factor;
use ndarray::{Array1, Array2, aview1};

use saem::Link;

use super::Latent;
use super::parameters::Parameters;
use crate::data::problem::{Farm, Problem};

const ROUNDS: i32 = 400;

impl Latent {
    /// The mode of `η` and `ε` given the farm's totals. The search starts from the population's
    /// centre, so the result owes nothing to the draws.
    pub fn at_mode(problem: &Problem, at: &Parameters, farm: &Farm) -> Self {
        let (mut mode, mut normals) = (Self::new(at, farm), vec![0.0; farm.cells.len()]);
        for round in 0..ROUNDS {
            // The kink at a bound is smoothed, so that a crop can leave its bound. The smoothing
            // narrows as the steps shorten, so that they do not oscillate across the kink.
            let damping = 2.0 / (f64::from(round) - 25.0).max(2.0);
            let width = 0.7_f64.powi(round).max(0.15 * damping);
            mode.write_normals(problem, at, farm, &mut normals);
            let Some((intensities, shocks)) = mode.linear_mode(problem, at, farm, &normals, width)
            else {
                break;
            };
            let present = mode.intensities.iter().chain(&mode.shocks);
            let moves = intensities.iter().chain(&shocks).zip(present);
            let longest = moves.map(|(to, from)| (to - from).abs()).fold(0.0, f64::max);

            let share = damping.min(0.5 / longest);
            let present = mode.intensities.iter_mut().chain(&mut mode.shocks);
            present
                .zip(intensities.iter().chain(&shocks))
                .for_each(|(from, to)| *from += share * (to - *from));
            let kinked = matches!(problem.curves[0].link, Link::Censored(..));
            if longest < 1e-8 && (round > 8 || !kinked) {
                break;
            }
        }
        mode.write_normals(problem, at, farm, &mut normals);
        for index in 0..farm.years.len() {
            mode.fitted[index] = mode.total(problem, farm, index, &normals);
        }
        mode
    }

    /// The mode if the totals were linear in the latent values around this point.
    fn linear_mode(
        &self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        normals: &[f64],
        width: f64,
    ) -> Option<(Array1<f64>, Vec<f64>)> {
        let deviation = &aview1(&self.intensities) - at.population.mean();
        let mut slopes = Array2::<f64>::zeros((farm.years.len(), deviation.len()));
        let (mut gaps, mut variances) = (Vec::new(), Vec::new());
        for (index, (year, cells)) in farm.farm_years().enumerate() {
            let (mut gap, mut variance) = (year.total, at.noise_variance(year));
            for (cell, place) in cells.iter().zip(year.cells.clone()) {
                let curve = problem.curves[cell.crop];
                let slope =
                    cell.share * curve.slopes(normals[place], width * at.within[cell.crop])[1];
                gap += slope * (deviation[cell.crop] + self.shocks[place])
                    - cell.share * curve.apply(normals[place]);
                variance += (slope * at.within[cell.crop]).powi(2);
                slopes[[index, cell.crop]] = slope;
            }
            gaps.push(gap);
            variances.push(variance);
        }
        let covariance = factor::sandwich(&slopes, at.population.covariance())
            + Array2::from_diag(&aview1(&variances));
        let pulls = factor::solve(&covariance, &gaps)?;
        let shocks = farm.farm_years().enumerate().flat_map(|(index, (_, cells))| {
            let (slopes, pull) = (slopes.row(index), pulls[index]);
            cells.iter().map(move |cell| at.within[cell.crop].powi(2) * slopes[cell.crop] * pull)
        });
        let intensities =
            at.population.covariance().dot(&slopes.t().dot(&aview1(&pulls))) + at.population.mean();
        Some((intensities, shocks.collect()))
    }
}
