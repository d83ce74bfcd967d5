//! A back-test's verdict, tables and charts.

use std::collections::BTreeSet;

use farm_panel::Panel;
use farm_report::{Bar, Chart, Section, Table, row};

use super::Prediction;
use super::skill::{self, Level, Skill};
use crate::Status;
use crate::findings::Findings;
use crate::sheet::whole;

/// Intervals of 90% that cover less than this are pointed out.
const LEAST_COVERAGE: f64 = 0.8;

fn comparison(skill: &Skill) -> String {
    let ratio = skill.ratio().map(|ratio| format!(", a ratio of {ratio:.2}")).unwrap_or_default();
    format!(
        "it misplaces {:.2}% of the land, and no change {:.2}%{ratio}.",
        100.0 * skill.misplaced,
        100.0 * skill.misplaced_no_change
    )
}

/// `not_converged` has the years whose fit did not.
pub(super) fn findings(
    panel: &Panel,
    all: &[Prediction],
    not_converged: &[String],
    confidential: bool,
) -> Findings {
    let years = Vec::from_iter(all.iter().map(|one| one.year).collect::<BTreeSet<i32>>());
    let of_year = |year: Option<i32>| Skill::new(panel, all, Level::Farm, (year, None));
    let (farms, totals) = (of_year(None), Skill::new(panel, all, Level::Total, (None, None)));
    let wins = |skill: &Skill| skill.ratio().is_some_and(|ratio| ratio < 1.0);
    let outcome = match wins(&farms) {
        true => "The model predicts areas better than no change",
        false => "The model predicts areas NO BETTER than no change",
    };
    let outcome = format!("{outcome}: farm by farm, {}", comparison(&farms));
    let verdict = match not_converged {
        [] => (Status::Converged, outcome),
        years => (
            Status::NotConverged,
            format!("NOT CONVERGED in the fits that predict {}. {outcome}", years.join(", ")),
        ),
    };

    let mut facts = vec![
        format!(
            "It is better in {} of {} years, each predicted from the years before it. No change keeps each farm's shares of the year before.",
            years.iter().filter(|&&year| wins(&of_year(Some(year)))).count(),
            years.len()
        ),
        format!("With the areas added up over the farms, {}", comparison(&totals)),
    ];
    facts.push(match farms.coverage.zip(farms.coverage_grown) {
        Some((all, grown)) => format!(
            "Its 90% intervals hold {:.0}% of the observed areas, and {:.0}% of those of crops that the farm grew in either year.",
            100.0 * all,
            100.0 * grown
        ),
        None => "This model gives no intervals for its predictions.".to_owned(),
    });
    let mut warnings = Vec::new();
    if !wins(&farms) {
        warnings.push("The back-test gives no support to the model's response to prices. Try another model, or other expected prices, before you rely on a scenario.".to_owned());
    }
    if farms.coverage_grown.is_some_and(|coverage| coverage < LEAST_COVERAGE) {
        warnings.push("The intervals of the predictions are too narrow.".to_owned());
    }

    let bars = years.iter().map(|&year| {
        let skill = of_year(Some(year));
        Bar::new(
            year.to_string(),
            [skill.misplaced, skill.misplaced_no_change].map(|share| 100.0 * share),
            None,
        )
    });
    let series = ["the model", "no change"];
    let by_year = Chart::bars("Farm by farm", "% of the land", &series, false, bars.collect());
    let text = "Misplaced land is half the sum of the absolute errors in the crops' areas, over the land. A ratio under 1 beats no change. At the level `total`, areas are first added up over the farms.";
    let misplaced = Section::new("Misplaced land", text)
        .charts([by_year])
        .table(skill::table(panel, all, true, false))
        .folded("By crop", skill::table(panel, all, false, true));
    Findings {
        verdict: Some(verdict),
        facts,
        warnings,
        backing: skill::backing(panel, all),
        sections: vec![misplaced, changes(panel, all)],
        tables: vec![
            ("predictions.csv", whole(predictions(panel, all))),
            ("skill.csv", whole(skill::table(panel, all, !confidential, !confidential))),
        ],
        ..Findings::default()
    }
}

fn changes(panel: &Panel, all: &[Prediction]) -> Section {
    let chart = |(crop, name): (usize, &String)| {
        let grown = all.iter().filter(|one| one.crop == crop && one.observed + one.previous > 0.0);
        let point = |one: &Prediction| {
            let change =
                |area: f64| 100.0 * (area - one.no_change) / panel.area().row(one.row).sum();
            (change(one.observed), change(one.predicted))
        };
        let points: Vec<(f64, f64)> = grown.map(point).collect();
        let axes = ["observed change", "predicted change"];
        (!points.is_empty()).then(|| Chart::agreement(name, axes, &points))
    };
    let text = "Each point is the change in a crop's share of one farm's land from the year before, in percentage points. A perfect prediction lies on the line, and no change on the horizontal axis.";
    Section::new("Predicted against observed change", text)
        .charts(panel.crops().iter().enumerate().filter_map(chart))
}

fn predictions(panel: &Panel, all: &[Prediction]) -> Table {
    let headers = "farm year crop predicted_area lower upper observed_area previous_area";
    let cells = |one: &Prediction| {
        let (lower, upper) = one.interval.unzip();
        let (farm, crop) = (panel.farm_of(one.row), &panel.crops()[one.crop]);
        row![farm, one.year, crop, one.predicted, lower, upper, one.observed, one.previous]
    };
    Table::with_rows(headers.split(' '), all.iter().map(cells))
}
