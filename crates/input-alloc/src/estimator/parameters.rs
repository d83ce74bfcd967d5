//! What is estimated, and the directions in which it moves.

use std::ops::Range;

use farm_numerics::dense::{add_scaled, dot};
use farm_numerics::factor;
use ndarray::{Array1, Array2, aview1};
use saem::Population;

use crate::data::problem::{Problem, Year};

/// The most that one move changes a log standard deviation. The limit matters when estimates are
/// drawn for a weakly identified variance, because the data rule out a large variance much more
/// firmly than a small one.
const LONGEST_MOVE: f64 = 0.6;

/// The position of each direction. The first directions shift the centre of each year and crop.
pub(crate) struct Places {
    pub crops: usize,
    /// The coefficients of each crop's regressors, crop by crop.
    pub controls: Range<usize>,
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
        let between = means + crops * problem.regressors.count();
        let within = between + crops * (crops + 1) / 2;
        Self {
            crops,
            controls: means..between,
            between: between..within,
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

    /// The directions of one crop's coefficients.
    #[inline]
    pub fn controls_of(problem: &Problem, crop: usize) -> Range<usize> {
        let count = problem.regressors.count();
        let first = problem.crops.len() * problem.years.len() + crop * count;
        first..first + count
    }

    /// Adds the derivative in the centre of one cell to the directions that move it.
    #[inline]
    pub fn add_effects(
        &self,
        problem: &Problem,
        year: &Year,
        crop: usize,
        pull: f64,
        score: &mut [f64],
    ) {
        score[self.mean(year.period, crop)] += pull;
        if !self.controls.is_empty() {
            add_scaled(
                &mut score[Self::controls_of(problem, crop)],
                pull,
                problem.regressors.of(year.row, crop),
            );
        }
    }

    /// Each entry of `S`: its direction, row and column.
    #[inline]
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let (mut i, mut j) = (0, 0);
        self.between.clone().map(move |place| {
            let entry = (place, i, j);
            (i, j) = if i == j { (i + 1, 0) } else { (i, j + 1) };
            entry
        })
    }
}

/// The derivative along the entry `(i, j)` of `S`, from the gradient `entry` in a free matrix.
#[inline]
pub(super) fn symmetric(i: usize, j: usize, entry: impl Fn(usize, usize) -> f64) -> f64 {
    if i == j { entry(i, i) } else { entry(i, j) + entry(j, i) }
}

#[derive(Clone)]
pub(crate) struct Parameters {
    /// The distribution of `ω + η`. Only the sum of its mean and a year effect is identified.
    pub population: Population,
    /// `a` for each year and crop, and then the regressors' coefficients.
    pub effects: Vec<f64>,
    /// The standard deviations of `ε`.
    pub within: Array1<f64>,
    /// `σ`.
    pub noise: f64,
    pub within_precisions: Vec<f64>,
    /// The standard deviation of each crop's `η`, given the other crops'.
    pub conditional_sds: Vec<f64>,
    /// `Ψ^½`.
    pub root: Array2<f64>,
    pub inverse_root: Array2<f64>,
    /// `Ψ⁻¹ 1`, and `Ψ^-½ 1`.
    pub level_pull: Vec<f64>,
    pub whitened_level: Vec<f64>,
    /// The variance of a farm's general level, given the differences between its crops.
    pub level_variance: f64,
    /// The matrix by which the step that led to these parameters multiplies each farm's `η`.
    pub arrival: Option<Array2<f64>>,
}

impl Parameters {
    pub fn new(
        population: Population,
        effects: Vec<f64>,
        within: Array1<f64>,
        noise: f64,
    ) -> Option<Self> {
        let root = factor::map_eigenvalues(population.covariance(), f64::sqrt)?;
        let inverse_root = factor::inverse(&root)?;
        let level_pull = population.precision().sum_axis(ndarray::Axis(0)).to_vec();
        Some(Self {
            within_precisions: within.iter().map(|sd| sd.powi(-2)).collect(),
            conditional_sds: (0..within.len())
                .map(|crop| population.conditional_sd(crop))
                .collect(),
            whitened_level: inverse_root.sum_axis(ndarray::Axis(0)).to_vec(),
            inverse_root,
            root,
            level_variance: level_pull.iter().sum::<f64>().recip(),
            level_pull,
            population,
            effects,
            within,
            noise,
            arrival: None,
        })
    }

    /// What the year and the controls add to a crop's `m`.
    #[inline]
    pub fn effect(&self, problem: &Problem, year: &Year, crop: usize) -> f64 {
        let effect = self.effects[year.period * self.within.len() + crop];
        match problem.regressors.count() {
            0 => effect,
            _ => {
                effect
                    + dot(
                        &self.effects[Places::controls_of(problem, crop)],
                        problem.regressors.of(year.row, crop),
                    )
            }
        }
    }

    /// The variance of a crop's `η + ε`.
    #[inline]
    pub fn variance(&self, crop: usize) -> f64 {
        self.population.covariance()[[crop, crop]] + self.within[crop].powi(2)
    }

    /// The variance of the error in a year's total.
    #[inline]
    pub fn noise_variance(&self, year: &Year) -> f64 {
        self.noise * self.noise * year.noisiness
    }

    /// `ω + a`, for each year and crop.
    pub fn centres(&self, places: &Places) -> Array1<f64> {
        let effects = self.effects[..places.controls.start].iter();
        effects
            .zip(self.population.mean().iter().cycle())
            .map(|(effect, mean)| effect + mean)
            .collect()
    }

    pub fn displace(&self, places: &Places, amounts: &[f64]) -> Option<Self> {
        let growth = |amount: f64| amount.clamp(-LONGEST_MOVE, LONGEST_MOVE).exp();
        let mut exponent = Array2::zeros(self.root.dim());
        places.pairs().for_each(|(place, i, j)| exponent[[i, j]] = amounts[place]);
        let map =
            self.root.dot(&factor::map_eigenvalues(&exponent, growth)?).dot(&self.inverse_root);
        let mut effects = self.effects.clone();
        add_scaled(&mut effects, 1.0, amounts);
        let covariance = factor::sandwich(&map, self.population.covariance());
        let moved = Self::new(
            Population::new(self.population.mean().clone(), covariance)?,
            effects,
            &self.within * &aview1(&amounts[places.within.clone()]).mapv(growth),
            self.noise * growth(amounts[places.noise]),
        )?;
        Some(Self { arrival: Some(map), ..moved })
    }

    pub fn blend(&self, other: &Self, weight: f64) -> Option<Self> {
        let mix = |a: &f64, b: &f64| a + weight * (b - a);
        Self::new(
            self.population.blend(&other.population, weight)?,
            self.effects.iter().zip(&other.effects).map(|(a, b)| mix(a, b)).collect(),
            self.within.iter().zip(&other.within).map(|(a, b)| mix(a, b)).collect(),
            mix(&self.noise, &other.noise),
        )
    }

    /// These parameters, with the variances of `η` at least `kept` of those `before`.
    pub fn annealed(&self, before: &Self, kept: f64) -> Option<Self> {
        let factors = (0..self.within.len()).map(|crop| {
            (kept.sqrt() * before.population.sd(crop) / self.population.sd(crop)).max(1.0)
        });
        let covariance = factor::stretch(self.population.covariance(), &factors.collect());
        let population = Population::new(self.population.mean().clone(), covariance)?;
        Self::new(population, self.effects.clone(), self.within.clone(), self.noise)
    }
}
