//! The farmer's problem against Sinkhorn's iteration in logarithms, and the fit as farms grow.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use mpec_rotation::synthetic::Design;
use mpec_rotation::{Settings, transport};
use ndarray::Array2;

fn log_sum(terms: [f64; 4]) -> f64 {
    let top = terms.into_iter().fold(f64::MIN, f64::max);
    top + terms.iter().map(|term| (term - top).exp()).sum::<f64>().ln()
}

/// It stops at our accuracy: 1e-13 of the farm left over. Its sizes are fixed, and it allocates nothing.
fn sinkhorn(previous: &[f64], current: &[f64], gains: &Array2<f64>, rho: f64) -> [[f64; 4]; 4] {
    let all = [0, 1, 2, 3];
    let shares = |areas: &[f64]| all.map(|crop| areas[crop] / areas.iter().sum::<f64>());
    let (supply, scores) = (shares(previous), all.map(|m| all.map(|k| rho * gains[[m, k]])));
    let (log_supply, log_demand, mut rows) =
        (supply.map(f64::ln), shares(current).map(f64::ln), [0.0; 4]);
    loop {
        let columns = all.map(|k| log_demand[k] - log_sum(all.map(|m| scores[m][k] + rows[m])));
        let next = all.map(|m| log_supply[m] - log_sum(all.map(|k| scores[m][k] + columns[k])));
        if all.iter().all(|&m| supply[m] * (next[m] - rows[m]).abs() < 1e-13) {
            return all.map(|m| all.map(|k| (scores[m][k] + rows[m] + columns[k]).exp()));
        }
        rows = next;
    }
}

fn rotation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("rotation");
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_secs(1));
    let design = Design::new(100);
    let panel = design.draw(1).unwrap().panel;
    let problem = |row: usize| {
        let gains = Array2::from_shape_fn((4, 4), |(m, k)| {
            let costs = panel.inputs().iter().zip(1..).map(|(input, n)| {
                input.prices.as_ref().unwrap()[[row, k]] * design.effects[[n, m, k]]
            });
            panel.prices().unwrap()[[row, k]] * design.effects[[0, m, k]] - costs.sum::<f64>()
        });
        (panel.area().row(row - 1).to_vec(), panel.area().row(row).to_vec(), gains)
    };
    let problems: Vec<_> =
        (0..100).flat_map(|farm| panel.rows_of(farm).skip(1)).map(problem).collect();
    for rho in [0.01, 0.1, 1.0] {
        let ours = || {
            problems
                .iter()
                .map(|problem| {
                    transport(&problem.0, &problem.1, &problem.2, rho).unwrap().areas[[2, 0]]
                        / problem.1.iter().sum::<f64>()
                })
                .sum::<f64>()
        };
        let plain = || {
            problems
                .iter()
                .map(|problem| sinkhorn(&problem.0, &problem.1, &problem.2, rho)[2][0])
                .sum::<f64>()
        };
        assert!((ours() - plain()).abs() < 1e-9);
        group.bench_function(BenchmarkId::new("newton", rho), |b| b.iter(ours));
        group.bench_function(BenchmarkId::new("sinkhorn", rho), |b| b.iter(plain));
    }
    for farms in [722, 7220] {
        let panel = Design::new(farms).draw(1).unwrap().panel;
        group.bench_function(BenchmarkId::new("fit", farms), |b| {
            b.iter(|| mpec_rotation::fit(&panel, &Settings::default()).unwrap())
        });
    }
}

criterion_group!(benches, rotation);
criterion_main!(benches);
