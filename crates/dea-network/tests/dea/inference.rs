//! The bias correction, the test of returns to scale and the second stage, against known truths.

use std::f64::consts::FRAC_2_PI;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use dea_network::synthetic::{self, Design, Synthetic};
use dea_network::{Analysis, Component, Error, Estimate, Fit, ReturnsToScale, Settings};
use farm_numerics::{Stream, mean, normal};
use farm_panel::Panel;

fn fit(data: &Synthetic, change: impl Fn(Settings) -> Settings) -> Fit {
    dea_network::fit(&data.panel, &change(data.settings.clone().with_details(false))).unwrap()
}

fn covers(estimate: Estimate, truth: f64) -> bool {
    estimate.interval.is_some_and(|(lower, upper)| (lower..=upper).contains(&truth))
}

/// Asserts that the estimates centre on the truth, and that their intervals hold it without being idle.
#[track_caller]
fn assert_honest(estimates: &[Estimate], truth: f64, most_bias: f64) {
    let average =
        |value: &dyn Fn(Estimate) -> f64| mean(estimates.iter().copied().map(value)).unwrap();
    let bias = average(&|estimate| estimate.value - truth);
    let error = average(&|estimate| (estimate.value - truth).powi(2)).sqrt();
    let coverage = average(&|estimate| f64::from(covers(estimate, truth)));
    let width = average(&|estimate| estimate.interval.map(|(low, high)| high - low).unwrap());
    assert!(
        bias.abs() < most_bias && coverage >= 0.8 && width < 8.0 * error,
        "bias {bias}, error {error}, coverage {coverage}, width {width}"
    );
}

#[test]
fn the_correction_removes_most_of_the_bias_when_inefficiency_persists() {
    let mut design = Design::new(80, 2, 2, 1);
    design.untidy = true;
    let (truth, mut estimates, mut shortfalls) = (0.3 * FRAC_2_PI.sqrt(), Vec::new(), Vec::new());
    let (mut plain_squares, mut corrected_squares) = (0.0, 0.0);
    for seed in 1001..=1030 {
        let data = design.generate(seed).unwrap();
        let fit = fit(&data, |settings| settings.with_analysis(Analysis::BiasCorrection));
        let corrected = fit.corrected_means[0].corrected.unwrap();
        let of_farms = mean(fit.corrected_scores.iter().map(|score| score.corrected)).unwrap();
        assert!((of_farms - corrected.value).abs() < 1e-12);
        for (score, truth) in fit.corrected_scores.iter().zip(&data.truth) {
            assert!(score.corrected >= score.inefficiency);
            plain_squares += (score.inefficiency - truth.inefficiency).powi(2);
            corrected_squares += (score.corrected - truth.inefficiency).powi(2);
        }
        estimates.push(corrected);
        shortfalls.push(truth - fit.means[0].inefficiency);
    }
    assert_honest(&estimates, truth, 0.25 * mean(shortfalls).unwrap());
    assert!(corrected_squares < 0.8 * plain_squares, "{corrected_squares} {plain_squares}");
}

#[test]
fn in_the_papers_network_the_interval_reaches_a_truth_many_times_the_mean_score() {
    let data = synthetic::generate(190, 3, 1001).unwrap();
    let fit = fit(&data, |settings| settings.with_analysis(Analysis::BiasCorrection));
    let truth = mean(data.truth.iter().step_by(4).map(|truth| truth.inefficiency)).unwrap();
    let overall = fit.corrected_means[0];
    let corrected = overall.corrected.unwrap();
    assert!(overall.inefficiency < 0.2 * truth && covers(corrected, truth), "{overall:?}");
    assert!(corrected.interval.is_some_and(|(_, upper)| upper < 3.0 * truth), "{overall:?}");
}

