//! A scenario, for people to read.

use farm_policy::{CropTotal, Indicator, Outcome, Unit};
use farm_report::{Bar, Cell, Chart, Section, Table, rounded, row};

use super::Plan;
use super::answer::{change, of_kind};

/// The areas of the crops that someone grows, before or after. Each has the interval of its indicator, which allows
/// for the sampling of the farms under every model, so that a reader meets one interval for one change.
fn areas(outcome: &Outcome) -> impl Iterator<Item = CropTotal> {
    let grown = outcome
        .crops
        .iter()
        .filter(|total| total.quantity == "area" && total.baseline + total.scenario > 0.0);
    grown.cloned().map(|mut total| {
        let interval =
            outcome.indicator(&format!("area:{}", total.crop)).and_then(|row| row.interval);
        let percent = |change: f64| 100.0 * change / total.baseline;
        if let Some(change) = &mut total.percent_change {
            change.interval = interval.map(|(lower, upper)| (percent(lower), percent(upper)));
        }
        total
    })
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
        .filter(|total| {
            total.from_new_growers > 0.0
                && total.from_new_growers <= total.scenario - total.baseline
        })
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

const CHANGE_COLUMNS: [&str; 6] = ["Baseline", "Scenario", "Change", "Lower", "Upper", "Change, %"];

/// A row of [`CHANGE_COLUMNS`] after its label, with the figures multiplied by `factor`.
fn change_row(label: &str, row: &Indicator, factor: f64) -> Vec<Cell> {
    let has_changed = change(row) != 0.0;
    let (lower, upper) = row
        .interval
        .filter(|_| has_changed)
        .map(|(lower, upper)| (factor * lower, factor * upper))
        .unzip();
    let percent = row.percent_change.map(|percent| if has_changed { percent } else { 0.0 });
    row![
        label,
        factor * row.baseline,
        factor * row.scenario,
        factor * change(row),
        lower,
        upper,
        percent
    ]
}

fn change_table(title: &str, first: &str, rows: impl IntoIterator<Item = Vec<Cell>>) -> Table {
    Table::with_rows([first].into_iter().chain(CHANGE_COLUMNS), rows).titled(title)
}

/// An indicator's name in words.
fn label(name: &str) -> String {
    match name.split_once(':').unwrap_or((name, "")) {
        ("payment", scheme) => format!("of which {scheme}"),
        ("rate", scheme) => format!("Rate of {scheme}, per hectare"),
        ("subject", rule) => format!("Subject to {rule}"),
        ("affected", rule) => format!("Not meeting {rule} in the data"),
        ("breaking", rule) => format!("Breaking {rule}"),
        ("uptake", scheme) => format!("Getting {scheme}"),
        ("revenue", "") => "Revenue".to_owned(),
        ("gross_margin", "") => "Gross margin".to_owned(),
        ("profit", "") => "Profit".to_owned(),
        ("payments", "") => "Payments".to_owned(),
        ("budget_cost", "") => "Cost to the budget".to_owned(),
        ("winners", "") => "Gaining".to_owned(),
        ("losers", "") => "Losing".to_owned(),
        ("diversity", "") => "Diversity of crops, Shannon's index".to_owned(),
        ("gini_payments", "") => "Gini coefficient of payments".to_owned(),
        ("cost_per_tonne_abated", "") => "Cost of a tonne abated".to_owned(),
        _ => name.to_owned(),
    }
}

fn overview(title: String, method: &str, outcome: &Outcome) -> Section {
    let in_units = |units: &'static [Unit]| {
        of_kind(outcome, "").filter(move |(_, row)| units.contains(&row.unit))
    };
    let largest = in_units(&[Unit::Money])
        .map(|(_, row)| row.baseline.abs().max(row.scenario.abs()))
        .fold(0.0, f64::max);
    let (factor, unit) = if largest >= 1e10 {
        (1e-6, "millions of ")
    } else if largest >= 1e7 {
        (1e-3, "thousands of ")
    } else {
        (1.0, "")
    };
    let money = change_table(
        &format!("Money, in {unit}the currency of the data"),
        "",
        in_units(&[Unit::Money]).map(|(name, row)| change_row(&label(name), row, factor)),
    );
    let uses: Vec<Vec<Cell>> = in_units(&[Unit::Input, Unit::Emissions])
        .map(|(name, row)| match row.unit {
            Unit::Emissions => change_row("Emissions, tonnes of CO2 equivalent", row, 1e-3),
            _ => change_row(name, row, 1.0),
        })
        .collect();
    let shares = in_units(&[Unit::Share]).map(|(name, row)| {
        let (lower, upper) =
            row.interval.map(|(lower, upper)| (100.0 * lower, 100.0 * upper)).unzip();
        row![label(name), 100.0 * row.scenario, lower, upper]
    });
    let indexes =
        in_units(&[Unit::Index]).filter(|(_, row)| row.baseline != 0.0 || row.scenario != 0.0);
    let rates = in_units(&[Unit::MoneyPerArea, Unit::MoneyPerTonne]).map(|(name, row)| {
        let (lower, upper) = row.interval.unzip();
        row![label(name), row.scenario, lower, upper]
    });
    let prices = outcome.prices.iter().map(|price| {
        let (lower, upper) = price.percent_change.interval.unzip();
        row![&price.crop, price.baseline, price.scenario, price.percent_change.value, lower, upper]
    });
    let tables = [
        money,
        change_table("Inputs and emissions, in the units of the data", "", uses),
        Table::with_rows(["", "Share", "Lower", "Upper"], shares)
            .titled("Farms, in % of all farms"),
        Table::with_rows(["Crop", "Baseline", "Scenario", "Change, %", "Lower", "Upper"], prices)
            .titled("Market prices, per unit of output"),
        Table::with_rows(["", "Scenario", "Lower", "Upper"], rates)
            .titled("Rates, in the currency of the data"),
        Table::with_rows(
            ["", "Baseline", "Scenario"],
            indexes.map(|(name, row)| row![label(name), row.baseline, row.scenario]),
        )
        .titled("Indexes"),
    ];
    let text = format!(
        "{method} Lower and upper are the 95% interval of the change. Profit is what the model says that farms maximise. Only its change has a meaning, so its baseline is set to the gross margin and the payments, and its percentage is of the gross margin."
    );
    tables
        .into_iter()
        .filter(|table| !table.rows().is_empty())
        .fold(Section::new(title, text), Section::table)
}

