//! The engine against closed forms and against lme4.

use farm_numerics::Stream;
use saem::mixed::{Fit, MixedModel, fit};
use saem::{Error, Settings};

/// A line for each unit, or only a level where there is one random parameter.
struct Lines {
    units: Vec<String>,
    points: Vec<Vec<(f64, f64)>>,
}

impl MixedModel for Lines {
    fn units(&self) -> &[String] {
        &self.units
    }

    fn log_density(&self, unit: usize, random: &[f64], fixed: &[f64]) -> f64 {
        let slope = random.get(1).unwrap_or(&0.0);
        let squares: f64 =
            self.points[unit].iter().map(|(x, y)| (y - random[0] - slope * x).powi(2)).sum();
        let count = self.points[unit].len() as f64;
        -0.5 * squares * (-2.0 * fixed[0]).exp()
            - count * (fixed[0] + 0.5 * std::f64::consts::TAU.ln())
    }
}

fn levels(units: usize, each: usize, spread: f64, seed: u64) -> Lines {
    let mut stream = Stream::new(seed, "test", "", 0);
    let points = (0..units)
        .map(|_| {
            let level = 10.0 + spread * stream.normal();
            (0..each).map(|_| (0.0, level + stream.normal())).collect()
        })
        .collect();
    Lines { units: (0..units).map(|unit| format!("u{unit}")).collect(), points }
}

fn fit_levels(model: &Lines, settings: &Settings) -> Result<Fit, Error> {
    fit(model, &[(8.0, 2.0)], &[0.5], settings)
}

fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

#[test]
fn a_balanced_layout_reaches_the_analysis_of_variance() {
    // With a spread of 0.35 most of the information on it is missing, and plain EM crawls.
    for (seed, spread) in [(1, 3.0), (2, 1.0), (3, 0.35)] {
        let (n, t) = (200.0, 4.0);
        let model = levels(200, 4, spread, seed);
        let means: Vec<f64> =
            model.points.iter().map(|unit| unit.iter().map(|p| p.1).sum::<f64>() / t).collect();
        let grand = means.iter().sum::<f64>() / n;
        let between = means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / n;
        let within = model
            .points
            .iter()
            .zip(&means)
            .flat_map(|(unit, mean)| unit.iter().map(move |p| (p.1 - mean).powi(2)))
            .sum::<f64>()
            / (n * (t - 1.0));
        let sd = (between - within / t).sqrt();
        let sd_error = (2.0 * between.powi(2) / n + 2.0 * (within / t).powi(2) / (n * (t - 1.0)))
            .sqrt()
            / (2.0 * sd);
        let mean_error = (between / n).sqrt();
        let likelihood = -0.5
            * n
            * (t * (std::f64::consts::TAU.ln() + 1.0)
                + (t - 1.0) * within.ln()
                + (t * between).ln());

        let fit = fit_levels(&model, &Settings::default().with_seed(seed)).unwrap();
        assert!(fit.convergence.converged);
        assert_near(fit.means[0].value, grand, 0.1 * mean_error);
        assert_near(fit.sds[0].value, sd, 0.15 * sd_error);
        assert_near(fit.fixed[0].value.exp(), within.sqrt(), 0.003);
        assert_near(fit.means[0].std_error.unwrap(), mean_error, 0.03 * mean_error);
        assert_near(fit.sds[0].std_error.unwrap(), sd_error, 0.08 * sd_error);
        let found = fit.log_likelihood.unwrap();
        assert_near(found.value, likelihood, 4.0 * found.std_error.unwrap());
    }
}

#[test]
fn threads_and_the_order_of_units_change_no_bit() {
    let model = levels(30, 3, 1.0, 4);
    let reversed = Lines {
        units: model.units.iter().rev().cloned().collect(),
        points: model.points.iter().rev().cloned().collect(),
    };
    let settings = Settings::default().with_chains(4).unwrap();
    let on = |threads, model| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| fit_levels(model, &settings).unwrap())
    };
    assert_eq!(on(1, &model), on(3, &reversed));
}

#[test]
fn a_run_cut_short_says_so_and_gives_no_standard_errors() {
    let fit =
        fit_levels(&levels(30, 3, 1.0, 5), &Settings::default().with_max_iterations(10).unwrap())
            .unwrap();
    assert!(!fit.convergence.converged);
    assert_eq!((fit.convergence.iterations, fit.means[0].std_error), (10, None));
}

#[test]
fn bad_starts_are_named() {
    let mut model = levels(5, 3, 1.0, 6);
    let settings = Settings::default();
    assert!(matches!(
        fit(&model, &[(0.0, -1.0)], &[0.0], &settings),
        Err(Error::Setting { name: "random", .. })
    ));
    model.points[3][0].1 = f64::NAN;
    assert_eq!(fit_levels(&model, &settings), Err(Error::Start("u3".into())));
    model.units[1] = "u0".into();
    assert_eq!(fit_levels(&model, &settings), Err(Error::RepeatedUnit("u0".into())));
}

/// The figures are those of lme4 1.1-31, by maximum likelihood, on the data of Belenky and others (2003).
#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn the_sleep_study_matches_lme4() {
    let text =
        std::fs::read_to_string(std::env::var("FARMETRICS_DATA").unwrap() + "/sleepstudy.csv")
            .unwrap();
    let mut subjects = std::collections::BTreeMap::<String, Vec<(f64, f64)>>::new();
    for line in text.lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        subjects
            .entry(cells[2].into())
            .or_default()
            .push((cells[1].parse().unwrap(), cells[0].parse().unwrap()));
    }
    let (units, points) = subjects.into_iter().unzip();
    let model = Lines { units, points };
    for seed in 1..=3 {
        let fit = fit(
            &model,
            &[(200.0, 50.0), (0.0, 10.0)],
            &[4.0],
            &Settings::default().with_seed(seed),
        )
        .unwrap();
        assert!(fit.convergence.converged);
        let found = [
            fit.means[0].value,
            fit.means[1].value,
            fit.sds[0].value,
            fit.sds[1].value,
            fit.fixed[0].value.exp(),
        ];
        for (found, expected) in
            found.into_iter().zip([251.4051, 10.4673, 23.7806, 5.7168, 25.5918])
        {
            assert_near(found, expected, 0.01 * expected);
        }
        assert_near(fit.correlations[0].value, 0.0813, 0.02);
        assert_near(fit.means[0].std_error.unwrap(), 6.6323, 0.05 * 6.6323);
        assert_near(fit.means[1].std_error.unwrap(), 1.5022, 0.05 * 1.5022);
        assert_near(fit.log_likelihood.unwrap().value, -875.96967, 0.05);
    }
}
