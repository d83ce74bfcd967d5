//! What is reported, and what must not change it.

use farm_panel::Panel;
use input_alloc::{CropUse, Prediction, Settings, fit};

use crate::{adds_up, design, edited, error, estimate, gaps, mean, panel};

#[test]
fn the_mean_is_the_best_guess_and_draws_have_the_true_spread() {
    let panel = panel(300);
    let [by_mean, mode, draw] = [Prediction::Mean, Prediction::Mode, Prediction::Draw]
        .map(|prediction| fit(&panel, &Settings::default().with_prediction(prediction)).unwrap());
    assert!([&by_mean, &mode, &draw].iter().all(|fit| adds_up(&panel, fit)));
    assert!(error(&mode) != error(&by_mean) && error(&mode) < 1.03 * error(&by_mean));
    // A draw is as far from the mean as the truth is.
    assert!((error(&draw) / error(&by_mean) - 2_f64.sqrt()).abs() < 0.12);
    let spread = |fit: &input_alloc::Fit, value: &dyn Fn(&CropUse) -> f64| {
        ndarray::Array1::from_iter(
            fit.inputs[0].uses.iter().filter(|cell| cell.crop == 3).map(value),
        )
        .std(0.0)
    };
    let truth = spread(&draw, &|cell| panel.inputs()[0].observed.as_ref().unwrap()[[cell.row, 3]]);
    let [of_draws, of_means] =
        [&draw, &by_mean].map(|fit| spread(fit, &|cell| cell.per_hectare) / truth);
    assert!((of_draws - 1.0).abs() < 0.15 && of_means < 0.85, "{of_draws} {of_means}");
}

#[test]
fn crops_not_grown_get_intervals_that_hold_what_the_farm_would_use() {
    let (mut covered, mut truths, mut guesses) = (Vec::new(), Vec::new(), Vec::new());
    for seed in 1..=3 {
        let whole = design(300, 4).draw(seed).unwrap().panel;
        let observed = whole.inputs()[0].observed.clone().unwrap();
        // Every third farm-year gives up its rapeseed.
        let builder = edited(&whole, |area, input| {
            crate::scale_uses(area, input, |row, crop| f64::from(row % 3 != 0 || crop != 1));
            (0..area.nrows()).step_by(3).for_each(|row| area[[row, 1]] = 0.0);
        });
        let panel = builder.build().unwrap();
        let all = fit(&panel, &Settings::default().with_not_grown(true)).unwrap().inputs.remove(0);
        let grown = fit(&panel, &Settings::default()).unwrap().inputs.remove(0);
        assert_eq!(all.uses.len(), panel.area().len());
        assert!(
            all.uses.iter().filter(|cell| cell.area > 0.0).eq(&grown.uses)
                && all.scores == grown.scores
        );
        for cell in all
            .uses
            .iter()
            .filter(|cell| cell.area == 0.0 && !observed[[cell.row, cell.crop]].is_nan())
        {
            let truth = observed[[cell.row, cell.crop]];
            let (low, high) = cell.interval;
            covered.push(f64::from(low < truth && truth < high));
            truths.push(truth);
            guesses.push(cell.per_hectare);
        }
    }
    let squares = mean(truths.iter().zip(&guesses).map(|(a, b)| (a - b).powi(2)));
    assert!((0.85..0.95).contains(&mean(covered.clone())), "{}", mean(covered));
    assert!(squares < 0.75 * ndarray::aview1(&truths).var(0.0));
}

#[test]
fn the_bootstrap_agrees_with_the_information() {
    let panel = design(150, 3).draw(1).unwrap().panel;
    let plain = fit(&panel, &crate::independent()).unwrap();
    let resampled = fit(&panel, &crate::independent().with_bootstrap(60).unwrap()).unwrap();
    assert_eq!(plain.inputs[0].uses, resampled.inputs[0].uses);
    for crop in panel.crops() {
        let [a, b] = [&plain, &resampled].map(|fit| estimate(fit, "use", crop).std_error.unwrap());
        assert!(a <= b && b < 1.3 * a, "{a} {b}");
    }
    // Year effects rest on the shrinkage, which no resample varies.
    let errors =
        |fit: &input_alloc::Fit| estimate(fit, "year_effect", "spring_barley:2010").std_error;
    assert!(
        errors(&plain) == errors(&resampled)
            && plain.inputs[0].parameters != resampled.inputs[0].parameters
    );
}

#[test]
fn true_uses_and_units_change_nothing() {
    let uses = |panel: &Panel, unit: f64| -> Vec<f64> {
        let fit = fit(panel, &Settings::default()).unwrap();
        fit.inputs[0].uses.iter().map(|cell| cell.per_hectare / unit).collect()
    };
    let blind = uses(&edited(&panel(40), |_, input| input.observed = None).build().unwrap(), 1.0);
    assert_eq!(uses(&panel(40), 1.0), blind);
    let in_cents = edited(&panel(40), |_, input| *input.totals.as_mut().unwrap() *= 100.0);
    let in_cents = uses(&in_cents.build().unwrap(), 100.0);
    assert!(mean(blind.iter().zip(in_cents).map(|(a, b)| (a / b - 1.0).abs())) < 0.03);
}

#[test]
fn tempering_ends_at_the_same_estimate() {
    let panel = panel(100);
    let [plain, tempered] = [0, 40].map(|count| {
        let engine = saem::Settings::default().with_tempering(count).unwrap();
        estimate(&fit(&panel, &Settings::default().with_engine(engine)).unwrap(), "use", "rapeseed")
    });
    assert!(plain != tempered && crate::distance(plain, tempered.value) < 0.4);
}

#[test]
fn without_adding_up_the_error_is_left_out() {
    let fit = fit(&panel(40), &Settings::default().with_add_up(false)).unwrap();
    let gap = gaps(&panel(40), &fit).into_iter().map(|(_, gap)| gap).fold(0.0, f64::max);
    assert!((1e-3..0.5).contains(&gap), "{gap}");
}
