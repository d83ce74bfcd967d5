//! The samplers, the scores and the mode against quadrature and finite differences, which
//! share no code with them.

use farm_numerics::{Stream, factor, normal};
use farm_panel::{Input, Panel};
use ndarray::{Array1, Array2, array};
use saem::{Model, Population, Sweep};

use super::moments::Moments;
use super::parameters::Parameters;
use super::{Estimator, Latent};
use crate::data::problem::Problem;
use crate::data::{Land, controls};
use crate::{Distribution, InputSettings, Settings, Shrinkage, Weighting};

fn problem(panel: &Panel, settings: &Settings) -> Problem {
    let (land, input) = (Land::new(panel, &mut Vec::new()), &panel.inputs()[0]);
    let variables = controls::variables(&land, settings, &mut Vec::new());
    Problem::new(
        &land,
        (input, input.totals.as_ref().unwrap()),
        &variables,
        settings,
        &mut Vec::new(),
    )
    .unwrap()
}

/// The first farm has two years and two of three crops, with prices, weights and a control.
fn small(input_settings: InputSettings) -> (Panel, Problem, Parameters) {
    let area = array![[5.0, 3.0, 0.0], [1.0, 6.0, 0.0], [2.0, 2.0, 2.0], [3.0, 1.0, 2.0]];
    let mut input = Input::new("seed");
    input.totals = Some(array![11.0, 5.5, 6.0, 6.0]);
    input.prices =
        Some(Array2::from_shape_fn((4, 3), |(row, crop)| 0.9 + 0.1 * ((row + crop) % 3) as f64));
    let panel = Panel::builder([("a", 1), ("a", 2), ("b", 1), ("b", 2)], ["x", "y", "z"], area)
        .input(input)
        .weights(array![1.0, 2.0, 1.0, 1.0])
        .control("rain", Array2::from_shape_fn((4, 3), |(row, _)| [3.0, 1.0, 2.0, 5.0][row]))
        .build()
        .unwrap();
    let settings = Settings::default().with_farm_means(false).with_weighting(Weighting::Precision);
    let problem = problem(&panel, &settings.with_all_inputs(input_settings));
    let centres =
        Array1::from_shape_fn(3, |crop| problem.curves[crop].near([1.2, 0.75, 1.0][crop]));
    let covariance = array![[0.16, 0.04, 0.05], [0.04, 0.09, -0.02], [0.05, -0.02, 0.1]];
    let effects = vec![0.0, 0.0, 0.0, 0.1, -0.1, 0.0, 0.05, -0.1, 0.0];
    let at = Parameters::new(
        Population::new(centres, covariance).unwrap(),
        effects,
        array![0.3, 0.15, 0.2],
        0.15,
    );
    (panel, problem, at.unwrap())
}

/// The first farm's use in one of its four cells.
fn used(problem: &Problem, at: &Parameters, place: usize, intensity: f64, shock: f64) -> f64 {
    let (year, crop) = (&problem.farms[0].years[place / 2], place % 2);
    let control = at.effects[6 + crop] * problem.regressors.of(year.row, crop)[0];
    problem.curves[crop].apply(intensity + at.effects[3 * year.period + crop] + control + shock)
}

/// Its fitted total in one year.
fn fitted_total(problem: &Problem, year: usize, uses: [f64; 2]) -> f64 {
    let cells = &problem.farms[0].cells[2 * year..];
    cells[0].share * uses[0] + cells[1].share * uses[1]
}

/// The log density of its observed total in one year, given those uses.
fn log_density(problem: &Problem, at: &Parameters, year: usize, uses: [f64; 2]) -> f64 {
    let (fitted, year) = (fitted_total(problem, year, uses), &problem.farms[0].years[year]);
    let sd = at.noise * year.noisiness.sqrt();
    -0.5 * ((year.total - fitted) / sd).powi(2) - sd.ln()
}

/// The mean over the population of `f(0, uses in the first year) · f(1, those in the second)`.
fn integrate(problem: &Problem, at: &Parameters, f: impl Fn(usize, [f64; 2]) -> f64) -> f64 {
    let half = if matches!(problem.curves[0].link, saem::Link::Censored(..)) { 20 } else { 12 };
    let step = 4.8 / f64::from(half);
    let nodes = (-half..=half).map(|node| step * f64::from(node));
    let (nodes, masses): (Vec<f64>, Vec<f64>) =
        nodes.map(|z| (z, step * normal::density(z))).unzip();
    let n = nodes.len();
    let pairs = || (0..n * n).map(|pair| (pair / n, pair % n, masses[pair / n] * masses[pair % n]));
    let root = factor::cholesky(at.population.covariance()).unwrap();
    let of_farm = |(a, b, weight): (usize, usize, f64)| {
        // The grid is turned, so that no kink runs along it.
        let (a, b) = (0.8 * nodes[a] + 0.6 * nodes[b], 0.8 * nodes[b] - 0.6 * nodes[a]);
        let intensities = at.population.mean() + root.dot(&array![a, b, 0.0]);
        let of_year = |year: usize| {
            let [first, second]: [Vec<f64>; 2] = [0, 1].map(|crop| {
                let shocks = nodes.iter().map(|node| at.within[crop] * node);
                shocks
                    .map(|shock| used(problem, at, 2 * year + crop, intensities[crop], shock))
                    .collect()
            });
            pairs().map(|(a, b, weight)| weight * f(year, [first[a], second[b]])).sum::<f64>()
        };
        weight * of_year(0) * of_year(1)
    };
    pairs().map(of_farm).sum()
}

