//! Linear models, whose likelihood has a closed form.

use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2, array, aview1};
use saem::mixed::{Mixed, Sampler, Structure, Term};
use saem::{Link, Settings};

use crate::{assert_near, level_model, level_terms, levels, log_normal, maximum, mean};

/// The analysis of variance of a balanced layout: the mean, and the two mean squares.
fn analysis(data: &[Vec<f64>]) -> (f64, f64, f64) {
    let grand = mean(data.iter().flatten().copied());
    let between = mean(data.iter().map(|unit| (mean(unit.clone()) - grand).powi(2)));
    (grand, between, mean(data.iter().map(|unit| aview1(unit).var(1.0))))
}

#[test]
fn a_balanced_layout_reaches_the_analysis_of_variance() {
    // With a spread of 0.35 most of the information on it is missing, and plain EM crawls.
    for (seed, spread) in [(1, 3.0), (2, 1.0), (3, 0.35)] {
        let (n, t, data) = (200.0, 4.0, levels(200, 4, spread, seed));
        let (grand, between, within) = analysis(&data);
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

        let model = level_model(&data, level_terms());
        let fit = model.fit(&Settings::default().with_seed(seed)).unwrap();
        assert!(fit.convergence.converged);
        let (found_mean, found_sd) =
            (fit.estimates.mean("level").unwrap(), fit.estimates.sd("level").unwrap());
        assert_near(found_mean.value, grand, 0.1 * mean_error);
        assert_near(found_sd.value, sd, 0.15 * sd_error);
        assert_near(fit.estimates.value("error").unwrap().value, within.sqrt(), 0.003);
        assert_near(found_mean.std_error.unwrap(), mean_error, 0.03 * mean_error);
        assert_near(found_sd.std_error.unwrap(), sd_error, 0.08 * sd_error);
        let found = fit.likelihood().unwrap();
        assert_near(found.value, likelihood, 4.0 * found.monte_carlo_error);
        assert_near(found.aic.unwrap(), 6.0 - 2.0 * found.value, 1e-9);
        assert_near(found.bic.unwrap(), 3.0 * n.ln() - 2.0 * found.value, 1e-9);
    }
}

#[test]
fn every_sampler_reaches_it() {
    let data = levels(200, 4, 1.0, 4);
    let (grand, between, within) = analysis(&data);
    for sampler in [
        Sampler::Fitted,
        Sampler::Population,
        Sampler::RandomWalk,
        Sampler::Importance(2),
        Sampler::Importance(20),
    ] {
        let model = level_model(&data, level_terms()).sampler(sampler);
        let fit = model.fit(&Settings::default()).unwrap();
        assert!(fit.convergence.converged, "{sampler:?}");
        // A quarter of a standard error.
        assert_near(fit.estimates.mean("level").unwrap().value, grand, 0.02);
        assert_near(
            fit.estimates.sd("level").unwrap().value,
            (between - within / 4.0).sqrt(),
            0.015,
        );
    }
}

#[test]
fn a_variance_of_zero_leaves_the_mean_free() {
    // Units that differ less than their errors would make them: the maximum is on the boundary.
    let mut data = levels(100, 4, 0.0, 5);
    for unit in &mut data {
        let deviation = mean(unit.clone()) - 10.0;
        unit.iter_mut().for_each(|y| *y -= 0.3 * deviation);
    }
    let all = Array1::from_iter(data.iter().flatten().copied());
    let model = level_model(&data, level_terms());
    let fit = model.fit(&Settings::default()).unwrap();
    assert!(fit.convergence.converged);
    let (found, error) = (fit.estimates.mean("level").unwrap(), all.std(0.0) / 20.0);
    assert_near(found.value, all.mean().unwrap(), 0.05 * error);
    assert_near(found.std_error.unwrap(), error, 0.03 * error);
    assert!(fit.estimates.sd("level").unwrap().value < 0.02);
}

#[test]
fn a_units_own_results_are_those_of_bayes_rule() {
    let data = levels(50, 3, 0.8, 6);
    let terms = [Term::random("level", 8.0, 2.0), Term::held("error", 1.0)];
    let model = level_model(&data, terms);
    let fit = model.fit(&Settings::default()).unwrap();
    assert_eq!(
        fit.estimates.value("error").map(|held| (held.value, held.std_error)),
        Some((1.0, None))
    );
    let (centre, sd) =
        (fit.estimates.mean("level").unwrap().value, fit.estimates.sd("level").unwrap().value);
    let (_, between, _) = analysis(&data);
    assert_near(sd, (between - 1.0 / 3.0).sqrt(), 0.01);
    let shrinkage = 1.0 / (1.0 + 3.0 * sd * sd);
    let units = fit.units(4000).unwrap();
    assert_eq!(units.len(), data.len());
    for (unit, observations) in units.iter().zip(&data) {
        let expected = shrinkage * centre + (1.0 - shrinkage) * mean(observations.clone());
        assert_near(unit.mode[0], expected, 1e-4);
        assert_near(unit.mean[0], expected, 0.04);
        assert_near(unit.shrinkage[0].unwrap(), shrinkage, 0.12 * shrinkage);
        assert_eq!((unit.mode[1], unit.mean[1], unit.shrinkage[1]), (1.0, 1.0, None));
        assert_eq!(unit.last, unit.draws.row(3999).to_vec());
    }
}

/// Each unit has a regression with its own coefficients, the first of which follows a covariate.
struct Regressions {
    regressors: Vec<Array2<f64>>,
    outcomes: Vec<Array1<f64>>,
    covariate: Array1<f64>,
}

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

