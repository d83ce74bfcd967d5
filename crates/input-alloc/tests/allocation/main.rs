//! Allocations of synthetic panels, whole and awkward.

use farm_panel::{Action, Input, Panel};
use input_alloc::{Fit, Settings, fit, synthetic};
use ndarray::{Array1, Array2};
use saem::Statistic;

/// A synthetic panel with one input, after `edit` has had its areas and totals.
fn edited(
    farms: usize,
    edit: impl FnOnce(&mut Array2<f64>, &mut Array1<f64>),
) -> farm_panel::PanelBuilder {
    let panel = synthetic::generate(farms, 4, 1).unwrap().panel;
    let (mut area, mut input) = (panel.area().clone(), Input::new("fertiliser"));
    edit(&mut area, input.totals.insert(panel.inputs()[0].totals.clone().unwrap()));
    let keys = (0..area.nrows()).map(|row| (panel.farm_of(row), panel.years()[row]));
    Panel::builder(keys, panel.crops(), area).input(input)
}

fn largest_gap(panel: &Panel, fit: &Fit) -> f64 {
    let gaps = fit.inputs.iter().zip(panel.inputs()).flat_map(|(allocated, input)| {
        allocated.uses.chunk_by(|a, b| a.row == b.row).map(|cells| {
            let total = input.totals.as_ref().unwrap()[cells[0].row];
            (cells.iter().map(|cell| cell.area * cell.per_hectare).sum::<f64>() - total).abs()
                / total.max(1.0)
        })
    });
    gaps.fold(0.0, f64::max)
}

#[test]
fn it_recovers_the_truth_and_beats_least_squares() {
    let (mut errors, mut coverage, mut spreads) = ([0.0; 2], Vec::new(), [Vec::new(), Vec::new()]);
    for seed in 1..=4 {
        let data = synthetic::generate(300, 5, seed).unwrap();
        let fit = fit(&data.panel, &Settings::default()).unwrap();
        assert!(largest_gap(&data.panel, &fit) < 1e-12);
        assert_eq!(fit.warnings, [""; 0]);
        for input in &fit.inputs {
            assert!(input.convergence.converged);
            let all = input.scores.last().unwrap();
            errors[0] += all.model.root_mean_squared_error;
            errors[1] += all.least_squares.root_mean_squared_error;
            coverage.push(all.coverage);
            for (ratios, (block, truth)) in spreads
                .iter_mut()
                .zip([("farm_effect", data.farm_effect_sd), ("crop_error", data.crop_error_sd)])
            {
                let rows = input
                    .parameters
                    .iter()
                    .filter(|row| row.block == block && row.statistic == Statistic::Sd);
                ratios.extend(rows.map(|row| row.estimate.value / truth));
            }
        }
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    assert!(errors[0] < 0.95 * errors[1], "{errors:?}");
    assert!((0.85..0.95).contains(&mean(&coverage)), "{coverage:?}");
    assert!(spreads.iter().all(|ratios| (mean(ratios) - 1.0).abs() < 0.15), "{spreads:?}");
}

#[test]
fn true_uses_and_units_change_nothing() {
    let uses = |panel: &Panel, unit: f64| -> Vec<f64> {
        fit(panel, &Settings::default()).unwrap().inputs[0]
            .uses
            .iter()
            .map(|cell| cell.per_hectare / unit)
            .collect()
    };
    let blind = uses(&edited(40, |_, _| ()).build().unwrap(), 1.0);
    assert_eq!(uses(&synthetic::generate(40, 4, 1).unwrap().panel, 1.0), blind);
    let in_cents = uses(&edited(40, |_, totals| *totals *= 100.0).build().unwrap(), 100.0);
    let gap = blind.iter().zip(in_cents).map(|(a, b)| (a / b - 1.0).abs()).sum::<f64>()
        / blind.len() as f64;
    assert!(gap < 0.03, "{gap}");
}

#[test]
fn awkward_rows_and_crops_get_a_note_and_a_sound_result() {
    let builder = edited(40, |area, totals| {
        (totals[0], totals[1]) = (0.0, f64::NAN);
        area.row_mut(2).fill(0.0);
        area.column_mut(3).fill(0.0);
        area[[5, 3]] = 10.0;
        let wheat = area.column(0).to_owned();
        area.column_mut(1).assign(&(wheat * 0.5));
    });
    let rows = builder.clone().build().unwrap().years().len();
    let panel =
        builder.other_area((0..rows).map(|row| (row % 2 * 9) as f64).collect()).build().unwrap();
    let fit = fit(&panel, &Settings::default()).unwrap();
    let uses = &fit.inputs[0].uses;
    assert!(fit.inputs[0].convergence.converged && largest_gap(&panel, &fit) < 1e-12);
    assert_eq!(
        fit.notes.iter().map(|note| note.action).collect::<Vec<_>>(),
        [Action::Ignored, Action::LeftOut, Action::LeftOut]
    );
    assert!(uses.iter().all(|cell| cell.row != 1
        && cell.row != 2
        && (cell.per_hectare == 0.0) == (cell.row == 0)));
    assert_eq!(fit.crops.last().unwrap(), "other");
    for part in ["sugar_beet is grown by 1 of the farms", "rapeseed:fertiliser"] {
        assert!(fit.warnings.iter().any(|warning| warning.contains(part)), "{:?}", fit.warnings);
    }
}

#[test]
fn totals_without_any_noise_are_taken_apart_exactly() {
    let truth = ndarray::array![180.0, 120.0, 90.0, 250.0];
    let panel = edited(40, |area, totals| *totals = area.dot(&truth)).build().unwrap();
    let fit = fit(&panel, &Settings::default()).unwrap();
    assert!(
        fit.inputs[0]
            .uses
            .iter()
            .all(|cell| (cell.per_hectare / truth[cell.crop] - 1.0).abs() < 0.01)
    );
}

#[test]
fn without_adding_up_the_error_is_left_out() {
    let panel = edited(40, |_, _| ()).build().unwrap();
    let gap = largest_gap(&panel, &fit(&panel, &Settings::default().with_add_up(false)).unwrap());
    assert!((1e-3..0.5).contains(&gap), "{gap}");
}

#[test]
fn too_few_totals_are_refused() {
    let panel = edited(10, |_, totals| totals.fill(0.0)).build().unwrap();
    assert!(
        fit(&panel, &Settings::default())
            .unwrap_err()
            .to_string()
            .contains("`fertiliser` has 0 totals above zero")
    );
}
