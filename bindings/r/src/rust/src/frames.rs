//! Frames from and to lists of R's columns.

use farmetrics::{Column, Error, Frame};
use savvy::{
    ListSexp, NotAvailableValue, OwnedIntegerSexp, OwnedListSexp, OwnedRealSexp, OwnedStringSexp,
    RealSexp, Sexp, TypedSexp,
};

use crate::{Outcome, values};

/// The columns are plain vectors, as `plain_column` in R leaves them.
pub fn from_r(columns: &ListSexp) -> Outcome<Frame> {
    let named = columns.iter().map(|(name, values)| Ok((name, column(name, values)?)));
    let mut frame = Frame::new(named.collect::<Outcome<Vec<_>>>()?).map_err(Error::from)?;
    for (name, values) in columns.iter() {
        let Some(labels) = values.get_attrib("labels")? else { continue };
        let codes = RealSexp::try_from(labels)?;
        let texts = codes.get_names().unwrap_or_default().into_iter().map(String::from);
        let labels: Vec<(f64, String)> = codes.iter().copied().zip(texts).collect();
        frame = frame.with_labels(name, &labels).map_err(Error::from)?;
    }
    Ok(frame)
}

fn column(name: &str, values: Sexp) -> Outcome<Column> {
    let is_integer64 = values.get_class().is_some_and(|classes| classes.contains(&"integer64"));
    Ok(match values.into_typed() {
        TypedSexp::String(texts) => Column::Text(
            texts.iter().map(|text| (!text.is_na()).then(|| text.to_owned())).collect(),
        ),
        TypedSexp::Integer(integers) => Column::Integer(
            integers
                .iter()
                .map(|integer| (!integer.is_na()).then_some((*integer).into()))
                .collect(),
        ),
        // bit64 keeps each integer in the bits of a double, and the least one stands for NA.
        TypedSexp::Real(bits) if is_integer64 => {
            let integers = bits.iter().map(|bits| bits.to_bits().cast_signed());
            Column::Integer(
                integers.map(|integer| (integer != i64::MIN).then_some(integer)).collect(),
            )
        }
        TypedSexp::Real(numbers) => Column::Number(
            numbers.iter().map(|number| (!number.is_nan()).then_some(*number)).collect(),
        ),
        _ => return Err(Error::Input(format!("the column `{name}` is of no known type")).into()),
    })
}

/// `None` if one of them is too large for R's integers, whose least value stands for NA.
fn short_integers(values: &[Option<i64>]) -> Option<Vec<i32>> {
    let short = |value: &Option<i64>| match value {
        Some(integer) => i32::try_from(*integer).ok().filter(|small| !small.is_na()),
        None => Some(i32::na()),
    };
    values.iter().map(short).collect()
}

pub fn to_r(frame: &Frame) -> Outcome<Sexp> {
    let mut list = OwnedListSexp::new(frame.names().len(), true)?;
    for (place, name) in frame.names().iter().enumerate() {
        let column: Sexp = match frame.column(name).map_err(Error::from)? {
            Column::Text(values) => {
                let texts = values.iter().map(|text| text.as_deref().unwrap_or(<&str>::na()));
                OwnedStringSexp::try_from_slice(texts.collect::<Vec<_>>())?.into()
            }
            Column::Integer(values) if let Some(integers) = short_integers(values) => {
                OwnedIntegerSexp::try_from_slice(integers)?.into()
            }
            _ => {
                let numbers = frame.numbers(name).map_err(Error::from)?.into_iter();
                let numbers: Vec<f64> = numbers.map(|number| number.unwrap_or(f64::na())).collect();
                OwnedRealSexp::try_from_slice(numbers)?.into()
            }
        };
        values::put(&mut list, place, name, column)?;
    }
    Ok(list.into())
}
