//! Each variant, on a panel whose truth it can hold.

use farm_numerics::Stream;
use farm_panel::Action;
use memc_core::synthetic::Design;
use memc_core::{
    Block, Covariance, Equation, Errors, FixedCosts, InputMatrix, RegimeProbability, Regimes,
};

use super::scenarios::assert_elasticities_equal_small_scenarios;
use super::*;

#[track_caller]
fn assert_recovers_elasticities(fit: &Fit, data: &synthetic::Synthetic) {
    for (crop, row) in fit.elasticities.iter().filter(|row| row.crop == row.price_of).enumerate() {
        let truth = data.truth.elasticity(crop);
        assert_recovers(row.acreage, truth, 0.3 * truth);
    }
}

#[test]
fn controls_weather_and_trends_are_recovered() {
    let mut design = Design::new(300);
    (design.years, design.has_controls) = (10, true);
    (design.crops[WHEAT].rain, design.crops[WHEAT].trends[0], design.crops[WHEAT].loadings[0]) =
        (1.5, 0.1, 0.5);
    (design.crops[PEA].trends[1], design.crops[PEA].loadings[1]) = (60.0, -200.0);
    let data = design.draw(1).unwrap();
    let common = data
        .settings
        .clone()
        .with_control(Equation::Yield, "rain")
        .with_weather("rain")
        .with_trend(Equation::Yield)
        .with_trend(Equation::Acreage);

    let on_means = converged(&data.panel, &common.clone().with_control(Equation::Farm, "soil"));
    assert_recovers(estimate(&on_means, "farm_control", "potential_yield wheat:soil"), 0.5, 0.04);
    assert_recovers(estimate(&on_means, "farm_control", "acreage_cost pea:soil"), -200.0, 50.0);
    assert_recovers(
        estimate(&on_means, "farm_control", "acreage_flexibility root:soil"),
        0.0,
        0.05,
    );
    let in_equations = converged(
        &data.panel,
        &common.with_control(Equation::Yield, "soil").with_control(Equation::Acreage, "soil"),
    );
    assert_recovers(estimate(&in_equations, "yield_control", "wheat:soil"), 0.5, 0.04);
    assert_recovers(estimate(&in_equations, "acreage_control", "pea:soil"), -200.0, 50.0);
    let spread = on_means.parameters.iter().find(|row| {
        (row.block, row.name.as_str(), row.statistic) == ("potential_yield", "wheat", Statistic::Sd)
    });
    assert_recovers(spread.unwrap().estimate, 0.5_f64.hypot(0.26), 0.04);
    for fit in [&on_means, &in_equations] {
        // Were the rain in the margin, the areas would deny its effect.
        assert_recovers(estimate(fit, "yield_control", "wheat:rain"), 1.5, 0.02);
        assert_recovers(estimate(fit, "yield_control", "wheat:trend"), 0.1, 0.01);
        assert_recovers(estimate(fit, "acreage_control", "pea:trend"), 60.0, 12.0);
        assert_recovers_elasticities(fit, &data);
    }
}

#[test]
fn controls_with_gaps_or_without_use_are_listed() {
    let with_controls = panel(|arrays| {
        let mut slope = Array2::from_shape_fn(arrays.area.dim(), |(row, _)| (row % 5) as f64);
        arrays.controls = vec![
            ("flat", Array2::ones(slope.dim())),
            ("twice", &slope * 2.0),
            ("price", arrays.prices.clone()),
        ];
        slope.row_mut(0).fill(f64::NAN);
        slope.row_mut(30).fill(-9999.0);
        arrays.controls.push(("slope", slope));
    });
    let with = |names: &[(Equation, &str)]| {
        names.iter().fold(quickly(DATA.settings.clone()), |settings, (equation, name)| {
            settings.with_control(*equation, *name)
        })
    };
    let fit = fit(
        &with_controls,
        &with(&[
            (Equation::Yield, "flat"),
            (Equation::Input, "slope"),
            (Equation::Acreage, "price"),
        ]),
    )
    .unwrap();
    assert_warns(&fit, "flat is left out on the yield of alfalfa");
    assert_warns(&fit, "The control slope is -9999 on farm `farm00006`");
    let filled: Vec<_> = fit
        .notes
        .iter()
        .filter(|note| note.action == Action::Filled)
        .map(|note| (note.variable.as_str(), note.value))
        .collect();
    assert_eq!(filled, [("slope", Some(2.0))]);
    assert!(estimate(&fit, "acreage_control", "wheat:price").value.is_finite());

    assert!(
        refusal(&with_controls, with(&[(Equation::Farm, "price")]))
            .contains("differs between crops")
    );
    assert!(
        refusal(&with_controls, with(&[(Equation::Yield, "slop")]))
            .ends_with("Did you mean `slope`?")
    );
    assert!(
        refusal(&with_controls, with(&[]).with_weather("slope")).contains("must also be among")
    );
}

