//! The estimate of [`Persistence`], from the log shares alone.
//!
//! Each crop of each farm is a series, once the year's effects are taken out. Its level and its
//! variance are its own, and are integrated out, so a few erratic minor crops cannot decide the result.
//! The series' restricted likelihoods are added up, and maximised over a grid.

use std::collections::BTreeMap;

use farm_numerics::dense;

use super::persistence::Persistence;
use super::two_way::{Cell, TwoWay};
use crate::data::sample::Sample;

const CORRELATIONS: [f64; 12] = [-0.6, -0.3, 0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0];
const SHARES: [f64; 10] = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0];
const DRIFTS: [f64; 7] = [0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3];
/// The gain in log-likelihood below which errors count as independent. A farm's series are
/// correlated, so it is well above the usual critical value of about 4.
const LEAST_GAIN: f64 = 10.0;
/// Longer series are cut into pieces, and larger samples are thinned, to bound the work.
const LONGEST: usize = 64;
const MOST_FARMS: usize = 3000;

/// The series that cover the same years, counted from their first.
type Series = BTreeMap<Vec<i32>, Vec<Vec<f64>>>;

/// Each crop's log shares, less its farm and year effects and less what the farm-year's crops share.
/// That last part follows from which crops are grown, and is no error.
fn series(sample: &Sample, years: &[i32]) -> Series {
    let farms: Vec<_> =
        sample.farms.iter().step_by(sample.farms.len().div_ceil(MOST_FARMS)).collect();
    let mut by_crop = vec![Vec::new(); sample.crops.len()];
    for (farm, records) in farms.iter().enumerate() {
        for record in records.years.iter().filter(|record| record.regime().count_ones() > 1) {
            let year = years.partition_point(|&earlier| earlier < record.year);
            for (cells, &area) in by_crop.iter_mut().zip(&record.area).filter(|(_, a)| **a > 0.0) {
                cells.push(Cell { farm, year, value: (area / record.land()).ln() });
            }
        }
    }
    let shares: Vec<Vec<f64>> =
        by_crop.iter().map(|cells| cells.iter().map(|cell| cell.value.exp()).collect()).collect();
    for _ in 0..3 {
        let mut common = vec![0.0; farms.len() * years.len()];
        for (cells, shares) in by_crop.iter_mut().zip(&shares) {
            let effects = TwoWay::fit(cells, farms.len(), years.len());
            for (cell, share) in cells.iter_mut().zip(shares) {
                cell.value = effects.residual(cell);
                common[cell.farm * years.len() + cell.year] += share * cell.value;
            }
        }
        for cell in by_crop.iter_mut().flatten() {
            cell.value -= common[cell.farm * years.len() + cell.year];
        }
    }

    let mut all = Series::new();
    let of_farms = by_crop.iter().flat_map(|cells| cells.chunk_by(|a, b| a.farm == b.farm));
    for piece in of_farms.flat_map(|cells| cells.chunks(LONGEST)) {
        let moves = piece.iter().any(|cell| (cell.value - piece[0].value).abs() > 1e-6);
        if piece.len() >= 3 && moves {
            let lags =
                piece.iter().map(|cell| years[cell.year].saturating_sub(years[piece[0].year]));
            all.entry(lags.collect())
                .or_default()
                .push(piece.iter().map(|cell| cell.value).collect());
        }
    }
    all
}

fn log_likelihood(all: &Series, persistence: Persistence) -> f64 {
    let (mut sum, mut whitened) = (0.0, Vec::new());
    for (years, series) in all {
        let length = years.len();
        let mut root = dense::flat(&persistence.covariance(years)).to_vec();
        if !dense::cholesky(&mut root, length) {
            return f64::NEG_INFINITY;
        }
        let mut level = vec![1.0; length];
        dense::solve_lower(&root, &mut level);
        let information = dense::dot(&level, &level);
        let log_root: f64 = (0..length).map(|year| root[year * (length + 1)].ln()).sum();
        for values in series {
            whitened.clone_from(values);
            dense::solve_lower(&root, &mut whitened);
            let squares = dense::dot(&whitened, &whitened)
                - dense::dot(&whitened, &level).powi(2) / information;
            sum -= 0.5 * (length - 1) as f64 * squares.ln() + log_root + 0.5 * information.ln();
        }
    }
    sum
}

/// The persistence of the sample's errors, or none if the data do not clearly show any.
pub(super) fn persistence(sample: &Sample, years: &[i32]) -> Persistence {
    let all = series(sample, years);
    let at = |[correlation, share, drift]: [usize; 3]| Persistence {
        correlation: CORRELATIONS[correlation],
        share: SHARES[share],
        drift: DRIFTS[drift],
    };
    let mut known = BTreeMap::new();
    let mut height =
        |place: [usize; 3]| *known.entry(place).or_insert_with(|| log_likelihood(&all, at(place)));
    let sizes = [CORRELATIONS.len(), SHARES.len(), DRIFTS.len()];
    let neighbours = |place: [usize; 3]| {
        let near =
            move |axis: usize| place[axis].saturating_sub(1)..sizes[axis].min(place[axis] + 2);
        near(0).flat_map(move |i| near(1).flat_map(move |j| near(2).map(move |k| [i, j, k])))
    };

    let (mut best, mut best_height) = (Persistence::default(), LEAST_GAIN);
    let independent = log_likelihood(&all, best);
    // A slow autoregression and a quick one with a drift can both be local maxima.
    for mut place in [[10, 5, 0], [4, 8, 3]] {
        while let Some(higher) = neighbours(place)
            .map(|next| (next, height(next)))
            .max_by(|(_, a), (_, b)| a.total_cmp(b))
            .map(|(next, _)| next)
            .filter(|&next| height(next) > height(place))
        {
            place = higher;
        }
        if height(place) - independent > best_height {
            (best, best_height) = (at(place), height(place) - independent);
        }
    }
    best
}
