//! The tables that every model's answer to a scenario has.

use std::sync::Arc;

use farm_policy::{FarmOutcome, Indicator, Outcome};
use farm_report::{Cell, Table, row};

use super::Plan;
use crate::findings::with_uncertainty;
use crate::sheet::{Rows, Sheet, streamed_with_headers, whole};

/// The rows of all steps, each after its step's number.
fn by_step<'a, R: Iterator<Item = Vec<Cell>>>(
    columns: &str,
    outcomes: &'a [Outcome],
    rows: impl Fn(&'a Outcome) -> R,
) -> Sheet {
    let rows = outcomes
        .iter()
        .zip(1_usize..)
        .flat_map(|(outcome, step)| rows(outcome).map(move |cells| [row![step], cells].concat()));
    whole(Table::with_rows(["step"].into_iter().chain(columns.split(' ')), rows))
}

/// What `farm_outcomes.csv` is made from.
struct Farms {
    outcomes: Arc<Vec<Outcome>>,
    /// The groupings that it shows, each by its place in the request.
    groups: Vec<(usize, String)>,
    rules: Vec<String>,
}

fn farm_outcomes(farms: &Farms) -> (Vec<String>, Rows<'_>) {
    const KEYS: [&str; 5] = ["step", "farm", "year", "weight", "land"];
    let first = &farms.outcomes[0];
    let emissions = first.indicator("emissions").map(|_| "emissions");
    let pairs = ["profit", "gross_margin", "payments"]
        .into_iter()
        .chain(emissions)
        .chain(first.inputs.iter().map(String::as_str));
    let groups = farms.groups.iter().map(|(_, name)| {
        if KEYS.contains(&name.as_str()) { format!("group:{name}") } else { name.clone() }
    });
    let headers = KEYS
        .into_iter()
        .map(String::from)
        .chain(groups)
        .chain(pairs.flat_map(|name| [format!("baseline_{name}"), format!("scenario_{name}")]))
        .chain(farms.rules.iter().map(|name| format!("rule:{name}")));
    let cells = |step: usize, farm: &FarmOutcome| {
        let mut cells = row![step, &farm.farm, farm.year, farm.weight, farm.land];
        cells.extend(farms.groups.iter().map(|&(place, _)| Cell::from(&farm.levels[place])));
        let pairs = [farm.profit, farm.gross_margin, farm.payments]
            .into_iter()
            .chain(farm.emissions)
            .chain(farm.inputs.iter().copied());
        cells.extend(
            pairs
                .flatten()
                .map(Cell::from)
                .chain(farm.rules.iter().map(|status| Cell::from(status.name()))),
        );
        cells
    };
    let rows =
        farms.outcomes.iter().zip(1..).flat_map(move |(outcome, step)| {
            outcome.farms.iter().map(move |farm| cells(step, farm))
        });
    (headers.collect(), Box::new(rows))
}

/// The rows of `outcomes.csv`. The groups that only the report shows are not among them.
pub(super) fn indicators<'a>(
    plan: &'a Plan,
    outcome: &'a Outcome,
) -> impl Iterator<Item = &'a Indicator> {
    outcome.indicators.iter().filter(|row| plan.by.is_some() || row.group == "all")
}

pub(super) fn all(plan: &Plan, outcomes: &Arc<Vec<Outcome>>) -> Vec<(&'static str, Sheet)> {
    let changes = by_step(
        "crop quantity baseline scenario percent_change std_error lower upper from_present_growers from_new_growers",
        outcomes,
        |outcome| {
            outcome.crops.iter().map(|total| {
                let cells = row![
                    &total.crop,
                    &total.quantity,
                    total.baseline,
                    total.scenario,
                    total.percent_change.map(|change| change.value)
                ];
                let growers = row![
                    total.scenario - total.baseline - total.from_new_growers,
                    total.from_new_growers
                ];
                [with_uncertainty(cells, total.percent_change), growers].concat()
            })
        },
    );
    let totals = by_step(
        "group level indicator baseline scenario change percent_change lower upper farms",
        outcomes,
        |outcome| {
            indicators(plan, outcome).map(|row| {
                let (lower, upper) = row.interval.unzip();
                row![
                    &row.group,
                    &row.level,
                    &row.name,
                    row.baseline,
                    row.scenario,
                    row.scenario - row.baseline,
                    row.percent_change,
                    lower,
                    upper,
                    row.support.farms()
                ]
            })
        },
    );
    let groups = plan
        .by
        .iter()
        .flat_map(|by| by.0.iter().cloned().enumerate())
        .filter(|(_, name)| name != "year")
        .collect();
    let farms = Farms {
        outcomes: Arc::clone(outcomes),
        groups,
        rules: plan.rule.iter().map(|rule| rule.name.clone()).collect(),
    };
    let mut tables = vec![
        ("changes.csv", changes),
        ("outcomes.csv", totals),
        ("farm_outcomes.csv", streamed_with_headers(farms, farm_outcomes)),
    ];
    if !plan.market.is_empty() {
        tables.push((
            "prices.csv",
            by_step(
                "crop baseline scenario percent_change lower upper farms",
                outcomes,
                |outcome| {
                    outcome.prices.iter().map(|price| {
                        let (lower, upper) = price.percent_change.interval.unzip();
                        row![
                            &price.crop,
                            price.baseline,
                            price.scenario,
                            price.percent_change.value,
                            lower,
                            upper,
                            price.support.farms()
                        ]
                    })
                },
            ),
        ));
    }
    if !plan.technology.is_empty() {
        tables.push((
            "technologies.csv",
            by_step("crop technology baseline_share scenario_share", outcomes, |outcome| {
                outcome.technologies.iter().map(|adoption| {
                    row![&adoption.crop, &adoption.technology, adoption.baseline, adoption.scenario]
                })
            }),
        ));
    }
    tables
}
