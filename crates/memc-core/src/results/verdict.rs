//! How well the data determine the response of areas to prices.

use farm_numerics::{Z_95, student};
use saem::{Parameter, Statistic};

use crate::Block;
use crate::data::problem::Problem;
use crate::estimator::FLEXIBILITY_FLOOR;
use crate::estimator::parameters::Parameters;

/// A flexibility within this many standard errors of zero is weakly identified.
pub(super) const WEAK: f64 = 4.0;

/// How well the data determine the response of areas to prices. Where prices vary by year alone, its
/// limits are wider by the ratio of Student's t to the normal quantile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Identification {
    /// The mean flexibility of the root is over four standard errors from zero, and those of the
    /// nests and the regime scale over two. No parameter wanders.
    Clear,
    /// The root's is over two, but not all of that holds.
    Weak,
    /// The root's cannot be told from zero, or a regression on the changes in prices does not confirm it.
    NoResponse,
    /// There are no standard errors to tell by.
    Unknown,
}

/// The names in a block whose mean is within `errors` standard errors of zero.
pub(super) fn indistinct(parameters: &[Parameter], block: Block, errors: f64) -> Vec<&str> {
    let means = parameters.iter().filter(|row| {
        row.block == block.name() && matches!(row.statistic, Statistic::Mean | Statistic::Value)
    });
    let near = means.filter(|row| {
        row.estimate.std_error.is_some_and(|error| row.estimate.value.abs() < errors * error)
    });
    near.map(|row| row.name.as_str()).collect()
}

/// The verdict on the response of areas, and its warning. `freedom` is that of the standard errors.
pub(crate) fn identification(
    problem: &Problem,
    at: &Parameters,
    parameters: &[Parameter],
    freedom: Option<f64>,
) -> (Identification, Option<String>) {
    let critical = freedom.and_then(|freedom| student::quantile(0.975, freedom)).unwrap_or(Z_95);
    let root = problem.tree.nests[0].name.as_str();
    let nests = indistinct(parameters, Block::AcreageFlexibility, critical);
    let at_floor = at.spread(problem, 0).recip() < 1.5 * FLEXIBILITY_FLOOR;
    if at_floor || nests.contains(&root) {
        let floor = if at_floor { " The acreage flexibility is held at its floor." } else { "" };
        let warning = format!(
            "The response of areas to prices cannot be told from zero.{floor} The sizes of the elasticities and of simulated changes are not evidence: read their intervals. Check too that `expected_price` suits your prices."
        );
        return (Identification::NoResponse, Some(warning));
    }
    let mut weak = Vec::new();
    if indistinct(parameters, Block::AcreageFlexibility, WEAK * critical / Z_95).contains(&root) {
        weak.push("as a whole".to_owned());
    }
    if !nests.is_empty() {
        weak.push(format!("within the nest of {}", nests.join(", ")));
    }
    if !indistinct(parameters, Block::RegimeScale, critical).is_empty() {
        weak.push("in the part that comes from changes of crop set".to_owned());
    }
    if !weak.is_empty() {
        let warning = format!(
            "The response of areas to prices is weakly identified {}. Quote the intervals, and not the estimates alone. More years would help most.",
            weak.join(", and ")
        );
        return (Identification::Weak, Some(warning));
    }
    match parameters.iter().any(|row| row.estimate.std_error.is_some()) {
        true => (Identification::Clear, None),
        false => (Identification::Unknown, None),
    }
}
