//! The estimates, and the precision matrices and other tables that are derived from them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use farm_numerics::padded::Padded;
use farm_numerics::{dense, factor};
use ndarray::{Array1, Array2};
use saem::Population;
use serde::{Deserialize, Serialize};

use super::collapsed;
use super::displacement::Displacement;
use crate::data::problem::{Farm, Problem};
use crate::errors::ErrorEstimates;
use crate::{Block, Covariance};

/// The variance that stands for none, in a parameter that all farms share.
pub(super) const COMMON_VARIANCE: f64 = 1e-12;
/// The variance that a parameter keeps beside the latent index, in its unit.
const BESIDE_INDEX: f64 = 1e-6;

/// The estimates, in the estimator's own units and order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimates {
    /// Of the farms' normal values.
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
    /// `Λ`, with a column for each factor.
    pub loadings: Array2<f64>,
    /// What each of the farm's traits adds to those means.
    pub traits: Array2<f64>,
    /// The effects of the controls.
    pub effects: Array1<f64>,
    /// The covariance of `(εy, εx)`.
    pub measurement_errors: Array2<f64>,
    /// The covariance of `εs`.
    pub acreage_errors: Array2<f64>,
    #[serde(default, skip_serializing_if = "ErrorEstimates::is_empty")]
    pub errors: ErrorEstimates,
}

impl Estimates {
    fn suits(&self, problem: &Problem) -> bool {
        let (layout, n) = (&problem.layout, problem.layout.len());
        let square =
            [&self.covariance, &self.measurement_errors, &self.acreage_errors].map(Array2::dim);
        square == [n, layout.equations, layout.crops - 1].map(|side| (side, side))
            && [self.mean.len(), self.effects.len()] == [n, problem.controls.effects.len()]
            && self.loadings.dim() == (n, problem.form.factors())
            && self.traits.dim() == (n, problem.controls.traits.len())
            && problem.shared.suits(layout, &self.errors)
            && self.effects.iter().chain(&self.traits).all(|value| value.is_finite())
    }

    /// Gives the covariance the model's form. Under factors, its diagonal is kept.
    fn impose_form(&mut self, problem: &Problem, units: &[f64]) {
        let entries = &problem.layout.entries;
        if problem.form.covariance != Covariance::Full {
            let variances = self.covariance.diag().to_owned();
            self.covariance = factor::sandwich(&self.loadings, &Array2::eye(self.loadings.ncols()));
            for (index, cell) in self.covariance.diag_mut().iter_mut().enumerate() {
                *cell = match problem.form.covariance {
                    Covariance::Index => *cell + BESIDE_INDEX * units[index].powi(2),
                    _ => variances[index],
                };
            }
        }
        for index in (0..entries.len()).filter(|&index| !entries[index].varies) {
            self.covariance.column_mut(index).fill(0.0);
            for matrix in [&mut self.covariance, &mut self.loadings, &mut self.traits] {
                matrix.row_mut(index).fill(0.0);
            }
            self.covariance[[index, index]] = COMMON_VARIANCE;
        }
    }

