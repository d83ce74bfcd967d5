//! What bears on how far a fit can be trusted.

use farm_numerics::{SerialCorrelation, Z_95};
use saem::{Parameter, Statistic};

use super::summary::CropShare;
use crate::data::layout::Block;
use crate::data::problem::Problem;
use crate::estimator::FLEXIBILITY_FLOOR;
use crate::estimator::parameters::Parameters;

/// A baseline share further than this from the observed one is pointed out.
const SHARE_GAP: f64 = 0.02;
/// A crop grown in fewer farm-years than this is pointed out.
const FEW_FARM_YEARS: usize = 20;
/// With fewer farms than this, large-sample standard errors are pointed out as such.
const FEW_FARMS: usize = 50;

/// The names in a block whose mean is within two standard errors of zero.
fn indistinct(parameters: &[Parameter], block: Block) -> Vec<&str> {
    let means = parameters
        .iter()
        .filter(|row| row.block == block.name() && row.statistic == Statistic::Mean);
    means
        .filter(|row| row.estimate.std_error.is_some_and(|error| row.estimate.value < Z_95 * error))
        .map(|row| row.name.as_str())
        .collect()
}

/// The warnings, with those on the response of areas first.
pub(crate) fn warnings(
    problem: &Problem,
    at: &Parameters,
    parameters: &[Parameter],
    shares: &[CropShare],
    persistence: SerialCorrelation,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let nests = indistinct(parameters, Block::AcreageFlexibility);
    let at_floor = at.spread(problem, 0).recip() < 1.5 * FLEXIBILITY_FLOOR;
    if at_floor || nests.contains(&problem.tree.nests[0].name.as_str()) {
        let floor = if at_floor { " The acreage flexibility is held at its floor." } else { "" };
        warnings.push(format!("The response of areas to prices cannot be told from zero.{floor} The sizes of the elasticities and of simulated changes are not evidence: read their intervals. Check too that `expected_price` suits your prices."));
    } else if !nests.is_empty() {
        warnings.push(format!(
            "Within the nest of {}, the response to prices cannot be told from zero.",
            nests.join(", ")
        ));
    }
    for share in shares.iter().filter(|share| (share.baseline - share.observed).abs() > SHARE_GAP) {
        warnings.push(format!("The baseline gives {} {:.1}% of the land, and the data {:.1}%. The model fits its area poorly.", share.crop, 100.0 * share.baseline, 100.0 * share.observed));
    }
    if let Some(correlation) = persistence.if_marked() {
        warnings.push(format!("The errors in the shares persist from year to year (correlation {correlation:.2}), as they do when areas follow trends. The model takes them as independent, so its intervals are too narrow, and a trend can pass for a response to prices."));
    }
    if problem.farms.len() < FEW_FARMS {
        warnings.push(format!("With {} farms, the standard errors are rough, and more likely too small than too large.", problem.farms.len()));
    }

    let inputs = indistinct(parameters, Block::InputFlexibility);
    if !inputs.is_empty() {
        warnings.push(format!("The input flexibility is weakly identified for {}: the ratio of input to crop price varies too little, or use does not follow it. A prior holds it.", inputs.join(", ")));
    }
    let years = || problem.farms.iter().flat_map(|farm| &farm.years);
    let rare = shares.iter().enumerate().filter_map(|(crop, share)| {
        let count =
            years().filter(|year| crate::tree::holds(problem.regimes[year.regime], crop)).count();
        (count < FEW_FARM_YEARS).then(|| format!("{} ({count})", share.crop))
    });
    let rare: Vec<String> = rare.collect();
    if !rare.is_empty() {
        warnings.push(format!(
            "Few farm-years have {}, so those results lean on the priors.",
            rare.join(", ")
        ));
    }
    warnings
}
