//! The gradient against finite differences, and the likelihood against its definition.

use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2};

use super::Posterior;
use crate::data::Sample;
use crate::farm::Curvature;
use crate::synthetic::Design;
use crate::{Likelihood, PlannedYield, Settings};

pub(super) fn scattered(posterior: &Posterior<'_>, replicate: u64) -> Vec<f64> {
    let mut stream = Stream::new(1, "", "", replicate);
    posterior.start().iter().map(|value| value + 0.2 * stream.normal()).collect()
}

#[test]
fn the_gradient_agrees_with_finite_differences() {
    let mut design = Design::new(30);
    (design.skipping, design.totals_only) = (0.4, true);
    let panel = design.draw(1).unwrap().panel;
    let base = Design::with_handbook(Design::with_groups(Settings::default())).unwrap();
    let paper = base.clone().with_likelihood(Likelihood::Paper);
    for settings in [
        base.clone().with_fixed_risk_aversion(2.0).unwrap(),
        base.clone().with_likelihood(Likelihood::Printed),
        base,
        paper.clone().with_planned_yield(PlannedYield::Observed),
        paper,
    ] {
        let sample = Sample::new(&panel, &settings).unwrap();
        let posterior = Posterior::new(&sample, &settings);
        let point = scattered(&posterior, 0);
        for (place, exact) in posterior.evaluate(&point).unwrap().1.into_iter().enumerate() {
            let [up, down] = [1e-5, -1e-5].map(|step| {
                let mut point = point.clone();
                point[place] += step;
                posterior.evaluate(&point).unwrap().0
            });
            assert!(
                ((up - down) / 2e-5 - exact).abs() < 1e-4 * (1.0 + exact.abs()),
                "{place}: {} {exact}",
                (up - down) / 2e-5
            );
        }
    }
}

/// Where each farm keeps its crops, wealth and land, the areas less the farm's means are normal, with the mean `R m`
/// and the covariance `R Ω R`. That density has no costs, rents or Jacobian in it.
#[test]
fn the_likelihood_is_the_density_of_the_areas() {
    let settings = Design::with_groups(Settings::default());
    let mut sample = Sample::new(&Design::new(12).draw(2).unwrap().panel, &settings).unwrap();
    for farm in sample.farms.clone() {
        let first = sample.years[farm.start].clone();
        for year in &mut sample.years[farm] {
            if year.shape.crops != first.shape.crops {
                *year = first.clone();
            }
            let factor = first.areas.iter().sum::<f64>() / year.areas.iter().sum::<f64>();
            year.areas.iter_mut().for_each(|area| *area *= factor);
            year.shape = first.shape.clone();
        }
    }
    let posterior = Posterior::new(&sample, &settings);
    let gap = |replicate: u64| {
        let point = scattered(&posterior, replicate);
        let (trial, mut direct) = (posterior.at(&point), 0.0);
        for years in sample
            .farms
            .iter()
            .map(|farm| &sample.years[farm.clone()])
            .filter(|years| years[0].areas.len() > 1)
        {
            let (n, mut curvature) = (years[0].areas.len(), Curvature::default());
            curvature.load(&years[0].shape, &trial.preferences, &sample.covariance.matrix);
            let inverse =
                factor::inverse(&Array2::from_shape_vec((n, n), curvature.matrix).unwrap())
                    .unwrap();
            let sums = inverse.sum_axis(ndarray::Axis(0));
            let response = (&inverse - &(factor::outer(&sums) / sums.sum()))
                .slice(ndarray::s![1.., ..])
                .to_owned();
            let covariance = factor::sandwich(
                &response,
                &Array2::from_diag(
                    &years[0]
                        .shape
                        .crops
                        .iter()
                        .map(|&crop| trial.variances[crop])
                        .collect::<Array1<f64>>(),
                ),
            );
            let errors: Vec<Array1<f64>> = years
                .iter()
                .map(|year| {
                    Array1::from(year.areas[1..].to_vec())
                        - response.dot(
                            &(0..n)
                                .map(|place| year.margin(place, trial.preferences.foresight))
                                .collect::<Array1<f64>>(),
                        )
                })
                .collect();
            let mean = errors.iter().fold(Array1::<f64>::zeros(n - 1), |sum, error| sum + error)
                / years.len() as f64;
            direct += errors
                .iter()
                .map(|error| {
                    0.5 * (error - &mean)
                        .dot(&factor::inverse(&covariance).unwrap().dot(&(error - &mean)))
                })
                .sum::<f64>();
            direct +=
                (years.len() - 1) as f64 * factor::cholesky(&covariance).unwrap().diag().ln().sum();
        }
        posterior.evaluate(&point).unwrap().0 - posterior.priors(&trial).unwrap().0 - direct
    };
    assert!((1..5).all(|replicate| (gap(replicate) - gap(0)).abs() < 1e-7));
}
