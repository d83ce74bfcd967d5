//! The model's own tables.

use farm_panel::Panel;
use farm_report::{Cell, Table, row};
use pstr::Fit;

use crate::findings::with_uncertainty;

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
    let rows = fit.farms.iter().map(|farm| {
        let mut cells = row![
            &panel.farms()[farm.farm],
            farm.years,
            farm.curve.speed,
            farm.curve.threshold,
            farm.curve.second_threshold,
            farm.threshold_sd,
            farm.curve.full(),
            farm.group
        ];
        cells.extend(farm.intercepts.iter().copied().map(Cell::from));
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
    let rows = fit.elasticities.iter().map(|elasticity| {
        with_uncertainty(
            row![
                &elasticity.outcome,
                &elasticity.regressor,
                elasticity.transition,
                elasticity.estimate.value
            ],
            Some(elasticity.estimate),
        )
    });
    Table::with_rows(
        ["outcome", "regressor", "transition", "elasticity", "std_error", "lower", "upper"],
        rows,
    )
}

pub(super) fn tests(fit: &Fit) -> Table {
    let rows = fit.tests.iter().map(|test| {
        let outcome = test.equation.map(|equation| &fit.outcomes[equation]);
        row![
            test.name(),
            test.statistic,
            test.p_value,
            outcome,
            test.order,
            test.freedom,
            test.denominator,
            test.bootstrap_p_value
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
    let rows = fit.groups.iter().map(|group| {
        row![
            &group.variable,
            group.group,
            group.farms,
            group.mean,
            group.sd,
            group.against,
            group.difference,
            group.statistic,
            group.p_value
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
