//! Step 1: the covariance Σ of revenues per hectare, by least squares and then by GLS.

mod gls;
mod nearest;
mod series;

use farm_numerics::dense::dot;
use ndarray::Array2;
pub use nearest::nearest_positive_definite;
pub(crate) use series::{Series, detrend};

use crate::Trend;

/// This share of each crop's variance is kept as idiosyncratic, so that no mix of crops is free of
/// risk.
const FLOOR: f64 = 0.01;

/// The paper asks only that the matrix be strictly positive definite.
const PRINTED_FLOOR: f64 = 1e-6;

/// Revenues, less their expected values.
pub(crate) struct Revenues {
    /// Each farm's years.
    pub years: Vec<Vec<f64>>,
    /// By crop, and within that by farm.
    pub series: Vec<Vec<Series>>,
    /// Each crop's degrees of freedom.
    pub freedom: Vec<f64>,
    pub trend: Trend,
    /// Whether sums of products are divided by their count, with no correction for the degrees of freedom.
    pub is_printed: bool,
}

pub(crate) struct Covariance {
    pub matrix: Array2<f64>,
    /// The farm-years that have both crops.
    pub counts: Array2<usize>,
    /// Whether those leave any degree of freedom.
    pub is_seen: Array2<bool>,
    /// The most that the repair moved a covariance, on the scale of a correlation.
    pub repair: f64,
}

/// What two series of residuals have in common.
#[derive(Clone, Copy, Default)]
struct Overlap {
    /// The sum of their products.
    products: f64,
    /// The number of years with both.
    count: usize,
    /// The degrees of freedom: the expected sum of products if the covariance were 1.
    freedom: f64,
}

fn overlap(one: &Series, other: &Series) -> Overlap {
    let both: Vec<usize> = (0..one.residuals.len())
        .filter(|&year| !(one.residuals[year] + other.residuals[year]).is_nan())
        .collect();
    let leverage: f64 = one
        .basis
        .iter()
        .chain(&other.basis)
        .flat_map(|column| both.iter().map(|&year| column[year].powi(2)))
        .sum();
    let shared: f64 =
        one.basis.iter().flat_map(|a| other.basis.iter().map(move |b| dot(a, b).powi(2))).sum();
    Overlap {
        products: both.iter().map(|&year| one.residuals[year] * other.residuals[year]).sum(),
        count: both.len(),
        freedom: both.len() as f64 - leverage + shared,
    }
}

/// `None` if the arithmetic fails.
pub(crate) fn estimate(revenues: &Revenues) -> Option<Covariance> {
    let crops = revenues.series.len();
    let mut sums = Array2::from_elem((crops, crops), Overlap::default());
    for (one, other) in (0..crops).flat_map(|one| (0..=one).map(move |other| (one, other))) {
        let pairs =
            revenues.series[one].iter().zip(&revenues.series[other]).map(|(a, b)| overlap(a, b));
        sums[[one, other]] = pairs.fold(Overlap::default(), |sum, farm| Overlap {
            products: sum.products + farm.products,
            count: sum.count + farm.count,
            freedom: sum.freedom + farm.freedom,
        });
        sums[[other, one]] = sums[[one, other]];
    }
    if revenues.is_printed {
        sums.iter_mut().for_each(|pair| pair.freedom = pair.count as f64);
    }
    let floor = if revenues.is_printed { PRINTED_FLOOR } else { FLOOR };
    // This factor corrects each crop's variance for the degree of freedom that a common trend uses.
    let kept: Vec<f64> = (0..crops)
        .map(|crop| {
            if revenues.is_printed {
                1.0
            } else {
                (revenues.freedom[crop] / sums[[crop, crop]].freedom).sqrt()
            }
        })
        .collect();
    let (counts, is_seen) = (sums.mapv(|pair| pair.count), sums.mapv(|pair| pair.freedom > 0.99));
    let weights = Array2::from_shape_fn(sums.dim(), |cell| {
        if is_seen[cell] { counts[cell] as f64 + 1.0 } else { 1.0 }
    });
    let pairwise = |value: &dyn Fn((usize, usize)) -> f64| {
        Array2::from_shape_fn(sums.dim(), |(a, b)| {
            if is_seen[[a, b]] { value((a.max(b), a.min(b))) / (kept[a] * kept[b]) } else { 0.0 }
        })
    };

    let first = nearest_positive_definite(
        &pairwise(&|cell| sums[cell].products / sums[cell].freedom),
        &weights,
        floor,
    )?;
    let products = gls::products(revenues, &first)?;
    let second = pairwise(&|cell| products[cell] / counts[cell] as f64);
    let matrix = nearest_positive_definite(&second, &weights, floor)?;
    let moves = matrix.indexed_iter().filter(|&(cell, _)| is_seen[cell]).map(|((a, b), value)| {
        (value - second[[a, b]]).abs() / (second[[a, a]] * second[[b, b]]).sqrt()
    });
    Some(Covariance { repair: moves.fold(0.0, f64::max), matrix, counts, is_seen })
}
