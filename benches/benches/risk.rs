//! The risk model's fit at the paper's size, and at ten and a hundred times that.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use risk_bayes::Settings;
use risk_bayes::synthetic::Design;

fn risk(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("risk");
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_secs(1));
    let settings = Design::with_groups(Settings::default());
    for farms in [287, 2870, 28_700] {
        group.bench_function(BenchmarkId::new("fit", farms), |b| {
            let panel = Design::new(farms).draw(1).unwrap().panel;
            b.iter(|| risk_bayes::fit(&panel, &settings).unwrap())
        });
    }
}

criterion_group!(benches, risk);
criterion_main!(benches);
