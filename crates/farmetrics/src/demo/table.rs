//! A synthetic panel as a file.

use farm_panel::Panel;
use farm_report::{Cell, Table, row};
use ndarray::Array2;

/// No account records a smaller area, in hectares.
const LEAST_AREA: f64 = 1e-3;

/// A panel in the wide layout, with six significant digits as accounts might have.
pub(super) fn wide_table(panel: &Panel) -> Table {
    let mut columns: Vec<(String, Vec<f64>)> = Vec::new();
    let mut by_crop = |prefix: &str, array: Option<&Array2<f64>>| {
        let arrays = array.into_iter().flat_map(|array| array.columns());
        columns.extend(
            panel
                .crops()
                .iter()
                .zip(arrays)
                .map(|(crop, column)| (format!("{prefix}_{crop}"), column.to_vec())),
        );
    };
    let recorded = |area: f64| if area > 0.0 { area.max(LEAST_AREA) } else { area };
    by_crop("area", Some(&panel.area().mapv(recorded)));
    by_crop("yield", panel.yields());
    by_crop("price", panel.prices());
    panel
        .inputs()
        .iter()
        .for_each(|input| by_crop(&input.name, input.uses.as_ref().or(input.observed.as_ref())));
    for input in panel.inputs() {
        columns.extend(
            input.totals.as_ref().map(|totals| (format!("{}_total", input.name), totals.to_vec())),
        );
        columns.extend(
            input
                .prices
                .as_ref()
                .map(|prices| (format!("{}_price", input.name), prices.column(0).to_vec())),
        );
    }
    columns.extend(
        panel.variables().iter().map(|variable| (variable.name.clone(), variable.values.to_vec())),
    );
    let short = |value: f64| {
        Cell::from(format!("{value:.5e}").parse::<f64>().ok().filter(|value| value.is_finite()))
    };
    let rows = (0..panel.years().len()).map(|row| {
        row![panel.farm_of(row), panel.years()[row]]
            .into_iter()
            .chain(columns.iter().map(|column| short(column.1[row])))
            .collect()
    });
    Table::with_rows(
        ["farm", "year"].into_iter().chain(columns.iter().map(|column| column.0.as_str())),
        rows,
    )
}

/// The table with a last column of made-up provinces. The north has the farms with most of their land in the last crop.
pub(super) fn with_provinces(table: &Table, panel: &Panel) -> Table {
    let share = |farm: usize| {
        let areas = panel.area().slice(ndarray::s![panel.rows_of(farm), ..]);
        areas.column(areas.ncols() - 1).sum() / areas.sum()
    };
    let mut farms: Vec<usize> = (0..panel.farms().len()).collect();
    farms.sort_by(|&a, &b| share(a).total_cmp(&share(b)));
    let mut rows = table.rows().to_vec();
    for (rank, &farm) in farms.iter().enumerate() {
        panel.rows_of(farm).for_each(|row| {
            rows[row].push(["south", "centre", "north"][3 * rank / farms.len()].into())
        });
    }
    Table::with_rows(table.headers().iter().map(String::as_str).chain(["province"]), rows)
}
