//! Shadow prices and the cost of abatement.

use dea_network::{Process, ReturnsToScale, Role, Settings};

use crate::case::Case;
use crate::{assert_near, for_seeds, panel};

/// A process's prices are a plane that touches its frontier at the farm's score, and that no
/// farm lies beyond. The plane's offset is the price of the sum of the weights.
#[test]
fn shadow_prices_support_the_frontier() {
    let checked = for_seeds(100, |seed, checked: &mut usize| {
        let mut case = Case { separate: false, ..Case::random(seed, 0.7) };
        case.farms.iter_mut().flatten().for_each(|value| *value += 0.1);
        let fit = case.fit();
        for score in &fit.scores {
            let detail = score.detail.as_ref().unwrap();
            let moved = case.network.moved(&case.directions[score.direction]);
            for (process, beta) in detail
                .processes
                .iter()
                .enumerate()
                .filter_map(|(place, process)| Some((place, process.inefficiency?)))
            {
                let terms =
                    || (0..moved.len()).filter(|&place| fit.terms[place].process == process);
                let worth = |place: usize, row: usize| {
                    detail.targets[place].shadow_price.unwrap()
                        * fit.quantity(row, fit.terms[place].variable).unwrap()
                };
                let cost = |row: usize| terms().map(|place| worth(place, row)).sum::<f64>();
                let near =
                    1e-7 * (1.0 + terms().map(|place| worth(place, score.row).abs()).sum::<f64>());
                assert!(
                    (terms()
                        .filter(|&place| moved[place])
                        .map(|place| worth(place, score.row).abs())
                        .sum::<f64>()
                        - 1.0)
                        .abs()
                        < near
                );
                assert!((0..case.farms.len()).all(|row| cost(row) > cost(score.row) - beta - near));
                assert!(
                    case.network.returns != ReturnsToScale::Constant
                        || (cost(score.row) - beta).abs() < near
                );
                assert!(beta >= score.inefficiency.unwrap());
                *checked += 1;
            }
        }
    });
    assert!(checked > 1000, "{checked}");
}

/// Between the first two farms, a cow gives 3 of milk and emits 2. The third lies inside both frontiers.
#[test]
fn abatement_through_a_polluting_input_costs_its_product_over_its_emissions() {
    let panel = panel(
        &[0],
        &[("cows", &[1.0, 5.0, 3.0]), ("milk", &[4.0, 16.0, 8.0]), ("ghg", &[1.0, 9.0, 7.0])],
    );
    let dairy = Process::new("dairy").with(Role::Input, ["cows"]).with(Role::Output, ["milk"]);
    let pollution = Process::new("pollution")
        .with(Role::PollutingInput, ["cows"])
        .with(Role::Emission, ["ghg"]);
    let fit = dea_network::fit(&panel, &Settings::new([dairy, pollution]).unwrap()).unwrap();
    let details: Vec<_> = fit.scores.iter().map(|score| score.detail.as_ref().unwrap()).collect();
    let ways = details[2].abatement(&fit.terms);
    assert_eq!((ways.len(), ways[0].through, ways[0].unique), (1, Some(2), true));
    assert_near(&[ways[0].marginal_cost], &[1.5]);
    assert_near(
        &details[2]
            .processes
            .iter()
            .map(|process| process.inefficiency.unwrap())
            .collect::<Vec<_>>(),
        &[0.25, 2.0 / 7.0],
    );
    assert!(
        details[..2]
            .iter()
            .flat_map(|detail| &detail.processes)
            .all(|process| !process.unique_prices),
        "they are corners"
    );
}

#[test]
fn abatement_within_one_process_costs_the_slope_of_its_frontier() {
    let panel = panel(&[0], &[("milk", &[4.0, 16.0, 8.0]), ("ghg", &[1.0, 9.0, 7.0])]);
    let farm = Process::new("farm").with(Role::Output, ["milk"]).with(Role::Emission, ["ghg"]);
    let fit = dea_network::fit(&panel, &Settings::new([farm]).unwrap()).unwrap();
    let ways = fit.scores[2].detail.as_ref().unwrap().abatement(&fit.terms);
    assert_eq!((ways.len(), ways[0].through), (1, None));
    assert_near(&[ways[0].marginal_cost], &[1.5]);
}
