//! One unit's density, as a function of its random `γ`.

use farm_numerics::dense::{dot, row};

use super::design::Design;
use super::parameters::Parameters;

pub(super) struct Target {
    unit: usize,
    /// For each term: `μ + Π c`, the `γ` that was last evaluated, and `h` of that.
    pub centres: Vec<f64>,
    normals: Vec<f64>,
    pub values: Vec<f64>,
    /// `μ + Π c`, for each random term.
    pub centre: Vec<f64>,
    pub deviation: Vec<f64>,
}

impl Target {
    pub fn new(design: &Design<'_>) -> Self {
        let (terms, random) = (design.starts.len(), design.random.len());
        Self {
            unit: 0,
            centres: vec![0.0; terms],
            normals: vec![f64::NAN; terms],
            values: design.starts.clone(),
            centre: vec![0.0; random],
            deviation: vec![0.0; random],
        }
    }

    /// Sets one term's `γ`. The link is applied only to what has changed.
    #[inline]
    pub fn set(&mut self, design: &Design<'_>, term: usize, normal: f64) {
        if self.normals[term] != normal {
            self.normals[term] = normal;
            self.values[term] = design.model.terms[term].link.apply(normal);
        }
    }

    #[inline]
    pub fn load(&mut self, design: &Design<'_>, at: &Parameters, unit: usize) {
        self.unit = unit;
        at.centres(design, unit, &mut self.centres);
        design.common.iter().for_each(|&term| self.set(design, term, self.centres[term]));
        for (centre, &term) in self.centre.iter_mut().zip(&design.random) {
            *centre = self.centres[term];
        }
    }

    #[inline]
    pub fn place(&mut self, design: &Design<'_>, random: &[f64]) {
        design
            .random
            .iter()
            .zip(random)
            .for_each(|(&term, &normal)| self.set(design, term, normal));
    }

    /// The log density of the data, with −∞ for what is not finite.
    #[inline]
    pub fn data(&mut self, design: &Design<'_>, random: &[f64]) -> f64 {
        self.place(design, random);
        let density = (design.model.density)(self.unit, &self.values);
        if density.is_finite() { density } else { f64::NEG_INFINITY }
    }

    /// The slope of that in one term's `γ`, from the point last placed, where it is `density`.
    #[inline]
    pub fn slope(&mut self, design: &Design<'_>, term: usize, density: f64) -> f64 {
        /// The step of the forward difference, as a share of the term's scale.
        const DIFFERENCE: f64 = 1e-5;
        let (step, value) = (DIFFERENCE * design.scales[term], self.values[term]);
        self.values[term] = design.model.terms[term].link.apply(self.normals[term] + step);
        let slope = ((design.model.density)(self.unit, &self.values) - density) / step;
        self.values[term] = value;
        // A draw at the very edge of the support has no slope, and must not spoil the sum.
        if slope.is_finite() { slope } else { 0.0 }
    }

    #[inline]
    pub fn deviate(&mut self, random: &[f64]) {
        for ((out, normal), centre) in self.deviation.iter_mut().zip(random).zip(&self.centre) {
            *out = normal - centre;
        }
    }

    /// The log density of the population, without its constant.
    #[inline]
    pub fn population(&mut self, at: &Parameters, random: &[f64]) -> f64 {
        self.deviate(random);
        let terms = self.deviation.iter().enumerate().map(|(index, deviation)| {
            deviation * dot(row(&at.covariance.precision, index), &self.deviation)
        });
        -0.5 * terms.sum::<f64>()
    }
}
