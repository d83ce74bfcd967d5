//! Data that barely identify the model.

use farm_panel::Action;
use input_alloc::{Distribution, Fit, InputSettings, Method, Settings, Shrinkage, fit};

use crate::{adds_up, assert_warns, design, edited, estimate, panel, scale_uses};

/// The default, and then the paper's model with each sampler and each method.
fn each_way() -> [Settings; 4] {
    let censored = InputSettings::new(Distribution::CensoredNormal);
    [
        Settings::default(),
        Settings::default().with_method(Method::Saem),
        Settings::default().with_all_inputs(censored),
        Settings::default().with_method(Method::Moments),
    ]
}

/// The fit, which must converge, add up, and keep every use within a factor of 4 of the usual.
#[track_caller]
fn sound(panel: &farm_panel::Panel, settings: &Settings) -> Fit {
    let fit = fit(panel, settings).unwrap();
    assert!(fit.inputs[0].convergence.converged && adds_up(panel, &fit));
    let totals = panel.inputs()[0].totals.as_ref().unwrap();
    let mut uses = fit.inputs[0].uses.iter().filter(|cell| totals[cell.row] > 0.0);
    assert_eq!(uses.find(|cell| !(40.0..640.0).contains(&cell.per_hectare)), None);
    fit
}

#[test]
fn rows_without_a_total_or_land_get_a_note() {
    let plain = panel(40);
    let builder = edited(&plain, |area, input| {
        let totals = input.totals.as_mut().unwrap();
        totals.iter_mut().skip(1).step_by(2).for_each(|total| *total += 9.0 * 160.0);
        (totals[0], totals[1]) = (0.0, f64::NAN);
        area.row_mut(2).fill(0.0);
    });
    let panel = builder
        .other_area((0..plain.years().len()).map(|row| (row % 2 * 9) as f64).collect())
        .build()
        .unwrap();
    for settings in each_way() {
        let fit = sound(&panel, &settings);
        let actions: Vec<Action> = fit.notes.iter().map(|note| note.action).collect();
        assert_eq!(actions, [Action::Ignored, Action::LeftOut, Action::LeftOut]);
        let mut uses = fit.inputs[0].uses.iter();
        assert!(uses.all(|cell| cell.row != 1
            && cell.row != 2
            && (cell.per_hectare == 0.0) == (cell.row == 0)));
        assert_eq!(fit.crops.last().unwrap(), "other");
    }
}

#[test]
fn farms_seen_once_are_kept() {
    for (years, spells, part) in
        [(7, vec![1, 4], "40 of the 80 farms"), (1, vec![1], "80 of the 80 farms")]
    {
        let mut design = design(80, 4);
        (design.years, design.spells) = (years, spells);
        let panel = design.draw(1).unwrap().panel;
        for settings in each_way() {
            let fit = sound(&panel, &settings);
            assert_warns(&fit, part);
            assert!(fit.inputs[0].scores.last().unwrap().coverage > 0.8);
        }
    }
}

#[test]
fn a_crop_with_one_grower_borrows_from_the_others() {
    let plain = panel(40);
    let grower = (0..40)
        .map(|farm| plain.rows_of(farm))
        .find(|rows| plain.area()[[rows.start, 3]] > 0.0)
        .unwrap();
    let builder = edited(&plain, |area, input| {
        scale_uses(area, input, |row, crop| f64::from(crop != 3 || grower.contains(&row)));
        (0..area.nrows()).filter(|row| !grower.contains(row)).for_each(|row| area[[row, 3]] = 0.0);
    });
    let panel = builder.build().unwrap();
    for settings in each_way() {
        let fit = sound(&panel, &settings.with_own_share(true));
        assert_warns(&fit, "sugar_beet is grown by 1 of the farms");
        let (low, high) = estimate(&fit, "use", "sugar_beet").interval.unwrap();
        assert!(low < 224.0 && 224.0 < high && high > 2.0 * low, "{low} {high}");
    }
}