#[test]
fn a_full_matrix_finds_inputs_that_replace_each_other() {
    const CROSS: f64 = -1500.0;
    let mut stream = Stream::new(1, "seed", "", 0);
    let two = panel(|arrays| {
        let (mut seed, rows) = (Input::new("seed"), arrays.area.nrows());
        let prices = (stream.normals(rows) * 0.3)
            .exp()
            .insert_axis(ndarray::Axis(1))
            .broadcast(arrays.area.dim())
            .unwrap()
            .to_owned();
        let (ratio, other) =
            (&prices / &arrays.prices, arrays.inputs[0].prices.as_ref().unwrap() / &arrays.prices);
        // Only wheat uses it. Its effect on the margins is too small to have moved the areas.
        let only_wheat = |values: Array2<f64>| {
            Array2::from_shape_fn(
                values.dim(),
                |cell| if cell.1 == WHEAT { values[cell] } else { 0.0 },
            )
        };
        let noise =
            stream.normals(arrays.area.len()).into_shape_with_order(arrays.area.dim()).unwrap();
        seed.uses = Some(only_wheat(100.0 - &ratio * 3000.0 - &other * CROSS + noise * 2.0));
        *arrays.inputs[0].uses.as_mut().unwrap() -= &only_wheat(&ratio * CROSS);
        arrays.yields -= &only_wheat(ratio.pow2() * 1500.0 + &ratio * &other * CROSS);
        seed.prices = Some(prices);
        arrays.inputs.push(seed);
    });
    let settings = DATA.settings.clone().with_errors(Errors::Independent);
    let fit = converged(&two, &settings.with_input_matrix(InputMatrix::Full));
    assert_recovers(estimate(&fit, "input_flexibility", "wheat:seed"), 3000.0, 150.0);
    assert_recovers(estimate(&fit, "input_flexibility", "wheat:seed:chemicals"), CROSS, 200.0);
    assert_elasticities_equal_small_scenarios(&fit);
}

#[test]
fn each_covariance_has_its_shape_and_nearly_the_same_response() {
    let correlations = |fit: &Fit| {
        fit.parameters
            .iter()
            .filter(|row| row.block == "potential_yield" && row.statistic == Statistic::Correlation)
            .count()
    };
    let mut sizes = Vec::new();
    for (covariance, shown) in
        [(Covariance::Diagonal, 0), (Covariance::Factors(2), correlations(&FIT))]
    {
        let fit = converged(&DATA.panel, &DATA.settings.clone().with_covariance(covariance));
        assert_eq!(correlations(&fit), shown);
        assert_recovers_elasticities(&fit, &DATA);
        sizes.push(fit.likelihood.unwrap());
    }
    assert_eq!(sizes[1].parameters - sizes[0].parameters, 2 * 37 - 1);
    assert!(
        sizes[0].value + 30.0 < sizes[1].value && sizes[1].value < FIT.likelihood.unwrap().value,
        "{sizes:?}"
    );
    assert!(
        refusal(&DATA.panel, DATA.settings.clone().with_covariance(Covariance::Factors(30)))
            .contains("30 factors do not suit the 37")
    );
}

