//! Data and settings that must get a note or a clear error.

use farm_panel::{Action, Panel};
use mpec_rotation::{Doubt, Fit, KnownSequence, Settings, fit};
use ndarray::{Array1, Axis};

use crate::{all_rows, quiet, rebuilt};

fn panel() -> Panel {
    quiet(60).draw(1).unwrap().panel
}

fn refused(panel: &Panel, settings: Settings, part: &str) {
    let message = fit(panel, &settings).unwrap_err().to_string();
    assert!(message.contains(part), "{message}");
}

fn noted(fit: &Fit, action: Action, farm: &str, part: &str) -> usize {
    fit.notes
        .iter()
        .filter(|note| note.action == action && note.farm == farm && note.reason.contains(part))
        .count()
}

#[test]
fn gaps_and_farms_seen_once_get_notes() {
    let panel = panel();
    let gone = [1, 2, panel.rows_of(3).start + 2, panel.rows_of(4).start + 3];
    let rows: Vec<usize> = all_rows(&panel).into_iter().filter(|row| !gone.contains(row)).collect();
    let cut = rebuilt(&panel, &rows, |_, _| {}).build().unwrap();
    let found = fit(&cut, &Settings::default()).unwrap();
    assert_eq!(noted(&found, Action::LeftOut, "000001", "seen once"), 1);
    assert_eq!(noted(&found, Action::Ignored, "000004", "the year before is missing"), 1);
    assert_eq!(noted(&found, Action::LeftOut, "000005", "no land in the year before or after"), 1);
    assert_eq!(found.notes.len(), 3);
    assert!(found.sequences.iter().all(|sequence| {
        cut.row(cut.farm_of(sequence.row), cut.years()[sequence.row] - 1).is_some()
    }));

    let firsts: Vec<usize> = (0..60).map(|farm| panel.rows_of(farm).start).collect();
    refused(
        &rebuilt(&panel, &firsts, |_, _| {}).build().unwrap(),
        Settings::default(),
        "two years that follow each other",
    );
}

#[test]
fn a_reference_must_occur() {
    let panel = panel();
    let no_beet = rebuilt(&panel, &all_rows(&panel), |name, array| {
        if name == "area" {
            array.column_mut(3).fill(0.0)
        }
    })
    .build()
    .unwrap();
    refused(
        &no_beet,
        Settings::default().with_reference("wheat", "sugar_beet"),
        "wheat after sugar_beet never occurs",
    );
    refused(&panel, Settings::default().with_reference("wheat", "barly"), "Did you mean `barley`?");
    refused(
        &panel,
        Settings::default().with_reference("wheat", "wheat").with_forbidden("wheat", "wheat"),
        "is forbidden",
    );
    let found = fit(
        &quiet(200).draw(1).unwrap().panel,
        &Settings::default().with_reference("barley", "barley"),
    )
    .unwrap();
    assert_eq!(
        found.effect("yield", "wheat", "barley").unwrap().estimate,
        Err(Doubt::RareReference)
    );
    assert!(found.warnings.iter().any(|text| text.contains("barley after barley")));
}

#[test]
fn forbidden_sequences_get_no_land_and_farms_with_no_plan_a_note() {
    let panel = panel();
    let found = fit(&panel, &Settings::default().with_forbidden("wheat", "wheat")).unwrap();
    let wheat = |row: usize| panel.area()[[row, 0]] / panel.area().row(row).sum();
    let blocked: Vec<usize> = (1..panel.years().len())
        .filter(|&row| {
            panel.farm_of(row) == panel.farm_of(row - 1) && wheat(row) + wheat(row - 1) > 1.0
        })
        .collect();
    assert!(
        !blocked.is_empty()
            && blocked.iter().all(|&row| found
                .notes
                .iter()
                .any(|note| note.farm == panel.farm_of(row)
                    && note.year == Some(panel.years()[row])
                    && note.reason.contains("forbidden")))
    );
    assert_eq!(found.sequences.len(), panel.years().len() - 60 - blocked.len());
    assert!(found.sequences.iter().all(|sequence| sequence.shares[[0, 0]] == 0.0));
    assert_eq!(found.effect("yield", "wheat", "wheat").unwrap().estimate, Err(Doubt::Forbidden));
    refused(
        &panel,
        panel
            .crops()
            .iter()
            .fold(Settings::default(), |settings, crop| settings.with_forbidden(crop, "wheat")),
        "leave no farm a way",
    );
}

#[test]
fn unlisted_land_is_a_crop_and_all_sequences_add_up() {
    let panel = panel();
    let other = Array1::from_shape_fn(panel.years().len(), |row| (row % 4) as f64 * 9.0);
    let holes = |name: &str, array: &mut ndarray::Array2<f64>| {
        if name == "price" || name == "yield" {
            array[[1, 0]] = f64::NAN
        }
    };
    let panel =
        rebuilt(&panel, &all_rows(&panel), holes).other_area(other.clone()).build().unwrap();
    let known = KnownSequence::new("000001", panel.years()[1], "barley", "barley", 2.0).unwrap();
    let found = fit(&panel, &Settings::default().with_known([known])).unwrap();
    assert_eq!(found.crops[4], "other");
    assert_eq!(
        (
            noted(&found, Action::Filled, "000001", "mean"),
            noted(&found, Action::Ignored, "000001", "missing")
        ),
        (1, 1)
    );
    assert!(found.sequences[0].shares[[1, 1]] * panel.area()[[1, 1]] > 2.0 - 1e-9);
    for sequence in &found.sequences[1..] {
        let before: Array1<f64> = panel
            .area()
            .row(sequence.row - 1)
            .iter()
            .copied()
            .chain([other[sequence.row - 1]])
            .collect();
        let used = (&sequence.shares * &Array1::from(sequence.areas.clone())).sum_axis(Axis(1));
        assert!((&used - &before * (used.sum() / before.sum())).iter().all(|gap| gap.abs() < 1e-9));
    }
}

#[test]
fn known_sequences_must_fit_the_accounts() {
    let panel = panel();
    let known = |area: f64| {
        Settings::default().with_known([KnownSequence::new(
            "000001",
            panel.years()[1],
            "wheat",
            "barley",
            area,
        )
        .unwrap()])
    };
    refused(&panel, known(1e4), "farm `000001` in");
    refused(
        &panel,
        known(1.0).with_forbidden("wheat", "barley"),
        "barley after wheat, which is forbidden",
    );
    assert!(KnownSequence::new("1", 2000, "a", "b", -1.0).is_err());
}

#[test]
fn an_input_that_does_not_vary_has_no_effects_and_few_steps_do_not_converge() {
    let panel = panel();
    let flat = rebuilt(&panel, &all_rows(&panel), |name, array| {
        if name == "pesticide" {
            array.fill(0.7)
        }
    })
    .build()
    .unwrap();
    let found = fit(&flat, &Settings::default().with_max_iterations(1).unwrap()).unwrap();
    assert!(
        !found.converged
            && found
                .effects
                .iter()
                .filter(|effect| effect.netput == "pesticide")
                .all(|effect| effect.estimate == Err(Doubt::FewData))
    );
}
