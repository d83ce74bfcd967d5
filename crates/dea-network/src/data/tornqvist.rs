//! Implicit quantities: money over a Törnqvist price index,
//! `ln P(b) − ln P(a) = Σ ½ (share(a) + share(b)) (ln p(b) − ln p(a))`.

use std::collections::BTreeMap;

use farm_numerics::mean;
use farm_panel::Panel;

use super::quantity;
use crate::settings::Aggregate;
use crate::{Error, PricesBy};

/// The index that a variable's money was divided by.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PriceIndex {
    /// The place in [`Fit::variables`](crate::Fit::variables).
    pub variable: usize,
    /// The index in each row of the panel, where there is one.
    pub values: Vec<Option<f64>>,
}

struct Component<'a> {
    price_name: &'a str,
    values: Vec<f64>,
    /// NaN where it is missing, or is zero because nothing was traded.
    prices: Vec<f64>,
}

/// The index, and each row's quantity, which is NaN where it lacks a value or a price that it needs.
pub(super) fn deflate(
    panel: &Panel,
    aggregate: &Aggregate,
    by: PricesBy,
) -> Result<(PriceIndex, Vec<f64>), Error> {
    let mut components = Vec::new();
    for (value_name, price_name) in &aggregate.components {
        let (values, mut prices) = (quantity(panel, value_name)?, quantity(panel, price_name)?);
        if let Some(row) = (0..values.len()).find(|&row| prices[row] == 0.0 && values[row] > 0.0) {
            return Err(Error::Data(format!(
                "{}: the price `{price_name}` is 0, though `{value_name}` is not",
                panel.describe(row)
            )));
        }
        prices.iter_mut().filter(|price| **price == 0.0).for_each(|price| *price = f64::NAN);
        components.push(Component { price_name, values, prices });
    }
    let totals: Vec<f64> = (0..panel.years().len())
        .map(|row| components.iter().map(|component| component.values[row]).sum())
        .collect();
    let index = match by {
        PricesBy::Year => chained(panel, &components)?,
        PricesBy::Farm => multilateral(&components, &totals),
    };
    let quantities = totals.iter().zip(&index).map(|(total, index)| total / index).collect();
    let values = index.into_iter().map(|index| index.is_finite().then_some(index)).collect();
    Ok((PriceIndex { variable: aggregate.variable, values }, quantities))
}

fn shares(values: Vec<f64>) -> Vec<f64> {
    let total: f64 = values.iter().sum();
    values.into_iter().map(|value| value / total).collect()
}

/// Shares are those of the year's total. Where farms' prices differ, the year's is the unit value.
fn chained(panel: &Panel, components: &[Component<'_>]) -> Result<Vec<f64>, Error> {
    let mut years: BTreeMap<i32, Vec<usize>> = BTreeMap::new();
    panel
        .years()
        .iter()
        .enumerate()
        .for_each(|(row, &year)| years.entry(year).or_default().push(row));
    let price = |component: &Component<'_>, year: i32| {
        let rows = || years[&year].iter().filter(|&&row| !component.prices[row].is_nan());
        let traded = || rows().filter(|&&row| component.values[row] > 0.0);
        let unit_value = traded().map(|&row| component.values[row]).sum::<f64>()
            / traded().map(|&row| component.values[row] / component.prices[row]).sum::<f64>();
        let price = if unit_value.is_nan() {
            mean(rows().map(|&row| component.prices[row]))
        } else {
            Some(unit_value)
        };
        price.ok_or_else(|| {
            Error::Data(format!("no farm has the price `{}` in {year}", component.price_name))
        })
    };
    let (mut index, mut level) = (vec![f64::NAN; panel.years().len()], 0.0);
    let mut last: Option<(i32, Vec<f64>)> = None;
    for (&year, rows) in &years {
        let total = |component: &Component<'_>| {
            rows.iter().map(|&row| component.values[row]).filter(|value| !value.is_nan()).sum()
        };
        let now = shares(components.iter().map(total).collect());
        // A year with no money at all has no shares, and the chain passes over it.
        if !now[0].is_nan() {
            if let Some((earlier, before)) = &last {
                for (place, component) in components.iter().enumerate() {
                    let share = 0.5 * (before[place] + now[place]);
                    if share > 0.0 {
                        level +=
                            share * (price(component, year)? / price(component, *earlier)?).ln();
                    }
                }
            }
            last = Some((year, now));
        }
        rows.iter().for_each(|&row| index[row] = f64::exp(level));
    }
    Ok(index)
}

/// Each row against the mean shares and the mean log prices. What a farm neither trades nor has a
/// price for counts at the mean price.
fn multilateral(components: &[Component<'_>], totals: &[f64]) -> Vec<f64> {
    let mut logs = vec![0.0; totals.len()];
    for component in components {
        let shares: Vec<f64> =
            component.values.iter().zip(totals).map(|(value, total)| value / total).collect();
        let usual_share = mean(shares.iter().copied()).unwrap_or_default();
        let usual_price = mean(component.prices.iter().map(|price| price.ln())).unwrap_or_default();
        for (row, log) in logs.iter_mut().enumerate() {
            if totals[row] != 0.0
                && !(component.values[row] == 0.0 && component.prices[row].is_nan())
            {
                *log +=
                    0.5 * (shares[row] + usual_share) * (component.prices[row].ln() - usual_price);
            }
        }
    }
    logs.into_iter().map(f64::exp).collect()
}
