//! The tables of a multi-crop fit.

use farm_report::{Table, row};
use memc_core::{Fit, Fitted, Regime};
use ndarray::Array1;

use crate::results::with_uncertainty;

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

pub(super) fn regimes(regimes: &[Regime]) -> Table {
    let rows = regimes.iter().zip(1_usize..).map(|(regime, number)| {
        row![number, regime.crops.join(" + "), regime.observed, regime.predicted]
    });
    Table::with_rows(["regime", "crops", "observed_frequency", "predicted_frequency"], rows)
}

pub(super) fn farm_parameters(fit: &Fit) -> Table {
    Table::with_rows(
        ["farm", "block", "name", "estimate"],
        fit.farm_parameters.iter().map(|row| row![&row.farm, row.block, &row.name, row.estimate]),
    )
}

pub(super) fn quality(fit: &Fit) -> Table {
    let line = |fitted: &Fitted| {
        let [observed, predicted]: [Array1<f64>; 2] =
            [0, 1].map(|side| fitted.points.iter().map(|point| [point.0, point.1][side]).collect());
        let variance = Some(observed.var(0.0))
            .filter(|&variance| variance > 1e-20 * observed[0] * observed[0]);
        let error = (&observed - &predicted).mapv(|gap| gap * gap).sum() / observed.len() as f64;
        row![
            fitted.equation,
            &fitted.name,
            observed.len(),
            variance.map(|variance| predicted.var(0.0) / variance),
            variance.map(|variance| 1.0 - error / variance)
        ]
    };
    Table::with_rows(
        ["equation", "name", "count", "sim_r_squared", "r_squared"],
        fit.fitted.iter().map(line),
    )
}
