//! Holes and slips in the data, and nests that do not fit.

use farm_panel::{Action, Change};
use memc_core::{Deflation, ExpectedPrice, Identification, Scenario};
use ndarray::Axis;

use super::*;

#[test]
fn a_subsidy_in_the_data_counts_as_revenue_does() {
    // Random subsidies that the farms ignored are noise in the margin, and must dilute the response.
    let noisy = panel(|arrays| {
        arrays.subsidies = Some(Array2::from_shape_fn(arrays.area.dim(), |(row, crop)| {
            ((row * 7 + crop * 13) % 11) as f64 * 100.0 + 1.0
        }))
    });
    assert!(own_price(&fit(&noisy, &DATA.settings).unwrap())[WHEAT] < 0.6 * own_price(&FIT)[WHEAT]);
}

#[test]
fn units_inflation_and_the_reference_crop_change_only_the_noise() {
    let inflated = panel(|arrays| {
        let index: Array1<f64> =
            DATA.panel.years().iter().map(|year| 1.2_f64.powi(year - 2006)).collect();
        let money = index.view().insert_axis(Axis(1)).to_owned();
        arrays.area *= 2.47;
        arrays.yields *= 1000.0 / 2.47;
        arrays.prices = &arrays.prices * &money * 0.1;
        let input = &mut arrays.inputs[0];
        (input.uses, input.prices) = (
            input.uses.take().map(|uses| uses / 2.47),
            input.prices.take().map(|prices| prices * &money * 100.0),
        );
        arrays.index = Some(index);
    });
    assert_like_the_plain_fit(
        &fit(&inflated, &DATA.settings.clone().with_deflation(Deflation::PriceIndex)).unwrap(),
    );
    assert_warns(&fit(&inflated, &quickly(DATA.settings.clone())).unwrap(), "not deflated");
    assert_like_the_plain_fit(
        &fit(&DATA.panel, &DATA.settings.clone().with_reference_crop("pea")).unwrap(),
    );
}

#[test]
fn two_inputs_that_split_one_give_the_same_response() {
    let split = panel(|arrays| {
        let mut seed = arrays.inputs[0].clone();
        let whole = seed.uses.take().unwrap();
        let part = Array2::from_shape_fn(whole.dim(), |(row, crop)| {
            whole[[row, crop]] * (0.2 + 0.02 * ((row * 5 + crop * crop * row) % 7) as f64)
        });
        (seed.name, arrays.inputs[0].uses, seed.uses) =
            ("seed".into(), Some(&whole - &part), Some(part));
        arrays.inputs.push(seed);
    });
    assert_like_the_plain_fit(&fit(&split, &DATA.settings).unwrap());
}

#[test]
fn lagged_and_missing_prices_are_filled_as_the_notes_say() {
    let years = DATA.panel.years();
    let holed = panel(|arrays| {
        for (row, year) in years.iter().enumerate() {
            // A year is left out if a major crop lacks its price, so this is a minor one.
            arrays.prices[[row, CORN]] =
                if *year == 2008 { f64::NAN } else { f64::from(year - 2000) * 20.0 };
        }
        arrays.prices[[0, CORN]] = 0.0;
    });
    let settings = quickly(DATA.settings.clone().with_expected_price(ExpectedPrice::Lagged));
    let notes = fit(&holed, &settings).unwrap().notes;
    let left_out: Vec<_> = notes
        .iter()
        .filter(|note| note.action == Action::LeftOut)
        .map(|note| note.year.unwrap())
        .collect();
    assert_eq!(left_out, years.iter().copied().filter(|&year| year == 2006).collect::<Vec<_>>());
    let filled: Vec<_> = notes
        .iter()
        .filter(|note| note.farm == "farm00001" && note.action == Action::Filled)
        .map(|note| (note.year.unwrap(), note.value.unwrap(), note.reason.as_str()))
        .collect();
    assert_eq!(
        filled,
        [
            (2007, 120.0, "the mean among growers in 2006"),
            (2009, 160.0, "between the means among growers in 2007 and 2009")
        ]
    );
}

#[test]
fn a_panel_that_skips_years_expects_the_last_prices_on_record() {
    let base = &DATA.panel;
    let keys = (0..base.years().len()).map(|row| (base.farm_of(row), 5 * base.years()[row] - 8030));
    let sparse = Panel::builder(keys, base.crops(), base.area().clone())
        .yields(base.yields().cloned())
        .prices(base.prices().cloned())
        .build()
        .unwrap();
    let settings = quickly(DATA.settings.clone().with_expected_price(ExpectedPrice::Lagged));
    let (skipping, yearly) = (
        fit(&sparse, &settings).unwrap(),
        fit(&panel(|arrays| arrays.inputs.clear()), &settings).unwrap(),
    );
    assert_eq!(skipping.elasticities, yearly.elasticities);
    assert_warns(&skipping, "those of 2000 for 2005");
}

