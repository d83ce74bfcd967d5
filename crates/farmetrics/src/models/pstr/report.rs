//! A transition regression, for people to read.

use farm_report::{Bar, Chart, Section, Table, rounded, row};
use pstr::{Curve, Fit, Hypothesis};
use saem::{Parameter, Statistic};

use super::tables;
use crate::findings::{convergence_section, parameter_table, trace_charts};

const MAX_CURVES: usize = 80;
const POINTS: u32 = 80;
const HYPOTHESES: [(Hypothesis, &str); 5] = [
    (Hypothesis::NoStep, "The slopes have no step"),
    (Hypothesis::Linearity, "The slopes do not change"),
    (Hypothesis::NoRemainingNonlinearity, "They change only as fitted"),
    (Hypothesis::CommonTransition, "All farms have one transition"),
    (Hypothesis::UnrelatedIntercepts, "Intercepts are unrelated to the regressors"),
];

fn of_transition(fit: &Fit) -> impl Iterator<Item = &Parameter> {
    fit.parameters
        .iter()
        .filter(|row| row.block == "transition" && row.statistic != Statistic::Correlation)
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    let parameters = of_transition(fit).map(|row| {
        let interval = row
            .estimate
            .interval
            .map(|(low, high)| format!(" ({} to {})", rounded(low), rounded(high)))
            .unwrap_or_default();
        format!(
            "{}{} {}{interval}",
            row.name,
            if row.statistic == Statistic::Sd { "'s spread" } else { "" },
            rounded(row.estimate.value)
        )
    });
    let mut lines = vec![format!("Transition: {}", parameters.collect::<Vec<String>>().join(", "))];
    lines.extend(
        fit.test(Hypothesis::Linearity)
            .map(|test| format!("Robust test of linearity: p = {}", rounded(test.best_p_value()))),
    );
    lines.extend(
        fit.test(Hypothesis::NoStep)
            .map(|test| format!("Bootstrap test of no step: p = {}", rounded(test.p_value))),
    );
    let block = |block: &'static str| fit.parameters.iter().filter(move |row| row.block == block);
    let slopes = block("slope").zip(block("slope_change")).map(|(slope, change)| {
        format!(
            "{} {} to {}",
            slope.name,
            rounded(slope.estimate.value),
            rounded(slope.estimate.value + change.estimate.value)
        )
    });
    lines.push(format!(
        "Slopes, from the first regime to the second: {}",
        slopes.collect::<Vec<String>>().join(", ")
    ));
    for of_outcome in fit.elasticities.chunk_by(|a, b| a.outcome == b.outcome) {
        let pairs = of_outcome.chunks_exact(3).map(|levels| {
            format!(
                "{} {} to {}",
                levels[0].regressor,
                rounded(levels[0].estimate.value),
                rounded(levels[2].estimate.value)
            )
        });
        lines.push(format!(
            "Elasticities of {}, if it is in levels: {}",
            of_outcome[0].outcome,
            pairs.collect::<Vec<String>>().join(", ")
        ));
    }
    lines
}

pub(super) fn sections(fit: &Fit, axis: &str) -> Vec<Section> {
    let mut sections = vec![tests(fit), transition(fit, axis)];
    sections.extend((!fit.elasticities.is_empty()).then(|| elasticities(fit)));
    let text = "Group 1 is the quarter of the farms whose transition is full soonest, and group 3 the quarter whose is full last. A farm's transition is partly inferred from its intercepts, so the groups differ in the outcomes by construction. The t-tests take the groups as given.";
    sections.extend(
        (!fit.groups.is_empty())
            .then(|| Section::new("Flexibility groups", text).table(tables::groups(fit))),
    );
    let (slopes, rest): (Vec<&Parameter>, Vec<&Parameter>) =
        fit.parameters.iter().partition(|row| row.block.starts_with("slope"));
    let text = "A slope is that of the first regime. In the second, its change is added.";
    sections.push(
        Section::new("Parameters", text)
            .table(parameter_table(slopes))
            .folded("The other parameters", parameter_table(rest)),
    );
    sections.extend(
        fit.convergence
            .iter()
            .map(|run| convergence_section(trace_charts("", run, |name| !name.contains(':')))),
    );
    sections
}

