//! The regime sum, one iteration and whole fits, on synthetic panels of the papers' sizes.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use memc_core::bench::RegimeBench;
use rayon::ThreadPool;
use saem::{Progress, Stage};

const THREADS: [usize; 2] = [1, 2];

fn pool(threads: usize) -> ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

fn regime_sum(criterion: &mut Criterion) {
    eprintln!("vector instructions: {}", farm_numerics::instruction_set());
    let mut group = criterion.benchmark_group("regime_sum");
    for (regimes, crops, always) in [(16, 7, 3), (1023, 10, 0)] {
        let mut bench = RegimeBench::new(crops, always).unwrap();
        assert!((bench.vector() / bench.plain() - 1.0).abs() < 1e-10);
        group.bench_function(BenchmarkId::new("plain", regimes), |b| {
            b.iter(|| black_box(&bench).plain())
        });
        group.bench_function(BenchmarkId::new("vector", regimes), |b| {
            b.iter(|| black_box(&mut bench).vector())
        });
    }
}

/// The mean time of iterations 65 to 127 of a fit, in which the curvature is not taken again.
fn iteration_time(data: &memc_core::synthetic::Synthetic) -> Duration {
    let (mut started, mut time) = (Instant::now(), Duration::ZERO);
    let mut clock = |progress: Progress| {
        match (progress.stage, progress.done) {
            (Stage::Exploring, 64) => started = Instant::now(),
            (Stage::Exploring, 127) => {
                time = started.elapsed() / 63;
                return ControlFlow::Break(());
            }
            _ => {}
        }
        ControlFlow::Continue(())
    };
    let cancelled = memc_core::fit_observed(&data.panel, &data.settings, &mut clock);
    assert_eq!(cancelled.err(), Some(saem::Error::Cancelled.into()));
    time
}

fn memc(criterion: &mut Criterion) {
    let data = memc_core::synthetic::generate(415, 1).unwrap();
    let mut group = criterion.benchmark_group("memc");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    for threads in THREADS {
        let pool = pool(threads);
        group.bench_function(BenchmarkId::new("iteration", threads), |b| {
            b.iter_custom(|count| pool.install(|| iteration_time(&data)).mul_f64(count as f64))
        });
        group.bench_function(BenchmarkId::new("fit", threads), |b| {
            b.iter(|| pool.install(|| memc_core::fit(&data.panel, &data.settings).unwrap()))
        });
    }
}

fn allocation(criterion: &mut Criterion) {
    let panel = input_alloc::synthetic::generate(1081, 11, 1).unwrap().panel;
    let mut group = criterion.benchmark_group("allocation");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    for threads in THREADS {
        let pool = pool(threads);
        group.bench_function(BenchmarkId::new("fit", threads), |b| {
            b.iter(|| {
                pool.install(|| {
                    input_alloc::fit(&panel, &input_alloc::Settings::default()).unwrap()
                })
            })
        });
    }
}

criterion_group!(benches, regime_sum, memc, allocation);
criterion_main!(benches);
