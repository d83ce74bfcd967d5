//! The estimator against the model's density.

mod approximations;
mod density;

use farm_numerics::{Lanes, Stream, factor};
use ndarray::{Array1, Array2};
use saem::{Model, Sweep};

use super::collapsed::Unseen;
use super::likelihood::integral::Integral;
use super::moves::Move;
use super::{Estimator, absent, prior};
use crate::{Errors, Intercepts, RegimeChoice, Regimes};
use density::{CROPS, Setup, forms, log_normal};

/// The Gaussian part with the linear parameters integrated out.
fn integrated(setup: &Setup, farm: usize, flat: &[f64]) -> f64 {
    integrated_over(setup, farm, flat, &Vec::from_iter(0..setup.problem.layout.linear()))
}

/// It is quadratic in the values at `places`, so differences give its gradient and curvature exactly.
fn integrated_over(setup: &Setup, farm: usize, flat: &[f64], places: &[usize]) -> f64 {
    let n = places.len();
    let at = |steps: &[(usize, f64)]| {
        let mut moved = flat.to_vec();
        steps.iter().for_each(|&(index, step)| moved[places[index]] += step);
        setup.density(&setup.at, farm, &moved).0
    };
    let (centre, up): (f64, Vec<f64>) = (at(&[]), (0..n).map(|i| at(&[(i, 1.0)])).collect());
    let gradient: Array1<f64> = (0..n).map(|i| (up[i] - at(&[(i, -1.0)])) / 2.0).collect();
    let curvature = Array2::from_shape_fn((n, n), |(i, j)| {
        if j > i { 0.0 } else { up[i] + up[j] - centre - at(&[(i, 1.0), (j, 1.0)]) }
    });
    centre
        - log_normal(&gradient, &curvature)
        - 2.0 * factor::cholesky(&curvature).unwrap().diag().ln().sum()
}

#[test]
fn the_collapsed_density_equals_the_integral() {
    for setup in
        forms().into_iter().filter(|setup| setup.problem.form.intercepts == Intercepts::Normal)
    {
        let (problem, layout, farm) =
            (&setup.problem, &setup.problem.layout, &setup.problem.farms[0]);
        let (estimator, tables) = (Estimator::new(problem), setup.at.tables(problem));
        let (mut latent, mut work) = (setup.draw(&estimator, 0), estimator.workspace());
        work.load(problem, &setup.at, farm, &latent);
        work.point.find_pull(tables);
        work.factorise(tables, farm);
        assert!(work.collapsed.expand(
            (problem, tables, farm),
            &latent.returns,
            &work.point,
            &work.absent,
            Unseen::Held
        ));
        let mut before = integrated(&setup, 0, &setup.flatten(0, &latent));
        // Each move is accepted, so that the next one also tests the update.
        for index in layout.varying(layout.linear()..layout.flexibilities.end) {
            let (step, moved, old) = (
                if index % 2 == 0 { 0.3 } else { -0.2 },
                layout.followers(index),
                work.point.natural.clone(),
            );
            latent.values[index] += step;
            layout.natural(&latent.values, &mut work.point.natural);
            let power = if index < layout.terms() { 1 } else { -1 };
            let changes: Vec<f64> = moved
                .clone()
                .map(|other| work.point.natural[other].powi(power) - old[other].powi(power))
                .collect();
            let found = work.point.log_ratio(tables, index, step)
                + work.collapsed.propose(index, step, moved.clone(), &changes);
            work.collapsed.accept(moved.clone(), &changes);
            work.point.shift(tables, index, step);
            for (other, &change) in moved.zip(&changes).filter(|_| power < 0) {
                for (batch, returns) in latent.returns.chunks_mut(CROPS).enumerate() {
                    absent::add_scaled(
                        returns,
                        Lanes::splat(change),
                        work.collapsed.path(problem, batch, other - layout.terms()),
                    );
                }
            }
            let after = integrated(&setup, 0, &setup.flatten(0, &latent));
            assert!(
                (found - (after - before)).abs() < 1e-5,
                "{index}: {found} against {}",
                after - before
            );
            before = after;
        }
    }
}

