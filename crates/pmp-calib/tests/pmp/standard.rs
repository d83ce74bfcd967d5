//! The standard method, given slopes, and awkward farms.

use farm_panel::Change;
use ndarray::array;
use pmp_calib::{Form, Kind, Method, Resource, Rule, Scenario, Settings, Source, synthetic};

use crate::{areas, assert_near, farms, found};

/// The margins are 500, 300 and 200, so land earns 200, and the hidden costs are 300, 100 and 0.
const FARM: [[f64; 4]; 3] =
    [[30.0, 5.0, 200.0, 500.0], [20.0, 4.0, 200.0, 500.0], [10.0, 3.0, 200.0, 400.0]];

#[test]
fn howitts_rule_and_the_average_cost_rule_match_the_hand_calculation() {
    for (rule, factor) in [(Rule::Howitt, 1.0), (Rule::AverageCost, 2.0)] {
        let fit = pmp_calib::fit(
            &farms(&[FARM]).build().unwrap(),
            &Settings::new(Method::Standard).with_rule(rule),
        )
        .unwrap();
        let slopes = [10.0 * factor, 5.0 * factor, 600.0 / (10.0 * 10.0)];
        assert_near(&[0, 1, 2].map(|crop| fit.costs[crop].slopes[crop]), &slopes, 1e-12);
        assert_near(
            &[fit.rents[0].price, fit.costs[0].hidden, fit.costs[0].linear],
            &[200.0, 300.0, 800.0 - 300.0 * factor],
            1e-12,
        );
        assert_eq!(found(&fit, Kind::Marginal), [(0, Some(2))]);
        let outcome = fit
            .model
            .simulate(&Scenario::default().with_subsidy("c0", Change::Add(30.0)), None)
            .unwrap();
        let rent = 30.0 / slopes[0] / slopes.iter().map(|slope| slope.recip()).sum::<f64>();
        assert_near(
            &areas(&outcome, 0),
            &[30.0 + (30.0 - rent) / slopes[0], 20.0 - rent / slopes[1], 10.0 - rent / slopes[2]],
            1e-12,
        );
        assert_near(&outcome.farms[0].rents[0], &[200.0, 200.0 + rent], 1e-12);
    }
}

#[test]
fn two_resources_get_the_duals_of_the_linear_program_and_a_repeated_one_does_no_harm() {
    let water = |needs: [f64; 3]| {
        let mut water = Resource::default();
        water.needs =
            Some(Source::ByCrop((0..3).map(|crop| (format!("c{crop}"), needs[crop])).collect()));
        pmp_calib::fit(
            &farms(&[FARM]).build().unwrap(),
            &Settings::new(Method::Standard).with_resource("water", water).unwrap(),
        )
        .unwrap()
    };
    // Of the corners (200, 0), (100, 100) and (0, 150), the last is worth most for 60 of land and 140 of water.
    let fit = water([3.0, 2.0, 1.0]);
    assert_near(&[fit.rents[0].price, fit.rents[1].price], &[0.0, 150.0], 1e-8);
    let fit = water([2.0; 3]);
    assert!(fit.converged && (fit.rents[0].price + 2.0 * fit.rents[1].price - 200.0).abs() < 1e-6);
}

