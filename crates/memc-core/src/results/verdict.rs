//! What bears on how far a fit can be trusted.

use std::collections::BTreeMap;

use farm_numerics::{SerialCorrelation, Z_95};
use saem::{Parameter, Statistic};

use super::summary::CropShare;
use crate::data::problem::Problem;
use crate::estimator::FLEXIBILITY_FLOOR;
use crate::estimator::parameters::Parameters;
use crate::tree::holds;
use crate::{Block, Covariance, FixedCosts};

/// A flexibility within this many standard errors of zero is weakly identified.
pub(super) const WEAK: f64 = 4.0;
/// A baseline share further than this from the observed one is pointed out.
const SHARE_GAP: f64 = 0.02;
/// A crop grown in fewer farm-years than this is pointed out.
const FEW_FARM_YEARS: usize = 20;
/// With fewer farms than this, large-sample standard errors are pointed out as such.
const FEW_FARMS: usize = 50;

/// How well the data determine the response of areas to prices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Identification {
    /// The mean flexibility of the root is over four standard errors from zero, and those of the
    /// nests and the regime scale over two.
    Clear,
    /// The root's is over two, but not all of that holds.
    Weak,
    /// The root's cannot be told from zero.
    NoResponse,
    /// There are no standard errors to tell by.
    Unknown,
}

/// The names in a block whose mean is within `errors` standard errors of zero.
fn indistinct(parameters: &[Parameter], block: Block, errors: f64) -> Vec<&str> {
    let means = parameters.iter().filter(|row| {
        row.block == block.name() && matches!(row.statistic, Statistic::Mean | Statistic::Value)
    });
    let near = means.filter(|row| {
        row.estimate.std_error.is_some_and(|error| row.estimate.value.abs() < errors * error)
    });
    near.map(|row| row.name.as_str()).collect()
}

/// The verdict on the response of areas, and its warnings.
pub(crate) fn identification(
    problem: &Problem,
    at: &Parameters,
    parameters: &[Parameter],
) -> (Identification, Vec<String>) {
    let (root, nests) = (
        problem.tree.nests[0].name.as_str(),
        indistinct(parameters, Block::AcreageFlexibility, Z_95),
    );
    let at_floor = at.spread(problem, 0).recip() < 1.5 * FLEXIBILITY_FLOOR;
    if at_floor || nests.contains(&root) {
        let floor = if at_floor { " The acreage flexibility is held at its floor." } else { "" };
        return (
            Identification::NoResponse,
            vec![format!(
                "The response of areas to prices cannot be told from zero.{floor} The sizes of the elasticities and of simulated changes are not evidence: read their intervals. Check too that `expected_price` suits your prices."
            )],
        );
    }
    let mut warnings = Vec::new();
    if indistinct(parameters, Block::AcreageFlexibility, WEAK).contains(&root) {
        warnings.push("The response of areas to prices is weakly identified: it is within four standard errors of zero.".to_owned());
    }
    if !nests.is_empty() {
        warnings.push(format!(
            "Within the nest of {}, the response to prices cannot be told from zero.",
            nests.join(", ")
        ));
    }
    if !indistinct(parameters, Block::RegimeScale, Z_95).is_empty() {
        warnings.push("The regime scale is weakly identified, and so is the part of the response that comes from changes of crop set.".to_owned());
    }
    let verdict = match (
        parameters.iter().any(|row| row.estimate.std_error.is_some()),
        warnings.is_empty(),
    ) {
        (false, _) => Identification::Unknown,
        (_, true) => Identification::Clear,
        (_, false) => Identification::Weak,
    };
    (verdict, warnings)
}

