//! DEA against general solvers that are called for each farm, all on one thread. Each throughput is
//! in farm-years.
#![allow(missing_docs, reason = "criterion's macros define items without docs")]

#[path = "../../crates/dea-network/tests/dea/literal.rs"]
mod literal;

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use dea_network::synthetic::{self, Synthetic};
use dea_network::{Fit, ReturnsToScale};
use literal::{Network, Program};
use microlp::{ComparisonOp, OptimizationDirection, Problem};

/// The general solvers take so many farms of the first year.
const TRIED: usize = 24;

fn by_clarabel(program: &Program) -> f64 {
    let (_, value) = program.solve(1e-8);
    value
}

fn by_microlp(program: &Program) -> f64 {
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let columns: Vec<_> =
        program.gains.iter().map(|&gain| problem.add_var(gain, (0.0, f64::INFINITY))).collect();
    for (rows, sense) in [(&program.equal, ComparisonOp::Eq), (&program.at_most, ComparisonOp::Le)]
    {
        for (entries, bound) in rows {
            problem.add_constraint(
                entries.iter().map(|&(column, entry)| (columns[column], entry)).collect::<Vec<_>>(),
                sense,
                *bound,
            );
        }
    }
    problem.solve().unwrap().into_solution().unwrap().objective()
}

/// The programs of the first farms, with our scores. The general solvers get them ready made, and
/// with their numbers near 1.
fn programs(
    data: &Synthetic,
    fit: &Fit,
    land: &[&str],
    directions: &[&[&str]],
) -> Vec<(Program, f64)> {
    let places = |names: &[&str]| -> Vec<usize> {
        names
            .iter()
            .map(|name| fit.variables.iter().position(|variable| variable == name).unwrap())
            .collect()
    };
    let network = Network {
        terms: fit.terms.iter().map(|term| (term.process, term.variable, term.role)).collect(),
        groups: [places(land)].into_iter().filter(|group| !group.is_empty()).collect(),
        returns: ReturnsToScale::Variable,
    };
    let years = data.panel.years();
    let rows: Vec<usize> = (0..years.len()).filter(|&row| years[row] == years[0]).collect();
    let column = |name: &str| data.panel.variable(name).unwrap();
    let units: Vec<f64> = fit
        .variables
        .iter()
        .map(|name| {
            column(if land.contains(&name.as_str()) { land[0] } else { name }).mean().unwrap()
        })
        .collect();
    let farms: Vec<Vec<f64>> = rows
        .iter()
        .map(|&row| {
            fit.variables.iter().zip(&units).map(|(name, unit)| column(name)[row] / unit).collect()
        })
        .collect();
    let mut programs = Vec::new();
    for (scored, row) in farms.iter().zip(&rows).take(TRIED) {
        for (direction, named) in directions.iter().enumerate() {
            let score = &fit.scores[row * directions.len() + direction];
            for (reallocate, ours) in
                [(false, score.inefficiency), (true, score.inefficiency_reallocated)]
                    .into_iter()
                    .take(1 + network.groups.len())
            {
                programs.push((
                    network.program(&farms, scored, &[network.moved(&places(named))], reallocate),
                    ours.unwrap(),
                ));
            }
        }
    }
    programs
}

fn compare(
    criterion: &mut Criterion,
    name: &str,
    data: &Synthetic,
    land: &[&str],
    directions: &[&[&str]],
) {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    group.throughput(Throughput::Elements(data.panel.years().len() as u64));
    for (name, details) in [("scores", false), ("with_details", true)] {
        let settings = data.settings.clone().with_details(details);
        group.bench_function(name, |b| {
            b.iter(|| pool.install(|| dea_network::fit(&data.panel, &settings).unwrap()))
        });
    }
    let programs =
        programs(data, &dea_network::fit(&data.panel, &data.settings).unwrap(), land, directions);
    group.throughput(Throughput::Elements(TRIED as u64));
    for (name, solve) in [("clarabel", by_clarabel as fn(&Program) -> f64), ("microlp", by_microlp)]
    {
        group.bench_function(name, |b| {
            b.iter(|| {
                programs
                    .iter()
                    .for_each(|(program, ours)| assert!((solve(program) - ours).abs() < 1e-5))
            })
        });
    }
}

fn dea(criterion: &mut Criterion) {
    let all = ["crop_sales", "own_feed", "livestock_sales", "ghg"];
    let directions = [&all[..], &all[3..], &all[..3], &all[2..3]];
    compare(
        criterion,
        "dea_paper",
        &synthetic::generate(190, 10, 1).unwrap(),
        &["crop_land", "grass_land"],
        &directions,
    );
    compare(
        criterion,
        "dea_5000",
        &synthetic::single_process(5000, 4, 2, 1).unwrap(),
        &[],
        &[&["y1", "y2"]],
    );
}

criterion_group!(benches, dea);
criterion_main!(benches);
