//! The controls, with their gaps filled, and the weather that farms expect.

use farm_numerics::mean;
use farm_panel::{Action, Note, Panel, gaps, names};

use super::sample::Control;
use crate::{Equation, Error, Settings};

pub(super) const TREND: &str = "trend";

/// For each control and then crop, each row's value and its expectation.
pub(super) type Columns = Vec<Vec<[f64; 2]>>;

/// The controls that the settings name, for these rows and crops of the panel.
pub(super) fn complete(
    panel: &Panel,
    settings: &Settings,
    (rows, crops): (&[usize], &[usize]),
    (notes, warnings): (&mut Vec<Note>, &mut Vec<String>),
) -> Result<(Vec<Control>, Columns), Error> {
    let known: Vec<&str> = panel.controls().iter().map(|control| control.name.as_str()).collect();
    check(settings, &known)?;
    let farms: Vec<&[usize]> =
        rows.chunk_by(|a, b| panel.farm_of(*a) == panel.farm_of(*b)).collect();
    let (mut controls, mut columns) = (Vec::new(), Columns::new());
    for (place, control) in panel.controls().iter().enumerate() {
        let is_it = |name: &str| names::find(name, &known) == Some(place);
        let named = settings.controls.iter().filter(|(_, name)| is_it(name));
        let equations = distinct(named.map(|(equation, _)| *equation));
        if equations.is_empty() {
            continue;
        }
        let whole_farm = panel.is_whole_farm(control);
        let fail =
            |problem: &str| Error::setting("controls", format!("`{}` {problem}", control.name));
        if equations.contains(&Equation::Farm) && !whole_farm {
            return Err(fail(
                "differs between crops, so it cannot shift the means of a farm's parameters",
            ));
        }
        if rows.iter().all(|&row| control.values.row(row).iter().all(|value| value.is_nan())) {
            return Err(fail("has no value in the rows that are used"));
        }
        let (mut counted, mut filled, mut furthest) = (0, 0, None);
        for &crop in crops {
            let matters = |row: usize| {
                if whole_farm { crop == crops[0] } else { panel.area()[[row, crop]] > 0.0 }
            };
            let note = |action: Action, row: usize, value: f64, reason: &str| {
                panel
                    .note(action, row, (!whole_farm).then_some(crop), reason)
                    .about(&control.name, value)
            };
            let value = |row: usize| match control.values[[row, crop]] {
                _ if whole_farm => {
                    mean(control.values.row(row).iter().copied()).unwrap_or(f64::NAN)
                }
                // Where a crop is not grown, a file often has a zero that stands for nothing.
                0.0 if panel.area()[[row, crop]] == 0.0 => f64::NAN,
                value => value,
            };
            counted += rows.iter().filter(|&&row| matters(row)).count();
            for row in far_out(
                rows.iter().filter(|&&row| matters(row)).map(|&row| (row, value(row))).collect(),
            ) {
                notes.push(note(
                    Action::Suspect,
                    row,
                    value(row),
                    "it is far from the other values of this control",
                ));
                furthest = furthest.or(Some((row, value(row))));
            }
            let Some(completed) = gaps::fill(farms.iter().map(|rows| rows.iter().copied()), value)
            else {
                // A crop with no value at all gets zeros, which then have no effect.
                columns.push(vec![[0.0; 2]; rows.len()]);
                continue;
            };
            for cell in completed.iter().filter(|cell| matters(cell.row)) {
                if let Some(source) = cell.filled_from {
                    filled += 1;
                    notes.push(note(Action::Filled, cell.row, cell.value, source.reason()));
                }
            }
            let mut values = completed.iter().map(|cell| cell.value);
            columns.push(if settings.weather.iter().any(|name| is_it(name)) {
                let by_farm = farms.iter().map(|rows| values.by_ref().take(rows.len()).collect());
                with_climate(&by_farm.collect::<Vec<Vec<f64>>>())
            } else {
                values.map(|value| [value; 2]).collect()
            });
        }
        if let Some((row, value)) = furthest {
            warnings.push(format!("The control {} is {value} on farm `{}` in {}, far from the rest. One such value can hide the control's whole effect. If it is a code for a missing value, empty the cell.", control.name, panel.farm_of(row), panel.years()[row]));
        }
        if 4 * filled > counted {
            warnings.push(format!("{:.0}% of the values of the control {} are missing and filled in, which dilutes its effect.", 100.0 * filled as f64 / counted as f64, control.name));
        }
        controls.push(Control { name: control.name.clone(), equations, whole_farm });
    }
    if !settings.trend.is_empty() {
        let years: Vec<[f64; 2]> =
            rows.iter().map(|&row| [f64::from(panel.years()[row]); 2]).collect();
        columns.extend(crops.iter().map(|_| years.clone()));
        let equations = distinct(settings.trend.iter().copied());
        controls.push(Control { name: TREND.to_owned(), equations, whole_farm: true });
    }
    Ok((controls, columns))
}

