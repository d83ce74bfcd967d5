//! The regime sum, one iteration and whole fits, on synthetic panels of the papers' sizes.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

#[path = "../../crates/saem/examples/pharmacokinetics/model.rs"]
mod pharmacokinetics;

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
    let mut clock = |progress: Progress<'_>| {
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
    }
    group.finish();
    whole(criterion, "memc", "fit", || memc_core::fit(&data.panel, &data.settings).unwrap());
}

/// Times `work` on each number of threads.
fn whole<T: Send>(criterion: &mut Criterion, group: &str, name: &str, work: impl Fn() -> T + Sync) {
    let mut group = criterion.benchmark_group(group);
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    for threads in THREADS {
        let pool = pool(threads);
        group.bench_function(BenchmarkId::new(name, threads), |b| b.iter(|| pool.install(&work)));
    }
}

fn allocation(criterion: &mut Criterion) {
    for (name, farms, crops) in [("100_farms", 100, 5), ("1081_farms", 1081, 11)] {
        let mut design = input_alloc::synthetic::Design::new(farms, crops);
        design.inputs.truncate(1);
        let (panel, settings) = (
            design.draw(1).unwrap().panel,
            input_alloc::Settings::default().with_errors(input_alloc::Errors::Independent),
        );
        whole(criterion, "allocation", name, || input_alloc::fit(&panel, &settings).unwrap());
    }
}

fn mixed(criterion: &mut Criterion) {
    let subjects = pharmacokinetics::simulate(1000, 1);
    let (model, settings) = (pharmacokinetics::model(&subjects), saem::Settings::default());
    whole(criterion, "mixed", "fit", || model.fit(&settings).unwrap().estimates);
    whole(criterion, "mixed", "fit_and_modes", || {
        model.fit(&settings).unwrap().units(100).unwrap()
    });
}

/// Hansen's firms, if `FARMETRICS_DATA` names their folder.
fn hansen() -> Option<farm_panel::Panel> {
    let text =
        std::fs::read_to_string(std::env::var("FARMETRICS_DATA").ok()? + "/hansen99.csv").unwrap();
    let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<&str>>());
    let (headers, rows) = (lines.next()?, lines.collect::<Vec<Vec<&str>>>());
    let builder =
        farm_panel::Panel::without_crops(rows.iter().map(|row| (row[0], row[1].parse().unwrap())));
    let column =
        |place: usize| rows.iter().map(|row| row[place].parse().unwrap()).collect::<Vec<f64>>();
    Some(
        (2..headers.len())
            .fold(builder, |builder, place| builder.variable(headers[place], column(place)))
            .build()
            .unwrap(),
    )
}

fn transition(criterion: &mut Criterion) {
    if let Some(panel) = hansen() {
        let equation = pstr::Equation::new("inva", ["vala", "debta", "cfa", "sales"]);
        let settings =
            pstr::Settings::new(pstr::TransitionVariable::Given("vala".to_owned()), [equation])
                .unwrap();
        let settings = settings.with_transition(pstr::Transition::Common).with_year_effects(true);
        whole(criterion, "pstr", "hansen", || pstr::fit(&panel, &settings).unwrap());
    }
    for farms in [714, 7140] {
        let mut design = pstr::synthetic::Design::new(farms);
        design.noise = 0.05;
        let data = design.draw(1).unwrap();
        whole(criterion, "pstr", &format!("{farms}_farms"), || {
            pstr::fit(&data.panel, &data.settings).unwrap()
        });
    }
}

criterion_group!(benches, regime_sum, memc, allocation, mixed, transition);
criterion_main!(benches);
