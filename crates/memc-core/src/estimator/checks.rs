//! The estimator against the model's density, written out afresh in the user's units.

use farm_numerics::{Stream, factor};
use ndarray::{Array1, Array2};
use saem::{Model, Sweep};

use super::moves::Move;
use super::parameters::Parameters;
use super::{Estimator, Latent, prior, start};
use crate::data::layout::Block;
use crate::data::problem::Problem;
use crate::model::Structure;
use crate::regimes::plain;
use crate::synthetic;

struct Setup {
    structure: Structure,
    problem: Problem,
    at: Parameters,
}

/// Every covariance is full, the reference crop is often not grown, and some records are missing.
fn setup() -> Setup {
    let data = synthetic::generate(30, 3).unwrap();
    let (mut structure, ..) =
        crate::fit::structure(&data.panel, &data.settings.with_reference_crop("pea")).unwrap();
    for farm in &mut structure.sample.farms {
        farm.years[0].yields[1] = None;
        farm.years[1].uses[4] = None;
        farm.years[2].subsidy[0] = 80.0;
    }
    let problem = structure.problem().unwrap();
    let mut estimates = start::parameters(&problem).unwrap().estimates;
    let mut stream = Stream::new(1, "setup", "", 0);
    for matrix in [
        &mut estimates.covariance,
        &mut estimates.measurement_errors,
        &mut estimates.acreage_errors,
    ] {
        let loadings = stream.normals(matrix.nrows()) * matrix.diag().mapv(f64::sqrt) * 0.4;
        *matrix += &Array2::from_shape_fn(matrix.dim(), |(i, j)| loadings[i] * loadings[j]);
    }
    Setup { at: Parameters::new(&problem, estimates).unwrap(), structure, problem }
}

fn log_normal(x: &Array1<f64>, covariance: &Array2<f64>) -> f64 {
    -0.5 * x.dot(&factor::inverse(covariance).unwrap().dot(x))
        - factor::cholesky(covariance).unwrap().diag().mapv(f64::ln).sum()
}

impl Setup {
    fn draw(&self, farm: usize) -> Latent {
        let estimator = Estimator::new(&self.problem);
        let (mut work, mut stream) = (estimator.workspace(), Stream::new(1, "draw", "", 0));
        let mut latent = estimator.start(&self.at, farm, &mut work).unwrap();
        (0..30).for_each(|_| {
            estimator.sample(
                &self.at,
                farm,
                &mut latent,
                &mut Sweep::new(&mut stream, true),
                &mut work,
            )
        });
        latent
    }

    /// The free latent values: the parameters, and the returns of the crops not grown.
    fn flatten(&self, farm: usize, latent: &Latent) -> Vec<f64> {
        let areas = self.structure.sample.farms[farm].years.iter().flat_map(|record| &record.area);
        latent
            .values
            .iter()
            .chain(
                latent.returns.iter().zip(areas).filter(|cell| *cell.1 == 0.0).map(|cell| cell.0),
            )
            .copied()
            .collect()
    }

    fn unflatten(&self, farm: usize, flat: &[f64]) -> Latent {
        let (values, rest) = flat.split_at(self.problem.layout.len());
        let (mut rest, mut returns) = (rest.iter(), Vec::new());
        for record in &self.structure.sample.farms[farm].years {
            let log_shares = self.problem.tree.log_shares(&record.area);
            let inverted = |crop: usize| {
                log_shares
                    .chunks(7)
                    .zip(&values[self.problem.layout.flexibilities.clone()])
                    .map(|(row, log)| row[crop] / log.exp())
                    .sum()
            };
            returns.extend((0..7).map(|crop| {
                if record.area[crop] > 0.0 { inverted(crop) } else { *rest.next().unwrap() }
            }));
        }
        Latent { values: values.to_vec(), returns, walks: Vec::new() }
    }