#[test]
fn farms_at_the_least_possible_input_keep_their_score_of_zero() {
    // The frontier is `y = x`, from `x = 1` upwards. Two farms in five are at that bound, and the others
    // waste from 0% to 40%, so the mean inefficiency is 0.12.
    let mut stream = Stream::new(1, "bound", "", 0);
    let mut farm = |number: usize| match number % 5 {
        0 | 1 => (1.0, 0.2 + 0.5 * stream.uniform()),
        _ => {
            let output = 1.0 + 4.0 * stream.uniform();
            (output / (1.0 - 0.4 * stream.uniform()), output)
        }
    };
    let (inputs, outputs): (Vec<f64>, Vec<f64>) = (0..400).map(&mut farm).unzip();
    let panel = Panel::without_crops((0..400).map(|number| (format!("{number:03}"), 2020)));
    let panel = panel.variable("x", inputs).variable("y", outputs).build().unwrap();
    let fit = dea_network::fit(&panel, &crate::one_box().with_analysis(Analysis::BiasCorrection))
        .unwrap();
    let corrected = fit.corrected_means[0].corrected.unwrap();
    assert!(covers(corrected, 0.12) && (corrected.value - 0.12).abs() < 0.02, "{corrected:?}");
}

#[test]
fn with_no_farm_above_zero_there_is_a_warning_and_no_correction() {
    let values: Vec<f64> = (1..=24).map(f64::from).collect();
    let panel = crate::panel(&[2020], &[("x", &values), ("y", &values)]);
    let settings =
        crate::one_box().with_analysis(Analysis::BiasCorrection).with_second_stage(["x"]);
    let fit =
        dea_network::fit(&panel, &settings.with_analysis(Analysis::ReturnsToScaleTest)).unwrap();
    assert!(fit.corrected_scores.is_empty() && fit.corrected_means[0].corrected.is_none());
    assert_eq!(fit.returns_tests[0].p_value, 1.0);
    for part in ["no bias correction", "second stage has no estimates"] {
        assert!(fit.warnings.iter().any(|warning| warning.contains(part)), "{:?}", fit.warnings);
    }
}

#[test]
fn the_mean_malmquist_index_covers_the_true_technical_change() {
    let mut design = Design::new(50, 2, 2, 1);
    (design.untidy, design.scale_elasticity, design.technical_change) = (true, 1.0, 0.1);
    let changes = (1001..=1020).flat_map(|seed| {
        let fit = fit(&design.generate(seed).unwrap(), |settings| {
            settings
                .with_returns_to_scale(ReturnsToScale::Constant)
                .with_analysis(Analysis::ProductivityChange)
                .with_analysis(Analysis::BiasCorrection)
        });
        let logarithms = fit.changes.iter().map(|change| change.malmquist.unwrap().ln());
        assert!((fit.mean_changes[0].index.ln() - mean(logarithms).unwrap()).abs() < 1e-12);
        fit.mean_changes.into_iter().filter(|mean| mean.year == Some(1))
    });
    let changes: Vec<_> = changes.collect();
    for (component, growth) in
        [(Component::Productivity, 0.1), (Component::Efficiency, 0.0), (Component::Technical, 0.1)]
    {
        let of_component = changes.iter().filter(|mean| mean.component == component);
        let estimates: Vec<Estimate> = of_component.map(|mean| mean.corrected.unwrap()).collect();
        assert_honest(&estimates, f64::exp(growth), 0.02);
    }
}

#[test]
fn constant_returns_are_seldom_rejected_when_true_and_mostly_when_false() {
    let rejections = |scale_elasticity: f64, panels: u64| {
        let mut design = Design::new(40, 2, 2, 1);
        (design.untidy, design.scale_elasticity) = (true, scale_elasticity);
        let rejects = |&seed: &u64| {
            let data = design.generate(seed).unwrap();
            let fit = fit(&data, |settings| {
                settings
                    .with_analysis(Analysis::ReturnsToScaleTest)
                    .with_analysis(Analysis::ScaleEfficiency)
            });
            let test = fit.returns_tests[0];
            let efficiency = |score: Option<f64>| 1.0 / (1.0 + score.unwrap());
            let constant: f64 = fit.scales.iter().map(|scale| efficiency(scale.constant)).sum();
            let variable: f64 = fit.scales.iter().map(|scale| efficiency(scale.variable)).sum();
            assert!((test.statistic - constant / variable).abs() < 1e-12);
            assert_eq!(test.p_value <= 0.05, test.statistic < test.critical_value);
            test.p_value <= 0.05
        };
        (1001..=1000 + panels).filter(rejects).count()
    };
    let (when_true, when_false) = (rejections(1.0, 80), rejections(0.6, 20));
    assert!(when_true <= 9 && when_false >= 16, "{when_true} of 80, {when_false} of 20");
}

