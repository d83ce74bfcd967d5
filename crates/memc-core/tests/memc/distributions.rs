//! Log-normal intercepts, bounded flexibilities, and inputs that are known only in total.

use memc_core::synthetic::Design;
use memc_core::{Covariance, Errors, Intercepts, RegimeProbability, Scenario};

use super::*;

fn farm_values<'a>(fit: &'a Fit, block: &'a str, name: &'a str) -> impl Iterator<Item = f64> + 'a {
    let rows = fit.farm_parameters.iter();
    rows.filter(move |row| row.block == block && row.name == name).map(|row| row.estimate)
}

#[test]
fn log_normal_intercepts_have_the_moments_and_elasticities_of_normal_ones() {
    let fit = converged(&DATA.panel, &DATA.settings.clone().with_intercepts(Intercepts::LogNormal));
    assert_like_the_plain_fit(&fit);
    assert_recovers(estimate(&fit, "potential_yield", "wheat"), 8.71, 0.1);
    assert_recovers(estimate(&fit, "input_requirement", "wheat:chemicals"), 436.0, 20.0);
    assert!(fit.likelihood.is_none());
    assert_warns(&fit, "no log-likelihood");
}

#[test]
fn a_bound_that_binds_holds_on_every_farm_and_is_pointed_out() {
    let bound = 0.5 * estimate(&FIT, "acreage_flexibility", "oil_protein").value;
    let settings = DATA.settings.clone().with_max_flexibility("oil_protein", bound).unwrap();
    let fit = fit(&DATA.panel, &settings.with_max_flexibility("Root", 0.01).unwrap()).unwrap();
    assert_warns(&fit, "the bound on the flexibility of oil_protein.");
    let values: Vec<f64> = farm_values(&fit, "acreage_flexibility", "oil_protein").collect();
    assert!(values.len() == 80 && values.iter().all(|&value| value < bound));
    let mean = estimate(&fit, "acreage_flexibility", "oil_protein").value;
    assert!((mean / (values.iter().sum::<f64>() / 80.0) - 1.0).abs() < 0.03, "{mean}");
}

#[test]
fn totals_alone_give_the_uses_and_the_elasticities() {
    let mut design = Design::new(200);
    // The simulator cuts off uses at zero, which this crop's flexibility would often reach.
    design.crops[5].input_flexibility = (2000.0, 500.0);
    let data = design.draw(1).unwrap();
    let settings = data.settings.clone().with_errors(Errors::Independent);
    let hidden = Array2::from_elem(data.panel.area().dim(), f64::NAN);
    let panel = data.panel.clone().with_uses("chemicals", hidden).unwrap();
    let fit = converged(&panel, &settings.with_joint_allocation(true));
    for (crop, row) in fit.elasticities.iter().filter(|row| row.crop == row.price_of).enumerate() {
        assert_recovers(
            row.acreage,
            data.truth.elasticity(crop),
            0.3 * data.truth.elasticity(crop),
        );
    }
    for (crop, truth) in [("wheat", 436.0), ("barley", 292.0), ("rapeseed", 444.0)] {
        assert_recovers(
            estimate(&fit, "input_requirement", &format!("{crop}:chemicals")),
            truth,
            50.0,
        );
    }
    let inputs: Vec<_> = fit.fitted.iter().filter(|fitted| fitted.equation == "input").collect();
    assert!(inputs.len() == 1 && inputs[0].name == "all:chemicals");
    assert!(inputs[0].points.len() == fit.farm_years && inputs[0].r_squared() > Some(0.5));

    let outcome = fit.model.simulate(&[Scenario::default()], None).unwrap().remove(0);
    let uses = outcome.totals.iter().filter(|total| matches!(total.quantity, Quantity::Input(_)));
    let (baseline, bills) =
        (uses.map(|total| total.baseline).sum::<f64>(), &data.panel.inputs()[0].totals);
    assert!((baseline / bills.as_ref().unwrap().sum() - 1.0).abs() < 0.02, "{baseline}");
}

#[test]
fn what_does_not_go_together_is_refused() {
    let bounded = |nest: &str, bound: f64| DATA.settings.clone().with_max_flexibility(nest, bound);
    let log_normal = DATA.settings.clone().with_intercepts(Intercepts::LogNormal);
    assert!([0.0, f64::NAN, f64::INFINITY].iter().all(|&bound| bounded("root", bound).is_err()));
    for (settings, words) in [
        (bounded("cereal", 0.01).unwrap(), "cereals"),
        (bounded("root", 1e-9).unwrap(), "leaves no response"),
        (bounded("root", 0.01).unwrap().with_convexity(true), "convex"),
        (log_normal.clone().with_covariance(Covariance::Index), "latent index"),
        (log_normal.with_regime_probability(RegimeProbability::Laplace), "normal intercepts"),
    ] {
        let message = refusal(&DATA.panel, settings);
        assert!(message.contains(words), "{message}");
    }
    let without_totals = panel(|arrays| arrays.inputs[0].totals = None);
    let message = refusal(&without_totals, DATA.settings.clone().with_joint_allocation(true));
    assert!(message.contains("no input has a `total`"), "{message}");
}
