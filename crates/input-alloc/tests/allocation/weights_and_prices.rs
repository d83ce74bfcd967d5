//! Weights, and the input's price.

use farm_numerics::Stream;
use farm_panel::{Action, Panel};
use input_alloc::{Method, Settings, Weighting, fit};
use ndarray::{Array1, Array2, Axis};

use crate::{adds_up, design, distance, edited, error, estimate, mean, panel};

/// Intensive farms are sampled four times as often as the others.
#[test]
fn sampling_weights_remove_the_bias_of_a_survey_and_precision_weights_do_not() {
    let mut distances = [Vec::new(), Vec::new(), Vec::new()];
    for seed in 1..=6 {
        let data = design(600, 3).draw(seed).unwrap();
        let (all, input) = (&data.panel, &data.panel.inputs()[0]);
        let (mut rows, mut weights) = (Vec::new(), Vec::new());
        for farm in 0..600 {
            let wheat =
                mean(all.rows_of(farm).map(|row| input.observed.as_ref().unwrap()[[row, 0]]));
            let weight = if wheat > data.mean_use(0, 0).unwrap() { 1 } else { 4 };
            rows.extend(all.rows_of(farm).filter(|_| farm / 8 % weight == 0));
            weights.resize(rows.len(), weight as f64);
        }
        let mut sampled = farm_panel::Input::new("fertiliser");
        sampled.totals = Some(input.totals.as_ref().unwrap().select(Axis(0), &rows));
        let keys = rows.iter().map(|&row| (all.farm_of(row), all.years()[row]));
        let sample = Panel::builder(keys, all.crops(), all.area().select(Axis(0), &rows));
        let sample = sample.input(sampled).weights(Array1::from(weights)).build().unwrap();
        let settings = [
            Settings::default(),
            Settings::default().with_method(Method::Moments),
            Settings::default().with_weighting(Weighting::Precision),
        ];
        for (distances, settings) in distances.iter_mut().zip(settings) {
            let found = estimate(&fit(&sample, &settings).unwrap(), "use", "wheat");
            distances.push(distance(found, data.mean_use(0, 0).unwrap()));
        }
    }
    let [sampling, moments, precision] = distances.map(mean);
    assert!(sampling < 1.3 && moments < 1.3 && precision > 3.0, "{sampling} {moments} {precision}");
}

#[test]
fn precision_weights_discount_noisy_totals() {
    let (plain, mut stream) = (panel(200), Stream::new(1, "noise", "", 0));
    let weights =
        Array1::from_shape_fn(plain.years().len(), |row| if row % 3 == 0 { 1.0 } else { 64.0 });
    let builder = edited(&plain, |area, input| {
        for (row, total) in
            input.totals.as_mut().unwrap().indexed_iter_mut().filter(|(row, _)| row % 3 == 0)
        {
            *total += area.row(row).sum() * 32.0 * stream.normal();
        }
    });
    let settings = Settings::default().with_weighting(Weighting::Precision).with_add_up(false);
    let alike = fit(&builder.clone().build().unwrap(), &settings).unwrap();
    let weighted = fit(&builder.weights(weights.clone()).build().unwrap(), &settings).unwrap();
    assert!(error(&weighted) < error(&alike));
    let noise = 4.0 * (64.0 / weights.mean().unwrap()).sqrt();
    assert!(distance(estimate(&weighted, "total_error", "fertiliser"), noise) < 3.0);
}

#[test]
fn equal_weights_change_nothing_and_a_farm_of_weight_zero_is_still_allocated() {
    let plain = panel(30);
    let with = |weight: &dyn Fn(usize) -> f64| {
        let panel =
            edited(&plain, |_, _| ()).weights(Array1::from_shape_fn(plain.years().len(), weight));
        fit(&panel.build().unwrap(), &Settings::default()).unwrap()
    };
    let (unweighted, equal) = (
        fit(&plain, &Settings::default()).unwrap(),
        with(&|row| if row == 0 { f64::NAN } else { 12.3 }),
    );
    assert_eq!(unweighted.inputs[0].uses, equal.inputs[0].uses);
    assert_eq!((equal.notes[0].action, &*equal.notes[0].variable), (Action::Filled, "weight"));
    let zero = with(&|row| f64::from(!plain.rows_of(0).contains(&row)));
    assert!(zero.inputs[0].uses.len() == equal.inputs[0].uses.len() && adds_up(&plain, &zero));
}

