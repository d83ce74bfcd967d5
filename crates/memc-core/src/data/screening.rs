//! Whether a sample can support the model at all.

use super::sample::{FarmRecords, Record};
use crate::{Covariance, Error, ExpectedPrice, Settings};

const LEAST_FARMS: usize = 3;
const LEAST_CROSS_SECTION: usize = 20;

/// The response to prices is told from how shares and prices move: over each farm's years, or
/// between the farms of a cross-section.
pub(super) fn check_variation(farms: &[FarmRecords], settings: &Settings) -> Result<(), Error> {
    let between = settings.form.covariance == Covariance::Index;
    let records: Vec<(usize, &Record)> = farms
        .iter()
        .enumerate()
        .flat_map(|(place, farm)| farm.years.iter().map(move |record| (place, record)))
        .collect();
    let repeated = farms.iter().filter(|farm| farm.years.len() > 1).count();
    let lag = match settings.expected_price {
        ExpectedPrice::Lagged => {
            ". With `expected_price = \"lagged\"`, the default, the first year only supplies prices"
        }
        ExpectedPrice::Current => "",
    };
    if between && records.len() < LEAST_CROSS_SECTION {
        return Err(Error::Data(format!(
            "the cross-section model needs at least {LEAST_CROSS_SECTION} usable farm-years, and the data have {}{lag}",
            records.len()
        )));
    }
    if !between && repeated < LEAST_FARMS {
        return Err(Error::Data(format!(
            "the multi-crop model needs at least {LEAST_FARMS} farms with two or more usable years, and the data have {repeated}{lag}. For one year of each farm, set `preset = \"cross_section\"`, and no other `covariance`"
        )));
    }
    let varies = |value: fn(&Record, usize) -> f64| {
        records.windows(2).filter(|pair| between || pair[0].0 == pair[1].0).any(|pair| {
            (0..pair[0].1.area.len()).any(|crop| {
                let [first, second] = [0, 1].map(|side| value(pair[side].1, crop));
                (first - second).abs() > 1e-9 * first.abs()
            })
        })
    };
    let constant = if !varies(|record, crop| record.price[crop])
        && !varies(|record, crop| record.subsidy[crop])
    {
        "expected prices or subsidies"
    } else if !varies(|record, crop| record.area[crop] / record.land()) {
        "shares of land"
    } else {
        return Ok(());
    };
    Err(Error::Data(match between {
        true => format!("all farms have the same {constant}, so there is no response to estimate"),
        false => format!(
            "no farm's {constant} change from one year to another, so there is no response to estimate"
        ),
    }))
}

/// Spending above revenue on most of the land is more often a slip in units than a fact.
pub(super) fn loss_warning(farms: &[FarmRecords]) -> Option<String> {
    let (mut land, mut at_a_loss) = (0.0, 0.0);
    for record in farms.iter().flat_map(|farm| &farm.years) {
        for (crop, harvest) in
            record.yields.iter().enumerate().filter(|&(crop, _)| record.price[crop] > 0.0)
        {
            let Some(harvest) = harvest else { continue };
            let cells =
                record.uses.iter().zip(&record.input_price).skip(crop).step_by(record.area.len());
            let spending: f64 = cells.map(|(used, price)| used.unwrap_or_default() * price).sum();
            land += record.area[crop];
            at_a_loss += record.area[crop]
                * f64::from(spending > record.price[crop] * harvest + record.subsidy[crop]);
        }
    }
    (at_a_loss > 0.5 * land).then(|| format!("Spending on inputs is above revenue on {:.0}% of the land. Check the units: price times yield, and an input's price times its use, must both be money per unit of area.", 100.0 * at_a_loss / land))
}
