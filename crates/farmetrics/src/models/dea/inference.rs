//! The tables and the report of the bias correction, the test of returns to scale and the second stage.

use dea_network::{Component, CorrectedMean, Estimate, MeanChange};
use farm_report::{Cell, Section, Table, row};

use super::Scored;
use super::files::KEY;
use crate::findings::with_uncertainty;
use crate::sheet::{MakeRows, Rows};

/// The size of the test that the summary speaks of.
const LEVEL: f64 = 0.05;

/// Each file's name, whether the fit has it, and what makes its rows.
pub(super) fn sheets(all: &Scored) -> [(&'static str, bool, MakeRows<Scored>); 5] {
    let fit = &all.fit;
    [
        ("bias_corrected.csv", !fit.corrected_means.is_empty(), corrected_scores),
        ("mean_inefficiency.csv", !fit.corrected_means.is_empty(), corrected_means),
        ("mean_malmquist.csv", !fit.mean_changes.is_empty(), mean_changes),
        ("returns_to_scale_test.csv", !fit.returns_tests.is_empty(), returns_tests),
        ("second_stage.csv", !fit.second_stages.is_empty(), second_stage),
    ]
}

fn corrected_scores(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.corrected_scores.iter().map(|score| {
        let cells = row![score.inefficiency, score.corrected, score.corrected_efficiency];
        all.keyed(score.row, score.direction, cells)
    });
    let columns = "inefficiency inefficiency_bias_corrected efficiency_bias_corrected";
    (format!("{KEY} {columns}"), Box::new(rows))
}

fn mean_cells(all: &Scored, mean: &CorrectedMean) -> Vec<Cell> {
    let (direction, value) = (&all.fit.directions[mean.direction], value_of(mean.corrected));
    let cells = row![direction, mean.year, mean.farms, mean.inefficiency, value];
    with_uncertainty(cells, mean.corrected)
}

fn corrected_means(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.corrected_means.iter().map(|mean| mean_cells(all, mean));
    let columns = "direction year farms estimate bias_corrected std_error lower upper";
    (columns.to_owned(), Box::new(rows))
}

fn change_cells(all: &Scored, mean: &MeanChange) -> Vec<Cell> {
    let (direction, value) = (&all.fit.directions[mean.direction], value_of(mean.corrected));
    let cells = row![direction, mean.year, mean.component.name(), mean.farms, mean.index, value];
    with_uncertainty(cells, mean.corrected)
}

fn mean_changes(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.mean_changes.iter().map(|mean| change_cells(all, mean));
    let columns = "direction year name farms estimate bias_corrected std_error lower upper";
    (columns.to_owned(), Box::new(rows))
}

fn returns_tests(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.returns_tests.iter().map(|test| {
        row![&all.fit.directions[test.direction], test.statistic, test.critical_value, test.p_value]
    });
    ("direction statistic critical_value p_value".to_owned(), Box::new(rows))
}

fn second_stage(all: &Scored) -> (String, Rows<'_>) {
    let rows = all.fit.second_stages.iter().flat_map(move |stage| {
        stage.coefficients.iter().map(move |coefficient| {
            let (direction, estimate) =
                (&all.fit.directions[stage.direction], coefficient.estimate);
            let cells = row![direction, &coefficient.name, stage.farms, estimate.value];
            with_uncertainty(cells, Some(estimate))
        })
    });
    ("direction name farms estimate std_error lower upper".to_owned(), Box::new(rows))
}

fn value_of(estimate: Option<Estimate>) -> Option<f64> {
    estimate.map(|estimate| estimate.value)
}

fn in_words(estimate: Estimate) -> String {
    let interval = estimate.interval.map(|(low, high)| format!(" (95%: {low:.3} to {high:.3})"));
    format!("{:.3}{}", estimate.value, interval.unwrap_or_default())
}

pub(super) fn headline(Scored { fit, .. }: &Scored) -> Vec<String> {
    let means = fit.corrected_means.iter().filter(|mean| mean.year.is_none()).filter_map(|mean| {
        let (direction, figure) = (&fit.directions[mean.direction], in_words(mean.corrected?));
        Some(format!("Bias-corrected mean inefficiency in `{direction}`: {figure}"))
    });
    let is_overall =
        |mean: &&MeanChange| mean.year.is_none() && mean.component == Component::Productivity;
    let changes = fit.mean_changes.iter().filter(is_overall).filter_map(|mean| {
        let (direction, figure) = (&fit.directions[mean.direction], in_words(mean.corrected?));
        Some(format!("Mean Malmquist index in `{direction}`, from one year to the next: {figure}"))
    });
    let tests = fit.returns_tests.iter().map(|test| {
        format!(
            "Constant returns to scale are {} in `{}` (p = {:.3})",
            if test.p_value <= LEVEL { "rejected" } else { "not rejected" },
            fit.directions[test.direction],
            test.p_value
        )
    });
    let stages = fit.second_stages.iter().filter_map(|stage| {
        let [_, slopes @ .., _] = stage.coefficients.as_slice() else { return None };
        let mut findings = Vec::new();
        for slope in slopes {
            let (lower, upper) = slope.estimate.interval?;
            if lower > 0.0 || upper < 0.0 {
                let way = if lower > 0.0 { "falls" } else { "rises" };
                findings.push(format!("{way} with `{}`", slope.name));
            }
        }
        if findings.is_empty() {
            findings.push("is not clearly related to any variable".to_owned());
        }
        let direction = &fit.directions[stage.direction];
        Some(format!("Second stage in `{direction}`: efficiency {}", findings.join(", and ")))
    });
    means.chain(changes).chain(tests).chain(stages).collect()
}

pub(super) fn sections(all: &Scored) -> Vec<Section> {
    [bias_section(all), change_section(all), test_section(all), stage_section(all)]
        .into_iter()
        .flatten()
        .collect()
}

/// A section with the means over all years, and those of each year folded away.
fn by_year(section: Section, headers: &[&str], rows: impl Iterator<Item = Vec<Cell>>) -> Section {
    const YEAR: usize = 1;
    let (mut overall, yearly): (Vec<Vec<Cell>>, Vec<Vec<Cell>>) =
        rows.partition(|cells| matches!(cells[YEAR], Cell::Empty));
    overall.iter_mut().for_each(|cells| cells[YEAR] = Cell::from("all"));
    let has_years = yearly.len() > overall.len();
    let section = section.table(Table::with_rows(headers.iter().copied(), overall));
    match has_years {
        true => section.folded("By year", Table::with_rows(headers.iter().copied(), yearly)),
        false => section,
    }
}

fn bias_section(all: &Scored) -> Option<Section> {
    let text = "The population's mean inefficiency against the true frontier, with the present split and a 95% interval. The correction is an extrapolation from halves of the farms. It assumes that no share of the farms is exactly efficient, and that the data have no errors: noise in the accounts makes it too high.";
    let headers = [
        "Direction",
        "Year",
        "Farm-years",
        "Mean score",
        "Corrected",
        "Standard error",
        "Lower",
        "Upper",
    ];
    let rows = all.fit.corrected_means.iter().map(|mean| mean_cells(all, mean));
    (!all.fit.corrected_means.is_empty())
        .then(|| by_year(Section::new("Means corrected for bias", text), &headers, rows))
}

fn change_section(all: &Scored) -> Option<Section> {
    let text = "Geometric means of the change since the data's previous year, with 95% intervals. Above 1 is progress. The index is the product of catching up (efficiency) and the frontier's shift (technical). The intervals are for the population in these years, and not for a trend beyond them.";
    let headers = [
        "Direction",
        "Year",
        "Index",
        "Farms",
        "Mean",
        "Corrected",
        "Standard error",
        "Lower",
        "Upper",
    ];
    let rows = all.fit.mean_changes.iter().map(|mean| change_cells(all, mean));
    (!all.fit.mean_changes.is_empty())
        .then(|| by_year(Section::new("Mean Malmquist index", text), &headers, rows))
}

fn test_section(all: &Scored) -> Option<Section> {
    let text = "The statistic is mean efficiency under constant returns, over that under variable returns. Below its critical value, it rejects constant returns at the 5% level. The test assumes that a farm's size is unrelated to its efficiency.";
    let (_, rows) = returns_tests(all);
    let table = Table::with_rows(["Direction", "Statistic", "Critical value", "p-value"], rows);
    (!all.fit.returns_tests.is_empty())
        .then(|| Section::new("Test of returns to scale", text).table(table))
}

fn stage_section(all: &Scored) -> Option<Section> {
    let text = "Simar and Wilson's truncated regression of 1 / efficiency, with 95% intervals. A variable with a positive coefficient goes with lower efficiency. The regression assumes that these variables do not move the frontier itself. The intercept tends to be too low, as the scores are.";
    let headers =
        ["Direction", "Name", "Farm-years", "Estimate", "Standard error", "Lower", "Upper"];
    let (_, rows) = second_stage(all);
    let table = Table::with_rows(headers, rows);
    (!table.rows().is_empty()).then(|| Section::new("Second stage", text).table(table))
}
