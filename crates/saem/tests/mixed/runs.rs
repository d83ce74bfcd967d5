//! The schedule, observers, determinism and bad models.

use std::ops::ControlFlow;

use saem::mixed::{Mixed, Sampler, Structure, Term};
use saem::{Error, Link, Progress, Settings, Stage};

use crate::{assert_near, level_model, level_terms, levels, log_normal, pharmacokinetics};

#[test]
fn a_nonlinear_model_recovers_its_truth() {
    for seed in 1..=3 {
        let subjects = pharmacokinetics::simulate(1000, seed);
        let model = pharmacokinetics::model(&subjects);
        let fit = model.fit(&Settings::default().with_seed(seed)).unwrap();
        assert!(fit.convergence.converged);
        let (table, (random, error)) = (&fit.estimates, pharmacokinetics::TRUTH);
        let pairs =
            ["ka", "V", "CL"].into_iter().zip(random).flat_map(|(name, (median, variance))| {
                [(table.value(name), median), (table.sd(name), variance.sqrt())]
            });
        for (found, truth) in pairs.chain([(table.value("error"), error)]) {
            assert_near(found.unwrap().value, truth, 3.5 * found.unwrap().std_error.unwrap());
        }
    }
}

#[test]
fn threads_and_the_order_of_units_change_no_bit() {
    let data = levels(30, 3, 1.0, 4);
    let on = |threads, order: Vec<usize>| {
        let [level, error] = level_terms();
        let model = Mixed::new(&order, [level.covariate("size"), error], |unit, parameters| {
            data[order[unit]].iter().map(|y| log_normal(y - parameters[0], parameters[1])).sum()
        });
        let model = model
            .covariate("size", order.iter().map(|&unit| (unit as f64).sqrt()))
            .weights(order.iter().map(|&unit| 1.0 / (3.0 + unit as f64)));
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let fit = model.fit(&Settings::default().with_chains(4).unwrap()).unwrap();
            let first = fit.units(10).unwrap().into_iter().find(|unit| unit.name == "0").unwrap();
            let resampled = fit.bootstrap(10, &mut saem::unobserved).unwrap();
            (fit.likelihood().unwrap(), first, resampled, fit.estimates)
        })
    };
    assert_eq!(on(1, (0..30).collect()), on(3, (0..30).rev().collect()));
}

#[test]
fn a_run_cut_short_names_what_drifts_and_gives_no_standard_errors() {
    let data = levels(30, 3, 1.0, 5);
    // A step is at most a factor of 1.65, so from this far the error needs about 90 of them.
    let terms = [Term::random("level", 8.0, 2.0), Term::common("error", 1e20).link(Link::Log)];
    let model = level_model(&data, terms);
    let fit = model.fit(&Settings::default().with_max_iterations(60).unwrap()).unwrap();
    assert!(!fit.convergence.converged);
    assert_eq!(fit.convergence.drifting[0], "mean of error");
    assert_eq!(fit.estimates.mean("level").unwrap().std_error, None);
    let fit = model.fit(&Settings::default()).unwrap();
    assert!(fit.convergence.converged);
    assert_near(fit.estimates.value("error").unwrap().value, 1.0, 0.3);
}

#[test]
fn an_observer_sees_annealing_and_can_cancel() {
    let data = levels(100, 3, 0.1, 6);
    let model = level_model(&data, level_terms());
    let spreads = |annealing| {
        let mut seen = Vec::new();
        let mut watch = |progress: Progress<'_>| {
            assert_eq!((progress.stage, &*progress.names[2]), (Stage::Exploring, "sd of level"));
            seen.push(progress.values[2]);
            if progress.done == 20 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let settings = Settings::default().with_annealing(annealing).unwrap();
        assert_eq!(model.fit_observed(&settings, &mut watch).unwrap_err(), Error::Cancelled);
        assert_eq!(seen.len(), 20);
        seen.windows(2).map(|pair| (2.0 * (pair[1] - pair[0])).exp()).fold(1.0, f64::min)
    };
    assert_near(spreads(20), 0.95, 0.003);
    assert!(spreads(0) < 0.8);
}

#[test]
fn tempering_leaves_a_local_maximum() {
    // Each unit's density has a low peak near 0, and a high one near 2.8.
    let data = levels(50, 1, 0.0, 7);
    let model = Mixed::new(0..50, [Term::random("x", 0.0, 0.3)], |unit, parameters| {
        let error = parameters[0] - 0.4 * (data[unit][0] - 10.0);
        (0.01 * log_normal(error, 0.3).exp() + log_normal(error - 2.8, 0.3).exp()).ln()
    });
    let reached = |tempering, seed| {
        let settings = Settings::default().with_seed(seed).with_chains(1).unwrap();
        let fit = model.fit(&settings.with_tempering(tempering).unwrap()).unwrap();
        assert!(fit.convergence.converged);
        fit.estimates.mean("x").unwrap().value
    };
    let escapes =
        |tempering| (1..=10).filter(|&seed| (reached(tempering, seed) - 2.8).abs() < 0.2).count();
    let (plain, tempered) = (escapes(0), escapes(100));
    assert!(plain <= 2 && tempered >= 8, "{plain} {tempered}");
}

#[test]
fn bad_models_are_refused_by_name() {
    let mut data = levels(5, 3, 1.0, 8);
    let refusal = |model: Mixed<'_>| model.fit(&Settings::default()).unwrap_err().to_string();
    let with = |first: Term| level_model(&data, [first, Term::common("error", 1.0)]);
    let level = || Term::random("level", 8.0, 1.0);
    for (model, part) in [
        (with(Term::random("level", 0.0, -1.0)), "standard deviation of `level`"),
        (with(level().link(Link::Logit(0.0, 1.0))), "`level` starts at 8"),
        (with(level().link(Link::Probit(0.0, f64::INFINITY))), "`level` starts at 8"),
        (
            level_model(
                &data,
                [level(), Term::common("error", 1.0).link(Link::Censored(0.0, 9.0))],
            ),
            "would stick",
        ),
        (with(Term::common("level", 8.0)), "needs a random parameter"),
        (with(Term::random("error", 8.0, 1.0)), "`error` stands twice"),
        (with(level().covariate("size")), "`size`, which is no covariate"),
        (
            with(level().covariate("size")).covariate("size", [0.1; 5]),
            "`size` of `level` is constant",
        ),
        (with(level()).covariate("size", [1.0; 4]), "4 values for 5 units"),
        (with(level()).covariate("size", [1.0, f64::NAN, 1.0, 1.0, 1.0]), "unit `1` is not finite"),
        (with(level()).weights([1.0, 1.0, -1.0, 1.0, 1.0]), "weight of `2` is -1"),
        (with(level()).weights([0.0; 5]), "no units"),
        (
            with(level()).structure(Structure::blocks([["level", "error"]])),
            "`error`, which is no random",
        ),
        (with(level()).structure(Structure::Factors(1)), "1 factors"),
        (with(level()).sampler(Sampler::Importance(0)), "from 1 to 100,000 draws"),
        (Mixed::new(["a", "a"], [level()], |_, _| 0.0), "two units have the identifier `a`"),
    ] {
        let found = refusal(model);
        assert!(found.contains(part), "{found}");
    }
    data[3][0] = f64::NAN;
    assert!(refusal(level_model(&data, level_terms())).contains("density of `3` is not finite"));
}
