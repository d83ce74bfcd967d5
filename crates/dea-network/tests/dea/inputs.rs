//! Quantities from money, weights, and what is refused.

use dea_network::{
    Analysis, Error, Frontier, PricesBy, Process, ReturnsToScale, Role, Settings, Status, synthetic,
};
use farm_panel::{Action, Panel};

use crate::{assert_near, by_hand, one_box, panel};

#[track_caller]
fn refused<T: std::fmt::Debug>(outcome: Result<T, Error>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

/// Törnqvist's index is exact for a Cobb-Douglas aggregate, whose shares do not move.
#[test]
fn implicit_quantities_undo_a_cobb_douglas_price_level() {
    let (p, q, volume): ([f64; 4], [f64; 4], _) =
        ([1.0, 1.0, 2.0, 2.0], [3.0, 3.0, 1.5, 1.5], [1.0, 2.0, 3.0, 5.0]);
    for (by, p) in [(PricesBy::Year, p), (PricesBy::Farm, [1.0, 1.3, 2.0, 0.7])] {
        let money = |share: f64| {
            [0, 1, 2, 3].map(|row| share * volume[row] * p[row].powf(0.3) * q[row].powf(0.7))
        };
        let panel = panel(
            &[1, 2],
            &[("seed", &money(0.3)), ("feed", &money(0.7)), ("p", &p), ("q", &q), ("y", &[1.0; 4])],
        );
        let settings = one_box()
            .with_quantity("x", [("seed", "p"), ("feed", "q")])
            .unwrap()
            .with_prices_by(by);
        let fit = dea_network::fit(&panel, &settings).unwrap();
        assert_near(
            &[0, 2, 1, 3].map(|row| fit.quantity(row, 0).unwrap() / fit.quantity(0, 0).unwrap()),
            &volume,
        );
    }
}

#[test]
fn the_chained_index_takes_the_mean_of_two_years_shares() {
    let columns = |price: [f64; 2]| {
        panel(
            &[1, 2],
            &[
                ("seed", &[1.0, 3.0]),
                ("feed", &[1.0, 1.0]),
                ("p", &price),
                ("q", &[5.0, 5.0]),
                ("y", &[1.0; 2]),
            ],
        )
    };
    let settings = one_box().with_quantity("x", [("seed", "p"), ("feed", "q")]).unwrap();
    let fit = dea_network::fit(&columns([1.0, 2.0]), &settings).unwrap();
    assert_near(
        &[0, 1].map(|row| fit.price_indexes[0].values[row].unwrap()),
        &[1.0, 2f64.powf(0.625)],
    );
    refused(
        dea_network::fit(&columns([1.0, f64::NAN]), &settings),
        "no farm has the price `p` in 2",
    );
    refused(dea_network::fit(&columns([0.0, 1.0]), &settings), "farm `a` in 1: the price `p` is 0");
}

#[test]
fn a_farm_that_cannot_be_scored_gets_a_status_and_stops_no_other() {
    let panel = panel(&[2020], &[("x", &[2.0, f64::NAN, 4.0, 4.0]), ("y", &[1.0, 9.0, 0.0, 0.5])]);
    let fit = dea_network::fit(&panel, &one_box()).unwrap();
    let outputs: Vec<_> = fit
        .scores
        .iter()
        .skip(1)
        .step_by(2)
        .map(|score| (score.status, score.inefficiency.map(|inefficiency| inefficiency as f32)))
        .collect();
    assert_eq!(
        outputs,
        [
            (Status::Ok, Some(0.0)),
            (Status::MissingValue, None),
            (Status::ZeroDirection, None),
            (Status::Ok, Some(1.0))
        ]
    );
    assert_eq!(
        (fit.notes[0].action, fit.notes[0].reason.as_str()),
        (Action::LeftOut, "its x is missing")
    );

    let free = crate::panel(&[2020], &[("x", &[0.0, 1.0]), ("y", &[1.0, 1.0])]);
    let fit = dea_network::fit(&free, &one_box().with_returns_to_scale(ReturnsToScale::Constant))
        .unwrap();
    assert_eq!(fit.scores[3].status, Status::Unbounded);
    assert!(fit.warnings.iter().any(|warning| {
        warning.contains("On farm `a` in 2020, the process `farm` has an output and no input")
    }));
}

#[test]
fn one_farm_far_ahead_of_all_others_is_named() {
    let fit = dea_network::fit(
        &panel(&[2020], &[("x", &[1.0; 4]), ("y", &[1.0, 9.0, 1.1, 1.2])]),
        &one_box(),
    )
    .unwrap();
    assert!(
        fit.warnings.iter().any(|warning| warning.contains("the commonest peer, farm `b`")),
        "{:?}",
        fit.warnings
    );
}

#[test]
fn means_follow_the_sampling_weights() {
    let builder = Panel::without_crops([("a", 1), ("b", 1), ("c", 1)])
        .variable("x", vec![1.0; 3])
        .variable("y", vec![2.0, 1.0, 0.5]);
    let fit = dea_network::fit(
        &builder.weights(Some(vec![3.0, 1.0, f64::NAN].into())).build().unwrap(),
        &one_box(),
    )
    .unwrap();
    let mean = fit.means.iter().find(|mean| mean.direction == 1).unwrap();
    assert_near(&[mean.inefficiency, mean.at_zero, mean.farms as f64], &[0.25, 0.75, 2.0]);
    assert_eq!(fit.notes[0].action, Action::Ignored);
}

#[test]
fn bad_data_and_settings_are_named() {
    refused(
        dea_network::fit(&panel(&[2020], &[("x", &[1.0, -2.0]), ("y", &[1.0; 2])]), &one_box()),
        "farm `b` in 2020: `x` is -2e0, which is negative",
    );
    refused(
        dea_network::fit(&panel(&[2020], &[("xx", &[1.0]), ("y", &[1.0])]), &one_box()),
        "no variable `x`. Did you mean `xx`?",
    );
    refused(
        dea_network::fit(&panel(&[2020], &[("x", &[f64::NAN]), ("y", &[1.0])]), &one_box()),
        "every row is left out",
    );
    refused(
        dea_network::fit(&by_hand(), &one_box().with_analysis(Analysis::Intervals)),
        "at least 10 farms",
    );
    refused(
        dea_network::fit(
            &by_hand(),
            &one_box().with_analysis(Analysis::ProductivityChange).with_frontier(Frontier::Pooled),
        ),
        "a frontier that moves",
    );

    let data = synthetic::generate(5, 10, 1).unwrap();
    let dairy = || data.settings.clone();
    refused(dairy().with_direction("d", ["gHg", "mlk"]), "`mlk`, which is in no process");
    refused(dairy().with_direction("d", ["manure"]), "touches no process");
    refused(dairy().with_direction("d", [""; 0]), "touches no process");
    refused(dairy().with_reallocation(["labour"]), "at least two");
    refused(dairy().with_reallocation(["labour", "own_feed"]), "which a process produces");
    refused(dairy().with_reallocation(["labour", "crop_land"]), "twice");
    refused(dairy().with_subsample_share(f64::NAN), "subsample_share");
    refused(
        dea_network::fit(
            &data.panel,
            &dairy().with_separate_scores(true).with_analysis(Analysis::SuperEfficiency),
        ),
        "gives `all` two",
    );
    refused(
        Settings::new([Process::new("p").with(Role::Input, ["x"]).with(Role::Output, ["X"])]),
        "names `X` twice",
    );
    refused(Settings::new([]), "at least one process");
}
