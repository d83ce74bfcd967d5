//! What of a transition regression may leave a data room.

use farm_inference::Support;
use pstr::Fit;

use crate::disclosure::{Aggregate, Figure, Listing, Stated, Weighing};

pub(super) const LISTING: Listing = Listing {
    aggregates: &[
        Aggregate {
            file: "elasticities.csv",
            keys: "outcome regressor transition",
            values: "elasticity std_error lower upper",
            figure: |census, row| {
                let support = census.about(&row.texts("outcome regressor"), None, Weighing::Equal);
                Figure::new(census.with_stated(support, "slope", ""))
            },
        },
        Aggregate {
            file: "tests.csv",
            keys: "test outcome order",
            values: "statistic p_value df df_denominator bootstrap_p_value",
            figure: |census, row| {
                Figure::new(census.about(row.text("outcome"), None, Weighing::Equal))
            },
        },
    ],
    blocks: "intercept year_effect control slope slope_change farm_mean error transition",
    has_farm_effects: true,
    ..Listing::NOTHING
};

/// The slopes rest on the farms of each regime, and a smooth transition on those that are seen within it. A step, and
/// each end of its interval, is a value of the transition variable, and so rests on the farms that have that value.
pub(super) fn stated(fit: &Fit) -> Stated {
    let mut values = fit.transition_variable.iter().map(|&(_, value)| value);
    let farms: Vec<Vec<(f64, f64)>> = (fit.farms.iter())
        .map(|farm| {
            values.by_ref().take(farm.years).map(|value| (value, farm.curve.at(value))).collect()
        })
        .collect();
    let of = |amount: fn(f64) -> f64| {
        let amount = |&(_, transition): &(f64, f64)| {
            Some(amount(transition)).filter(|&amount| amount > 0.01)
        };
        Support::of_contributions(farms.iter().map(|years| years.iter().filter_map(amount).sum()))
    };
    let holders = |figure: f64| {
        let is_same =
            |&(value, _): &(f64, f64)| (value - figure).abs() <= 1e-9 * figure.abs().max(1e-6);
        Support::of_farms(farms.iter().filter(|years| years.iter().any(is_same)).count())
    };
    let (regimes, within) = (
        of(|transition| transition).with(of(|transition| 1.0 - transition)),
        of(|transition| transition * (1.0 - transition)),
    );
    let of_transition = fit.parameters.iter().filter(|row| row.block == "transition").map(|row| {
        let base = if within.farms() == 0 { holders(row.estimate.value) } else { within };
        let ends = row.estimate.interval.into_iter().flat_map(|(lower, upper)| [lower, upper]);
        (row.name.clone(), ends.chain([row.estimate.value]).map(holders).fold(base, Support::with))
    });
    let mut stated = Stated::from([(("slope", None), regimes), (("slope_change", None), regimes)]);
    for (name, support) in of_transition {
        stated
            .entry(("transition", Some(name)))
            .and_modify(|other| *other = other.with(support))
            .or_insert(support);
    }
    stated
}
