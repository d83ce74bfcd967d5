//! Known truths, on panels of the paper's size.

use pstr::{Hypothesis, Transition};

use crate::{assert_warns, changed, draw, estimate};

#[test]
fn with_little_noise_the_transitions_are_recovered_and_the_slopes_covered() {
    let (mut covered, mut count) = (0, 0);
    for seed in 101..=110 {
        let data = draw(714, 0.02, seed, |_| {});
        let fit = pstr::fit(&data.panel, &data.settings).unwrap();
        let value = |name: &str| estimate(&fit, "transition", name).value;
        assert!(
            fit.converged && fit.saem_shortfall.unwrap() < 1.0,
            "{seed}: {:?}",
            fit.saem_shortfall
        );
        assert!(
            (value("threshold") - 0.11).abs() < 0.01
                && (value("sd threshold") / 0.02 - 1.0).abs() < 0.35
                && (value("speed") / 42.0 - 1.0).abs() < 0.3,
            "{seed}"
        );
        assert!(fit.test(Hypothesis::CommonTransition).unwrap().p_value < 1e-6);
        for truth in data.parameters.iter().filter(|row| row.block.starts_with("slope")) {
            let (low, high) = estimate(&fit, truth.block, &truth.name).interval.unwrap();
            (covered, count) =
                (covered + usize::from((low..=high).contains(&truth.estimate.value)), count + 1);
        }
        let errors = fit
            .farms
            .iter()
            .zip(&data.curves)
            .map(|(farm, truth)| (farm.curve.threshold - truth.threshold).powi(2));
        let (error, claimed) = (
            errors.sum::<f64>() / 714.0,
            fit.farms.iter().map(|farm| farm.threshold_sd.unwrap().powi(2)).sum::<f64>() / 714.0,
        );
        assert!(
            error.sqrt() < 0.8 * 0.02 && (0.7..1.4).contains(&(error / claimed)),
            "{error} {claimed}"
        );
    }
    assert!(count > 0 && covered * 10 >= count * 9, "{covered} of {count}");
}

#[test]
fn one_transition_for_all_and_no_transition_are_each_said() {
    let data = draw(300, 0.05, 1, |design| (design.speed_sd, design.threshold_sd) = (0.0, 0.0));
    assert_warns(
        &pstr::fit(&data.panel, &data.settings).unwrap(),
        "One transition for all farms is not rejected",
    );
    let data = draw(300, 1.0, 1, |design| design.change = 0.0);
    for transition in [Transition::FarmSpecific, Transition::Common, Transition::Threshold] {
        let fit =
            pstr::fit(&data.panel, &data.settings.clone().with_transition(transition)).unwrap();
        assert!(
            fit.converged && fit.warnings[0].contains("Linearity is not rejected"),
            "{:?}",
            fit.warnings
        );
    }
}

#[test]
fn groups_are_quarters_with_welchs_test_between_them() {
    let data = draw(200, 0.02, 1, |_| {});
    let fit = pstr::fit(&data.panel, &data.settings.with_groups_described_by(["area"])).unwrap();
    let of_group = |group: usize| fit.farms.iter().filter(move |farm| farm.group == Some(group));
    assert_eq!([1, 2, 3].map(|group| of_group(group).count()), [50, 100, 50]);
    assert!(
        of_group(1).all(|farm| of_group(2).all(|other| farm.curve.full() <= other.curve.full()))
    );
    let [first, second] = [1, 2].map(|group| {
        of_group(group)
            .map(|farm| data.panel.variable("area").unwrap()[data.panel.rows_of(farm.farm).start])
            .collect::<ndarray::Array1<f64>>()
    });
    let statistic = (first.mean().unwrap() - second.mean().unwrap())
        / (first.var(1.0) / 50.0 + second.var(1.0) / 100.0).sqrt();
    let row = &fit.groups[3];
    assert!(
        (row.statistic.unwrap() - statistic).abs() < 1e-9
            && (row.p_value.unwrap() - 2.0 * farm_numerics::normal::cdf(-statistic.abs())).abs()
                < 0.005
    );
}

