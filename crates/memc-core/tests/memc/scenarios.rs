//! Prices, rules, technologies and the paper's rule.

use farm_panel::Change;
use farm_panel::menu::{Adoption, Menu, Smoothing, Technology};
use memc_core::{RegimeChoice, RegimeRule, Regimes, Scenario};

use super::*;

/// Each analytic elasticity against a small change in that price.
pub fn assert_elasticities_equal_small_scenarios(fit: &Fit) {
    let crops = fit.model.crops();
    let scenarios = crops.iter().flat_map(|crop| {
        [0.001, -0.001].map(|step| Scenario::default().with_price(crop, Change::Percent(step)))
    });
    let outcomes = fit.model.simulate(&scenarios.collect::<Vec<_>>(), None).unwrap();
    for row in &fit.elasticities {
        let place = 2 * crops.iter().position(|crop| *crop == row.price_of).unwrap();
        let [up, down] = [place, place + 1].map(|place| {
            total(&outcomes[place], &row.crop, Quantity::Area).percent_change.unwrap().value
        });
        assert!(((up - down) / 0.002 - row.acreage.value).abs() < 1e-5, "{row:?}");
        assert!((row.within_regime + row.regime_switching - row.acreage.value).abs() < 1e-12);
    }
}

#[test]
fn analytic_elasticities_equal_small_scenarios() {
    assert_elasticities_equal_small_scenarios(&FIT);
}

#[test]
fn scenarios_move_land_the_right_way_and_keep_its_total() {
    let scenarios = [
        Scenario::default().with_subsidy("pea", Change::Add(100.0)),
        Scenario::default().with_input_price("chemicals", Change::Percent(30.0)),
        Scenario::default().with_price("pea", Change::Percent(-99.9)),
        Scenario::default().with_subsidy("pea", Change::Percent(50.0)),
    ];
    let outcomes = FIT.model.simulate(&scenarios, Some(2010)).unwrap();
    let change = |step: usize, crop: &str, quantity: Quantity| {
        total(&outcomes[step], crop, quantity).percent_change.unwrap().value
    };
    assert!(
        change(0, "pea", Quantity::Area) > 5.0
            && change(0, "rapeseed", Quantity::Area) < change(0, "wheat", Quantity::Area)
    );
    assert!(
        change(1, "rapeseed", Quantity::Input("chemicals".into()))
            < change(1, "rapeseed", Quantity::Area)
    );
    assert!(
        change(2, "pea", Quantity::Area) < -30.0,
        "a worthless crop must not gain from its input flexibility"
    );
    assert!(
        change(3, "pea", Quantity::Area) == 0.0
            && outcomes[3].warnings[0].contains("changes nothing")
    );
    for cells in outcomes.iter().flat_map(|outcome| outcome.farms.chunks(7)) {
        let [observed, baseline, scenario] = [0, 1, 2].map(|side| {
            cells
                .iter()
                .map(|cell| [cell.observed_area, cell.area[0], cell.area[1]][side])
                .sum::<f64>()
        });
        assert!(
            (baseline / observed - 1.0).abs() < 1e-12
                && (scenario / observed - 1.0).abs() < 1e-12
                && cells[0].year == 2010
        );
    }
}

#[test]
fn a_gain_splits_between_present_and_new_growers() {
    let outcome = &FIT
        .model
        .simulate(&[Scenario::default().with_price("pea", Change::Percent(40.0))], None)
        .unwrap()[0];
    let peas = total(outcome, "pea", Quantity::Area);
    let cells = outcome.farms.iter().filter(|cell| cell.crop == "pea" && cell.observed_area == 0.0);
    let newcomers: f64 = cells.map(|cell| cell.area[1] - cell.area[0]).sum();
    assert!((peas.from_new_growers - newcomers).abs() < 1e-6);
    assert!((peas.from_present_growers + newcomers - (peas.scenario - peas.baseline)).abs() < 1e-6);
    assert_eq!(total(outcome, "wheat", Quantity::Area).from_new_growers, 0.0);

    let [before, after] =
        [1.0, 1.4].map(|factor| DATA.truth.areas(PEA, factor).map(|areas| areas[PEA]));
    let truth = (after[1] - before[1]) / (after[0] + after[1] - before[0] - before[1]);
    assert!(
        (newcomers / (peas.scenario - peas.baseline) - truth).abs() < 0.1,
        "{peas:?} against {truth}"
    );
}

