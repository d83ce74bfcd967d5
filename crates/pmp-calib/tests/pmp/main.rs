//! Positive mathematical programming against general solvers, hand calculations and known truths.

mod cancel;
mod common;
mod intervals;
mod scenarios;
mod standard;

use farm_panel::{Input, Panel, PanelBuilder};
use ndarray::Array2;
use pmp_calib::{Fit, Kind, Outcome};

/// For each farm and crop: area, yield, price and cost per hectare. The farms' totals are their sums.
fn farms<const K: usize>(rows: &[[[f64; 4]; K]]) -> PanelBuilder {
    let array =
        |item: usize| Array2::from_shape_fn((rows.len(), K), |(row, crop)| rows[row][crop][item]);
    let mut cost = Input::new("cost");
    (cost.totals, cost.uses) =
        (Some((array(0) * array(3)).sum_axis(ndarray::Axis(1))), Some(array(3)));
    Panel::builder(
        (0..rows.len()).map(|farm| (format!("{farm:03}"), 1)),
        (0..K).map(|crop| format!("c{crop}")),
        array(0),
    )
    .yields(array(1))
    .prices(array(2))
    .input(cost)
}

fn areas(outcome: &Outcome, farm: usize) -> Vec<f64> {
    outcome.farms[farm].areas.iter().map(|pair| pair[1]).collect()
}

fn found(fit: &Fit, kind: Kind) -> Vec<(usize, Option<usize>)> {
    fit.findings
        .iter()
        .filter(|finding| finding.kind == kind)
        .map(|finding| (finding.row, finding.crop))
        .collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.len() == expected.len()
            && found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs())),
        "{found:?} is not {expected:?}"
    );
}
