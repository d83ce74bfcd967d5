//! The model's own tables.

use farm_panel::Panel;
use farm_report::{Cell, Table, row};
use pstr::Fit;

use crate::results::with_uncertainty;

pub(super) fn farms(panel: &Panel, fit: &Fit) -> Table {
    let headers = [
        "farm",
        "years",
        "speed",
        "threshold",
        "threshold_2",
        "threshold_sd",
        "full_transition",
        "group",
    ]
    .map(String::from);
    let rows = fit.farms.iter().map(|own| {
        let mut cells = row![
            &panel.farms()[own.farm],
            own.years,
            own.curve.speed,
            own.curve.threshold,
            own.curve.second_threshold,
            own.threshold_sd,
            own.curve.full(),
            own.group
        ];
        cells.extend(own.intercepts.iter().copied().map(Cell::from));
        cells
    });
    Table::with_rows(
        headers
            .into_iter()
            .chain(fit.outcomes.iter().map(|outcome| format!("intercept_{outcome}"))),
        rows,
    )
}

pub(super) fn transitions(panel: &Panel, fit: &Fit) -> Table {
    let curves = fit.farms.iter().flat_map(|farm| std::iter::repeat_n(farm.curve, farm.years));
    let rows = fit
        .transition_variable
        .iter()
        .zip(curves)
        .map(|(&(row, q), curve)| row![panel.farm_of(row), panel.years()[row], q, curve.at(q)]);
    Table::with_rows(["farm", "year", "transition_variable", "transition"], rows)
}

pub(super) fn elasticities(fit: &Fit) -> Table {
    let rows = fit.elasticities.iter().map(|own| {
        with_uncertainty(
            row![&own.outcome, &own.regressor, own.transition, own.estimate.value],
            Some(own.estimate),
        )
    });
    Table::with_rows(
        ["outcome", "regressor", "transition", "elasticity", "std_error", "lower", "upper"],
        rows,
    )
}

pub(super) fn tests(fit: &Fit) -> Table {
    let rows = fit.tests.iter().map(|own| {
        let outcome = own.equation.map(|equation| &fit.outcomes[equation]);
        row![
            own.name(),
            own.statistic,
            own.p_value,
            outcome,
            own.order,
            own.freedom,
            own.denominator,
            own.bootstrap_p_value
        ]
    });
    Table::with_rows(
        [
            "test",
            "statistic",
            "p_value",
            "outcome",
            "order",
            "df",
            "df_denominator",
            "bootstrap_p_value",
        ],
        rows,
    )
}

pub(super) fn groups(fit: &Fit) -> Table {
    let rows = fit.groups.iter().map(|own| {
        row![
            &own.variable,
            own.group,
            own.farms,
            own.mean,
            own.sd,
            own.against,
            own.difference,
            own.statistic,
            own.p_value
        ]
    });
    Table::with_rows(
        [
            "variable",
            "group",
            "farms",
            "mean",
            "sd",
            "against",
            "difference",
            "statistic",
            "p_value",
        ],
        rows,
    )
}
