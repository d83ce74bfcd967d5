//! Scenarios against their optimality conditions and a general solver.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use farm_numerics::Stream;
use farm_numerics::quadratic::{Failure, Program, Solver};
use farm_panel::Change;
use farm_panel::menu::{Adoption, Menu, Smoothing, Technology};
use ndarray::Array2;
use pmp_calib::{Method, Resource, Rule, Scenario, Settings, Source, synthetic};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::{areas, assert_near, farms};

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    /// Rows repeat each other, and some programs have no solution.
    #[test]
    fn the_solver_agrees_with_clarabel(seed: u64, n in 1..9_usize, m in 0..7_usize) {
        let (mut stream, mut program) = (Stream::new(seed, "program", "", 0), Program::default());
        let root = Array2::from_shape_fn((n, n), |_| stream.normal());
        program.curvature = (root.dot(&root.t()) + Array2::<f64>::eye(n) * 0.01).into_iter().collect();
        program.gains = stream.normals(n).to_vec();
        program.bounds = (0..n).map(|place| (0.0, [1.0, 0.0, 9.0][place % 3])).collect();
        for row in 0..m {
            let coefficients = if row % 3 == 2 { program.rows[..n].iter().map(|entry| 2.0 * entry).collect() } else { stream.normals(n).to_vec() };
            program.rows.extend(coefficients);
            program.limits.push(if row % 3 == 2 { 2.0 * program.limits[0] } else { 0.5 + stream.normal() });
        }
        let unit = |place: usize, sign: f64| (0..n).map(|other| sign * f64::from(other == place)).collect::<Vec<f64>>();
        let rows: Vec<Vec<f64>> = program.rows.chunks(n).map(<[f64]>::to_vec).chain((0..n).flat_map(|place| [unit(place, -1.0), unit(place, 1.0)])).collect();
        let limits: Vec<f64> = program.limits.iter().copied().chain(program.bounds.iter().flat_map(|bound| [-bound.0, bound.1])).collect();
        let curvature = CscMatrix::from(&program.curvature.chunks(n).map(<[f64]>::to_vec).collect::<Vec<_>>()).to_triu();
        let settings = DefaultSettings { verbose: false, tol_gap_abs: 1e-11, tol_gap_rel: 1e-11, ..DefaultSettings::default() };
        let mut general = DefaultSolver::new(&curvature, &program.gains.iter().map(|gain| -gain).collect::<Vec<f64>>(), &CscMatrix::from(&rows), &limits, &[NonnegativeConeT(rows.len())], settings).unwrap();
        general.solve();
        match Solver::default().solve(&program) {
            Ok(point) => assert_near(point, &general.solution.x, 1e-4),
            Err(failure) => prop_assert_eq!((failure, general.solution.status), (Failure::Infeasible, SolverStatus::PrimalInfeasible)),
        }
    }

    /// The conditions are checked from the fit's own tables, on farms that grow every crop.
    #[test]
    fn baselines_are_exact_and_scenarios_meet_the_optimality_conditions(seed: u64, kind in 0..6_usize) {
        let mut stream = Stream::new(seed, "farms", "", 0);
        let mut around = |mean: f64| mean * (0.6 * stream.normal()).exp();
        let rows: Vec<[[f64; 4]; 4]> = (0..5).map(|_| [0; 4].map(|_| [10.0, 5.0, 200.0, 300.0].map(&mut around))).collect();
        let (needs, mut water) = (Array2::from_shape_fn((5, 4), |_| around(3.0)), Resource::default());
        water.needs = Some(Source::Column("water".into()));
        let slopes = (0..5).map(|farm| ((format!("{farm:03}"), 1), (0..16).map(|cell| (format!("c{}", cell / 4), format!("c{}", cell % 4), if cell % 5 == 0 { 30.0 } else { 10.0 })).collect())).collect();
        let settings = match kind {
            0 => Settings::new(Method::Standard),
            1 => Settings::new(Method::Standard).with_rule(Rule::AverageCost),
            2 => Settings::new(Method::Standard).with_supply_elasticity(Source::Number(0.4)),
            3 => Settings::new(Method::Generalised),
            4 => Settings::new(Method::TotalCost),
            _ => Settings::new(Method::FromMemc).with_slopes(slopes),
        };
        let fit = pmp_calib::fit(&farms(&rows).control("water", needs.clone()).build().unwrap(), &settings.with_resource("water", water).unwrap()).unwrap();
        let same = fit.model.simulate(&Scenario::default(), None).unwrap();
        prop_assert!(fit.converged && same.farms.iter().flat_map(|farm| &farm.rents).all(|rent| (rent[1] - rent[0]).abs() < 1e-4));
        (0..5).for_each(|farm| assert_near(&areas(&same, farm), &rows[farm].map(|crop| crop[0]), 1e-8));

        let (price, cut, most, least) = (around(1.0), around(0.85), around(0.5).min(1.0), around(0.1).min(0.5));
        let percent = |factor: f64| Change::Percent(100.0 * (factor - 1.0));
        let scenario = Scenario::default().with_price("c0", percent(price)).with_cost("c1", Change::Add(80.0)).with_resource("water", percent(cut)).with_max_share("c0", most).with_min_share("c3", least);
        let outcome = fit.model.simulate(&scenario, None).unwrap();
        for (farm, result) in outcome.farms.iter().enumerate() {
             // The least water that meets the rules. Only under given slopes must all land be used.
             let mut by_need = [0, 1, 2, 3];
             by_need.sort_by(|&a, &b| needs[[farm, a]].total_cmp(&needs[[farm, b]]));
             let (mut left, mut least_water) = (if kind == 5 { 1.0 - least } else { 0.0 }, least * needs[[farm, 3]]);
             for crop in by_need {
                 let share = left.min(if crop == 0 { most } else { 1.0 });
                 (left, least_water) = (left - share, least_water + share * needs[[farm, crop]]);
             }
             prop_assert_eq!(result.feasible, least_water * fit.rents[2 * farm].available <= cut * fit.rents[2 * farm + 1].available);
             if !result.feasible {
                 continue;
             }
            let (plan, land, rents) = (areas(&outcome, farm), fit.rents[2 * farm].available, [result.rents[0][1], result.rents[1][1]]);
            let slacks = [land - plan.iter().sum::<f64>(), cut * fit.rents[2 * farm + 1].available - needs.row(farm).dot(&ndarray::arr1(&plan))];
            for resource in 0..2 {
                prop_assert!(slacks[resource] > -1e-8 && (slacks[resource] * rents[resource]).abs() < 1e-4 && (rents[resource] >= 0.0 || (kind, resource) == (5, 0)));
            }
            for (crop, cost) in fit.costs[4 * farm..][..4].iter().enumerate() {
                let revenue = rows[farm][crop][1] * rows[farm][crop][2] * [price, 1.0, 1.0, 1.0][crop] - [0.0, 80.0, 0.0, 0.0][crop];
                let gain = revenue - cost.linear - farm_numerics::dense::dot(&cost.slopes, &plan) - rents[0] - rents[1] * needs[[farm, crop]];
                let (below, above) = (plan[crop] - [0.0, 0.0, 0.0, least][crop] * land, [most, 9.0, 9.0, 9.0][crop] * land - plan[crop]);
                prop_assert!(below.min(above) > -1e-9 && (gain < 1e-5 || above < 1e-9) && (gain > -1e-5 || below < 1e-9), "{gain} {below} {above}");
            }
        }
    }
}