#[test]
fn common_blocks_and_costs_for_each_regime_are_recovered() {
    let mut design = Design::new(300);
    design.flexibilities.iter_mut().for_each(|nest| nest.1.1 = 0.0);
    design.crops.iter_mut().for_each(|crop| crop.fixed_cost = (0.0, 0.0));
    design.regime_scale.1 = 0.0;
    design.regimes.drain(..12);
    design
        .regimes
        .iter_mut()
        .zip([100.0, 0.0, 300.0, 250.0])
        .for_each(|(regime, cost)| regime.1 = cost);
    design.regimes[0].0.retain(|crop| crop != "pea");
    design.regimes[1].0.retain(|crop| crop != "pea");
    let data = design.draw(1).unwrap();
    let settings = [Block::AcreageFlexibility, Block::FixedCost, Block::RegimeScale]
        .into_iter()
        .fold(data.settings.clone(), Settings::with_common);
    let fit = converged(&data.panel, &settings.with_fixed_costs(FixedCosts::PerRegime));
    assert_eq!(fit.regimes[0].crops, design.regimes[1].0);
    for (crops, cost) in [0, 2, 3].map(|place| &design.regimes[place]) {
        assert_recovers(estimate(&fit, "fixed_cost", &crops.join(" + ")), *cost, 100.0);
    }
    for (nest, (truth, _)) in &design.flexibilities {
        assert_recovers(estimate(&fit, "acreage_flexibility", nest), *truth, 0.15 * truth);
    }
    assert_recovers(estimate(&fit, "regime_scale", "all"), design.regime_scale.0, 0.008);
    let roots: Vec<f64> = fit
        .farm_parameters
        .iter()
        .filter(|row| row.name == "root")
        .map(|row| row.estimate)
        .collect();
    assert!(roots.iter().all(|root| (root / roots[0] - 1.0).abs() < 1e-12));
}

#[test]
fn convexity_can_be_enforced() {
    let fit = converged(&DATA.panel, &DATA.settings.clone().with_convexity(true));
    assert!(fit.convex_share > 1.0 - 1e-12 && FIT.convex_share < 0.8);
    assert_recovers_elasticities(&fit, &DATA);
    // The mean in the table is that of a sum of log-normal terms.
    let farms =
        fit.farm_parameters.iter().filter(|row| row.name == "oil_protein").map(|row| row.estimate);
    assert!(
        (farms.sum::<f64>() / 80.0 / estimate(&fit, "acreage_flexibility", "oil_protein").value
            - 1.0)
            .abs()
            < 0.03
    );
}

#[test]
fn a_cross_section_recovers_its_index() {
    let mut design = Design::new(1500);
    (design.cross_section, design.has_uses, design.yield_correlation, design.regime_scale.1) =
        (true, false, 0.0, 0.0);
    design.flexibilities.iter_mut().for_each(|nest| nest.1.1 = 0.0);
    for crop in &mut design.crops {
        crop.loadings = [crop.potential_yield.1 * 2.0, -crop.acreage_cost.1];
        (
            crop.potential_yield.1,
            crop.acreage_cost.1,
            crop.fixed_cost.1,
            crop.input_flexibility.1,
            crop.input_requirement,
        ) = (0.0, 0.0, 0.0, 0.0, (0.0, 0.0));
    }
    let data = design.draw(1).unwrap();
    let fit = converged(&data.panel, &data.settings.clone().with_fixed_costs(FixedCosts::PerCrop));
    assert_recovers(estimate(&fit, "yield_loading", "wheat"), 0.52, 0.05);
    assert_recovers(estimate(&fit, "acreage_loading", "barley"), -419.0, 80.0);
    assert_recovers(estimate(&fit, "input_flexibility", "sugar_beet:chemicals"), 4900.0, 1500.0);
    assert_recovers_elasticities(&fit, &data);
    assert_elasticities_equal_small_scenarios(&fit);
    let falls = [-60.0, -90.0, -99.9].map(|fall| {
        memc_core::Scenario::default().with_price("wheat", farm_panel::Change::Percent(fall))
    });
    let outcomes = fit.model.simulate(&falls, Some(2011)).unwrap();
    assert!(outcomes.is_sorted_by_key(|outcome| -total(outcome, "wheat", Quantity::Area).scenario));
    assert_warns(&fit, "the latent index can hardly be told");
    assert!(
        refusal(&data.panel, data.settings.with_covariance(Covariance::Full))
            .contains("preset = \"cross_section\"")
    );
}

