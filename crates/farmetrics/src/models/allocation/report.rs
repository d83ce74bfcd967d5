//! An allocation, for people to read.

use farm_panel::{Input, Panel};
use farm_report::{Bar, Chart, Section, Table, rounded, row};
use input_alloc::{CropUse, Fit, InputFit, Prediction};
use ndarray::Array1;
use saem::Statistic;

use super::spread::Spread;
use crate::findings::{convergence_section, parameter_table, trace_charts};

/// An input has a chart for each of at most this many crops: those with the most land.
const MAX_CROPS: usize = 12;

/// Each grown crop's name and uses.
fn spreads<'a>(
    panel: &'a Panel,
    fit: &'a Fit,
    input: &'a InputFit,
) -> Vec<(&'a String, Spread<'a>)> {
    let crops = fit.crops.iter().enumerate();
    crops.filter_map(|(crop, name)| Some((name, Spread::of(panel, input, crop)?))).collect()
}

fn observed(input: &Input, cell: &CropUse) -> Option<f64> {
    input.observed.as_ref()?.get([cell.row, cell.crop]).copied().filter(|truth| !truth.is_nan())
}

pub(super) fn headline(panel: &Panel, fit: &Fit, weights: Option<&Array1<f64>>) -> Vec<String> {
    let mut lines = Vec::new();
    for (input, columns) in fit.inputs.iter().zip(panel.inputs()) {
        let means = spreads(panel, fit, input).into_iter().filter_map(|(crop, spread)| {
            Some(format!(
                "{crop} {}",
                rounded(spread.mean(weights, |cell| Some(cell.per_hectare))?)
            ))
        });
        lines.push(format!(
            "{}{} per unit of area, over the {} land: {}",
            input.name,
            if columns.prices.is_some() { " (its total over its price)" } else { "" },
            if weights.is_some() { "weighted population's" } else { "sample's" },
            means.collect::<Vec<String>>().join(", ")
        ));
        lines.extend(input.scores.last().map(|all| {
            let [model, usual, same] = [all.model, all.least_squares, all.same_rate].map(|accuracy| rounded(accuracy.root_mean_squared_error));
            format!("  error on farms with several crops: {model} (scaled least squares: {usual}, the same rate on all: {same}); the 90% intervals cover {:.0}%", 100.0 * all.coverage)
        }));
    }
    lines
}

pub(super) fn sections(panel: &Panel, fit: &Fit, prediction: Prediction) -> Vec<Section> {
    let mut sections = vec![means(fit)];
    for (input, columns) in fit.inputs.iter().zip(panel.inputs()) {
        sections.extend(of_input(panel, fit, (input, columns), prediction));
    }
    let traces = fit.inputs.iter().flat_map(|input| {
        let names = &input.convergence.names;
        let shown: Vec<&String> = names.iter().take(2).chain(names.last()).collect();
        trace_charts(&format!("{}: ", input.name), &input.convergence, |name| {
            shown.iter().any(|shown| *shown == name)
        })
    });
    sections.push(convergence_section(traces.collect()));
    let rows = || fit.inputs.iter().flat_map(|input| &input.parameters);
    let main = rows().filter(|row| matches!(row.statistic, Statistic::Mean | Statistic::Sd));
    let text = "farm_effect is how much farms differ in their use on a crop, and crop_error how much that varies from year to year. Both are on the scale of the normal variable: for the log-normal, in logarithms. total_error is the error in a total, per unit of area. Intercepts, correlations and year effects are in parameters.csv.";
    let mut parameters = Section::new("Parameters", text)
        .folded("Means and standard deviations", parameter_table(main));
    let controls: Vec<_> =
        rows().filter(|row| ["control", "farm_mean"].contains(&row.block)).collect();
    if !controls.is_empty() {
        parameters = parameters.folded("Controls and their farm means", parameter_table(controls));
    }
    sections.push(parameters);
    sections
}