#[test]
fn a_farm_that_cannot_meet_a_rule_is_listed_and_keeps_its_plan() {
    let mut water = Resource::default();
    water.needs = Some(Source::ByCrop([("c0".into(), 1.0), ("c1".into(), 5.0)].into()));
    let panel = farms(&[
        [[9.0, 5.0, 200.0, 500.0], [1.0, 4.0, 200.0, 500.0]],
        [[1.0, 5.0, 200.0, 500.0], [9.0, 4.0, 200.0, 500.0]],
    ])
    .build()
    .unwrap();
    let model = pmp_calib::fit(
        &panel,
        &Settings::new(Method::Standard).with_resource("water", water).unwrap(),
    )
    .unwrap()
    .model;
    let outcome = model
        .simulate(
            &Scenario::default()
                .with_min_share("c1", 0.95)
                .with_resource("water", Change::Add(2.0)),
            None,
        )
        .unwrap();
    assert!(
        !outcome.farms[0].feasible
            && outcome.warnings[0].contains("`000` in 1")
            && areas(&outcome, 0) == [9.0, 1.0]
            && areas(&outcome, 1)[1] >= 9.5
    );
    assert!(
        model
            .simulate(&Scenario::default().with_min_share("all", 0.6), None)
            .unwrap_err()
            .to_string()
            .contains("add up to more than 1")
    );
    assert!(
        model
            .simulate(&Scenario::default().with_resource("watr", Change::Add(1.0)), None)
            .unwrap_err()
            .to_string()
            .contains("Did you mean `water`?")
    );
}

