//! What a user must know before trusting the model.

use std::collections::BTreeSet;

use crate::data::Sample;
use crate::farm::FarmYear;
use crate::{Fit, Likelihood, Settings};

/// Over each farm's years and the crops that it ever grows, the share that are not grown.
fn skipped_share(years: &[FarmYear]) -> f64 {
    let cells = |farm: &[FarmYear]| {
        farm.len() * farm.iter().flat_map(|year| &year.shape.crops).collect::<BTreeSet<_>>().len()
    };
    1.0 - years.iter().map(|year| year.areas.len()).sum::<usize>() as f64
        / years.chunk_by(|a, b| a.farm == b.farm).map(cells).sum::<usize>() as f64
}

pub(crate) fn warnings(sample: &Sample, settings: &Settings, fit: &Fit) -> Vec<String> {
    let (crops, mut warnings) = (&sample.crops, Vec::new());
    if settings.likelihood != Likelihood::Jacobian {
        warnings.push("The paper's likelihood overstates elasticities, and its intervals do not hold. It is here for comparison.".to_owned());
    }
    let mostly_prior = |block: &'static str, least: f64| {
        fit.parameters.iter().filter(move |parameter| {
            parameter.block == block && parameter.prior_share().is_some_and(|share| share > least)
        })
    };
    if let Some(share) =
        mostly_prior("risk_aversion", 0.25).next().and_then(crate::Parameter::prior_share)
    {
        warnings.push(format!("The data say little of risk aversion: {:.0}% of its precision comes from the prior. The effects of the payment and of risk are about in proportion to it, so they rest on that prior.", 100.0 * share));
    }
    for (block, what) in [("elasticity", "elasticities"), ("input_use", "input uses")] {
        let names: Vec<&str> =
            mostly_prior(block, 0.25).map(|parameter| parameter.name.as_str()).collect();
        warnings.extend((!names.is_empty()).then(|| {
            format!(
                "These {what} owe over a quarter of their precision to the prior: {}.",
                names.join(", ")
            )
        }));
    }
    let rigid: Vec<&str> = fit
        .parameters
        .iter()
        .filter(|parameter| parameter.block == "elasticity" && parameter.value < 0.05)
        .map(|parameter| parameter.name.as_str())
        .collect();
    warnings.extend((!rigid.is_empty()).then(|| format!("The areas of {} hardly rise with their margins in these data. The model takes each year's prices as those that farms expected: if they were not, give expected ones.", rigid.join(", "))));
    let skipped = skipped_share(&fit.model.years);
    if skipped > 0.05 {
        let is_allowed_for =
            fit.model.doubts.as_ref().is_some_and(|doubts| doubts.within_crop_sets.is_some());
        let effect = match is_allowed_for {
            true => "rest on the years in which a farm grew the same crops",
            false => "are too narrow",
        };
        warnings.push(format!("Farms skip one of their crops {:.0}% of the time. The model does not explain that, so the intervals {effect}. Merging crops that replace each other would help.", 100.0 * skipped));
    }
    let unseen: Vec<String> = sample
        .covariance
        .is_seen
        .indexed_iter()
        .filter(|&((a, b), &seen)| a < b && !seen)
        .map(|((a, b), _)| format!("{} and {}", crops[a], crops[b]))
        .collect();
    if !unseen.is_empty() {
        warnings.push(format!("These crops are never grown together, or too seldom for a covariance: {}{}. It is taken as near zero as a positive definite matrix allows.", unseen[..unseen.len().min(6)].join("; "), if unseen.len() > 6 { "; and more" } else { "" }));
    }
    if sample.covariance.repair > 0.1 {
        warnings.push(format!("The covariances of revenues do not fit together. Making them positive definite moved one by {:.2} on the scale of a correlation.", sample.covariance.repair));
    }
    warnings
}