#[test]
fn each_approximation_is_an_estimator_of_its_own() {
    let with = |method: RegimeProbability| DATA.settings.clone().with_regime_probability(method);
    let at_mean = converged(&DATA.panel, &with(RegimeProbability::ConditionalMean));
    assert!((own_price(&at_mean)[WHEAT] / own_price(&FIT)[WHEAT] - 1.0).abs() < 0.1);
    assert_warns(&at_mean, "is approximated");
    // The other two are slow and far more biased, which `cargo xtask study memc` measures.
    let methods = [
        RegimeProbability::Exact,
        RegimeProbability::ConditionalMean,
        RegimeProbability::Simulated,
        RegimeProbability::Laplace,
    ];
    let scales = methods.map(|method| {
        estimate(&fit(&DATA.panel, &quickly(with(method))).unwrap(), "regime_scale", "all").value
    });
    assert!((0..4).all(|i| scales[i] > 0.0 && !scales[..i].contains(&scales[i])), "{scales:?}");
}

#[test]
fn regimes_can_be_listed_counted_or_all() {
    let with = |regimes: Regimes| quickly(DATA.settings.clone().with_regimes(regimes));
    let commonest: Vec<Vec<String>> =
        FIT.regimes[..4].iter().map(|regime| regime.crops.clone()).collect();
    let [counted, listed] = [Regimes::MostFrequent(4), Regimes::Listed(commonest.clone())]
        .map(|regimes| fit(&DATA.panel, &with(regimes)).unwrap());
    assert_eq!(counted.elasticities, listed.elasticities);
    let lost = listed
        .notes
        .iter()
        .filter(|note| note.reason == "its crop set is not among the regimes")
        .count();
    let rest: f64 = FIT.regimes[4..].iter().map(|regime| regime.observed).sum();
    assert_eq!(
        (lost, listed.farm_years),
        ((rest * FIT.farm_years as f64).round() as usize, FIT.farm_years - lost)
    );
    assert_warns(&listed, &format!("so their {lost} farm-years"));

    let all = converged(&DATA.panel, &DATA.settings.clone().with_regimes(Regimes::All));
    assert!(
        all.regimes.len() == 127
            && (all.regimes.iter().map(|regime| regime.predicted).sum::<f64>() - 1.0).abs() < 1e-9
    );
    assert_recovers_elasticities(&all, &DATA);
    assert_warns(&all, "Every farm-year has barley, rapeseed, wheat");

    let list = |sets: &[&[&str]]| {
        with(Regimes::Listed(
            sets.iter().map(|set| set.iter().map(|&crop| crop.into()).collect()).collect(),
        ))
    };
    assert!(refusal(&DATA.panel, list(&[&["wheat", "barly"]])).ends_with("Did you mean `barley`?"));
    assert!(refusal(&DATA.panel, list(&[&["wheat"]])).contains("no farm grows any of these"));
    assert!(
        refusal(&DATA.panel, list(&[&["wheat", "pea"], &["pea", "wheat"]]))
            .contains("listed twice")
    );
    assert!(
        refusal(
            &DATA.panel,
            with(Regimes::Listed(vec![commonest[0].clone(), vec!["corn".into()]]))
        )
        .contains("has corn, which no farm")
    );
    assert!(
        refusal(&DATA.panel, with(Regimes::All).with_fixed_costs(FixedCosts::PerRegime))
            .contains("there are 127 crop sets")
    );
}

#[test]
fn too_many_regimes_are_refused() {
    let ones = Array2::from_shape_fn((20, 15), |(row, crop)| 1.0 + (row * crop % 7) as f64);
    let keys = (0..20).map(|row| ((row / 4).to_string(), row % 4));
    let wide = Panel::builder(keys, (0..15).map(|crop| crop.to_string()), ones.clone())
        .yields(ones.clone())
        .prices(ones)
        .build()
        .unwrap();
    assert!(
        refusal(&wide, Settings::default().with_regimes(Regimes::All))
            .contains("15 crops make 32767 crop sets, and the limit is 16384")
    );
}
