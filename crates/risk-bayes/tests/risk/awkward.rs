//! Awkward data get a note or a clear error.

use farm_panel::Action;
use risk_bayes::Subject;

use crate::{Parts, ending, fitted, grouped};

#[test]
fn wealth_at_or_below_zero_is_left_out_and_wealth_that_would_vanish_is_floored() {
    let mut parts = Parts::new(60);
    (parts.wealth[0], parts.wealth[1]) = (0.0, -5e4);
    let row = parts.keys.iter().position(|key| key.1 == 2006).unwrap();
    parts.owned[row] = 1e5;
    let farm = parts.keys[row].0.clone();
    let fit = fitted(&parts.panel());
    assert_eq!(
        fit.notes
            .iter()
            .filter(|note| note.action == Action::LeftOut && note.reason.contains("zero or less"))
            .count(),
        2
    );
    let outcome = fit.model.simulate(&ending(), Some(2006)).unwrap();
    let floored = outcome.farms.iter().find(|result| result.farm == farm).unwrap();
    assert!(floored.is_floored && floored.wealth[1] > 0.0 && outcome.warnings[0].contains(&farm));

    let mut broke = Parts::new(20);
    broke.wealth.fill(-1.0);
    assert!(
        risk_bayes::fit(&broke.panel(), &grouped())
            .unwrap_err()
            .to_string()
            .contains("`wealth` above zero")
    );
}

#[test]
fn two_crops_that_are_never_grown_together_are_named() {
    let mut parts = Parts::new(100);
    parts.area.rows_mut().into_iter().filter(|row| row[7] > 0.0).for_each(|mut row| row[8] = 0.0);
    let fit = fitted(&parts.panel());
    assert_eq!(fit.pair_counts[[7, 8]], 0);
    assert!(fit.warnings.iter().any(|warning| warning.contains("never grown together")
        && warning.contains("potato and sugar_beet")));
    assert!(farm_numerics::factor::cholesky(fit.model.covariance()).is_some());
}

#[test]
fn a_farm_seen_once_is_noted_and_simulated_and_a_cross_section_is_refused() {
    let mut parts = Parts::new(60);
    parts.keys[0] = ("once".to_owned(), 2005);
    let fit = fitted(&parts.panel());
    assert!(fit.notes.iter().any(|note| note.farm == "once" && note.reason.contains("seen once")));
    assert!(
        fit.model
            .simulate(&ending(), Some(2005))
            .unwrap()
            .farms
            .iter()
            .any(|result| result.farm == "once")
    );

    let mut parts = Parts::new(20);
    parts.keys.iter_mut().enumerate().for_each(|(row, key)| key.0 = row.to_string());
    assert!(
        risk_bayes::fit(&parts.panel(), &grouped())
            .unwrap_err()
            .to_string()
            .contains("from year to year")
    );
}

#[test]
fn a_prior_with_a_mode_of_zero_is_refused_by_name() {
    for subject in Subject::all() {
        let error = grouped().with_prior(subject, 0.0, 3.0).unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("priors.{}: ", subject.name())) && error.contains("zero"),
            "{error}"
        );
    }
}

#[test]
fn a_search_cut_short_has_no_standard_errors() {
    let fit = risk_bayes::fit(&Parts::new(40).panel(), &grouped().with_max_iterations(1).unwrap())
        .unwrap();
    assert!(!fit.converged && fit.parameters.iter().all(|parameter| parameter.std_error.is_none()));
}

#[test]
fn wrong_units_empty_subsidies_and_zero_weights_are_pointed_out() {
    let review = |parts: Parts| risk_bayes::check(&parts.panel(), &grouped()).unwrap();
    let mut parts = Parts::new(20);
    parts.wealth /= 1000.0;
    parts.owned *= 100.0;
    parts.payment *= 90.0;
    let count = |parts: Parts| {
        review(parts).warnings.iter().filter(|warning| warning.starts_with("On most farms")).count()
    };
    assert_eq!([count(parts), count(Parts::new(20))], [3, 0]);

    let parts = Parts::new(20);
    let (row, mut subsidies, mut weights) = (
        parts.area.column(0).iter().rposition(|&area| area > 0.0).unwrap(),
        parts.area.mapv(|_| 100.0),
        parts.wealth.mapv(|_| 1.0),
    );
    (subsidies[[row, 0]], weights[0]) = (f64::NAN, 0.0);
    let notes = risk_bayes::check(
        &parts.builder().subsidies(subsidies).weights(weights).build().unwrap(),
        &grouped(),
    )
    .unwrap()
    .notes;
    assert_eq!(
        notes.iter().map(|note| (note.action, note.variable.as_str())).collect::<Vec<_>>(),
        [(Action::LeftOut, ""), (Action::Filled, "subsidy")]
    );
}
