//! The common transition and the step, against least squares with a dummy for each farm.

use farm_numerics::{Stream, factor};
use farm_panel::Panel;
use ndarray::{Array1, Array2, Axis};
use pstr::{Equation, Fit, Hypothesis, Settings, Transition, TransitionVariable};

use crate::{assert_warns, estimate};

/// An unbalanced panel with `y = a + ½ z + x + 2 G(q) x + ε`, whose errors grow with the farm's number.
pub fn simple(farms: usize, seed: u64, curve: impl Fn(f64) -> f64) -> Panel {
    let mut stream = Stream::new(seed, "simple", "", 0);
    let keys: Vec<(usize, i32)> = (0..farms)
        .flat_map(|farm| (0..3 + farm as i32 % 5).map(move |year| (farm, 2000 + year)))
        .collect();
    let [q, x, z, e] = [0; 4].map(|_| stream.normals(keys.len()));
    let x = x + 1.0;
    let y: Vec<f64> = keys
        .iter()
        .enumerate()
        .map(|(row, key)| {
            (key.0 as f64).sin()
                + 0.5 * z[row]
                + x[row]
                + 2.0 * curve(q[row]) * x[row]
                + (0.2 + 0.1 * (key.0 % 4) as f64) * e[row]
        })
        .collect();
    Panel::without_crops(keys.iter().map(|key| (format!("{:04}", key.0), key.1)))
        .variable("q", q)
        .variable("x", x)
        .variable("z", z)
        .variable("y", y)
        .build()
        .unwrap()
}

pub fn settings(transition: Transition) -> Settings {
    Settings::new(
        TransitionVariable::Given("q".into()),
        [Equation::new("y", ["x"]).with_controls(["z"])],
    )
    .unwrap()
    .with_transition(transition)
}

pub fn logistic(speed: f64, threshold: f64) -> impl Fn(f64) -> f64 {
    move |q| 1.0 / (1.0 + (-speed * (q - threshold)).exp())
}

/// The columns `z`, `x`, and `x` times each function of `q`, and then the dummies.
fn design(panel: &Panel, curves: &[&dyn Fn(f64) -> f64]) -> Array2<f64> {
    let [q, x, z] = ["q", "x", "z"].map(|name| panel.variable(name).unwrap());
    Array2::from_shape_fn((q.len(), 2 + curves.len() + panel.farms().len()), |(row, column)| {
        match column {
            0 => z[row],
            1 => x[row],
            _ if column - 2 < curves.len() => x[row] * curves[column - 2](q[row]),
            _ => f64::from(panel.rows_of(column - 2 - curves.len()).contains(&row)),
        }
    })
}

/// The coefficients and the residuals.
fn regress(panel: &Panel, design: &Array2<f64>) -> (Array1<f64>, Array1<f64>) {
    let y = panel.variable("y").unwrap();
    let coefficients = factor::inverse(&design.t().dot(design)).unwrap().dot(&design.t().dot(y));
    let residuals = y - design.dot(&coefficients);
    (coefficients, residuals)
}

fn squares(panel: &Panel, curve: &dyn Fn(f64) -> f64) -> f64 {
    regress(panel, &design(panel, &[curve])).1.pow2().sum()
}

fn transition(fit: &Fit) -> [f64; 2] {
    ["speed", "threshold"].map(|name| estimate(fit, "transition", name).value)
}

