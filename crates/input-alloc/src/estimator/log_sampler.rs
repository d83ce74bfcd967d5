//! One sweep over a farm's latent values. Every move is a shear along the totals.

use saem::Sweep;

use super::Latent;
use super::levels::{Total, Workspace};
use super::parameters::Parameters;
use crate::problem::{Cell, Farm, Year};

/// The change in the log density of a year's level and error, when that level moves by `rise` and
/// the fitted total goes from `before` to `after`.
#[inline]
fn log_ratio(
    at: &Parameters,
    year: &Year,
    total: &Total,
    rise: f64,
    before: f64,
    after: f64,
) -> f64 {
    let errors =
        (after - before) * (2.0 * year.total - after - before) / (2.0 * at.noise * at.noise);
    errors - rise * (total.level + 0.5 * rise) / total.level_variance
}

pub(super) fn sweep(
    at: &Parameters,
    farm: &Farm,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    work.load_levels(at, farm, latent);
    at.population.deviate(&latent.intensities, &mut work.by_crop[0]);
    for crop in 0..latent.intensities.len() {
        move_intensity(at, farm, crop, latent, sweep, work);
    }
    move_farm_level(at, farm, latent, sweep, work);
    for (index, (year, cells)) in farm.farm_years().enumerate() {
        if cells.len() > 1 {
            move_shocks(at, year, cells, index, latent, sweep, work);
        }
        let total = &work.totals[index];
        let rise = 2.0
            * sweep.stream.normal()
            * (total.level_variance * total.noise_variance * total.precision).sqrt();
        let fitted = latent.fitted[index] * rise.exp();
        if sweep.stream.accepts(log_ratio(at, year, total, rise, latent.fitted[index], fitted)) {
            latent.fitted[index] = fitted;
            latent.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock += rise);
        }
    }
}

/// The log ratio of a proposal whose `C⁻¹`-weighted changes are in the first yearly buffer. The
/// fitted totals under it go to the second.
#[inline]
fn totals_ratio(at: &Parameters, farm: &Farm, latent: &Latent, work: &mut Workspace) -> f64 {
    let [solved, fitted, _] = &mut work.yearly;
    let mut ratio = 0.0;
    for (index, (year, total)) in farm.years.iter().zip(&work.totals).enumerate() {
        fitted[index] = latent.fitted[index] * (total.noise_variance * solved[index]).exp();
        ratio += log_ratio(
            at,
            year,
            total,
            -total.level_variance * solved[index],
            latent.fitted[index],
            fitted[index],
        );
    }
    ratio
}

/// Accepts that proposal, with `rise` added to every crop's intensity.
#[inline]
fn accept_totals(farm: &Farm, rise: f64, latent: &mut Latent, work: &mut Workspace) {
    latent
        .intensities
        .iter_mut()
        .chain(&mut work.by_crop[0])
        .for_each(|intensity| *intensity += rise);
    for (index, (year, total)) in farm.years.iter().zip(&mut work.totals).enumerate() {
        let fall = total.level_variance * work.yearly[0][index];
        total.level -= fall;
        latent.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock -= fall);
        latent.fitted[index] = work.yearly[1][index];
    }
}

/// The change in the log density of `η` when every crop's intensity moves by `rise`.
#[inline]
fn level_ratio(at: &Parameters, rise: f64, deviation: &[f64]) -> f64 {
    -rise * (farm_numerics::dense::dot(&at.level_pull, deviation) + 0.5 * rise / at.level_variance)
}

fn move_intensity(
    at: &Parameters,
    farm: &Farm,
    crop: usize,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    let spread = at.population.conditional_sd(crop);
    if !farm.cells.iter().any(|cell| cell.crop == crop) {
        let step =
            spread * (sweep.stream.normal() - spread * at.population.pull(crop, &work.by_crop[0]));
        latent.intensities[crop] += step;
        work.by_crop[0][crop] += step;
        return;
    }
    let step = latent.walks[crop].propose(sweep) * spread;
    let growth = step.exp();
    let [changes, _, factors] = &mut work.yearly;
    for (index, (year, cells)) in farm.farm_years().enumerate() {
        let weight = cells
            .iter()
            .position(|cell| cell.crop == crop)
            .map(|place| latent.weights[year.cells.start + place]);
        factors[index] = weight.map_or(1.0, |weight| 1.0 + weight * (growth - 1.0));
        changes[index] = factors[index].ln();
    }
    let rise = -Workspace::solve(&work.totals, work.pooled, &mut changes[..farm.years.len()]);
    let deviation = &work.by_crop[0];
    let prior = at.population.log_ratio(crop, step, deviation) + level_ratio(at, rise, deviation)
        - rise * step * at.level_pull[crop];
    let ratio = prior + totals_ratio(at, farm, latent, work);
    if latent.walks[crop].accepts(ratio, sweep) {
        accept_totals(farm, rise, latent, work);
        latent.intensities[crop] += step;
        work.by_crop[0][crop] += step;
        for ((year, cells), factor) in farm.farm_years().zip(&work.yearly[2]) {
            let factors = [factor.recip(), growth / factor];
            for (weight, cell) in latent.weights[year.cells.clone()].iter_mut().zip(cells) {
                *weight *= factors[usize::from(cell.crop == crop)];
            }
        }
    }
}

fn move_farm_level(
    at: &Parameters,
    farm: &Farm,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    let rise = 2.0 * sweep.stream.normal() * work.pooled.sqrt();
    work.yearly[0]
        .iter_mut()
        .zip(&work.totals)
        .for_each(|(change, total)| *change = rise * total.precision);
    if sweep
        .stream
        .accepts(level_ratio(at, rise, &work.by_crop[0]) + totals_ratio(at, farm, latent, work))
    {
        accept_totals(farm, rise, latent, work);
    }
}

/// Redraws the differences between one year's shocks in a way that keeps their prior.
fn move_shocks(
    at: &Parameters,
    year: &Year,
    cells: &[Cell],
    index: usize,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    let (kept, novelty) = if sweep.stream.uniform() < 0.6 { (0.0, 1.0) } else { (0.8, 0.6) };
    let total = &mut work.totals[index];
    let [_, changes, proposed, ..] = &mut work.by_crop;
    let (shocks, weights) =
        (&mut latent.shocks[year.cells.clone()], &mut latent.weights[year.cells.clone()]);
    let mut noise_level = 0.0;
    for (change, cell) in changes.iter_mut().zip(cells) {
        let normal = sweep.stream.normal();
        *change = normal * at.within[cell.crop];
        noise_level += normal / at.within[cell.crop] * total.level_variance;
    }
    let mut factor = 0.0;
    for place in 0..cells.len() {
        changes[place] =
            novelty * (changes[place] - noise_level) - (1.0 - kept) * (shocks[place] - total.level);
        proposed[place] = weights[place] * changes[place].exp();
        factor += proposed[place];
    }
    let solved = factor.ln() * total.precision;
    let (rise, fitted) = (
        -total.level_variance * solved,
        latent.fitted[index] * (total.noise_variance * solved).exp(),
    );
    if sweep.stream.accepts(log_ratio(at, year, total, rise, latent.fitted[index], fitted)) {
        for place in 0..cells.len() {
            shocks[place] += changes[place] + rise;
            weights[place] = proposed[place] / factor;
        }
        total.level += rise;
        latent.fitted[index] = fitted;
    }
}
