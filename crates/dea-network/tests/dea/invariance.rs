//! What must not change a score, and data that try the solver.

use dea_network::{Analysis, Fit, Process, ReturnsToScale, Role, Settings, Status, synthetic};
use farm_panel::Panel;
use proptest::prelude::*;

use crate::case::Case;
use crate::{assert_near, by_hand, one_box, scores, seeded};

fn values(fit: &Fit, row: usize) -> Vec<Option<f64>> {
    fit.scores
        .iter()
        .filter(|score| score.row == row)
        .flat_map(|score| [score.inefficiency, score.inefficiency_reallocated])
        .collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn units_order_and_copies_change_no_score(seed: u64) {
        let case = Case { separate: false, ..Case::random(seed, 1.0) };
        let mut other = case.clone();
        other.units.fill(1e8);
        other.farms.reverse();
        other.farms.extend_from_slice(&case.farms[..2]);
        let (fit, changed) = (case.fit(), other.fit());
        for row in 0..case.farms.len() {
            for pair in values(&fit, row).into_iter().zip(values(&changed, case.farms.len() - 1 - row)) {
                match pair {
                    (Some(a), Some(b)) => prop_assert!((a - b).abs() < 1e-8 * (1.0 + a), "{pair:?}"),
                    (a, b) => prop_assert_eq!(a, b),
                }
            }
        }
    }

    /// Here one variable differs among the farms by a factor of ten thousand and more.
    #[test]
    fn every_optimum_is_proved_and_reallocation_never_loses(seed: u64) {
        let case = Case { separate: false, ..Case::random(seed, 1.7) };
        for score in case.fit().scores {
            prop_assert_ne!(score.status, Status::Unproved);
            prop_assert_eq!(score.status == Status::Ok, score.detail.is_some());
            prop_assert!(score.inefficiency.is_none_or(|inefficiency| inefficiency >= 0.0) && score.coordination().is_none_or(|inefficiency| inefficiency >= 0.0));
        }
    }
}

#[test]
fn the_four_kinds_of_returns_match_the_hand_calculation() {
    for (returns, theta) in [
        (ReturnsToScale::Constant, [0.5, 1.0, 0.75, 0.5]),
        (ReturnsToScale::Variable, [1.0, 1.0, 1.0, 5.0 / 9.0]),
        (ReturnsToScale::NonIncreasing, [0.5, 1.0, 1.0, 0.5]),
        (ReturnsToScale::NonDecreasing, [1.0, 1.0, 0.75, 5.0 / 9.0]),
    ] {
        let fit = dea_network::fit(&by_hand(), &one_box().with_returns_to_scale(returns)).unwrap();
        assert_near(&scores(&fit, 0), &theta.map(|theta| 1.0 - theta));
    }
}

/// Every point of a grid, with the output that a plane gives it: all 729 farms lie on one facet, and
/// nearly every pivot is a tie. As many again lie below them by a known share.
#[test]
fn a_grid_on_one_facet_does_not_cycle() {
    let names = ["a", "b", "c", "d", "e", "f"];
    let input = |farm: usize, place: usize| (1 + farm % 729 / 3_usize.pow(place as u32) % 3) as f64;
    let column = |value: &dyn Fn(usize) -> f64| (0..1458).map(value).collect::<Vec<f64>>();
    let mut builder = Panel::without_crops((0..1458).map(|farm| (format!("{farm:04}"), 0)));
    for (place, name) in names.iter().enumerate() {
        builder = builder.variable(*name, column(&|farm| input(farm, place)));
    }
    let panel = builder
        .variable(
            "y",
            column(&|farm| {
                (0..6).map(|place| input(farm, place)).sum::<f64>() / (1 + farm / 729) as f64
            }),
        )
        .build()
        .unwrap();
    for returns in [ReturnsToScale::Variable, ReturnsToScale::Constant] {
        let process = Process::new("farm").with(Role::Input, names).with(Role::Output, ["y"]);
        let fit = dea_network::fit(
            &panel,
            &Settings::new([process]).unwrap().with_returns_to_scale(returns),
        )
        .unwrap();
        assert_near(&scores(&fit, 0), &column(&|farm| (farm / 729) as f64));
        assert!(fit.scores.iter().all(|score| score.detail.is_some()));
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let data = synthetic::generate(100, 10, 2).unwrap();
    let settings = data
        .settings
        .with_frontier(dea_network::Frontier::Pooled)
        .with_analysis(Analysis::SuperEfficiency);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| dea_network::fit(&data.panel, &settings).unwrap())
    });
    assert!(one.scores == three.scores && one.super_efficiency == three.super_efficiency);
}

/// The true technology is convex, so the sample's lies within it, and nears it as farms are added.
#[test]
fn scores_stay_below_the_truth_and_near_it_as_farms_are_added() {
    let shortfall = |data: synthetic::Synthetic| {
        let fit = dea_network::fit(&data.panel, &data.settings.with_details(false)).unwrap();
        let gaps = fit.scores.iter().zip(&data.truth).map(|(score, truth)| {
            assert!(
                score.inefficiency.unwrap() < truth.inefficiency + 1e-9
                    && score.inefficiency_reallocated.unwrap()
                        < truth.inefficiency_reallocated + 1e-9
            );
            truth.inefficiency - score.inefficiency.unwrap()
        });
        farm_numerics::mean(gaps).unwrap()
    };
    for seed in 1..=3 {
        assert!(
            shortfall(synthetic::generate(400, 10, seed).unwrap())
                < 0.75 * shortfall(synthetic::generate(50, 10, seed).unwrap())
        );
        // With three variables the rate is n^−½, so sixteen times the farms leave about a quarter.
        let [few, many] = [250, 4000]
            .map(|farms| shortfall(synthetic::single_process(farms, 2, 1, seed).unwrap()));
        assert!(many < 0.35 * few, "{few} {many}");
    }
}
