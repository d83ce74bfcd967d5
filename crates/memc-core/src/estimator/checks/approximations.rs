//! The approximations of the regime probability, against their definitions.

use farm_numerics::factor;
use ndarray::{Array1, Array2};
use saem::Model;

use super::super::approximate::Approximator;
use super::super::moves::Move;
use super::super::{Estimator, Latent};
use super::assert_steins_identity;
use super::density::Setup;
use crate::RegimeProbability::{self, ConditionalMean, Laplace, Simulated};

const METHODS: [RegimeProbability; 3] = [ConditionalMean, Laplace, Simulated];

fn found(
    setup: &Setup,
    estimator: &Estimator<'_>,
    at: &super::super::Parameters,
    farm: usize,
    latent: &Latent,
) -> f64 {
    let (problem, mut work) = (&setup.problem, estimator.workspace());
    work.load(problem, at, &problem.farms[farm], latent);
    work.factorise(at.tables(problem), &problem.farms[farm]);
    estimator.approximation.as_ref().unwrap().log_probability(
        problem,
        farm,
        latent,
        &mut work,
        &mut Approximator::new(problem),
    )
}

/// The mode of `f` and its curvature there, by Newton's method on differences.
fn mode(f: &dyn Fn(&Array1<f64>) -> f64, mut x: Array1<f64>) -> (Array1<f64>, Array2<f64>) {
    const STEP: f64 = 1e-4;
    let (n, mut curvature) = (x.len(), Array2::zeros((x.len(), x.len())));
    let axis = |i: usize| Array1::from_shape_fn(n, |j| f64::from(i == j) * STEP);
    for _ in (0..60).filter(|_| n > 0) {
        let slope =
            |x: &Array1<f64>, i: usize| (f(&(x + axis(i))) - f(&(x - axis(i)))) / (2.0 * STEP);
        curvature = Array2::from_shape_fn((n, n), |(i, j)| {
            (slope(&(&x - axis(j)), i) - slope(&(&x + axis(j)), i)) / (2.0 * STEP)
        });
        let step = Array1::from(
            factor::solve(&curvature, &(0..n).map(|i| slope(&x, i)).collect::<Vec<f64>>()).unwrap(),
        );
        x = (0..30)
            .map(|halvings| &x + &step / 2_f64.powi(halvings))
            .find(|next| f(next) >= f(&x))
            .unwrap_or(x);
    }
    (x, curvature)
}

#[test]
fn each_approximation_is_what_its_name_says() {
    let (setup, farm) = (Setup::new(6, |settings| settings), 2);
    let latent = setup.draw(&Estimator::new(&setup.problem), farm);
    let (parameters, mut stream) =
        (setup.farm(&latent.values), farm_numerics::Stream::new(1, "exact", "", 0));
    let (mut at_mean, mut laplace, mut exact) = (0.0, 0.0, 0.0);
    for (record, returns) in setup.records(farm).iter().zip(setup.returns(farm, &latent)) {
        let expected = setup.equations(&setup.at, &parameters, record).1;
        let unseen: Vec<usize> =
            (0..returns.len()).filter(|&crop| record.area[crop] == 0.0).collect();
        let with = |x: &Array1<f64>| {
            let mut all = returns.clone();
            unseen.iter().zip(x).for_each(|(&crop, value)| all[crop] = *value);
            all
        };
        let (normal, choice) = (
            |x: &Array1<f64>| setup.acreage(&setup.at, &expected, &with(x)),
            |x: &Array1<f64>| setup.choice(&parameters, record, &with(x)),
        );
        let (mean, precision) = mode(&normal, Array1::zeros(unseen.len()));
        let (top, curvature) = mode(&|x| normal(x) + choice(x), mean.clone());
        let half_log_determinant =
            |matrix: &Array2<f64>| factor::cholesky(matrix).unwrap().diag().ln().sum();
        at_mean += choice(&mean);
        laplace += choice(&top) + normal(&top) - normal(&mean) + half_log_determinant(&precision)
            - half_log_determinant(&curvature);
        let root = factor::cholesky(&factor::inverse(&precision).unwrap()).unwrap();
        exact += ((0..20_000)
            .map(|_| choice(&(&mean + root.dot(&stream.normals(unseen.len())))).exp())
            .sum::<f64>()
            / 20_000.0)
            .ln();
    }
    let value = |method: RegimeProbability, seed: u64| {
        found(&setup, &Estimator::with(&setup.problem, method, seed), &setup.at, farm, &latent)
    };
    assert!((value(ConditionalMean, 1) - at_mean).abs() < 1e-6, "{at_mean}");
    assert!((value(Laplace, 1) - laplace).abs() < 1e-4, "{laplace} against {}", value(Laplace, 1));
    // A simulated probability is unbiased over its draws.
    let simulated = ((0..400).map(|seed| value(Simulated, seed).exp()).sum::<f64>() / 400.0).ln();
    assert!(
        (simulated - exact).abs() < 0.3 * (at_mean - exact).abs(),
        "{simulated}, {at_mean} against {exact}"
    );
}

#[test]
fn each_approximation_has_the_score_of_its_probability() {
    const STEP: f64 = 1e-5;
    let (setup, farm) = (Setup::new(10, |settings| settings.with_convexity(true)), 2);
    for method in METHODS {
        let estimator = Estimator::with(&setup.problem, method, 1);
        let (latent, count, mut work) =
            (setup.draw(&estimator, farm), estimator.moves.len(), estimator.workspace());
        let [mut whole, mut gaussian] = [0, 1].map(|_| vec![0.0; count]);
        estimator.add_score(&setup.at, farm, &latent, &mut work, &mut whole);
        // With its buffers but no approximation, the estimator scores the rest of the density.
        Estimator::new(&setup.problem).add_score(
            &setup.at,
            farm,
            &latent,
            &mut work,
            &mut gaussian,
        );
        for direction in (0..count).filter(|&direction| estimator.moves[direction] < Move::Mean(0))
        {
            let [up, down] = [STEP, -STEP].map(|step| {
                let amounts: Vec<f64> =
                    (0..count).map(|other| f64::from(other == direction) * step).collect();
                let (mut moved, to) =
                    (latent.clone(), estimator.displace(&setup.at, &amounts).unwrap());
                estimator.carry(&setup.at, &to, &amounts, farm, &mut moved, &mut work);
                found(&setup, &estimator, &setup.at, farm, &moved)
            });
            let (score, expected) =
                (whole[direction] - gaussian[direction], (up - down) / (2.0 * STEP));
            assert!(
                (score - expected).abs() < 1e-3 * (1.0 + expected.abs()),
                "{method:?}, {:?}: {score} against {expected}",
                estimator.moves[direction]
            );
        }
    }
}

#[test]
fn each_approximation_samples_its_own_distribution() {
    let setup = Setup::new(6, |settings| settings);
    for method in METHODS {
        assert_steins_identity(&setup, &Estimator::with(&setup.problem, method, 1), 400);
    }
}