#[test]
fn crops_in_proportion_are_named_and_a_prior_mean_splits_them() {
    let builder = edited(&panel(60), |area, input| {
        scale_uses(area, input, |_, crop| f64::from(crop != 1));
        let wheat = area.column(0).to_owned();
        area.column_mut(1).assign(&(&wheat * 0.5));
        input.totals.as_mut().unwrap().scaled_add(0.5 * 100.0, &wheat);
    });
    let panel = builder.build().unwrap();
    let fact = "wheat and rapeseed are always grown in the same proportion";
    for settings in each_way() {
        let fit = sound(&panel, &settings);
        assert_warns(&fit, fact);
        assert_warns(&fit, "rapeseed:fertiliser has a standard error of over 30%");
    }
    let unshrunk = Settings::default().with_shrinkage(Shrinkage::None);
    assert!(fit(&panel, &unshrunk).unwrap_err().to_string().contains(fact));
    let input = InputSettings::default().with_prior_mean("rapeseed", 100.0).unwrap();
    let fit = sound(&panel, &Settings::default().with_all_inputs(input));
    assert!(fit.inputs[0].scores[0].model.bias.abs() < 12.0);
}

#[test]
fn totals_without_any_noise_are_taken_apart_exactly() {
    let truth = ndarray::array![180.0, 120.0, 90.0, 250.0];
    let panel =
        edited(&panel(40), |area, input| input.totals = Some(area.dot(&truth))).build().unwrap();
    for settings in each_way() {
        let fit = sound(&panel, &settings);
        assert!(
            fit.inputs[0]
                .uses
                .iter()
                .all(|cell| (cell.per_hectare / truth[cell.crop] - 1.0).abs() < 0.01)
        );
    }
}

#[test]
fn too_few_totals_are_refused() {
    let panel =
        edited(&panel(10), |_, input| input.totals.as_mut().unwrap().fill(0.0)).build().unwrap();
    let found = fit(&panel, &Settings::default()).unwrap_err().to_string();
    assert!(found.contains("`fertiliser`: it has 0 totals above zero"), "{found}");
}

#[test]
fn one_wild_total_leaves_the_other_farms_as_they_were() {
    let bounded = InputSettings::new(Distribution::LogitNormal).with_upper(None, 600.0).unwrap();
    for (factor, settings) in [
        (1e-6, Settings::default()),
        (1e3, Settings::default()),
        (1e3, Settings::default().with_all_inputs(bounded)),
    ] {
        let wild = edited(&panel(120), |_, input| input.totals.as_mut().unwrap()[7] *= factor);
        let [clean, wild] =
            [panel(120), wild.build().unwrap()].map(|panel| fit(&panel, &settings).unwrap());
        for crop in ["wheat", "rapeseed", "sugar_beet"] {
            assert!(
                crate::distance(estimate(&clean, "use", crop), estimate(&wild, "use", crop).value)
                    < 1.5
            );
        }
        assert_warns(&wild, "have no say in the estimation");
    }
}

#[test]
fn a_crop_can_get_none_of_the_input() {
    let builder = edited(&panel(60), |area, input| {
        scale_uses(area, input, |_, crop| f64::from(crop != 2));
        area.row_mut(0).assign(&ndarray::array![0.0, 0.0, 5.0, 0.0]);
    });
    let panel = builder.build().unwrap();
    let settings =
        Settings::default().with_all_inputs(InputSettings::default().with_none_on("spring_barley"));
    let fit = fit(&panel, &settings).unwrap();
    let uses = &fit.inputs[0].uses;
    assert_eq!(uses.len(), panel.area().iter().filter(|&&area| area > 0.0).count());
    assert!(uses.iter().all(|cell| {
        let (_, high) = cell.interval;
        (high == 0.0) == (cell.crop == 2)
    }));
    assert!(crate::gaps(&panel, &fit).iter().all(|&(row, gap)| (gap < 1e-11) == (row != 0)));
    assert_warns(&fit, "1 totals of fertiliser are not allocated");
}

#[test]
fn shares_that_fall_short_of_one_are_pointed_out() {
    let builder = edited(&panel(30), |area, input| {
        let land = area.sum_axis(ndarray::Axis(1));
        *input.totals.as_mut().unwrap() /= &land;
        *area /= &land.insert_axis(ndarray::Axis(1));
        area.column_mut(3).fill(0.0);
    });
    assert_warns(
        &fit(&builder.build().unwrap(), &Settings::default()).unwrap(),
        "look like shares",
    );
}