/// The likelihood integrates out the returns of the crops not grown as well. Its constant is checked
/// against quadrature under independent errors, and must be the same under persistent ones.
#[test]
fn the_likelihood_integrates_persistent_errors_exactly() {
    let mut gaps = Vec::new();
    for errors in [Errors::Independent, Errors::Correlated] {
        let setup = Setup::new(10, |settings| {
            settings.with_errors(errors).with_regime_choice(RegimeChoice::Exogenous)
        });
        let (problem, layout, farm) = (&setup.problem, &setup.problem.layout, 2);
        let estimator = Estimator::new(problem);
        let mut integral =
            Integral::new(problem, &setup.at, &problem.farms[farm], &mut estimator.workspace())
                .unwrap();
        let mut flat = setup.flatten(farm, &setup.draw(&estimator, farm));
        let places: Vec<usize> = (0..layout.linear()).chain(layout.len()..flat.len()).collect();
        assert!(places.len() > layout.linear() + 8);
        for size in [0.0, 0.3] {
            let steps: Vec<f64> =
                (layout.linear()..layout.len()).map(|index| size * (index as f64).sin()).collect();
            for (index, step) in (layout.linear()..).zip(&steps) {
                flat[index] = setup.at.estimates.mean[index] + step;
            }
            let (_, jacobian) = setup.density(&setup.at, farm, &flat);
            gaps.push(
                integral.log_density(&steps)
                    - integrated_over(&setup, farm, &flat, &places)
                    - jacobian,
            );
        }
    }
    assert!(gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-4), "{gaps:?}");
}

/// The log density after a small move, with the Jacobian of the map that carries the farm.
fn carried_density(
    setup: &Setup,
    estimator: &Estimator<'_>,
    farm: usize,
    flat: &[f64],
    amounts: &[f64],
) -> f64 {
    let (to, mut work, layout) = (
        estimator.displace(&setup.at, amounts).unwrap(),
        estimator.workspace(),
        &setup.problem.layout,
    );
    let mut carried = |flat: &[f64]| {
        let mut latent = setup.unflatten(farm, flat);
        estimator.carry(&setup.at, &to, amounts, farm, &mut latent, &mut work);
        let moved = setup.flatten(farm, &latent);
        let [found, inverted] = [&latent, &setup.unflatten(farm, &moved)]
            .map(|state| Array1::from(setup.returns(farm, state).concat()));
        assert!((found - inverted).abs().sum() < 1e-9, "the shares must stay as observed");
        moved
    };
    let moved = carried(flat);
    // So near the identity, the log determinant of the map is the trace of the rest.
    let stretch = |i: usize| {
        let [up, down] = [1e-3, -1e-3].map(|step| {
            let mut nudged = flat.to_vec();
            nudged[i] += step;
            carried(&nudged)[i]
        });
        (up - down) / 2e-3 - 1.0
    };
    let (gaussian, rest) = setup.density(&to, farm, &moved);
    gaussian
        + rest
        + layout.varying(0..layout.len()).chain(layout.len()..flat.len()).map(stretch).sum::<f64>()
}

#[test]
fn each_score_equals_the_derivative_of_the_density() {
    const STEP: f64 = 1e-5;
    for (setup, farm) in forms().iter().zip([8, 1, 2, 20, 5, 7]) {
        let estimator = Estimator::new(&setup.problem);
        let (latent, count) = (setup.draw(&estimator, farm), estimator.moves.len());
        let mut score = vec![0.0; count];
        estimator.add_score(&setup.at, farm, &latent, &mut estimator.workspace(), &mut score);
        for direction in 0..count {
            let [up, down] = [STEP, -STEP].map(|step| {
                let amounts: Vec<f64> =
                    (0..count).map(|other| f64::from(other == direction) * step).collect();
                carried_density(setup, &estimator, farm, &setup.flatten(farm, &latent), &amounts)
            });
            let (found, expected) = (score[direction], (up - down) / (2.0 * STEP));
            assert!(
                (found - expected).abs() < 1e-4 * (1.0 + expected.abs()),
                "{:?}: {found} against {expected}",
                estimator.moves[direction]
            );
        }
    }
}

