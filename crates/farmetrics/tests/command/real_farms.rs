//! The allocation on public data whose use by crop is known, found through `FARMETRICS_DATA`.

use crate::public_data::desk;
use crate::{Desk, number};

/// For each input, the model's error over that of scaled least squares, and its intervals' coverage.
fn scores(desk: &Desk, spec: &str) -> Vec<(f64, f64)> {
    desk.succeed(&format!("fit {spec} --out out"));
    let rows = desk.table("out/fit_quality.csv");
    let of = |method: &'static str| {
        rows.iter().filter(move |row| row["crop"] == "all" && row["method"] == method)
    };
    let error = |row| number(row, "root_mean_squared_error");
    let pairs = of("model").zip(of("least_squares"));
    pairs.map(|(model, usual)| (error(model) / error(usual), number(model, "coverage"))).collect()
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn on_real_farms_it_beats_least_squares_and_its_intervals_cover() {
    let specs = ["india_inputs.toml", "ethiopia_inputs.toml"];
    let desk = desk(&specs, &["india_farms.csv", "ethiopia_farms.csv"]);
    let cases: Vec<(f64, f64)> = specs.iter().flat_map(|spec| scores(&desk, spec)).collect();
    assert!(
        cases.len() == 6 && cases.iter().map(|(ratio, _)| ratio).sum::<f64>() <= 6.0 * 0.97,
        "{cases:?}"
    );
    assert!(
        cases.iter().all(|(ratio, coverage)| *ratio <= 1.1 && (0.8..=0.96).contains(coverage)),
        "{cases:?}"
    );
}

#[test]
#[ignore = "needs FARMETRICS_DATA"]
fn on_us_states_it_beats_least_squares_by_a_quarter() {
    let desk = desk(&["us_fertiliser.toml"], &["us_fert_crops.csv", "us_fert_totals.csv"]);
    let cases = scores(&desk, "us_fertiliser.toml");
    assert!(cases.len() == 3 && cases.iter().all(|&(ratio, _)| ratio <= 0.75), "{cases:?}");
    assert!(cases.iter().map(|(_, coverage)| coverage).sum::<f64>() >= 3.0 * 0.7, "{cases:?}");
}