#[test]
fn a_common_transition_is_the_least_squares_one_with_its_clustered_errors() {
    // The years add to an error only where their residuals are larger than chance would make them.
    let mut exact_fits = 0;
    for seed in 1..=6 {
        let mut is_exact = true;
        let panel = simple(30, seed, logistic(3.0, 0.4));
        let fit = pstr::fit(&panel, &settings(Transition::Common)).unwrap();
        let [speed, threshold] = transition(&fit);
        let least = squares(&panel, &logistic(speed, threshold));
        assert!(fit.converged && (least / fit.sums_of_squares[0] - 1.0).abs() < 1e-10);
        let far =
            (0..8).flat_map(|a| (-8..=8).map(move |b| (0.3 * 2_f64.powi(a), 0.25 * f64::from(b))));
        let near = [(1.002, 0.0), (0.998, 0.0), (1.0, 5e-4), (1.0, -5e-4)]
            .map(|(a, b)| (speed * a, threshold + b));
        assert!(
            far.chain(near)
                .all(|(speed, threshold)| squares(&panel, &logistic(speed, threshold)) > least)
        );

        // The sandwich of nonlinear least squares, with the derivatives in γ and c by differences.
        let (curve, change) =
            (logistic(speed, threshold), estimate(&fit, "slope_change", "y:x").value);
        let slope = |a: f64, b: f64| {
            move |q: f64| {
                change
                    * (logistic(speed + a, threshold + b)(q)
                        - logistic(speed - a, threshold - b)(q))
                    / 2e-5
            }
        };
        let (coefficients, residuals) = regress(&panel, &design(&panel, &[&curve]));
        let jacobian = design(&panel, &[&curve, &slope(1e-5, 0.0), &slope(0.0, 1e-5)]);
        let terms = &jacobian * &residuals.view().insert_axis(Axis(1));
        let scores = Array2::from_shape_fn((30, terms.ncols()), |(farm, column)| {
            panel.rows_of(farm).map(|row| terms[[row, column]]).sum::<f64>()
        });
        let covariance = factor::sandwich(
            &factor::inverse(&jacobian.t().dot(&jacobian)).unwrap(),
            &scores.t().dot(&scores),
        ) * (30.0 / 29.0 * 149.0 / 147.0);
        for (place, (block, name)) in [
            ("control", "y:z"),
            ("slope", "y:x"),
            ("slope_change", "y:x"),
            ("transition", "speed"),
            ("transition", "threshold"),
        ]
        .into_iter()
        .enumerate()
        {
            let ours = estimate(&fit, block, name);
            assert!(place > 2 || (ours.value - coefficients[place]).abs() < 1e-9, "{name}");
            let excess = ours.std_error.unwrap() / covariance[[place, place]].sqrt() - 1.0;
            assert!(excess > -1e-4, "{name}");
            is_exact &= excess < 1e-4;
        }
        exact_fits += usize::from(is_exact);
        assert_eq!(fit.farms.len(), panel.farms().len());
        assert!(
            fit.farms.iter().zip(coefficients.iter().skip(3)).all(|(farm, dummy)| (farm
                .intercepts[0]
                - dummy)
                .abs()
                < 1e-9)
        );
        let ratio = panel.variable("x").unwrap().sum() / panel.variable("y").unwrap().sum();
        assert!(
            (fit.elasticities[1].estimate.value
                - (coefficients[1] + 0.5 * coefficients[2]) * ratio)
                .abs()
                < 1e-9
        );

        let (linear, cubic) =
            (design(&panel, &[]), design(&panel, &[&|q| q, &|q| q * q, &|q| q * q * q]));
        let [linear, cubic] = [linear, cubic].map(|design| regress(&panel, &design).1.pow2().sum());
        let test = fit
            .tests
            .iter()
            .find(|test| test.name() == "linearity_lm" && test.order == Some(3))
            .unwrap();
        assert!(
            (test.statistic - 150.0 * (1.0 - cubic / linear)).abs() < 1e-7 && test.freedom == 3
        );
    }
    assert!(exact_fits >= 2, "{exact_fits}");
}

#[test]
fn a_step_is_the_best_of_all_splits_and_its_interval_is_that_of_the_likelihood_ratio() {
    for (seed, height) in [(1, 1.0), (2, 0.15), (3, 0.15)] {
        let panel = simple(30, seed, |q| height * f64::from(q > -0.3));
        let fit = pstr::fit(&panel, &settings(Transition::Threshold)).unwrap();
        let mut sorted = panel.variable("q").unwrap().to_vec();
        sorted.sort_by(f64::total_cmp);
        let all: Vec<(usize, f64)> = (7..142)
            .map(|rank| (rank, squares(&panel, &|q| f64::from(q > sorted[rank]))))
            .collect();
        let best = *all.iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        let kept: Vec<usize> = all
            .iter()
            .filter(|(_, squares)| {
                120.0 * (squares / best.1).ln() <= -2.0 * (1.0 - 0.95_f64.sqrt()).ln()
            })
            .map(|&(place, _)| place)
            .collect();
        let threshold = estimate(&fit, "transition", "threshold");
        let (low, high) = threshold.interval.unwrap();
        assert!(
            (threshold.value - sorted[best.0]).abs()
                + (low - sorted[kept[0]]).abs()
                + (high - sorted[kept[kept.len() - 1] + 1]).abs()
                < 1e-12
        );
        assert!(
            (fit.sums_of_squares[0] / best.1 - 1.0).abs() < 1e-10
                && fit.threshold_profile.len() == all.len()
        );

        let given = pstr::fit(
            &panel,
            &settings(Transition::Threshold).with_thresholds([threshold.value]).unwrap(),
        )
        .unwrap();
        assert_eq!(
            given.sums_of_squares, fit.sums_of_squares,
            "the reported threshold splits the data in the same way"
        );
    }
}

