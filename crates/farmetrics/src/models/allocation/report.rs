//! An allocation, for people to read.

use farm_panel::Panel;
use farm_report::{Bar, Chart, Section, rounded};
use input_alloc::{Fit, InputFit};
use saem::Statistic;

use crate::results::{convergence_section, parameter_table, trace_charts};

/// Each grown crop's allocated use over its area.
fn mean_uses<'a>(fit: &'a Fit, input: &'a InputFit) -> impl Iterator<Item = (&'a String, f64)> {
    fit.crops.iter().enumerate().filter_map(|(crop, name)| {
        let cells = input.uses.iter().filter(|cell| cell.crop == crop);
        let (used, area) = cells.fold((0.0, 0.0), |sums, cell| {
            (sums.0 + cell.area * cell.per_hectare, sums.1 + cell.area)
        });
        (area > 0.0).then(|| (name, used / area))
    })
}

pub(super) fn headline(fit: &Fit) -> Vec<String> {
    let mut lines = Vec::new();
    for input in &fit.inputs {
        let means: Vec<String> =
            mean_uses(fit, input).map(|(crop, mean)| format!("{crop} {}", rounded(mean))).collect();
        lines.push(format!(
            "{} per unit of area, over all the land: {}",
            input.name,
            means.join(", ")
        ));
        lines.extend(input.scores.last().map(|all| {
            let [model, usual] = [all.model, all.least_squares].map(|accuracy| rounded(accuracy.root_mean_squared_error));
            format!("  error against the observed use: {model} (scaled least squares: {usual}); the 90% intervals cover {:.0}%", 100.0 * all.coverage)
        }));
    }
    lines
}

pub(super) fn sections(panel: &Panel, fit: &Fit) -> Vec<Section> {
    let bars = |input: &InputFit| {
        let means = input.parameters.iter().filter(|row| row.block == "use");
        let bars = means.map(|row| {
            Bar::new(
                row.name.strip_suffix(&format!(":{}", input.name)).unwrap_or(&row.name),
                [row.estimate.value],
                row.estimate.interval,
            )
        });
        Chart::bars(
            &input.name,
            "use per unit of area, in the unit of the total",
            &[],
            true,
            bars.collect(),
        )
    };
    let text = "The mean over farms and years, in which small farms count as much as large ones, with its 95% interval. Each farm's own use, with a 90% interval, is in allocation.csv.";
    let mut sections =
        vec![Section::new("Use on each crop", text).charts(fit.inputs.iter().map(bars))];

    let scatters = fit.inputs.iter().zip(panel.inputs()).filter_map(|(input, columns)| {
        let observed = columns.observed.as_ref()?;
        let points: Vec<(f64, f64)> = input
            .uses
            .iter()
            .filter_map(|cell| Some((*observed.get([cell.row, cell.crop])?, cell.per_hectare)))
            .collect();
        Some(Chart::agreement(&input.name, ["observed use", "allocated use"], &points))
    });
    if fit.inputs.iter().any(|input| !input.scores.is_empty()) {
        let text = "The observed uses only score the allocation, and play no part in it. Errors are weighted by area. The usual method, least squares scaled to each farm's total, stands beside the model.";
        sections.push(
            Section::new("Allocated against observed", text)
                .charts(scatters)
                .folded("The errors of each crop", super::quality_table(fit)),
        );
    }

    let traces = fit.inputs.iter().flat_map(|input| {
        let shown: Vec<&String> =
            input.convergence.names.iter().take(2).chain(input.convergence.names.last()).collect();
        trace_charts(&format!("{}: ", input.name), &input.convergence, |name| {
            shown.iter().any(|shown| *shown == name)
        })
    });
    sections.push(convergence_section(traces.collect()));
    let main = fit
        .inputs
        .iter()
        .flat_map(|input| &input.parameters)
        .filter(|row| matches!(row.statistic, Statistic::Mean | Statistic::Sd));
    let text = "farm_effect is how much farms differ in the logarithm of their use on a crop, and crop_error how much that varies from year to year. total_error is the error in a total, per unit of area. Correlations and year effects are in parameters.csv.";
    sections.push(
        Section::new("Parameters", text)
            .folded("Means and standard deviations", parameter_table(main)),
    );
    sections
}