fn who_gains(step: usize, outcome: &Outcome) -> Option<Section> {
    let levels: Vec<&[Indicator]> =
        outcome.indicators.chunk_by(|a, b| (&a.group, &a.level) == (&b.group, &b.level)).collect();
    let find =
        |level: &'_ [Indicator], name: &str| level.iter().find(|row| row.name == name).cloned();
    let cells = |label: &str, level: &[Indicator]| {
        let (land, profit) = (find(level, "land")?, find(level, "profit")?);
        let [winners, losers] =
            ["winners", "losers"].map(|name| find(level, name).map(|row| 100.0 * row.scenario));
        let per_hectare = |name: &str| find(level, name).map(|row| change(&row) / land.baseline);
        Some(row![
            label,
            land.baseline,
            per_hectare("profit"),
            profit.percent_change.filter(|_| change(&profit) != 0.0),
            per_hectare("payments"),
            winners,
            losers
        ])
    };
    let columns = [
        "Land",
        "Change in profit per hectare",
        "In % of gross margin",
        "Change in payments per hectare",
        "Gaining, %",
        "Losing, %",
    ];
    let (whole, groups) = levels.split_first().filter(|(_, groups)| !groups.is_empty())?;
    let mut section = Section::new(
        format!("Step {step}: who gains"),
        "Each black line is a 95% interval. A class of size is named by its land.",
    );
    for group in groups.chunk_by(|a, b| a[0].group == b[0].group) {
        let name = &group[0][0].group;
        let gains = group.iter().filter_map(|level| {
            let (profit, margin) =
                (find(level, "profit")?, find(level, "gross_margin")?.baseline.abs() / 100.0);
            Some(Bar::new(
                &profit.level,
                [profit.percent_change?],
                profit.interval.map(|(lower, upper)| (lower / margin, upper / margin)),
            ))
        });
        let shares = group.iter().filter_map(|level| {
            Some(Bar::new(
                &level[0].level,
                [100.0 * find(level, "winners")?.scenario, 100.0 * find(level, "losers")?.scenario],
                None,
            ))
        });
        let charts = [
            Chart::bars(
                format!("Change in profit, by {name}"),
                "% of the gross margin",
                &[],
                true,
                gains.collect(),
            ),
            Chart::bars(
                format!("Winners and losers, by {name}"),
                "% of the farms",
                &["gain", "lose"],
                true,
                shares.collect(),
            ),
        ];
        let table = Table::with_rows(
            [name.as_str()].into_iter().chain(columns),
            group.iter().filter_map(|level| cells(&level[0].level, level)),
        );
        section = section
            .charts(charts.into_iter().filter(|_| group.len() <= 50))
            .table(table.titled(format!("Gains by {name}")).with_total(cells("All farms", whole)?));
    }
    Some(section)
}

