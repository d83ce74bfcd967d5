//! Estimates against the simulator's truth.

use risk_bayes::synthetic::Design;
use risk_bayes::{Likelihood, PlannedYield};

use crate::{Parts, area_changes, ending, fitted, grouped};

#[test]
fn elasticities_are_within_15_percent_though_the_prior_is_far_off() {
    for (skipping, seed) in
        [0.0, 0.15].into_iter().flat_map(|skipping| (1..=3).map(move |seed| (skipping, seed)))
    {
        let mut design = Design::new(287);
        design.skipping = skipping;
        let data = design.draw(seed).unwrap();
        assert!((data.elasticities.mean().unwrap() - 0.6).abs() < 0.15, "{}", data.elasticities);
        let fit = fitted(&data.panel);
        assert_eq!(
            fit.warnings.iter().any(|warning| warning.contains("Farms skip")),
            skipping > 0.0
        );
        let ratios = &fit.elasticities.diag() / &data.elasticities;
        assert!(
            ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.15),
            "{skipping}, {seed}: {ratios}"
        );
    }
}

#[test]
fn the_printed_likelihood_overstates_them_and_says_so() {
    let data = Design::new(150).draw(4).unwrap();
    let fit = risk_bayes::fit(&data.panel, &grouped().with_likelihood(Likelihood::Paper)).unwrap();
    assert!((&fit.elasticities.diag() / &data.elasticities).mean().unwrap() > 1.3);
    assert!(fit.warnings[0].contains("overstates"));
}

#[test]
fn farms_may_foresee_their_yields_or_not() {
    for foresight in [0.0, 1.0] {
        let mut design = Design::new(200);
        design.foresight = foresight;
        let data = design.draw(6).unwrap();
        let found = fitted(&data.panel).parameter("foresight", "foresight").unwrap().value;
        assert!((found - foresight).abs() < 0.1, "{found}");
        // Realised yields are noise in the margins of farms that do not foresee them.
        let plain =
            risk_bayes::fit(&data.panel, &grouped().with_planned_yield(PlannedYield::Observed))
                .unwrap();
        let ratio = (&plain.elasticities.diag() / &data.elasticities).mean().unwrap();
        assert!(if foresight == 0.0 { ratio < 0.7 } else { (ratio - 1.0).abs() < 0.1 }, "{ratio}");
    }
}

#[test]
fn costs_come_from_totals_and_a_wrong_handbook() {
    let mut design = Design::new(287);
    design.totals_only = true;
    let data = design.draw(2).unwrap();
    let fit = risk_bayes::fit(&data.panel, &Design::with_handbook(grouped()).unwrap()).unwrap();
    for (crop, truth) in data.panel.crops().iter().zip(&data.costs) {
        let found = fit.parameter("input_use", &format!("cost:{crop}")).unwrap();
        assert!((found.value / truth - 1.0).abs() < 0.15, "{found:?}");
    }
    let error = risk_bayes::fit(&data.panel, &grouped()).unwrap_err();
    assert!(error.to_string().starts_with("handbook.cost:"), "{error}");
}

#[test]
fn with_the_true_risk_aversion_the_payments_effect_is_the_simulators() {
    let data = Design::new(287).draw(3).unwrap();
    let fit =
        risk_bayes::fit(&data.panel, &grouped().with_fixed_risk_aversion(1.0).unwrap()).unwrap();
    let truth = data.without_payment.column(7).sum() / data.panel.area().column(7).sum() - 1.0;
    let found = area_changes(&fit.model.simulate(&ending(), None).unwrap())[7];
    assert!(truth < -1e-3 && (found / truth - 1.0).abs() < 0.25, "{found} {truth}");
}

#[test]
fn neither_units_nor_threads_change_the_result() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| fitted(&Parts::new(80).panel()))
    };
    let fit = on(1);
    assert!(fit == on(3));
    // Cents for euros, and ares for hectares.
    let mut parts = Parts::new(80);
    parts.prices *= 100.0;
    parts.wealth *= 100.0;
    parts.area *= 100.0;
    parts.owned *= 100.0;
    parts.yields /= 100.0;
    let gap = &fitted(&parts.panel()).elasticities - &fit.elasticities;
    assert!(gap.iter().all(|gap| gap.abs() < 1e-4), "{gap}");
}

#[test]
fn intervals_cover_where_farms_skip_crops_and_share_shocks() {
    let mut design = Design::new(150);
    (design.skipping, design.errors) = (0.15, risk_bayes::PanelNoise::new(0.15, 0.7));
    let covered = (1..=6).flat_map(|seed| {
        let data = design.draw(seed).unwrap();
        let fit = fitted(&data.panel);
        let errors =
            (&fit.elasticities.diag() - &data.elasticities) / fit.elasticity_errors.unwrap().diag();
        errors.mapv(|error| f64::from(error.abs() < 1.96))
    });
    let coverage = farm_numerics::mean(covered).unwrap();
    assert!(coverage >= 0.85, "{coverage}");
}
