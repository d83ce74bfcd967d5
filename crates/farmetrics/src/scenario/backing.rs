//! The farms behind the figures of a scenario's answer, and the sums that tie those figures together.

use std::collections::{BTreeSet, HashMap, HashSet};

use farm_inference::Support;
use farm_policy::{CropTotal, Indicator, Outcome, Unit};

use super::{Plan, tables};
use crate::disclosure::{Backed, Backing, Figure, Sum};

const ALL: &str = "all";

fn name(parts: [&str; 3]) -> String {
    parts.join("\0")
}

fn sizes(baseline: f64, scenario: f64) -> [f64; 3] {
    let change = Some(scenario - baseline).filter(|change| change.abs() > 1e-9 * baseline.abs());
    [baseline, scenario, change.unwrap_or(0.0)].map(f64::abs)
}

/// For each level that is nearly the same as a level of another grouping, the farms by which they differ.
fn near_twins<'a>(
    groups: &'a [String],
    outcome: &'a Outcome,
) -> HashMap<(&'a str, &'a str), Support> {
    let mut members = HashMap::<(usize, &str), HashSet<usize>>::new();
    for (row, farm) in outcome.farms.iter().enumerate() {
        for (group, level) in farm.levels.iter().enumerate() {
            members.entry((group, level)).or_default().insert(row);
        }
    }
    let mut twins = HashMap::new();
    for (&(group, level), rows) in &members {
        let alike = members.iter().filter(|&(&(other, _), others)| {
            other < group && rows.len() < 2 * others.len() && others.len() < 2 * rows.len()
        });
        let differences = alike.map(|(_, others)| {
            let farms = rows.symmetric_difference(others).map(|&row| &outcome.farms[row].farm);
            Support::of_farms(farms.collect::<BTreeSet<_>>().len())
        });
        twins.insert(
            (groups[group].as_str(), level),
            differences.fold(Support::of_farms(usize::MAX), Support::with),
        );
    }
    twins
}

fn indicator(row: &Indicator, inputs: &[String]) -> Figure {
    let in_level = |indicator: &str| name([&row.group, &row.level, indicator]);
    let (kind, is_group) = (row.name.split(':').next().unwrap_or_default(), row.group != ALL);
    let mut figure = Figure::new(row.support).named(in_level(&row.name));
    // A share of zero says as much of a small group as a share of one.
    figure.sizes = match row.unit {
        Unit::Share => [0.0, row.support.farms() as f64, 0.0],
        _ => sizes(row.baseline, row.scenario),
    };
    let (mut leaders, inputs) = (vec!["land"], inputs.iter().map(String::as_str));
    match (kind, row.unit) {
        ("area" | "fallow", _) => {
            figure.part_of.push(Sum { along: String::new(), total: in_level("land") })
        }
        ("payment", _) => {
            figure.part_of.push(Sum { along: String::new(), total: in_level("payments") })
        }
        ("revenue", _) if is_group => leaders.push("gross_margin"),
        ("gross_margin", _) if is_group => leaders.extend(inputs.chain(["revenue"])),
        ("profit", _) => leaders.extend(["gross_margin", "payments"]),
        ("budget_cost" | "gini_payments", _) => leaders.push("payments"),
        ("emissions", _) if is_group => leaders.extend(inputs),
        ("cost_per_tonne_abated", _) => leaders.extend(["emissions", "profit", "budget_cost"]),
        (_, Unit::Input) if is_group => leaders.push("emissions"),
        _ => {}
    }
    figure.follows = leaders.into_iter().map(in_level).collect();
    if is_group {
        figure.part_of.push(Sum { along: row.group.clone(), total: name([ALL, ALL, &row.name]) });
    }
    figure
}

fn crop_total(total: &CropTotal, outcome: &Outcome) -> Figure {
    let of_crop = |quantity: &str| match quantity {
        "area" => name([ALL, ALL, &format!("area:{}", total.crop)]),
        _ => name(["", &total.crop, quantity]),
    };
    let mut figure = Figure::new(total.support).named(of_crop(&total.quantity));
    figure.sizes = sizes(total.baseline, total.scenario);
    let renamed = format!("input:{}", total.quantity);
    let whole = match total.quantity.as_str() {
        "area" => return figure,
        "production" => "revenue",
        _ if outcome.inputs.contains(&renamed) => &renamed,
        quantity => quantity,
    };
    figure.part_of.push(Sum { along: String::new(), total: name([ALL, ALL, whole]) });
    let is_leader = |other: &&CropTotal| {
        other.crop == total.crop && (other.quantity == "area" || total.quantity == "gross_margin")
    };
    figure.follows =
        outcome.crops.iter().filter(is_leader).map(|other| of_crop(&other.quantity)).collect();
    figure
}

pub(super) fn backing(plan: &Plan, outcomes: &[Outcome]) -> Backing {
    let twins = plan.by.as_ref().map(|by| near_twins(&by.0, &outcomes[0])).unwrap_or_default();
    let in_steps = |figures: &dyn Fn(&Outcome) -> Vec<Figure>| {
        let steps = outcomes.iter().zip(1..);
        steps
            .flat_map(|(outcome, step)| {
                figures(outcome).into_iter().map(move |figure| Some(Figure { step, ..figure }))
            })
            .collect()
    };
    let indicators = |outcome: &Outcome| {
        let figure = |row: &Indicator| {
            let figure = indicator(row, &outcome.inputs);
            let twin = twins.get(&(row.group.as_str(), row.level.as_str()));
            Figure {
                support: twin.map_or(figure.support, |&twin| figure.support.with(twin)),
                ..figure
            }
        };
        tables::indicators(plan, outcome).map(figure).collect()
    };
    let prices = |outcome: &Outcome| {
        // A price moves by a known multiple of the production.
        let follows = |crop: &str| vec![name(["", crop, "production"])];
        outcome
            .prices
            .iter()
            .map(|price| Figure { follows: follows(&price.crop), ..Figure::new(price.support) })
            .collect()
    };
    let tables = vec![
        Backed {
            file: "outcomes.csv",
            keys: "step group level indicator",
            values: "baseline scenario change percent_change lower upper farms",
            figures: in_steps(&indicators),
        },
        Backed {
            file: "changes.csv",
            keys: "step crop quantity",
            values: "baseline scenario percent_change std_error lower upper",
            figures: in_steps(&|outcome| {
                outcome.crops.iter().map(|total| crop_total(total, outcome)).collect()
            }),
        },
        Backed {
            file: "prices.csv",
            keys: "step crop",
            values: "baseline scenario percent_change lower upper farms",
            figures: in_steps(&prices),
        },
    ];
    Backing { farms: outcomes[0].farms.chunk_by(|a, b| a.farm == b.farm).count(), tables }
}
