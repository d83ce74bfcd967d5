//! The curvature that scales the Newton step, and the information behind the standard errors.

use farm_numerics::dense::{add_scaled, flat};
use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis, aview1, s};
use rayon::prelude::*;
use saem::Draw;

use super::Latent;
use super::levels::Workspace;
use super::parameters::{Parameters, Places, symmetric};
use crate::data::problem::{Farm, Problem};

/// The sum is split into at most this many parts, whatever the number of threads.
const PARTS: usize = 16;
/// There are fewer parts if together they would hold more than this many numbers.
const ROOM: usize = 1 << 24;

/// Adds one matrix for each item, with its farm and weight. Its directions are those of the farm's
/// cells, and then all that follow the centres.
fn assemble<'a, T: Sync>(
    places: &Places,
    items: &[T],
    local: impl Fn(&T) -> Option<(&'a Farm, f64, Array2<f64>)> + Sync,
) -> Option<Array2<f64>> {
    let (n, first) = (places.count(), places.controls.start);
    let size = items.len().div_ceil((ROOM / (n * n)).clamp(1, PARTS));
    let parts = items.par_chunks(size).with_max_len(1).map(|items| {
        let mut sum = vec![0.0; n * n];
        for item in items {
            let (farm, weight, matrix) = local(item)?;
            let centres = farm.farm_years().flat_map(|(year, cells)| {
                cells.iter().map(|cell| places.mean(year.period, cell.crop))
            });
            let centres: Vec<usize> = centres.collect();
            let rows = flat(&matrix).chunks(matrix.ncols());
            // The directions are in increasing order, so the lower triangles match.
            for (i, row) in centres.iter().copied().chain(first..n).zip(rows) {
                let out = &mut sum[i * n..(i + 1) * n];
                centres.iter().zip(row).for_each(|(&j, value)| out[j] += weight * value);
                add_scaled(&mut out[first..first.max(i + 1)], weight, &row[centres.len()..]);
            }
        }
        Some(sum)
    });
    let parts: Vec<Vec<f64>> = parts.collect::<Option<_>>()?;
    let sum = parts.into_iter().reduce(|mut sum, part| {
        add_scaled(&mut sum, 1.0, &part);
        sum
    });
    Some(factor::from_lower(&sum?, n))
}

/// Rearranges the derivatives of each year's total in its cells into two matrices: one by year and
/// crop, and one by year and direction. The second has room for `more` directions after the cells
/// and the controls.
fn spread(
    problem: &Problem,
    places: &Places,
    farm: &Farm,
    slopes: &[f64],
    more: usize,
) -> (Array2<f64>, Array2<f64>) {
    let (years, cells) = (farm.years.len(), farm.cells.len());
    let mut by_crop = Array2::zeros((years, places.crops));
    let mut by_direction = Array2::zeros((years, cells + places.controls.len() + more));
    for (index, year) in farm.years.iter().enumerate() {
        for place in year.cells.clone() {
            let crop = farm.cells[place].crop;
            (by_crop[[index, crop]], by_direction[[index, place]]) = (slopes[place], slopes[place]);
            for (direction, value) in
                Places::controls_of(problem, crop).zip(problem.regressors.of(year.row, crop))
            {
                by_direction[[index, cells + direction - places.controls.start]] =
                    slopes[place] * value;
            }
        }
    }
    (by_crop, by_direction)
}