fn land_use(step: usize, outcome: &Outcome) -> Option<Section> {
    let (land, fallow) = (outcome.indicator("land")?, outcome.indicator("fallow")?);
    let relative = areas(outcome).filter_map(|total| {
        total.percent_change.map(|change| Bar::new(&total.crop, [change.value], change.interval))
    });
    let uses = || {
        of_kind(outcome, "area:")
            .chain([("fallow", fallow)])
            .filter(|(_, row)| row.baseline + row.scenario > 0.0)
    };
    let shares = uses().map(|(name, row)| {
        Bar::new(
            name,
            [
                100.0 * row.baseline / land.baseline,
                100.0 * row.scenario / land.scenario.max(f64::MIN_POSITIVE),
            ],
            None,
        )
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
    let table = change_table(
        "Land use, in the unit of the areas",
        "Crop",
        uses().map(|(name, row)| change_row(name, row, 1.0)),
    );
    let others = outcome
        .crops
        .iter()
        .filter(|total| {
            total.quantity != "area" && (total.baseline != 0.0 || total.scenario != 0.0)
        })
        .map(|total| {
            let (lower, upper) = total.percent_change.and_then(|change| change.interval).unzip();
            row![
                &total.crop,
                total.quantity.replace('_', " "),
                total.baseline,
                total.scenario,
                total.percent_change.map(|change| change.value),
                lower,
                upper
            ]
        });
    let others = Table::with_rows(
        ["Crop", "Total", "Baseline", "Scenario", "Change, %", "Lower", "Upper"],
        others,
    )
    .titled("Totals by crop, in the units of the data");
    let text = "The black lines are 95% intervals. Those of areas also allow for the sampling of the farms under every model.";
    let section = Section::new(format!("Step {step}: crops"), text)
        .charts(charts)
        .table(table.with_total(change_row("All land", land, 1.0)))
        .folded("Production, gross margins and inputs", others);
    let adoptions = outcome.technologies.iter().map(|adoption| {
        row![
            &adoption.crop,
            &adoption.technology,
            100.0 * adoption.baseline,
            adoption.scenario.map(|share| 100.0 * share)
        ]
    });
    let adoptions = Table::with_rows(["Crop", "Technology", "Baseline", "Scenario"], adoptions)
        .titled("Technologies, in % of the crop's area");
    Some(if outcome.technologies.is_empty() { section } else { section.table(adoptions) })
}

pub(super) fn sections(
    title: String,
    step: usize,
    method: &str,
    outcome: &Outcome,
) -> Vec<Section> {
    [Some(overview(title, method, outcome)), who_gains(step, outcome), land_use(step, outcome)]
        .into_iter()
        .flatten()
        .collect()
}

/// Profit, the budget and each crop's area along a sweep, unless there is only one step.
pub(super) fn response_curves(plan: &Plan, outcomes: &[Outcome]) -> Option<Section> {
    type Point = (f64, Option<(f64, f64)>);
    let (axis, places, unchanged) = plan.axis()?;
    let chart = |title: &str, unit: &str, point: &dyn Fn(&Outcome) -> Option<Point>| {
        let mut points: Vec<(f64, Point)> = outcomes
            .iter()
            .zip(&places)
            .filter_map(|(outcome, &place)| Some((place, point(outcome)?)))
            .collect();
        points.iter().any(|(_, (value, _))| *value != 0.0).then(|| {
            points.extend(unchanged.map(|place| (place, (0.0, Some((0.0, 0.0))))));
            points.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            let band = points
                .iter()
                .filter_map(|&(place, (_, interval))| Some((place, interval?)))
                .collect();
            Chart::curve(
                title,
                [&axis, unit],
                points.iter().map(|&(place, (value, _))| (place, value)).collect(),
                band,
            )
        })
    };
    let money = ["profit", "budget_cost"].map(|name| {
        chart(&label(name), "change", &|outcome| {
            outcome.indicator(name).map(|row| (change(row), row.interval))
        })
    });
    let crops = areas(outcomes.first()?).map(|first| {
        chart(&first.crop, "% change in area", &|outcome| {
            areas(outcome)
                .find(|total| total.crop == first.crop)?
                .percent_change
                .map(|change| (change.value, change.interval))
        })
    });
    let text = "Each figure along the sweep, with its 95% interval where there is one. Straight lines join the steps, and each chart has its own scale.";
    Some(Section::new("Response curves", text).charts(money.into_iter().chain(crops).flatten()))
}
