//! The default model of the errors, on synthetic panels that have the traits of real ones.

use farm_panel::{Action, Panel};
use memc_core::synthetic::{Design, Imperfections, Synthetic};
use memc_core::{Errors, Fit, Forecast, Settings, check, fit, forecast};
use ndarray::{Array1, Axis};

use crate::{DATA, FIT, PEA, assert_warns, converged, estimate, own_price, panel, quickly};

fn draw(farms: usize, seed: u64, switch: impl FnOnce(&mut Imperfections)) -> Synthetic {
    let mut design = Design::new(farms);
    design.years = 8;
    switch(&mut design.imperfections);
    design.draw(seed).unwrap()
}

/// The mean ratio of the own-price elasticities to their truths, and how many intervals cover them.
fn accuracy(data: &Synthetic, fit: &Fit) -> (f64, usize) {
    let rows = fit.elasticities.iter().filter(|row| row.crop == row.price_of).enumerate();
    rows.fold((0.0, 0), |(ratio, covered), (crop, row)| {
        let (truth, (lower, upper)) = (data.truth.elasticity(crop), row.acreage.interval.unwrap());
        let covers = (lower..=upper).contains(&truth);
        (ratio + row.acreage.value / truth / 7.0, covered + usize::from(covers))
    })
}

#[test]
fn noisy_prices_and_common_shocks_bias_the_papers_model_and_not_the_default() {
    let data = draw(150, 11, |traits| (traits.price_noise, traits.common_share) = (0.1, 0.15));
    let default = converged(&data.panel, &data.settings);
    let papers = converged(&data.panel, &data.settings.clone().with_errors(Errors::Independent));
    let [(ratio, covered), (papers_ratio, _)] = [&default, &papers].map(|fit| accuracy(&data, fit));
    assert!((ratio - 1.0).abs() < 0.2 && covered >= 5, "{ratio}, {covered}");
    assert!(papers_ratio < ratio - 0.15, "{papers_ratio} against {ratio}");
    let common = estimate(&default, "year_effect_share", "acreage").value;
    assert!((0.07..0.3).contains(&common), "{common}");
    assert!(estimate(&default, "own_price_weight", "wheat").value < 0.6);
}

#[test]
fn a_tidy_panel_shows_none_of_the_traits() {
    assert_eq!(estimate(&FIT, "persistence", "share").value, 0.0);
    assert!(estimate(&FIT, "year_effect_share", "acreage").value < 0.03);
    assert!(estimate(&FIT, "own_price_weight", "wheat").value > 0.7);
}

#[test]
fn one_price_a_thousand_times_too_high_is_named_and_does_no_harm() {
    let row = (0..).find(|&row| DATA.panel.area()[[row, PEA]] > 0.0).unwrap();
    let spoilt = converged(&panel(|arrays| arrays.prices[[row, PEA]] *= 1000.0), &DATA.settings);
    assert_warns(&spoilt, &format!("the price of pea on {}", DATA.panel.describe(row)));
    for (found, clean) in own_price(&spoilt).into_iter().zip(own_price(&FIT)) {
        assert!((found / clean - 1.0).abs() < 0.1, "{found} against {clean}");
    }
}

#[test]
fn years_without_prices_count_as_if_they_were_not_there() {
    let (years, settings) = (DATA.panel.years(), quickly(DATA.settings.clone()));
    let first = *years.iter().min().unwrap();
    let priced = fit(&DATA.panel.of_years(first + 2..=i32::MAX).unwrap(), &settings).unwrap();
    // Either all crops lack their prices, or only one that holds much of the land.
    for crops in [0..7, crate::WHEAT..7] {
        let lacking = panel(|arrays| {
            for row in (0..years.len()).filter(|&row| years[row] < first + 2) {
                arrays.prices.slice_mut(ndarray::s![row, crops.clone()]).fill(f64::NAN);
            }
        });
        let warning = format!("no prices for farms to expect in {first} to {}", first + 1);
        assert!(check(&lacking, &settings).unwrap().warnings[0].contains(&warning));
        let found = fit(&lacking, &settings).unwrap();
        assert_eq!(own_price(&found), own_price(&priced));
        assert!(found.notes.iter().any(|note| note.action == Action::LeftOut));
    }
}

#[test]
fn nearly_equal_weights_leave_the_intervals_as_they_are() {
    let farm =
        |row: usize| DATA.panel.farms().iter().position(|farm| farm == DATA.panel.farm_of(row));
    let weights = Array1::from_shape_fn(DATA.panel.years().len(), |row| {
        50.0 + 0.5 * (farm(row).unwrap() as f64).sin()
    });
    let weighted = converged(&panel(|arrays| arrays.weights = Some(weights)), &DATA.settings);
    let errors = |fit: &Fit| -> f64 {
        let own_prices = fit.elasticities.iter().filter(|row| row.crop == row.price_of);
        own_prices.map(|row| row.acreage.std_error.unwrap() / row.acreage.value).sum()
    };
    assert!((errors(&weighted) / errors(&FIT) - 1.0).abs() < 0.15);
}

fn predict(panel: &Panel, settings: &Settings) -> Forecast {
    forecast(panel, settings, *panel.years().iter().max().unwrap(), &mut saem::unobserved).unwrap()
}

#[test]
fn a_forecast_under_persistent_errors_beats_no_change_and_its_intervals_cover() {
    let data = draw(100, 12, |traits| (traits.persistent_share, traits.persistence) = (0.7, 0.9));
    let (panel, last) = (&data.panel, *data.panel.years().iter().max().unwrap());
    let shares = panel.area() / &panel.area().sum_axis(Axis(1)).insert_axis(Axis(1));
    let (mut errors, mut covered) = ([0.0; 2], Vec::new());
    for (predicted, crop) in predict(panel, &data.settings).shares.iter().zip((0..7).cycle()) {
        let [before, observed] =
            [last - 1, last].map(|year| shares[[panel.row(&predicted.farm, year).unwrap(), crop]]);
        errors[0] += (predicted.share - observed).abs();
        errors[1] += (before - observed).abs();
        let (lower, upper) = predicted.interval;
        covered.extend((before > 0.0).then(|| f64::from((lower..=upper).contains(&observed))));
    }
    let coverage = farm_numerics::mean(covered).unwrap();
    assert!(
        errors[0] < 0.85 * errors[1] && (0.84..0.96).contains(&coverage),
        "{errors:?} {coverage}"
    );
}

#[test]
fn a_forecast_sees_nothing_of_its_year_but_the_land() {
    let years = DATA.panel.years();
    let settings =
        quickly(DATA.settings.clone().with_expected_price(memc_core::ExpectedPrice::Lagged));
    let other = panel(|arrays| {
        for row in (0..years.len()).filter(|&row| Some(&years[row]) == years.iter().max()) {
            let land = arrays.area.row(row).sum();
            arrays.area.row_mut(row).fill(0.0);
            arrays.area[[row, row % 7]] = land;
            arrays.yields.row_mut(row).fill(1.0);
            arrays.prices.row_mut(row).fill(7.0);
            arrays.inputs[0].uses.as_mut().unwrap().row_mut(row).fill(3.0);
        }
    });
    assert_eq!(predict(&other, &settings).shares, predict(&DATA.panel, &settings).shares);
}
