//! The Gaussian quasi-likelihood of the totals, whose moments the log link gives in closed form.
//!
//! With `p` a cell's mean part of its total, the totals have the means `Σ p`, and the covariance
//!
//! ```text
//! V_ts = Σ_cd p_tc p_sd (exp Ψ_cd − 1) + [t = s] (Σ_c p_tc² exp Ψ_cc (exp Ω_cc − 1) + σ²)
//! ```
//!
//! Nothing is drawn, so the engine's iterations are those of Fisher scoring.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};
use saem::{Direction, Draw, Effort, Model, Sweep};

use super::Estimator;
use super::parameters::{Parameters, symmetric};

pub(crate) struct Moments<'a> {
    pub estimator: &'a Estimator<'a>,
}

impl Moments<'_> {
    fn try_score(&self, at: &Parameters, unit: usize, score: &mut [f64]) -> Option<()> {
        let Estimator { problem, places, .. } = self.estimator;
        let farm = &problem.farms[unit];
        let mut parts = Array2::<f64>::zeros((farm.years.len(), places.crops));
        for (index, (year, cells)) in farm.farm_years().enumerate() {
            for cell in cells {
                let centre = at.population.mean()[cell.crop] + at.effect(problem, year, cell.crop);
                parts[[index, cell.crop]] =
                    cell.share * (centre + 0.5 * at.variance(cell.crop)).exp();
            }
        }
        let permanent = &at.population.covariance().mapv(f64::exp_m1);
        let transitory = (&permanent.diag() + 1.0) * at.within.mapv(|sd| (sd * sd).exp_m1());
        let noise: Array1<f64> = farm.years.iter().map(|year| at.noise_variance(year)).collect();
        let shared = parts.dot(permanent);
        let inverse = factor::inverse(
            &(shared.dot(&parts.t())
                + Array2::from_diag(&(parts.pow2().dot(&transitory) + &noise))),
        )?;
        let totals: Array1<f64> = farm.years.iter().map(|year| year.total).collect();
        let pulls = inverse.dot(&(totals - parts.sum_axis(Axis(1))));
        // Twice the derivative in V, and from it the derivatives in ln p and in Ψ.
        let twice = factor::outer(&pulls) - inverse;
        let squares = parts.pow2() * twice.diag().insert_axis(Axis(1));
        let by_cell =
            (twice.dot(&shared) + pulls.insert_axis(Axis(1))) * &parts + &squares * &transitory;
        let (by_crop, crop_squares) = (by_cell.sum_axis(Axis(0)), squares.sum_axis(Axis(0)));
        let between = parts.t().dot(&twice.dot(&parts)) * (permanent + 1.0)
            + Array2::from_diag(&(&by_crop + &crop_squares * &transitory));

        for (index, (year, cells)) in farm.farm_years().enumerate() {
            cells.iter().for_each(|cell| {
                places.add_effects(problem, year, cell.crop, by_cell[[index, cell.crop]], score)
            });
        }
        let between = factor::sandwich(&at.root, &between);
        places
            .pairs()
            .for_each(|(place, i, j)| score[place] += symmetric(i, j, |i, j| between[[i, j]]));
        for (crop, place) in places.within.clone().enumerate() {
            score[place] += at.within[crop].powi(2)
                * (by_crop[crop] + crop_squares[crop] * at.variance(crop).exp());
        }
        let counted = (0..noise.len()).filter(|&index| farm.years[index].counts());
        score[places.noise] +=
            counted.map(|index| twice[[index, index]] * noise[index]).sum::<f64>();
        Some(())
    }
}

/// The work that Fisher scoring needs, where nothing is drawn.
pub(crate) fn scoring_effort() -> Effort {
    let mut effort = Effort::default();
    (effort.draws, effort.burn_in, effort.information) = (1, 0, 2);
    (effort.exploration, effort.averaging) = (30, 10);
    effort.noise = 1e-5;
    effort
}

impl Model for Moments<'_> {
    type Parameters = Parameters;
    type Latent = ();
    type Workspace = ();

    fn units(&self) -> &[String] {
        self.estimator.units()
    }

    fn weights(&self) -> Option<&[f64]> {
        self.estimator.weights()
    }

    fn effort(&self) -> Effort {
        scoring_effort()
    }

    fn workspace(&self) {}

    fn start(&self, _: &Parameters, _: usize, (): &mut ()) -> Option<()> {
        Some(())
    }

    fn sample(&self, _: &Parameters, _: usize, (): &mut (), _: &mut Sweep<'_>, (): &mut ()) {}

    fn directions(&self) -> &[Direction] {
        self.estimator.directions()
    }

    fn add_score(&self, at: &Parameters, unit: usize, (): &(), (): &mut (), score: &mut [f64]) {
        if self.try_score(at, unit, score).is_none() {
            score.fill(f64::NAN);
        }
    }

    fn prior_score(&self, at: &Parameters) -> Vec<f64> {
        self.estimator.prior_score(at)
    }

    fn displace(&self, from: &Parameters, amounts: &[f64]) -> Option<Parameters> {
        self.estimator.displace(from, amounts)
    }

    fn carry(&self, _: &Parameters, _: &Parameters, _: &[f64], _: usize, (): &mut (), (): &mut ()) {
    }

    fn step_limits(&self, at: &Parameters, direction: usize) -> (f64, f64) {
        self.estimator.step_limits(at, direction)
    }

    fn curvature(&self, at: &Parameters, draws: &[Draw<'_, ()>]) -> Option<Array2<f64>> {
        self.estimator.scoring_matrix(at, draws)
    }

    fn outdates_curvature(&self, then: &Parameters, now: &Parameters) -> bool {
        self.estimator.outdates_curvature(then, now)
    }

    fn information(&self, at: &Parameters, draws: &[Draw<'_, ()>]) -> Option<Array2<f64>> {
        self.estimator.expected_information(at, draws)
    }

    fn blend(&self, from: &Parameters, to: &Parameters, weight: f64) -> Option<Parameters> {
        from.blend(to, weight)
    }

    fn monitored(&self, at: &Parameters) -> Vec<f64> {
        self.estimator.monitored(at)
    }

    fn monitored_names(&self) -> Vec<String> {
        self.estimator.monitored_names()
    }
}