#[test]
fn a_crop_enters_only_past_its_margin_and_a_technology_acts_as_its_gain() {
    let model = pmp_calib::fit(
        &synthetic::Design::new(100).draw(1).unwrap(),
        &Settings::new(Method::Standard),
    )
    .unwrap()
    .model;
    let run = |scenario: Scenario| model.simulate(&scenario, None).unwrap();
    let newcomers = |percent: f64| {
        run(Scenario::default().with_price("soya", Change::Percent(percent)))
            .totals
            .iter()
            .find(|total| total.crop == "soya")
            .unwrap()
            .from_new_growers
    };
    assert!(newcomers(9.0) == 0.0 && newcomers(20.0) > 0.0);

    let mut technology = Technology::new("better", Adoption::Cost(0.0));
    (technology.yields, technology.inputs) =
        (Change::Percent(10.0), vec![("cost".into(), Change::Percent(-20.0))]);
    let adopted = run(Scenario::default()
        .with_menu("wheat", Menu::new(Smoothing::Max, vec![technology.clone()]).unwrap()));
    let alike = run(Scenario::default()
        .with_price("wheat", Change::Percent(10.0))
        .with_cost("wheat", Change::Percent(-20.0)));
    let wheat = |outcome: &pmp_calib::Outcome| {
        outcome
            .totals
            .iter()
            .filter(|total| total.crop == "wheat")
            .map(|total| total.scenario)
            .collect::<Vec<f64>>()
    };
    assert_near(
        &wheat(&adopted),
        &wheat(&alike)
            .iter()
            .zip([1.0, 1.1, 1.0, 0.8])
            .map(|(total, factor)| total * factor)
            .collect::<Vec<f64>>(),
        1e-10,
    );

    technology.adoption = Adoption::Share(0.3);
    let in_use = run(Scenario::default()
        .with_menu("wheat", Menu::new(Smoothing::LogSumExp(0.02), vec![technology]).unwrap()));
    assert!(
        in_use.totals.iter().all(|total| (total.scenario / total.baseline - 1.0).abs() < 1e-9)
            && (in_use.technologies[0].scenario.unwrap() - 0.3).abs() < 1e-9
    );
}

#[test]
fn a_named_crop_is_left_out_of_all_and_an_absurd_change_is_refused() {
    let model = pmp_calib::fit(
        &synthetic::Design::new(30).draw(1).unwrap(),
        &Settings::new(Method::Standard),
    )
    .unwrap()
    .model;
    let run = |scenario: Scenario| model.simulate(&scenario, None);
    let (all, single) = (Change::Percent(10.0), Change::Set(200.0));
    assert_eq!(
        run(Scenario::default().with_price("all", all).with_price("maize", single)),
        run(Scenario::default().with_price("maize", single).with_price("all", all))
    );
    let capped =
        run(Scenario::default().with_max_share("all", 0.5).with_max_share("maize", 0.9)).unwrap();
    assert!(capped.farms.iter().any(|farm| farm.areas[1][1] > 0.8 * farm.areas.iter().map(|area| area[0]).sum::<f64>()));
    assert!(
        run(Scenario::default().with_price("maize", Change::Set(1e25)))
            .unwrap_err()
            .to_string()
            .contains("Check its units")
    );
    assert!(
        run(Scenario::default().with_price("all", Change::Percent(-70.0)))
            .unwrap()
            .warnings
            .iter()
            .any(|warning| warning.contains("turns negative"))
    );
}
