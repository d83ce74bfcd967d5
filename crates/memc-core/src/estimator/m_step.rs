//! The closed-form part of the M step: the population, and the two error covariances.

use farm_numerics::dense::{add_outer_lower, add_scaled, multiply};
use farm_numerics::factor;
use ndarray::Array2;
use saem::Population;

use super::parameters::{Estimates, Parameters};
use super::{Latent, Workspace, prior};
use crate::data::problem::{Farm, Problem};

/// The least variance of an error, relative to the square of its variable. Data without noise,
/// such as a yield copied from a handbook, would otherwise send the likelihood to infinity.
const LEAST_VARIANCE: f64 = 1e-6;

/// The number of sums for the population, the yields and inputs, and the acreages.
pub(super) fn sizes(problem: &Problem) -> [usize; 3] {
    [
        Population::statistic_count(problem.layout.len()),
        problem.layout.equations.pow(2),
        (problem.tree.crops - 1).pow(2),
    ]
}

pub(super) fn add_statistics(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
    sums: &mut [f64],
) {
    let (layout, crops, [first, second, _]) = (&problem.layout, problem.tree.crops, sizes(problem));
    let (population, rest) = sums.split_at_mut(first);
    let (measurements, acreages) = rest.split_at_mut(second);
    Population::add_statistics(&work.deviation, population);
    let [residuals, weighted, errors, differences] = &mut work.rows;
    for (year, returns) in farm.years.iter().zip(latent.returns.chunks(crops)) {
        let (residuals, weighted) =
            (&mut residuals[..layout.equations], &mut weighted[..layout.equations]);
        problem.residuals(year, &work.natural, residuals);
        multiply(&at.measurement_precisions[year.pattern], residuals, weighted);
        add_outer_lower(measurements, weighted);
        problem.acreage_errors(year, &work.natural, returns, &mut errors[..crops]);
        layout.compare(errors, &mut differences[..crops - 1]);
        add_outer_lower(acreages, &differences[..crops - 1]);
    }
}

pub(super) fn maximise(problem: &Problem, at: &Parameters, sums: &[f64]) -> Option<Parameters> {
    let (count, [first, second, _]) = (problem.farm_years as f64, sizes(problem));
    let population = at.population.maximise(
        &sums[..first],
        &prior::population(problem, at),
        &prior::mean_score(problem, at),
    )?;

    let measurement_errors = measurement_errors(problem, at, &sums[first..first + second])?;

    let squares = factor::from_lower(&sums[first + second..], problem.tree.crops - 1)
        + prior::nested_shocks(problem, at) * (LEAST_VARIANCE * count);
    let acreage_errors = prior::acreage_errors(problem, at).update(
        &squares,
        count,
        &factor::inverse(&at.estimates.acreage_errors)?,
    );
    Parameters::new(
        problem,
        Estimates {
            mean: population.mean().clone(),
            covariance: population.covariance().clone(),
            measurement_errors,
            acreage_errors,
        },
    )
}

/// `sums` is `Σ_t W r r' W`, with `W` the precision of the equations that are observed.
fn measurement_errors(problem: &Problem, at: &Parameters, sums: &[f64]) -> Option<Array2<f64>> {
    let (equations, count) = (problem.layout.equations, problem.farm_years as f64);
    let (mut excess, mut observed) = (sums.to_vec(), vec![0.0; equations]);
    for (pattern, precision) in problem.patterns.iter().zip(&at.measurement_precisions) {
        add_scaled(&mut excess, -(pattern.farm_years as f64), precision);
        pattern.rows.iter().for_each(|&row| observed[row] += pattern.farm_years as f64);
    }
    let (present, excess) =
        (&at.estimates.measurement_errors, factor::from_lower(&excess, equations));
    let (precision, prior) = (factor::inverse(present)?, prior::measurement_errors(problem));
    // The expected sum of squares, with the unobserved equations filled in.
    let squares = (present + Array2::<f64>::eye(equations) * LEAST_VARIANCE) * count
        + factor::sandwich(present, &excess);

    // Filled-in years hold a variance where it is, so that of a rare crop would crawl. Part of a
    // Newton step on its observed years makes up for them.
    let score = &excess.dot(present).diag() + &prior.score(&precision).diag();
    let boost = |row: usize| {
        let curvature = observed[row] * (1.0 + present[[row, row]] * precision[[row, row]]) + 4.0;
        (0.5 * (1.0 - observed[row] / count) * score[row] / curvature).clamp(-0.2, 0.2).exp()
    };
    Some(factor::stretch(
        &prior.update(&squares, count, &precision),
        &(0..equations).map(boost).collect(),
    ))
}
