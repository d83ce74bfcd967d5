//! The tests. Those of linearity replace `G` with a polynomial in `q`, because under linearity `γ` and
//! `c` have no values (Luukkonen, Saikkonen and Teräsvirta, 1988).

use farm_numerics::{Stream, p_value};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Settings;
use crate::data::{Problem, Regression};
use crate::fixed::{self, Fixed, Profile, Target, product};
use crate::random::Posterior;
use crate::span::{Span, squares};

const ORDERS: usize = 3;

/// What a test may reject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hypothesis {
    /// The slopes do not change with `q`.
    Linearity,
    /// They have no step at any threshold.
    NoStep,
    /// They change only as the fitted transition says.
    NoRemainingNonlinearity,
    /// All farms have the same transition.
    CommonTransition,
    /// Random intercepts are unrelated to the farms' means of the regressors.
    UnrelatedIntercepts,
}

/// One test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Test {
    /// What it may reject.
    pub hypothesis: Hypothesis,
    /// Whether it allows for errors that are correlated within farms, or differ in variance.
    pub robust: bool,
    /// The place in [`Fit::outcomes`](crate::Fit::outcomes), or `None` for all equations together.
    pub equation: Option<usize>,
    /// The degree of its polynomial in `q`, if it has one.
    pub order: Option<usize>,
    /// The statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub freedom: usize,
    /// For an F statistic, those of the denominator. The others are χ², but for that of a step.
    pub denominator: Option<usize>,
    /// The p-value.
    pub p_value: f64,
    /// That of the wild cluster bootstrap, for a robust χ² test with fixed effects.
    pub bootstrap_p_value: Option<f64>,
    is_beyond_samples: bool,
}

impl Test {
    /// The name in result files, such as `linearity_robust_lm`.
    pub fn name(&self) -> String {
        let (subject, form) = match self.hypothesis {
            Hypothesis::Linearity => ("linearity", "lm"),
            Hypothesis::NoStep => ("no_step", "sup_lr"),
            Hypothesis::NoRemainingNonlinearity => ("remaining_nonlinearity", "lm"),
            Hypothesis::CommonTransition => ("common_transition", "lr"),
            Hypothesis::UnrelatedIntercepts => ("unrelated_intercepts", "lm"),
        };
        format!(
            "{subject}{}_{}",
            if self.robust { "_robust" } else { "" },
            if self.denominator.is_some() { "f" } else { form }
        )
    }

    /// The bootstrap's p-value if there is one, unless the statistic lies beyond all its samples, and
    /// else the other.
    pub fn best_p_value(&self) -> f64 {
        match self.bootstrap_p_value {
            Some(own) if self.is_beyond_samples => own.min(self.p_value),
            own => own.unwrap_or(self.p_value),
        }
    }

    fn chi_squared(
        hypothesis: Hypothesis,
        robust: bool,
        (statistic, freedom): (f64, usize),
    ) -> Option<Self> {
        let p_value = p_value::chi_squared(statistic, freedom as f64)?;
        Some(Self {
            hypothesis,
            robust,
            equation: None,
            order: None,
            statistic,
            freedom,
            denominator: None,
            p_value,
            bootstrap_p_value: None,
            is_beyond_samples: false,
        })
    }

    /// The F form of González, Teräsvirta and van Dijk.
    fn as_fisher(&self, rows: f64, denominator: f64) -> Option<Self> {
        let statistic = self.statistic / self.freedom as f64 * denominator / rows;
        let p_value = p_value::fisher(statistic, self.freedom as f64, denominator)?;
        Some(Self {
            statistic,
            denominator: Some(denominator as usize),
            p_value,
            bootstrap_p_value: None,
            ..self.clone()
        })
    }
}

/// For one sample of the bootstrap, −1 or 1 for each farm.
pub(crate) fn signs(
    problem: &Problem,
    settings: &Settings,
    purpose: &str,
    sample: usize,
) -> Vec<f64> {
    let sign = |farm: &String| {
        if Stream::new(settings.engine.seed(), purpose, farm, sample as u64).uniform() < 0.5 {
            -1.0
        } else {
            1.0
        }
    };
    problem.farms.names.iter().map(sign).collect()
}

/// The score statistic from the farms' outer products, and its degrees of freedom. Each column has a
/// term for each farm, and `span` those of the parameters that were estimated.
fn outer_products<'a>(
    mut span: Span,
    columns: impl Iterator<Item = &'a Vec<f64>>,
) -> Option<(f64, usize)> {
    let first = span.basis.len();
    columns.for_each(|column| drop(span.add(column.clone())));
    let added = &span.basis[first..];
    (span.basis.len() + 1 < added.first()?.len())
        .then(|| (added.iter().map(|unit| unit.iter().sum::<f64>().powi(2)).sum(), added.len()))
}

/// `x qᵏ`, for each order `k` in turn.
fn polynomial(problem: &Problem, regression: &Regression) -> Vec<Vec<Vec<f64>>> {
    let higher = |lower: &Vec<Vec<f64>>| {
        Some(lower.iter().map(|column| product(column, &problem.q)).collect())
    };
    std::iter::successors(higher(&regression.switching), higher).take(ORDERS).collect()
}

