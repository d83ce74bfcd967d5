//! The curvature that scales the Newton step, and the information behind the standard errors.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis, aview1, s};
use rayon::prelude::*;

use super::Latent;
use super::levels::Workspace;
use super::parameters::{Parameters, Places, symmetric};
use super::score::smoothed_share;
use crate::problem::{Farm, Problem};

/// Adds one matrix for each item, over the directions of its farm's cells and then the variances.
fn assemble<T: Sync>(
    places: &Places,
    items: &[T],
    local: impl Fn(&T) -> Option<(&Farm, Array2<f64>)> + Sync,
) -> Option<Array2<f64>> {
    let mut sum = Array2::zeros((places.count(), places.count()));
    for batch in items.chunks(64) {
        for (farm, matrix) in batch.par_iter().map(&local).collect::<Option<Vec<_>>>()? {
            let means = farm.farm_years().flat_map(|(year, cells)| {
                cells.iter().map(|cell| places.mean(year.period, cell.crop))
            });
            let directions: Vec<usize> =
                means.chain(places.between.start..places.count()).collect();
            for (&i, row) in directions.iter().zip(matrix.rows()) {
                let mut out = sum.row_mut(i);
                directions.iter().zip(row).for_each(|(&j, value)| out[j] += value);
            }
        }
    }
    Some(sum)
}

/// The cells' `weights` by year and crop, and by year and cell.
fn spread(farm: &Farm, crops: usize, weights: &[f64]) -> (Array2<f64>, Array2<f64>) {
    let (mut by_crop, mut by_cell) = (
        Array2::zeros((farm.years.len(), crops)),
        Array2::zeros((farm.years.len(), farm.cells.len())),
    );
    for (index, year) in farm.years.iter().enumerate() {
        for place in year.cells.clone() {
            (by_crop[[index, farm.cells[place].crop]], by_cell[[index, place]]) =
                (weights[place], weights[place]);
        }
    }
    (by_crop, by_cell)
}

/// `J' C⁻¹ J`, with `J` the derivative of the log totals. A variance counts twice, as it does in
/// the information of any normal sample.
pub(super) fn gauss_newton<'a>(
    problem: &'a Problem,
    places: &Places,
    at: &Parameters,
    draws: &[(usize, &Latent)],
) -> Option<Array2<f64>> {
    let first = places.between.start;
    let local = |&(farm, latent): &(&'a Farm, &Latent)| {
        let mut work = Workspace::new(std::slice::from_ref(farm), places.crops);
        work.load_levels(at, farm, latent);
        let (by_crop, by_cell) = spread(farm, places.crops, &latent.weights);
        let (loadings, whitened) = (
            by_crop.dot(&at.root),
            at.inverse_root.dot(&(&aview1(&latent.intensities) - at.population.mean())),
        );
        let mut slopes = Array2::zeros((farm.years.len(), places.count() - first));
        let mut plain_noise = 0.0;
        for (index, year) in farm.years.iter().enumerate() {
            places.pairs().for_each(|(place, i, j)| {
                slopes[[index, place - first]] =
                    symmetric(i, j, |i, j| loadings[[index, i]] * whitened[j])
            });
            year.cells.clone().for_each(|cell| {
                slopes[[index, places.within.start - first + farm.cells[cell].crop]] =
                    latent.weights[cell] * latent.shocks[cell]
            });
            let share = smoothed_share(at, year.total);
            slopes[[index, places.noise - first]] =
                share * (year.total / latent.fitted[index] - 1.0);
            plain_noise += 2.0 * (1.0 - share);
        }
        let slopes = ndarray::concatenate![Axis(1), by_cell, slopes];
        let precisions: Array1<f64> = work.totals.iter().map(|total| total.precision).collect();
        let inverse = Array2::from_diag(&precisions)
            - &precisions * &precisions.view().insert_axis(Axis(1)) * work.pooled;
        let mut matrix = slopes.t().dot(&inverse.dot(&slopes));
        matrix
            .slice_mut(s![farm.cells.len().., farm.cells.len()..])
            .mapv_inplace(|value| 2.0 * value);
        *matrix.last_mut()? += plain_noise;
        Some(matrix)
    };
    let draws: Vec<(&Farm, &Latent)> =
        draws.iter().map(|&(unit, latent)| (&problem.farms[unit], latent)).collect();
    assemble(places, &draws, |draw| Some((draw.0, local(draw)?)))
}

/// The expected information of the log totals, linearised at the median farm.
pub(super) fn linearised(
    problem: &Problem,
    places: &Places,
    at: &Parameters,
) -> Option<Array2<f64>> {
    let medians = at.log_medians().mapv(f64::exp);
    assemble(places, &problem.farms, |farm| {
        let (mut weights, mut noise) = (Vec::new(), Vec::new());
        for (year, cells) in farm.farm_years() {
            let parts =
                cells.iter().map(|cell| cell.share * medians[places.mean(year.period, cell.crop)]);
            let fitted: f64 = parts.clone().sum();
            weights.extend(parts.map(|part| part / fitted));
            noise.push((at.noise / fitted).powi(2));
        }
        let (by_crop, by_cell) = spread(farm, places.crops, &weights);
        let loadings = by_crop.dot(&at.root);
        // The variance that each crop's ε, and then u, adds to each year's log total.
        let own = ndarray::concatenate![
            Axis(1),
            (by_crop * &at.within).mapv(|sd| sd * sd),
            aview1(&noise).insert_axis(Axis(1))
        ];
        let inverse = factor::inverse(
            &(loadings.dot(&loadings.t()) + Array2::from_diag(&own.sum_axis(Axis(1)))),
        )?;
        let (mixed, squared) = (inverse.dot(&loadings), inverse.mapv(|value| value * value));
        let inner = loadings.t().dot(&mixed);

        // Between two variances, it is ½ tr(V⁻¹ V' V⁻¹ V'').
        let (cells, pairs): (usize, Vec<(usize, usize)>) =
            (farm.cells.len(), places.pairs().map(|(_, i, j)| (i, j)).collect());
        let (first_own, size) = (cells + pairs.len(), cells + pairs.len() + own.ncols());
        let mut matrix = Array2::zeros((size, size));
        matrix.slice_mut(s![..cells, ..cells]).assign(&by_cell.t().dot(&inverse.dot(&by_cell)));
        matrix
            .slice_mut(s![first_own.., first_own..])
            .assign(&(own.t().dot(&squared.dot(&own)) * 2.0));
        for (row, &(a, b)) in pairs.iter().enumerate() {
            for (column, &(c, d)) in pairs[..=row].iter().enumerate() {
                matrix[[cells + row, cells + column]] = 2.0
                    * symmetric(a, b, |a, b| symmetric(c, d, |c, d| inner[[a, c]] * inner[[b, d]]));
            }
            let products =
                &mixed.column(a) * &mixed.column(b) * (2.0 * symmetric(a, b, |_, _| 1.0));
            matrix.slice_mut(s![first_own.., cells + row]).assign(&products.dot(&own));
        }
        factor::mirror_lower(&mut matrix);
        Some((farm, matrix))
    })
}