fn tests(fit: &Fit) -> Section {
    let rows = HYPOTHESES.into_iter().filter_map(|(hypothesis, words)| {
        fit.test(hypothesis)
            .map(|test| row![words, test.statistic, test.freedom, test.best_p_value()])
    });
    Section::new("Tests", "A small p-value rejects the hypothesis. Unless the first is rejected, the transition means nothing.")
        .table(Table::with_rows(["Hypothesis", "Statistic", "Degrees of freedom", "p-value"], rows))
        .folded("Every test", tables::tests(fit))
}

fn transition(fit: &Fit, axis: &str) -> Section {
    let mut values: Vec<f64> = fit.transition_variable.iter().map(|&(_, value)| value).collect();
    values.sort_by(f64::total_cmp);
    let mut curves: Vec<Curve> = fit.farms.iter().map(|farm| farm.curve).collect();
    curves.sort_by(|a, b| a.threshold.total_cmp(&b.threshold));
    curves.dedup();
    let tail = values.len() / 100;
    let reach = curves
        .iter()
        .flat_map(|curve| [curve.threshold, curve.second_threshold.unwrap_or(curve.threshold)]);
    let (low, high) = reach
        .fold((values[tail], values[values.len() - 1 - tail]), |(low, high), value| {
            (low.min(value), high.max(value))
        });
    let line = |curve: &Curve| -> Vec<(f64, f64)> {
        (0..=POINTS)
            .map(|step| low + (high - low) * f64::from(step) / f64::from(POINTS))
            .map(|q| (q, curve.at(q)))
            .collect()
    };
    let axes = [axis, "weight of the second regime"];
    let mut charts = match &curves[..] {
        [common] => vec![Chart::curve("The transition", axes, line(common), Vec::new())],
        _ => {
            let lines: Vec<Vec<(f64, f64)>> =
                curves.iter().step_by(curves.len().div_ceil(MAX_CURVES)).map(line).collect();
            let thresholds: Vec<f64> = curves.iter().map(|curve| curve.threshold).collect();
            vec![
                Chart::family(
                    format!(
                        "The transitions of {} farms, from the lowest threshold up",
                        lines.len()
                    ),
                    axes,
                    &lines,
                ),
                Chart::histogram("The farms' thresholds", [axis, "farms"], &thresholds),
            ]
        }
    };
    charts.push(Chart::histogram("Where the data lie", [axis, "farm-years"], &values));
    if !fit.threshold_profile.is_empty() {
        charts.push(Chart::line(
            "Thresholds with a ratio above 7.35 are rejected",
            [axis, "likelihood ratio"],
            &fit.threshold_profile,
            Some(curves[0].threshold),
        ));
    }
    let scope = if curves.len() > 1 {
        " Each farm's curve is its mean given its few years, so the curves lie closer together than the true ones."
    } else {
        ""
    };
    Section::new("The transition", format!("The slopes pass from the first regime to the second around the threshold, and the faster the greater the speed.{scope}"))
        .table(parameter_table(of_transition(fit)))
        .charts(charts)
}

fn elasticities(fit: &Fit) -> Section {
    let charts = fit.elasticities.chunk_by(|a, b| a.outcome == b.outcome).map(|of_outcome| {
        let bars = of_outcome.iter().map(|elasticity| {
            Bar::new(
                format!("{} at {}", elasticity.regressor, elasticity.transition),
                [elasticity.estimate.value],
                elasticity.estimate.interval,
            )
        });
        Chart::bars(&of_outcome[0].outcome, "elasticity", &[], false, bars.collect())
    });
    let text = "At the sample's means, in the first regime (0), halfway (0.5) and in the second (1), with 95% intervals. They are for variables in levels: in logarithms, the slopes are the elasticities.";
    Section::new("Elasticities", text)
        .charts(charts)
        .folded("The elasticities", tables::elasticities(fit))
}
