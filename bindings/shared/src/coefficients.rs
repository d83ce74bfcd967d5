//! A fit's parameters under one name each, as statistical packages list them.

use farmetrics::{Column, Error, Frame, Results};

fn require(results: &Results, table: &str, what: &str) -> Result<Frame, Error> {
    match results.tables().contains(&table) {
        true => results.table(table),
        false => Err(Error::Input(format!("these results have no {what}"))),
    }
}

/// Each cell of a column of names. One with only codes or years may have been typed as numbers.
fn names(table: &Frame, column: &str) -> Result<Vec<String>, Error> {
    fn shown<T: ToString>(values: &[Option<T>]) -> Vec<String> {
        values.iter().map(|value| value.as_ref().map(T::to_string).unwrap_or_default()).collect()
    }
    Ok(match table.column(column)? {
        Column::Text(values) => shown(values),
        _ => shown(&table.numbers(column)?),
    })
}

fn terms(table: &Frame) -> Result<Vec<String>, Error> {
    let (blocks, names) = (names(table, "block")?, names(table, "name")?);
    Ok(blocks.iter().zip(names).map(|(block, name)| format!("{block}[{name}]")).collect())
}

/// The table `parameters`, after a column `term` that names each row, as in `use[wheat:nitrogen]` or
/// `sd(use[wheat:nitrogen])`. Under `by`, a term starts with its group.
///
/// # Errors
/// If the results are no fit.
pub fn estimates(results: &Results) -> Result<Frame, Error> {
    let table = require(results, "parameters", "parameters, since they are no fit")?;
    let mut terms = terms(&table)?;
    for (term, statistic) in terms.iter_mut().zip(names(&table, "statistic")?) {
        if !["mean", "value"].contains(&statistic.as_str()) {
            *term = format!("{statistic}({term})");
        }
    }
    if table.names().iter().any(|name| name == "group") {
        for (term, group) in terms.iter_mut().zip(names(&table, "group")?) {
            *term = format!("{group}: {term}");
        }
    }
    let first = Frame::new([("term", Column::from(terms))])?;
    table
        .names()
        .iter()
        .try_fold(first, |all, name| Ok(all.with_column(name, table.column(name)?.clone())?))
}

/// The square part of the table `parameter_covariance`, whose columns are named as [`estimates`] names them.
///
/// # Errors
/// If the results have none.
pub fn covariance(results: &Results) -> Result<Frame, Error> {
    let what = "covariance matrix. A converged fit of `allocation`, `memc` or `pstr` has one, unless it is confidential. Under `by`, each group has its own";
    let table = require(results, "parameter_covariance", what)?;
    let column = |term: String| Ok((term.clone(), Column::Number(table.numbers(&term)?)));
    Ok(Frame::new(terms(&table)?.into_iter().map(column).collect::<Result<Vec<_>, Error>>()?)?)
}
