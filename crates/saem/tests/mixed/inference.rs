//! Weights, the sandwich and the bootstrap.

use farm_numerics::Stream;
use saem::mixed::{Mixed, Term};
use saem::{Settings, unobserved};

use crate::{assert_near, level_model, level_terms, levels, log_normal, mean};

/// The weighted mean, and its standard error in a survey.
fn survey_mean(values: &[f64], weights: &[f64]) -> (f64, f64) {
    let pairs = || values.iter().zip(weights);
    let (sum, n) = (weights.iter().sum::<f64>(), values.len() as f64);
    let centre = pairs().map(|(value, weight)| value * weight).sum::<f64>() / sum;
    let squares: f64 = pairs().map(|(value, weight)| (weight * (value - centre)).powi(2)).sum();
    (centre, (squares * n / (n - 1.0)).sqrt() / sum)
}

#[test]
fn weights_give_the_survey_mean_and_its_error() {
    let data = levels(200, 3, 1.0, 1);
    let means: Vec<f64> = data.iter().map(|unit| mean(unit.clone())).collect();
    let weights: Vec<f64> =
        means.iter().map(|&unit_mean| if unit_mean > 10.5 { 40.0 } else { 10.0 }).collect();
    let (expected, error) = survey_mean(&means, &weights);
    assert!(expected > mean(means) + 4.0 * error);

    let model = level_model(&data, level_terms()).weights(weights);
    let fit = model.fit(&Settings::default()).unwrap();
    let found = fit.estimates.mean("level").unwrap();
    assert_near(found.value, expected, 0.1 * error);
    assert_near(found.std_error.unwrap(), error, 0.03 * error);
    assert_eq!(fit.likelihood().unwrap().aic, None);

    let resampled = fit.bootstrap(150, &mut unobserved).unwrap();
    let found = resampled.estimates.mean("level").unwrap();
    assert_eq!(resampled.failures, 0);
    assert_near(found.std_error.unwrap(), error, 0.15 * error);
    let (low, high) = found.interval.unwrap();
    assert_near(low, expected - 1.96 * error, 0.6 * error);
    assert_near(high, expected + 1.96 * error, 0.6 * error);
}

#[test]
fn equal_weights_change_no_bit() {
    let (data, settings) = (levels(30, 3, 1.0, 2), Settings::default().with_chains(3).unwrap());
    let plain = level_model(&data, level_terms());
    let weighted = level_model(&data, level_terms()).weights([0.7; 30]);
    assert_eq!(plain.fit(&settings).unwrap().estimates, weighted.fit(&settings).unwrap().estimates);
}

/// Seven means and their covariance are 35 parameters, for 25 units.
#[test]
fn more_parameters_than_units_leave_the_standard_errors_right() {
    let mut stream = Stream::new(3, "test", "", 0);
    let data: Vec<_> = (0..25).map(|_| stream.normals(7) + 0.5 * stream.normal()).collect();
    let terms = (0..7).map(|place| Term::random(place.to_string(), 0.0, 1.0));
    let model = Mixed::new(0..25, terms, |unit, unit_levels| {
        unit_levels.iter().zip(&data[unit]).map(|(level, y)| log_normal(y - level, 0.2)).sum()
    });
    let fit = model.fit(&Settings::default().with_chains(20).unwrap()).unwrap();
    assert!(fit.convergence.converged);
    for place in 0..7 {
        let variance = ndarray::Array1::from_iter(data.iter().map(|unit| unit[place])).var(0.0);
        let sd = (variance - 0.04).sqrt();
        let errors = [(variance / 25.0).sqrt(), variance * (2.0_f64 / 25.0).sqrt() / (2.0 * sd)];
        let name = place.to_string();
        for (found, error) in
            [fit.estimates.mean(&name), fit.estimates.sd(&name)].iter().zip(errors)
        {
            assert_near(found.unwrap().std_error.unwrap(), error, 0.03 * error);
        }
    }
    // The means covary as the means of a sample do.
    let means: Vec<_> =
        fit.estimates.rows().iter().filter(|row| row.statistic == saem::Statistic::Mean).collect();
    let column = |place: usize| ndarray::Array1::from_iter(data.iter().map(|unit| unit[place]));
    for (first, second) in (0..7).flat_map(|first| (0..first).map(move |second| (first, second))) {
        let (x, y) = (column(first), column(second));
        let expected = (x.dot(&y) / 25.0 - x.sum() * y.sum() / 625.0) / 25.0;
        let scale = x.std(0.0) * y.std(0.0) / 25.0;
        assert_near(means[first].covariance(means[second]).unwrap(), expected, 0.05 * scale);
    }
}

/// Seven means and their covariance are 35 parameters, for 60 units. Each mean is estimated by the
/// weighted mean, whose error under weights that say nothing is `sd / √K` for Kish's `K`.
#[test]
fn weights_on_a_large_model_give_kishs_errors_on_every_seed() {
    let mut stream = Stream::new(4, "test", "", 0);
    let data: Vec<_> = (0..60).map(|_| stream.normals(7) + 0.5 * stream.normal()).collect();
    for (spread, seed, tolerance) in [(0.01, 1, 0.04), (0.6, 1, 0.1), (0.6, 2, 0.1)] {
        let weights = Stream::new(4, "weights", "", 0).normals(60).mapv(|z| (spread * z).exp());
        let terms = (0..7).map(|place| Term::random(place.to_string(), 0.0, 1.0));
        let model = Mixed::new(0..60, terms, |unit, levels| {
            levels.iter().zip(&data[unit]).map(|(level, y)| log_normal(y - level, 0.3)).sum()
        });
        let model = model.weights(weights.to_vec());
        let fit = model.fit(&Settings::default().with_seed(seed)).unwrap();
        let (sum, kish) = (weights.sum(), weights.sum().powi(2) / weights.dot(&weights));
        for place in 0..7 {
            let values = ndarray::Array1::from_iter(data.iter().map(|unit| unit[place]));
            let variance = weights.dot(&(&values - weights.dot(&values) / sum).pow2()) / sum;
            let (found, error) = (fit.estimates.mean(&place.to_string()), (variance / kish).sqrt());
            assert_near(found.unwrap().std_error.unwrap(), error, tolerance * error);
        }
    }
}
