//! What a user must know before trusting the model.

use std::collections::BTreeSet;

use ndarray::Array2;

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

/// `clustered` has the variances that the elasticities get from farms' own scores.
pub(crate) fn warnings(
    sample: &Sample,
    settings: &Settings,
    fit: &Fit,
    clustered: Option<&Array2<f64>>,
) -> Vec<String> {
    let (crops, mut warnings) = (&sample.crops, Vec::new());
    if settings.likelihood == Likelihood::Paper {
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
    if let (Some(clustered), Some(errors), Likelihood::Jacobian) =
        (clustered, &fit.elasticity_errors, settings.likelihood)
    {
        let ratio = farm_numerics::mean(
            clustered
                .diag()
                .iter()
                .zip(errors.diag())
                .map(|(variance, error)| variance.sqrt() / error),
        )
        .unwrap_or(1.0);
        warnings.extend((ratio > 1.4).then(|| format!("Farms differ more than the model allows. Clustered by farm, the elasticities' standard errors would be {ratio:.1} times as large.")));
    }
    let skipped = skipped_share(&fit.model.years);
    warnings.extend((skipped > 0.05).then(|| format!("Farms skip one of their crops {:.0}% of the time. The model does not explain that, so the intervals are too narrow: on synthetic farms that skip 15%, about half as wide as they should be.", 100.0 * skipped)));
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
