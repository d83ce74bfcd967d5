//! The transition variable, and the farm-years that have all that the model needs.

use farm_panel::{Note, Panel};

use super::Farms;
use crate::{Error, Settings, Transition, TransitionVariable};

pub(super) struct Usable {
    pub farms: Farms,
    pub q: Vec<f64>,
    pub warnings: Vec<String>,
    pub notes: Vec<Note>,
}

/// The years since the farm's row before, if it has one.
fn since(panel: &Panel, row: usize) -> Option<i64> {
    (row > 0 && panel.farm_of(row - 1) == panel.farm_of(row))
        .then(|| i64::from(panel.years()[row]) - i64::from(panel.years()[row - 1]))
}

/// For each row, its value or why it has none.
fn transition_variable(
    panel: &Panel,
    variable: &TransitionVariable,
) -> Result<Vec<Result<f64, String>>, Error> {
    let known = |name: &str, value: f64| {
        if value.is_nan() { Err(format!("its {name} is missing")) } else { Ok(value) }
    };
    let (top, bottom) = match variable {
        TransitionVariable::Given(name) => {
            return Ok(panel.variable(name)?.iter().map(|&value| known(name, value)).collect());
        }
        TransitionVariable::ChangeInRatio(top, bottom) => (top, bottom),
    };
    let prices = [panel.variable(top)?, panel.variable(bottom)?];
    for (name, prices) in [top, bottom].into_iter().zip(prices) {
        if let Some(row) = prices.iter().position(|&price| price < 1e-30) {
            return Err(Error::Data(format!(
                "{}: `{name}` is {}, and the prices of `change_in_ratio` must be above zero",
                panel.describe(row),
                prices[row]
            )));
        }
    }
    let ratio = |row: usize| {
        Ok::<f64, String>(known(top, prices[0][row])? / known(bottom, prices[1][row])?)
    };
    let change = |row: usize| match since(panel, row) {
        None => Err("it is the farm's first year, which has no lag".to_owned()),
        Some(1) => Ok((ratio(row)?
            / ratio(row - 1).map_err(|_| "a price of the year before is missing")?
            - 1.0)
            .abs()),
        Some(_) => Err("it follows a gap in the farm's years, and so has no lag".to_owned()),
    };
    Ok((0..panel.years().len()).map(change).collect())
}

pub(super) fn usable(panel: &Panel, settings: &Settings) -> Result<Usable, Error> {
    let all_q = transition_variable(panel, &settings.variable)?;
    let needed = settings.equations.iter().flat_map(|equation| equation.variables());
    let needed =
        needed.map(|name| Ok((name, panel.variable(name)?))).collect::<Result<Vec<_>, Error>>()?;
    let mut farms =
        Farms { names: Vec::new(), places: Vec::new(), spans: Vec::new(), rows: Vec::new() };
    let (mut q, mut notes) = (Vec::new(), Vec::new());
    for (place, name) in panel.farms().iter().enumerate() {
        let mut usable = Vec::new();
        for row in panel.rows_of(place) {
            match (&all_q[row], needed.iter().find(|(_, values)| values[row].is_nan())) {
                (Err(reason), _) => notes.extend(panel.leave_out(row, reason)),
                (_, Some((name, _))) => {
                    notes.extend(panel.leave_out(row, &format!("its {name} is missing")))
                }
                (Ok(value), None) => usable.push((row, *value)),
            }
        }
        if let [(only_row, _)] = usable[..]
            && settings.transition != Transition::FarmSpecific
        {
            notes.extend(panel.leave_out(
                only_row,
                "it is the farm's only year, which its fixed effect fits exactly",
            ));
        } else if !usable.is_empty() {
            farms.names.push(name.clone());
            farms.places.push(place);
            farms.spans.push(q.len()..q.len() + usable.len());
            farms.rows.extend(usable.iter().map(|&(row, _)| row));
            q.extend(usable.iter().map(|&(_, value)| value));
        }
    }
    let (count, least) = (
        farms.spans.iter().filter(|span| span.len() > 1).count(),
        if settings.transition == Transition::FarmSpecific { 20 } else { 5 },
    );
    if count < least {
        let first = notes
            .first()
            .map(|note| {
                format!(
                    ". Of the {} rows left out, the first is because {}",
                    notes.len(),
                    note.reason
                )
            })
            .unwrap_or_default();
        return Err(Error::Data(format!(
            "this transition needs at least {least} farms with two usable years or more, and there are {count}{first}"
        )));
    }
    if let TransitionVariable::ChangeInRatio(..) = settings.variable {
        merge_ties(&mut q);
    }
    check_varies(&q, settings)?;
    Ok(Usable { warnings: warnings(panel, settings), farms, q, notes })
}

/// Changes that differ only by rounding become one value, so that no threshold falls between them.
fn merge_ties(q: &mut [f64]) {
    let mut order: Vec<usize> = (0..q.len()).collect();
    order.sort_by(|&a, &b| q[a].total_cmp(&q[b]));
    for pair in order.windows(2) {
        if q[pair[1]] - q[pair[0]] < 1e-10 * (1.0 + q[pair[0]]) {
            q[pair[1]] = q[pair[0]];
        }
    }
}

fn check_varies(q: &[f64], settings: &Settings) -> Result<(), Error> {
    // A change in a ratio that never moves is rounding error on the scale of 1.
    let (name, floor) = match &settings.variable {
        TransitionVariable::Given(name) => (format!("`{name}`"), 1e-30),
        TransitionVariable::ChangeInRatio(top, bottom) => {
            (format!("(the change in `{top}` over `{bottom}`)"), 1.0)
        }
    };
    let mut distinct: Vec<f64> = Vec::new();
    for &value in q {
        if distinct.len() < 5
            && distinct.iter().all(|other| (value - other).abs() > 1e-10 * value.abs().max(floor))
        {
            distinct.push(value);
        }
    }
    match distinct.len() {
        1 => Err(Error::Data(format!(
            "the transition variable {name} is constant, at {}, so no farm ever changes regime",
            q[0]
        ))),
        count if count < 3 + settings.locations && settings.transition != Transition::Threshold => {
            Err(Error::Data(format!(
                "the transition variable {name} takes only {count} values, too few to show a smooth transition. Use the `threshold` transition"
            )))
        }
        _ => Ok(()),
    }
}

fn warnings(panel: &Panel, settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    let gaps: Vec<usize> =
        (0..panel.years().len()).filter(|&row| since(panel, row) > Some(1)).collect();
    if let Some(&row) = gaps.first() {
        let effect = match settings.variable {
            TransitionVariable::Given(_) => {
                "The model takes no lag, so the years after them are used. If a column is a lag or a change, check that it does not span a gap."
            }
            TransitionVariable::ChangeInRatio(..) => {
                "The year after a gap has no lag, and is left out."
            }
        };
        warnings.push(format!(
            "There are gaps in farms' years ({} in all), such as that before {}. {effect}",
            gaps.len(),
            panel.describe(row)
        ));
    }
    if panel.weights().is_some() {
        warnings.push(
            "This model does not use the sampling weights: its results are those of the sample."
                .to_owned(),
        );
    }
    warnings
}
