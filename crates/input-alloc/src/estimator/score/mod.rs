//! The score of a farm, with control variates that remove most of its Monte Carlo noise.
//!
//! Its mean over the draws is exactly the derivative of the log-likelihood. Two stages subtract
//! terms whose mean is zero. After the first, the cells have scores `q`, and `K q − m` has a mean
//! of zero too, where `K` is the covariance of `m` around its centre. The second stage subtracts
//! the part of that which the linearised totals determine, `W' α` with
//!
//! ```text
//! α = V⁻¹ (W (K q − m) − s² (λ D − Λ))
//! ```
//!
//! Were the totals linear, no noise would be left: the scores would be `W' a`, with `a` the
//! [`Linear::pulls`]. A variance's score is a cell's score times its `m`. There the constant `W' a`
//! multiplies `K q` in place of `m`, and what the two stages add to the mean of such a product is
//! taken away again.

mod along_levels;
mod linear;

use along_levels::{CellPull, YearPull};
use farm_numerics::dense::{add_scaled, dot, flat, multiply, row};
use linear::Linear;

use super::Latent;
use super::levels::Workspace;
use super::parameters::{Parameters, Places};
use crate::data::problem::{Farm, Problem};

pub(super) struct Buffers {
    cells: Vec<CellPull>,
    years: Vec<YearPull>,
    derivatives: Vec<[f64; 3]>,
    linear: Linear,
    /// Each has room for one number for each crop.
    by_crop: [Vec<f64>; 8],
}

impl Buffers {
    pub fn new(years: usize, crops: usize) -> Self {
        Self {
            cells: vec![CellPull::default(); years * crops],
            years: vec![YearPull::default(); years],
            derivatives: vec![[0.0; 3]; crops],
            linear: Linear::new(years, crops),
            by_crop: std::array::from_fn(|_| vec![0.0; crops]),
        }
    }
}

pub(super) fn add(
    (problem, places): (&Problem, &Places),
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
    score: &mut [f64],
) {
    along_levels::find(problem, at, farm, latent, work);
    let Buffers { cells: pulls, years: year_pulls, linear, by_crop, .. } = &mut work.score;
    if !linear.load(problem, at, farm, (latent, &work.totals)) {
        return score.fill(f64::NAN);
    }
    let (years, crops, root) = (farm.years.len(), places.crops, flat(&at.root));
    by_crop.iter_mut().for_each(|values| values.fill(0.0));
    // Sums over the years of: the scores, their constant part, and what the stages add to the mean
    // of a score times any η.
    let [sums, constant, added, whitened, first, second, third, weighted] = by_crop;
    for (index, (year, cells)) in farm.farm_years().enumerate() {
        for (cell, cell_pull) in cells.iter().zip(&pulls[year.cells.clone()]) {
            sums[cell.crop] += cell_pull.pull;
            added[cell.crop] += cell_pull.part * year_pulls[index].on_farm;
        }
    }
    multiply(flat(&at.inverse_root), &work.deviation, whitened);
    multiply(root, sums, first);
    add_scaled(first, -1.0, whitened);
    multiply(root, added, second);

    // For each year: what α solves for, and what the levels' moves do to that, through ε and u and in all.
    let [seen, direct, moved, ..] = &mut work.yearly;
    for (index, (year, cells)) in farm.farm_years().enumerate() {
        let loadings = &linear.loadings[index * crops..][..crops];
        seen[index] = dot(loadings, first) - year_pulls[index].surplus;
        direct[index] = work.totals[index].noise_variance;
        for (cell, place) in cells.iter().zip(year.cells.clone()) {
            let (weight, variance) = (linear.weights[place], at.within[cell.crop].powi(2));
            seen[index] += weight * (variance * pulls[place].pull - latent.shocks[place]);
            direct[index] += weight * variance * pulls[place].part;
        }
        moved[index] = dot(loadings, second) + direct[index] * year_pulls[index].on_farm;
    }

    for (index, (year, cells)) in farm.farm_years().enumerate() {
        let (total, year_pull, pull) =
            (&work.totals[index], &year_pulls[index], linear.pulls[index]);
        let (inverse, solved) =
            (&linear.inverse[index * years..][..years], &linear.solved[index * crops..][..crops]);
        let (alpha, on_farm) = (dot(inverse, seen), dot(inverse, moved));
        let (mut on_self, mut on_total) = (inverse[index] * direct[index], 0.0);
        for (cell, place) in cells.iter().zip(year.cells.clone()) {
            let shared = dot(solved, row(&at.root, cell.crop));
            on_self += shared * pulls[place].part;
            on_total += pulls[place].slope
                * (shared + inverse[index] * linear.weights[place] * at.within[cell.crop].powi(2));
        }
        let on_level = total.precision * (on_self - on_farm);
        for (cell, place) in cells.iter().zip(year.cells.clone()) {
            let (weight, variance) = (linear.weights[place], at.within[cell.crop].powi(2));
            let (cleaned, fixed) = (pulls[place].pull - weight * alpha, weight * pull);
            places.add_effects(problem, year, cell.crop, cleaned, score);
            score[places.within.start + cell.crop] += (cleaned - fixed) * latent.shocks[place]
                + variance * (fixed * cleaned - weight * weight * inverse[index])
                + weight * total.level_variance * on_level
                - pulls[place].part * year_pull.on_year;
            sums[cell.crop] -= weight * alpha;
            constant[cell.crop] += fixed;
            added[cell.crop] -= weight * on_farm;
        }
        let with_error = on_total
            - year_pull.slope * (on_self - total.noise_variance * on_level)
            - alpha * year_pull.error;
        if year.counts() {
            score[places.noise] += year_pull.noise + with_error / latent.slopes[index]
                - pull * (year_pull.surplus + total.noise_variance * alpha);
        }
    }

    // The gradient in a linear map of η, whitened as S is, is a sum of outer products.
    multiply(root, sums, first);
    multiply(root, constant, second);
    multiply(root, added, third);
    weighted.copy_from_slice(first);
    add_scaled(weighted, -1.0, second);
    let between = &mut score[places.between.clone()];
    add_symmetric(between, 1.0, weighted, whitened);
    add_symmetric(between, 1.0, second, first);
    add_symmetric(between, -1.0, third, &at.whitened_level);
    for (loadings, solved) in
        linear.loadings.chunks(crops).zip(linear.solved.chunks(crops)).take(years)
    {
        add_symmetric(between, -1.0, loadings, solved);
    }
}

/// Adds the derivative along each entry of `S`, for a gradient of `sign · a b'` in a free matrix.
#[inline]
fn add_symmetric(score: &mut [f64], sign: f64, a: &[f64], b: &[f64]) {
    let mut rest = score;
    for i in 0..a.len() {
        let (score_row, others) = rest.split_at_mut(i + 1);
        let (of_a, of_b) = (sign * a[i], sign * b[i]);
        score_row[..i]
            .iter_mut()
            .zip(a.iter().zip(b))
            .for_each(|(out, (a, b))| *out += of_a * b + of_b * a);
        score_row[i] += of_a * b[i];
        rest = others;
    }
}
