//! Tables and charts that several models' reports have.

use farm_report::{Cell, Chart, Section, Table, row};
use saem::{Convergence, Estimate, Parameter};

/// `cells`, and then a standard error and the two ends of an interval.
pub(crate) fn with_uncertainty(mut cells: Vec<Cell>, estimate: Option<Estimate>) -> Vec<Cell> {
    let interval = estimate.and_then(|estimate| estimate.interval);
    cells.extend(row![
        estimate.and_then(|estimate| estimate.std_error),
        interval.map(|(lower, _)| lower),
        interval.map(|(_, upper)| upper)
    ]);
    cells
}

pub(crate) fn parameter_table<'a>(parameters: impl IntoIterator<Item = &'a Parameter>) -> Table {
    let rows = parameters.into_iter().map(|row| {
        with_uncertainty(
            row![row.block, &row.name, row.statistic.name(), row.estimate.value],
            Some(row.estimate),
        )
    });
    Table::with_rows(
        ["block", "name", "statistic", "estimate", "std_error", "lower", "upper"],
        rows,
    )
}

/// The course of the monitored values that are `shown`, and of those that still drifted.
pub(crate) fn trace_charts(
    prefix: &str,
    run: &Convergence,
    shown: impl Fn(&str) -> bool,
) -> Vec<Chart> {
    let columns = run.names.iter().enumerate().filter(|(_, name)| {
        shown(name) || run.drifting.iter().take(6).any(|drifting| drifting == *name)
    });
    let divide = (run.exploration < run.iterations).then_some(run.exploration as f64);
    let chart = |(column, name): (usize, &String)| {
        let points: Vec<(f64, f64)> = run
            .trace
            .iter()
            .zip(1..)
            .map(|(values, iteration)| (f64::from(iteration), values[column]))
            .collect();
        Chart::line(format!("{prefix}{name}"), ["iteration", "working scale"], &points, divide)
    };
    columns.map(chart).collect()
}

pub(crate) fn convergence_section(charts: Vec<Chart>) -> Section {
    let text = "Each line should level off, and then wander around one value. The estimate is its average to the right of the orange rule. The working scale is a logarithm for positive parameters.";
    Section::new("Convergence", text).charts(charts)
}