fn means(fit: &Fit) -> Section {
    let bars = |input: &InputFit| {
        let bars = input.parameters.iter().filter(|row| row.block == "use").map(|row| {
            let crop = row.name.strip_suffix(&format!(":{}", input.name)).unwrap_or(&row.name);
            Bar::new(crop, [row.estimate.value], row.estimate.interval)
        });
        Chart::bars(&input.name, "use per unit of area", &[], true, bars.collect())
    };
    let text = "The mean over farms and years, with its 95% interval. Small farms count as much as large ones, but for any sampling weights. Each farm's own use, with a 90% interval, is in allocation.csv.";
    Section::new("Use on each crop", text).charts(fit.inputs.iter().map(bars))
}

fn of_input(
    panel: &Panel,
    fit: &Fit,
    (input, columns): (&InputFit, &Input),
    prediction: Prediction,
) -> Vec<Section> {
    const USE: &str = "use per unit of area";
    let (name, mut spreads) = (&input.name, spreads(panel, fit, input));
    let rows = spreads.iter().map(|(crop, spread)| {
        let [low, quarter, median, upper_quarter, high] =
            spread.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]);
        row![*crop, spread.cells.len(), low, quarter, median, upper_quarter, high]
    });
    let quantiles =
        Table::with_rows(["crop", "farm-years", "5%", "25%", "median", "75%", "95%"], rows);
    let land = |spread: &Spread<'_>| spread.cells.iter().map(|cell| cell.area).sum::<f64>();
    spreads.sort_by(|a, b| land(&b.1).total_cmp(&land(&a.1)));
    let more = if spreads.len() > MAX_CROPS {
        " The charts are of the crops with the most land."
    } else {
        ""
    };
    spreads.truncate(MAX_CROPS);

    let caveat = match prediction {
        Prediction::Draw => "These are draws, which vary about as much as true uses.",
        _ => "Allocated uses vary less than true ones, most of all on small crops.",
    };
    let histograms = spreads
        .iter()
        .map(|(crop, spread)| Chart::histogram(*crop, [USE, "farm-years"], &spread.uses()));
    let mut sections = vec![
        Section::new(format!("{name}: how use differs between farms"), format!("{caveat}{more}"))
            .charts(histograms)
            .folded("Quantiles", quantiles),
    ];

    let courses = spreads.iter().filter_map(|(crop, spread)| {
        let years: Vec<(f64, Spread<'_>)> = spread.by_year().collect();
        let line = |value: &dyn Fn(&CropUse) -> Option<f64>| -> Vec<(f64, f64)> {
            years
                .iter()
                .filter_map(|(year, spread)| Some((*year, spread.mean(None, value)?)))
                .collect()
        };
        let lines = [
            ("allocated", line(&|cell| Some(cell.per_hectare))),
            ("observed", line(&|cell| observed(columns, cell))),
        ];
        let band = years.iter().map(|(year, spread)| (*year, spread.quantiles([0.1, 0.9]).into()));
        let lines = lines.into_iter().filter(|line| !line.1.is_empty()).collect();
        (years.len() > 1).then(|| Chart::course(*crop, ["year", USE], lines, band.collect()))
    });
    let courses: Vec<Chart> = courses.collect();
    if !courses.is_empty() {
        let text = "The line is the mean over the sample's land. The band holds the middle 80% of the farms' allocated uses.";
        sections.push(Section::new(format!("{name}: use over the years"), text).charts(courses));
    }

    if !input.scores.is_empty() {
        let scatters = spreads.iter().filter_map(|(crop, spread)| {
            let points = spread
                .cells
                .iter()
                .filter_map(|cell| Some((observed(columns, cell)?, cell.per_hectare)));
            let points: Vec<(f64, f64)> = points.collect();
            (!points.is_empty())
                .then(|| Chart::agreement(*crop, ["observed use", "allocated use"], &points))
        });
        let text = "The observed uses only score the allocation, and play no part in it. Errors are weighted by area. The usual method, least squares scaled to each farm's total, stands beside the model.";
        sections.push(
            Section::new(format!("{name}: allocated against observed"), text)
                .charts(scatters)
                .folded(
                    "The errors of each crop",
                    super::quality_table(fit, std::slice::from_ref(input)),
                ),
        );
    }
    sections
}
