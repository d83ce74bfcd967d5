//! Values far from the rest. They are pointed out, and changed only on request.

mod search;
mod units;

use std::collections::BTreeSet;

pub(super) use units::mixed_units;

use super::{Outliers, Reading, VariableColumn, setting_error};
use crate::{Action, Error, Note, Panel};

/// Where a value stands, by the places of its input and its crop.
#[derive(Clone, Copy)]
enum Series {
    Area(usize),
    Yield(usize),
    Price(usize),
    Use(usize, usize),
    InputPrice(usize, usize),
    Total(usize),
    Variable(usize),
}

impl Series {
    fn crop(self) -> Option<usize> {
        match self {
            Self::Area(crop)
            | Self::Yield(crop)
            | Self::Price(crop)
            | Self::Use(_, crop)
            | Self::InputPrice(_, crop) => Some(crop),
            Self::Total(_) | Self::Variable(_) => None,
        }
    }

    fn name(self, panel: &Panel) -> String {
        match self {
            Self::Area(_) => "area".to_owned(),
            Self::Yield(_) => "yield".to_owned(),
            Self::Price(_) => "price".to_owned(),
            Self::Use(input, _) => format!("{} use", panel.inputs[input].name),
            Self::InputPrice(input, _) => format!("{} price", panel.inputs[input].name),
            Self::Total(input) => format!("{} per hectare", panel.inputs[input].name),
            Self::Variable(place) => panel.variables[place].name.clone(),
        }
    }

    /// With its crop, for a message.
    fn describe(self, panel: &Panel) -> String {
        let crop = self.crop().map(|crop| format!(" of {}", panel.crops[crop]));
        self.name(panel) + &crop.unwrap_or_default()
    }

    fn cell(self, panel: &mut Panel, row: usize) -> Option<&mut f64> {
        match self {
            Self::Area(crop) => panel.area.get_mut([row, crop]),
            Self::Yield(crop) => panel.yields.as_mut()?.get_mut([row, crop]),
            Self::Price(crop) => panel.prices.as_mut()?.get_mut([row, crop]),
            Self::Use(input, crop) => panel.inputs[input].uses.as_mut()?.get_mut([row, crop]),
            Self::InputPrice(input, crop) => {
                panel.inputs[input].prices.as_mut()?.get_mut([row, crop])
            }
            Self::Total(input) => panel.inputs[input].totals.as_mut()?.get_mut(row),
            Self::Variable(place) => panel.variables[place].values.get_mut(row),
        }
    }
}

struct Suspect {
    series: Series,
    row: usize,
    value: f64,
    /// To the usual value.
    ratio: f64,
    /// The factor that takes it to the nearest value that is not suspect.
    remedy: Option<f64>,
}

impl Suspect {
    /// A very low yield does none: crops do fail, and it lies no further than zero does.
    fn harm(&self) -> f64 {
        if matches!(self.series, Series::Yield(_)) {
            self.ratio.ln()
        } else {
            self.ratio.ln().abs()
        }
    }

    fn note(&self, panel: &Panel, action: Action, reason: &str, value: f64) -> Note {
        panel
            .note(action, self.row, self.series.crop(), reason)
            .about(&self.series.name(panel), value)
    }

    fn describe(&self, panel: &Panel) -> String {
        let (name, place) = (self.series.describe(panel), panel.describe(self.row));
        format!("{name} on {place} is {}", figure(self.value))
    }
}

fn figure(value: f64) -> String {
    if (1e-3..1e9).contains(&value.abs()) { format!("{value:.3}") } else { format!("{value:.2e}") }
}

/// It names the furthest value of each variable on each side, so that a harmless one hides no other.
fn warning(panel: &Panel, mut kept: Vec<&Suspect>) -> Option<String> {
    const NAMED: usize = 8;
    kept.retain(|suspect| suspect.harm() > 0.0);
    // A value that is too high has no bound, and a tiny area weighs least of all.
    let rank = |suspect: &Suspect| {
        (suspect.ratio < 1.0, suspect.ratio < 1.0 && matches!(suspect.series, Series::Area(_)))
    };
    kept.sort_by(|a, b| rank(a).cmp(&rank(b)).then(b.harm().total_cmp(&a.harm())));
    let (count, mut seen) = (kept.len(), BTreeSet::new());
    kept.retain(|suspect| seen.insert((suspect.series.name(panel), suspect.ratio < 1.0)));
    let named: Vec<String> =
        kept.iter().take(NAMED).map(|suspect| suspect.describe(panel)).collect();
    let extent = match count {
        0 => return None,
        1 => "That is far from the rest".to_owned(),
        _ if count == named.len() => "These are far from the rest".to_owned(),
        _ if named.len() == 1 => {
            format!("That is the furthest of {count} values far from the rest")
        }
        _ => format!("These are the furthest of {count} values far from the rest"),
    };
    Some(format!(
        "The {}. {extent}. One in the wrong unit can spoil a whole fit: check the data, or set `outliers` in [data].",
        named.join("; the ")
    ))
}

/// Adds a note on each suspect value, and a warning on those that stay.
pub(super) fn treat(
    reading: &mut Reading,
    columns: &[VariableColumn],
    choice: Outliers,
) -> Result<(), Error> {
    let Reading { panel, notes, warnings, .. } = reading;
    let (suspects, mut kept) = (search::all(panel, columns), Vec::new());
    let dropped: BTreeSet<usize> = suspects
        .iter()
        .filter(|suspect| choice == Outliers::Drop && suspect.harm() > 0.0)
        .map(|suspect| suspect.row)
        .collect();
    for suspect in &suspects {
        let side = if suspect.ratio > 1.0 { "above" } else { "below" };
        let note = |panel: &Panel, action: Action| {
            suspect.note(panel, action, &format!("it is far {side} the usual value"), suspect.value)
        };
        match suspect.remedy.filter(|_| choice == Outliers::Winsorise && suspect.harm() > 0.0) {
            Some(factor) => {
                suspect
                    .series
                    .cell(panel, suspect.row)
                    .into_iter()
                    .for_each(|cell| *cell *= factor);
                notes.push(suspect.note(
                    panel,
                    Action::Winsorised,
                    &format!("it was {}, far {side} the usual value", suspect.value),
                    suspect.value * factor,
                ));
            }
            None if dropped.contains(&suspect.row) => notes.push(note(panel, Action::Ignored)),
            None => {
                notes.push(note(panel, Action::Suspect));
                kept.push(suspect);
            }
        }
    }
    warnings.extend(warning(panel, kept));
    if !dropped.is_empty() {
        notes.extend(
            dropped.iter().flat_map(|&row| {
                panel.leave_out(row, "its farm-year has a value far from the rest")
            }),
        );
        *panel = panel.clone().retain(|row| !dropped.contains(&row)).map_err(|_| {
            setting_error("data.outliers", "every farm-year has a value far from the rest")
        })?;
    }
    Ok(())
}
