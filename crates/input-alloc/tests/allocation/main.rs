//! Allocations of synthetic panels, whole and awkward.

mod accuracy;
mod awkward;
mod controls;
mod correlated;
mod distributions;
mod handbook;
mod results;
mod weights_and_prices;

use farm_panel::{Input, Panel, PanelBuilder};
use input_alloc::Fit;
use input_alloc::synthetic::Design;
use ndarray::Array2;
use saem::{Estimate, Statistic};

/// Farms that use fertiliser alone.
fn design(farms: usize, crops: usize) -> Design {
    let mut design = Design::new(farms, crops);
    design.inputs.truncate(1);
    design
}

/// The paper's model.
fn independent() -> input_alloc::Settings {
    input_alloc::Settings::default().with_errors(input_alloc::Errors::Independent)
}

fn panel(farms: usize) -> Panel {
    design(farms, 4).draw(1).unwrap().panel
}

/// The panel again, after `edit` has had its areas and its input.
fn edited(panel: &Panel, edit: impl FnOnce(&mut Array2<f64>, &mut Input)) -> PanelBuilder {
    let (mut area, mut input) = (panel.area().clone(), panel.inputs()[0].clone());
    edit(&mut area, &mut input);
    let keys = (0..area.nrows()).map(|row| (panel.farm_of(row), panel.years()[row]));
    Panel::builder(keys, panel.crops(), area).input(input)
}

/// Multiplies each true use by `factor(row, crop)`, and moves the totals to match.
fn scale_uses(area: &Array2<f64>, input: &mut Input, factor: impl Fn(usize, usize) -> f64) {
    let (observed, totals) = (input.observed.as_mut().unwrap(), input.totals.as_mut().unwrap());
    for ((row, crop), used) in observed.indexed_iter_mut().filter(|(_, used)| !used.is_nan()) {
        totals[row] += area[[row, crop]] * *used * (factor(row, crop) - 1.0);
        *used *= factor(row, crop);
    }
}

/// For each farm-year, its row and the gap between its allocation and its total, over that total.
fn gaps(panel: &Panel, fit: &Fit) -> Vec<(usize, f64)> {
    let gaps = fit.inputs.iter().zip(panel.inputs()).flat_map(|(allocated, input)| {
        allocated.uses.chunk_by(|a, b| a.row == b.row).map(|cells| {
            let (row, grown) = (cells[0].row, cells.iter().filter(|cell| cell.area > 0.0));
            let price =
                |crop: usize| input.prices.as_ref().map_or(1.0, |prices| prices[[row, crop]]);
            let sum: f64 = grown.map(|cell| cell.area * price(cell.crop) * cell.per_hectare).sum();
            let total = input.totals.as_ref().unwrap()[row];
            (row, (sum - total).abs() / total.max(1.0))
        })
    });
    let gaps: Vec<(usize, f64)> = gaps.collect();
    assert!(!gaps.is_empty(), "nothing was allocated");
    gaps
}

fn adds_up(panel: &Panel, fit: &Fit) -> bool {
    gaps(panel, fit).iter().all(|&(_, gap)| gap < 1e-11)
}

/// An estimate for the first input. `name` lacks the input: `wheat`, or `wheat:rain`.
#[track_caller]
fn estimate(fit: &Fit, block: &str, name: &str) -> Estimate {
    let input = &fit.inputs[0];
    let mut rows = input.parameters.iter().filter(|row| row.statistic != Statistic::Correlation);
    let infix = format!(":{}", input.name);
    rows.find(|row| row.block == block && row.name.replace(&infix, "") == name).unwrap().estimate
}

/// The estimate's distance from `truth`, in standard errors.
fn distance(found: Estimate, truth: f64) -> f64 {
    (found.value - truth).abs() / found.std_error.unwrap()
}

fn error(fit: &Fit) -> f64 {
    fit.inputs[0].scores.last().unwrap().model.root_mean_squared_error
}

#[track_caller]
fn assert_warns(fit: &Fit, part: &str) {
    assert!(fit.warnings.iter().any(|warning| warning.contains(part)), "{:?}", fit.warnings);
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    ndarray::Array1::from_iter(values).mean().unwrap()
}
