//! Values far from the rest. They are pointed out, and changed only on request.

mod search;

use std::collections::BTreeSet;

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

    fn warning(&self, panel: &Panel) -> String {
        let crop =
            self.series.crop().map(|crop| format!(" of {}", panel.crops[crop])).unwrap_or_default();
        let value = if (1e-3..1e9).contains(&self.value) {
            format!("{:.3}", self.value)
        } else {
            format!("{:.2e}", self.value)
        };
        format!(
            "The {}{crop} on {} is {value}, the furthest of the values far from the rest. One in the wrong unit can spoil a whole fit: check them, or set `outliers` in [data].",
            self.series.name(panel),
            panel.describe(self.row)
        )
    }
}

/// Adds a note on each suspect value, and a warning that names the worst of those that stay.
pub(super) fn treat(
    reading: &mut Reading,
    columns: &[VariableColumn],
    choice: Outliers,
) -> Result<(), Error> {
    let Reading { panel, notes, warnings, .. } = reading;
    let (suspects, mut kept) = (search::all(panel, columns), Vec::new());
    let dropped: BTreeSet<usize> = suspects
        .iter()
        .filter(|own| choice == Outliers::Drop && own.harm() > 0.0)
        .map(|own| own.row)
        .collect();
    for own in &suspects {
        let side = if own.ratio > 1.0 { "above" } else { "below" };
        let note = |panel: &Panel, action: Action| {
            own.note(panel, action, &format!("it is far {side} the usual value"), own.value)
        };
        match own.remedy.filter(|_| choice == Outliers::Winsorise && own.harm() > 0.0) {
            Some(factor) => {
                own.series.cell(panel, own.row).into_iter().for_each(|cell| *cell *= factor);
                notes.push(own.note(
                    panel,
                    Action::Winsorised,
                    &format!("it was {}, far {side} the usual value", own.value),
                    own.value * factor,
                ));
            }
            None if dropped.contains(&own.row) => notes.push(note(panel, Action::Ignored)),
            None => {
                notes.push(note(panel, Action::Suspect));
                kept.push(own);
            }
        }
    }
    warnings.extend(
        kept.into_iter()
            .filter(|own| own.harm() > 0.0)
            .max_by(|a, b| a.harm().total_cmp(&b.harm()))
            .map(|own| own.warning(panel)),
    );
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