#[test]
fn an_input_that_one_crop_never_uses_can_get_cheaper() {
    let partial = panel(|arrays| {
        let input = &mut arrays.inputs[0];
        (input.uses, input.prices) = (
            input.uses.take().map(|uses| uses / 300.0),
            input.prices.take().map(|prices| prices * 300.0),
        );
        input.uses.as_mut().unwrap().column_mut(PEA).fill(0.0);
    });
    let model = fit(&partial, &quickly(DATA.settings.clone())).unwrap().model;
    let outcomes = model
        .simulate(&[Scenario::default().with_input_price("chemicals", Change::Add(-20.0))], None)
        .unwrap();
    assert!(total(&outcomes[0], "pea", Quantity::Area).percent_change.unwrap().value < 0.0);
}

#[test]
fn a_crop_with_no_price_keeps_its_land_and_no_inputs_are_needed() {
    let sparse = panel(|arrays| {
        arrays.prices.column_mut(PEA).fill(f64::NAN);
        arrays.area.column_mut(CORN).fill(0.0);
        arrays.inputs.clear();
    });
    let fit = fit(&sparse, &DATA.settings).unwrap();
    assert!(
        fit.convergence.converged
            && fit.shares.iter().all(|share| (share.baseline - share.observed).abs() < 0.01)
    );
    assert_warns(&fit, "has no price at all");
    assert_warns(&fit, "Nobody grows corn");
    assert!(fit.elasticities.iter().all(|row| row.price_of != "pea" && row.input.is_none()));
    assert!(fit.elasticities.iter().any(|row| row.crop == "pea" && row.acreage.value < 0.0));
    let refusal = fit
        .model
        .simulate(&[Scenario::default().with_price("pea", Change::Percent(5.0))], None)
        .unwrap_err();
    assert!(refusal.to_string().contains("price.pea: this crop has no price"));
}

#[test]
fn prices_that_farms_ignore_give_a_response_that_cannot_be_told_from_zero() {
    // Each price moves against the one that the farm saw.
    let perverse = panel(|arrays| {
        let means = arrays.prices.mean_axis(Axis(0)).unwrap();
        arrays.prices = &means * &means / &arrays.prices;
        arrays.inputs.clear();
    });
    let fit =
        fit(&perverse, &Settings::default().with_expected_price(ExpectedPrice::Current)).unwrap();
    assert!(fit.convergence.converged, "{:?}", fit.convergence.drifting);
    assert_warns(&fit, "cannot be told from zero. The acreage flexibility is held at its floor");
    assert_eq!(
        [fit.identification, FIT.identification]
            .map(|verdict| verdict == Identification::NoResponse),
        [true, false]
    );
    assert!(own_price(&fit).iter().all(|elasticity| (0.0..0.05).contains(elasticity)));
}

#[test]
fn one_regime_and_constant_yields_are_no_trouble() {
    let plain = panel(|arrays| {
        [0, CORN, PEA, 5].into_iter().for_each(|crop| arrays.area.column_mut(crop).fill(0.0));
        arrays.yields.column_mut(WHEAT).fill(8.5);
    });
    let fit = fit(&plain, &DATA.settings).unwrap();
    assert!(fit.convergence.converged, "{:?}", fit.convergence.drifting);
    assert!(
        fit.regimes.len() == 1
            && fit.elasticities.iter().all(|row| row.regime_switching.abs() < 1e-12)
    );
}

#[test]
fn slips_in_units_and_bases_get_a_warning() {
    let slipped = panel(|arrays| {
        arrays.prices /= 10.0;
        arrays.index = Some(
            (0..arrays.area.nrows()).map(|row| if row < 100 { 100.0 } else { 200.0 }).collect(),
        );
    });
    let fit = fit(&slipped, &quickly(DATA.settings.clone().with_deflation(Deflation::PriceIndex)))
        .unwrap();
    assert_warns(&fit, "Spending on inputs is above revenue");
    assert_warns(&fit, "rebase the index");
}

#[test]
fn data_in_which_nothing_moves_are_refused() {
    let refusal =
        |edit: fn(&mut Arrays)| fit(&panel(edit), &DATA.settings).unwrap_err().to_string();
    assert!(
        refusal(|arrays| arrays.prices.fill(100.0))
            .contains("no farm's expected prices or subsidies change")
    );
    assert!(refusal(|arrays| arrays.area.fill(10.0)).contains("no farm's shares of land change"));
}

#[test]
fn nests_that_make_no_tree_are_refused() {
    let refusal = |nests: &[(&str, &[&str])]| {
        let settings = nests.iter().try_fold(Settings::default(), |settings, (name, members)| {
            settings.with_nest(*name, members.iter().copied())
        });
        settings.and_then(|settings| fit(&DATA.panel, &settings)).unwrap_err().to_string()
    };
    assert!(refusal(&[("a", &["wheat", "barly"])]).ends_with("Did you mean `barley`?"));
    assert!(refusal(&[("a", &["wheat", "b"]), ("b", &["pea", "a"])]).contains("holds itself"));
    assert!(
        refusal(&[("a", &["wheat", "pea"]), ("b", &["Pea", "corn"])])
            .contains("already in the nest `a`")
    );
    assert!(refusal(&[("wheat", &["pea", "corn"])]).contains("name of a crop"));
}
