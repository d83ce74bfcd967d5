//! R's lists and vectors, from and to JSON.

use farmetrics::Error;
use savvy::{
    NotAvailableValue, NullSexp, OwnedListSexp, OwnedRealSexp, OwnedStringSexp, Sexp, TypedSexp,
};
use serde_json::{Map, Value, json};

use crate::Outcome;

/// A double holds every whole number up to this.
const EXACT: f64 = 9_007_199_254_740_992.0;

/// R writes a count as a double, so a whole number becomes an integer, which any setting can take.
fn number(number: f64) -> Option<Value> {
    match number.fract() == 0.0 && number.abs() <= EXACT {
        true => Some(json!(number as i64)),
        false => number.is_finite().then(|| json!(number)),
    }
}

/// A list or a vector with names is a table. A vector of one value with no name is that value.
/// Errors call the value `path`.
pub fn to_json(value: Sexp, path: &str) -> Outcome<Value> {
    let refuse = |problem: &str| Error::Input(format!("{path}: {problem}"));
    let (names, is_list) = (value.get_names(), value.is_list());
    let items: Option<Vec<Value>> = match value.into_typed() {
        TypedSexp::Null(_) => return Ok(Value::Null),
        TypedSexp::List(list) => {
            let item = |(place, item): (usize, Sexp)| match &names {
                Some(names) => to_json(item, &format!("{path}${}", names[place])),
                None => to_json(item, &format!("{path}[[{}]]", place + 1)),
            };
            Some(list.values_iter().enumerate().map(item).collect::<Outcome<_>>()?)
        }
        TypedSexp::String(texts) => {
            texts.iter().map(|text| (!text.is_na()).then(|| json!(text))).collect()
        }
        TypedSexp::Real(numbers) => numbers.iter().copied().map(number).collect(),
        TypedSexp::Integer(integers) => {
            integers.iter().map(|integer| (!integer.is_na()).then(|| json!(integer))).collect()
        }
        TypedSexp::Logical(truths) => truths
            .as_slice_raw()
            .iter()
            .map(|truth| (!truth.is_na()).then(|| json!(*truth != 0)))
            .collect(),
        _ => {
            return Err(refuse(
                "a setting must be a list, or a vector of text, numbers or truth values",
            )
            .into());
        }
    };
    let mut items =
        items.ok_or_else(|| refuse("it cannot be NA or infinite. NULL leaves a setting out"))?;
    match names {
        Some(names) if names.contains(&"") => Err(refuse("name all its entries, or none").into()),
        Some(names) => {
            let table: Map<_, _> = names.iter().map(|&name| name.to_owned()).zip(items).collect();
            match table.len() == names.len() {
                true => Ok(Value::Object(table)),
                false => Err(refuse("two of its entries have the same name").into()),
            }
        }
        None if items.len() == 1 && !is_list => Ok(items.remove(0)),
        None => Ok(Value::Array(items)),
    }
}

/// Nothing protects `value` from the garbage collector until it is in the list, so the name comes second.
pub fn put(list: &mut OwnedListSexp, place: usize, name: &str, value: Sexp) -> Outcome<()> {
    list.set_value(place, value)?;
    Ok(list.set_name(place, name)?)
}

pub fn to_r(value: &Value) -> Outcome<Sexp> {
    Ok(match value {
        Value::Null => NullSexp.into(),
        Value::Bool(truth) => (*truth).try_into()?,
        Value::Number(_) => value.as_f64().unwrap_or(f64::NAN).try_into()?,
        Value::String(text) => text.as_str().try_into()?,
        Value::Array(items) if items.iter().all(Value::is_string) => {
            let texts: Vec<&str> = items.iter().filter_map(Value::as_str).collect();
            OwnedStringSexp::try_from_slice(texts)?.into()
        }
        Value::Array(items) if items.iter().all(Value::is_number) => {
            let numbers: Vec<f64> = items.iter().filter_map(Value::as_f64).collect();
            OwnedRealSexp::try_from_slice(numbers)?.into()
        }
        Value::Array(items) => {
            let mut list = OwnedListSexp::new(items.len(), false)?;
            for (place, item) in items.iter().enumerate() {
                list.set_value(place, to_r(item)?)?;
            }
            list.into()
        }
        Value::Object(entries) => table(entries)?.into(),
    })
}

fn table(entries: &Map<String, Value>) -> Outcome<OwnedListSexp> {
    let mut list = OwnedListSexp::new(entries.len(), true)?;
    for (place, (name, entry)) in entries.iter().enumerate() {
        put(&mut list, place, name, to_r(entry)?)?;
    }
    Ok(list)
}

pub fn parse(json: &str) -> Outcome<Sexp> {
    to_r(&serde_json::from_str(json).map_err(Error::from)?)
}

pub fn failure(error: &Error) -> Outcome<Sexp> {
    let kind = match error {
        Error::Input(_) => "farmetrics_input_error",
        Error::NoSolution(_) => "farmetrics_no_solution",
        _ => "farmetrics_error",
    };
    let message = error.to_string().replace('\0', " ");
    let mut list =
        table(&Map::from_iter([("kind".into(), kind.into()), ("message".into(), message.into())]))?;
    list.set_class(["farmetrics_failure"])?;
    Ok(list.into())
}
