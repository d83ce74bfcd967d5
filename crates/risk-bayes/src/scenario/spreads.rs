//! How changes spread over farms.

use farm_inference::quantile;
use farm_panel::weights;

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

fn quartiles(farms: &[FarmOutcome]) -> Vec<f64> {
    let mut sizes: Vec<(f64, f64)> = farms.iter().map(|farm| (farm.size, farm.weight)).collect();
    quantile::rounded_quartiles(&mut sizes)
}

pub(super) fn over(model: &Model, farms: &[FarmOutcome]) -> Vec<Spread> {
    let limits: Vec<Option<f64>> = [None]
        .into_iter()
        .chain(model.size_classes.clone().unwrap_or_else(|| quartiles(farms)).into_iter().map(Some))
        .chain([None])
        .collect();
    let change = |[before, after]: [f64; 2]| (before > 0.0).then(|| after / before - 1.0);
    let mut spreads = Vec::new();
    for sizes @ (least, end) in [(None, None)]
        .into_iter()
        .chain(limits.windows(2).map(|pair| (pair[0], pair[1])).filter(|_| limits.len() > 2))
    {
        let members: Vec<&FarmOutcome> = farms
            .iter()
            .filter(|farm| {
                farm.weight > 0.0
                    && least.is_none_or(|least| farm.size >= least)
                    && end.is_none_or(|end| farm.size < end)
            })
            .collect();
        let mut add = |quantity: &'static str,
                       crop: Option<&String>,
                       value: &dyn Fn(&FarmOutcome) -> Option<f64>| {
            let mut values: Vec<(f64, f64)> = members
                .iter()
                .filter_map(|farm| Some((100.0 * value(farm)?, farm.weight)))
                .collect();
            let mean = weights::mean(values.iter().copied());
            let percentiles = quantile::weighted(&mut values, [0.05, 0.5, 0.95]);
            spreads.extend(mean.zip(percentiles).map(|(mean, percentiles)| Spread {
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
            .for_each(|(crop, name)| add("area", Some(name), &|farm| change(farm.areas[crop])));
        add("diversity", None, &|farm| change(farm.diversity));
        add("absolute_risk_aversion", None, &|farm| change(farm.absolute_risk_aversion));
        add("payment_share", None, &|farm| farm.payment_share);
    }
    spreads
}
