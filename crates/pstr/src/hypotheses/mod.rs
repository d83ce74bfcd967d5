//! The tests. Those of linearity replace `G` with a polynomial in `q`, because under linearity `γ` and
//! `c` have no values (Luukkonen, Saikkonen and Teräsvirta, 1988).

mod fixed_effects;
mod random_effects;

use farm_inference::resample::Wild;
use farm_numerics::p_value;
pub(crate) use fixed_effects::{of_step, with_fixed_effects};
pub(crate) use random_effects::with_random_effects;

use crate::Settings;
use crate::data::{Problem, Regression};
use crate::fixed::product;
use crate::span::Span;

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

    /// The bootstrap's p-value if there is one, and otherwise the asymptotic one. If the statistic
    /// lies beyond all the bootstrap's samples, it is the smaller of the two.
    pub fn best_p_value(&self) -> f64 {
        match self.bootstrap_p_value {
            Some(bootstrap) if self.is_beyond_samples => bootstrap.min(self.p_value),
            bootstrap => bootstrap.unwrap_or(self.p_value),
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
    Wild::Signs.draw(&problem.farms.names, settings.engine.seed(), purpose, sample as u64)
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

/// All equations together if there are several, and then each, for each order.
fn cases(problem: &Problem) -> Vec<(Option<usize>, usize)> {
    let count = problem.layout.equations;
    let equations = (count > 1).then_some(None).into_iter().chain((0..count).map(Some));
    equations.flat_map(|equation| (1..=ORDERS).map(move |order| (equation, order))).collect()
}
