//! The estimates on their natural scale, in the user's units.

use farm_numerics::factor;
use ndarray::{Array1, Array2, Axis};
use saem::{Estimate, Parameter, Range, Statistic};

use crate::data::layout::Entry;
use crate::data::problem::Problem;
use crate::data::sample::Sample;
use crate::data::transform::{Exponentials, Transform, bounded};
use crate::estimator::parameters::{Estimates, Parameters};
use crate::{Block, Covariance, Equation};

/// A spread under this share of the mean only stands in for none.
const NO_SPREAD: f64 = 1e-5;

/// The mean and the standard deviation of a sum of log-normal terms.
fn moments(terms: &Exponentials, estimates: &Estimates) -> (f64, f64) {
    let covariance = |a: &[(usize, f64)], b: &[(usize, f64)]| -> f64 {
        a.iter()
            .flat_map(|&(i, x)| b.iter().map(move |&(j, y)| x * y * estimates.covariance[[i, j]]))
            .sum()
    };
    let mean = |(factor, powers): &(f64, Vec<(usize, f64)>)| {
        let centre: f64 = powers.iter().map(|&(index, power)| power * estimates.mean[index]).sum();
        factor * (centre + 0.5 * covariance(powers, powers)).exp()
    };
    let pairs = terms.iter().flat_map(|a| {
        terms.iter().map(move |b| mean(a) * mean(b) * covariance(&a.1, &b.1).exp_m1())
    });
    (terms.iter().map(mean).sum(), pairs.sum::<f64>().sqrt())
}

/// The same for Johnson's bounded distribution, by the trapezoid rule over the normal value.
fn bounded_moments(bound: f64, centre: f64, spread: f64) -> (f64, f64) {
    let normals = Array1::<f64>::linspace(-8.0, 8.0, 321);
    let (values, density) =
        (normals.mapv(|z| bounded(bound, centre + spread * z)), (normals.pow2() * -0.5).exp());
    let mean = values.dot(&density) / density.sum();
    (mean, ((values - mean).pow2().dot(&density) / density.sum()).sqrt())
}

/// The estimates, with the mean and the covariance of all farms, whatever their traits.
fn over_all_farms(problem: &Problem, estimates: &Estimates) -> Estimates {
    let (mut all, count) = (estimates.clone(), problem.controls.traits.len());
    if count > 0 {
        let traits = Array2::from_shape_fn((count, problem.farms.len()), |(feature, farm)| {
            problem.farms[farm].traits[feature]
        });
        let weights = Array1::from_shape_fn(problem.farms.len(), |farm| problem.weight(farm));
        let weighted = &traits * &weights / weights.sum();
        let centre = weighted.sum_axis(Axis(1));
        all.mean += &estimates.traits.dot(&centre);
        all.covariance += &factor::sandwich(
            &estimates.traits,
            &(weighted.dot(&traits.t()) - factor::outer(&centre)),
        );
    }
    all
}

fn population(rows: &mut Vec<Parameter>, problem: &Problem, at: &Parameters) {
    let (layout, estimates) = (&problem.layout, &over_all_farms(problem, &at.estimates));
    let means = estimates.mean.to_vec();
    for (index, entry) in layout.entries.iter().enumerate() {
        let normal = (means[index], estimates.covariance[[index, index]].sqrt());
        let (mean, sd) = match (layout.exponentials(index, &means), entry.transform) {
            (Some(terms), _) => moments(&terms, estimates),
            (_, Transform::Bounded { bound }) => bounded_moments(bound, normal.0, normal.1),
            _ => normal,
        };
        // The likelihood is quadratic in α and ax themselves, and may well allow zero.
        let range = if entry.transform.is_log() { Range::NonNegative } else { Range::Any };
        let mut add = |statistic: Statistic, value: f64, range: Option<Range>| {
            rows.push(Parameter::new(
                entry.block.name(),
                &entry.name,
                statistic,
                value * entry.unit,
                range,
            ));
        };
        if !problem.form.varies(entry.block) {
            add(Statistic::Value, mean, Some(range));
        } else {
            add(Statistic::Mean, mean, Some(range));
            // An allocated input's flexibilities are common to all farms by assumption.
            match entry.varies || sd > NO_SPREAD * mean.abs() {
                true => add(Statistic::Sd, sd, Some(Range::Positive)),
                false => add(Statistic::Sd, 0.0, None),
            }
        }
    }
}

