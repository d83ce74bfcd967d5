//! The farm's program, against a general solver and a textbook.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, ZeroConeT};
use farm_numerics::Stream;
use ndarray::{Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use risk_bayes::Portfolio;

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn the_plan_and_the_rent_are_those_of_clarabel(seed: u64, n in 1..10_usize, land in 0.1..50.0) {
        let mut stream = Stream::new(seed, "program", "", 0);
        let root = Array2::from_shape_fn((n, n), |_| stream.normal());
        let (curvature, gains) = (root.dot(&root.t()) + Array2::<f64>::eye(n) * 0.1, stream.normals(n) * 10.0);
        let (areas, rent) = Portfolio::new(&gains.to_vec(), &curvature, land).solve().unwrap();

        let sparse = |matrix: &Array2<f64>| CscMatrix::from(&matrix.rows().into_iter().map(|row| row.to_vec()).collect::<Vec<_>>());
        let rows = Array2::from_shape_fn((n + 1, n), |(row, crop)| f64::from(row == 0) - f64::from(row == crop + 1));
        let settings = DefaultSettings { verbose: false, tol_gap_abs: 1e-12, tol_gap_rel: 1e-12, ..DefaultSettings::default() };
        let mut general = DefaultSolver::new(&sparse(&curvature).to_triu(), &(-gains).to_vec(), &sparse(&rows), &[vec![land], vec![0.0; n]].concat(), &[ZeroConeT(1), NonnegativeConeT(n)], settings).unwrap();
        general.solve();
        prop_assert!(areas.iter().zip(&general.solution.x).all(|(ours, theirs)| (ours - theirs).abs() < 1e-5 * land));
        prop_assert!((rent - general.solution.z[0]).abs() < 1e-5 * (1.0 + rent.abs()));
    }
}

/// The vegetable farm of Hazell (1971), with 200 acres, 10,000 hours and a rotation.
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn hazells_farm_has_its_textbook_plans() {
    let text = std::fs::read_to_string(format!(
        "{}/risk_hazell_1971.csv",
        std::env::var("FARMETRICS_DATA").unwrap()
    ))
    .unwrap();
    let cells = text
        .lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(1))
        .map(|cell| cell.parse::<f64>().unwrap());
    let margins = Array2::from_shape_vec((6, 4), cells.collect()).unwrap();
    let means = margins.mean_axis(Axis(0)).unwrap();
    let covariance = (&margins - &means).t().dot(&(&margins - &means)) / 5.0;
    let plan = |aversion: f64| {
        let farm = Portfolio::new(&means.to_vec(), &(&covariance * aversion), 200.0);
        farm.with_limit(&[25.0, 36.0, 27.0, 87.0], 10_000.0)
            .with_limit(&[-1.0, 1.0, -1.0, 1.0], 0.0)
            .solve()
            .unwrap()
            .0
    };
    let richest = plan(1e-6);
    assert!(
        richest
            .iter()
            .zip([0.0, 27.45, 100.0, 72.55])
            .all(|(ours, printed)| (ours - printed).abs() < 0.005),
        "{richest:?}"
    );
    assert!((means.dot(&ndarray::arr1(&richest)) - 77_958.17).abs() < 0.01);
    // A shyer farmer gives up income, and takes up carrots, whose margin moves against the others'.
    let shy = plan(1e-3);
    assert!(shy[0] > 10.0 && means.dot(&ndarray::arr1(&shy)) < 70_000.0, "{shy:?}");
}
