//! What is estimated, and the directions in which it moves.

use std::ops::Range;

use farm_numerics::factor;
use ndarray::{Array1, Array2};
use saem::Population;

use crate::problem::Problem;

/// Where each direction stands. The first ones shift each year and crop.
pub(crate) struct Places {
    pub crops: usize,
    /// Entries of the symmetric `S` in `η → Ψ^½ exp(S) Ψ^-½ η`, row by row up to the diagonal.
    pub between: Range<usize>,
    /// The log standard deviations of `ε`.
    pub within: Range<usize>,
    /// `ln σ`, which is last.
    pub noise: usize,
}

impl Places {
    pub fn new(problem: &Problem) -> Self {
        let crops = problem.crops.len();
        let means = crops * problem.years.len();
        let within = means + crops * (crops + 1) / 2;
        Self {
            crops,
            between: means..within,
            within: within..within + crops,
            noise: within + crops,
        }
    }

    pub fn count(&self) -> usize {
        self.noise + 1
    }

    #[inline]
    pub fn mean(&self, period: usize, crop: usize) -> usize {
        period * self.crops + crop
    }

    /// Each entry of `S`: its direction, row and column.
    #[inline]
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let pairs = (0..self.crops).flat_map(|i| (0..=i).map(move |j| (i, j)));
        self.between.clone().zip(pairs).map(|(place, (i, j))| (place, i, j))
    }
}

/// The derivative along the entry `(i, j)` of `S`, from the gradient `entry` in a free matrix.
#[inline]
pub(super) fn symmetric(i: usize, j: usize, entry: impl Fn(usize, usize) -> f64) -> f64 {
    if i == j { entry(i, i) } else { entry(i, j) + entry(j, i) }
}

#[derive(Clone)]
pub(crate) struct Parameters {
    /// Of `ω + η`. Only its mean plus a year effect is identified.
    pub population: Population,
    /// `a`, for each year and crop.
    pub year_effects: Array1<f64>,
    /// The standard deviations of `ε`.
    pub within: Array1<f64>,
    /// `σ`.
    pub noise: f64,
    /// `Ψ^½`.
    pub root: Array2<f64>,
    pub inverse_root: Array2<f64>,
    /// `Ψ⁻¹ 1`.
    pub level_pull: Vec<f64>,
    /// The variance of a farm's general level, given the differences between its crops.
    pub level_variance: f64,
    /// What the move that led here multiplies each farm's `η` by.
    pub arrival: Option<Array2<f64>>,
}

impl Parameters {
    pub fn new(
        population: Population,
        year_effects: Array1<f64>,
        within: Array1<f64>,
        noise: f64,
    ) -> Option<Self> {
        let root = factor::map_eigenvalues(population.covariance(), f64::sqrt)?;
        let level_pull = population.precision().sum_axis(ndarray::Axis(0)).to_vec();
        Some(Self {
            inverse_root: factor::inverse(&root)?,
            root,
            level_variance: level_pull.iter().sum::<f64>().recip(),
            level_pull,
            population,
            year_effects,
            within,
            noise,
            arrival: None,
        })
    }

    /// `ω + a`, for each year and crop.
    pub fn log_medians(&self) -> Array1<f64> {
        self.year_effects
            .iter()
            .zip(self.population.mean().iter().cycle())
            .map(|(effect, mean)| effect + mean)
            .collect()
    }

    pub fn displace(&self, places: &Places, amounts: &[f64]) -> Option<Self> {
        let mut exponent = Array2::zeros(self.root.dim());
        places.pairs().for_each(|(place, i, j)| exponent[[i, j]] = amounts[place]);
        let map =
            self.root.dot(&factor::map_eigenvalues(&exponent, f64::exp)?).dot(&self.inverse_root);
        let moved = Self::new(
            Population::new(
                self.population.mean().clone(),
                factor::sandwich(&map, self.population.covariance()),
            )?,
            &self.year_effects + &ndarray::aview1(&amounts[..places.between.start]),
            &self.within * &ndarray::aview1(&amounts[places.within.clone()]).mapv(f64::exp),
            self.noise * amounts[places.noise].exp(),
        )?;
        Some(Self { arrival: Some(map), ..moved })
    }
}
