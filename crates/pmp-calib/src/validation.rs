//! Estimated costs against observed ones.

use std::collections::BTreeMap;

use farm_numerics::p_value;
use farm_panel::Panel;
use ndarray::Array1;

use crate::CropCost;

/// Where the paper's size classes start.
const SIZES: [f64; 6] = [0.0, 10.0, 20.0, 50.0, 100.0, 200.0];

/// One crop's cost per tonne in one group of farms, with a paired t-test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Validation {
    /// The place in [`Model::crops`](crate::Model::crops).
    pub crop: usize,
    /// The region, or `None` for all.
    pub region: Option<String>,
    /// The farms' least area, and the area that they stay below if there is one. `None` for all sizes.
    pub size: Option<(f64, Option<f64>)>,
    /// The number of farm-years.
    pub count: usize,
    /// The mean observed cost.
    pub observed: f64,
    /// The mean estimated cost.
    pub estimated: f64,
    /// The standard error of their difference.
    pub std_error: Option<f64>,
    /// The t statistic of the estimated less the observed cost.
    pub statistic: Option<f64>,
    /// Its p-value. It takes the farms' errors as independent, though they share one cost profile, and
    /// so rejects too often.
    pub p_value: Option<f64>,
}

/// `crops` has the place in the panel of each of the model's.
pub(crate) fn validate(panel: &Panel, crops: &[usize], costs: &[CropCost]) -> Vec<Validation> {
    let mut groups: BTreeMap<_, Vec<[f64; 2]>> = BTreeMap::new();
    for cost in costs.iter().filter(|cost| cost.harvest > 0.0) {
        let cell = [cost.row, crops[cost.crop]];
        let observed = panel.inputs().iter().filter_map(|input| {
            Some(
                input.observed.as_ref()?[cell]
                    * input.prices.as_ref().map_or(1.0, |prices| prices[cell]),
            )
        });
        let Some(observed) =
            observed.reduce(|sum, spent| sum + spent).filter(|spent| !spent.is_nan())
        else {
            continue;
        };
        let land = panel.area().row(cost.row).sum() + panel.other_area()[cost.row];
        let regions = [None].into_iter().chain(
            panel
                .regions()
                .map(|regions| Some(&regions[cost.row]))
                .filter(|region| region.is_some_and(|name| !name.is_empty())),
        );
        for key in regions.flat_map(|region| {
            [None, SIZES.iter().rposition(|&least| least <= land)]
                .map(|size| (region, size, cost.crop))
        }) {
            groups
                .entry(key)
                .or_default()
                .push([observed / cost.harvest, cost.accounting / cost.harvest]);
        }
    }
    let rows = groups.into_iter().map(|((region, size, crop), pairs)| {
        let [observed, estimated] =
            [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Array1<f64>>());
        let count = pairs.len() as f64;
        let std_error = (count > 1.0).then(|| (&estimated - &observed).std(1.0) / count.sqrt());
        let (observed, estimated) = (observed.sum() / count, estimated.sum() / count);
        let statistic = std_error
            .filter(|&error| error > 1e-9 * observed)
            .map(|error| (estimated - observed) / error);
        Validation {
            crop,
            region: region.cloned(),
            size: size.map(|class| (SIZES[class], SIZES.get(class + 1).copied())),
            count: pairs.len(),
            observed,
            estimated,
            std_error,
            statistic,
            p_value: statistic.and_then(|statistic| p_value::student(statistic, count - 1.0)),
        }
    });
    rows.collect()
}
