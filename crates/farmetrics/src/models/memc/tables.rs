//! The tables of a multi-crop fit.

use std::sync::Arc;

use farm_report::{Cell, Table, row};
use memc_core::{FarmParameter, Fit, Fitted, PmpSlopes};

use crate::findings::with_uncertainty;
use crate::sheet::{Sheet, streamed};

pub(super) fn elasticities(fit: &Fit) -> Table {
    let rows = fit.elasticities.iter().map(|row| {
        with_uncertainty(
            row![
                &row.crop,
                &row.price_of,
                row.acreage.value,
                row.within_regime,
                row.regime_switching,
                row.yields,
                row.input
            ],
            Some(row.acreage),
        )
    });
    Table::with_rows(
        [
            "crop",
            "price_of",
            "acreage",
            "within_regime",
            "regime_switching",
            "yield",
            "input",
            "std_error",
            "lower",
            "upper",
        ],
        rows,
    )
}

pub(super) fn shares(fit: &Fit) -> Table {
    Table::with_rows(
        ["crop", "observed", "baseline"],
        fit.shares.iter().map(|share| row![&share.crop, share.observed, share.baseline]),
    )
}

/// The `count` commonest regimes.
pub(super) fn regimes(fit: &Fit, count: usize) -> Table {
    let crops = fit.model.crops();
    let rows = fit.regimes.iter().zip(1_usize..=count).map(|(regime, number)| {
        let elasticity = |crop: &String| {
            Cell::from(
                regime
                    .crops
                    .iter()
                    .position(|grown| grown == crop)
                    .and_then(|place| regime.elasticities[place]),
            )
        };
        row![number, regime.crops.join(" + "), regime.observed, regime.predicted]
            .into_iter()
            .chain(crops.iter().map(elasticity))
            .collect()
    });
    let headers =
        ["regime", "crops", "observed_frequency", "predicted_frequency"].map(String::from);
    Table::with_rows(
        headers.into_iter().chain(crops.iter().map(|crop| format!("elasticity_{crop}"))),
        rows,
    )
}

pub(super) fn drivers(fit: &Fit) -> Table {
    let rows = fit
        .drivers
        .iter()
        .map(|driver| row![driver.criterion, driver.share_predicted, driver.frequency_error]);
    Table::with_rows(["criterion", "share_predicted", "frequency_error"], rows)
}

/// Held whole, this table would take more memory than all the rest of a fit.
pub(super) fn pmp_slopes(slopes: Vec<PmpSlopes>) -> Sheet {
    streamed(&Arc::new(slopes), |slopes| {
        ("farm year crop other_crop slope".to_owned(), Box::new(slope_rows(slopes)))
    })
}

fn slope_rows(slopes: &[PmpSlopes]) -> impl Iterator<Item = Vec<Cell>> {
    slopes.iter().flat_map(|farm_year| {
        farm_year.slopes.indexed_iter().map(|((crop, other), &slope)| {
            row![
                &farm_year.farm,
                farm_year.year,
                &farm_year.crops[crop],
                &farm_year.crops[other],
                slope
            ]
        })
    })
}

pub(super) fn farm_parameters(parameters: Vec<FarmParameter>) -> Sheet {
    streamed(&Arc::new(parameters), |parameters| {
        let rows = parameters.iter().map(|row| row![&row.farm, row.block, &row.name, row.estimate]);
        ("farm block name estimate".to_owned(), Box::new(rows))
    })
}

pub(super) fn quality(fit: &Fit) -> Table {
    let line = |fitted: &Fitted| {
        row![
            fitted.equation,
            &fitted.name,
            fitted.points.len(),
            fitted.sim_r_squared(),
            fitted.r_squared(),
            Cell::Empty
        ]
    };
    let regimes = fit
        .regimes_predicted
        .map(|share| row!["regime", "all", fit.farm_years, Cell::Empty, Cell::Empty, share]);
    Table::with_rows(
        ["equation", "name", "count", "sim_r_squared", "r_squared", "share_predicted"],
        fit.fitted.iter().map(line).chain(regimes),
    )
}
