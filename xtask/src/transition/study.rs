//! Recovery, coverage, and the size and power of the tests, over many panels.

use farm_numerics::mean;
use pstr::synthetic::{Design, Synthetic};
use pstr::{Fit, Hypothesis, Transition};

use super::{FARMS, find};
use crate::{Outcome, table};

struct Case {
    name: &'static str,
    transition: Transition,
    noise: f64,
    /// The multiples of the paper's change in the slopes, and of its spreads between farms.
    change: f64,
    spread: f64,
}

const CASES: [Case; 7] = [
    Case {
        name: "noise 0.02",
        transition: Transition::FarmSpecific,
        noise: 0.02,
        change: 1.0,
        spread: 1.0,
    },
    Case {
        name: "noise 0.1",
        transition: Transition::FarmSpecific,
        noise: 0.1,
        change: 1.0,
        spread: 1.0,
    },
    Case {
        name: "noise 0.3",
        transition: Transition::FarmSpecific,
        noise: 0.3,
        change: 1.0,
        spread: 1.0,
    },
    Case {
        name: "the paper's noise",
        transition: Transition::FarmSpecific,
        noise: 1.0,
        change: 1.0,
        spread: 1.0,
    },
    Case {
        name: "one transition, noise 0.1",
        transition: Transition::FarmSpecific,
        noise: 0.1,
        change: 1.0,
        spread: 0.0,
    },
    Case {
        name: "the same, fitted as common",
        transition: Transition::Common,
        noise: 0.1,
        change: 1.0,
        spread: 0.0,
    },
    Case {
        name: "linear, fitted as common",
        transition: Transition::Common,
        noise: 1.0,
        change: 0.0,
        spread: 1.0,
    },
];

fn text(value: Option<f64>, digits: usize) -> String {
    value.map(|value| format!("{value:.digits$}")).unwrap_or_default()
}

/// The median, and the least and the greatest.
fn range(values: impl Iterator<Item = f64>, digits: usize) -> String {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let [middle, least, most] = [values.get(values.len() / 2), values.first(), values.last()]
        .map(|value| text(value.copied(), digits));
    if values.is_empty() { String::new() } else { format!("{middle} ({least} to {most})") }
}

pub fn study(panels: u64, only: &str) -> Outcome {
    let (mut estimates, mut tests) = (Vec::new(), Vec::new());
    for case in CASES.iter().filter(|case| case.name.contains(only)) {
        let mut design = Design::new(FARMS);
        (design.noise, design.change) = (case.noise, case.change);
        (design.speed_sd, design.threshold_sd) =
            (case.spread * design.speed_sd, case.spread * design.threshold_sd);
        let mut fits: Vec<(Fit, Vec<bool>)> = Vec::new();
        for seed in 1..=panels {
            let Synthetic { panel, settings, parameters, .. } = design.draw(seed)?;
            let fit = pstr::fit(&panel, &settings.with_transition(case.transition))?;
            let covered =
                parameters.iter().filter(|row| row.block.starts_with("slope")).map(|truth| {
                    let interval = find(&fit.parameters, truth.block, &truth.name, false)
                        .and_then(|estimate| estimate.interval);
                    interval.is_some_and(|(low, high)| (low..=high).contains(&truth.estimate.value))
                });
            let covered = covered.collect();
            fits.push((fit, covered));
        }
        let of = |name: &str, is_sd: bool, digits: usize| {
            range(
                fits.iter().filter_map(|(fit, _)| {
                    Some(find(&fit.parameters, "transition", name, is_sd)?.value)
                }),
                digits,
            )
        };
        estimates.push(vec![
            case.name.to_owned(),
            fits.iter().filter(|(fit, _)| fit.converged).count().to_string(),
            of("threshold", false, 3),
            of("threshold", true, 3),
            of("speed", false, 0),
            text(
                mean(fits.iter().flat_map(|(_, covered)| covered.iter().copied().map(f64::from))),
                3,
            ),
            range(fits.iter().filter_map(|(fit, _)| fit.saem_shortfall), 1),
        ]);
        let hypotheses = [
            Hypothesis::Linearity,
            Hypothesis::NoRemainingNonlinearity,
            Hypothesis::CommonTransition,
            Hypothesis::UnrelatedIntercepts,
        ];
        let rejected =
            hypotheses.map(|hypothesis| {
                text(
                    mean(fits.iter().filter_map(|(fit, _)| {
                        Some(f64::from(fit.test(hypothesis)?.p_value < 0.05))
                    })),
                    3,
                )
            });
        tests.push([case.name.to_owned()].into_iter().chain(rejected).collect());
    }
    if estimates.is_empty() {
        return Err(format!("no row has `{only}` in its name").into());
    }
    let title = format!(
        "SYNTHETIC data, {panels} panels of {FARMS} farms each. The true threshold is 0.11, its spread 0.02, and the speed 42. Medians, with ranges."
    );
    table::print(
        &title,
        &[
            "",
            "converged",
            "threshold",
            "its spread",
            "speed",
            "slopes' coverage",
            "SAEM's shortfall",
        ],
        &estimates,
    );
    table::print(
        "The share of the panels in which each test rejects at 5%",
        &["", "linearity", "no remaining nonlinearity", "one transition", "unrelated intercepts"],
        &tests,
    );
    Ok(())
}
