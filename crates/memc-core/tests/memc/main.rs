//! The multi-crop model, through its public interface.

mod brute_force;
mod data;
mod distributions;
mod imperfections;
mod inference;
mod real_panels;
mod recovery;
mod scenarios;
mod variants;

use std::sync::LazyLock;

use farm_panel::{Input, Panel};
use memc_core::{Fit, Outcome, Quantity, Settings, fit, synthetic};
use ndarray::{Array1, Array2};
use saem::{Estimate, Statistic};

static DATA: LazyLock<synthetic::Synthetic> = LazyLock::new(|| synthetic::generate(80, 2).unwrap());
static FIT: LazyLock<Fit> = LazyLock::new(|| fit(&DATA.panel, &DATA.settings).unwrap());
const CORN: usize = 2;
const PEA: usize = 3;
const WHEAT: usize = 6;

/// The synthetic panel's arrays, to be changed and built again.
struct Arrays {
    area: Array2<f64>,
    yields: Array2<f64>,
    prices: Array2<f64>,
    subsidies: Option<Array2<f64>>,
    inputs: Vec<Input>,
    index: Option<Array1<f64>>,
    weights: Option<Array1<f64>>,
    controls: Vec<(&'static str, Array2<f64>)>,
}

fn panel(edit: impl FnOnce(&mut Arrays)) -> Panel {
    let base = &DATA.panel;
    let (yields, prices) = (base.yields().unwrap().clone(), base.prices().unwrap().clone());
    let mut arrays = Arrays {
        area: base.area().clone(),
        yields,
        prices,
        subsidies: None,
        inputs: base.inputs().to_vec(),
        index: None,
        weights: None,
        controls: Vec::new(),
    };
    edit(&mut arrays);
    let keys = (0..base.years().len()).map(|row| (base.farm_of(row), base.years()[row]));
    let builder = Panel::builder(keys, base.crops(), arrays.area)
        .yields(arrays.yields)
        .prices(arrays.prices)
        .subsidies(arrays.subsidies)
        .weights(arrays.weights)
        .price_index(arrays.index);
    let builder = arrays
        .controls
        .into_iter()
        .fold(builder, |builder, (name, values)| builder.control(name, values));
    arrays.inputs.into_iter().fold(builder, |builder, input| builder.input(input)).build().unwrap()
}

fn quickly(settings: Settings) -> Settings {
    settings.with_engine(saem::Settings::default().with_max_iterations(2).unwrap())
}

fn total<'a>(outcome: &'a Outcome, crop: &str, quantity: Quantity) -> &'a memc_core::Total {
    outcome.totals.iter().find(|total| total.crop == crop && total.quantity == quantity).unwrap()
}

fn own_price(fit: &Fit) -> Vec<f64> {
    fit.elasticities
        .iter()
        .filter(|row| row.crop == row.price_of)
        .map(|row| row.acreage.value)
        .collect()
}

fn assert_like_the_plain_fit(other: &Fit) {
    let plain = FIT.elasticities.iter().filter(|row| row.crop == row.price_of);
    for (row, found) in plain.zip(own_price(other)) {
        assert!(
            (found - row.acreage.value).abs() < row.acreage.std_error.unwrap(),
            "{found} against {row:?}"
        );
    }
}

fn assert_warns(fit: &Fit, part: &str) {
    assert!(fit.warnings.iter().any(|warning| warning.contains(part)), "{:?}", fit.warnings);
}

/// A parameter's mean, or its common value.
fn estimate(fit: &Fit, block: &str, name: &str) -> Estimate {
    let row = fit.parameters.iter().find(|row| {
        (row.block, row.name.as_str()) == (block, name) && row.statistic != Statistic::Sd
    });
    row.unwrap_or_else(|| panic!("no {block} {name}")).estimate
}

/// It must be within 3.5 standard errors of the truth, and that error at most `precision`.
#[track_caller]
fn assert_recovers(found: Estimate, truth: f64, precision: f64) {
    let error = found.std_error.unwrap();
    assert!(
        (found.value - truth).abs() < 3.5 * error && error < precision,
        "{found:?} against {truth}"
    );
}

#[track_caller]
fn converged(panel: &Panel, settings: &Settings) -> Fit {
    let fit = fit(panel, settings).unwrap();
    assert!(fit.convergence.converged, "{:?}", fit.convergence.drifting);
    fit
}

fn refusal(panel: &Panel, settings: Settings) -> String {
    fit(panel, &settings).unwrap_err().to_string()
}