#[test]
fn two_locations_are_found_and_one_leaves_nonlinearity() {
    for seed in 1..=3 {
        let panel = simple(200, seed, |q| logistic(4.0, 0.0)((q + 0.8) * (q - 0.6)));
        let fit =
            pstr::fit(&panel, &settings(Transition::Common).with_locations(2).unwrap()).unwrap();
        for (name, truth) in [("speed", 4.0), ("threshold", -0.8), ("threshold_2", 0.6)] {
            let found = estimate(&fit, "transition", name);
            assert!(
                (found.value - truth).abs() < 3.5 * found.std_error.unwrap()
                    && (found.value / truth - 1.0).abs() < 0.2,
                "{name}: {found:?}"
            );
        }
        let curve = fit.farms[0].curve;
        assert!(
            (curve.at(curve.full()) - 0.9999).abs() < 1e-9
                && fit.test(Hypothesis::NoRemainingNonlinearity).unwrap().p_value > 0.001
        );
        assert_warns(
            &pstr::fit(&panel, &settings(Transition::Common)).unwrap(),
            "the fitted transition misses",
        );
    }
}

#[test]
fn the_wild_bootstrap_agrees_with_the_clustered_errors_where_farms_are_many() {
    let panel = simple(300, 1, logistic(3.0, 0.4));
    for transition in [Transition::Common, Transition::Threshold] {
        let [plain, wild] = [0, 199].map(|samples| {
            pstr::fit(&panel, &settings(transition).with_bootstrap(samples).unwrap()).unwrap()
        });
        let ratio = |block: &str, name: &str| {
            estimate(&wild, block, name).std_error.unwrap()
                / estimate(&plain, block, name).std_error.unwrap()
        };
        assert!(ratio("control", "y:z") != 1.0 && (ratio("control", "y:z") - 1.0).abs() < 0.2);
        assert_eq!(wild.test(Hypothesis::Linearity).unwrap().bootstrap_p_value, Some(0.005));
        if transition == Transition::Common {
            let test = wild.test(Hypothesis::NoRemainingNonlinearity).unwrap();
            assert!(
                (ratio("transition", "speed") - 1.0).abs() < 0.2
                    && (test.bootstrap_p_value.unwrap() - test.p_value).abs() < 0.1
            );
        }
    }
}

#[test]
fn under_a_linear_truth_the_robust_test_rejects_one_time_in_twenty() {
    let settings = settings(Transition::Threshold).with_thresholds([0.0]).unwrap();
    let rejected = (1..=1000).filter(|&seed| {
        pstr::fit(&simple(100, seed, |_| 0.0), &settings)
            .unwrap()
            .test(Hypothesis::Linearity)
            .unwrap()
            .p_value
            < 0.05
    });
    assert!((32..=68).contains(&rejected.count()));
}

#[test]
fn year_effects_are_a_dummy_for_each_year_but_the_first() {
    let panel = simple(60, 1, logistic(3.0, 0.4));
    let shifted = crate::changed(
        &panel,
        |_| true,
        "y",
        |row| panel.variable("y").unwrap()[row] + f64::from(panel.years()[row] % 3 == 0),
    );
    let [plain, moved] = [&panel, &shifted].map(|panel| {
        pstr::fit(panel, &settings(Transition::Common).with_year_effects(true)).unwrap()
    });
    assert!(
        (estimate(&moved, "year_effect", "y:2004").value
            - estimate(&plain, "year_effect", "y:2004").value
            - 1.0)
            .abs()
            < 1e-5
    );
    assert!((moved.sums_of_squares[0] / plain.sums_of_squares[0] - 1.0).abs() < 1e-8);
}

#[test]
fn the_test_of_a_step_holds_its_size_and_sees_a_small_one() {
    let p_value = |seed: u64, height: f64| {
        pstr::fit(
            &simple(60, seed, |q| height * f64::from(q < -1.4)),
            &settings(Transition::Threshold),
        )
        .unwrap()
        .test(Hypothesis::NoStep)
        .unwrap()
        .p_value
    };
    assert!((8..=34).contains(&(1..=400).filter(|&seed| p_value(seed, 0.0) <= 0.05).count()));
    assert!((1..=20).filter(|&seed| p_value(seed, 0.3) <= 0.05).count() >= 16);
}

#[test]
fn a_change_that_the_first_order_misses_is_not_called_linear() {
    let panel = simple(200, 1, |q| f64::from(q.abs() > 0.7));
    for samples in [0, 19] {
        let fit = pstr::fit(&panel, &settings(Transition::Common).with_bootstrap(samples).unwrap())
            .unwrap();
        assert_warns(&fit, "the fitted transition misses");
        assert!(fit.warnings.iter().all(|warning| !warning.contains("Linearity is not rejected")));
    }
}
