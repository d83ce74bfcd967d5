//! Tests on the model with fixed effects, or on the linear one.

use farm_inference::resample;
use rayon::prelude::*;

use super::{Hypothesis, Test, cases, outer_products, polynomial, signs};
use crate::Settings;
use crate::data::{Problem, Regression};
use crate::fixed::{self, Fixed, Profile, Target, product};
use crate::span::{Span, squares};

/// One equation's regression of its residuals on the polynomial.
struct Auxiliary {
    null: Span,
    residuals: Vec<f64>,
    /// Orthonormal, and orthogonal to `null`.
    added: Vec<Vec<f64>>,
    /// The number of added columns up to each order of the polynomial.
    counts: Vec<usize>,
}

impl Auxiliary {
    fn new(
        problem: &Problem,
        regression: &Regression,
        fitted: Vec<Vec<f64>>,
        mut residuals: Vec<f64>,
    ) -> Self {
        let mut null = regression.within.clone();
        fitted.into_iter().for_each(|column| drop(null.add(problem.farms.demean(column))));
        null.remove(&mut residuals);
        let (first, mut counts) = (null.basis.len(), Vec::new());
        for columns in polynomial(problem, regression) {
            columns.into_iter().for_each(|column| drop(null.add(problem.farms.demean(column))));
            counts.push(null.basis.len() - first);
        }
        Self { added: null.basis.split_off(first), null, residuals, counts }
    }

    /// Each farm's score for each added column, with the residuals' signs turned by `signs`.
    fn scores(&self, problem: &Problem, signs: Option<&[f64]>) -> Vec<Vec<f64>> {
        let mut residuals = self.residuals.clone();
        if let Some(signs) = signs {
            residuals = product(&residuals, signs);
            self.null.remove(&mut residuals);
        }
        self.added.iter().map(|column| problem.farms.products(column, &residuals)).collect()
    }
}

/// The tests of linearity, or with a fit those of remaining nonlinearity.
pub(crate) fn with_fixed_effects(
    problem: &Problem,
    settings: &Settings,
    targets: &[Target],
    fit: Option<&Fixed>,
) -> Vec<Test> {
    let hypothesis =
        if fit.is_some() { Hypothesis::NoRemainingNonlinearity } else { Hypothesis::Linearity };
    let auxiliary = |(equation, regression): (usize, &Regression)| match fit {
        None => {
            Auxiliary::new(problem, regression, Vec::new(), targets[equation].residuals.clone())
        }
        Some(fit) => Auxiliary::new(
            problem,
            regression,
            fixed::derivatives(problem, fit, equation),
            fit.solution.residuals[equation].clone(),
        ),
    };
    let (all, cases): (Vec<Auxiliary>, _) =
        (problem.regressions.par_iter().enumerate().map(auxiliary).collect(), cases(problem));
    let robust = |signs: Option<&[f64]>| -> Vec<Option<(f64, usize)>> {
        let scores: Vec<Vec<Vec<f64>>> =
            all.iter().map(|auxiliary| auxiliary.scores(problem, signs)).collect();
        let one = |&(equation, order): &(Option<usize>, usize)| {
            let taken =
                (0..all.len()).filter(|&index| equation.is_none_or(|equation| equation == index));
            outer_products(
                Span::default(),
                taken.flat_map(|index| &scores[index][..all[index].counts[order - 1]]),
            )
        };
        cases.iter().map(one).collect()
    };
    let resample = |sample: usize| {
        robust(Some(&problem.farms.spread(&signs(problem, settings, "tests", sample))))
    };
    let samples: Vec<Vec<Option<(f64, usize)>>> =
        (0..settings.bootstrap).into_par_iter().map(resample).collect();

    let rows = problem
        .farms
        .spans
        .iter()
        .map(ExactSizeIterator::len)
        .filter(|&years| years > 1)
        .sum::<usize>() as f64;
    let mut tests = Vec::new();
    for (case, (&(equation, order), found)) in cases.iter().zip(robust(None)).enumerate() {
        let single = equation.map(|equation| {
            (&all[equation], &all[equation].added[..all[equation].counts[order - 1]])
        });
        let plain = single.and_then(|(auxiliary, added)| {
            let explained: f64 = added
                .iter()
                .map(|column| farm_numerics::dense::dot(column, &auxiliary.residuals).powi(2))
                .sum();
            Test::chi_squared(
                hypothesis,
                false,
                (rows * explained / squares(&auxiliary.residuals), added.len()),
            )
        });
        let robust =
            found.and_then(|found| Test::chi_squared(hypothesis, true, found)).map(|test| {
                let beyond = samples
                    .iter()
                    .filter(|sample| {
                        sample[case].is_some_and(|(statistic, _)| statistic >= test.statistic)
                    })
                    .count();
                Test {
                    bootstrap_p_value: (!samples.is_empty())
                        .then(|| resample::p_value(beyond, samples.len())),
                    is_beyond_samples: beyond == 0,
                    ..test
                }
            });
        for test in plain.into_iter().chain(robust).map(|test| Test {
            equation,
            order: Some(order),
            ..test
        }) {
            let fisher = single.and_then(|(auxiliary, added)| {
                test.as_fisher(
                    rows,
                    problem.farms.freedom() - (auxiliary.null.basis.len() + added.len()) as f64,
                )
            });
            tests.extend([test].into_iter().chain(fisher));
        }
    }
    tests
}

/// The greatest likelihood ratio over all thresholds, against what it is in wild samples of the linear
/// model (Hansen, 1999). A polynomial can barely see a step near the edge of the data.
pub(crate) fn of_step(
    problem: &Problem,
    settings: &Settings,
    targets: &[Target],
    fit: &Fixed,
) -> Option<Test> {
    let ratio = |targets: &[Target], profile: &Profile| {
        2.0 * (fixed::criterion(problem, targets.iter().map(|target| target.squares))
            - profile.criterion())
    };
    let observed = fit.profile.as_ref()?;
    let (statistic, samples) =
        (ratio(targets, observed), if settings.bootstrap > 0 { settings.bootstrap } else { 99 });
    let is_beyond = |sample: &usize| {
        let signs = problem.farms.spread(&signs(problem, settings, "step", *sample));
        let drawn: Vec<Target> = problem
            .regressions
            .iter()
            .zip(targets)
            .map(|(regression, target)| {
                Target::new(problem, regression, product(&target.residuals, &signs))
            })
            .collect();
        observed.refit(problem, &drawn).is_none_or(|profile| ratio(&drawn, &profile) >= statistic)
    };
    let p_value =
        resample::p_value((0..samples).into_par_iter().filter(is_beyond).count(), samples);
    let freedom = problem.regressions.iter().map(|regression| regression.switching.len()).sum();
    Some(Test {
        p_value,
        bootstrap_p_value: Some(p_value),
        ..Test::chi_squared(Hypothesis::NoStep, false, (statistic, freedom))?
    })
}