    /// `(1 − weight) · self + weight · other`.
    pub fn blend(&self, other: &Self, weight: f64) -> Self {
        let rest = 1.0 - weight;
        Self {
            mean: &self.mean * rest + &other.mean * weight,
            covariance: &self.covariance * rest + &other.covariance * weight,
            loadings: &self.loadings * rest + &other.loadings * weight,
            traits: &self.traits * rest + &other.traits * weight,
            effects: &self.effects * rest + &other.effects * weight,
            measurement_errors: &self.measurement_errors * rest
                + &other.measurement_errors * weight,
            acreage_errors: &self.acreage_errors * rest + &other.acreage_errors * weight,
            errors: self.errors.blend(&other.errors, weight),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Parameters {
    pub estimates: Estimates,
    pub population: Population,
    /// The parameters of the farm whose normal values are the means.
    pub median: Vec<f64>,
    /// The natural values that all farms share.
    pub shared: Vec<f64>,
    /// The unit of each parameter's shifts, in which their curvature stays the same along the ridge.
    pub units: Vec<f64>,
    /// The precisions of the two kinds of error.
    pub measurement_precision: Array2<f64>,
    pub difference_precision: Array2<f64>,
    /// The move that led here, which the farms have yet to follow.
    pub arrival: Option<Displacement>,
    /// These are built on first use, since most intermediate estimates are never applied to a farm.
    tables: OnceLock<Tables>,
}

/// The parameters, arranged for work on farms.
#[derive(Clone)]
pub(crate) struct Tables {
    /// A number that identifies these tables, so that buffers can tell when they are out of date.
    serial: u64,
    /// The precision of the farms' normal values.
    pub precision: Padded,
    /// The standard deviation of each normal value, given the others.
    pub conditional_sds: Vec<f64>,
    /// The regression of the latent index on the deviations, if there is one.
    pub index_weights: Vec<f64>,
    /// See [`collapsed::prior_rows`].
    pub prior_rows: Padded,
    /// `Q`, such that `e' Q e` is the quadratic form of the differences from the reference crop.
    /// It has a row for every crop, so that the reference need not be grown.
    pub acreage_precision: Vec<f64>,
    /// Its entry for the crops of each two of `by`, `bx`, `bs` and `ax`.
    pub term_precision: Padded,
    /// The inverse of the Cholesky factor of the acreage errors' covariance.
    pub acreage_whitening: Vec<f64>,
    /// That factor itself, with a row for every crop. The row of the reference crop is zero.
    pub acreage_root: Vec<f64>,
    /// For each crop, the share of a farm's own price deviation that is noise.
    pub noise_shares: Vec<f64>,
    /// For each crop, the derivative of that share in the variance of the noise.
    pub noise_slopes: Vec<f64>,
    /// For each pattern, the precision of the equations that are observed alone, with zeros for the others.
    pub measurement_precisions: Vec<Padded>,
    pub measurement_covariance: Padded,
    /// For each of `by`, `bx` and `bs`, see [`Layout::intercept_rate`](crate::data::layout::Layout::intercept_rate).
    pub intercept_rates: Vec<f64>,
}

impl Parameters {
    /// `None` if the estimates do not have this problem's shape, or a covariance is singular.
    pub fn new(problem: &Problem, mut estimates: Estimates) -> Option<Self> {
        if !estimates.suits(problem) {
            return None;
        }
        let (layout, mut median) = (&problem.layout, vec![0.0; problem.layout.len()]);
        layout.natural(&estimates.mean.to_vec(), &mut median);
        let unit = |block: Block| match (block, layout.scale) {
            (Block::AcreageCost, _) => median[layout.flexibilities.start].recip(),
            (Block::FixedCost, Some(scale)) => median[scale].recip(),
            _ => 1.0,
        };
        let units: Vec<f64> = layout.entries.iter().map(|entry| unit(entry.block)).collect();
        estimates.impose_form(problem, &units);
        Some(Self {
            population: Population::new(estimates.mean.clone(), estimates.covariance.clone())?,
            measurement_precision: factor::inverse(&estimates.measurement_errors)?,
            difference_precision: factor::inverse(&estimates.acreage_errors)?,
            shared: problem.shared.values(layout, &estimates.effects.to_vec(), &estimates.errors),
            estimates,
            median,
            units,
            arrival: None,
            tables: OnceLock::new(),
        })
    }

    /// `1 / α` of a nest, on the median farm.
    #[inline(always)]
    pub fn spread(&self, problem: &Problem, nest: usize) -> f64 {
        self.median[problem.layout.flexibilities.start + nest].recip()
    }

    /// Writes a farm's normal values less their means.
    #[inline(always)]
    pub fn deviate(&self, farm: &Farm, values: &[f64], deviation: &mut [f64]) {
        let mean = self.population.mean().as_slice().unwrap_or_default();
        for ((out, value), mean) in deviation.iter_mut().zip(values).zip(mean) {
            *out = value - mean;
        }
        for (place, value) in farm.traits.iter().enumerate() {
            for (out, slope) in deviation.iter_mut().zip(self.estimates.traits.column(place)) {
                *out -= slope * value;
            }
        }
    }

    #[inline(always)]
    pub fn tables(&self, problem: &Problem) -> &Tables {
        self.tables.get_or_init(|| Tables::new(problem, self))
    }
}

/// One estimate and one farm. What depends on those alone is kept in the buffers until they change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Key(u64, usize);

impl Key {
    #[inline(always)]
    pub fn has_farm_of(self, other: Self) -> bool {
        self.1 == other.1
    }
}

impl Tables {
    #[inline(always)]
    pub(super) fn key(&self, farm: &Farm) -> Key {
        Key(self.serial, std::ptr::from_ref(farm).addr())
    }

    fn new(problem: &Problem, at: &Parameters) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let (layout, crops, precision) =
            (&problem.layout, problem.tree.crops, at.population.precision());
        let differences = Array2::from_shape_fn((crops, crops - 1), |(crop, equation)| {
            f64::from(crop == layout.compared_crop(equation)) - f64::from(crop == layout.reference)
        });
        let acreage = factor::sandwich(&differences, &at.difference_precision);
        let root = factor::cholesky(&at.estimates.acreage_errors)
            .unwrap_or_else(|| Array2::eye(crops - 1));
        let noise = problem.shared.price_noise().into_iter();
        let (noise_shares, noise_slopes) =
            noise.flat_map(|noise| noise.shares(&at.estimates.errors)).unzip();
        let index = at.estimates.loadings.columns().into_iter().next();
        let intercept_rates: Vec<f64> =
            (0..layout.linear()).map(|index| layout.intercept_rate(index, &at.median)).collect();
        Self {
            serial: MADE.fetch_add(1, Ordering::Relaxed),
            precision: Padded::from_fn(layout.len(), layout.len(), |i, j| precision[[i, j]]),
            conditional_sds: (0..layout.len())
                .map(|index| at.population.conditional_sd(index))
                .collect(),
            index_weights: index
                .map(|loadings| precision.dot(&loadings).to_vec())
                .unwrap_or_default(),
            prior_rows: collapsed::prior_rows(problem, precision, &intercept_rates),
            intercept_rates,
            term_precision: Padded::from_fn(layout.terms(), layout.terms(), |i, j| {
                acreage[[problem.term_crops[i], problem.term_crops[j]]]
            }),
            acreage_precision: dense::flat(&acreage).to_vec(),
            acreage_whitening: root.t().dot(&at.difference_precision).iter().copied().collect(),
            acreage_root: differences
                .mapv(|sign| sign.max(0.0))
                .dot(&root)
                .iter()
                .copied()
                .collect(),
            noise_shares,
            noise_slopes,
            measurement_precisions: problem
                .patterns
                .iter()
                .map(|rows| marginal(&at.measurement_precision, &problem.seen_alone(rows)))
                .collect(),
            measurement_covariance: Padded::from_fn(layout.equations, layout.equations, |i, j| {
                at.estimates.measurement_errors[[i, j]]
            }),
        }
    }
}

/// The precision of the equations in `rows` alone, by eliminating the others.
fn marginal(precision: &Array2<f64>, rows: &[usize]) -> Padded {
    let side = precision.nrows();
    let mut reduced = Padded::from_fn(side, side, |i, j| precision[[i, j]]);
    for missing in (0..side).filter(|row| !rows.contains(row)) {
        let pivot = reduced.row(missing).to_vec();
        for row in 0..side {
            farm_numerics::padded::add_scaled(
                reduced.row_mut(row),
                -pivot[row] / pivot[missing],
                &pivot,
            );
            reduced[[row, missing]] = 0.0;
        }
        reduced.row_mut(missing).fill(0.0);
    }
    reduced
}