    /// The Gaussian part of the log density, and the rest: the Jacobian and the regimes.
    fn density(&self, at: &Parameters, farm: usize, flat: &[f64]) -> (f64, f64) {
        let (layout, tree, latent) =
            (&self.problem.layout, &self.problem.tree, self.unflatten(farm, flat));
        let block = |block: Block| -> Vec<f64> {
            let entries =
                layout.entries.iter().zip(&latent.values).filter(|(entry, _)| entry.block == block);
            let values = entries.map(|(entry, value)| {
                (entry.crop, entry.unit * if block.is_log() { value.exp() } else { *value })
            });
            match block {
                Block::AcreageFlexibility | Block::RegimeScale => {
                    values.map(|cell| cell.1).collect()
                }
                _ => values.fold(vec![0.0; 7], |mut all, (crop, value)| {
                    all[crop] = value;
                    all
                }),
            }
        };
        let [by, bx, bs, ax, alpha, c, sigma] = [
            Block::PotentialYield,
            Block::InputRequirement,
            Block::AcreageCost,
            Block::InputFlexibility,
            Block::AcreageFlexibility,
            Block::FixedCost,
            Block::RegimeScale,
        ]
        .map(block);
        let (mut gaussian, mut rest) = (
            log_normal(
                &(Array1::from(latent.values.clone()) - &at.estimates.mean),
                &at.estimates.covariance,
            ),
            0.0,
        );
        for (record, returns) in
            self.structure.sample.farms[farm].years.iter().zip(latent.returns.chunks(7))
        {
            let (p, w, v) = (
                &record.price,
                &record.input_price,
                returns.iter().map(|value| value * layout.money).collect::<Vec<_>>(),
            );
            let yields = (0..7)
                .map(|k| Some(record.yields[k]? - by[k] + 0.5 * ax[k] * (w[k] / p[k]).powi(2)));
            let uses = (0..7).map(|k| Some(record.uses[k]? - bx[k] + ax[k] * w[k] / p[k]));
            let (rows, errors): (Vec<usize>, Vec<f64>) = yields
                .chain(uses)
                .enumerate()
                .filter_map(|(row, error)| Some((row, error? / layout.entries[row].unit)))
                .unzip();
            gaussian += log_normal(
                &errors.into(),
                &at.estimates
                    .measurement_errors
                    .select(ndarray::Axis(0), &rows)
                    .select(ndarray::Axis(1), &rows),
            );

            let margin = |k: usize| {
                p[k] * by[k] - w[k] * bx[k] + 0.5 * ax[k] * w[k] * w[k] / p[k] + record.subsidy[k]
            };
            let error = |k: usize| {
                (margin(k) - bs[k] - v[k] - margin(layout.reference) + v[layout.reference])
                    / layout.money
            };
            gaussian += log_normal(
                &(0..7).filter(|&k| k != layout.reference).map(error).collect(),
                &at.estimates.acreage_errors,
            );

            let place =
                self.problem.regimes.iter().position(|&regime| regime == record.regime()).unwrap();
            rest += plain::probabilities(tree, &self.problem.regimes, &v, &alpha, &c, sigma[0])
                [place]
                .ln();
            rest -= alpha
                .iter()
                .enumerate()
                .map(|(nest, alpha)| tree.free_shares(nest, record.regime()) as f64 * alpha.ln())
                .sum::<f64>();
        }
        (gaussian, rest)
    }

    /// The Gaussian part with the linear parameters integrated out. It is quadratic in them, so
    /// differences give its gradient and curvature exactly.
    fn integrated(&self, farm: usize, flat: &[f64]) -> f64 {
        let n = self.problem.layout.linear();
        let at = |steps: &[(usize, f64)]| {
            let mut moved = flat.to_vec();
            steps.iter().for_each(|&(index, step)| moved[index] += step);
            self.density(&self.at, farm, &moved).0
        };
        let (centre, up): (f64, Vec<f64>) = (at(&[]), (0..n).map(|i| at(&[(i, 1.0)])).collect());
        let gradient: Array1<f64> = (0..n).map(|i| (up[i] - at(&[(i, -1.0)])) / 2.0).collect();
        let curvature = Array2::from_shape_fn((n, n), |(i, j)| {
            if j > i { 0.0 } else { up[i] + up[j] - centre - at(&[(i, 1.0), (j, 1.0)]) }
        });
        centre
            - log_normal(&gradient, &curvature)
            - 2.0 * factor::cholesky(&curvature).unwrap().diag().mapv(f64::ln).sum()
    }
}

#[test]
fn the_collapsed_density_equals_the_integral() {
    let setup = setup();
    let (estimator, layout) = (Estimator::new(&setup.problem), &setup.problem.layout);
    for farm in [0, 7] {
        let (mut latent, mut work) = (setup.draw(farm), estimator.workspace());
        estimator.load(&setup.at, &latent, &mut work);
        assert!(work.collapsed.expand(
            &setup.problem,
            &setup.at,
            &setup.problem.farms[farm],
            &latent.returns,
            &work.natural,
            &work.deviation
        ));
        let mut before = setup.integrated(farm, &setup.flatten(farm, &latent));
        // Each move is accepted, so that the next one also tests the update.
        for index in (layout.linear()..layout.flexibilities.end).rev() {
            let step = if index % 2 == 0 { 0.3 } else { -0.2 };
            let power = if index < layout.terms() { 1.0 } else { -1.0 };
            let change = (power * (latent.values[index] + step)).exp()
                - (power * latent.values[index]).exp();
            let found = work.collapsed.propose(&setup.at, index, step, change, &work.deviation);
            work.collapsed.accept(index, change);
            latent.values[index] += step;
            work.deviation[index] += step;
            if let Some(nest) = index.checked_sub(layout.terms()) {
                let path = work.collapsed.path(nest, latent.returns.len());
                farm_numerics::dense::add_scaled(&mut latent.returns, change, path);
            }
            let after = setup.integrated(farm, &setup.flatten(farm, &latent));
            assert!(
                (found - (after - before)).abs() < 1e-6,
                "{index}: {found} against {}",
                after - before
            );
            before = after;
        }
    }
}

