//! The estimates, against a known truth and against plain least squares.

use farm_numerics::{Z_95, factor};
use mpec_rotation::synthetic::Design;
use mpec_rotation::{Fit, KnownSequence, Settings, fit};
use ndarray::{Array1, Array2};

use crate::{all_rows, quiet, rebuilt};

fn paper() -> Settings {
    Design::with_references(Settings::default())
}

fn assert_recovered(design: &Design, seed: u64, settings: &Settings) {
    let data = design.draw(seed).unwrap();
    let found = fit(&data.panel, settings).unwrap();
    assert!(found.converged);
    for effect in found.effects.iter().filter(|effect| effect.netput == "yield") {
        let cell = [effect.previous_crop, effect.crop];
        match data.mean_shares[cell] {
            0.1.. => assert!(
                (effect.estimate.unwrap().0 - design.effects[[0, cell[0], cell[1]]]).abs() < 0.07,
                "{seed}: {effect:?}"
            ),
            ..0.02 => assert!(effect.estimate.is_err(), "{seed}: {effect:?}"),
            _ => {}
        }
    }
    assert!(
        (found.mean_shares - data.mean_shares).iter().all(|error| error.abs() < 0.04),
        "{seed}"
    );
}

#[test]
fn one_quiet_panel_gives_the_common_effects_and_the_shares() {
    (101..106).for_each(|seed| assert_recovered(&quiet(722), seed, &paper()));
    assert_recovered(&quiet(722), 106, &paper().with_rho(f64::INFINITY).unwrap());
}

#[test]
fn so_it_does_where_crops_come_and_go_and_farms_differ() {
    let mut design = quiet(722);
    (design.skipping, design.farm_spread) = (0.2, 3.0);
    assert_recovered(&design, 107, &paper().with_farm_effects(true));
}

#[test]
fn rho_is_found_where_farmers_are_not_exact() {
    let mut design = quiet(722);
    design.rho = 0.05;
    let rho = fit(&design.draw(108).unwrap().panel, &paper()).unwrap().rho;
    assert!((0.02..0.15).contains(&rho), "{rho}");
}

#[test]
fn with_no_effects_the_intervals_hold_zero() {
    let mut design = Design::new(150);
    design.farm_spread = 0.7;
    design.effects.fill(0.0);
    let fits: Vec<Fit> =
        (1..=150).map(|seed| fit(&design.draw(seed).unwrap().panel, &paper()).unwrap()).collect();
    let held = fits
        .iter()
        .flat_map(|fit| &fit.effects)
        .filter_map(|effect| effect.estimate.ok())
        .map(|(value, error)| f64::from(value.abs() < Z_95 * error));
    let coverage = farm_numerics::mean(held).unwrap();
    assert!((0.93..0.97).contains(&coverage), "{coverage}");
    let rejected = fits.iter().filter(|fit| fit.p_value < 0.1).count();
    assert!((3..=25).contains(&rejected), "{rejected}");
    let at_zero: Vec<&Fit> = fits.iter().filter(|fit| fit.rho == 0.0).collect();
    assert!(at_zero.len() >= 140, "{}", at_zero.len());
    assert!(at_zero.iter().all(|fit| {
        fit.warnings.iter().any(|text| text.contains("cannot tell which crop followed which"))
    }));
}

#[test]
fn units_and_threads_do_not_matter() {
    let panel = quiet(150).draw(2).unwrap().panel;
    let base = fit(&panel, &paper()).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
    assert!(
        format!("{base:?}") == format!("{:?}", pool.install(|| fit(&panel, &paper()).unwrap()))
    );
    // Kilograms for tonnes, cents for euros, acres for hectares, and another unit of fertiliser.
    let scaled = rebuilt(&panel, &all_rows(&panel), |name, array| {
        *array *= match name {
            "yield" => 1000.0,
            "price" => 0.1,
            "fertiliser" => 7.0,
            "fertiliser price" => 100.0 / 7.0,
            "pesticide price" => 100.0,
            "area" => 2.47,
            _ => 1.0,
        }
    });
    let other = fit(&scaled.build().unwrap(), &paper()).unwrap();
    assert!(
        (100.0 * other.rho / base.rho - 1.0).abs() < 1e-9
            && (&other.mean_shares - &base.mean_shares).iter().all(|gap| gap.abs() < 1e-5)
    );
    assert!(base.effects.iter().filter(|effect| effect.estimate.is_ok()).count() >= 10);
    for (base, other) in base.effects.iter().zip(&other.effects) {
        let unit = match base.netput.as_str() {
            "yield" => 1000.0,
            "fertiliser" => 7.0,
            _ => 1.0,
        };
        assert_eq!(base.estimate.err(), other.estimate.err());
        let (base, other) = (base.estimate.unwrap_or_default(), other.estimate.unwrap_or_default());
        assert!(
            (other.0 / unit - base.0).abs() + (other.1 / unit - base.1).abs() < 1e-4,
            "{base:?} {other:?}"
        );
    }
}

