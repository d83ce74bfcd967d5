//! The closed-form part of the M step: the population, and the two error covariances.

use farm_numerics::padded;
use farm_numerics::{LANES, dense, factor, vectorised};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use saem::Population;

use super::parameters::{Estimates, Parameters};
use super::{Latent, Workspace, prior};
use crate::Covariance;
use crate::data::problem::{Farm, Problem};
use crate::errors::acreage_shocks;

/// The least variance of an error, relative to the square of its variable. Data without noise,
/// such as a yield copied from a handbook, would otherwise send the likelihood to infinity.
const LEAST_VARIANCE: f64 = 1e-6;
/// Rounds of factor analysis in one M step. Each starts from the last, so a few are enough.
const FACTOR_ROUNDS: usize = 3;

/// The number of sums: for the population; the traits times the deviations and themselves; the
/// yields and inputs, in padded rows; the acreages; and the farm-years of each pattern.
pub(super) fn sizes(problem: &Problem) -> [usize; 5] {
    let (layout, traits) = (&problem.layout, problem.controls.traits.len());
    [
        Population::statistic_count(layout.len()),
        traits * (layout.len() + traits),
        layout.equations * layout.equations.next_multiple_of(LANES),
        (layout.crops - 1).pow(2),
        problem.patterns.len(),
    ]
}

pub(super) fn add_statistics(
    problem: &Problem,
    at: &Parameters,
    farm: &Farm,
    latent: &Latent,
    work: &mut Workspace,
    mut sums: &mut [f64],
) {
    let [population, traits, measurements, acreages, patterns] =
        sizes(problem).map(|size| sums.split_off_mut(..size).unwrap_or_default());
    vectorised(
        #[inline(always)]
        || {
            let (layout, tables, point) = (&problem.layout, at.tables(problem), &mut work.point);
            point.load(problem, at, farm, &latent.values);
            Population::add_statistics(&point.deviation, population);
            for (row, &value) in
                traits.chunks_mut(layout.len() + farm.traits.len()).zip(&farm.traits)
            {
                dense::add_scaled(row, value, &point.deviation);
                dense::add_scaled(&mut row[layout.len()..], value, &farm.traits);
            }

            let ([residuals, weighted, _], width) =
                (&mut work.rows, layout.equations.next_multiple_of(LANES));
            for year in &farm.years {
                problem.residuals(year, &point.natural, residuals);
                let precision = work.year_precision.of(tables, year);
                precision.combine(&residuals[..layout.equations], weighted);
                for &row in &problem.patterns[year.pattern] {
                    padded::add_scaled(
                        &mut measurements[row * width..][..width],
                        weighted[row],
                        weighted,
                    );
                }
                if !year.totals.is_empty() {
                    // The M step takes off only the pattern's precision.
                    let of_pattern = &tables.measurement_precisions[year.pattern];
                    padded::add_scaled(measurements, 1.0, of_pattern.flat());
                    padded::add_scaled(measurements, -1.0, precision.flat());
                }
                patterns[year.pattern] += 1.0;
            }

            work.find_errors(problem, farm, &latent.returns);
            let ([errors, across_years, _], [differences, ..]) = (&work.series, &mut work.nodes);
            let (series, side) = (
                errors.chunks(layout.crops).zip(across_years.chunks(layout.crops)),
                layout.crops - 1,
            );
            for (errors, across_years) in series.take(farm.batches.len()) {
                for i in 0..side {
                    let crop = layout.compared_crop(i);
                    differences[i] = errors[crop] - errors[layout.reference];
                    let weighted = across_years[crop] - across_years[layout.reference];
                    for j in 0..=i {
                        acreages[i * side + j] += (weighted * differences[j]).sum();
                    }
                }
            }
        },
    );
}

pub(super) fn maximise(problem: &Problem, at: &Parameters, mut sums: &[f64]) -> Option<Parameters> {
    let [population, traits, measurements, acreages, patterns] =
        sizes(problem).map(|size| sums.split_off(..size).unwrap_or_default());
    let (mut next, count) = (at.estimates.clone(), patterns.iter().sum::<f64>());
    if problem.form.covariance != Covariance::Index {
        update_population(problem, at, population, &mut next)?;
        update_traits(problem, traits, &mut next)?;
    }
    next.measurement_errors = measurement_errors(problem, at, measurements, patterns)?;
    let squares = factor::from_lower(acreages, problem.tree.crops - 1)
        + prior::nested_shocks(problem, at) * (LEAST_VARIANCE * count);
    next.acreage_errors =
        prior::acreage_errors(problem, at).update(&squares, count, &at.difference_precision);
    next.errors.shock_variances = acreage_shocks::next_variances(
        &problem.shared.components,
        &at.estimates.errors,
        &at.difference_precision,
        (problem.layout.reference, problem.tree.nests.len()),
    );
    Parameters::new(problem, next)
}

