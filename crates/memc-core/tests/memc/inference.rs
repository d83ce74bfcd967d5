//! Weights, the bootstrap, and what follows from a fit.

use farm_panel::Change;
use memc_core::{RegimeChoice, Scenario};

use super::*;

#[test]
fn weights_count_in_the_estimates() {
    let farm = |row: usize| DATA.panel.farm_of(row)[4..].parse::<usize>().unwrap();
    let weighted = panel(|arrays| {
        // Every other farm harvests a tonne more, and counts three times.
        arrays
            .yields
            .column_mut(WHEAT)
            .indexed_iter_mut()
            .for_each(|(row, value)| *value += (farm(row) % 2) as f64);
        arrays.weights =
            Some((0..arrays.area.nrows()).map(|row| [10.0, 30.0][farm(row) % 2]).collect());
    });
    let fit = converged(&weighted, &DATA.settings);
    let [found, plain] = [&fit, &*FIT].map(|fit| estimate(fit, "potential_yield", "wheat"));
    assert!(
        (found.value - plain.value - 0.75).abs() < 0.1 && found.std_error > plain.std_error,
        "{found:?} against {plain:?}"
    );
    assert!(fit.likelihood.unwrap().aic.is_none());
}

/// Each farm's years stand four times, which the information takes for four times the evidence.
#[test]
fn the_bootstrap_sees_through_repeated_years() {
    let data = synthetic::generate(60, 4).unwrap();
    let (base, crops) = (&data.panel, [1, 4, WHEAT]);
    let rows: Vec<usize> = (0..base.years().len())
        .filter(|&row| base.years()[row] > 2008)
        .flat_map(|row| [row; 4])
        .collect();
    let keys = rows.iter().enumerate().map(|(place, &row)| {
        (base.farm_of(row), 4 * base.years()[row] - 6000 + (place % 4) as i32)
    });
    let part = |array: &Array2<f64>| {
        array.select(ndarray::Axis(0), &rows).select(ndarray::Axis(1), &crops)
    };
    let builder = Panel::builder(keys, crops.map(|crop| &base.crops()[crop]), part(base.area()));
    let repeated =
        builder.yields(base.yields().map(part)).prices(base.prices().map(part)).build().unwrap();
    let settings = Settings::default()
        .with_expected_price(memc_core::ExpectedPrice::Current)
        .with_errors(memc_core::Errors::Independent);
    let [plain, resampled] = [0, 30]
        .map(|samples| converged(&repeated, &settings.clone().with_bootstrap(samples).unwrap()));

    let errors = |fit: &Fit| {
        let outcomes = fit
            .model
            .simulate(&[Scenario::default().with_price("barley", Change::Percent(10.0))], None)
            .unwrap();
        let change = total(&outcomes[0], "barley", Quantity::Area).percent_change.unwrap();
        [estimate(fit, "acreage_flexibility", "root"), fit.elasticities[0].acreage, change]
            .map(|estimate| estimate.std_error.unwrap())
    };
    for (narrow, wide) in errors(&plain).into_iter().zip(errors(&resampled)) {
        assert!((1.4..3.5).contains(&(wide / narrow)), "{wide} against {narrow}");
    }
    assert_eq!(own_price(&plain), own_price(&resampled));
}

#[test]
fn the_likelihood_follows_the_units_and_prefers_the_true_form() {
    let value =
        |panel: &Panel, settings: Settings| fit(panel, &settings).unwrap().likelihood.unwrap();
    let given = || quickly(DATA.settings.clone().with_regime_choice(RegimeChoice::Exogenous));
    let kilograms = panel(|arrays| {
        (arrays.yields, arrays.prices) = (&arrays.yields * 1000.0, &arrays.prices / 1000.0)
    });
    let count = DATA.panel.area().iter().filter(|&&area| area > 0.0).count() as f64;
    assert!(
        (value(&DATA.panel, given()).value
            - value(&kilograms, given()).value
            - count * 1000_f64.ln())
        .abs()
            < 0.01
    );
    let costless =
        value(&DATA.panel, DATA.settings.clone().with_fixed_costs(memc_core::FixedCosts::None));
    assert!(
        costless.value < FIT.likelihood.unwrap().value - 20.0,
        "{costless:?} against {:?}",
        FIT.likelihood
    );
}

/// With crop sets given, the model's whole response is that of the quadratic costs.
#[test]
fn pmp_slopes_give_the_elasticities_within_regimes() {
    let without_inputs = panel(|arrays| arrays.inputs.clear());
    let fit = converged(
        &without_inputs,
        &DATA.settings.clone().with_regime_choice(RegimeChoice::Exogenous),
    );
    let (base, mut responses) = (&DATA.panel, [0.0; 7]);
    for (row, of_year) in fit.pmp_slopes.iter().enumerate() {
        let inverse = farm_numerics::factor::inverse(&(&of_year.slopes + 1e4)).unwrap();
        let sums = inverse.sum_axis(ndarray::Axis(0));
        for (place, name) in of_year.crops.iter().enumerate() {
            let crop = base.crops().iter().position(|other| other == name).unwrap();
            let harvest = fit
                .farm_parameters
                .iter()
                .find(|other| {
                    (&other.farm, other.block, &other.name)
                        == (&of_year.farm, "potential_yield", name)
                })
                .unwrap();
            responses[crop] += (inverse[[place, place]] - sums[place].powi(2) / sums.sum())
                * harvest.estimate
                * base.prices().unwrap()[[row, crop]];
        }
    }
    for (crop, found) in own_price(&fit).into_iter().enumerate() {
        let quadratic = responses[crop] / base.area().column(crop).sum();
        assert!((quadratic / found - 1.0).abs() < 0.01, "{crop}: {quadratic} against {found}");
    }
    assert!(
        fit.elasticities.iter().all(|row| row.regime_switching == 0.0)
            && fit.regimes_predicted.is_none()
    );
}

#[test]
fn elasticities_within_a_regime_are_near_the_truth() {
    let (design, regime) = (synthetic::Design::new(1), &FIT.regimes[0]);
    let place = design.regimes.iter().position(|listed| listed.0 == regime.crops);
    for (name, found) in regime.crops.iter().zip(&regime.elasticities) {
        let truth = DATA.truth.elasticity_within(
            DATA.panel.crops().iter().position(|crop| crop == name).unwrap(),
            place,
        );
        assert!((found.unwrap() / truth - 1.0).abs() < 0.3, "{name}: {found:?} against {truth}");
    }
    assert!(FIT.regimes_predicted.unwrap() > regime.observed);
}
