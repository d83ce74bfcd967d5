//! Calibration, and what scenarios do.

use farm_panel::Change;
use risk_bayes::{Error, Scenario};

use crate::{Parts, area_changes, ending, fitted, grouped};

#[test]
fn the_base_year_is_reproduced_and_elasticities_are_the_slopes_of_scenarios() {
    let panel = Parts::new(60).panel();
    let fit = fitted(&panel);
    for farm in fit.model.simulate(&Scenario::default(), Some(2004)).unwrap().farms {
        let observed = panel.area().row(panel.row(&farm.farm, 2004).unwrap());
        assert!(farm.areas.iter().zip(observed).all(|(pair, area)| (pair[1] - area).abs() < 1e-6));
    }
    for (column, crop) in panel.crops().iter().enumerate() {
        let scenario = Scenario::default().with_price(crop, Change::Percent(1e-3));
        for (row, change) in
            area_changes(&fit.model.simulate(&scenario, None).unwrap()).into_iter().enumerate()
        {
            assert!((change / 1e-5 - fit.elasticities[[row, column]]).abs() < 1e-5, "{row} {crop}");
        }
    }
}

#[test]
fn ending_the_payment_or_raising_risk_moves_land_from_the_riskiest_crop() {
    let model = fitted(&Parts::new(100).panel()).model;
    assert!(
        model.covariance().diag().iter().all(|&variance| variance <= model.covariance()[[7, 7]])
    );
    for scenario in [ending(), Scenario::default().with_revenue_risk(Change::Percent(50.0))] {
        let outcome = model.simulate(&scenario, Some(2005)).unwrap();
        let changes = area_changes(&outcome);
        assert!(
            changes[7] < -1e-3 && changes.iter().all(|&change| change >= changes[7]),
            "{changes:?}"
        );
        let (low, high) = outcome.totals[7].change_interval.unwrap();
        let change = outcome.totals[7].scenario - outcome.totals[7].baseline;
        assert!(low < change && change < high && high < 0.0);
        assert!(
            outcome.farms.iter().all(|farm| farm
                .areas
                .iter()
                .map(|pair| pair[1] - pair[0])
                .sum::<f64>()
                .abs()
                < 1e-8)
        );
    }
}

#[test]
fn the_payment_moves_nothing_without_risk_aversion_or_owned_land() {
    let neutral =
        risk_bayes::fit(&Parts::new(60).panel(), &grouped().with_fixed_risk_aversion(0.0).unwrap())
            .unwrap();
    let mut tenants = Parts::new(60);
    tenants.owned.fill(0.0);
    for fit in [neutral, fitted(&tenants.panel())] {
        for farm in fit.model.simulate(&ending(), Some(2005)).unwrap().farms {
            assert!(farm.areas.iter().all(|pair| (pair[1] - pair[0]).abs() < 1e-8));
            assert!((farm.rent_change + 318.0).abs() < 1e-6);
        }
    }
}

#[test]
fn indicators_follow_their_definitions() {
    let panel = Parts::new(60).panel();
    let fit = risk_bayes::fit(&panel, &grouped().with_size_classes(vec![80.0]).unwrap()).unwrap();
    let outcome = fit.model.simulate(&ending(), Some(2006)).unwrap();
    let mut rises = Vec::new();
    for farm in &outcome.farms {
        let row = panel.row(&farm.farm, 2006).unwrap();
        let (wealth, owned) =
            (panel.variable("wealth").unwrap()[row], panel.variable("owned_land").unwrap()[row]);
        let poorer = (wealth - 7.0 * 318.0 * owned).max(0.01 * wealth);
        assert!(
            (farm.absolute_risk_aversion[1] * poorer / fit.parameters[0].value - 1.0).abs() < 1e-12
        );
        let shares = &panel.area().row(row) / panel.area().row(row).sum();
        assert!(
            (farm.diversity[0]
                + shares
                    .iter()
                    .filter(|&&share| share > 0.0)
                    .map(|share| share * share.ln())
                    .sum::<f64>())
            .abs()
                < 1e-12
        );
        rises.push(100.0 * (wealth / poorer - 1.0));
    }
    rises.sort_by(f64::total_cmp);
    let spreads: Vec<_> = outcome
        .spreads
        .iter()
        .filter(|spread| spread.quantity == "absolute_risk_aversion")
        .collect();
    assert!((spreads[0].percentiles[1] - rises[(rises.len() - 1) / 2]).abs() < 1e-9);
    assert!((spreads[0].mean - rises.iter().sum::<f64>() / rises.len() as f64).abs() < 1e-9);
    assert_eq!(spreads[1].count, outcome.farms.iter().filter(|farm| farm.size < 80.0).count());
    assert_eq!(spreads[1].count + spreads[2].count, rises.len());
}

