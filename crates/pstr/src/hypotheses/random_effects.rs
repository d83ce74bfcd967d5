//! Tests on the farm-specific model, from its likelihood and its farms' scores.

use ndarray::Array2;

use super::{Hypothesis, Test, cases, outer_products, polynomial};
use crate::Settings;
use crate::data::Problem;
use crate::random::Posterior;
use crate::span::Span;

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
            .flat_map(|farm| {
                farm.pulls.chunks(farm.pulls.len() / count).nth(equation).unwrap_or_default()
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
        let taken = powers.iter().filter(|&&(of_equation, power, _)| {
            equation.is_none_or(|equation| equation == of_equation) && power <= order
        });
        let test = Test::chi_squared(
            Hypothesis::NoRemainingNonlinearity,
            true,
            outer_products(estimated.clone(), taken.map(|(_, _, scores)| scores))?,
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