fn effects(rows: &mut Vec<Parameter>, sample: &Sample, problem: &Problem, estimates: &Estimates) {
    let layout = &problem.layout;
    let mut add = |block: &'static str, name: String, value: f64| {
        rows.push(Parameter::new(block, name, Statistic::Value, value, Some(Range::Any)))
    };
    if problem.form.covariance == Covariance::Index {
        // An index and its opposite are the same model. The one that raises yields is reported.
        let sign =
            (0..layout.equations).map(|index| estimates.loadings[[index, 0]]).sum::<f64>().signum();
        for index in layout.varying(0..layout.len()) {
            let entry = &layout.entries[index];
            let block = if entry.block == Block::PotentialYield {
                "yield_loading"
            } else {
                "acreage_loading"
            };
            add(block, entry.name.clone(), sign * estimates.loadings[[index, 0]] * entry.unit);
        }
    }
    for (effect, value) in problem.controls.effects.iter().zip(&estimates.effects) {
        let block = match effect.equation {
            Equation::Yield => "yield_control",
            Equation::Input => "input_control",
            _ => "acreage_control",
        };
        add(block, effect.name.clone(), value * effect.unit);
    }
    for index in layout.varying(0..layout.len()) {
        let entry = &layout.entries[index];
        let is_log = entry.transform.is_log() || entry.transform == Transform::Intercept;
        let unit = if is_log { 1.0 } else { entry.unit };
        for (regressor, value) in problem.controls.traits.iter().zip(estimates.traits.row(index)) {
            let name = format!(
                "{} {}:{}",
                entry.block.name(),
                entry.name,
                sample.controls[regressor.control].name
            );
            add("farm_control", name, value * unit / regressor.spread);
        }
    }
}

/// Every row that has a standard error.
pub(crate) fn describe(sample: &Sample, problem: &Problem, at: &Parameters) -> Vec<Parameter> {
    let (layout, estimates, mut rows) = (&problem.layout, &at.estimates, Vec::new());
    population(&mut rows, problem, at);
    effects(&mut rows, sample, problem, estimates);
    rows.extend(super::error_rows::price_weights(sample, problem, estimates));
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
    correlations(
        &mut rows,
        acreage,
        &estimates.acreage_errors,
        (error_block, |_| true),
        Some(Range::Correlation),
    );
    rows
}

/// The mean of a log-normal parameter is skewed, since its spread is in the exponent. So once it is
/// clear of zero, its interval is symmetric in the logarithm. Those behind the response of areas also
/// have limited degrees of `freedom`, where that response is learnt from few years.
pub(crate) fn flexibility_intervals(rows: &mut [Parameter], freedom: Option<f64>) {
    let of_areas = [Block::AcreageFlexibility, Block::RegimeScale].map(Block::name);
    for row in
        rows.iter_mut().filter(|row| matches!(row.statistic, Statistic::Mean | Statistic::Value))
    {
        let Estimate { value, std_error, .. } = row.estimate;
        let is_skewed = row.statistic == Statistic::Mean
            && std_error.is_some_and(|error| value > super::verdict::WEAK * error);
        if of_areas.contains(&row.block) {
            let range = if is_skewed { Range::Positive } else { Range::NonNegative };
            row.estimate = super::posterior::estimate(value, std_error, range, freedom);
        } else if is_skewed && row.block == Block::InputFlexibility.name() {
            row.estimate = Estimate::new(value, std_error, Range::Positive);
        }
    }
}

/// The correlations that the standard errors hold fixed, and that so have none.
pub(crate) fn held_correlations(problem: &Problem, estimates: &Estimates) -> Vec<Parameter> {
    let (entries, mut rows) = (&problem.layout.entries, Vec::new());
    if matches!(problem.form.covariance, Covariance::Full | Covariance::Factors(_)) {
        correlations(
            &mut rows,
            entries,
            &estimates.covariance,
            (|entry| entry.block.name(), |entry| entry.varies),
            None,
        );
    }
    correlations(
        &mut rows,
        &entries[..problem.layout.equations],
        &estimates.measurement_errors,
        (error_block, |_| true),
        None,
    );
    rows
}

fn error_block(entry: &Entry) -> &'static str {
    match entry.block {
        Block::PotentialYield => "yield_error",
        Block::InputRequirement => "input_error",
        _ => "acreage_error",
    }
}

type Of<T> = fn(&Entry) -> T;

fn correlations(
    rows: &mut Vec<Parameter>,
    entries: &[Entry],
    covariance: &Array2<f64>,
    (block, is_shown): (Of<&'static str>, Of<bool>),
    range: Option<Range>,
) {
    let shown = || entries.iter().enumerate().filter(|(_, entry)| is_shown(entry));
    for (i, first) in shown() {
        for (j, second) in shown().filter(|&(j, _)| j > i) {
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
