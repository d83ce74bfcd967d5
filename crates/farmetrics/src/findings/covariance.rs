//! The covariance of a fit's coefficients, as a table.

use farm_report::{Cell, row};
use saem::Parameter;

use crate::sheet::{Sheet, streamed_with_headers};

/// A square matrix after the names of its rows, if the model has one. A cell is empty where two
/// coefficients were estimated apart.
pub(crate) fn covariance_sheet(parameters: &[Parameter]) -> Option<(&'static str, Sheet)> {
    let known: Vec<Parameter> =
        parameters.iter().filter(|row| row.covariance(row).is_some()).cloned().collect();
    if known.is_empty() {
        return None;
    }
    let sheet = streamed_with_headers(known, |known| {
        let terms = known.iter().map(|row| format!("{}[{}]", row.block, row.name));
        let rows = known.iter().map(move |parameter| {
            let mut cells = row![parameter.block, &parameter.name];
            cells.extend(known.iter().map(|other| Cell::from(parameter.covariance(other))));
            cells
        });
        (["block", "name"].map(String::from).into_iter().chain(terms).collect(), Box::new(rows))
    });
    Some(("parameter_covariance.csv", sheet))
}