fn with_trait(farms: usize, years: u8, untidy: bool) -> Design {
    let mut design = Design::new(farms, years, 2, 1);
    (design.untidy, design.location, design.trait_effect) = (untidy, 0.3, 0.15);
    design
}

#[test]
fn the_first_algorithm_maximises_the_textbook_likelihood() {
    let data = with_trait(150, 1, false).generate(1).unwrap();
    let fit =
        fit(&data, |settings| settings.with_second_stage(["z", "x1"]).with_double_bootstrap(false));
    let [z, x] = ["z", "x1"].map(|name| data.panel.variable(name).unwrap().to_vec());
    let inefficient = || fit.scores.iter().filter(|score| score.inefficiency > Some(0.0));
    let likelihood = |at: &[f64]| -> f64 {
        let terms = inefficient().map(|score| {
            let (centre, sigma) = (at[0] + at[1] * z[score.row] + at[2] * x[score.row], at[3]);
            let density =
                normal::density((score.farrell_efficiency.unwrap() - centre) / sigma) / sigma;
            (density / (1.0 - normal::cdf((1.0 - centre) / sigma))).ln()
        });
        terms.sum()
    };
    let stage = &fit.second_stages[0];
    assert_eq!(stage.farms, inefficient().count());
    let found: Vec<f64> =
        stage.coefficients.iter().map(|coefficient| coefficient.estimate.value).collect();
    for (place, step) in (0..4).flat_map(|place| [(place, -1e-5), (place, 1e-5)]) {
        let mut moved = found.clone();
        moved[place] += step;
        assert!(likelihood(&moved) < likelihood(&found), "{found:?} {place}");
    }
}

#[test]
fn the_double_bootstrap_covers_the_effect_of_a_trait() {
    for design in [with_trait(150, 1, false), with_trait(70, 3, true)] {
        let slope = |seed: u64| {
            let fit = fit(&design.generate(seed).unwrap(), |settings| {
                settings.with_second_stage(["z"]).with_replications(100).unwrap()
            });
            fit.second_stages[0].coefficients[1].estimate
        };
        assert_honest(&(1001..=1015).map(slope).collect::<Vec<_>>(), 0.15, 0.03);
    }
}

#[test]
fn a_second_stage_that_cannot_be_estimated_is_refused() {
    let refusal = |data: Synthetic, variables: &[&str]| {
        let settings = data.settings.with_second_stage(variables.iter().copied());
        dea_network::check(&data.panel, &settings).unwrap_err().to_string()
    };
    let single = |farms: usize| with_trait(farms, 1, false).generate(1).unwrap();
    assert!(refusal(single(40), &["z", "x1", "z"]).contains("`z`, which is a linear combination"));
    assert!(refusal(single(10), &["z"]).contains("at least 15 farms"));
    assert!(
        refusal(synthetic::generate(40, 1, 1).unwrap(), &["labour"]).contains("a single process")
    );
}

#[test]
fn each_resampling_analysis_can_be_cancelled() {
    let data = with_trait(40, 2, false).generate(1).unwrap();
    let settings = (data.settings.with_second_stage(["z"]))
        .with_analysis(Analysis::BiasCorrection)
        .with_analysis(Analysis::ProductivityChange)
        .with_analysis(Analysis::ReturnsToScaleTest);
    for analysis in [Analysis::BiasCorrection, Analysis::ReturnsToScaleTest, Analysis::SecondStage]
    {
        let reports = AtomicUsize::new(0);
        let result = dea_network::fit_cancellable(&data.panel, &settings, &|progress| {
            assert!(progress.done <= progress.expected, "{progress:?}");
            if progress.analysis != Some(analysis) {
                return ControlFlow::Continue(());
            }
            reports.fetch_add(1, Ordering::Relaxed);
            ControlFlow::Break(())
        });
        assert_eq!((result.err(), reports.into_inner()), (Some(Error::Cancelled), 1));
    }
}
