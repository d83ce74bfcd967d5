//! A farm's totals, linearised at the population's centre. Nothing here depends on its draws.

use farm_numerics::dense::{self, add_scaled, dot, row};

use crate::data::problem::{Farm, Problem};
use crate::estimator::Latent;
use crate::estimator::levels::Total;
use crate::estimator::parameters::Parameters;

/// With `W` the crops' weights in each year's level, the levels have the covariance
/// `V = W Ψ W' + diag(W² Ω + s²)`.
pub(super) struct Linear {
    /// `W`, for each cell.
    pub weights: Vec<f64>,
    /// `V⁻¹` times the gaps between the observed totals and the population's.
    pub pulls: Vec<f64>,
    /// `V⁻¹`, with rows as long as the farm has years.
    pub inverse: Vec<f64>,
    /// `W Ψ^½` and `V⁻¹ W Ψ^½`, with rows as long as there are crops.
    pub loadings: Vec<f64>,
    pub solved: Vec<f64>,
    root: Vec<f64>,
    gaps: Vec<f64>,
}

impl Linear {
    pub fn new(years: usize, crops: usize) -> Self {
        let [weights, loadings, solved] = std::array::from_fn(|_| vec![0.0; years * crops]);
        let [inverse, root] = std::array::from_fn(|_| vec![0.0; years * years]);
        Self {
            weights,
            pulls: vec![0.0; years],
            inverse,
            loadings,
            solved,
            root,
            gaps: vec![0.0; years],
        }
    }

    /// Returns false if `V` is not finite.
    pub fn load(
        &mut self,
        problem: &Problem,
        at: &Parameters,
        farm: &Farm,
        (latent, totals): (&Latent, &[Total]),
    ) -> bool {
        let (years, crops) = (farm.years.len(), at.within.len());
        for (index, (year, cells)) in farm.farm_years().enumerate() {
            let weights = &mut self.weights[year.cells.clone()];
            if problem.is_lognormal {
                for (weight, cell) in weights.iter_mut().zip(cells) {
                    let centre =
                        at.population.mean()[cell.crop] + at.effect(problem, year, cell.crop);
                    *weight = cell.share * centre.exp();
                }
                let fitted: f64 = weights.iter().sum();
                self.gaps[index] = (year.total / fitted).ln();
                weights.iter_mut().for_each(|weight| *weight /= fitted);
            } else {
                self.gaps[index] = latent.gaps[index];
                weights.copy_from_slice(&latent.weights[year.cells.clone()]);
            }
            let (earlier, this_year) =
                self.loadings[..(index + 1) * crops].split_at_mut(index * crops);
            this_year.fill(0.0);
            let mut variance = totals[index].noise_variance;
            for (&weight, cell) in weights.iter().zip(cells) {
                add_scaled(this_year, weight, row(&at.root, cell.crop));
                variance += (weight * at.within[cell.crop]).powi(2);
            }
            dense::multiply(earlier, this_year, &mut self.root[index * years..][..index]);
            self.root[index * years + index] = variance + dot(this_year, this_year);
        }
        if !dense::cholesky(&mut self.root, years) {
            return false;
        }
        dense::invert(&mut self.root, &mut self.inverse, years);
        dense::multiply(&self.inverse, &self.gaps[..years], &mut self.pulls[..years]);
        for (solved, inverse) in
            self.solved.chunks_mut(crops).zip(self.inverse.chunks(years)).take(years)
        {
            solved.fill(0.0);
            let rows = inverse.iter().zip(self.loadings.chunks(crops));
            rows.for_each(|(&entry, loadings)| add_scaled(solved, entry, loadings));
        }
        true
    }
}
