//! Panel smooth transition regression against brute force, and against known truths.

mod awkward;
mod fixed;
mod likelihood;
mod paths;
mod recovery;

use farm_panel::Panel;
use pstr::Fit;
use pstr::synthetic::{Design, Synthetic};
use saem::{Estimate, Statistic};

fn draw(farms: usize, noise: f64, seed: u64, change: impl Fn(&mut Design)) -> Synthetic {
    let mut design = Design::new(farms);
    design.noise = noise;
    change(&mut design);
    design.draw(seed).unwrap()
}

/// A mean, a value or a correlation, or with `sd ` before its name a standard deviation.
#[track_caller]
fn estimate(fit: &Fit, block: &str, name: &str) -> Estimate {
    let mut rows = fit
        .parameters
        .iter()
        .filter(|row| row.block == block && row.name == name.trim_start_matches("sd "));
    rows.find(|row| (row.statistic == Statistic::Sd) == name.starts_with("sd ")).unwrap().estimate
}

/// The rows of `panel` that are `kept`, with one variable more or one replaced.
fn changed(
    panel: &Panel,
    kept: impl Fn(usize) -> bool,
    name: &str,
    value: impl Fn(usize) -> f64,
) -> Panel {
    let rows: Vec<usize> = (0..panel.years().len()).filter(|&row| kept(row)).collect();
    let mut builder =
        Panel::without_crops(rows.iter().map(|&row| (panel.farm_of(row), panel.years()[row])));
    for variable in panel.variables().iter().filter(|variable| variable.name != name) {
        builder = builder.variable(
            &variable.name,
            rows.iter().map(|&row| variable.values[row]).collect::<Vec<f64>>(),
        );
    }
    builder
        .variable(name, rows.iter().map(|&row| value(row)).collect::<Vec<f64>>())
        .build()
        .unwrap()
}

#[track_caller]
fn assert_warns(fit: &Fit, words: &str) {
    assert!(fit.warnings.iter().any(|warning| warning.contains(words)), "{:?}", fit.warnings);
}
