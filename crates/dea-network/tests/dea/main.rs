//! Network DEA against a general solver, hand calculations, and known truths.

mod allocative;
mod analyses;
mod case;
mod inference;
mod inputs;
mod invariance;
mod large;
mod literal;
mod oracle;
mod prices;

use dea_network::{Fit, Process, Role, Settings};
use farm_panel::Panel;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// `PROPTEST_CASES` asks for a longer run.
fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |text| text.parse().unwrap());
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

/// Runs `check` on a fixed series of seeds. It returns what `check` counted over all of them, so
/// that a test can assert that it compared enough.
fn for_seeds<T: Default>(cases: u32, check: impl Fn(u64, &mut T)) -> T {
    let counts = std::cell::RefCell::new(T::default());
    let run = TestRunner::new(seeded(cases)).run(&proptest::num::u64::ANY, |seed| {
        check(seed, &mut counts.borrow_mut());
        Ok(())
    });
    run.unwrap_or_else(|error| panic!("{error}"));
    counts.into_inner()
}

/// The farms `a, b, …` in each of `years`, from columns that go year by year.
fn panel(years: &[i32], columns: &[(&str, &[f64])]) -> Panel {
    let farms = columns[0].1.len() / years.len();
    let keys = years
        .iter()
        .flat_map(|&year| (b'a'..).take(farms).map(move |letter| (char::from(letter), year)));
    columns
        .iter()
        .fold(Panel::without_crops(keys), |builder, (name, values)| {
            builder.variable(*name, values.to_vec())
        })
        .build()
        .unwrap()
}

/// One process that makes `y` of `x`, with a direction for each.
fn one_box() -> Settings {
    let process = Process::new("farm").with(Role::Input, ["x"]).with(Role::Output, ["y"]);
    Settings::new([process])
        .unwrap()
        .with_direction("in", ["x"])
        .unwrap()
        .with_direction("out", ["y"])
        .unwrap()
}

fn by_hand() -> Panel {
    panel(&[2020], &[("x", &[2.0, 4.0, 8.0, 6.0]), ("y", &[1.0, 4.0, 6.0, 3.0])])
}

fn scores(fit: &Fit, direction: usize) -> Vec<f64> {
    fit.scores
        .iter()
        .filter(|score| score.direction == direction)
        .map(|score| score.inefficiency.unwrap())
        .collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert!(
        found.len() == expected.len()
            && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
        "{found:?} is not {expected:?}"
    );
}
