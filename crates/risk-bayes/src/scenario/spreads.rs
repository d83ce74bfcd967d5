//! How changes spread over farms.

use super::FarmOutcome;
use crate::Model;

/// The weighted mean and percentiles of one quantity over farms, in percent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spread {
    /// The size from which a class runs and that below which it ends, each `None` for no limit.
    pub sizes: (Option<f64>, Option<f64>),
    /// The change in `area`, `diversity` or `absolute_risk_aversion`, or the baseline's `payment_share`.
    pub quantity: &'static str,
    /// The crop of an area.
    pub crop: Option<String>,
    /// The farm-years that have any of it in the baseline.
    pub count: usize,
    /// The mean.
    pub mean: f64,
    /// The 5th, 50th and 95th percentiles.
    pub percentiles: [f64; 3],
}

/// For each share, the least value with that share of the weight at or below it.
fn percentiles(values: &mut [(f64, f64)], shares: [f64; 3]) -> Option<[f64; 3]> {
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let sums: Vec<f64> = values
        .iter()
        .scan(0.0, |sum, own| {
            *sum += own.1;
            Some(*sum)
        })
        .collect();
    let total = *sums.last()?;
    Some(shares.map(|share| {
        values[sums.partition_point(|&sum| sum < share * total).min(values.len() - 1)].0
    }))
}

fn quartiles(farms: &[FarmOutcome]) -> Vec<f64> {
    let mut sizes: Vec<(f64, f64)> = farms.iter().map(|own| (own.size, own.weight)).collect();
    // Rounded, so that a limit gives away no farm's own size.
    let mut limits: Vec<f64> = percentiles(&mut sizes, [0.25, 0.5, 0.75])
        .into_iter()
        .flatten()
        .filter_map(|limit| format!("{limit:.1e}").parse().ok())
        .collect();
    limits.dedup();
    limits
}

pub(super) fn over(model: &Model, farms: &[FarmOutcome]) -> Vec<Spread> {
    let limits: Vec<Option<f64>> = [None]
        .into_iter()
        .chain(model.size_classes.clone().unwrap_or_else(|| quartiles(farms)).into_iter().map(Some))
        .chain([None])
        .collect();
    let change = |[before, after]: [f64; 2]| (before > 0.0).then(|| after / before - 1.0);
    let mut spreads = Vec::new();
    for sizes in [(None, None)]
        .into_iter()
        .chain(limits.windows(2).map(|pair| (pair[0], pair[1])).filter(|_| limits.len() > 2))
    {
        let members: Vec<&FarmOutcome> = farms
            .iter()
            .filter(|own| {
                own.weight > 0.0
                    && sizes.0.is_none_or(|least| own.size >= least)
                    && sizes.1.is_none_or(|end| own.size < end)
            })
            .collect();
        let mut add = |quantity: &'static str,
                       crop: Option<&String>,
                       value: &dyn Fn(&FarmOutcome) -> Option<f64>| {
            let mut values: Vec<(f64, f64)> =
                members.iter().filter_map(|own| Some((100.0 * value(own)?, own.weight))).collect();
            let mean = values.iter().map(|own| own.0 * own.1).sum::<f64>()
                / values.iter().map(|own| own.1).sum::<f64>();
            spreads.extend(percentiles(&mut values, [0.05, 0.5, 0.95]).map(|percentiles| Spread {
                sizes,
                quantity,
                crop: crop.cloned(),
                count: values.len(),
                mean,
                percentiles,
            }));
        };
        model
            .crops
            .iter()
            .enumerate()
            .for_each(|(crop, name)| add("area", Some(name), &|own| change(own.areas[crop])));
        add("diversity", None, &|own| change(own.diversity));
        add("absolute_risk_aversion", None, &|own| change(own.absolute_risk_aversion));
        add("payment_share", None, &|own| own.payment_share);
    }
    spreads
}
