//! The types of the columns of results.

use farm_panel::io::{Column, Frame};
use farm_report::Cell;

use crate::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Type {
    Text,
    Integer,
    Number,
}

impl Type {
    /// The type of each column of the table `file`. It decides where the cells cannot: in a CSV
    /// file, in which the farm `17` looks like a number, and in a column with no values.
    pub fn of_columns(file: &str, headers: &[String]) -> Vec<Self> {
        let of_column = |(place, header): (usize, &String)| match (file, header.as_str()) {
            ("elasticities.csv", "input") | ("indicators.csv", "size") => Self::Number,
            ("returns_to_scale_test.csv", "statistic") => Self::Number,
            ("tests.csv" | "groups.csv" | "validation.csv", "statistic") => Self::Number,
            ("skill.csv", "year")
            | (
                "farm_groups.csv" | "outcomes.csv" | "comparison.csv",
                "group" | "fit_group" | "indicator" | "folder",
            ) => Self::Text,
            ("comparison.csv" | "steps.csv", "model" | "file" | "work") => Self::Text,
            // The rest of that table are the user's groups, and the farm's status under each rule.
            ("farm_outcomes.csv", name) if !["step", "year", "weight", "land"].contains(&name) => {
                if name.starts_with("baseline_") || name.starts_with("scenario_") {
                    Self::Number
                } else {
                    Self::Text
                }
            }
            ("prices.csv", "fit_group") | ("output_check.csv", "table" | "figure") => Self::Text,
            ("output_check.csv", "row") => Self::Integer,
            // The first column names a group of `by`. Elsewhere, this is a numbered group of farms.
            (_, "group") if place > 0 => Self::Integer,
            (_, name) if TEXTS.split(' ').any(|text| text == name) => Self::Text,
            (_, name) if INTEGERS.split(' ').any(|integer| integer == name) => Self::Integer,
            _ => Self::Number,
        };
        headers.iter().enumerate().map(of_column).collect()
    }
}

const TEXTS: &str = "action block criterion crop crops direction emission equation farm finding folder group \
    identified input level message method name netput other_crop outcome output peer previous_crop \
    price_of process quantity reason reference region regressor resource returns role score size \
    efficiency_class statistic status technology test through unique variable wealth_floored";
const INTEGERS: &str = "against count df df_denominator farms from_year order peer_year regime step \
    warnings year years";

/// The table `file` as columns.
pub(crate) fn to_frame(
    file: &str,
    headers: Vec<String>,
    rows: impl Iterator<Item = Result<Vec<Cell>, Error>>,
) -> Result<Frame, Error> {
    let mut cells = vec![Vec::new(); headers.len()];
    for row in rows {
        cells.iter_mut().zip(row?).for_each(|(column, cell)| column.push(cell));
    }
    let types = Type::of_columns(file, &headers);
    let columns = headers.into_iter().zip(cells).zip(types).map(|((header, cells), usual)| {
        if cells.iter().any(|cell| matches!(cell, Cell::Number(number) if !number.is_finite())) {
            return Err(Error::Other(format!("{file}: {}", farm_report::Error::NotFinite(header))));
        }
        Ok((header, to_column(cells, usual)))
    });
    Ok(Frame::new(columns.collect::<Result<Vec<_>, Error>>()?)?)
}

/// The column has the narrowest type that holds all its cells, or the `usual` one if all are empty.
fn to_column(cells: Vec<Cell>, usual: Type) -> Column {
    let has = |test: fn(&Cell) -> bool| cells.iter().any(test);
    let found = if has(|cell| matches!(cell, Cell::Text(text) if !text.is_empty())) {
        Type::Text
    } else if has(|cell| matches!(cell, Cell::Number(_))) {
        Type::Number
    } else if has(|cell| matches!(cell, Cell::Integer(_))) {
        Type::Integer
    } else {
        usual
    };
    let text = |cell: Cell| match cell {
        Cell::Text(text) => (!text.is_empty()).then_some(text),
        Cell::Integer(integer) => Some(integer.to_string()),
        Cell::Number(number) => Some(farm_report::exact(number)),
        _ => None,
    };
    let integer = |cell: Cell| if let Cell::Integer(integer) = cell { Some(integer) } else { None };
    let number = |cell: Cell| match cell {
        Cell::Integer(integer) => Some(integer as f64),
        Cell::Number(number) => Some(number),
        _ => None,
    };
    match found {
        Type::Text => Column::Text(cells.into_iter().map(text).collect()),
        Type::Integer => Column::Integer(cells.into_iter().map(integer).collect()),
        Type::Number => Column::Number(cells.into_iter().map(number).collect()),
    }
}