fn update_population(
    problem: &Problem,
    at: &Parameters,
    sums: &[f64],
    next: &mut Estimates,
) -> Option<()> {
    let (n, mut sums) = (problem.layout.len(), sums.to_vec());
    for column in next.traits.columns() {
        let pseudo_farm = &column * prior::trait_weight(problem).sqrt();
        dense::add_outer_lower(&mut sums[n..], &pseudo_farm.to_vec());
    }
    let best = at.population.maximise(
        &sums,
        &prior::population(problem, at),
        &prior::mean_score(problem, at),
    )?;
    let varying: Vec<usize> = problem.layout.varying(0..n).collect();
    varying.iter().for_each(|&index| next.mean[index] = best.mean()[index]);
    next.covariance.assign(best.covariance());
    if next.loadings.ncols() > 0 {
        let sample = best.covariance().select(Axis(0), &varying).select(Axis(1), &varying);
        let mut loadings = next.loadings.select(Axis(0), &varying);
        let explained = |loadings: &Array2<f64>| loadings.pow2().sum_axis(Axis(1));
        let mut specific: Array1<f64> =
            at.estimates.covariance.diag().select(Axis(0), &varying) - explained(&loadings);
        for _ in 0..FACTOR_ROUNDS {
            (loadings, specific) = factor::refit_loadings(&sample, &loadings, &specific)?;
        }
        let variances = specific + explained(&loadings);
        for (place, &index) in varying.iter().enumerate() {
            next.loadings.row_mut(index).assign(&loadings.row(place));
            next.covariance[[index, index]] = variances[place];
        }
    }
    Some(())
}

/// A ridge regression of the deviations on the traits, which are centred.
fn update_traits(problem: &Problem, sums: &[f64], next: &mut Estimates) -> Option<()> {
    let ((n, count), weight) = (next.traits.dim(), prior::trait_weight(problem));
    if count > 0 {
        let sums = ArrayView2::from_shape((count, n + count), sums).ok()?;
        let inverse = factor::inverse(&(Array2::eye(count) * weight + sums.slice(s![.., n..])))?;
        let step = (&sums.slice(s![.., ..n]).t() - &next.traits * weight).dot(&inverse);
        next.traits += &step;
    }
    Some(())
}

/// `sums` is `Σ_t W r r' W`, with `W` the precision of the equations that are observed.
fn measurement_errors(
    problem: &Problem,
    at: &Parameters,
    sums: &[f64],
    patterns: &[f64],
) -> Option<Array2<f64>> {
    let (equations, count) = (problem.layout.equations, patterns.iter().sum::<f64>());
    let (mut excess, mut observed) = (sums.to_vec(), vec![0.0; equations]);
    for ((rows, precision), &years) in
        problem.patterns.iter().zip(&at.tables(problem).measurement_precisions).zip(patterns)
    {
        dense::add_scaled(&mut excess, -years, precision.flat());
        rows.iter().for_each(|&row| observed[row] += years);
    }
    let width = equations.next_multiple_of(LANES);
    let excess =
        Array2::from_shape_fn((equations, equations), |(i, j)| excess[i.max(j) * width + i.min(j)]);
    let (present, precision) = (&at.estimates.measurement_errors, &at.measurement_precision);
    let prior = prior::measurement_errors(problem);
    // The expected sum of squares, with the unobserved equations filled in.
    let squares = (present + Array2::<f64>::eye(equations) * LEAST_VARIANCE) * count
        + factor::sandwich(present, &excess);

    // EM converges slowly for the variance of a rare crop, since most of its years are missing data.
    // Half a Newton step on its observed years speeds it up.
    let score = &excess.dot(present).diag() + &prior.score(precision).diag();
    let boost = |row: usize| {
        let curvature = observed[row] * (1.0 + present[[row, row]] * precision[[row, row]]) + 4.0;
        (0.5 * (1.0 - observed[row] / count) * score[row] / curvature).clamp(-0.2, 0.2).exp()
    };
    Some(factor::stretch(
        &prior.update(&squares, count, precision),
        &(0..equations).map(boost).collect(),
    ))
}
