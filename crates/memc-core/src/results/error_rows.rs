//! The rows of the table of estimates that describe the errors of a real panel.

use saem::{Parameter, Range, Statistic};

use crate::Block;
use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::estimator::parameters::Estimates;

const PRICE_WEIGHT: &str = "own_price_weight";

/// For each crop, `λ`: the weight that a farm gives to the deviation of its own recorded price.
pub(super) fn price_weights(
    sample: &Sample,
    problem: &Problem,
    estimates: &Estimates,
) -> Vec<Parameter> {
    let Some(noise) = problem.shared.price_noise() else { return Vec::new() };
    let crops = sample.crops.iter().zip(&noise.crops).zip(noise.shares(&estimates.errors));
    let row = |name: &str, share: f64| {
        Parameter::new(PRICE_WEIGHT, name, Statistic::Value, 1.0 - share, Some(Range::NonNegative))
    };
    crops
        .filter(|((_, prices), _)| prices.is_some())
        .map(|((name, _), (share, _))| row(name, share))
        .collect()
}

/// A weight is at most 1, and so is the top of its interval.
pub(crate) fn cap_price_weights(rows: &mut [Parameter]) {
    for row in rows.iter_mut().filter(|row| row.block == PRICE_WEIGHT) {
        row.estimate.interval = row.estimate.interval.map(|(lower, upper)| (lower, upper.min(1.0)));
    }
}

/// The persistence and the size of the year effects. The standard errors hold them fixed, so they have none.
pub(crate) fn held(problem: &Problem, estimates: &Estimates) -> Vec<Parameter> {
    let Some(model) = &problem.shared.model else { return Vec::new() };
    let row = |block: &'static str, name: &str, value: f64| {
        Parameter::new(block, name, Statistic::Value, value, None)
    };
    let mut rows = vec![
        row("persistence", "correlation", model.persistence.correlation),
        row("persistence", "share", model.persistence.share),
        row("persistence", "drift", model.persistence.drift),
    ];
    // Each is a share of the variance of an error's change from one year to the next.
    let levels = &estimates.errors.shock_variances;
    let common: Vec<f64> =
        levels.iter().map(|[passing, lasting]| passing + 0.5 * lasting).collect();
    let whole = model.persistence.yearly_semivariance() + common.iter().sum::<f64>();
    for (name, variance) in ["acreage", "acreage by region"].into_iter().zip(common) {
        rows.push(row("year_effect_share", name, variance / whole));
    }
    let equations = problem.layout.entries.iter().zip(estimates.measurement_errors.diag());
    for ((entry, of_farms), shocks) in equations.zip(&model.measured) {
        let kind = if entry.block == Block::PotentialYield { "yield" } else { "use" };
        let share = shocks.variance / (shocks.variance + of_farms);
        rows.push(row("year_effect_share", &format!("{kind} {}", entry.name), share));
    }
    rows
}