/// `J' C⁻¹ J`, with `J` the derivative of the totals' levels. A variance counts twice, as it does in
/// the information of any normal sample.
pub(super) fn gauss_newton(
    problem: &Problem,
    places: &Places,
    at: &Parameters,
    draws: &[Draw<'_, Latent>],
) -> Option<Array2<f64>> {
    assemble(places, draws, |draw| {
        let (farm, latent) = (&problem.farms[draw.unit], draw.latent);
        let mut work = Workspace::new(farm.years.len(), places.crops);
        work.load_levels(at, farm, latent);
        let more = places.count() - places.between.start;
        let (by_crop, mut slopes) = spread(problem, places, farm, &latent.weights, more);
        let column = |direction: usize| farm.cells.len() + direction - places.controls.start;
        let (loadings, whitened) =
            (by_crop.dot(&at.root), at.inverse_root.dot(&aview1(&work.deviation)));
        let mut plain_noise = 0.0;
        for (index, year) in farm.years.iter().enumerate() {
            for (place, i, j) in places.pairs() {
                slopes[[index, column(place)]] =
                    symmetric(i, j, |i, j| loadings[[index, i]] * whitened[j]);
            }
            for cell in year.cells.clone() {
                slopes[[index, column(places.within.start + farm.cells[cell].crop)]] =
                    latent.weights[cell] * latent.shocks[cell];
            }
            let slope =
                if problem.is_lognormal { latent.fitted[index] } else { latent.slopes[index] };
            let norm = (slope * slope + at.noise_variance(year)).recip();
            slopes[[index, column(places.noise)]] =
                (year.total - latent.fitted[index]) * slope * norm;
            plain_noise += 2.0 * f64::from(year.counts()) * at.noise_variance(year) * norm;
        }
        let precisions: Array1<f64> = work.totals.iter().map(|total| total.precision).collect();
        let inverse = Array2::from_diag(&precisions) - factor::outer(&precisions) * work.pooled;
        let mut matrix = Array2::zeros((slopes.ncols(), slopes.ncols()));
        ndarray::linalg::general_mat_mul(1.0, &slopes.t(), &inverse.dot(&slopes), 0.0, &mut matrix);
        let first = column(places.between.start);
        matrix.slice_mut(s![first.., first..]).mapv_inplace(|value| 2.0 * value);
        *matrix.last_mut()? += plain_noise;
        Some((farm, draw.weight, matrix))
    })
}

/// The expected information of the totals, with each use replaced by its best linear fit.
/// `farms` has each one's place and weight.
pub(super) fn linearised(
    problem: &Problem,
    places: &Places,
    at: &Parameters,
    farms: &[(usize, f64)],
) -> Option<Array2<f64>> {
    let pairs: Vec<(usize, usize)> = places.pairs().map(|(_, i, j)| (i, j)).collect();
    assemble(places, farms, |&(farm, weight)| {
        let farm = &problem.farms[farm];
        let slopes = farm.farm_years().flat_map(|(year, cells)| {
            cells.iter().map(|cell| {
                let centre = at.population.mean()[cell.crop] + at.effect(problem, year, cell.crop);
                cell.share * problem.curves[cell.crop].mean(centre, at.variance(cell.crop))[1]
            })
        });
        let (by_crop, by_direction) =
            spread(problem, places, farm, &slopes.collect::<Vec<f64>>(), 0);
        let loadings = by_crop.dot(&at.root);
        // The variance that each crop's ε, and then u, adds to each year's total.
        let noise: Array1<f64> = farm.years.iter().map(|year| at.noise_variance(year)).collect();
        let mut components = ndarray::concatenate![
            Axis(1),
            (by_crop * &at.within).pow2(),
            noise.insert_axis(Axis(1))
        ];
        let inverse = factor::inverse(
            &(loadings.dot(&loadings.t()) + Array2::from_diag(&components.sum_axis(Axis(1)))),
        )?;
        for index in (0..farm.years.len()).filter(|&index| !farm.years[index].counts()) {
            components[[index, places.crops]] = 0.0;
        }
        let mixed = inverse.dot(&loadings);
        let inner = factor::sandwich(&loadings.t().to_owned(), &inverse);

        // Between two variances, it is ½ tr(V⁻¹ V' V⁻¹ V'').
        let (first, first_component) = (by_direction.ncols(), by_direction.ncols() + pairs.len());
        let mut matrix = Array2::zeros((
            first_component + components.ncols(),
            first_component + components.ncols(),
        ));
        matrix
            .slice_mut(s![..first, ..first])
            .assign(&by_direction.t().dot(&inverse.dot(&by_direction)));
        matrix
            .slice_mut(s![first_component.., first_component..])
            .assign(&(components.t().dot(&inverse.pow2().dot(&components)) * 2.0));
        let entries = |i: usize, j: usize| if i == j { 1.0 } else { 2.0 };
        let products = Array2::from_shape_fn((farm.years.len(), pairs.len()), |(year, pair)| {
            let (a, b) = pairs[pair];
            2.0 * entries(a, b) * mixed[[year, a]] * mixed[[year, b]]
        });
        matrix
            .slice_mut(s![first_component.., first..first_component])
            .assign(&components.t().dot(&products));
        for (row, &(a, b)) in pairs.iter().enumerate() {
            let (of_a, of_b) =
                (farm_numerics::dense::row(&inner, a), farm_numerics::dense::row(&inner, b));
            let mut out = matrix.slice_mut(s![first + row, first..=first + row]);
            for (out, &(c, d)) in out.iter_mut().zip(&pairs) {
                *out = entries(a, b) * entries(c, d) * (of_a[c] * of_b[d] + of_a[d] * of_b[c]);
            }
        }
        Some((farm, weight, matrix))
    })
}
