//! PMP's calibration as farms grow, and a scenario against `clarabel` called for each farm, on one thread.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};
use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use farm_panel::Change;
use pmp_calib::synthetic::Design;
use pmp_calib::{CropCost, Method, Scenario, Settings};

/// The best areas once maize, the second crop, pays 100 more. It gets only the crops that the farm
/// grows, which is a smaller program than ours.
fn by_clarabel(crops: &[CropCost], rent: f64) -> Vec<f64> {
    let curvature: Vec<Vec<f64>> = crops.iter().map(|crop| crop.slopes.clone()).collect();
    let costs: Vec<f64> = crops
        .iter()
        .map(|crop| {
            crop.linear - crop.accounting - crop.hidden - rent - 100.0 * f64::from(crop.crop == 1)
        })
        .collect();
    let signs = (0..crops.len())
        .map(|row| (0..crops.len()).map(|column| -f64::from(row == column)).collect());
    let rows: Vec<Vec<f64>> = signs.chain([vec![1.0; crops.len()]]).collect();
    let limits: Vec<f64> =
        crops.iter().map(|_| 0.0).chain([crops.iter().map(|crop| crop.area).sum()]).collect();
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let mut solver = DefaultSolver::new(
        &CscMatrix::from(&curvature).to_triu(),
        &costs,
        &CscMatrix::from(&rows),
        &limits,
        &[NonnegativeConeT(rows.len())],
        settings,
    )
    .unwrap();
    solver.solve();
    solver.solution.x
}

fn pmp(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("pmp");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    let (pool, settings) = (
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap(),
        Settings::new(Method::TotalCost),
    );

    let fit = pmp_calib::fit(&Design::new(738).draw(1).unwrap(), &settings).unwrap();
    let scenario = Scenario::default().with_subsidy("maize", Change::Add(100.0));
    let general = || -> Vec<Vec<f64>> {
        fit.costs
            .chunk_by(|a, b| a.row == b.row)
            .zip(&fit.rents)
            .map(|(crops, rent)| by_clarabel(crops, rent.price))
            .collect()
    };
    let ours = fit.model.simulate(&scenario, None).unwrap();
    assert!(
        fit.costs.iter().zip(general().concat()).all(|(cost, area)| (ours.farms[cost.row].areas
            [cost.crop][1]
            - area)
            .abs()
            < 1e-2 * fit.rents[cost.row].available)
    );
    group.bench_function("scenario", |b| {
        b.iter(|| pool.install(|| fit.model.simulate(&scenario, None).unwrap()))
    });
    group.bench_function("scenario_by_clarabel", |b| b.iter(general));

    for crops in [20, 50] {
        let mut design = Design::new(738);
        design.crops = crops;
        let panel = design.draw(1).unwrap();
        group.bench_function(BenchmarkId::new("crops", crops), |b| {
            b.iter(|| pool.install(|| pmp_calib::fit(&panel, &settings).unwrap()))
        });
    }
    for farms in [738, 8300, 83_000] {
        let panel = Design::new(farms).draw(1).unwrap();
        group.bench_function(BenchmarkId::new("calibration", farms), |b| {
            b.iter(|| pool.install(|| pmp_calib::fit(&panel, &settings).unwrap()))
        });
    }
}

criterion_group!(benches, pmp);
criterion_main!(benches);