/// One equation's regression of its residuals on the polynomial.
struct Auxiliary {
    null: Span,
    residuals: Vec<f64>,
    /// Orthonormal, and orthogonal to `null`.
    added: Vec<Vec<f64>>,
    /// How many of those each order has.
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

/// All equations together if there are several, and then each, for each order.
fn cases(problem: &Problem) -> Vec<(Option<usize>, usize)> {
    let count = problem.layout.equations;
    let equations = (count > 1).then_some(None).into_iter().chain((0..count).map(Some));
    equations.flat_map(|equation| (1..=ORDERS).map(move |order| (equation, order))).collect()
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
        let scores: Vec<Vec<Vec<f64>>> = all.iter().map(|own| own.scores(problem, signs)).collect();
        let one = |&(equation, order): &(Option<usize>, usize)| {
            let taken =
                (0..all.len()).filter(|&own| equation.is_none_or(|equation| equation == own));
            outer_products(
                Span::default(),
                taken.flat_map(|own| &scores[own][..all[own].counts[order - 1]]),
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
        let own = equation.map(|equation| {
            (&all[equation], &all[equation].added[..all[equation].counts[order - 1]])
        });
        let plain = own.and_then(|(own, added)| {
            let explained: f64 = added
                .iter()
                .map(|column| farm_numerics::dense::dot(column, &own.residuals).powi(2))
                .sum();
            Test::chi_squared(
                hypothesis,
                false,
                (rows * explained / squares(&own.residuals), added.len()),
            )
        });
        let robust =
            found.and_then(|found| Test::chi_squared(hypothesis, true, found)).map(|test| {
                let beyond = samples
                    .iter()
                    .filter(|sample| sample[case].is_some_and(|own| own.0 >= test.statistic))
                    .count();
                Test {
                    bootstrap_p_value: (!samples.is_empty())
                        .then(|| (beyond + 1) as f64 / (samples.len() + 1) as f64),
                    is_beyond_samples: beyond == 0,
                    ..test
                }
            });
        for test in plain.into_iter().chain(robust).map(|test| Test {
            equation,
            order: Some(order),
            ..test
        }) {
            let fisher = own.and_then(|(own, added)| {
                test.as_fisher(
                    rows,
                    problem.farms.freedom() - (own.null.basis.len() + added.len()) as f64,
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
        2.0 * (fixed::criterion(problem, targets.iter().map(|own| own.squares))
            - profile.criterion())
    };
    let (statistic, samples) = (
        ratio(targets, fit.profile.as_ref()?),
        if settings.bootstrap > 0 { settings.bootstrap } else { 99 },
    );
    let is_beyond = |sample: &usize| {
        let signs = problem.farms.spread(&signs(problem, settings, "step", *sample));
        let drawn: Vec<Target> = problem
            .regressions
            .iter()
            .zip(targets)
            .map(|(regression, own)| {
                Target::new(problem, regression, product(&own.residuals, &signs))
            })
            .collect();
        Profile::new(problem, &drawn, settings.trim)
            .is_none_or(|profile| ratio(&drawn, &profile) >= statistic)
    };
    let p_value =
        ((0..samples).into_par_iter().filter(is_beyond).count() + 1) as f64 / (samples + 1) as f64;
    let freedom = problem.regressions.iter().map(|regression| regression.switching.len()).sum();
    Some(Test {
        p_value,
        bootstrap_p_value: Some(p_value),
        ..Test::chi_squared(Hypothesis::NoStep, false, (statistic, freedom))?
    })
}

/// The tests of a farm-specific fit. `scores` has each farm's for the parameters that were estimated,
/// and `gain` is the log-likelihood's over one transition for all.
pub(crate) fn with_random_effects(
    problem: &Problem,
    settings: &Settings,
    scores: &Array2<f64>,
    posteriors: &[Posterior],
    gain: Option<f64>,
) -> Vec<Test> {
    let (farms, count) = (&problem.farms, problem.layout.equations);
    let mut estimated = Span::default();
    scores.columns().into_iter().for_each(|column| drop(estimated.add(column.to_vec())));
    let (mut powers, mut means) = (Vec::new(), Vec::new());
    for (equation, regression) in problem.regressions.iter().enumerate() {
        let pulls: Vec<f64> = posteriors
            .iter()
            .flat_map(|own| {
                own.pulls.chunks(own.pulls.len() / count).nth(equation).unwrap_or_default()
            })
            .copied()
            .collect();
        let orders = polynomial(problem, regression).into_iter().zip(1..);
        powers.extend(
            orders
                .flat_map(|(columns, order)| columns.into_iter().map(move |column| (order, column)))
                .map(|(order, column)| (equation, order, farms.products(&column, &pulls))),
        );
        means.extend(
            regression
                .farm_means(farms)
                .iter()
                .filter(|_| !settings.farm_means)
                .map(|column| farms.products(&column.values, &pulls)),
        );
    }
    let remaining = cases(problem).into_iter().filter_map(|(equation, order)| {
        let taken = powers
            .iter()
            .filter(|own| equation.is_none_or(|equation| equation == own.0) && own.1 <= order);
        let test = Test::chi_squared(
            Hypothesis::NoRemainingNonlinearity,
            true,
            outer_products(estimated.clone(), taken.map(|own| &own.2))?,
        )?;
        Some(Test { equation, order: Some(order), ..test })
    });
    // Spreads cannot be negative, so the true p-value is smaller than that of the χ² with a degree for
    // each added entry of the covariance.
    let common = gain.and_then(|gain| {
        Test::chi_squared(Hypothesis::CommonTransition, false, (2.0 * gain.max(0.0), 2 * count + 3))
    });
    let unrelated = outer_products(estimated.clone(), means.iter())
        .and_then(|found| Test::chi_squared(Hypothesis::UnrelatedIntercepts, true, found));
    remaining.chain(common).chain(unrelated).collect()
}
