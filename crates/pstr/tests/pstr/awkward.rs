//! Data that cannot show what is asked of them.

use farm_panel::Panel;
use pstr::{Equation, Settings, Transition, TransitionVariable};

use crate::fixed::{logistic, settings, simple};
use crate::{assert_warns, changed, draw, estimate};

const ALL: [Transition; 3] = [Transition::FarmSpecific, Transition::Common, Transition::Threshold];

#[track_caller]
fn refused(panel: &Panel, settings: &Settings, words: &str) {
    let message = pstr::fit(panel, settings).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_constant_transition_variable_and_collinear_regressors_are_named() {
    let panel = simple(40, 1, logistic(3.0, 0.0));
    let with = |name: &str, value: &dyn Fn(usize) -> f64| changed(&panel, |_| true, name, value);
    let x = panel.variable("x").unwrap();
    for settings in ALL.map(settings) {
        refused(&with("q", &|_| 0.3), &settings, "the transition variable `q` is constant");
        refused(&with("z", &|row| 2.0 * x[row] + 5.0), &settings, "`x` is collinear with `z`");
        refused(&with("z", &|_| 7.0), &settings, "`z` is constant");
        refused(
            &with("z", &|row| f64::from(panel.years()[row]).sqrt()),
            &settings.clone().with_year_effects(true),
            "`z` is collinear with the year effects",
        );
        refused(&with("y", &|row| 3.0 * x[row]), &settings, "fit the outcome exactly");
        refused(&with("y", &|_| 3.0), &settings, "the outcome does not vary");
        refused(
            &changed(&panel, |row| row < 7, "x", |row| x[row]),
            &settings,
            "farms with two usable years",
        );
    }
    let lasting = with("z", &|row| panel.farm_of(row).parse().unwrap());
    refused(&lasting, &settings(Transition::Common), "`z` does not vary within any farm");
    assert!(
        pstr::fit(&lasting, &settings(Transition::FarmSpecific)).unwrap().converged,
        "random intercepts leave room for it"
    );
    refused(&with("q", &|row| (row % 2) as f64), &settings(Transition::Common), "only 2 values");
    refused(
        &panel,
        &settings(Transition::Threshold).with_thresholds([99.0]).unwrap(),
        "enough farm-years in each regime",
    );
    refused(
        &panel,
        &settings(Transition::FarmSpecific).with_locations(2).unwrap(),
        "need the `common` transition",
    );
    refused(
        &panel,
        &settings(Transition::Common).with_groups_described_by(["xx"]),
        "Did you mean `x`?",
    );
    assert!(
        Settings::new(TransitionVariable::Given("Y".into()), [Equation::new("y", ["x"])]).is_err()
    );
}

#[test]
fn a_threshold_at_the_edge_and_an_infinite_speed_are_named() {
    for transition in ALL {
        // The data see only the foot of the curve, or a step lies beyond what the search may try.
        let curve = |q: f64| {
            if transition == Transition::Threshold {
                f64::from(q > 2.0)
            } else {
                0.2 * (0.9 * q).exp()
            }
        };
        let fit = pstr::fit(&simple(200, 1, curve), &settings(transition)).unwrap();
        assert_warns(&fit, "the edge of the data");
    }
    let step = simple(200, 1, |q| f64::from(q > 0.2));
    for transition in [Transition::FarmSpecific, Transition::Common] {
        let fit = pstr::fit(&step, &settings(transition)).unwrap();
        assert_warns(&fit, "`threshold` transition");
        assert!(
            fit.converged && (estimate(&fit, "transition", "threshold").value - 0.2).abs() < 0.02
        );
        assert!(estimate(&fit, "slope_change", "y:x").std_error.unwrap() < 0.05);
    }
}

#[test]
fn a_gap_gives_no_lag() {
    let data = draw(60, 0.05, 1, |_| {});
    let (heat, settings) =
        (data.panel.variable("heat").unwrap(), data.settings.with_transition(Transition::Common));
    let panel = changed(&data.panel, |row| row != 2, "heat", |row| heat[row]);
    let (whole, fit) =
        (pstr::fit(&data.panel, &settings).unwrap(), pstr::fit(&panel, &settings).unwrap());
    assert_warns(&fit, "gaps in farms' years (1 in all), such as that before farm `000001`");
    assert_eq!(fit.notes.iter().filter(|note| note.reason.contains("follows a gap")).count(), 1);
    assert_eq!(fit.notes.len() + fit.transition_variable.len(), panel.years().len());
    assert!(fit.transition_variable.len() + 2 <= whole.transition_variable.len());
    refused(
        &changed(&panel, |_| true, "milk_price", |row| row as f64),
        &settings,
        "`milk_price` is 0",
    );
    refused(
        &changed(
            &data.panel,
            |_| true,
            "milk_price",
            |row| 3.0 * data.panel.variable("feed_price").unwrap()[row],
        ),
        &settings,
        "is constant",
    );
}

/// Small panels with far values, ties and farms seen once.
#[test]
fn no_panel_gives_a_panic_or_a_number_that_is_not_finite() {
    let mut refused = Vec::new();
    for seed in 0..45 {
        let panel = simple(24, seed, logistic(0.5 + seed as f64, 0.0));
        let name = ["q", "x", "y"][seed as usize / 3 % 3];
        let values = panel.variable(name).unwrap();
        let value = |row: usize| match seed / 9 {
            0 => values[row] + if row == 5 { 1e9 } else { 0.0 },
            1 => values[row].round(),
            2 => values[row] * 1e-25,
            3 => (5.0 * values[row]).exp(),
            _ => values[row] + if row.is_multiple_of(4) { f64::NAN } else { 1e7 },
        };
        let Ok(fit) = pstr::fit(
            &changed(&panel, |row| row > 1, name, value),
            &settings(ALL[seed as usize % 3]),
        ) else {
            refused.push(seed);
            continue;
        };
        let estimates = fit
            .parameters
            .iter()
            .map(|row| row.estimate)
            .chain(fit.elasticities.iter().map(|row| row.estimate));
        let numbers = estimates
            .flat_map(|estimate| [estimate.value, estimate.std_error.unwrap_or_default()])
            .chain(fit.tests.iter().flat_map(|test| [test.statistic, test.p_value]));
        assert!(
            numbers
                .chain(fit.farms.iter().flat_map(|farm| [farm.curve.full(), farm.intercepts[0]]))
                .all(f64::is_finite),
            "{seed}"
        );
    }
    // A refusal checks nothing, so most panels must be fitted.
    assert!(refused.len() <= 2, "{refused:?}");
}