#[test]
fn each_score_equals_the_derivative_of_the_density() {
    const STEP: f64 = 1e-5;
    let setup = setup();
    let estimator = Estimator::new(&setup.problem);
    let (mut work, count) = (estimator.workspace(), estimator.moves.len());
    for farm in [1, 8] {
        let latent = setup.draw(farm);
        let flat = setup.flatten(farm, &latent);
        let mut score = vec![0.0; count];
        estimator.add_score(&setup.at, farm, &latent, &mut work, &mut score);
        for direction in 0..count {
            let [up, down] = [STEP, -STEP].map(|step| {
                let amounts: Vec<f64> =
                    (0..count).map(|other| if other == direction { step } else { 0.0 }).collect();
                let to = estimator.displace(&setup.at, &amounts).unwrap();
                let mut carried = |flat: &[f64]| {
                    let mut latent = setup.unflatten(farm, flat);
                    estimator.carry(&setup.at, &to, &amounts, farm, &mut latent, &mut work);
                    let moved = setup.flatten(farm, &latent);
                    let gaps = latent.returns.iter().zip(setup.unflatten(farm, &moved).returns);
                    assert!(
                        gaps.map(|(a, b)| (a - b).abs()).all(|gap| gap < 1e-10),
                        "the shares must stay as observed"
                    );
                    moved
                };
                let moved = carried(&flat);
                // So near the identity, the log determinant of the map is the trace of the rest.
                let stretch = |i: usize| {
                    let mut nudged = flat.clone();
                    nudged[i] += 1e-3;
                    (carried(&nudged)[i] - moved[i]) / 1e-3 - 1.0
                };
                let (gaussian, rest) = setup.density(&to, farm, &moved);
                gaussian + rest + (0..flat.len()).map(stretch).sum::<f64>()
            });
            let expected = (up - down) / (2.0 * STEP);
            assert!(
                (score[direction] - expected).abs() < 1e-4 * (1.0 + expected.abs()),
                "{:?}: {} against {expected}",
                estimator.moves[direction],
                score[direction]
            );
        }
    }
}

/// Under the right distribution, and given the farm's data, the centred and the non-centred score
/// of one parameter have the same mean. The scores are checked above, so this checks the sampler.
#[test]
fn the_sampler_meets_steins_identity() {
    const BATCHES: usize = 40;
    let setup = setup();
    let estimator = Estimator::new(&setup.problem);
    let (mut work, count) = (estimator.workspace(), estimator.moves.len());
    let mut stream = Stream::new(2, "stein", "", 0);
    let mut means = Array2::<f64>::zeros((BATCHES, count));
    for farm in [2, 3, 9] {
        let mut latent = setup.draw(farm);
        for mut batch in means.rows_mut() {
            for _ in 0..600 {
                estimator.sample(
                    &setup.at,
                    farm,
                    &mut latent,
                    &mut Sweep::new(&mut stream, false),
                    &mut work,
                );
                estimator.add_score(
                    &setup.at,
                    farm,
                    &latent,
                    &mut work,
                    batch.as_slice_mut().unwrap(),
                );
            }
        }
    }
    let mut pairs = 0;
    for (first, direction) in estimator.directions.iter().enumerate() {
        for second in (first + 1..count)
            .filter(|&second| estimator.directions[second].parameter == direction.parameter)
        {
            let gaps = &means.column(first) - &means.column(second);
            let t = gaps.mean().unwrap() / gaps.std(1.0) * (BATCHES as f64).sqrt();
            assert!(t.abs() < 4.5, "{:?}: t = {t}", estimator.moves[first]);
            pairs += 1;
        }
    }
    assert!(pairs > 50);
}

#[test]
fn the_priors_have_no_view_on_the_size_of_the_response() {
    let setup = setup();
    let estimator = Estimator::new(&setup.problem);
    let mut amounts = vec![0.0; estimator.moves.len()];
    amounts[0] = 2.0 / setup.at.spread(&setup.problem, 0);
    assert!(matches!(estimator.moves[0], Move::Nest(0)));
    let tripled = estimator.displace(&setup.at, &amounts).unwrap();
    let [before, after] =
        [&setup.at, &tripled].map(|at| prior::score(&setup.problem, at, &estimator.moves).unwrap());
    assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-8));
}

#[test]
fn an_iteration_allocates_nothing_for_a_farm() {
    let setup = setup();
    let estimator = Estimator::new(&setup.problem);
    let (mut work, mut latent, mut stream) =
        (estimator.workspace(), setup.draw(0), Stream::new(1, "", "", 0));
    let (mut score, mut sums) =
        (vec![0.01; estimator.moves.len()], vec![0.0; estimator.statistic_count()]);
    let to = estimator.displace(&setup.at, &score).unwrap();
    let counted = allocation_counter::measure(|| {
        estimator.carry(&setup.at, &to, &score, 0, &mut latent, &mut work);
        estimator.sample(&to, 0, &mut latent, &mut Sweep::new(&mut stream, true), &mut work);
        estimator.add_score(&to, 0, &latent, &mut work, &mut score);
        estimator.add_statistics(&to, 0, &latent, &mut work, &mut sums);
    });
    assert_eq!(counted.count_total, 0);
}