/// The rows whose value lies beyond the middle nine tenths by over ten times their width, furthest first.
fn far_out(mut cells: Vec<(usize, f64)>) -> Vec<usize> {
    cells.retain(|(_, value)| !value.is_nan());
    cells.sort_by(|(_, first), (_, second)| first.total_cmp(second));
    let tail = cells.len().div_ceil(20);
    let Some([(_, low), .., (_, high)]) = cells.get(tail..cells.len().saturating_sub(tail)) else {
        return Vec::new();
    };
    let (low, high) = (*low, *high);
    let excess = |&(_, value): &(usize, f64)| (low - value).max(value - high);
    cells.retain(|cell| high > low && excess(cell) > 10.0 * (high - low));
    cells.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
    cells.into_iter().map(|(row, _)| row).collect()
}

fn distinct(equations: impl Iterator<Item = Equation>) -> Vec<Equation> {
    std::collections::BTreeSet::from_iter(equations).into_iter().collect()
}

fn check(settings: &Settings, known: &[&str]) -> Result<(), Error> {
    let fail = |setting: &str, problem: String| Err(Error::setting(setting, problem));
    for (_, name) in &settings.controls {
        if names::find(name, known).is_none() {
            return fail(
                "controls",
                format!("the panel has no control `{name}`. {}", names::suggest(name, known)),
            );
        }
        if names::fold(name) == TREND && !settings.trend.is_empty() {
            return fail(
                "controls",
                format!("a control is named `{TREND}`, as the trend is. Drop one of the two"),
            );
        }
    }
    for name in &settings.weather {
        let shifts_margins = settings.controls.iter().any(|(equation, other)| {
            matches!(equation, Equation::Yield | Equation::Input)
                && names::fold(other) == names::fold(name)
        });
        if !shifts_margins {
            return fail(
                "controls.weather",
                format!("`{name}` must also be among the controls of yields or inputs"),
            );
        }
    }
    if settings.trend.contains(&Equation::Farm) {
        return fail("controls.trend", "a farm's parameters do not change over the years. Put the trend in `yield`, `input` or `acreage`".to_owned());
    }
    Ok(())
}

/// Each value beside its farm's climate: the best linear prediction of the farm's long-run mean. Its
/// own mean over a few years would hold part of each year's weather, which it did not know.
fn with_climate(farms: &[Vec<f64>]) -> Vec<[f64; 2]> {
    let means: Vec<f64> =
        farms.iter().map(|weather| mean(weather.iter().copied()).unwrap_or_default()).collect();
    let overall = mean(means.iter().copied()).unwrap_or_default();
    let squares = farms
        .iter()
        .zip(&means)
        .flat_map(|(weather, mean)| weather.iter().map(move |value| (value - mean).powi(2)));
    let within =
        squares.sum::<f64>() / farms.iter().map(|weather| weather.len() as f64 - 1.0).sum::<f64>();
    let excess = farms
        .iter()
        .zip(&means)
        .map(|(weather, mean)| (mean - overall).powi(2) - within / weather.len() as f64);
    let between = mean(excess).filter(|&between| between > 0.0);
    let rows = farms.iter().zip(&means).flat_map(|(weather, mean)| {
        let share =
            between.map_or(0.0, |between| between / (between + within / weather.len() as f64));
        weather.iter().map(move |&value| [value, overall + share * (mean - overall)])
    });
    rows.collect()
}

#[cfg(test)]
mod tests {
    use farm_numerics::Stream;

    use super::*;

    #[test]
    fn farms_expect_their_climate_and_not_their_weather() {
        let mut stream = Stream::new(1, "climate", "", 0);
        let mut slope = |climate_sd: f64, years: usize| {
            let climates = stream.normals(4000) * climate_sd;
            let farms: Vec<Vec<f64>> = climates
                .iter()
                .map(|climate| (stream.normals(years) + *climate).to_vec())
                .collect();
            let pairs = with_climate(&farms);
            let farm_means = farms.iter().map(|weather| weather.iter().sum::<f64>() / years as f64);
            let (products, squares) = farm_means.zip(pairs.iter().step_by(years)).fold(
                (0.0, 0.0),
                |(products, squares), (mean, [_, expected])| {
                    (products + mean * expected, squares + mean * mean)
                },
            );
            products / squares
        };
        // The share is σb² / (σb² + σw² / T).
        assert!((slope(1.0, 4) - 0.8).abs() < 0.03);
        assert!(slope(0.0, 4).abs() < 0.08 && slope(1.0, 1).abs() < 0.01);
    }
}
