//! The first stage of the score, which removes the noise of a small `σ`.
//!
//! The plain score of a cell's `m` is `λ p`, with `λ = u / σ²` and `p` the total's derivative in it.
//! Its noise has no bound as `σ` falls. For any smooth `φ`, integrating by parts along the levels
//! shows that `φ (λ D − Λ) + κ φ'` has a mean of zero. Here `D = Σ p`, the prime is the derivative in
//! the year's level, `Λ = C⁻¹ (farm level + year level + s² λ D)`, and `κ = 1 − s² C⁻¹_tt`. Taking
//! that away with `φ` close to `p / D` removes the noise, and leaves the mean exactly as it was.

use farm_numerics::dense::dot;

use crate::curve::Mix;
use crate::data::problem::{Farm, Problem};
use crate::estimator::Latent;
use crate::estimator::levels::Workspace;
use crate::estimator::parameters::Parameters;

/// What this stage finds for a cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellPull {
    /// The score of its `m`.
    pub pull: f64,
    /// `p` and `φ`.
    pub slope: f64,
    pub part: f64,
}

/// What it finds for a year.
#[derive(Clone, Copy, Default)]
pub(super) struct YearPull {
    /// `D`, `u`, and `s² (λ D − Λ)`, whose mean is zero.
    pub slope: f64,
    pub error: f64,
    pub surplus: f64,
    /// The two parts of `κ`: `ψ (C⁻¹ 1)_t`, and `v C⁻¹_tt`.
    pub on_farm: f64,
    pub on_year: f64,
    /// The score of `ln σ`.
    pub noise: f64,
}

/// Fills the workspace's pulls.
pub(super) fn find(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
) {
    work.load_levels(at, farm, latent);
    if !problem.is_lognormal {
        latent.write_normals(problem, at, farm, &mut work.normals);
    }
    let farm_level = at.level_variance * dot(&at.level_pull, &work.deviation);
    let (smoothed, buffers) = (&mut work.yearly[0][..farm.years.len()], &mut work.score);
    for (index, (year, cells)) in farm.farm_years().enumerate() {
        let (total, fitted, year_pull) =
            (&work.totals[index], latent.fitted[index], &mut buffers.years[index]);
        let mix =
            Mix { curves: &problem.curves, cells, normals: &work.normals[year.cells.clone()] };
        year_pull.slope = if problem.is_lognormal {
            fitted
        } else {
            let (_, slope) = mix.total(0.0);
            slope
        };
        year_pull.error = year.total - fitted;
        year_pull.on_farm = work.pooled * total.precision;
        year_pull.on_year = total.level_variance * total.precision * (1.0 - year_pull.on_farm);
        smoothed[index] = farm_level
            + total.level
            + total.noise_variance * year_pull.error * total.sharpness * year_pull.slope;
    }
    Workspace::solve(&work.totals, work.pooled, smoothed);

    for (index, (year, cells)) in farm.farm_years().enumerate() {
        let (total, year_pull) = (&work.totals[index], &mut buffers.years[index]);
        let (mut smooth, mut bend) = (0.0, 0.0);
        for ((out, cell), place) in
            buffers.derivatives.iter_mut().zip(cells).zip(year.cells.clone())
        {
            *out = if problem.is_lognormal {
                [latent.weights[place] * year_pull.slope; 3]
            } else {
                let width = 0.5 * total.noise_variance.min(at.variance(cell.crop)).sqrt();
                problem.curves[cell.crop]
                    .slopes(work.normals[place], width)
                    .map(|slope| cell.share * slope)
            };
            (smooth, bend) = (smooth + out[1], bend + out[2]);
        }
        // About 1 / D, and its derivative. Where D is below σ, the plain score is the better one.
        let noise = at.noise_variance(year);
        let norm = (smooth * smooth + noise).recip();
        let (inverse, turn) = (smooth * norm, (noise - smooth * smooth) * norm * norm * bend);
        let (plain, kappa) =
            (year_pull.error * total.sharpness, year_pull.on_farm + year_pull.on_year);
        let surplus = plain * year_pull.slope - smoothed[index];
        let factor = -inverse * surplus - kappa * turn;
        for (out, &[slope, smooth, bend]) in
            buffers.cells[year.cells.clone()].iter_mut().zip(&buffers.derivatives)
        {
            let pull = plain * slope + factor * smooth - kappa * inverse * bend;
            *out = CellPull { pull, slope, part: inverse * smooth };
        }
        year_pull.surplus = total.noise_variance * surplus;
        year_pull.noise =
            year_pull.error * (plain + factor) + kappa * inverse * year_pull.slope - 1.0;
    }
}