#[test]
fn intercepts_that_go_with_a_regressor_are_found_and_farm_means_remove_the_bias() {
    let data = draw(300, 0.5, 1, |_| {});
    let (price, feed) =
        (data.panel.variable("feed_price").unwrap(), data.panel.variable("feed").unwrap());
    let means: Vec<f64> = (0..300)
        .flat_map(|farm| data.panel.rows_of(farm).map(move |_| farm))
        .map(|farm| {
            farm_numerics::mean(data.panel.rows_of(farm).skip(1).map(|row| price[row])).unwrap()
        })
        .collect();
    let panel = changed(&data.panel, |_| true, "feed", |row| feed[row] + 10.0 * means[row]);
    let [plain, guarded] = [false, true]
        .map(|means| pstr::fit(&panel, &data.settings.clone().with_farm_means(means)).unwrap());
    assert_warns(&plain, "Set `farm_means = true`");
    let found = estimate(&guarded, "farm_mean", "feed:feed_price");
    assert!(
        (found.value - 10.0).abs() < 3.0 * found.std_error.unwrap()
            && guarded.test(Hypothesis::UnrelatedIntercepts).is_none()
    );
    assert!(
        estimate(&plain, "slope", "feed:feed_price").value
            > estimate(&guarded, "slope", "feed:feed_price").value + 0.3
    );
}

#[test]
fn the_bootstrap_of_the_farm_specific_model_agrees_with_its_sandwich() {
    let data = draw(200, 0.03, 1, |_| {});
    let [plain, wild] = [0, 60].map(|samples| {
        pstr::fit(&data.panel, &data.settings.clone().with_bootstrap(samples).unwrap()).unwrap()
    });
    for (block, name) in [
        ("slope", "feed:milk_price"),
        ("slope_change", "feed:feed_price"),
        ("transition", "threshold"),
    ] {
        let ratio = estimate(&wild, block, name).std_error.unwrap()
            / estimate(&plain, block, name).std_error.unwrap();
        assert!(ratio != 1.0 && (0.7..1.4).contains(&ratio), "{name}: {ratio}");
    }
}

#[test]
fn threads_change_no_bit_and_units_or_the_seed_next_to_nothing() {
    let data = draw(100, 0.03, 1, |_| {});
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| pstr::fit(&data.panel, &data.settings).unwrap())
    });
    assert!(
        one.parameters == three.parameters && one.farms == three.farms && one.tests == three.tests
    );
    let panel = changed(
        &data.panel,
        |_| true,
        "feed_price",
        |row| 1e6 * data.panel.variable("feed_price").unwrap()[row],
    );
    let other =
        pstr::fit(&panel, &data.settings.with_engine(saem::Settings::default().with_seed(7)))
            .unwrap();
    for (a, b) in one
        .elasticities
        .iter()
        .map(|row| row.estimate)
        .zip(other.elasticities.iter().map(|row| row.estimate))
    {
        assert!((a.value - b.value).abs() < 0.02 * a.std_error.unwrap(), "{a:?} {b:?}");
    }
}

#[test]
fn intervals_cover_where_errors_persist_and_farms_share_shocks() {
    let mut covered = Vec::new();
    for seed in 1..=20 {
        let data = draw(150, 0.1, seed, |design| {
            (design.speed_sd, design.threshold_sd) = (0.0, 0.0);
            design.errors = pstr::PanelNoise::new(0.15, 0.7);
        });
        let fit =
            pstr::fit(&data.panel, &data.settings.with_transition(Transition::Common)).unwrap();
        for truth in data.parameters.iter().filter(|row| row.block == "control") {
            let (low, high) = estimate(&fit, truth.block, &truth.name).interval.unwrap();
            covered.push(f64::from((low..=high).contains(&truth.estimate.value)));
        }
    }
    let coverage = farm_numerics::mean(covered).unwrap();
    assert!((0.85..0.99).contains(&coverage), "{coverage}");
}