#[test]
fn rules_hold_on_every_farm_and_equal_what_money_would_do() {
    let plain = Scenario::default;
    let scenarios = [
        plain().with_ban("pea"),
        plain().with_subsidy("pea", Change::Add(-1e6)),
        plain().with_requirement("corn"),
        plain().with_min_crops(6),
    ];
    let outcomes = FIT.model.simulate(&scenarios, Some(2011)).unwrap();
    for (place, cells) in outcomes
        .iter()
        .enumerate()
        .flat_map(|(place, outcome)| outcome.farms.chunks(7).map(move |cells| (place, cells)))
    {
        assert!(
            (cells.iter().map(|cell| cell.area[1] - cell.observed_area).sum::<f64>()).abs() < 1e-9
        );
        match place {
            0 => assert_eq!([cells[PEA].area[1], cells[PEA].chance[1]], [0.0; 2]),
            2 => assert!(cells[CORN].chance[1] > 1.0 - 1e-12),
            3 => assert!(cells.iter().map(|cell| cell.chance[1]).sum::<f64>() > 6.0 - 1e-9),
            _ => {}
        }
    }
    let [banned, taxed] =
        [0, 1].map(|place| total(&outcomes[place], "rapeseed", Quantity::Area).scenario);
    assert!((banned / taxed - 1.0).abs() < 2e-3, "{banned} against {taxed}");
}

#[test]
fn rules_that_cannot_be_met_say_why() {
    let refusal = |fit: &Fit, scenario: Scenario| {
        fit.model.simulate(&[scenario], None).unwrap_err().to_string()
    };
    let plain = Scenario::default;
    assert!(
        refusal(&FIT, plain().with_min_crops(8))
            .contains("no crop set can meet them, since they leave 7")
    );
    assert!(
        refusal(&FIT, plain().with_ban("pea").with_requirement("Pea"))
            .contains("pea is both banned and required")
    );
    let by_set = quickly(DATA.settings.clone().with_fixed_costs(memc_core::FixedCosts::PerRegime));
    let by_set = fit(&DATA.panel, &by_set).unwrap();
    assert!(refusal(&by_set, plain().with_ban("wheat")).contains("Fit with `regimes = \"all\"`"));
    assert!(refusal(&FIT, plain().with_ban("peas")).ends_with("Did you mean `pea`?"));
    let given = fit(
        &DATA.panel,
        &quickly(DATA.settings.clone().with_regime_choice(RegimeChoice::Exogenous)),
    )
    .unwrap();
    assert!(refusal(&given, plain().with_ban("pea")).contains("takes crop sets as given"));

    let all = fit(&DATA.panel, &quickly(DATA.settings.clone().with_regimes(Regimes::All))).unwrap();
    let outcome = &all.model.simulate(&[plain().with_ban("wheat")], Some(2011)).unwrap()[0];
    assert!(
        total(outcome, "wheat", Quantity::Area).scenario == 0.0
            && outcome.warnings[0].contains("met by 0 of")
    );
}

#[test]
fn where_no_set_of_the_fit_meets_a_ban_farms_drop_that_crop_from_theirs() {
    assert!(FIT.regimes.iter().all(|regime| regime.crops.iter().any(|crop| crop == "wheat")));
    let mut ban = memc_core::farm_policy::Scenario::default();
    ban.banned.push("wheat".to_owned());
    let request = memc_core::farm_policy::Request::of_year(Some(2011));
    for farm in &FIT.model.answer(&[ban], &request, &mut saem::unobserved).unwrap()[0].farms {
        let land: f64 = farm.areas.iter().map(|[_, area]| area).sum();
        assert!(
            farm.feasible && farm.areas[WHEAT][1] == 0.0 && (land / farm.land - 1.0).abs() < 1e-9
        );
        assert!(farm.profit[1] < farm.profit[0], "{farm:?}");
    }
}