/// Under the right distribution, and given the farm's data, the centred and the non-centred score
/// of one parameter have the same mean. The scores are checked apart, so this checks the sampler.
fn assert_steins_identity(setup: &Setup, estimator: &Estimator<'_>, sweeps: usize) {
    const BATCHES: usize = 40;
    let (mut work, count, mut stream) =
        (estimator.workspace(), estimator.moves.len(), Stream::new(2, "stein", "", 0));
    let mut means = Array2::<f64>::zeros((BATCHES, count));
    for farm in [2, 3, 9] {
        let mut latent = setup.draw(estimator, farm);
        for mut batch in means.rows_mut() {
            for _ in 0..sweeps {
                estimator.sample(
                    &setup.at,
                    farm,
                    &mut latent,
                    &mut Sweep::new(&mut stream, false),
                    &mut work,
                );
                estimator.add_score(
                    &setup.at,
                    farm,
                    &latent,
                    &mut work,
                    batch.as_slice_mut().unwrap(),
                );
            }
        }
    }
    let mut pairs = 0;
    for (first, direction) in estimator.directions.iter().enumerate() {
        for second in (first + 1..count)
            .filter(|&second| estimator.directions[second].parameter == direction.parameter)
        {
            let gaps = &means.column(first) - &means.column(second);
            let t = gaps.mean().unwrap() / gaps.std(1.0) * (BATCHES as f64).sqrt();
            assert!(t.abs() < 4.5, "{:?}: t = {t}", estimator.moves[first]);
            pairs += 1;
        }
    }
    assert!(pairs > 50);
}

#[test]
fn the_sampler_meets_steins_identity() {
    let many_regimes = Setup::new(6, |settings| settings.with_regimes(Regimes::All));
    for setup in forms().into_iter().chain([many_regimes]) {
        assert_steins_identity(&setup, &Estimator::new(&setup.problem), 600);
    }
}

#[test]
fn the_priors_have_no_view_on_the_size_of_the_response() {
    for setup in forms().into_iter().filter(|setup| setup.problem.form.max_flexibilities.is_empty())
    {
        let estimator = Estimator::new(&setup.problem);
        let mut amounts = vec![0.0; estimator.moves.len()];
        amounts[0] = 2.0 / setup.at.spread(&setup.problem, 0);
        assert_eq!(estimator.moves[0], Move::Nest(0));
        let tripled = estimator.displace(&setup.at, &amounts).unwrap();
        let [before, after] = [&setup.at, &tripled]
            .map(|at| prior::score(&setup.problem, at, &estimator.moves).unwrap());
        assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-7));
    }
}

#[test]
fn an_iteration_allocates_nothing_for_a_farm() {
    for setup in forms() {
        let estimator = Estimator::new(&setup.problem);
        let (mut work, mut latent, mut stream) =
            (estimator.workspace(), setup.draw(&estimator, 0), Stream::new(1, "", "", 0));
        let (mut score, mut sums) =
            (vec![0.01; estimator.moves.len()], vec![0.0; estimator.statistic_count()]);
        let to = estimator.displace(&setup.at, &score).unwrap();
        to.tables(&setup.problem);
        let counted = allocation_counter::measure(|| {
            estimator.carry(&setup.at, &to, &score, 0, &mut latent, &mut work);
            estimator.sample(&to, 0, &mut latent, &mut Sweep::new(&mut stream, true), &mut work);
            estimator.add_score(&to, 0, &latent, &mut work, &mut score);
            estimator.add_statistics(&to, 0, &latent, &mut work, &mut sums);
        });
        assert_eq!(counted.count_total, 0);
    }
}
