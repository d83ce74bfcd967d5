//! The distributions, their bounds, and prior means.

use farm_panel::Action;
use input_alloc::{Distribution, InputSettings, Method, Prediction, Settings, fit};
use saem::Link;

use crate::{accuracy, assert_warns, design, edited, estimate, gaps, panel};

fn with(input: InputSettings) -> Settings {
    Settings::default().with_all_inputs(input)
}

#[test]
fn each_recovers_its_own_truth() {
    for link in [
        Link::Identity,
        Link::Logit(20.0, 500.0),
        Link::Probit(20.0, 500.0),
        Link::Censored(110.0, 280.0),
    ] {
        let design = design(100, 5).with_link(link).unwrap();
        accuracy::check(&design, &with(design.inputs[0].settings().unwrap()), 5, 1.2);
    }
}

#[test]
fn nothing_leaves_its_bounds_even_where_they_are_wrong() {
    let panel = panel(40);
    for (distribution, prediction) in [
        (Distribution::LogitNormal, Prediction::Mean),
        (Distribution::ProbitNormal, Prediction::Mode),
        (Distribution::CensoredNormal, Prediction::Draw),
        (Distribution::CensoredNormal, Prediction::Mean),
        (Distribution::Lognormal, Prediction::Mean),
    ] {
        let uppers = if distribution == Distribution::Lognormal {
            [f64::INFINITY; 2]
        } else {
            [210.1, 260.3]
        };
        let input = InputSettings::new(distribution).with_lower(None, 130.7).unwrap();
        let input = input
            .with_upper(Some("Wheat"), uppers[0])
            .unwrap()
            .with_upper(None, uppers[1])
            .unwrap();
        let fit =
            fit(&panel, &with(input).with_prediction(prediction).with_not_grown(true)).unwrap();
        assert!(fit.inputs[0].convergence.converged, "{distribution:?}");
        assert_eq!(fit.inputs[0].uses.len(), panel.area().len());
        for cell in &fit.inputs[0].uses {
            let (low, high) = cell.interval;
            let ordered = [130.7, low, cell.per_hectare, high, uppers[cell.crop.min(1)]];
            assert!(ordered.is_sorted(), "{distribution:?}: {ordered:?}");
        }
        // Exactly the farm-years that cannot add up are noted.
        let short = gaps(&panel, &fit).into_iter().filter(|&(_, gap)| gap > 1e-11);
        let short: Vec<_> = short
            .map(|(row, _)| (Action::Suspect, panel.farm_of(row), Some(panel.years()[row])))
            .collect();
        assert_eq!(
            short,
            fit.notes.iter().map(|note| (note.action, &*note.farm, note.year)).collect::<Vec<_>>()
        );
        assert_warns(&fit, "do not add up");
    }
}

#[test]
fn negative_uses_are_pointed_out() {
    let panel = edited(&panel(60), |area, input| {
        crate::scale_uses(area, input, |_, crop| if crop == 2 { 0.0 } else { 1.0 })
    });
    let fit =
        fit(&panel.build().unwrap(), &with(InputSettings::new(Distribution::Normal))).unwrap();
    assert_warns(&fit, "are negative");
}

#[test]
fn a_prior_mean_counts_as_one_more_observation() {
    let panel = panel(60);
    let free = estimate(&fit(&panel, &Settings::default()).unwrap(), "use", "sugar_beet");
    let (error, guess) = (free.std_error.unwrap(), 1.15 * free.value);
    let pulled = |distribution, share: f64| {
        let input = InputSettings::new(distribution).with_prior_mean("sugar_beet", guess).unwrap();
        estimate(
            &fit(&panel, &with(input.with_prior_sd(share).unwrap())).unwrap(),
            "use",
            "sugar_beet",
        )
    };
    // With the same precision as the data, the estimate goes half way.
    let halfway = pulled(Distribution::Lognormal, error / guess);
    assert!(((halfway.value - free.value) / (guess - free.value) - 0.5).abs() < 0.1, "{halfway:?}");
    assert!((halfway.std_error.unwrap() / error - 0.5_f64.sqrt()).abs() < 0.08, "{halfway:?}");
    for distribution in [Distribution::Lognormal, Distribution::CensoredNormal] {
        assert!((pulled(distribution, 0.001).value / guess - 1.0).abs() < 0.003);
    }
    let in_tonnes = InputSettings::default().with_prior_mean("wheat", 2000.0).unwrap();
    assert_warns(&fit(&panel, &with(in_tonnes)).unwrap(), "far from its prior mean");
}

#[test]
fn settings_that_cannot_hold_are_refused_by_name() {
    let of = InputSettings::new;
    let logit = |upper| of(Distribution::LogitNormal).with_upper(None, upper).unwrap();
    for (settings, part) in [
        (
            with(of(Distribution::ProbitNormal).with_upper(Some("wheat"), 400.0).unwrap()),
            "rapeseed has none",
        ),
        (with(of(Distribution::Lognormal).with_upper(None, 400.0).unwrap()), "takes no `upper`"),
        (with(of(Distribution::Normal).with_lower(None, 0.0).unwrap()), "takes no bounds"),
        (with(logit(400.0).with_lower(Some("wheat"), 400.0).unwrap()), "for wheat, `lower` (400)"),
        (with(logit(400.0).with_lower(Some("weat"), 1.0).unwrap()), "`weat`, which is no crop"),
        (with(logit(400.0).with_prior_mean("wheat", 500.0).unwrap()), "not inside its bounds"),
        (with(logit(4.0)), "beyond what the bounds allow: farm `farm00001`"),
        (with(logit(400.0)).with_method(Method::Moments), "needs the `lognormal`"),
        (Settings::default().with_input("seed", logit(400.0)), "`seed`, which is no input"),
    ] {
        let found = fit(&panel(10), &settings).unwrap_err().to_string();
        assert!(found.contains(part), "{found}");
    }
    assert!(
        logit(1.0).with_lower(None, f64::NAN).is_err()
            && logit(1.0).with_upper(None, f64::NAN).is_err()
    );
}

#[test]
fn an_intensive_minor_crop_is_not_crushed_on_a_linear_scale() {
    let mut design = design(100, 4);
    (design.crops[3].growers, design.crops[3].share) = (0.1, 0.03);
    design.inputs[0].uses[3].centre = 1500_f64.ln();
    let [log, linear] = [Distribution::Lognormal, Distribution::Normal].map(|distribution| {
        let fits = (1..=4).map(|seed| {
            fit(&design.draw(seed).unwrap().panel, &with(InputSettings::new(distribution)))
        });
        crate::mean(fits.map(|fit| estimate(&fit.unwrap(), "use", "sugar_beet").value))
    });
    assert!(log > 900.0 && linear > 0.8 * log, "{log} {linear}");
}

#[test]
fn a_distribution_that_fits_poorly_is_pointed_out() {
    // A fifth of the farms use next to nothing, which gives a log-normal a long upper tail too.
    let plain = panel(60);
    let builder = edited(&plain, |_, input| {
        let rows = (0..12).flat_map(|farm| plain.rows_of(farm));
        rows.for_each(|row| input.totals.as_mut().unwrap()[row] *= 0.02);
    });
    assert_warns(&fit(&builder.build().unwrap(), &crate::independent()).unwrap(), "fits poorly");
}
