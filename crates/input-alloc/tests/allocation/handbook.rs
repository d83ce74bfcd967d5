//! Prior means by region and year.

use farm_panel::{Input, Panel};
use input_alloc::synthetic::{Synthetic, generate};
use input_alloc::{Errors, InputSettings, Settings, fit};
use ndarray::{Array1, Array2, Axis};

const REGIONS: [&str; 2] = ["north", "south"];

/// The north uses more on the first crop and less on the second, and the gap between them widens from 2012.
fn factor(crop: usize, region: usize, year: i32) -> f64 {
    let power = [0.25, -0.25][region] + 0.2 * f64::from(year >= 2012);
    (power * [1.0, -1.0, 0.0][crop.min(2)]).exp()
}

/// The panel with those differences, and its true uses.
fn regional(data: &Synthetic) -> (Panel, Array2<f64>) {
    let panel = &data.panel;
    let region = |row: usize| usize::from(panel.farm_of(row).ends_with(['0', '2', '4', '6', '8']));
    let factors = Array2::from_shape_fn(panel.area().dim(), |(row, crop)| {
        factor(crop, region(row), panel.years()[row])
    });
    let uses = panel.inputs()[0]
        .observed
        .as_ref()
        .unwrap()
        .mapv(|used| if used.is_nan() { 0.0 } else { used })
        * factors;
    let mut input = Input::new("pesticide");
    input.totals = Some((&uses * panel.area()).sum_axis(Axis(1)));
    let keys = panel.years().iter().enumerate().map(|(row, &year)| (panel.farm_of(row), year));
    let regions: Vec<String> =
        (0..uses.nrows()).map(|row| REGIONS[region(row)].to_owned()).collect();
    (
        Panel::builder(keys, panel.crops(), panel.area().clone())
            .input(input)
            .regions(regions)
            .build()
            .unwrap(),
        uses,
    )
}

#[test]
fn a_handbook_by_region_and_year_beats_its_own_means() {
    let data = generate(80, 4, 1).unwrap();
    let (panel, truth) = regional(&data);
    let (mut detailed, mut flat) = (InputSettings::default(), InputSettings::default());
    for (crop, name) in panel.crops().iter().enumerate().take(2) {
        let mean = data.mean_use(0, crop).unwrap();
        for (region, year) in [(0, 2011), (0, 2012), (1, 2011), (1, 2012)] {
            detailed = detailed
                .with_prior_mean_in(
                    name,
                    Some(REGIONS[region]),
                    Some(year),
                    mean * factor(crop, region, year),
                )
                .unwrap();
        }
        let grown: Array1<f64> =
            truth.column(crop).iter().copied().filter(|&used| used > 0.0).collect();
        flat = flat.with_prior_mean(name, grown.mean().unwrap()).unwrap();
    }
    for errors in [Errors::Correlated, Errors::Independent] {
        let [detailed, flat] = [&detailed, &flat].map(|input| {
            let fit = fit(
                &panel,
                &Settings::default().with_errors(errors).with_all_inputs(input.clone()),
            )
            .unwrap();
            assert!(fit.inputs[0].convergence.converged);
            let gaps = fit.inputs[0]
                .uses
                .iter()
                .map(|cell| cell.area * (cell.per_hectare - truth[[cell.row, cell.crop]]).powi(2));
            (gaps.sum::<f64>() / panel.area().sum()).sqrt()
        });
        assert!(detailed < 0.8 * flat, "{errors:?}: {detailed} {flat}");
    }

    let crop = &panel.crops()[0];
    let north =
        InputSettings::default().with_prior_mean_in(crop, Some("north"), None, 100.0).unwrap();
    for (panel, input, words) in [
        (&panel, north.clone(), "no figure for the region `south`"),
        (&data.panel, north.clone(), "name the column of regions"),
        (&panel, north.with_prior_mean_in(crop, Some("North"), None, 90.0).unwrap(), "two figures"),
    ] {
        let error =
            fit(panel, &Settings::default().with_all_inputs(input)).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
