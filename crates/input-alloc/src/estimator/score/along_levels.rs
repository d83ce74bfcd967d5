//! The score of a farm, with little noise.
//!
//! The plain score of a log total is `λ = fitted · u / σ²`, whose noise has no bound as `σ` falls.
//! Integrating by parts along the levels replaces it with `Λ = C⁻¹ (farm level + year level + s² λ)`,
//! less a term for each factor that itself depends on a level. The mean stays exactly the same.

use farm_numerics::dense::{dot, flat, multiply};

use super::Latent;
use super::levels::Workspace;
use super::parameters::{Parameters, Places, symmetric};
use crate::problem::Farm;

/// The weight on the smoothed score of `σ`. A total near zero is better served by the plain one.
#[inline]
pub(super) fn smoothed_share(at: &Parameters, total: f64) -> f64 {
    total * total / (total * total + at.noise * at.noise)
}

pub(super) fn add(
    places: &Places,
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
    score: &mut [f64],
) {
    work.load_levels(at, farm, latent);
    let [deviation, slopes, corrections, first, second] = &mut work.by_crop;
    at.population.deviate(&latent.intensities, deviation);
    let (farm_level, noise) =
        (at.level_variance * dot(&at.level_pull, deviation), at.noise * at.noise);
    let pulls = &mut work.yearly[0][..farm.years.len()];
    for (((pull, year), total), fitted) in
        pulls.iter_mut().zip(&farm.years).zip(&work.totals).zip(&latent.fitted)
    {
        *pull = farm_level
            + total.level
            + total.noise_variance * fitted * (year.total - fitted) / noise;
    }
    Workspace::solve(&work.totals, work.pooled, pulls);

    slopes.fill(0.0);
    corrections.fill(0.0);
    for ((((year, cells), total), &pull), fitted) in
        farm.farm_years().zip(&work.totals).zip(&*pulls).zip(&latent.fitted)
    {
        // ψ (C⁻¹ 1)_t, and v C⁻¹_tt.
        let on_farm = work.pooled * total.precision;
        let on_year = total.level_variance * total.precision * (1.0 - on_farm);
        for (cell, place) in cells.iter().zip(year.cells.clone()) {
            let weight = latent.weights[place];
            score[places.mean(year.period, cell.crop)] += weight * pull;
            score[places.within.start + cell.crop] +=
                weight * (pull * latent.shocks[place] - on_year);
            slopes[cell.crop] += weight * pull;
            corrections[cell.crop] += weight * on_farm;
        }
        let (error, share) = (year.total - fitted, smoothed_share(at, year.total));
        score[places.noise] += share * (error * pull + year.total * (on_farm + on_year)) / fitted
            + (1.0 - share) * error * error / noise
            - 1.0;
    }

    // The gradient in a linear map of η is slopes · η' − corrections · 1'. S is that map, whitened.
    let (root, inverse_root) = (flat(&at.root), flat(&at.inverse_root));
    multiply(root, slopes, first);
    multiply(inverse_root, deviation, second);
    multiply(root, corrections, slopes);
    multiply(root, &at.level_pull, deviation);
    for (place, i, j) in places.pairs() {
        score[place] += symmetric(i, j, |i, j| first[i] * second[j] - slopes[i] * deviation[j]);
    }
}
