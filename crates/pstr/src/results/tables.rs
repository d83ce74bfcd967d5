//! The parameters and the elasticities.

use ndarray::Axis;
use saem::{Estimate, Parameter, Range, Statistic};

use super::{Estimates, Quantity};
use crate::data::{Problem, Regression, Scale};
use crate::fixed::YearShocks;
use crate::random::Point;
use crate::{Settings, Transition};

const LEVELS: [f64; 3] = [0.0, 0.5, 1.0];

/// `(β1 + G β2) x̄ / ȳ`, at the means of the farm-years that are used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Elasticity {
    /// `y`.
    pub outcome: String,
    /// `x`.
    pub regressor: String,
    /// `G`: 0, 0.5 or 1.
    pub transition: f64,
    /// The elasticity. Its error takes the means as given.
    pub estimate: Estimate,
}

/// An intercept in the user's units, from one for the standardised data.
pub(super) fn intercept(regression: &Regression, theta: &[f64], standard: f64) -> f64 {
    let terms = regression.linear.iter().zip(&theta[regression.coefficients()]);
    regression.outcome.scale.original(
        standard
            - terms
                .map(|(column, coefficient)| coefficient * column.scale.centre / column.scale.unit)
                .sum::<f64>(),
    )
}

fn describe(problem: &Problem, settings: &Settings, theta: &[f64]) -> Vec<(Parameter, Quantity)> {
    let (layout, q) = (problem.layout, problem.q_scale);
    let random = settings.transition == Transition::FarmSpecific;
    let covariance = random.then(|| Point::root_of(layout, theta)).map(|root| root.dot(&root.t()));
    let mut rows = Vec::new();
    let mut add =
        |block: &'static str, name: &str, statistic: Statistic, value: f64, range: Range| {
            let resampled = random || !matches!(block, "intercept" | "error");
            rows.push((
                Parameter::new(block, name, statistic, value, None),
                Quantity { value, range, resampled },
            ));
        };
    for (equation, regression) in problem.regressions.iter().enumerate() {
        let (outcome, unit) = (&regression.outcome.name, regression.outcome.scale.unit);
        let spread = covariance.as_ref().map_or(theta[layout.spreads + equation], |covariance| {
            covariance[[equation + 2, equation + 2]].sqrt()
        });
        add(
            "intercept",
            outcome,
            Statistic::Mean,
            intercept(regression, theta, theta[layout.intercepts + equation]),
            Range::Any,
        );
        add("intercept", outcome, Statistic::Sd, spread * unit, Range::Positive);
        let changes = regression.linear[regression.slopes.clone()]
            .iter()
            .map(|column| ("slope_change", column));
        for ((block, column), coefficient) in regression
            .linear
            .iter()
            .map(|column| (column.block, column))
            .chain(changes)
            .zip(&theta[regression.coefficients().start..])
        {
            add(
                block,
                &format!("{outcome}:{}", column.name),
                Statistic::Value,
                coefficient * unit / column.scale.unit,
                Range::Any,
            );
        }
        add(
            "error",
            outcome,
            Statistic::Sd,
            theta[layout.errors + equation].exp() * unit,
            Range::Positive,
        );
    }
    let (speed, thresholds) = (
        theta[layout.transition].exp() / q.unit.powi(settings.locations as i32),
        &theta[layout.transition + 1..layout.intercepts],
    );
    let Some(covariance) = covariance else {
        if speed.is_finite() {
            add("transition", "speed", Statistic::Value, speed, Range::Positive);
        }
        ["threshold", "threshold_2"].into_iter().zip(thresholds).for_each(|(name, &location)| {
            add("transition", name, Statistic::Value, problem.threshold(location), Range::Any)
        });
        return rows;
    };
    let mean = speed * (0.5 * covariance[[0, 0]]).exp();
    add("transition", "speed", Statistic::Mean, mean, Range::Positive);
    add(
        "transition",
        "speed",
        Statistic::Sd,
        mean * covariance[[0, 0]].exp_m1().sqrt(),
        Range::Positive,
    );
    add("transition", "threshold", Statistic::Mean, q.original(thresholds[0]), Range::Any);
    add(
        "transition",
        "threshold",
        Statistic::Sd,
        covariance[[1, 1]].sqrt() * q.unit,
        Range::Positive,
    );
    let names: Vec<&str> = ["speed", "threshold"]
        .into_iter()
        .chain(problem.regressions.iter().map(|regression| regression.outcome.name.as_str()))
        .collect();
    for ((first, second), value) in
        covariance.indexed_iter().filter(|((first, second), _)| first < second)
    {
        let name = format!(
            "{} with {}{}",
            names[first],
            if second < 2 { "" } else { "intercept " },
            names[second]
        );
        let correlation =
            value / (covariance[[first, first]] * covariance[[second, second]]).sqrt();
        add(
            if first < 2 { "transition" } else { "intercept" },
            &name,
            Statistic::Correlation,
            correlation,
            Range::Correlation,
        );
    }
    rows
}

pub(crate) fn parameters(
    problem: &Problem,
    settings: &Settings,
    estimates: &Estimates,
    shocks: Option<&YearShocks>,
) -> Vec<Parameter> {
    let (found, covariance) = estimates.with_covariance(shocks, |theta| {
        describe(problem, settings, theta).into_iter().map(|(_, quantity)| quantity).collect()
    });
    let rows = describe(problem, settings, &estimates.theta).into_iter().zip(found).map(
        |((mut row, _), estimate)| {
            row.estimate = estimate;
            row
        },
    );
    let mut rows: Vec<Parameter> = rows.collect();
    if let Some(covariance) = covariance {
        Parameter::correlate(&mut rows, |places| {
            covariance.select(Axis(0), places).select(Axis(1), places)
        });
    }
    rows
}

/// The elasticities at the means. A variable whose mean is near zero, as when it is centred, has none.
pub(crate) fn elasticities(
    problem: &Problem,
    estimates: &Estimates,
    shocks: Option<&YearShocks>,
) -> Vec<Elasticity> {
    let has_level = |scale: Scale| scale.centre.abs() > 0.2 * scale.unit;
    let regressions =
        problem.regressions.iter().filter(|regression| has_level(regression.outcome.scale));
    let cases: Vec<(&Regression, usize, f64)> = regressions
        .flat_map(|regression| {
            (0..regression.switching.len())
                .filter(move |place| {
                    has_level(regression.linear[regression.slopes.start + place].scale)
                })
                .flat_map(move |place| LEVELS.map(|level| (regression, place, level)))
        })
        .collect();
    let quantities = |theta: &[f64]| {
        let one = |&(regression, place, level): &(&Regression, usize, f64)| {
            let slope = theta[regression.coefficients().start + regression.slopes.start + place]
                + level * theta[regression.changes().start + place];
            let (x, y) = (
                regression.linear[regression.slopes.start + place].scale,
                regression.outcome.scale,
            );
            Quantity {
                value: slope * (x.centre / x.unit) / (y.centre / y.unit),
                range: Range::Any,
                resampled: true,
            }
        };
        cases.iter().map(one).collect()
    };
    let rows = cases.iter().zip(estimates.of(shocks, quantities)).map(
        |(&(regression, place, transition), estimate)| Elasticity {
            outcome: regression.outcome.name.clone(),
            regressor: regression.linear[regression.slopes.start + place].name.clone(),
            transition,
            estimate,
        },
    );
    rows.collect()
}
