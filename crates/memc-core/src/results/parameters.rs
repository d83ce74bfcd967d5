//! The estimates on their natural scale, in the user's units.

use ndarray::Array2;
use saem::{Parameter, Range, Statistic};

use crate::data::layout::{Block, Entry};
use crate::data::problem::Problem;
use crate::estimator::parameters::Parameters;

pub(crate) fn describe(problem: &Problem, at: &Parameters) -> Vec<Parameter> {
    let (layout, estimates) = (&problem.layout, &at.estimates);
    let mut rows = Vec::new();
    for (index, entry) in layout.entries.iter().enumerate() {
        let (centre, spread) = (estimates.mean[index], at.population.sd(index));
        let lognormal_mean = (centre + 0.5 * spread * spread).exp();
        let (mean, sd) = if entry.block.is_log() {
            (lognormal_mean, lognormal_mean * (spread * spread).exp_m1().sqrt())
        } else {
            (centre, spread)
        };
        // The likelihood is quadratic in α and ax themselves, and may well allow zero.
        let range = if entry.block.is_log() { Range::NonNegative } else { Range::Any };
        rows.push(Parameter::new(
            entry.block.name(),
            &entry.name,
            Statistic::Mean,
            mean * entry.unit,
            Some(range),
        ));
        rows.push(Parameter::new(
            entry.block.name(),
            &entry.name,
            Statistic::Sd,
            sd * entry.unit,
            Some(Range::Positive),
        ));
    }

    let error_block = |entry: &Entry| match entry.block {
        Block::PotentialYield => "yield_error",
        Block::InputRequirement => "input_error",
        _ => "acreage_error",
    };
    let (measured, acreage) = layout.entries[..layout.linear()].split_at(layout.equations);
    for (entries, covariance) in
        [(measured, &estimates.measurement_errors), (acreage, &estimates.acreage_errors)]
    {
        for (entry, variance) in entries.iter().zip(covariance.diag()) {
            rows.push(Parameter::new(
                error_block(entry),
                &entry.name,
                Statistic::Sd,
                variance.sqrt() * entry.unit,
                Some(Range::Positive),
            ));
        }
    }
    // The standard errors hold the first two sets of correlations fixed, so those get none.
    correlations(
        &mut rows,
        &layout.entries,
        &estimates.covariance,
        |entry| entry.block.name(),
        None,
    );
    correlations(&mut rows, measured, &estimates.measurement_errors, error_block, None);
    correlations(
        &mut rows,
        acreage,
        &estimates.acreage_errors,
        error_block,
        Some(Range::Correlation),
    );
    rows
}

fn correlations(
    rows: &mut Vec<Parameter>,
    entries: &[Entry],
    covariance: &Array2<f64>,
    block: fn(&Entry) -> &'static str,
    range: Option<Range>,
) {
    for (i, first) in entries.iter().enumerate() {
        for (j, second) in entries.iter().enumerate().skip(i + 1) {
            let correlation = covariance[[i, j]] / (covariance[[i, i]] * covariance[[j, j]]).sqrt();
            let name = format!("{} with {} {}", first.name, block(second), second.name);
            rows.push(Parameter::new(
                block(first),
                name,
                Statistic::Correlation,
                correlation,
                range,
            ));
        }
    }
}
