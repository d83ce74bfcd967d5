//! Step 1.

use farm_numerics::{Stream, factor};
use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use risk_bayes::synthetic::Design;
use risk_bayes::{Trend, nearest_positive_definite};

use crate::grouped;

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    /// The excess over the floor and the gradient are both semidefinite, and orthogonal.
    #[test]
    fn the_nearest_matrix_meets_its_optimality_conditions(seed: u64, n in 2..9_usize, floor in 0.0..0.1) {
        let mut stream = Stream::new(seed, "matrix", "", 0);
        let mut symmetric = |draw: fn(&mut Stream) -> f64| {
            let half = Array2::from_shape_fn((n, n), |_| draw(&mut stream));
            &half + &half.t()
        };
        let (mut target, weights) = (symmetric(|draws| draws.uniform() - 0.5), symmetric(|draws| (5.0 * draws.uniform()).exp()));
        target.diag_mut().fill(1.0);
        let nearest = nearest_positive_definite(&target, &weights, floor).unwrap();
        let (excess, gradient) = (&nearest - &(Array2::<f64>::eye(n) * floor), &weights * &(&nearest - &target));
        for matrix in [&excess, &gradient] {
            prop_assert!(factor::cholesky(&(matrix + &(Array2::<f64>::eye(n) * 1e-8))).is_some(), "{matrix}");
        }
        prop_assert!((excess * gradient).sum().abs() < 1e-8);
    }
}

#[test]
fn the_covariance_is_recovered_from_a_panel_with_holes_under_either_trend() {
    let mut design = Design::new(600);
    design.skipping = 0.4;
    let data = design.draw(1).unwrap();
    for trend in [Trend::Common, Trend::Farm] {
        let fit = risk_bayes::fit(
            &data.panel,
            &grouped().with_trend(trend).with_max_iterations(1).unwrap(),
        )
        .unwrap();
        for ((a, b), found) in fit.model.covariance().indexed_iter() {
            let truth = &data.covariance;
            // The standard error of a normal covariance, with half the pairs as degrees of freedom.
            let error = ((truth[[a, a]] * truth[[b, b]] + truth[[a, b]].powi(2))
                / (0.5 * fit.pair_counts[[a, b]] as f64))
                .sqrt();
            assert!((found - truth[[a, b]]).abs() < 3.5 * error, "{trend:?} {a} {b}: {found}");
        }
    }
}