/// With land alone, all targets can be met unless one crop's response exceeds the sum of the others'.
#[test]
fn given_elasticities_are_met_wherever_they_can_be() {
    let panel = synthetic::Design::new(400).draw(1).unwrap();
    let fit = pmp_calib::fit(
        &panel,
        &Settings::new(Method::Standard).with_supply_elasticity(Source::Number(0.5)),
    )
    .unwrap();
    let (missed, mut met) = (found(&fit, Kind::ElasticityNotMet), 0);
    let outcomes: Vec<_> = panel
        .crops()
        .iter()
        .map(|crop| {
            fit.model
                .simulate(&Scenario::default().with_price(crop, Change::Percent(0.1)), None)
                .unwrap()
        })
        .collect();
    for of_farm in fit.costs.chunk_by(|a, b| a.row == b.row) {
        let responses: Vec<f64> = of_farm
            .iter()
            .map(|cost| cost.area / (cost.harvest * panel.prices().unwrap()[[cost.row, cost.crop]]))
            .collect();
        for (cost, response) in of_farm.iter().zip(&responses) {
            let elasticity =
                (areas(&outcomes[cost.crop], cost.row)[cost.crop] / cost.area - 1.0) * 1000.0;
            let is_listed = missed.contains(&(cost.row, Some(cost.crop)));
            assert!(
                (elasticity - cost.elasticity).abs() < 1e-6
                    && is_listed == ((elasticity / 0.5 - 1.0).abs() > 0.01)
            );
            assert!(!is_listed || 2.0 * response > responses.iter().sum::<f64>(), "{of_farm:?}");
            met += usize::from(!is_listed);
        }
    }
    assert!(met > 300 && missed.len() > 100);
}

#[test]
fn awkward_farms_are_listed_and_stop_no_other() {
    let none = [0.0; 4];
    let rows = [
        FARM,
        [FARM[0], none, none],
        [FARM[0], FARM[1], [10.0, 3.0, 200.0, 900.0]],
        [[5.0, 5.0, 200.0, 3000.0], FARM[1], none].map(|[a, b, c, d]| [a, b, c, 2.0 * d]),
        [none; 3],
        [[1e-6, 0.0, 200.0, 100.0], FARM[1], FARM[2]],
    ];
    let panel = farms(&rows).build().unwrap();
    let standard = Settings::new(Method::Standard);
    let [generalised, total] = [Method::Generalised, Method::TotalCost].map(Settings::new);
    for settings in [
        standard.clone().with_supply_elasticity(Source::Number(0.3)),
        standard,
        generalised.clone().with_form(Form::Paper),
        generalised,
        total.clone().with_form(Form::Paper),
        total,
    ] {
        let fit = pmp_calib::fit(&panel, &settings).unwrap();
        assert!(
            fit.converged && fit.largest_gap < 1e-6 && fit.notes[0].reason.contains("grows none"),
            "{settings:?} {:?}",
            fit.warnings
        );
        assert_eq!(found(&fit, Kind::OneCrop), [(1, None)]);
        assert!(
            found(&fit, Kind::Loss).contains(&(2, Some(2)))
                || found(&fit, Kind::CostsAboveRevenue) == [(3, None)]
        );
    }
}

#[test]
fn idle_land_has_no_rent_and_too_little_is_an_error() {
    let mut land = Resource::default();
    land.available = Some(Source::Column("uaa".into()));
    let settings = Settings::new(Method::Standard).with_resource("land", land).unwrap();
    let fit = pmp_calib::fit(
        &farms(&[FARM; 2]).variable("uaa", array![80.0, 60.0]).build().unwrap(),
        &settings,
    )
    .unwrap();
    assert_eq!([fit.rents[0].price, fit.rents[1].price], [0.0, 200.0]);
    assert_near(&[fit.costs[0].elasticity], &[1000.0 / 500.0], 1e-12);
    let error =
        pmp_calib::fit(&farms(&[FARM]).variable("uaa", array![50.0]).build().unwrap(), &settings)
            .unwrap_err();
    assert_eq!(error.to_string(), "farm `000` in 1 uses 60 of land, and has only 50");
}

#[test]
fn screening_leaves_out_the_farms_that_are_unlike_the_rest() {
    let rows: Vec<_> = (0..40)
        .map(|farm| {
            FARM.map(|[a, b, c, d]| {
                [a, b * if farm % 8 == 0 { 2.0 } else { 1.0 } + 0.01 * f64::from(farm), c, d]
            })
        })
        .collect();
    let fit = pmp_calib::fit(
        &farms(&rows).build().unwrap(),
        &Settings::new(Method::Standard).with_screening(2, 1).unwrap(),
    )
    .unwrap();
    assert!(
        fit.notes.iter().map(|note| note.farm.as_str()).eq(["000", "008", "016", "024", "032"]),
        "{:?}",
        fit.notes
    );
}