#[test]
fn prices_by_crop_turn_a_bill_into_quantities() {
    let (plain, mut stream) = (panel(200), Stream::new(1, "prices", "", 0));
    let prices = Array2::from_shape_fn(plain.area().dim(), |(_, crop)| {
        [1.0, 3.0, 0.8, 2.0][crop] * (0.2 * stream.normal()).exp()
    });
    let priced = |blank: bool| {
        let builder = edited(&plain, |area, input| {
            let quantities = input.observed.clone();
            crate::scale_uses(area, input, |row, crop| prices[[row, crop]]);
            input.observed = quantities;
            input.prices.insert(prices.clone())[[0, 0]] *= if blank { f64::NAN } else { 1.0 };
        });
        builder.build().unwrap()
    };
    let (panel, unpriced) = (priced(false), fit(&plain, &crate::independent()).unwrap());
    let found = fit(&panel, &crate::independent()).unwrap();
    assert!(adds_up(&panel, &found) && found.notes.is_empty());
    assert!(error(&found) < 1.15 * error(&unpriced));
    assert!(distance(estimate(&found, "total_error", "fertiliser"), 4.0) < 3.0);

    let note = fit(&priced(true), &crate::independent()).unwrap().notes.remove(0);
    let others = (1..plain.years().len()).filter(|&row| plain.years()[row] == plain.years()[0]);
    assert_eq!((note.action, &*note.crop), (Action::Filled, "wheat"));
    assert!((note.value.unwrap() - mean(others.map(|row| prices[[row, 0]]))).abs() < 1e-12);
}

#[test]
fn a_price_that_is_missing_for_a_whole_year_keeps_its_crops_level() {
    let plain = panel(30);
    let builder = edited(&plain, |area, input| {
        input.prices = Some(Array2::from_shape_fn(area.dim(), |(row, crop)| {
            match (plain.years()[row], crop) {
                (2011, 1) | (_, 3) => f64::NAN,
                _ => [1.0, 0.2, 3.0][crop],
            }
        }));
    });
    let fit = fit(&builder.build().unwrap(), &Settings::default()).unwrap();
    let filled: Vec<f64> = fit
        .notes
        .iter()
        .filter(|note| note.crop == "rapeseed")
        .filter_map(|note| note.value)
        .collect();
    assert!(!filled.is_empty() && filled.iter().all(|price| (price - 0.2).abs() < 1e-12));
    crate::assert_warns(&fit, "sugar_beet has no price of fertiliser");
}

#[test]
fn farms_of_weight_zero_have_no_say() {
    let plain = panel(200);
    let weights =
        Array1::from_shape_fn(plain.years().len(), |row| f64::from(row < plain.rows_of(30).start));
    let (few, weighted) = (
        fit(&panel(30), &crate::independent()).unwrap(),
        edited(&plain, |_, _| ()).weights(weights),
    );
    let weighted = weighted.build().unwrap();
    for (weighting, block, name) in [
        (Weighting::Sampling, "year_effect", "rapeseed:2011"),
        (Weighting::Sampling, "farm_effect", "sugar_beet"),
        (Weighting::Precision, "farm_effect", "wheat"),
    ] {
        let found = estimate(
            &fit(&weighted, &crate::independent().with_weighting(weighting)).unwrap(),
            block,
            name,
        );
        let expected = estimate(&few, block, name);
        assert!(distance(expected, found.value) < 0.5, "{block}: {found:?} {expected:?}");
        assert!(
            (found.std_error.unwrap() / expected.std_error.unwrap() - 1.0).abs() < 0.2,
            "{block}"
        );
    }
}

#[test]
fn a_rare_crop_on_heavy_farms_keeps_an_honest_interval() {
    let mut design = design(100, 4);
    design.crops[3].growers = 0.04;
    let covered = (1..=16).filter_map(|seed| {
        let data = design.draw(seed).unwrap();
        let weights = data.panel.area().column(3).mapv(|area| if area > 0.0 { 30.0 } else { 1.0 });
        let truth = data.mean_use(0, 3)?;
        let fit = fit(
            &edited(&data.panel, |_, _| ()).weights(weights).build().unwrap(),
            &Settings::default(),
        )
        .unwrap();
        let (low, high) = estimate(&fit, "use", "sugar_beet").interval.unwrap();
        Some(f64::from(low < truth && truth < high))
    });
    let covered: Vec<f64> = covered.collect();
    assert!(covered.len() >= 14, "a seed in which nobody grows the crop tests nothing");
    let share = mean(covered);
    assert!(share > 0.8, "{share}");
}
