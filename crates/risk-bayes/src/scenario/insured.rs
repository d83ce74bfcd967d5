//! The covariance of revenues that are scaled, and held above a floor by insurance.
//!
//! Revenues are taken to be normal. With `u` and `v` standard normal and of correlation `ρ`, Mehler's formula gives
//! `Cov(f(u), g(v)) = Σ ρⁿ aₙ bₙ`, where `aₙ` is the mean of the n-th derivative of `f`, over `√n!`.

use farm_numerics::normal;
use ndarray::Array2;

/// The terms fall as `ρⁿ n^−2.5`. What is left out only ever adds to the diagonal, so the matrix stays positive definite.
const TERMS: usize = 40;

/// Buffers, which serve one farm after another.
#[derive(Default)]
pub(super) struct Insured {
    pub covariance: Array2<f64>,
    series: Vec<[f64; TERMS]>,
}

/// The coefficients of `max(u, floor)`, or of `u` itself.
fn series(floor: Option<f64>) -> [f64; TERMS] {
    let mut terms = [0.0; TERMS];
    terms[0] = floor.map_or(1.0, |floor| normal::cdf(-floor));
    let Some(floor) = floor else { return terms };
    // These are Hermite's polynomials at the floor, each over the root of its order's factorial.
    let (mut last, mut hermite) = (0.0, normal::density(floor));
    for (term, order) in terms[1..].iter_mut().zip((0..).map(f64::from)) {
        *term = hermite / ((order + 1.0) * (order + 2.0)).sqrt();
        (last, hermite) = (hermite, (floor * hermite - order.sqrt() * last) / (order + 1.0).sqrt());
    }
    terms
}

/// The variance of `max(u, floor)`.
fn variance(floor: f64) -> f64 {
    let (below, density) = (normal::cdf(floor), normal::density(floor));
    1.0 - below + floor * density + floor * floor * below - (density + floor * below).powi(2)
}

impl Insured {
    /// Fills in the entries of `crops`. Each has a factor on its variance, and may have a floor in standard deviations.
    pub fn load(
        &mut self,
        covariance: &Array2<f64>,
        crops: &[usize],
        factors: &[f64],
        floors: &[Option<f64>],
    ) {
        self.covariance.clone_from(covariance);
        self.series.clear();
        self.series.extend(crops.iter().map(|&crop| series(floors[crop])));
        for (&a, of_a) in crops.iter().zip(&self.series) {
            for (&b, of_b) in crops.iter().zip(&self.series) {
                let correlation =
                    covariance[[a, b]] / (covariance[[a, a]] * covariance[[b, b]]).sqrt();
                let kept = match a == b {
                    true => floors[a].map_or(1.0, variance),
                    false => of_a
                        .iter()
                        .zip(of_b)
                        .rev()
                        .fold(0.0, |sum, (x, y)| sum * correlation + x * y),
                };
                self.covariance[[a, b]] *= kept * (factors[a] * factors[b]).sqrt();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_covariance_is_that_of_quadrature() {
        let grid = || {
            (-400..=400).map(|step| f64::from(step) / 50.0).map(|z| (z, normal::density(z) / 50.0))
        };
        for (correlation, floors) in [
            (0.9, [Some(-0.5), Some(0.0)]),
            (-0.6, [Some(-1.2), Some(-0.3)]),
            (0.5, [None, Some(-0.8)]),
        ] {
            let (mut means, mut products) =
                (ndarray::Array1::<f64>::zeros(2), Array2::<f64>::zeros((2, 2)));
            for ((u, first), (other, second)) in
                grid().flat_map(|u| grid().map(move |other| (u, other)))
            {
                let v = correlation * u + (1.0_f64 - correlation * correlation).sqrt() * other;
                let held =
                    |value: f64, floor: Option<f64>| floor.map_or(value, |floor| value.max(floor));
                let revenues = [2.0 * 1.5 * held(u, floors[0]), 3.0 * held(v, floors[1])];
                (0..2).for_each(|a| means[a] += first * second * revenues[a]);
                products
                    .indexed_iter_mut()
                    .for_each(|((a, b), cell)| *cell += first * second * revenues[a] * revenues[b]);
            }
            let mut insured = Insured::default();
            insured.load(
                &ndarray::array![[4.0, 6.0 * correlation], [6.0 * correlation, 9.0]],
                &[0, 1],
                &[2.25, 1.0],
                &floors,
            );
            let gaps = &insured.covariance - (products - farm_numerics::factor::outer(&means));
            assert!(gaps.iter().all(|gap| gap.abs() < 1e-3), "{gaps}");
        }
    }
}
