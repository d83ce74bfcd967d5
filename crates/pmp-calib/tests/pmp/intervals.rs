//! Stated elasticities, intervals, and rents that differ by crop.

use farm_numerics::{Stream, Z_95};
use farm_panel::{Change, Panel};
use pmp_calib::synthetic::Design;
use pmp_calib::{Method, Resource, Scenario, Settings, Source, Total, fit};

use crate::{areas, assert_near, farms};

fn stated(method: Method, elasticity: f64) -> Settings {
    Settings::new(method).with_supply_elasticity(Source::Number(elasticity))
}

fn dearer(crop: &str) -> Scenario {
    Scenario::default().with_price(crop, Change::Percent(10.0))
}

fn area(panel: &Panel, settings: &Settings, crop: &str) -> Total {
    let totals = fit(panel, settings).unwrap().model.simulate(&dearer(crop), None).unwrap().totals;
    totals.into_iter().find(|total| total.crop == crop && total.quantity == "area").unwrap()
}

const ONE_FARM: [[[f64; 4]; 3]; 1] =
    [[[30.0, 8.0, 200.0, 600.0], [40.0, 6.0, 200.0, 500.0], [30.0, 4.0, 400.0, 700.0]]];

#[test]
fn a_stated_range_gives_the_changes_that_its_ends_imply() {
    let panel = farms(&ONE_FARM).build().unwrap();
    for method in [Method::Standard, Method::TotalCost] {
        let settings = stated(method, 0.5).with_elasticity_range(0.2, 0.9).unwrap();
        let change = area(&panel, &settings, "c0").percent_change.unwrap();
        let (lower, upper) = change.interval.unwrap();
        assert_near(&[lower, change.value, upper], &[2.0, 5.0, 9.0], 1e-4);
    }
    let unstated = area(&panel, &stated(Method::Standard, 0.5), "c0").percent_change.unwrap();
    assert_near(&<[f64; 2]>::from(unstated.interval.unwrap()), &[2.5, 10.0], 1e-4);
    assert!(stated(Method::Standard, 0.5).with_elasticity_range(1.0, 0.2).is_err());
}

#[test]
fn the_sampling_error_is_that_of_a_bootstrap_of_farms() {
    let panel = Design::new(300).draw(1).unwrap();
    let settings = Settings::new(Method::Standard).with_response_factors(1.0, 1.0).unwrap();
    let outcome = fit(&panel, &settings).unwrap().model.simulate(&dearer("maize"), None).unwrap();
    let mut stream = Stream::new(1, "test", "", 0);
    let resample = |_| {
        let drawn = (0..300).map(|_| outcome.farms[(300.0 * stream.uniform()) as usize].areas[1]);
        let [before, after] =
            drawn.fold([0.0; 2], |sums, pair| [sums[0] + pair[0], sums[1] + pair[1]]);
        100.0 * (after / before - 1.0)
    };
    let bootstrap = ndarray::Array1::from_iter((0..4000).map(resample)).std(1.0);
    let change = area(&panel, &settings, "maize").percent_change.unwrap();
    let (_, upper) = change.interval.unwrap();
    assert!(
        ((upper - change.value) / (Z_95 * bootstrap) - 1.0).abs() < 0.06,
        "{change:?} {bootstrap}"
    );
}

#[test]
fn implausible_elasticities_are_named() {
    let panel = farms(&ONE_FARM).build().unwrap();
    let warns = |elasticity: f64| {
        let warnings = fit(&panel, &stated(Method::Standard, elasticity)).unwrap().warnings;
        warnings
            .iter()
            .any(|warning| warning.contains("implausibly large own-price elasticities for c0"))
    };
    assert!(warns(3.0) && !warns(0.5));
}

#[test]
fn a_rent_by_crop_acts_as_its_mean_and_a_cost_for_the_rest() {
    let with_rent = |source: Source| {
        let mut land = Resource::default();
        land.price = Some(source);
        Settings::new(Method::Standard).with_resource("land", land).unwrap()
    };
    let rents = [("c0", 300.0), ("c1", 150.0), ("c2", 200.0)];
    let by_crop =
        with_rent(Source::ByCrop(rents.map(|(crop, rent)| (crop.to_owned(), rent)).into()));
    let by_crop = fit(&farms(&ONE_FARM).build().unwrap(), &by_crop).unwrap();
    let hidden: Vec<f64> = by_crop.costs.iter().map(|cost| cost.hidden).collect();
    assert_near(&hidden, &[700.0, 550.0, 700.0], 1e-9);
    assert!(by_crop.converged && (by_crop.rents[0].price - 210.0).abs() < 1e-9);

    let mut costlier = ONE_FARM;
    costlier[0].iter_mut().zip(rents).for_each(|(crop, (_, rent))| crop[3] += rent - 210.0);
    let alike = fit(&farms(&costlier).build().unwrap(), &with_rent(Source::Number(210.0))).unwrap();
    let [found, expected] =
        [by_crop, alike].map(|fit| fit.model.simulate(&dearer("c1"), None).unwrap());
    assert_near(&areas(&found, 0), &areas(&expected, 0), 1e-9);
}
