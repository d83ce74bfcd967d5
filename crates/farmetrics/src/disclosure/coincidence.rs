//! A last check: a figure that equals a value in the data rests on the farms that have that value, whatever made it so.

use std::collections::BTreeSet;

use farm_inference::Support;
use farm_panel::Panel;

/// Two values are the same if they differ by less than this share, as after a change of units and back.
const TOLERANCE: f64 = 1e-11;

/// Every value that is recorded for a row.
fn recorded(panel: &Panel, row: usize) -> impl Iterator<Item = f64> {
    let of_inputs = panel.inputs().iter().flat_map(|input| [&input.uses, &input.prices]).flatten();
    let controls = panel.controls().iter().map(|control| &control.values);
    let by_crop = [Some(panel.area()), panel.yields(), panel.prices(), panel.subsidies()];
    let by_crop = by_crop.into_iter().flatten().chain(of_inputs).chain(controls);
    let totals = panel.inputs().iter().filter_map(|input| input.totals.as_ref());
    let by_farm = totals.chain(panel.variables().iter().map(|variable| &variable.values));
    by_crop
        .flat_map(move |values| values.row(row).into_iter().copied())
        .chain(by_farm.map(move |values| values[row]))
}

/// For each figure, the farms that have it as a value. A round figure, such as a setting, can equal one by chance, and has none.
pub(super) fn holders(panel: &Panel, figures: &[f64]) -> Vec<Support> {
    let is_round = |figure: f64| {
        format!("{figure:.2e}")
            .parse()
            .is_ok_and(|round: f64| (round - figure).abs() <= 1e-6 * figure.abs())
    };
    let mut order: Vec<usize> =
        (0..figures.len()).filter(|&place| !is_round(figures[place])).collect();
    order.sort_by(|&a, &b| figures[a].total_cmp(&figures[b]));
    let mut farms = vec![BTreeSet::new(); figures.len()];
    for farm in 0..panel.farms().len() {
        for value in panel
            .rows_of(farm)
            .flat_map(|row| recorded(panel, row))
            .filter(|value| value.is_normal())
        {
            let margin = TOLERANCE * value.abs();
            let first = order.partition_point(|&place| figures[place] < value - margin);
            for &place in
                order[first..].iter().take_while(|&&place| figures[place] <= value + margin)
            {
                farms[place].insert(farm);
            }
        }
    }
    farms.iter().map(|farms| Support::of_farms(farms.len())).collect()
}
