//! The sampler and the score against plain Monte Carlo from the population, which shares no code.

use farm_numerics::{Stream, factor};
use farm_panel::Panel;
use ndarray::{Array1, Array2, Axis, array};
use saem::{Model, Population, Sweep};

use super::Estimator;
use super::parameters::Parameters;
use crate::problem::Problem;

/// The likelihood of the first farm, and its posterior mean use in the first cell.
fn brute_force(problem: &Problem, at: &Parameters) -> (f64, f64) {
    const DRAWS: usize = 400_000;
    let mut stream = Stream::new(1, "brute force", "", 0);
    let root = factor::cholesky(at.population.covariance()).unwrap();
    let (mut likelihood, mut first) = (0.0, 0.0);
    for _ in 0..DRAWS {
        let intensities = at.population.mean() + root.dot(&stream.normals(3));
        let (mut density, mut first_use) = (1.0, None);
        for (year, cells) in problem.farms[0].farm_years() {
            let mut total = 0.0;
            for cell in cells {
                let used = (intensities[cell.crop]
                    + at.year_effects[3 * year.period + cell.crop]
                    + at.within[cell.crop] * stream.normal())
                .exp();
                first_use.get_or_insert(used);
                total += cell.share * used;
            }
            density *= (-0.5 * ((year.total - total) / at.noise).powi(2)).exp() / at.noise;
        }
        likelihood += density;
        first += density * first_use.unwrap();
    }
    (likelihood / DRAWS as f64, first / likelihood)
}

#[test]
fn the_mean_score_is_the_slope_of_the_likelihood() {
    let area = array![[5.0, 3.0, 0.0], [1.0, 6.0, 0.0], [2.0, 2.0, 2.0]];
    let panel = Panel::builder([("a", 1), ("a", 2), ("b", 1)], ["x", "y", "z"], area.clone())
        .build()
        .unwrap();
    let problem = Problem::new(&panel, &area, &array![11.0, 5.5, 6.0]);
    let (estimator, _) = Estimator::new(&problem, panel.crops()).unwrap();
    let population = Population::new(
        array![0.1, -0.3, 0.0],
        array![[0.16, 0.04, 0.05], [0.04, 0.09, -0.02], [0.05, -0.02, 0.1]],
    )
    .unwrap();
    let at = Parameters::new(
        population,
        array![0.0, 0.0, 0.0, 0.1, -0.1, 0.0],
        array![0.3, 0.15, 0.2],
        0.15,
    )
    .unwrap();

    const SWEEPS: usize = 400_000;
    let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "chain", "", 0));
    let mut latent = estimator.start(&at, 0, &mut work).unwrap();
    let (mut score, mut first_use) = (vec![0.0; estimator.places.count()], 0.0);
    for _ in 0..SWEEPS {
        estimator.sample(&at, 0, &mut latent, &mut Sweep::new(&mut stream, false), &mut work);
        estimator.add_score(&at, 0, &latent, &mut work, &mut score);
        first_use +=
            latent.fitted[0] * latent.weights[0] / problem.farms[0].cells[0].share / SWEEPS as f64;
    }
    assert!((first_use / brute_force(&problem, &at).1 - 1.0).abs() < 0.003);
    for (direction, score) in score.iter().enumerate() {
        let [up, down] = [0.01, -0.01].map(|step| {
            let amounts = Array1::from_shape_fn(estimator.places.count(), |other| {
                if other == direction { step } else { 0.0 }
            });
            brute_force(&problem, &estimator.displace(&at, &amounts.to_vec()).unwrap()).0.ln()
        });
        let (found, expected) = (score / SWEEPS as f64, (up - down) / 0.02);
        assert!(
            (found - expected).abs() < 0.01 + 0.015 * expected.abs(),
            "direction {direction}: {found} against {expected}"
        );
    }
}

/// The information is that of normal log totals, so it must match the curvature of their expected
/// log density, whose mean and covariance are written out here.
#[test]
fn the_information_is_that_of_the_linearised_totals() {
    let panel = crate::synthetic::generate(4, 3, 1).unwrap().panel;
    let problem = Problem::new(&panel, panel.area(), panel.inputs()[0].totals.as_ref().unwrap());
    let (estimator, at) = Estimator::new(&problem, panel.crops()).unwrap();
    let (count, medians) = (estimator.places.count(), at.log_medians());
    let expected_density = |amounts: Array1<f64>| -> f64 {
        let to = estimator.displace(&at, &amounts.to_vec()).unwrap();
        let of_farm = |farm: &crate::problem::Farm| {
            let mut parts = Array2::<f64>::zeros((farm.years.len(), 3));
            for (index, (year, cells)) in farm.farm_years().enumerate() {
                cells.iter().for_each(|cell| {
                    parts[[index, cell.crop]] =
                        cell.share * medians[3 * year.period + cell.crop].exp()
                });
            }
            let fitted = parts.sum_axis(Axis(1));
            let weights = parts / fitted.view().insert_axis(Axis(1));
            let covariance = |at: &Parameters| {
                let own =
                    (&weights * &at.within).pow2().sum_axis(Axis(1)) + (at.noise / &fitted).pow2();
                factor::sandwich(&weights, at.population.covariance()) + Array2::from_diag(&own)
            };
            let shift = Array1::from_shape_fn(farm.years.len(), |index| {
                (0..3)
                    .map(|crop| {
                        weights[[index, crop]] * amounts[3 * farm.years[index].period + crop]
                    })
                    .sum::<f64>()
            });
            let inverse = factor::inverse(&covariance(&to)).unwrap();
            factor::cholesky(&inverse).unwrap().diag().ln().sum()
                - 0.5 * ((&inverse * &covariance(&at)).sum() + shift.dot(&inverse.dot(&shift)))
        };
        problem.farms.iter().map(of_farm).sum()
    };
    let information = estimator.information(&at).unwrap();
    let mut stream = Stream::new(1, "directions", "", 0);
    for first in [0, estimator.places.between.start, estimator.places.within.start] {
        let mut direction = stream.normals(count) * 1e-3;
        direction.slice_mut(ndarray::s![..first]).fill(0.0);
        let curvature = 2.0 * expected_density(Array1::zeros(count))
            - expected_density(direction.clone())
            - expected_density(-&direction);
        assert!((direction.dot(&information.dot(&direction)) / curvature - 1.0).abs() < 1e-3);
    }
}

#[test]
fn an_iteration_allocates_nothing_for_a_farm() {
    let panel = crate::synthetic::generate(5, 4, 1).unwrap().panel;
    let problem = Problem::new(&panel, panel.area(), panel.inputs()[0].totals.as_ref().unwrap());
    let (estimator, at) = Estimator::new(&problem, panel.crops()).unwrap();
    let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "", "", 0));
    let mut latent = estimator.start(&at, 0, &mut work).unwrap();
    let (mut score, mut sums) =
        (vec![0.01; estimator.places.count()], vec![0.0; estimator.statistic_count()]);
    let to = estimator.displace(&at, &score).unwrap();
    let counted = allocation_counter::measure(|| {
        estimator.carry(&at, &to, &score, 0, &mut latent, &mut work);
        estimator.sample(&to, 0, &mut latent, &mut Sweep::new(&mut stream, true), &mut work);
        estimator.add_score(&to, 0, &latent, &mut work, &mut score);
        estimator.add_statistics(&to, 0, &latent, &mut work, &mut sums);
    });
    assert_eq!(counted.count_total, 0);
}