fn with_menu(
    smoothing: Smoothing,
    adoption: Adoption,
    change: impl FnOnce(&mut Technology),
) -> Scenario {
    let mut technology = Technology::new("other", adoption);
    change(&mut technology);
    Scenario::default().with_menu("wheat", Menu::new(smoothing, vec![technology]).unwrap())
}

#[test]
fn a_menu_is_worth_what_its_best_use_earns() {
    let lean = |technology: &mut Technology| {
        (technology.yields, technology.inputs) =
            (Change::Percent(-10.0), vec![("chemicals".into(), Change::Percent(-50.0))])
    };
    let gain = (0.8 + 0.2 * (0.01_f64 * 150.0).exp()).ln() / 0.01;
    let scenarios = [
        Scenario::default().with_subsidy("wheat", Change::Add(gain)),
        with_menu(Smoothing::Max, Adoption::Cost(40.0), |technology| {
            technology.subsidy = gain + 40.0
        }),
        with_menu(Smoothing::LogSumExp(0.01), Adoption::Share(0.2), |technology| {
            technology.subsidy = 150.0
        }),
        with_menu(Smoothing::Mean(0.01), Adoption::Share(0.2), lean),
        with_menu(Smoothing::Max, Adoption::Cost(1e5), lean),
        with_menu(Smoothing::Max, Adoption::Cost(-1000.0), lean),
    ];
    let outcomes = FIT.model.simulate(&scenarios, Some(2011)).unwrap();
    let ratio = |place: usize, quantity: Quantity| {
        let of_wheat = total(&outcomes[place], "wheat", quantity);
        of_wheat.scenario / of_wheat.baseline
    };
    assert!(
        outcomes[3].warnings[0].contains("can shrink the crop") && outcomes[2].warnings.is_empty()
    );
    let worse = FIT
        .model
        .simulate(
            &[with_menu(Smoothing::LogSumExp(0.002), Adoption::Cost(100.0), |_| ())],
            Some(2011),
        )
        .unwrap();
    assert!(worse[0].warnings[0].contains("by up to 346.574 per hectare"));
    let (share, input) = (
        |place: usize| outcomes[place].technologies[0].scenario.unwrap(),
        || Quantity::Input("chemicals".into()),
    );
    assert!(
        ratio(0, Quantity::Area) > 1.005
            && [1, 2]
                .iter()
                .all(
                    |&place| (ratio(place, Quantity::Area) - ratio(0, Quantity::Area)).abs() < 1e-9
                )
    );
    assert!((share(2) - 0.2 * 1.5_f64.exp() / (0.01 * gain).exp()).abs() < 1e-9);
    for (place, expected) in [(3, 0.2), (4, 0.0)] {
        assert!((share(place) - expected).abs() < 1e-9);
        assert!(
            [Quantity::Area, Quantity::Production, Quantity::GrossMargin, input()]
                .into_iter()
                .all(|quantity| (ratio(place, quantity) - 1.0).abs() < 1e-9)
        );
    }
    let per_hectare = [Quantity::Production, input()]
        .map(|quantity| ratio(5, quantity) / ratio(5, Quantity::Area));
    assert!(
        (share(5) - 1.0).abs() < 1e-9
            && (per_hectare[0] - 0.9).abs() < 0.005
            && (per_hectare[1] - 0.5).abs() < 0.005,
        "{per_hectare:?}"
    );
}