#[test]
fn a_scenario_out_of_range_is_refused_by_name() {
    let model = fitted(&Parts::new(40).panel()).model;
    for (scenario, year, part) in [
        (
            Scenario::default().with_price("weat", Change::Percent(1.0)),
            None,
            "Did you mean `wheat`",
        ),
        (
            Scenario::default().with_payment(Change::Percent(-400.0)),
            None,
            "decoupled_payment: this takes it below zero",
        ),
        (Scenario::default().with_revenue_risk(Change::Set(-1.0)), None, "revenue_risk"),
        (ending(), Some(1990), "from 1998 to 2008"),
    ] {
        assert!(
            matches!(model.simulate(&scenario, year), Err(Error::Setting(text)) if text.contains(part)),
            "{part}"
        );
    }
}

#[test]
fn a_crop_that_stays_at_a_loss_or_a_price_beyond_the_data_is_named() {
    let model = fitted(&Parts::new(40).panel()).model;
    let warnings = |scenario: Scenario| model.simulate(&scenario, None).unwrap().warnings.join(" ");
    let priced = |percent: f64| Scenario::default().with_price("wheat", Change::Percent(percent));
    for scenario in [priced(-100.0), Scenario::default().with_subsidy("wheat", Change::Add(-900.0))]
    {
        assert!(warnings(scenario).contains("margin of wheat vanishes or turns negative"));
    }
    assert!(warnings(priced(200.0)).contains("takes most farms beyond every price"));
    assert_eq!(warnings(priced(5.0)), "");
}

#[test]
fn a_crops_risk_and_its_insurance_give_the_plan_of_the_simulated_revenues() {
    use farm_numerics::{Stream, factor};
    use ndarray::{Array1, Array2, Axis};

    // Planned yields and a fixed risk aversion make each farm's expected revenues and its cost of risk known here.
    let settings = grouped()
        .with_fixed_risk_aversion(3.0)
        .unwrap()
        .with_planned_yield(risk_bayes::PlannedYield::Observed);
    let panel = Parts::new(40).panel();
    let model = risk_bayes::fit(&panel, &settings).unwrap().model;
    let mut insurance = risk_bayes::farm_policy::Insurance::new(0.9);
    (insurance.loading, insurance.subsidy) = (0.3, 0.5);
    let scenario = Scenario::default()
        .with_crop_risk("potato", Change::Percent(100.0))
        .with_insurance("all", insurance);
    let outcome = model.simulate(&scenario, None).unwrap();
    let terms = model.cost_terms().unwrap();
    let growers = terms
        .iter()
        .zip(&outcome.farms)
        .filter(|(of_farm, _)| of_farm.crops.contains(&7) && of_farm.crops.len() > 3);
    let mut checked = 0;
    for (of_farm, farm) in growers.step_by(25) {
        let (row, n) = (panel.row(&of_farm.farm, of_farm.year).unwrap(), of_farm.crops.len());
        let expected = (panel.prices().unwrap() * panel.yields().unwrap())
            .row(row)
            .select(Axis(0), &of_farm.crops);
        let before =
            model.covariance().select(Axis(0), &of_farm.crops).select(Axis(1), &of_farm.crops);
        let scales: Array1<f64> =
            of_farm.crops.iter().map(|&crop| if crop == 7 { 2_f64.sqrt() } else { 1.0 }).collect();
        let mut stream = Stream::new(1, "revenues", "", 0);
        let shocks = Array2::from_shape_simple_fn((200_000, n), || stream.normal());
        let shocks = ndarray::concatenate![Axis(0), shocks, -&shocks]
            .dot(&factor::cholesky(&before).unwrap().t())
            * scales;
        let mut revenues = shocks + &expected;
        revenues.zip_mut_with(&expected, |revenue, mean| *revenue = revenue.max(0.9 * mean));
        let means = revenues.mean_axis(Axis(0)).unwrap();
        revenues -= &means;
        let after = revenues.t().dot(&revenues) / revenues.nrows() as f64;
        let gains =
            &means - (&means - &expected) * 1.3 * 0.5 - Array1::from(of_farm.linear.clone());
        let slopes = Array2::from_shape_vec((n, n), of_farm.slopes.clone()).unwrap()
            + (after - before) * (3.0 / farm.wealth[0]);
        let (areas, _) =
            risk_bayes::Portfolio::new(&gains.to_vec(), &slopes, panel.area().row(row).sum())
                .solve()
                .unwrap();
        let moved = of_farm
            .crops
            .iter()
            .map(|&crop| (farm.areas[crop][1] - farm.areas[crop][0]).abs())
            .fold(0.0, f64::max);
        for (&crop, area) in of_farm.crops.iter().zip(areas) {
            assert!(
                (farm.areas[crop][1] - area).abs() < 0.03 * moved,
                "{:?} {area}",
                farm.areas[crop]
            );
        }
        checked += 1;
    }
    assert!(checked >= 2);

    let whole = model
        .simulate(&Scenario::default().with_revenue_risk(Change::Percent(50.0)), None)
        .unwrap();
    let each = model
        .simulate(&Scenario::default().with_crop_risk("all", Change::Percent(50.0)), None)
        .unwrap();
    assert!(
        area_changes(&whole).iter().zip(area_changes(&each)).all(|(a, b)| (a - b).abs() < 1e-10)
    );
}