/// Asserts that `score` is the slope of `f` along every direction.
fn assert_slopes(
    estimator: &Estimator<'_>,
    at: &Parameters,
    score: &[f64],
    f: impl Fn(&Parameters) -> f64,
) {
    for (direction, found) in score.iter().enumerate() {
        let [up, down] = [0.01, -0.01].map(|step| {
            let mut amounts = vec![0.0; score.len()];
            amounts[direction] = step;
            f(&estimator.displace(at, &amounts).unwrap())
        });
        let expected = (up - down) / 0.02;
        assert!(
            (found - expected).abs() < 0.006 + 0.005 * expected.abs(),
            "direction {direction}: {found} against {expected}"
        );
    }
}

fn check_sampler_score_and_mode(input_settings: InputSettings) {
    const SWEEPS: usize = 1_000_000;
    let (panel, problem, at) = small(input_settings);
    let (estimator, _) = Estimator::new(&problem, panel.crops(), Shrinkage::Common).unwrap();
    let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "chain", "", 0));
    let mut latent = estimator.start(&at, 0, &mut work).unwrap();
    let (mut score, mut first_use) = (vec![0.0; estimator.places.count()], 0.0);
    for _ in 0..SWEEPS {
        estimator.sample(&at, 0, &mut latent, &mut Sweep::new(&mut stream, false), &mut work);
        estimator.add_score(&at, 0, &latent, &mut work, &mut score);
        first_use +=
            used(&problem, &at, 0, latent.intensities[0], latent.shocks[0]) / SWEEPS as f64;
    }
    let likelihood = |at: &Parameters| {
        integrate(&problem, at, |year, uses| log_density(&problem, at, year, uses).exp())
    };
    let with_use = |year: usize, uses: [f64; 2]| {
        [uses[0], 1.0][year] * log_density(&problem, &at, year, uses).exp()
    };
    assert!((first_use * likelihood(&at) / integrate(&problem, &at, with_use) - 1.0).abs() < 0.002);
    score.iter_mut().for_each(|sum| *sum /= SWEEPS as f64);
    assert_slopes(&estimator, &at, &score, |at| likelihood(at).ln());

    let mode = Latent::at_mode(&problem, &at, &problem.farms[0]);
    let height = |moves: Array1<f64>| {
        let intensities = Array1::from_shape_fn(3, |crop| mode.intensities[crop] + moves[crop]);
        let shocks = [0, 1, 2, 3].map(|place| mode.shocks[place] + moves[3 + place]);
        let deviation = &intensities - at.population.mean();
        let shock_squares: f64 =
            (0..4).map(|place| (shocks[place] / at.within[place % 2]).powi(2)).sum();
        let uses = |year: usize| {
            [0, 1].map(|crop| {
                used(&problem, &at, 2 * year + crop, intensities[crop], shocks[2 * year + crop])
            })
        };
        log_density(&problem, &at, 0, uses(0)) + log_density(&problem, &at, 1, uses(1))
            - 0.5 * (shock_squares + deviation.dot(&at.population.precision().dot(&deviation)))
    };
    // This censored mode sits on a kink, where the search ends within about 0.0002.
    let slack = if matches!(problem.curves[0].link, saem::Link::Censored(..)) { 1e-3 } else { 0.0 };
    assert!(
        (0..2000).all(|_| height(stream.normals(7) * 0.003) < height(Array1::zeros(7)) + slack)
    );
}

fn bounded(distribution: Distribution) -> InputSettings {
    InputSettings::new(distribution)
        .with_lower(None, 0.6)
        .unwrap()
        .with_upper(Some("x"), 1.6)
        .unwrap()
        .with_upper(None, 3.0)
        .unwrap()
}

#[test]
fn the_lognormal() {
    check_sampler_score_and_mode(InputSettings::default());
}

#[test]
fn the_lognormal_above_a_bound() {
    check_sampler_score_and_mode(InputSettings::default().with_lower(None, 0.3).unwrap());
}

#[test]
fn the_normal() {
    check_sampler_score_and_mode(InputSettings::new(Distribution::Normal));
}

#[test]
fn the_logit_normal() {
    check_sampler_score_and_mode(bounded(Distribution::LogitNormal));
}

#[test]
fn the_probit_normal() {
    check_sampler_score_and_mode(bounded(Distribution::ProbitNormal));
}