#[test]
fn technologies_in_use_are_part_of_the_fitted_plan() {
    let dearer = |scenario: Scenario| {
        scenario
            .with_price("wheat", Change::Percent(10.0))
            .with_input_price("chemicals", Change::Percent(20.0))
    };
    let without_chemicals = |technology: &mut Technology| {
        (technology.yields, technology.inputs) =
            (Change::Percent(-30.0), vec![("chemicals".into(), Change::Percent(-100.0))])
    };
    let scenarios = [
        dearer(Scenario::default()),
        dearer(with_menu(Smoothing::LogSumExp(1e-7), Adoption::Share(0.4), without_chemicals)),
        with_menu(Smoothing::LogSumExp(0.1), Adoption::Share(0.4), |technology| {
            without_chemicals(technology);
            technology.subsidy = 1000.0;
        }),
    ];
    let outcomes = FIT.model.simulate(&scenarios, Some(2011)).unwrap();
    let input = Quantity::Input("chemicals".into());
    // Where nobody switches, the menu changes nothing.
    for quantity in [Quantity::Area, Quantity::Production, Quantity::GrossMargin, input.clone()] {
        let [plain, mixed] =
            [0, 1].map(|place| total(&outcomes[place], "wheat", quantity.clone()).scenario);
        assert!((mixed / plain - 1.0).abs() < 1e-4, "{quantity:?}: {mixed} against {plain}");
    }
    let [area, harvest, used] = [Quantity::Area, Quantity::Production, input]
        .map(|quantity| total(&outcomes[2], "wheat", quantity))
        .map(|of_wheat| of_wheat.scenario / of_wheat.baseline);
    assert!(
        used.abs() < 1e-9 && (harvest / area - 0.7 / (0.6 + 0.4 * 0.7)).abs() < 0.005,
        "{area}, {harvest}, {used}"
    );
}

#[test]
fn the_papers_rule_gives_each_farm_one_crop_set() {
    let model = FIT.model.clone().with_regime_rule(RegimeRule::Likeliest);
    let outcome = &model
        .simulate(&[Scenario::default().with_price("pea", Change::Percent(40.0))], None)
        .unwrap()[0];
    assert!(
        outcome
            .farms
            .iter()
            .flat_map(|cell| cell.chance)
            .all(|chance| chance == 0.0 || chance == 1.0)
    );
    let peas = total(outcome, "pea", Quantity::Area).percent_change.unwrap();
    assert!(peas.value > 10.0 && peas.std_error.is_none());
    let kept = outcome.farms.chunks(7).filter(|cells| {
        cells.iter().all(|cell| (cell.chance[0] > 0.0) == (cell.observed_area > 0.0))
    });
    assert_eq!(Some(kept.count() as f64 / FIT.farm_years as f64), FIT.regimes_predicted);
}

#[test]
fn the_error_of_an_allocated_use_widens_what_rests_on_that_use_and_nothing_else() {
    let [sure, doubtful] = [0.0, 0.3].map(|error| {
        let settings = DATA.settings.clone().with_use_error("chemicals", "pea", error);
        converged(&DATA.panel, &settings.unwrap())
    });
    let [plain, widened] =
        [&sure, &doubtful].map(|fit| estimate(fit, "input_requirement", "pea:chemicals"));
    let expected = plain.std_error.unwrap().hypot(0.3 * plain.value);
    assert!(
        (widened.std_error.unwrap() / expected - 1.0).abs() < 1e-9
            && doubtful.elasticities == sure.elasticities
    );

    let scenarios = [
        Scenario::default().with_input_price("chemicals", Change::Percent(10.0)),
        // To first order, 30% more use on peas costs what this tax does.
        Scenario::default().with_subsidy("pea", Change::Add(-0.3 * 0.1 * plain.value)),
    ];
    let changes = |fit: &Fit| -> Vec<Estimate> {
        let outcomes = fit.model.simulate(&scenarios, None).unwrap();
        outcomes
            .iter()
            .map(|outcome| total(outcome, "pea", Quantity::Area).percent_change.unwrap())
            .collect()
    };
    let (plain, widened) = (changes(&sure), changes(&doubtful));
    let added =
        (widened[0].std_error.unwrap().powi(2) - plain[0].std_error.unwrap().powi(2)).sqrt();
    assert!((added / plain[1].value.abs() - 1.0).abs() < 0.3, "{added} against {:?}", plain[1]);
    assert_eq!((widened[0].value, widened[1].std_error), (plain[0].value, plain[1].std_error));
}
