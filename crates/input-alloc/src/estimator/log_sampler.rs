//! One sweep over a farm's latent values under the log link. Every proposal is a shear: the levels
//! move with it, so as to offset its effect on the totals.

use saem::Sweep;

use super::Latent;
use super::levels::Workspace;
use super::parameters::Parameters;
use crate::data::problem::Farm;

pub(super) fn sweep(
    at: &Parameters,
    farm: &Farm,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    work.load_levels(at, farm, latent);
    for crop in 0..latent.intensities.len() {
        move_intensity(at, farm, crop, latent, sweep, work);
    }
    let rise = work.propose_farm_level(sweep);
    if sweep.accepts(work.intensity_ratio(at, 0, 0.0, rise) + totals_ratio(latent, work)) {
        work.shift_intensities(latent, 0, 0.0, rise);
        accept_totals(farm, latent, work);
    }
    for (index, year) in farm.years.iter().enumerate() {
        if year.cells.len() > 1 {
            move_shocks(at, farm, index, latent, sweep, work);
        }
        let total = &work.totals[index];
        let rise = total.propose_level(sweep);
        let fitted = latent.fitted[index] * rise.exp();
        if sweep.accepts(total.log_ratio(rise, latent.fitted[index], fitted)) {
            latent.fitted[index] = fitted;
            latent.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock += rise);
        }
    }
}

/// The log ratio of a proposal whose `C⁻¹`-weighted changes are in the first yearly buffer. The
/// fitted totals under it go to the second.
#[inline]
fn totals_ratio(latent: &Latent, work: &mut Workspace) -> f64 {
    let [solved, fitted, ..] = &mut work.yearly;
    let mut ratio = 0.0;
    for (((before, total), solved), after) in
        latent.fitted.iter().zip(&work.totals).zip(&*solved).zip(fitted)
    {
        *after = before * (total.noise_variance * solved).exp();
        ratio += total.log_ratio(-total.level_variance * solved, *before, *after);
    }
    ratio
}

/// Accepts that proposal.
#[inline]
fn accept_totals(farm: &Farm, latent: &mut Latent, work: &mut Workspace) {
    for (index, (year, total)) in farm.years.iter().zip(&mut work.totals).enumerate() {
        let fall = total.level_variance * work.yearly[0][index];
        total.level -= fall;
        latent.shocks[year.cells.clone()].iter_mut().for_each(|shock| *shock -= fall);
        latent.fitted[index] = work.yearly[1][index];
    }
}

fn move_intensity(
    at: &Parameters,
    farm: &Farm,
    crop: usize,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    let Some(turn) = work.propose_intensity(at, farm, (crop, false), latent, sweep) else { return };
    let (step, growth) = (turn.step, turn.step.exp());
    let [changes, _, factors, ..] = &mut work.yearly;
    for (index, year) in farm.years.iter().enumerate() {
        (factors[index], changes[index]) = year.cell_of(crop).map_or((1.0, 0.0), |cell| {
            let factor = 1.0 + latent.weights[cell] * (growth - 1.0);
            (factor, factor.ln())
        });
    }
    let rise = -Workspace::solve(&work.totals, work.pooled, &mut changes[..farm.years.len()]);
    let ratio = work.intensity_ratio(at, crop, step, rise) + totals_ratio(latent, work);
    if turn.is_accepted(at, rise, ratio, latent, sweep) {
        work.shift_intensities(latent, crop, step, rise);
        accept_totals(farm, latent, work);
        for (year, factor) in farm.years.iter().zip(&work.yearly[2]) {
            let Some(cell) = year.cell_of(crop) else { continue };
            let factor = factor.recip();
            latent.weights[cell] *= growth;
            latent.weights[year.cells.clone()].iter_mut().for_each(|weight| *weight *= factor);
        }
    }
}

fn move_shocks(
    at: &Parameters,
    farm: &Farm,
    index: usize,
    latent: &mut Latent,
    sweep: &mut Sweep<'_>,
    work: &mut Workspace,
) {
    let (total, places) = (&mut work.totals[index], farm.years[index].cells.clone());
    let [changes, proposed, ..] = &mut work.by_crop;
    let (shocks, weights) =
        (&mut latent.shocks[places.clone()], &mut latent.weights[places.clone()]);
    total.propose_shocks(at, &farm.cells[places], shocks, sweep, changes);
    let mut factor = 0.0;
    for ((proposed, weight), change) in proposed.iter_mut().zip(&*weights).zip(&*changes) {
        *proposed = weight * change.exp();
        factor += *proposed;
    }
    let solved = factor.ln() * total.precision;
    let rise = -total.level_variance * solved;
    let fitted = latent.fitted[index] * (total.noise_variance * solved).exp();
    if sweep.accepts(total.log_ratio(rise, latent.fitted[index], fitted)) {
        let factor = factor.recip();
        shocks.iter_mut().zip(&*changes).for_each(|(shock, change)| *shock += change + rise);
        weights
            .iter_mut()
            .zip(&*proposed)
            .for_each(|(weight, proposed)| *weight = proposed * factor);
        total.level += rise;
        latent.fitted[index] = fitted;
    }
}
