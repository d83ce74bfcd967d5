//! A scenario, for people to read.

use farm_report::{Bar, Chart, Section, Table, rounded};

use super::outcome::{CHANGE_COLUMNS, TECHNOLOGY_COLUMNS};
use super::{Adoption, Outcome, Plan, Total};

fn areas(outcome: &Outcome) -> impl Iterator<Item = &Total> {
    outcome.totals.iter().filter(|total| total.quantity == "area")
}

pub(super) fn headline(title: &str, outcome: &Outcome) -> Vec<String> {
    let width = areas(outcome).map(|total| total.crop.chars().count()).max().unwrap_or(0);
    let is_small = areas(outcome)
        .all(|total| total.percent_change.is_none_or(|change| change.value.abs() < 3.0));
    let digits = 1 + usize::from(is_small);
    let lines = areas(outcome).filter_map(|total| {
        let change = total.percent_change?;
        let interval = change
            .interval
            .map(|(low, high)| format!("  ({low:+.digits$} to {high:+.digits$})"))
            .unwrap_or_default();
        Some(format!(
            "  {:width$} {:>11} -> {:>11} {:+7.digits$}%{interval}",
            total.crop,
            rounded(total.baseline),
            rounded(total.scenario),
            change.value
        ))
    });
    let gainer = areas(outcome)
        .filter(|total| total.scenario > total.baseline)
        .max_by(|a, b| (a.scenario - a.baseline).total_cmp(&(b.scenario - b.baseline)));
    let newcomers = gainer
        .filter(|total| total.from_present_growers >= 0.0 && total.from_new_growers > 0.0)
        .map(|total| {
            format!(
                "  New growers bring {:.0}% of the gain of {}.",
                100.0 * total.from_new_growers / (total.scenario - total.baseline),
                total.crop
            )
        });
    let technologies = outcome.technologies.iter().filter_map(|adoption| {
        Some(format!(
            "  {} goes from {:.1}% to {:.1}% of the area of {}.",
            adoption.technology,
            100.0 * adoption.baseline,
            100.0 * adoption.scenario?,
            adoption.crop
        ))
    });
    let has_intervals = areas(outcome)
        .any(|total| total.percent_change.is_some_and(|change| change.interval.is_some()));
    let intervals = if has_intervals { ", with 95% intervals of the change" } else { "" };
    [format!("{title}. Areas{intervals}:")]
        .into_iter()
        .chain(lines)
        .chain(newcomers)
        .chain(technologies)
        .collect()
}

pub(super) fn section(title: String, text: &str, outcome: &Outcome) -> Section {
    let relative = areas(outcome).filter_map(|total| {
        total.percent_change.map(|change| Bar::new(&total.crop, [change.value], change.interval))
    });
    let land: f64 = areas(outcome).map(|total| total.baseline).sum();
    let shares = areas(outcome).map(|total| {
        Bar::new(&total.crop, [100.0 * total.baseline / land, 100.0 * total.scenario / land], None)
    });
    let charts = [
        Chart::bars(
            "Change in each crop's area",
            "% of its baseline area",
            &[],
            true,
            relative.collect(),
        ),
        Chart::bars(
            "Share of the land",
            "% of the land",
            &["baseline", "scenario"],
            false,
            shares.collect(),
        ),
    ];
    let others = outcome.totals.iter().filter(|total| total.quantity != "area");
    let section = Section::new(title, text)
        .charts(charts)
        .table(Table::with_rows(CHANGE_COLUMNS, areas(outcome).map(Total::cells)))
        .folded(
            "Production, gross margins and inputs",
            Table::with_rows(CHANGE_COLUMNS, others.map(Total::cells)),
        );
    match outcome.technologies.is_empty() {
        true => section,
        false => section.table(Table::with_rows(
            TECHNOLOGY_COLUMNS,
            outcome.technologies.iter().map(Adoption::cells),
        )),
    }
}

/// Each crop's area along a sweep, unless there is only one step.
pub(super) fn response_curves(plan: &Plan, outcomes: &[Outcome]) -> Option<Section> {
    let (axis, places, unchanged) = plan.axis()?;
    let chart = |(crop, first): (usize, &Total)| {
        let steps = outcomes.iter().zip(&places).filter_map(|(outcome, &place)| {
            let change = areas(outcome).nth(crop)?.percent_change?;
            Some((place, change.value, change.interval))
        });
        let mut points: Vec<(f64, f64, _)> = steps.collect();
        points.extend(unchanged.map(|place| (place, 0.0, Some((0.0, 0.0)))));
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let band = points.iter().filter_map(|point| Some((point.0, point.2?))).collect();
        Chart::curve(
            &first.crop,
            [&axis, "% change in area"],
            points.iter().map(|point| (point.0, point.1)).collect(),
            band,
        )
    };
    let text = "Each crop's area along the sweep, with its 95% interval where there is one. Straight lines join the steps, and each chart has its own scale.";
    Some(
        Section::new("Response curves", text)
            .charts(areas(outcomes.first()?).enumerate().map(chart)),
    )
}