#[test]
fn the_censored_normal() {
    check_sampler_score_and_mode(bounded(Distribution::CensoredNormal));
}

#[test]
fn the_quasi_score_is_that_of_integrated_moments() {
    let (panel, problem, at) = small(InputSettings::default());
    let (estimator, _) = Estimator::new(&problem, panel.crops(), Shrinkage::Common).unwrap();
    let mut score = vec![0.0; estimator.places.count()];
    Moments { estimator: &estimator }.add_score(&at, 0, &(), &mut (), &mut score);
    let years = &problem.farms[0].years;
    assert_slopes(&estimator, &at, &score, |at| {
        let moment = |of: &[usize]| {
            let power = |year: usize| of.iter().filter(|&&other| other == year).count() as i32;
            integrate(&problem, at, |year, uses| {
                fitted_total(&problem, year, uses).powi(power(year))
            })
        };
        let mean = array![moment(&[0]), moment(&[1])];
        let noise: Array1<f64> =
            years.iter().map(|year| at.noise.powi(2) * year.noisiness).collect();
        let covariance = Array2::from_shape_fn((2, 2), |(i, j)| moment(&[i, j]))
            - factor::outer(&mean)
            + Array2::from_diag(&noise);
        let (gaps, inverse) =
            (array![years[0].total, years[1].total] - mean, factor::inverse(&covariance).unwrap());
        factor::cholesky(&inverse).unwrap().diag().ln().sum() - 0.5 * gaps.dot(&inverse.dot(&gaps))
    });
}

/// Normal uses make normal totals, whose expected log density is written out here.
#[test]
fn the_information_is_that_of_normal_totals() {
    let panel = crate::synthetic::generate(6, 3, 1).unwrap().panel;
    let settings = Settings::default().with_own_share(true);
    let problem =
        problem(&panel, &settings.with_all_inputs(InputSettings::new(Distribution::Normal)));
    let (estimator, at) = Estimator::new(&problem, panel.crops(), Shrinkage::Common).unwrap();
    let places = &estimator.places;
    let expected_density = |amounts: Array1<f64>| -> f64 {
        let to = estimator.displace(&at, &amounts.to_vec()).unwrap();
        let of_farm = |farm: &crate::data::problem::Farm| {
            let (mut shares, mut shift) = (
                Array2::<f64>::zeros((farm.years.len(), 3)),
                Array1::<f64>::zeros(farm.years.len()),
            );
            for (index, (year, cells)) in farm.farm_years().enumerate() {
                for cell in cells {
                    shares[[index, cell.crop]] = cell.share;
                    shift[index] += cell.share
                        * (to.effect(&problem, year, cell.crop)
                            - at.effect(&problem, year, cell.crop));
                }
            }
            let covariance = |at: &Parameters| {
                let transitory =
                    (&shares * &at.within).pow2().sum_axis(ndarray::Axis(1)) + at.noise.powi(2);
                factor::sandwich(&shares, at.population.covariance())
                    + Array2::from_diag(&transitory)
            };
            let inverse = factor::inverse(&covariance(&to)).unwrap();
            factor::cholesky(&inverse).unwrap().diag().ln().sum()
                - 0.5 * ((&inverse * &covariance(&at)).sum() + shift.dot(&inverse.dot(&shift)))
        };
        problem.farms.iter().map(of_farm).sum()
    };
    let farms: Vec<(usize, f64)> = (0..6).map(|farm| (farm, 1.0)).collect();
    let information = super::curvature::linearised(&problem, places, &at, &farms).unwrap();
    let mut stream = Stream::new(1, "directions", "", 0);
    for first in [0, places.controls.start, places.between.start, places.within.start] {
        let mut direction = stream.normals(places.count()) * 1e-3;
        direction.slice_mut(ndarray::s![..first]).fill(0.0);
        let curvature = 2.0 * expected_density(Array1::zeros(places.count()))
            - expected_density(direction.clone())
            - expected_density(-&direction);
        assert!((direction.dot(&information.dot(&direction)) / curvature - 1.0).abs() < 1e-3);
    }
}

#[test]
fn an_iteration_allocates_nothing_for_a_farm() {
    for input_settings in [InputSettings::default(), bounded(Distribution::LogitNormal)] {
        let (panel, problem, at) = small(input_settings);
        let (estimator, _) = Estimator::new(&problem, panel.crops(), Shrinkage::Common).unwrap();
        let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "", "", 0));
        let mut latent = estimator.start(&at, 0, &mut work).unwrap();
        let mut score = vec![0.01; estimator.places.count()];
        let to = estimator.displace(&at, &score).unwrap();
        let counted = allocation_counter::measure(|| {
            estimator.carry(&at, &to, &score, 0, &mut latent, &mut work);
            estimator.sample(&to, 0, &mut latent, &mut Sweep::new(&mut stream, true), &mut work);
            estimator.add_score(&to, 0, &latent, &mut work, &mut score);
        });
        assert_eq!(counted.count_total, 0);
    }
}