#[test]
fn known_sequences_give_weighted_least_squares_with_dummies() {
    let mut design = quiet(120);
    (design.rho, design.farm_spread) = (0.01, 1.0);
    let data = design.draw(3).unwrap();
    let weights = Array1::from_shape_fn(data.shares.len(), |row| 1.0 + (row % 3) as f64);
    // Known sequences must fit both years' areas, so all farms get the same land.
    let land = data.panel.area().sum_axis(ndarray::Axis(1)).insert_axis(ndarray::Axis(1));
    let panel = rebuilt(&data.panel, &all_rows(&data.panel), |name, array| {
        if name == "area" {
            *array /= &land
        }
    })
    .weights(weights.clone())
    .build()
    .unwrap();
    let rows: Vec<(usize, &Array2<f64>)> = data
        .shares
        .iter()
        .enumerate()
        .filter_map(|(row, shares)| Some((row, shares.as_ref()?)))
        .collect();
    let known = rows.iter().flat_map(|&(row, shares)| {
        let panel = &panel;
        shares.indexed_iter().map(move |((from, crop), share)| {
            KnownSequence::new(
                panel.farm_of(row),
                panel.years()[row],
                &panel.crops()[from],
                &panel.crops()[crop],
                share * panel.area()[[row, crop]],
            )
            .unwrap()
        })
    });
    let settings = paper().with_known(known);
    for farm_effects in [false, true] {
        let found = fit(&panel, &settings.clone().with_farm_effects(farm_effects)).unwrap();
        assert!((&found.mean_shares - &data.mean_shares).iter().all(|gap| gap.abs() < 0.01));
        let width = 3 + 9 + if farm_effects { 119 } else { 0 };
        let x = Array2::from_shape_fn((rows.len(), width), |(case, column)| {
            let (row, shares) = rows[case];
            weights[row].sqrt()
                * match column {
                    0..3 => shares[[[0, 1, 3][column], 0]],
                    3..12 => f64::from(panel.years()[row] == 2003 + column as i32),
                    _ => f64::from(panel.farm_of(row) == panel.farms()[column - 12]),
                }
        });
        let y: Array1<f64> = rows
            .iter()
            .map(|pair| weights[pair.0].sqrt() * panel.yields().unwrap()[[pair.0, 0]])
            .collect();
        let bread = factor::inverse(&x.t().dot(&x)).unwrap();
        let beta = bread.dot(&x.t().dot(&y));
        let (residuals, mut scores) = (&y - &x.dot(&beta), Array2::<f64>::zeros((120, width)));
        for (case, pair) in rows.iter().enumerate() {
            scores
                .row_mut(panel.farm_of(pair.0).parse::<usize>().unwrap() - 1)
                .scaled_add(residuals[case], &x.row(case));
        }
        let clustered = factor::sandwich(&bread, &scores.t().dot(&scores));
        for (column, previous) in [(0, "wheat"), (2, "sugar_beet")] {
            let ((value, error), exact) = (
                found.effect("yield", previous, "wheat").unwrap().estimate.unwrap(),
                clustered[[column, column]].sqrt(),
            );
            // The weak prior draws the estimates in a little.
            assert!(
                (value - beta[column]).abs() < 0.15 * exact
                    && (0.95..1.12).contains(&(error / exact)),
                "{value} {error} {} {exact}",
                beta[column]
            );
        }
    }
}

#[test]
fn a_small_rho_is_found_and_its_effects_are_covered() {
    for (seed, rho) in [(1, 0.003), (2, 0.01), (3, 0.03)] {
        let mut design = Design::new(300);
        (design.yield_noise, design.input_noise, design.rho) = (0.05, 0.05, rho);
        let data = design.draw(seed).unwrap();
        let fit =
            mpec_rotation::fit(&data.panel, &Design::with_references(Default::default())).unwrap();
        assert!((fit.rho / rho).ln().abs() < 0.25, "{} against {rho}", fit.rho);
        let covered = fit.effects.iter().enumerate().filter_map(|(place, effect)| {
            let truth =
                design.effects[[3 * place / fit.effects.len(), effect.previous_crop, effect.crop]];
            effect
                .estimate
                .ok()
                .map(|(value, error)| f64::from((value - truth).abs() < 1.96 * error))
        });
        let coverage = farm_numerics::mean(covered).unwrap();
        assert!(coverage > 0.8, "{coverage} at {rho}");
    }
}
