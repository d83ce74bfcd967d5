//! Frontiers over the years, scale, productivity change and intervals.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use dea_network::{Analysis, Error, Frontier, Returns, ReturnsToScale, Status, synthetic};

use crate::{assert_near, by_hand, one_box, panel, scores};

#[test]
fn each_kind_of_frontier_takes_its_own_years() {
    let panel =
        panel(&[2001, 2002, 2004], &[("x", &[1.0; 6]), ("y", &[2.0, 1.0, 4.0, 2.0, 1.0, 2.0])]);
    for (frontier, expected) in [
        (Frontier::PerYear, [0.0, 0.0, 1.0, 1.0, 1.0, 0.0]),
        (Frontier::Sequential, [0.0, 0.0, 3.0, 1.0, 1.0, 1.0]),
        (Frontier::Pooled, [1.0, 0.0, 3.0, 3.0, 1.0, 1.0]),
    ] {
        assert_near(
            &scores(&dea_network::fit(&panel, &one_box().with_frontier(frontier)).unwrap(), 1),
            &expected,
        );
    }
}

#[test]
fn scale_and_super_efficiency_match_the_hand_calculation() {
    let settings =
        one_box().with_analysis(Analysis::ScaleEfficiency).with_analysis(Analysis::SuperEfficiency);
    let fit = dea_network::fit(&by_hand(), &settings).unwrap();
    let scales = || fit.scales.iter().step_by(2);
    assert_near(
        &scales().map(|scale| scale.efficiency.unwrap()).collect::<Vec<_>>(),
        &[0.5, 1.0, 0.75, 0.9],
    );
    assert!(scales().map(|scale| scale.returns.unwrap()).eq([
        Returns::Increasing,
        Returns::Constant,
        Returns::Decreasing,
        Returns::Increasing
    ]));
    // In outputs, farm d meets the frontier further up: 5 against 6 under constant returns.
    assert_eq!(fit.scales[7].returns, Some(Returns::Decreasing));
    assert_near(&[fit.scales[7].efficiency.unwrap()], &[5.0 / 6.0]);

    let inputs: Vec<_> = fit.super_efficiency.iter().step_by(2).collect();
    assert_near(
        &[0, 1, 3].map(|farm| inputs[farm].inefficiency.unwrap()),
        &[-1.0, -0.4, 4.0 / 9.0],
    );
    assert_eq!(
        (inputs[2].status, inputs[2].inefficiency),
        (Status::Infeasible, None),
        "no other farm makes as much"
    );
}

/// With one input and one output, Malmquist's index is the growth of their ratio.
#[test]
fn productivity_change_matches_its_closed_form() {
    let panel = panel(&[2000, 2005], &[("x", &[1.0, 2.0, 1.0, 4.0]), ("y", &[2.0, 2.0, 3.0, 8.0])]);
    let settings = one_box()
        .with_returns_to_scale(ReturnsToScale::Constant)
        .with_analysis(Analysis::ProductivityChange);
    let fit = dea_network::fit(&panel, &settings).unwrap();
    assert_near(
        &fit.changes.iter().map(|change| change.malmquist.unwrap()).collect::<Vec<_>>(),
        &[1.5, 1.5, 2.0, 2.0],
    );
    let second = fit.changes[3];
    assert_near(
        &[second.malmquist_efficiency, second.luenberger, second.luenberger_efficiency]
            .map(Option::unwrap),
        &[4.0 / 3.0, 0.5 * ((1.0 - 0.0) + (2.0 - 0.5)), 0.5],
    );

    // Under variable returns, no farm of the later year is as small as the first was.
    let panel =
        crate::panel(&[2000, 2001], &[("x", &[1.0, 2.0, 2.0, 3.0]), ("y", &[2.0, 2.0, 3.0, 8.0])]);
    let fit =
        dea_network::fit(&panel, &one_box().with_analysis(Analysis::ProductivityChange)).unwrap();
    let first = fit.changes[1];
    assert_eq!(
        (first.status, first.malmquist, first.malmquist_efficiency),
        (Status::Infeasible, None, Some(1.0))
    );
    assert!(fit.warnings.iter().any(|warning| warning.contains("cannot match")));
}

#[test]
fn intervals_cover_the_truth_and_are_no_wider_than_a_few_times_the_bias() {
    let (mut covered, mut count, mut bias, mut width) = (0, 0, 0.0, 0.0);
    for seed in 11..=18 {
        let data = synthetic::single_process(300, 2, 1, seed).unwrap();
        let fit = dea_network::fit(&data.panel, &data.settings.with_analysis(Analysis::Intervals))
            .unwrap();
        for (interval, truth) in
            fit.intervals.iter().zip(data.truth.iter().map(|truth| truth.inefficiency))
        {
            assert!(interval.lower >= interval.inefficiency);
            if let Some(upper) = interval.upper {
                (covered, count) =
                    (covered + usize::from((interval.lower..=upper).contains(&truth)), count + 1);
                (bias, width) =
                    (bias + truth - interval.inefficiency, width + upper - interval.lower);
            }
        }
    }
    assert!(
        count > 1800 && (0.93..0.995).contains(&(covered as f64 / count as f64)),
        "{covered} of {count}"
    );
    assert!(width < 4.0 * bias, "{width} {bias}");
}

#[test]
fn a_fit_that_is_cancelled_in_any_analysis_returns_the_error_and_reports_no_more() {
    let data = synthetic::single_process(200, 2, 1, 1).unwrap();
    let analyses = [Analysis::SuperEfficiency, Analysis::ScaleEfficiency, Analysis::Intervals];
    let settings = analyses
        .into_iter()
        .fold(data.settings, |settings, analysis| settings.with_analysis(analysis));
    for analysis in analyses.map(Some).into_iter().chain([None]) {
        let reports_from_then_on = AtomicUsize::new(0);
        let result = dea_network::fit_cancellable(&data.panel, &settings, &|progress| {
            if progress.analysis != analysis && reports_from_then_on.load(Ordering::Relaxed) == 0 {
                return ControlFlow::Continue(());
            }
            reports_from_then_on.fetch_add(1, Ordering::Relaxed);
            ControlFlow::Break(())
        });
        assert_eq!((result.err(), reports_from_then_on.into_inner()), (Some(Error::Cancelled), 1));
    }
}