/// The other warnings.
pub(crate) fn warnings(
    problem: &Problem,
    parameters: &[Parameter],
    shares: &[CropShare],
    persistence: SerialCorrelation,
) -> Vec<String> {
    let mut warnings = Vec::new();
    for share in shares.iter().filter(|share| (share.baseline - share.observed).abs() > SHARE_GAP) {
        warnings.push(format!("The baseline gives {} {:.1}% of the land, and the data {:.1}%. The model fits its area poorly.", share.crop, 100.0 * share.baseline, 100.0 * share.observed));
    }
    if let Some(correlation) = persistence.if_marked() {
        warnings.push(format!("The errors in the shares persist from year to year (correlation {correlation:.2}), as they do when areas follow trends. The model takes them as independent, so its intervals are too narrow, and a trend can pass for a response to prices."));
    }
    let sum = |power: i32| {
        (0..problem.farms.len())
            .map(|farm| (problem.weight(farm) / problem.weight(0)).powi(power))
            .sum::<f64>()
    };
    let effective = sum(1).powi(2) / sum(2);
    if effective < 0.25 * problem.farms.len() as f64 {
        warnings.push(format!("The weights are so uneven that the {} farms count for {effective:.0} of equal weight. The estimates rest on the heaviest few.", problem.farms.len()));
    }
    if problem.farms.len() < FEW_FARMS {
        warnings.push(format!("With {} farms, the standard errors are rough, and more likely too small than too large.", problem.farms.len()));
    }

    let mut inputs = indistinct(parameters, Block::InputFlexibility, Z_95);
    // An entry off the diagonal may well be zero.
    inputs.retain(|name| {
        problem.layout.entries.iter().any(|entry| entry.name == *name && entry.transform.is_log())
    });
    if !inputs.is_empty() {
        warnings.push(format!("The input flexibility is weakly identified for {}: the ratio of input to crop price varies too little, or use does not follow it. A prior holds it.", inputs.join(", ")));
    }
    let growers = |crop: usize| {
        problem.years().filter(|year| holds(problem.regimes[year.regime], crop)).count()
    };
    let crops = |keep: &dyn Fn(usize) -> bool| {
        (0..shares.len()).filter(|&crop| keep(crop)).collect::<Vec<usize>>()
    };
    let rare: Vec<String> = crops(&|crop| growers(crop) < FEW_FARM_YEARS)
        .into_iter()
        .map(|crop| format!("{} ({})", shares[crop].crop, growers(crop)))
        .collect();
    if !rare.is_empty() {
        warnings.push(format!(
            "Few farm-years have {}, so those results lean on the priors.",
            rare.join(", ")
        ));
    }
    let has_cost = |crop: usize| {
        problem.form.fixed_costs == FixedCosts::PerCrop
            && problem.layout.entries[problem.layout.fixed_costs.clone()]
                .iter()
                .any(|entry| entry.crop == crop)
    };
    let always: Vec<&str> = crops(&|crop| has_cost(crop) && growers(crop) == problem.farm_years)
        .into_iter()
        .map(|crop| shares[crop].crop.as_str())
        .collect();
    if !always.is_empty() {
        warnings.push(format!("Every farm-year has {}, but some crop sets do not. The data only bound that fixed cost, so a prior decides at what price farms would give the crop up.", always.join(", ")));
    }
    if problem.form.covariance == Covariance::Index && problem.farm_years < 2 * problem.farms.len()
    {
        warnings.push("With one year of most farms, the latent index can hardly be told from errors that crops share, such as the weather. The prior gives all that they share to the index, and the standard errors of the loadings and the errors do not show that doubt.".to_owned());
    }
    let mut left_out: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    problem
        .controls
        .left_out
        .iter()
        .for_each(|(control, subject)| left_out.entry(control).or_default().push(subject));
    for (control, subjects) in left_out {
        let more = if subjects.len() > 2 {
            format!(", and {} more", subjects.len() - 2)
        } else {
            String::new()
        };
        warnings.push(format!("The effect of {control} is left out on {}{more}. There it has no values, is constant, or follows from other controls.", subjects[..subjects.len().min(2)].join(", ")));
    }
    warnings
}