impl Regressions {
    fn new(seed: u64) -> Self {
        let mut stream = Stream::new(seed, "test", "", 0);
        let loadings = array![[0.8, 0.0], [0.5, 0.6], [-0.4, 0.7], [0.6, -0.5], [0.5, 0.3]];
        let covariate = stream.normals(150) * 3.0 + 20.0;
        let unit = |covariate: &f64| {
            let regressors = stream.normals(8 * 5).into_shape_with_order((8, 5)).unwrap();
            let mut coefficients = loadings.dot(&stream.normals(2)) + stream.normals(5) * 0.6 + 1.0;
            coefficients[0] += 0.2 * covariate;
            let outcomes = regressors.dot(&coefficients) + stream.normals(8);
            (regressors, outcomes)
        };
        let (regressors, outcomes) = covariate.iter().map(unit).unzip();
        Self { regressors, outcomes, covariate }
    }

    /// `fixed` has the five means, the covariate's effect and the error's standard deviation.
    fn log_likelihood(&self, fixed: &[f64], covariance: &Array2<f64>) -> f64 {
        let unit = |unit: usize| {
            let mut centre = aview1(&fixed[..5]).to_owned();
            centre[0] += fixed[5] * self.covariate[unit];
            let regressors = &self.regressors[unit];
            let mut errors = (&self.outcomes[unit] - regressors.dot(&centre)).to_vec();
            let spread =
                factor::sandwich(regressors, covariance) + Array2::<f64>::eye(8) * fixed[6].powi(2);
            let mut root: Vec<f64> = spread.into_iter().collect();
            assert!(farm_numerics::dense::cholesky(&mut root, 8));
            farm_numerics::dense::solve_lower(&root, &mut errors);
            (0..8).map(|i| log_normal(errors[i], 1.0) - root[9 * i].ln()).sum::<f64>()
        };
        (0..self.outcomes.len()).map(unit).sum()
    }

    /// `free` says which entries of `G` are estimated, where the covariance is `G G'`.
    fn check(&self, structure: Structure, free: impl Fn(usize, usize) -> bool) {
        let terms = NAMES.map(|name| Term::random(name, 0.0, 2.0));
        let terms = terms
            .into_iter()
            .enumerate()
            .map(|(place, term)| if place == 0 { term.covariate("size") } else { term });
        let terms = terms.chain([Term::common("error", 2.0).link(Link::Log)]);
        let model = Mixed::new(0..150, terms, |unit, parameters| {
            let rows = self.regressors[unit].rows().into_iter().zip(&self.outcomes[unit]);
            let squares: f64 =
                rows.map(|(row, y)| (y - row.dot(&aview1(&parameters[..5]))).powi(2)).sum();
            8.0 * log_normal((squares / 8.0).sqrt(), parameters[5])
        });
        let model = model.covariate("size", self.covariate.clone()).structure(structure);
        let fit = model.fit(&Settings::default()).unwrap();
        assert!(fit.convergence.converged);
        let table = &fit.estimates;
        let mut fixed = NAMES.map(|name| table.mean(name).unwrap()).to_vec();
        fixed.extend([table.effect("a", "size").unwrap(), table.value("error").unwrap()]);
        let sd = |i: usize| table.sd(NAMES[i]).unwrap().value;
        let covariance = Array2::from_shape_fn((5, 5), |(i, j)| {
            sd(i)
                * sd(j)
                * table
                    .correlation(NAMES[i], NAMES[j])
                    .map_or(f64::from(i == j), |found| found.value)
        });
        let reached = self.log_likelihood(
            &fixed.iter().map(|found| found.value).collect::<Vec<_>>(),
            &covariance,
        );

        let entries: Vec<(usize, usize)> = (0..35)
            .map(|entry| (entry / 7, entry % 7))
            .filter(|&(i, j)| i == j || free(i, j))
            .collect();
        let exact = |x: &[f64]| {
            let mut root = Array2::zeros((5, 7));
            entries.iter().zip(&x[7..]).for_each(|(&entry, &value)| root[entry] = value);
            self.log_likelihood(x, &root.dot(&root.t()))
        };
        let spreads =
            entries.iter().map(|&(i, j)| if i == j { 0.8 } else { 0.3 * ((i * j) as f64).cos() });
        let (best, inverse) = maximum(
            exact,
            &[1.0, 1.0, 1.0, 1.0, 1.0, 0.2, 1.0].into_iter().chain(spreads).collect::<Vec<_>>(),
        );
        assert_near(reached, exact(&best) - 0.025, 0.025);
        let likelihood = fit.likelihood().unwrap();
        assert_near(likelihood.value, reached, 4.0 * likelihood.monte_carlo_error);
        assert_eq!(likelihood.parameters, best.len());
        for (place, found) in fixed.iter().enumerate() {
            let error = inverse[[place, place]].sqrt();
            assert_near(found.value, best[place], 0.15 * error);
            assert_near(found.std_error.unwrap(), error, 0.05 * error);
        }
    }
}

#[test]
fn a_full_covariance_reaches_the_maximum() {
    Regressions::new(1).check(Structure::Full, |i, j| j < i);
}

#[test]
fn a_diagonal_covariance_reaches_the_maximum() {
    Regressions::new(2).check(Structure::Diagonal, |_, _| false);
}

#[test]
fn a_block_covariance_reaches_the_maximum() {
    let structure = Structure::blocks([["a", "d"], ["c", "b"]]);
    Regressions::new(3).check(structure, |i, j| [(3, 0), (2, 1)].contains(&(i, j)));
}

#[test]
fn factor_covariances_reach_the_maximum() {
    Regressions::new(4).check(Structure::Factors(1), |_, j| j == 5);
    Regressions::new(5).check(Structure::Factors(2), |i, j| j == 5 || (j == 6 && i > 0));
}
