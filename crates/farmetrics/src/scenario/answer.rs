//! The answer to a scenario, in words.

use farm_policy::{Indicator, Outcome, Unit};
use farm_report::rounded;

/// An indicator's change, with rounding error taken as none.
pub(super) fn change(row: &Indicator) -> f64 {
    Some(row.scenario - row.baseline)
        .filter(|change| change.abs() > 1e-9 * row.baseline.abs())
        .unwrap_or(0.0)
}

/// An amount with three significant digits.
fn amount(value: f64) -> String {
    match value.abs() {
        1e9.. => format!("{} billion", rounded(value / 1e9)),
        1e6.. => format!("{} million", rounded(value / 1e6)),
        _ => rounded(format!("{value:.2e}").parse().unwrap_or(value)),
    }
}

fn percent(value: f64) -> String {
    format!("{value:.*}%", if value != 0.0 && value.abs() < 1.0 { 2 } else { 1 })
}

/// How an indicator moves, with its interval. `show` writes a change.
fn movement(row: &Indicator, show: impl Fn(f64) -> String) -> String {
    let (change, sign) = (change(row), change(row).signum());
    if change == 0.0 {
        return "does not change".to_owned();
    }
    let ends = row.interval.map(|(lower, upper)| {
        if sign > 0.0 { [lower, upper] } else { [-upper, -lower] }.map(&show)
    });
    let interval = ends
        .filter(|[lower, upper]| lower != upper)
        .map(|[lower, upper]| format!(" ({lower} to {upper})"));
    format!(
        "{} by {}{}",
        if sign > 0.0 { "rises" } else { "falls" },
        show(change.abs()),
        interval.unwrap_or_default()
    )
}

fn relative(row: &Indicator) -> String {
    match row.baseline.abs() {
        0.0 => movement(row, amount),
        base => movement(row, |change| percent(100.0 * change / base)),
    }
}

/// The indicators of all farms whose names start with `kind`, each with the rest of its name.
pub(super) fn of_kind<'a>(
    outcome: &'a Outcome,
    kind: &'a str,
) -> impl Iterator<Item = (&'a str, &'a Indicator)> + Clone {
    outcome
        .indicators
        .iter()
        .take_while(|row| row.group == "all")
        .filter_map(move |row| Some((row.name.strip_prefix(kind)?, row)))
}

fn money(outcome: &Outcome) -> Option<String> {
    let (profit, budget) = (outcome.indicator("profit")?, outcome.indicator("budget_cost")?);
    let share = profit
        .percent_change
        .filter(|_| change(profit) != 0.0)
        .map(|change| format!(", or {} of their gross margin", percent(change.abs())));
    Some(format!(
        "Farms' profit {}{}. The cost to the budget {}.",
        movement(profit, amount),
        share.unwrap_or_default(),
        movement(budget, amount)
    ))
}

fn who_gains(outcome: &Outcome) -> Option<String> {
    let [winners, losers] = [outcome.indicator("winners")?, outcome.indicator("losers")?]
        .map(|row| 100.0 * row.scenario);
    let mut text = format!("Of the farms, {winners:.0}% gain and {losers:.0}% lose.");
    let grouped = |name: &'static str| {
        outcome.indicators.iter().filter(move |row| row.name == name && row.group != "all")
    };
    let gains: Vec<(&Indicator, f64)> = grouped("profit")
        .zip(grouped("land"))
        .map(|(profit, land)| (profit, change(profit) / land.baseline))
        .collect();
    for levels in gains.chunk_by(|(a, _), (b, _)| a.group == b.group) {
        let by_gain = |(_, a): &&(&Indicator, f64), (_, b): &&(&Indicator, f64)| a.total_cmp(b);
        if let (Some(&(last, worst)), Some(&(first, best))) =
            (levels.iter().min_by(by_gain), levels.iter().max_by(by_gain))
            && amount(best) != amount(worst)
        {
            text += &format!(
                " By {}, the change per hectare runs from {} for `{}` to {} for `{}`.",
                first.group,
                amount(worst),
                last.level,
                amount(best),
                first.level
            );
        }
    }
    Some(text)
}

fn land_and_inputs(outcome: &Outcome) -> Option<String> {
    let (land, fallow, areas) =
        (outcome.indicator("land")?, outcome.indicator("fallow")?, of_kind(outcome, "area:"));
    let by_change =
        |(_, a): &(&str, &Indicator), (_, b): &(&str, &Indicator)| change(a).total_cmp(&change(b));
    let gainer =
        areas.clone().max_by(by_change).filter(|(_, row)| change(row) > 0.0).map(|(crop, row)| {
            format!("The crop that gains most land is {crop}, whose area {}.", relative(row))
        });
    let loser = areas.min_by(by_change).filter(|(_, row)| change(row) < 0.0).map(|(crop, row)| {
        format!("The crop that loses most is {crop}, whose area {}.", relative(row))
    });
    let mut parts: Vec<String> = gainer.into_iter().chain(loser).collect();
    if parts.is_empty() {
        parts.push("No crop's area changes.".to_owned());
    }
    if change(fallow).abs() > 1e-5 * land.scenario && land.scenario > 0.0 {
        parts.push(format!(
            "Fallow is {} of the land.",
            percent(100.0 * fallow.scenario / land.scenario)
        ));
    }
    for (name, row) in of_kind(outcome, "") {
        parts.extend(match row.unit {
            Unit::Input => Some(format!("The total of {name} {}.", relative(row))),
            Unit::Emissions => Some(format!("The total of emissions {}.", relative(row))),
            Unit::MoneyPerTonne => Some(format!(
                "Farms and the budget together {} {} for each tonne abated.",
                if row.scenario < 0.0 { "gain" } else { "lose" },
                amount(row.scenario.abs())
            )),
            _ => None,
        });
    }
    Some(parts.join(" "))
}

fn instruments(outcome: &Outcome) -> Option<String> {
    let rates = of_kind(outcome, "rate:").map(|(name, row)| {
        format!("The budget of `{name}` pays {} per hectare.", amount(row.scenario))
    });
    let uptakes = of_kind(outcome, "uptake:")
        .map(|(name, row)| format!("`{name}` goes to {:.0}% of the farms.", 100.0 * row.scenario));
    let broken = of_kind(outcome, "breaking:").filter(|(_, row)| row.scenario >= 0.005).map(
        |(name, row)| format!("`{name}` is broken by {:.0}% of the farms.", 100.0 * row.scenario),
    );
    let prices = outcome.prices.iter().map(|price| {
        format!("The price of {} changes by {:+.1}%.", price.crop, price.percent_change.value)
    });
    Some(rates.chain(uptakes).chain(broken).chain(prices).collect::<Vec<_>>().join(" "))
        .filter(|text| !text.is_empty())
}

/// A few short paragraphs. The first names the `step`, if there are several.
pub(super) fn in_words(outcome: &Outcome, step: Option<usize>) -> Vec<String> {
    let money = money(outcome)
        .map(|text| step.map(|step| format!("Step {step}. ")).unwrap_or_default() + &text);
    [money, who_gains(outcome), land_and_inputs(outcome), instruments(outcome)]
        .into_iter()
        .flatten()
        .collect()
}
