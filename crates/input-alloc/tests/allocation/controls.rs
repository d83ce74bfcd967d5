//! Controls, own shares and farm means.

use farm_numerics::Stream;
use farm_panel::Action;
use input_alloc::{CropUse, Fit, Method, Settings, fit};
use ndarray::Array2;

use crate::{assert_warns, design, distance, edited, error, estimate, mean, panel, scale_uses};

/// Farms that grow much of a crop are intensive in it, though a year's share has no effect at all.
#[test]
fn farm_means_remove_the_bias_from_a_link_between_acreage_and_intensity() {
    let mut design = design(1000, 4);
    design.inputs[0].uses[3].acreage_effect = 2.0;
    let panels: Vec<_> = (1..=4).map(|seed| design.draw(seed).unwrap().panel).collect();
    let own_share = crate::independent().with_own_share(true);
    let cases = [crate::independent(), own_share.clone().with_farm_means(false), own_share];
    let [plain, share_only, with_means] = cases.map(|settings| {
        panels.iter().map(|panel| fit(panel, &settings).unwrap()).collect::<Vec<_>>()
    });
    let effect = |fits: &[Fit], block| {
        mean(fits.iter().map(|fit| estimate(fit, block, "sugar_beet:share").value))
    };
    // The mean error on the farm-years with little of the crop, in euros a hectare.
    let bias = |fits: &[Fit]| {
        mean(fits.iter().zip(&panels).flat_map(|(fit, panel)| {
            let small = |cell: &&CropUse| {
                cell.crop == 3 && cell.area < 0.12 * panel.area().row(cell.row).sum()
            };
            let observed = panel.inputs()[0].observed.as_ref().unwrap();
            fit.inputs[0]
                .uses
                .iter()
                .filter(small)
                .map(|cell| cell.per_hectare - observed[[cell.row, 3]])
        }))
    };
    println!("{:?}", [bias(&plain), bias(&share_only), bias(&with_means)]);
    assert!(bias(&plain) > 30.0 && bias(&with_means).abs() < 0.3 * bias(&plain));
    assert!(effect(&share_only, "control") > 0.4 && effect(&with_means, "control").abs() < 0.15);
    assert!((effect(&with_means, "farm_mean") - 2.0).abs() < 0.5);
}

#[test]
fn controls_of_the_farm_and_of_a_crop_are_recovered_in_their_own_units() {
    let (plain, mut stream) = (panel(400), Stream::new(1, "controls", "", 0));
    let rows = plain.years().len();
    let rain = stream.normals(rows) * 100.0 + 700.0;
    let farms = stream.normals(400);
    let height = |row: usize| {
        50.0 * farms[plain.farms().binary_search(&plain.farm_of(row).to_owned()).unwrap()]
    };
    let pests = Array2::from_shape_fn(
        (rows, 4),
        |(_, crop)| if crop < 2 { stream.normal() } else { f64::NAN },
    );
    let builder = edited(&plain, |area, input| {
        scale_uses(area, input, |row, crop| {
            let pest_effect = if crop == 0 { 0.1 * pests[[row, 0]] } else { 0.0 };
            (0.001 * (rain[row] - 700.0) - 0.002 * height(row) + pest_effect).exp()
        });
    });
    let without = fit(&builder.clone().build().unwrap(), &Settings::default()).unwrap();
    let panel = builder
        .control("rain", Array2::from_shape_fn((rows, 4), |(row, _)| rain[row]))
        .control("height", Array2::from_shape_fn((rows, 4), |(row, _)| height(row)))
        .control("pests", pests.clone());
    let panel = panel.build().unwrap();
    for method in [Method::Saem, Method::Moments] {
        let fit = fit(&panel, &Settings::default().with_method(method)).unwrap();
        for (block, name, truth) in [
            ("control", "wheat:rain", 0.001),
            ("control", "sugar_beet:rain", 0.001),
            ("farm_mean", "wheat:rain", 0.0),
            ("control", "wheat:height", -0.002),
            ("control", "wheat:pests", 0.1),
            ("control", "rapeseed:pests", 0.0),
        ] {
            assert!(distance(estimate(&fit, block, name), truth) < 3.0, "{block} {name}");
        }
        assert!(distance(estimate(&fit, "control", "wheat:pests"), 0.0) > 10.0);
        assert!(error(&fit) < error(&without));
        // A control that never changes on a farm is its own farm mean.
        assert!(
            fit.inputs[0]
                .parameters
                .iter()
                .all(|row| row.block != "farm_mean" || !row.name.ends_with("height"))
        );
        assert_warns(&fit, "`pests` is left out for spring_barley, sugar_beet");
        let truth = mean(panel.inputs()[0].observed.as_ref().unwrap().column(0).to_vec());
        assert!(distance(estimate(&fit, "use", "wheat"), truth) < 2.5);
    }
}

#[test]
fn a_control_that_says_nothing_is_named_and_left_out() {
    let plain = panel(40);
    let by_row = |value: &dyn Fn(usize) -> f64| {
        Array2::from_shape_fn(plain.area().dim(), |(row, _)| value(row))
    };
    let rain = |row: usize| if row == 1 { f64::NAN } else { (row as f64).sin() };
    let builder = edited(&plain, |_, _| ())
        .control("constant", by_row(&|_| 0.1))
        .control("trend", by_row(&|row| f64::from(plain.years()[row]) / 7.0))
        .control("rain", by_row(&rain))
        .control("again", by_row(&|row| 3.0 - 2.0 * rain(row)));
    let fit = fit(&builder.build().unwrap(), &Settings::default()).unwrap();
    assert!(fit.inputs[0].convergence.converged);
    for name in ["constant", "trend", "again"] {
        assert_warns(&fit, &format!("`{name}` is left out for every crop"));
    }
    let controls =
        fit.inputs[0].parameters.iter().filter(|row| ["control", "farm_mean"].contains(&row.block));
    assert_eq!(
        controls.map(|row| row.name.rsplit(':').next().unwrap()).collect::<Vec<_>>(),
        ["rain"; 8]
    );
    let note = fit.notes.iter().find(|note| note.variable == "rain").unwrap();
    assert_eq!(
        (note.action, note.year, note.value),
        (Action::Filled, Some(plain.years()[1]), Some(2_f64.sin() / 2.0))
    );
}
